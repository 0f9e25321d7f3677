"""The quickest inner solver, for well-sampled data: a step on both factors for each entry in turn.

Each step projects the factors towards those that fit one entry, to first order, and the next entry sees it.
Steps are scaled by the inverse size of each component, so that weak ones converge as quickly as strong ones.

References: Kaczmarz (1937) for the projections; Zhang, Chiu & Zhang (2022), Accelerating SGD for highly
ill-conditioned huge-scale online matrix completion, for the scaling.
"""

import numpy as np

from fpcnum.kernels.layout import STEP_BATCH
from fpcnum.linalg.epochs import Epochs, Steps
from fpcnum.linalg.lines import alone
from fpcnum.linalg.pattern import fewest_entries
from fpcnum.solvers.exact.problem import TINY, Fit, Iterate, Problem
from fpcnum.solvers.exact.spare import before_the_spares
from fpcnum.solvers.exact.sweeps import with_enough_digits

MOST_FR, LEAST_ENTRIES = 0.36, 1.5  # Scarcer data, or fewer entries an unknown in a line, is left to sweeps.
RELAXATION = 0.95  # Of a full projection. Each step undoes a little of the others, and full ones more.
# Full steps for each unknown in an epoch, while the components grow and once they are steady. More would only
# chase the latest entries.
GROWING_STEPS = 5
STEADY_STEPS = 3.3
SLOW_RATE = 0.55  # An epoch that leaves this share of the residual has met noise or a wrong rank.
CHECKS = (3, 4)  # By one of these epochs, spare components have fallen behind a gap.
STEADY_RESIDUAL = 0.05  # Under it the sizes of the components and lines hardly change.
LAG = 0.5  # A quick epoch leaves a residual of about this share of the errors that it met on its way.
DIVERGED = 2  # Errors of so many times the data's size are not on their way to a fit.
EXPLAINED = 0.8  # Steps chase what is left unfitted, so the new components must hold most of it.


def suits(problem: Problem, rank: int, explained: float) -> bool:
    """Tell whether the steps are quick at a rank that would explain that share of the squared residual.

    Shards cannot take turns at a column, and so keep to sweeps.
    """
    operator = problem.operator
    ample = problem.freedom_ratio(rank) <= MOST_FR and min(fewest_entries(operator)) >= LEAST_ENTRIES * rank
    return ample and explained > EXPLAINED and operator.allreduce is alone


def descend(problem: Problem, X: Iterate, residual: float, sure: int) -> Fit:
    """Take epochs from `X`, in place, while they are quick. Components past the `sure` ones may be spare.

    The residual of a fit that is not exact is only an estimate. If the steps diverge, the fit is zero.
    """
    epochs = Epochs(problem.operator, X.factors[0].shape[1])
    age = 0  # Epochs since the rank changed.
    scaled_at = np.inf  # The residual when the steps were last set; infinity has them set again.
    met = residual  # The RMS of the errors that the last epoch met.
    while True:
        if scaled_at > STEADY_RESIDUAL:
            left = LAG * residual if age else residual
            X, steps = _with_steps(problem, X, left)
            scaled_at = residual
        before = met
        age += 1
        met = residual = epochs.run(X.factors, steps)
        if not residual < DIVERGED:
            return problem.at_zero(problem.zero(np.float32))
        if LAG * residual <= problem.tol:
            residual = epochs.run(X.factors, steps, move=False)
        is_stopped = problem.report(X, residual, "kaczmarz")
        is_slow = age > 2 and met > SLOW_RATE * before
        done = is_stopped or residual <= problem.tol or is_slow
        if done or (age in CHECKS and X.rank > sure):
            balanced = problem.balanced(X.factors)
            rank = min(before_the_spares(problem, balanced, residual, sure), problem.most_rank)
            if rank < balanced.rank and not problem.stopped:
                X = balanced.truncated(rank, X.factors[0].dtype)
                age = 0
                scaled_at = np.inf
                sure = rank
            elif done:
                return problem.fit(balanced, residual)
        more_precise = with_enough_digits(problem, X, LAG * residual)
        if more_precise is not X:
            X = more_precise
            scaled_at = np.inf


def _with_steps(problem: Problem, X: Iterate, residual: float) -> tuple[Iterate, Steps]:
    """Return `X` with its components' sizes measured afresh, and the steps that suit it.

    No component or line is taken to be smaller than it will be once it has its share of the residual.
    """
    dtype = X.factors[0].dtype
    rank = X.rank
    squares = [np.square(factor) for factor in X.factors]
    energies = [np.ones(len(part), dtype) @ part for part in squares]
    s = np.sqrt(np.prod(energies, axis=0, dtype=float))
    least_size = residual * np.sqrt(np.prod(problem.sizes) / rank) + TINY
    metric = (1 / np.maximum(s, least_size)).astype(dtype)

    # A line of more than the usual leverage would overshoot, and is damped.
    usual = [rank / size for size in problem.sizes]
    damping = [1 / np.maximum(squares[side] @ metric / usual[side], 1) for side in (0, 1)]
    # A row's batch steps as one, and overshoots where its columns overlap.
    overlap = 1 + (STEP_BATCH - 1) / rank
    longest = RELAXATION / (usual[0] + overlap * usual[1])
    mean_leverage = sum(usual[side] * float(damping[side].mean()) for side in (0, 1))
    # Lines of a low rank differ more, and the slowest of them need more steps.
    full_steps = GROWING_STEPS if residual > STEADY_RESIDUAL else STEADY_STEPS * overlap
    length = min(longest, full_steps * problem.freedom_ratio(rank) / mean_leverage)
    return Iterate(X.factors, s[:rank]), (length * damping[0], length * damping[1], metric)
