"""Exact recovery in spite of gross errors, where entries are ample: fit, trim the worst residuals, refit.

Every round trims afresh from all the entries. As the fit improves the typical residual falls, and with it the
threshold. Components are added only when trimming gains no more, so that none is spent on a wrong value.

References: Netrapalli, Niranjan, Sanghavi, Anandkumar & Jain (2014), Non-convex robust PCA, for thresholds
that fall within stages of growing rank; Rousseeuw & Van Driessen (2006) for refitting on the smallest
residuals.
"""

from collections.abc import Callable

import numpy as np

from fpcnum.kernels.layout import padded_width
from fpcnum.linalg.factored import LowRank, Pair
from fpcnum.linalg.sampling import Sampling, root_mean_square
from fpcnum.linalg.tails import outlyingness
from fpcnum.solvers.exact import kaczmarz
from fpcnum.solvers.exact.continuation import greedy_stage
from fpcnum.solvers.exact.problem import ROUNDING, TOL_SPREAD, Effort, Fit, Problem
from fpcnum.solvers.exact.refine import least_squares
from fpcnum.solvers.options import Options
from fpcnum.solvers.run import Monitor

CUT = 5  # In typical residuals: 2.6 deviations. A sound entry that is trimmed comes back in a later round.
PROGRESS = 0.75  # A round that leaves more of the residual has met noise, or the lack of a component.
PASSES = 1500  # Its budget. A recovery takes a few hundred.
LARGEST = 1e30  # In units of the sound values. A larger value would overflow float32.


def recover_by_trimming(
    operator: Sampling, options: Options, monitor: Monitor, start: Pair | None = None
) -> tuple[np.ndarray, LowRank] | None:
    """Return the places of the wrong entries and a matrix that fits the others, or None if there is none.

    The factors of a `start` are in the operator's units, and the matrix is in the data's.
    """
    values, cut = operator.entries.values, None if start is None else CUT
    misfit = values if start is None else values - operator.rows.sample(*start) * operator.scale
    wrong = np.flatnonzero(outlyingness(operator, misfit, np.finfo(float).tiny, cut=cut) > CUT)
    scale, effort = root_mean_square(np.delete(values, wrong), operator.allreduce), _effort(operator)
    with np.errstate(over="ignore"):
        whole = operator.with_weights(None).with_values(np.clip(values / scale, -LARGEST, LARGEST), 1.0)
    problem = Problem(whole.without(wrong), options, monitor, effort, whole=False)
    if start is None:
        fit, step = problem.at_zero(problem.zero(np.float32)), _STEPS[-1]
    else:
        balanced = problem.balanced([start[0], start[1] * (operator.scale / scale)])
        fit, step = problem.measured(balanced), _STEPS[0]
    while (new := step(problem, fit)) is not None and new.X.rank and not problem.stopped:
        residuals = whole.row_values(new.X.factors[0].dtype) - whole.rows.sample(*new.X.factors)
        if new.kind == "exact":
            estimate = LowRank.from_factors(*new.X.leading(new.X.rank), operator.allreduce)
            return wrong[np.abs(residuals[wrong]) > TOL_SPREAD * options.tol], estimate.scaled(scale)
        wrong = np.flatnonzero(outlyingness(whole, residuals, ROUNDING, cut=CUT) > CUT)
        problem, residuals[wrong] = Problem(whole.without(wrong), options, monitor, effort, whole=False), 0
        residual = np.sqrt(operator.allreduce(float(residuals @ residuals)) / problem.count)
        step = _STEPS[0 if residual < PROGRESS * fit.residual else (_STEPS.index(step) + 1) % len(_STEPS)]
        fit = Fit(new.X, residual)
    return None


def _effort(operator: Sampling) -> Effort:
    meter, began = operator.rows.meter, operator.rows.meter.seconds[0]

    def is_spent(rank: int, _: float) -> bool:
        return meter.seconds[0] - began > PASSES * meter.cost(padded_width(rank, np.float32))

    return Effort(0, is_spent=is_spent)


def _by_entries(problem: Problem, fit: Fit) -> Fit:
    if kaczmarz.suits(problem, fit.X.rank, 1.0):
        return kaczmarz.descend(problem, fit.X, fit.residual, fit.X.rank)
    return least_squares(problem, fit.X)


# In turn, while none gains. Entry-wise steps are the quickest, but chase a wrong value and so can hide it.
_STEPS: tuple[Callable[[Problem, Fit], Fit | None], ...] = (
    _by_entries,
    lambda problem, fit: least_squares(problem, fit.X),
    lambda problem, fit: greedy_stage(problem, fit)[0],
)
