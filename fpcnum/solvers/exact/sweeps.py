"""The quick inner solver: alternating least squares, solved loosely by conjugate gradients.

Each half sweep lowers ‖P_Ω(ABᵀ − M)‖² over one factor. References: Wen, Yin & Zhang (2012) for
over-relaxation in completion, Young (1954) for its factor.
"""

import numpy as np

from fpcnum.kernels import linewise
from fpcnum.kernels.layout import aligned
from fpcnum.kernels.threads import even_edges, run
from fpcnum.linalg.factored import whitening
from fpcnum.linalg.tall import times
from fpcnum.solvers.exact.problem import Iterate, Problem

SINGLE_FLOOR = 3e-6  # Below this relative residual, the rounding of float32 would slow the descent.
NEXT_FALL = 0.3  # The share of the residual that a half sweep is expected to leave.
LATE_HALF_SWEEPS, SLOW_RATE = 8, 0.7  # After so many, a slower descent is left to Gauss-Newton steps.
CG_STEP_FR = (0.15, 0.25)  # Lines are worse conditioned as their side's FR grows: a CG step more past each.
USUAL_RATE, FR_RATE = 0.1, 1.2  # A slower late rate is due to the worst lines, which need a step more.
EXTRA_RELAXATION, MOST_RELAXATION = 0.04, 1.6  # Loose solves fall short of each minimum; 2 would diverge.
LIMIT_FR = 0.5  # Each side's share of FR at the information limit, where Young's factor peaks.
UPDATE_WORK = 4  # The cost of a vector update for each element, by which threads share it.


class Pace:
    """How the sweeps are going."""

    def __init__(self) -> None:
        self.residuals: list[float] = []
        self.rate = 0.0  # The share of the residual that the last sweep left, or 0 if that is not known yet.
        self.age = 0  # Half sweeps since the rank changed.

    def record(self, residual: float) -> None:
        """Note the residual before a half sweep."""
        self.rate = residual / self.residuals[-2] if self.age > 2 else 0.0
        self.residuals.append(residual)

    def lags(self, rate: float) -> bool:
        """Tell whether the descent is slower than `rate`, though it has had time to get going."""
        return self.age > LATE_HALF_SWEEPS and self.rate > rate


def with_enough_digits(problem: Problem, X: Iterate, residual: float) -> Iterate:
    """Return `X`, in float64 if the next half sweep may need it."""
    if X.factors[0].dtype == np.float32 and max(problem.tol, NEXT_FALL * residual) < SINGLE_FLOOR:
        X = X.truncated(X.rank, np.float64)
        problem.operator.release(np.float32)
    return X


def best_relaxation(ratios: list[float]) -> float:
    """Return about Young's factor for two random subspaces with those shares of the entries."""
    a, b = (min(max(ratio, 0.0), LIMIT_FR) for ratio in ratios)
    cosine = np.sqrt(a * (1 - b)) + np.sqrt(b * (1 - a))
    return float(min(2 / (1 + np.sqrt(max(1 - cosine**2, 0))) + EXTRA_RELAXATION, MOST_RELAXATION))


def half_sweep(problem: Problem, X: Iterate, side: int, gradient: np.ndarray, pace: Pace) -> None:
    """Move one side's factor, in place, by a few over-relaxed CG steps on each line.

    When entries are plentiful, every line's normal matrix is nearly a multiple of the other factor's
    Gram matrix, which makes that a preconditioner for all of them at no cost per entry.
    """
    ratios = problem.operator.freedom_ratios(X.rank)
    steps = 2 + sum(ratios[side] > FR for FR in CG_STEP_FR) + pace.lags(USUAL_RATE + FR_RATE * sum(ratios))
    relaxation = best_relaxation(ratios) if len(pace.residuals) > 2 else 1.0
    lines, own, other = problem.sides[side], X.factors[side], X.factors[1 - side]
    preconditioner = _inverse_gram(problem, 1 - side, other)
    direction, state = aligned(own.shape, own.dtype, zero=False), np.zeros((len(own), 2))
    edges = even_edges(len(own), UPDATE_WORK * own.size)
    for step in range(steps):
        run(linewise.turn, edges, state, gradient, times(gradient, preconditioner), direction)
        # On such spectra the step lengths hardly change, so the last one is not worth a pass.
        if step < steps - 1:
            product = lines.normal_product(direction, other)
            run(linewise.search, edges, state, gradient, product, direction)
            del product
        run(linewise.advance, edges, state, relaxation, direction, own)


def _inverse_gram(problem: Problem, side: int, factor: np.ndarray) -> np.ndarray:
    W, _ = whitening(problem.gram(side, factor))
    return W @ W.T
