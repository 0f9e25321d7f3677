"""The problem as the exact method sees it, and its iterate."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from fpcnum.kernels.layout import padded, padded_width
from fpcnum.linalg.factored import Pair, whitening
from fpcnum.linalg.lines import cached
from fpcnum.linalg.pattern import Marks, slow_modes
from fpcnum.linalg.sampling import Sampling
from fpcnum.linalg.tall import inner, times
from fpcnum.solvers.options import Options
from fpcnum.solvers.run import Monitor

Factors = Pair | list[np.ndarray]
Watch = Callable[[Sampling, Pair], bool]

TINY = float(np.finfo(np.float32).tiny)  # Guards divisions in either precision.
ROUNDING = 1e-15  # A smaller relative residual is only the rounding of float64.
GRAM_ROUNDING = 30  # A Gram matrix's eigenvalues under so many times eps are rounding too.
TOL_SPREAD = 100  # A fit within `tol` of all the entries may be this much further from a few of them.
EVEN_WEIGHT = 0.5  # This share of a line's weight ignores its count, so that thin lines still weigh.


class Iterate(NamedTuple):
    """The estimate ``A @ B.T``. The factors are padded, and both have the weighted Gram matrix diag(s)."""

    factors: Pair
    s: np.ndarray

    @property
    def rank(self) -> int:
        """The number of components."""
        return len(self.s)

    def leading(self, rank: int) -> Pair:
        """Return the factors of the first `rank` components, without padding."""
        return self.factors[0][:, :rank], self.factors[1][:, :rank]

    def truncated(self, rank: int, dtype: DTypeLike) -> "Iterate":
        """Return a copy of the first `rank` components in that precision."""
        A, B = (padded(factor, dtype) for factor in self.leading(min(rank, self.rank)))
        return Iterate((A, B), self.s[:rank])


class Fit(NamedTuple):
    """An iterate, its relative residual, and what that residual is.

    It is "exact" under the tolerance, noise at a "floor", perhaps noise on a "plateau", or else "open".
    Where that was judged, the `peak` is its leading singular value over the level that noise stays under.
    """

    X: Iterate
    residual: float
    kind: Literal["exact", "floor", "plateau", "open"] = "open"
    peak: float = np.inf

    @property
    def is_noisy(self) -> bool:
        """Whether the residual looks like noise."""
        return self.kind in ("floor", "plateau")


@dataclass
class Effort:
    """How far a search may go, and the `best` iterate that it has seen, with its `rank` and `risk`.

    It makes so many `attempts` at continuation, up to the `highest_rank`. It is `dropped` once its budget
    `is_spent`, which is told the best iterate's rank and risk after each step. It is `called_off` if the
    `watch`, which is shown each greedy fit that is no proof, says that the entries are not worth it.
    """

    attempts: int
    highest_rank: int | None = None
    is_spent: Callable[[int, float], bool] | None = None
    watch: Watch | None = None
    dropped: bool = False
    called_off: bool = False
    best: Iterate | None = None
    rank: int = 0
    risk: float = np.inf

    @property
    def proof_only(self) -> bool:
        """Whether another method stands by, so that a fit short of a proof need not be finished."""
        return self.is_spent is not None


class Problem:
    """An operator with the measures of its pattern. Side 0 is the rows, and side 1 the columns.

    Lines are weighted by their entries' number or weight, so that a matrix with weighted singular value s
    leaves one of about ``density * s`` in the sampled matrix even when the counts are skewed. `whole` is
    false for a part of the caller's matrix.
    """

    def __init__(
        self, operator: Sampling, options: Options, monitor: Monitor, effort: Effort, *, whole: bool = True
    ) -> None:
        self.effort = effort
        self.operator, self.options, self.monitor, self.whole = operator, options, monitor, whole
        self.rng, self.tol = options.rng, options.tol
        self.sides = operator.rows, operator.cols
        self.count = operator.count
        self.sizes = [side.allreduce(int(np.count_nonzero(side.counts))) for side in self.sides]
        self.density = self.count / (self.sizes[0] * self.sizes[1])
        fullness = [
            total * (size / self.count)
            for total, size in zip(operator.line_weights(), self.sizes, strict=True)
        ]
        self.weights = [EVEN_WEIGHT + (1 - EVEN_WEIGHT) * relative for relative in fullness]
        self.long = int(self.sizes[1] > self.sizes[0])
        self.most_rank = min(options.rank or options.max_rank or self.count, *self.sizes)

    def part(self, marks: Marks) -> "Problem":
        """Return the problem of the marked submatrix."""
        return Problem(self.operator.restricted(*marks), self.options, self.monitor, self.effort, whole=False)

    @cached
    def mixes_quickly(self) -> bool:
        """Whether the pattern is free of bottlenecks."""
        return slow_modes(self.operator, self.rng) is None

    @property
    def stopped(self) -> bool:
        """Whether the caller wants the solve to end, or its budget is spent."""
        return self.monitor.stop_reason is not None or self.effort.dropped or self.effort.called_off

    def report(self, X: Iterate, residual: float, solver: str, mu: float = 0.0) -> bool:
        """Record a step, and offer it as a checkpoint. Return whether to stop."""
        effort, state = self.effort, {"owner": np.array("exact"), "s": X.s, "mu": np.array(mu)}
        if self.whole and X.rank:
            self.monitor.offer(lambda: {"right": X.leading(X.rank)[1].copy(), **state})
            if (risk := self.risk(X, residual)) < effort.risk:
                effort.rank, effort.risk = X.rank, risk
                if solver == "newton":
                    effort.best = X
                elif self.monitor.may_stop:  # Sweeps work in place, and a copy of each would slow them.
                    effort.best = X.truncated(X.rank, X.factors[0].dtype)
        self.monitor.record("exact", X.rank, residual, solver=solver, mu=float(mu * self.operator.scale))
        if effort.is_spent is not None and residual > self.tol:
            effort.dropped |= effort.is_spent(effort.rank or X.rank, effort.risk)
        return self.stopped

    def risk(self, X: Iterate, residual: float) -> float:
        """Estimate the relative error in the gaps, by generalised cross-validation.

        Overfitting can also hide in the gaps, where it makes the estimate larger than the data.
        """
        spare, size = 1 - self.freedom_ratio(X.rank), np.sqrt(X.s @ X.s / self.sizes[0] / self.sizes[1])
        return residual / spare * max(size, 1) ** 2 if spare > 0 else np.inf

    def values(self, side: int, dtype: DTypeLike) -> np.ndarray:
        """Return the observed values in one side's order."""
        return self.operator.col_values(dtype) if side else self.operator.row_values(dtype)

    def freedom_ratio(self, rank: int) -> float:
        """Return the unknowns per entry at that rank: the paper's FR."""
        return sum(self.operator.freedom_ratios(rank))

    def edge(self, residual: float) -> float:
        """Return the largest singular value of white noise on the pattern with that RMS."""
        return residual * np.sqrt(self.density) * (np.sqrt(self.sizes[0]) + np.sqrt(self.sizes[1]))

    def gram(self, side: int, factor: np.ndarray) -> np.ndarray:
        """Return the weighted Gram matrix of one side's factor."""
        weighted = factor * np.sqrt(self.weights[side]).astype(factor.dtype)[:, None]
        return self.sides[side].allreduce(inner(weighted, weighted))

    def descent(self, side: int, factors: Factors) -> tuple[np.ndarray, np.ndarray]:
        """Return one side's direction of steepest descent, and its lines' squared residuals."""
        own, other = factors[side], factors[1 - side]
        return self.sides[side].descent(
            self.values(side, own.dtype), own, other, self.operator.weights(side, own.dtype)
        )

    def residual(self, side: int, losses: np.ndarray) -> float:
        """Return the relative residual, from one side's lines' squared residuals."""
        return float(np.sqrt(self.sides[side].allreduce(float(losses.sum())) / self.count))

    def gradient(self, side: int, X: Iterate) -> tuple[np.ndarray, float]:
        """Return one side's direction of steepest descent, and the relative residual."""
        direction, losses = self.descent(side, X.factors)
        return direction, self.residual(side, losses)

    def fit(self, X: Iterate, residual: float) -> Fit:
        """Pair `X` with its known residual."""
        return Fit(X, residual, "exact" if residual <= self.tol else "open")

    def at_zero(self, X: Iterate) -> Fit:
        """Pair the zero matrix with its residual, which is one unless every value is zero."""
        return self.fit(X, float(self.operator.allreduce(int(self.values(0, np.float32).any())) > 0))

    def measured(self, X: Iterate) -> Fit:
        """Pair `X` with its residual, measured afresh."""
        return self.fit(X, self.gradient(0, X)[1])

    def balanced(self, factors: Factors, floor: float = 0.0, most: int | None = None) -> Iterate:
        """Rotate factors to their weighted SVD, keeping at most `most` components, all above `floor`."""
        dtype = factors[0].dtype
        eps = float(np.finfo(dtype).eps)
        (W, R), (Z, T) = (whitening(self.gram(side, factors[side]), GRAM_ROUNDING * eps) for side in (0, 1))
        u, s, vt = np.linalg.svd(R @ T.T, full_matrices=False)
        s = s[s > max(floor, eps * s.max(initial=0))][:most]
        rotated = []
        for factor, rotation in zip(factors, (W @ u, Z @ vt.T), strict=True):
            wide = np.zeros((factor.shape[1], padded_width(len(s), dtype)))
            wide[:, : len(s)] = rotation[:, : len(s)] * np.sqrt(s)
            rotated.append(times(factor, wide))
        return Iterate((rotated[0], rotated[1]), s)

    def zero(self, dtype: DTypeLike) -> Iterate:
        """Return the zero matrix."""
        A, B = (np.zeros((side.size, padded_width(0, dtype)), dtype) for side in self.sides)
        return Iterate((A, B), np.zeros(0))
