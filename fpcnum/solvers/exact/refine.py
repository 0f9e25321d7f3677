"""Least squares at a given width, by whichever inner solver is making progress."""

import numpy as np

from fpcnum.solvers.exact import sweeps
from fpcnum.solvers.exact.newton import newton_step
from fpcnum.solvers.exact.problem import Fit, Iterate, Problem
from fpcnum.solvers.exact.single_lines import without_stragglers
from fpcnum.solvers.exact.spare import real_rank

MOST_GREEDY_FR = 0.56  # Above it, unpenalised steps overfit before they find the matrix.
LEAST_PLATEAU = 1e-9  # Sweeps that level off lower have met a badly conditioned line, not noise.
CHECK_HALF_SWEEPS = 4  # Checking the rank takes a rotation of both factors, so it is spaced out.
RISING_RATE = 1.02  # A residual that grows by this in a sweep diverges.
LEVEL_RATE, FULL_GAIN = 0.95, 0.004  # A level residual; for a full fit, the gain per sweep and unit of FR.
POLISH_STEPS, POLISH_CG = 40, (0.03, 200)  # The most steps, and each one's forcing term and most CG steps.
DAMPING, DAMPING_DECAY = 0.03, 0.3  # In units of the noise's edge. It fades, for fast final convergence.
TOL_MARGIN = 0.01  # Where Gauss-Newton steps are needed, the error can be a hundred times the residual.
STEP_GAIN, LATE_GAIN = 2e-3, 0.9  # The share of the cost that a step must save above `tol`, and under it.


def least_squares(problem: Problem, X: Iterate, *, fully: bool = False) -> Fit:
    """Minimise ‖P_Ω(ABᵀ − M)‖² from `X`: by sweeps, and by Gauss-Newton steps if those slow down.

    A stage ends once the residual levels off. `fully` goes on until the fit is within a few percent of
    the minimiser, measured against the error that noise leaves in it.
    """
    fit, settled = _sweep(problem, X, 1 - FULL_GAIN * problem.freedom_ratio(X.rank) if fully else LEVEL_RATE)
    return fit if (settled and fit.residual > LEAST_PLATEAU) or fit.kind == "exact" else polish(problem, fit)


def _sweep(problem: Problem, X: Iterate, level: float) -> tuple[Fit, bool]:
    """Fit the two sides in turn, dropping spare components, while that is quick.

    Also return whether the residual has settled, with a rate per sweep over `level`, rather than slowed.
    """
    side, pace = 1, sweeps.Pace()  # New components come with their row side fitted.
    while True:
        gradient, residual = problem.gradient(side, X)
        pace.record(residual)
        done = problem.stopped or problem.report(X, residual, "sweep") or residual <= problem.tol
        done = done or pace.rate > level or pace.lags(sweeps.SLOW_RATE)
        if done or (pace.age + 1) % CHECK_HALF_SWEEPS == 0:
            balanced = problem.balanced(X.factors)
            if (rank := real_rank(problem, balanced, residual)) < balanced.rank:
                X, pace.age = balanced.truncated(rank, X.factors[0].dtype), 0
                if rank == 0 or problem.stopped:
                    return problem.measured(X), True
                continue
            if done:
                return problem.fit(balanced, residual), level < pace.rate < RISING_RATE
        sweeps.half_sweep(problem, X, side, gradient, pace)
        side, pace.age = 1 - side, pace.age + 1
        X = sweeps.with_enough_digits(problem, X, residual)


def polish(problem: Problem, fit: Fit) -> Fit:
    """Take Gauss-Newton steps without a penalty, until the residual is under `tol` or has settled."""
    X, residual = fit.X.truncated(fit.X.rank, np.float64), fit.residual
    for step in range(POLISH_STEPS):
        if X.rank == 0 or problem.stopped:
            break
        damping = problem.edge(residual) * DAMPING * DAMPING_DECAY**step
        factors, residual, gain = newton_step(problem, X, np.zeros(X.rank), damping, *POLISH_CG)
        X, residual, *_ = without_stragglers(problem, Fit(problem.balanced(factors), residual))
        problem.report(X, residual, "newton")
        least_gain = LATE_GAIN if residual <= problem.tol else STEP_GAIN
        if residual <= TOL_MARGIN * problem.tol or gain < least_gain:
            break
    return problem.fit(X, residual)
