"""Alternating least squares for implicit feedback.

It minimises ``Σ_entries s (1 - u·v)² + Σ_cells (u·v)² / c + λ Σ_lines t |x|²``, where s is an entry's
strength, c the confidence, λ the penalty, x a line's factor, and t the sum of all the weights in that line.
The cells without entries cost one Gram matrix.

References: Hu, Koren and Volinsky, Collaborative filtering for implicit feedback datasets, ICDM, 2008; Rendle
et al., Revisiting the performance of iALS on item recommendation benchmarks, RecSys, 2022.
"""

import numpy as np

from fpcnum.linalg.lines import Pair
from fpcnum.linalg.preferences import Evidence, Tuning, improved
from fpcnum.linalg.sampling import Sampling
from fpcnum.linalg.tall import inner, slices
from fpcnum.models.factors.point import BLOCK
from fpcnum.models.preferences.model import FOLDING_STEPS, Preferences, strengths

STEPS = 2  # Of conjugate gradients in a sweep. More gain nothing while the other side still moves.
# Strengths get the power that makes their logarithms scatter by so much, or else the highest. Play counts
# differ far more than the liking behind them, and ratings less.
SCATTER, HIGHEST_POWER = 0.45, 1.5
NEW_SIZE = 0.3  # New components start at this share of the weakest one's size.


class Alternation:
    """The sweeps on one matrix. They take factors and return new ones, so a trial can be thrown away."""

    def __init__(self, operator: Sampling, steps: int = STEPS) -> None:
        self.operator, self.steps = operator, steps
        self._ones = np.ones(len(operator.entries.values), np.float32)
        self.typical, self.power = _strength_scale(operator)
        self._sides: list[Evidence] = []

    def weigh(self, held: np.ndarray | None = None) -> None:
        """Give the entries their strengths, but none to those at the places that are `held` out."""
        self._sides.clear()
        operator, entries = self.operator, self.operator.entries
        weights = strengths(entries.values, self.typical, self.power, entries.weights)
        if held is not None:
            weights[held] = 0
        by_side = weights, operator.cols.reordered(weights)
        parts = zip((operator.rows, operator.cols), by_side, operator.rows.sums(weights), strict=True)
        self._sides = [Evidence(*part, self._ones) for part in parts]

    @property
    def totals(self) -> Pair:
        """Each row's sum of strengths, and each column's."""
        return self._sides[0].totals, self._sides[1].totals

    def chance(self, confidence: float) -> float:
        """Return the penalty that just suppresses the components of a random pattern like this one."""
        sizes = [side.lines.allreduce(np.count_nonzero(side.totals)) for side in self._sides]
        means = self.totals[1].sum() / np.maximum(sizes, 1) + np.finfo(np.float32).eps
        return float(np.sqrt(means).sum() / np.sqrt(np.prod(means + np.maximum(sizes[::-1], 1) / confidence)))

    def sweep(self, factors: Pair, tuning: Tuning) -> Pair:
        """Improve the rows, and then the columns."""
        V, U, _ = improved(
            self._sides[1], self.rows(factors, tuning, self.steps)[::-1], self.totals[0], tuning, self.steps
        )
        return U, V

    def rows(self, factors: Pair, tuning: Tuning, steps: int) -> Pair:
        """Improve the rows alone."""
        return improved(self._sides[0], factors, self.totals[1], tuning, steps)[:2]

    def resized(self, factors: Pair, width: int, rng: np.random.Generator) -> Pair:
        """Keep the strongest components, or add random ones. A sweep leaves them in rising order."""
        (U, V), more = factors, width - factors[1].shape[1]
        if more <= 0:
            return U[:, -width:], V[:, -width:]
        sizes = np.sqrt(np.mean(V**2, axis=0))
        size = NEW_SIZE * max(np.median(sizes), np.finfo(np.float32).eps) if V.size else len(V) ** -0.5
        new = rng.standard_normal((len(V), more), np.float32) * np.float32(size)
        return np.pad(U, ((0, 0), (more, 0))), np.hstack([new * (self.totals[1] > 0)[:, None], V])

    def residual(self, factors: Pair) -> float:
        """Return the root of the entries' mean squared distance from one, by their strengths."""
        rows = self._sides[0]
        loss = rows.lines.descent(self._ones, *factors, rows.weights)[1].sum()
        return float(np.sqrt(self.operator.allreduce(float(loss)) / max(self.totals[1].sum(), 1)))

    def change(self, before: Pair, after: Pair) -> float:
        """Return the distance between two estimates, relative to the second's norm."""
        (U, V), (A, B), allreduce = before, after, self.operator.allreduce
        pairs = zip(allreduce((inner(U, U), inner(U, A), inner(A, A))), ((V, V), (V, B), (B, B)), strict=True)
        old, both, new = (np.vdot(left, inner(*right)) for left, right in pairs)
        return float(np.sqrt(max(old - 2 * both + new, 0) / max(new, np.finfo(np.float32).tiny)))

    def mean_row(self, U: np.ndarray) -> np.ndarray:
        """Return the mean factor of the rows that have entries."""
        known = self.totals[0] > 0
        sums, count = self.operator.allreduce((known.astype(U.dtype) @ U, np.count_nonzero(known)))
        return sums.astype(float) / max(count, 1)

    def model(self, factors: Pair, tuning: Tuning) -> Preferences:
        """Return the fit, with its rows solved as `fold_in` would solve them."""
        U, V = self.rows(factors, tuning, FOLDING_STEPS // 3)
        totals, mean = self.totals, self.mean_row(U)
        self._sides, self._ones = [], self._ones[:0].copy()
        self.operator.unload()
        left, right = U.astype(float), V * (totals[1] > 0)[:, None].astype(float)
        left[totals[0] == 0] = mean
        prior = mean, np.zeros_like(mean), np.zeros((len(mean),) * 2)
        return Preferences(left, right, *prior, 0.0, 1.0, *totals, self.typical, self.power, *tuning)


def _strength_scale(operator: Sampling) -> tuple[float, float]:
    """Return the positive values' geometric mean, and the power of their strengths."""
    values = operator.entries.values

    def moments(typical: float | None) -> tuple[float, float]:
        sums = np.zeros(3)
        for part in slices(len(values), 1, BLOCK):
            some = values[part] if typical is None else strengths(values[part], typical, 1, None)
            logs = np.log(some[some > 0], dtype=float)
            sums += len(logs), logs.sum(), logs @ logs
        count, first, second = operator.allreduce(sums)
        if not count:
            raise ValueError("method='implicit' needs positive values, such as counts; here there are none")
        return first / count, np.sqrt(max(second / count - (first / count) ** 2, 0))

    typical = float(np.exp(moments(None)[0]))
    return typical, SCATTER / max(moments(typical)[1], SCATTER / HIGHEST_POWER)
