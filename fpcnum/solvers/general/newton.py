"""Damped Gauss-Newton steps on the factors, by conjugate gradients.

The cost is ‖A(X) − b‖² plus ``penalty[k]`` times the squares of both factors' k-th columns. For balanced
factors, that is twice a weighted nuclear norm. References: Marquardt (1963) for the damping.
"""

from typing import NamedTuple

import numpy as np

from fpcnum.linalg.krylov import conjugate_gradients
from fpcnum.linalg.lines import alone
from fpcnum.solvers.exact.newton import STEP_LENGTHS
from fpcnum.solvers.general.forms import Iterate
from fpcnum.solvers.general.problem import Fit, Problem

LEAST_RIDGE = 1e-12  # Of a typical line's curvature. A line that is not measured has none of its own.
NEGLIGIBLE = 1e-15  # A component under this share of the largest is rounding.


class Accuracy(NamedTuple):
    """The share of the gradient that conjugate gradients may leave, and the most steps that they take."""

    forcing: float
    most_steps: int


def solve_normal(
    problem: Problem, X: Iterate, ridge: np.ndarray, gradient: np.ndarray, accuracy: Accuracy
) -> np.ndarray:
    """Solve (JᴴJ + ridge) move = gradient, where J is the derivative of A(X) in the stack.

    The preconditioner is the diagonal that an isotropic map would have: the gain times each component's size.
    That makes the number of steps nearly independent of X's condition.
    """
    form = problem.form
    curvature = (form.gains[:, None] + LEAST_RIDGE * problem.gain) * X.s
    diagonal = curvature + ridge

    def coupling(real_move: np.ndarray) -> np.ndarray:
        move = real_move.view(form.dtype)
        normal = form.pulled_back(problem.operator.normal(*form.tangent(X, move)), X)
        return _as_real(curvature * move - normal)

    def inverse(real_residual: np.ndarray) -> np.ndarray:
        return _as_real(real_residual.view(form.dtype) / diagonal)

    move = conjugate_gradients(coupling, inverse, _as_real(gradient).copy(), alone, *accuracy)
    return move.view(form.dtype)


def _as_real(stack: np.ndarray) -> np.ndarray:
    """View complex numbers as pairs of real ones: J is linear only over those."""
    return np.ascontiguousarray(stack).view(np.float64)


class Step(NamedTuple):
    """The `fit` after a step, and the share of the cost that the step saved."""

    fit: Fit
    gain: float


def newton_step(problem: Problem, fit: Fit, penalty: np.ndarray, damping: float, accuracy: Accuracy) -> Step:
    """Take one step, as long as it lowers the cost. `damping` adds to the penalty in the equations only."""
    form = problem.form
    X = fit.X
    cost = fit.residual.squares + penalty @ form.squares(X.stack)
    gradient = form.pulled_back(fit.residual.descent, X) - penalty * X.stack
    move = solve_normal(problem, X, penalty + damping, gradient, accuracy)
    for length in STEP_LENGTHS:
        stack = X.stack + length * move
        trial = problem.measured(X._replace(stack=stack))
        new_cost = trial.residual.squares + penalty @ form.squares(stack)
        if new_cost < cost:
            balanced = form.balanced(stack, X.signs)
            rank = int(np.count_nonzero(balanced.s > NEGLIGIBLE * balanced.s.max(initial=0)))
            return Step(trial._replace(X=balanced.leading(rank)), 1 - new_cost / cost)
    return Step(fit, 0.0)
