"""Fixed point continuation: the one loop of FPC, FPCA and Bregman iteration.

Each stage minimises μ‖X‖* + ½‖A(X) − b‖² at one μ. A method is a shrinkage step, exact or sampled, and a
schedule. A schedule is a generator of stages, so it may look at the iterate before it chooses the next.

References: Ma, Goldfarb and Chen (2009), sections 2 and 4.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fpcnum.linalg.maps import EPS, ROUNDING, LinearMap, Point, norm
from fpcnum.linalg.partial import spectral_norm
from fpcnum.linalg.structured import Factors, Matrix
from fpcnum.solvers.run import Estimate, Monitor, Solution

PAPER_ETA, PAPER_MAX_INNER = 0.25, 500  # η_μ and I_m in the paper's Table 1.
_ROUNDING_STEPS = 12  # Changes under ROUNDING that set no new low in so many steps will not fall further.
_ERROR_SHARE = 0.1  # An estimate may err by this share of what it is compared with.
_ROUGH_NORM_TOL = 1e-2  # Enough for a spectral norm that only sets a scale.
SPARE_VECTORS = 4  # Subspace iteration converges faster with a few more vectors than are wanted.


@dataclass(frozen=True)
class Settings:
    """What the three methods share, in the units of the map. None leaves the choice to the method."""

    mu: float | None = None
    eta: float = PAPER_ETA
    tau: float | None = None
    xtol: float | None = None
    max_inner: int | None = None
    max_iter: int | None = None

    def inner_steps(self, default: int | None = None) -> int:
        """Return I_m, the steps that a stage may take: the caller's, else `default`, else the paper's."""
        return self.max_inner or default or PAPER_MAX_INNER

    def last_steps(self, default: int = PAPER_MAX_INNER) -> int:
        """Return how many steps the last stage may take."""
        return self.max_iter or max(self.max_inner or 0, default)


class Stage(NamedTuple):
    """At most `steps` steps at one μ.

    The paper's rules are `xtol` and `gtol`. The step, as a share of τμ, measures optimality too: it must
    be under `strict`, and under `slack` it is enough by itself. So is a relative residual under `tol`.
    """

    mu: float
    steps: int
    xtol: float
    gtol: float | None = None
    slack: float = 0.0
    strict: float = math.inf
    tol: float = 0.0


class Shrinkage(ABC):
    """The SVD step. `error` estimates that of the last one, and `notes` go into its record."""

    error = 0.0
    notes: Mapping[str, Any] = {}

    @abstractmethod
    def __call__(self, Y: Matrix, threshold: float, accuracy: float) -> Factors:
        """Return the shrunk matrix as ``left @ basis.T``, within about `accuracy`."""

    def rejects(self, change: float, last_change: float) -> bool:
        """Tell whether the step is to be taken again; `last_change` is infinite as a stage begins."""
        return False


def shrunk(Y: Matrix, s: np.ndarray, V: np.ndarray, threshold: float) -> Factors:
    """Return the factors of Y·V·diag(1 − threshold/s)·Vᵀ, the shrinkage given Y's right singular vectors."""
    return Y @ (V * (1 - threshold / s[: V.shape[1]])), V


class Iteration:
    """The paper's fixed point iteration, X ← shrink(X − τ·A*(A(X) − b), τμ)."""

    def __init__(self, A: LinearMap, shrink: Shrinkage, tau: float, point: Point) -> None:
        self.A, self.shrink, self.tau, self.point = A, shrink, tau, point
        self.b_norm = norm(A.b) or 1.0
        self.residual, self.size = norm(point.residual) / self.b_norm, norm(point.left)
        # How far the last step went from the iterate, and from the point where it took the gradient.
        self.change = self.stride = math.inf
        self.mu, self.steps, self.met = math.inf, 0, False
        self._least, self._least_at = math.inf, 0

    def begin(self, mu: float) -> None:
        """Start a stage."""
        self.stride = max(self.stride, self.tau * abs(self.mu - mu))
        self.mu, self.change, self._least = mu, math.inf, math.inf

    def step(self) -> None:
        """Take one step."""
        A, X = self.A, self.point
        Y = A.plus_adjoint([(1.0, X)], self.tau, X.residual)
        while True:
            factors = self.shrink(Y, self.tau * self.mu, self.accuracy())
            change = A.distance(new := A.at(*factors), X)
            if not self.shrink.rejects(change, self.change):
                break
        self.change = self.stride = change
        self.move_to(new)

    def accuracy(self) -> float:
        """Return how exact the next shrinkage must be: its error is to be small beside the step."""
        step = min(self.stride, self.tau * self.residual * self.b_norm)
        return _ERROR_SHARE * step + EPS * self.size

    def move_to(self, point: Point) -> None:
        """Make `point` the iterate."""
        self.point, self.size = point, norm(point.left)
        self.residual = norm(point.residual) / self.b_norm

    def meets(self, stage: Stage) -> bool:
        """Tell whether the last step ends the stage."""
        change = (self.change + self.shrink.error) / max(1.0, self.size)
        stride = (self.stride + self.shrink.error) / (self.tau * stage.mu)
        if change < self._least:
            self._least, self._least_at = change, self.steps
        if self._least < ROUNDING and self.steps - self._least_at >= _ROUNDING_STEPS:
            return True
        if self.residual < stage.tol:
            return True
        if (change < stage.xtol and stride < stage.strict) or stride < stage.slack:
            return stage.gtol is None or self.gradient_excess(_ERROR_SHARE * stage.gtol) < stage.gtol
        return False

    def gradient_norm(self) -> float:
        """Return ‖g‖₂ for the gradient g = A*(A(X) − b)."""
        return spectral_norm(self.A.adjoint(self.point.residual), _ROUGH_NORM_TOL)

    @cached_property
    def mu_max(self) -> float:
        """‖A*(b)‖₂, the μ from which the answer is zero."""
        return spectral_norm(self.A.adjoint(self.A.b), _ROUGH_NORM_TOL) or 1.0

    def gradient_excess(self, tol: float) -> float:
        """Return ‖UVᵀ + g/μ‖₂ − 1, which is not positive at the optimum. The factors must be X's SVD."""
        left = self.point.left
        polar = self.A.at(left / np.linalg.norm(left, axis=0), self.point.basis)
        return spectral_norm(self.A.plus_adjoint([(1.0, polar)], -1 / self.mu, self.point.residual), tol) - 1

    @property
    def rank(self) -> int:
        """The number of components of the iterate."""
        return self.point.basis.shape[1]


def continuation(
    iteration: Iteration, stages: Iterable[Stage], method: str, monitor: Monitor, max_iter: int | None
) -> str:
    """Run the stages in turn, and return the reason for stopping."""
    for stage in stages:
        iteration.begin(stage.mu)
        for _ in range(stage.steps):
            if monitor.stop_reason or len(monitor.history) == max_iter:
                return monitor.stop_reason or "max_iter"
            iteration.step()
            iteration.steps += 1
            change = iteration.change / max(1.0, iteration.size)
            notes = {"mu": stage.mu * iteration.A.mu_unit, "change": change, **iteration.shrink.notes}
            monitor.record(method, iteration.rank, iteration.residual, **notes)
            iteration.met = iteration.meets(stage)
            if iteration.met:
                break
    return "tolerance" if iteration.met else "max_iter"


def falling(first: float, last: float, eta: float) -> Iterator[float]:
    """Yield the values of μ before the `last`: η·first, η²·first and so on."""
    while (first := first * eta) > last:
        yield first


def solution(
    A: LinearMap, factors: Factors, noise: float, method: str, reason: str, advice: str = ""
) -> Solution:
    """Wrap up the factors of an iterate; `noise` is the variance of an observation about it."""
    # Under the convex methods an empty line is zero, which the optimum demands.
    sides = A.sides() if method == "fpca" else None
    U, s, V = A.matrix_of(*factors)
    estimate = Estimate((U * s, V), noise, A.scale, sides)
    if reason == "max_iter":
        advice = "the steps ran out before the stopping rule was met; raise max_iter, mu or xtol"
    return Solution(estimate, method, reason, advice)
