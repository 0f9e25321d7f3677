"""The inner solver for hard problems: damped Gauss-Newton steps with the longer side eliminated.

References: Golub & Pereyra (1973) for variable projection, Marquardt (1963) for the damping.
"""

from functools import partial

import numpy as np

from fpcnum.linalg.factored import Pair
from fpcnum.linalg.krylov import conjugate_gradients
from fpcnum.linalg.lines import apply_blocks, invert_blocks
from fpcnum.solvers.exact.problem import Factors, Iterate, Problem

LEAST_DAMPING_POWER = 0.62  # Of eps. Lines with fewer entries than the rank have singular blocks without it.
STEP_LENGTHS = 0.4 ** np.arange(6)  # Backtracking: the full step first, and a hundredth of it last.


class Linearisation:
    """The penalised least-squares problem about one iterate.

    The cost is the squared residual plus ``penalty[k]`` times the weighted squares of both factors'
    k-th columns. `damping` is added to the penalty in the normal equations only.
    """

    def __init__(self, problem: Problem, X: Iterate, penalty: np.ndarray, damping: float) -> None:
        self.problem, self.factors, self.rank = problem, X.factors, X.rank
        dtype, width = X.factors[0].dtype, X.factors[0].shape[1]
        self.long, self.short = problem.long, 1 - problem.long
        self.penalty = np.zeros(width, dtype)
        self.penalty[: X.rank] = penalty
        self.ridge = penalty + damping + np.finfo(dtype).eps ** LEAST_DAMPING_POWER * problem.density * X.s
        self.weights = [weights.astype(dtype)[:, None] for weights in problem.weights]
        self.inverse = self.inverse_blocks(self.long, X.factors)

    def inverse_blocks(self, side: int, factors: Factors, ridge: np.ndarray | None = None) -> np.ndarray:
        """Return the inverses of one side's normal blocks, damped as usual or by another `ridge`."""
        weights = self.problem.operator.weights(side, factors[side].dtype)
        blocks = self.problem.sides[side].normal_blocks(factors[1 - side], self.rank, weights)
        return invert_blocks(blocks, self.weights[side] * (self.ridge if ridge is None else ridge))

    def gradient(self, side: int, factors: Factors) -> Pair:
        """Return minus half the cost's gradient on one side, and its lines' squared residuals."""
        direction, losses = self.problem.descent(side, factors)
        direction -= self.weights[side] * factors[side] * self.penalty
        return direction, losses

    def cost(self, factors: Factors, losses: np.ndarray) -> tuple[float, float]:
        """Return the cost and the relative residual, given the long side's squared residuals."""
        squares = [float(self.problem.weights[side] @ (factors[side] ** 2 @ self.penalty)) for side in (0, 1)]
        error, long = self.problem.sides[self.long].allreduce((float(losses.sum()), squares[self.long]))
        short = self.problem.sides[self.short].allreduce(squares[self.short])
        return error + long + short, float(np.sqrt(error / self.problem.count))

    def couple(self, side: int, move: np.ndarray) -> np.ndarray:
        """Apply the block of JᵀJ that takes a `move` of the other side to `side`."""
        weights = self.problem.operator.weights(side, move.dtype)
        return self.problem.sides[side].couple(self.factors[side], self.factors[1 - side], move, weights)

    def solve_reduced(
        self, right_side: np.ndarray, ridge: np.ndarray, forcing: float, most: int
    ) -> np.ndarray:
        """Solve with the Schur complement on the short side, whose own blocks are damped by `ridge`."""
        long, short = self.long, self.short
        inverse = partial(apply_blocks, self.inverse_blocks(short, self.factors, ridge))
        allreduce = self.problem.sides[short].allreduce

        def coupling(move: np.ndarray) -> np.ndarray:
            return self.couple(short, apply_blocks(self.inverse, self.couple(long, move)))

        return conjugate_gradients(coupling, inverse, right_side, allreduce, forcing, most)

    def solve(self, gradients: dict[int, np.ndarray], forcing: float, most: int) -> dict[int, np.ndarray]:
        """Solve the normal equations through their Schur complement on the short side."""
        long, short = self.long, self.short
        right_side = gradients[short] - self.couple(short, apply_blocks(self.inverse, gradients[long]))
        move = self.solve_reduced(right_side, self.ridge, forcing, most)
        return {short: move, long: apply_blocks(self.inverse, gradients[long] - self.couple(long, move))}


def newton_step(
    problem: Problem, X: Iterate, penalty: np.ndarray, damping: float, forcing: float, most: int
) -> tuple[Factors, float, float]:
    """Take one step. Return the new factors, their relative residual, and the share of the cost saved."""
    system = Linearisation(problem, X, penalty, damping)
    long, short = system.long, system.short
    gradient, losses = system.gradient(long, X.factors)
    cost, residual = system.cost(X.factors, losses)
    moves = system.solve({long: gradient, short: system.gradient(short, X.factors)[0]}, forcing, most)
    del system.inverse
    for length in STEP_LENGTHS:
        trial = [X.factors[side] + float(length) * moves[side] for side in (0, 1)]
        # Solving the long side afresh follows the curved valley that a straight step leaves.
        trial[long] += apply_blocks(system.inverse_blocks(long, trial), system.gradient(long, trial)[0])
        new_cost, new_residual = system.cost(trial, problem.descent(long, trial)[1])
        if new_cost < cost:
            return trial, new_residual, 1 - new_cost / cost
    return X.factors, residual, 0.0
