"""Exact recovery in spite of gross errors, where entries are ample: fit, trim the worst residuals, refit.

Every round trims afresh from all the entries. As the fit improves the typical residual falls, and with it the
threshold. Components are added only when trimming gains no more, so that none is spent on a wrong value.

References: Netrapalli, Niranjan, Sanghavi, Anandkumar & Jain (2014), Non-convex robust PCA, for thresholds that
fall within stages of growing rank; Rousseeuw & Van Driessen (2006) for refitting on the smallest residuals.
"""

import numpy as np

from fpcnum.linalg.factored import LowRank
from fpcnum.linalg.sampling import Sampling, root_mean_square
from fpcnum.linalg.tails import outlyingness
from fpcnum.solvers.exact import kaczmarz
from fpcnum.solvers.exact.continuation import greedy_stage
from fpcnum.solvers.exact.problem import ROUNDING, Effort, Fit, Problem
from fpcnum.solvers.exact.refine import least_squares
from fpcnum.solvers.options import Options
from fpcnum.solvers.run import Monitor

CUT = 5  # In typical residuals: 2.6 deviations. A sound entry that is trimmed comes back in a later round.
PROGRESS = 0.75  # A round that leaves more of the residual has met noise, or the lack of a component.
MOST_ROUNDS = 60  # Enough for that least progress to gain seven digits.
LARGEST = 1e30  # In units of the sound values. A larger value would overflow float32.
TOL_MARGIN = 100  # A fit within `tol` of the kept entries may be this much further from a sound one.


def recover_by_trimming(
    operator: Sampling, options: Options, monitor: Monitor
) -> tuple[np.ndarray, LowRank] | None:
    """Return the places of the wrong entries and a matrix that fits all the others, or None if none is found."""
    values, allreduce = operator.entries.values, operator.allreduce
    wrong = np.flatnonzero(outlyingness(operator, values, np.finfo(float).tiny) > CUT)
    scale = root_mean_square(np.delete(values, wrong), allreduce)
    with np.errstate(over="ignore"):
        whole = operator.with_weights(None).with_values(np.clip(values / scale, -LARGEST, LARGEST), 1.0)
    fit, gained = None, False
    for _ in range(MOST_ROUNDS):
        problem = Problem(whole.without(wrong), options, monitor, Effort(0), whole=False)
        before = fit or problem.at_zero(problem.zero(np.float32))
        fit = _refitted(problem, before) if gained else greedy_stage(problem, before)[0]
        if fit is None or not fit.X.rank or problem.stopped:
            return None
        residuals = whole.row_values(fit.X.factors[0].dtype) - whole.rows.sample(*fit.X.factors)
        if fit.kind == "exact":
            estimate = LowRank.from_factors(*fit.X.leading(fit.X.rank), allreduce)
            return wrong[np.abs(residuals[wrong]) > TOL_MARGIN * options.tol], estimate.scaled(scale)
        wrong = np.flatnonzero(outlyingness(whole, residuals, ROUNDING) > CUT)
        residuals[wrong] = 0
        squares, kept = allreduce((float(residuals @ residuals), len(residuals) - len(wrong)))
        fit = fit._replace(residual=np.sqrt(squares / kept))
        gained = not gained or fit.residual < PROGRESS * before.residual
    return None


def _refitted(problem: Problem, fit: Fit) -> Fit:
    if kaczmarz.suits(problem, fit.X.rank, 1.0):
        return kaczmarz.descend(problem, fit.X, fit.residual, fit.X.rank)
    return least_squares(problem, fit.X)
