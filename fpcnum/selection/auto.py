"""``method="auto"``: an exact fit with its proof, or else the best predictor of held-out entries."""

import copy
import dataclasses

import numpy as np

from fpcnum.linalg.factored import LowRank
from fpcnum.linalg.minor import observed_rank
from fpcnum.linalg.pattern import fewest_entries, occupied, sizes
from fpcnum.linalg.sampling import Sampling, largest_rank
from fpcnum.models.exact.budget import Budget
from fpcnum.selection import bayes
from fpcnum.selection.judge import REQUIRED_RATIO
from fpcnum.solvers.exact.driver import Search, search, solution
from fpcnum.solvers.exact.problem import TOL_SPREAD, Effort
from fpcnum.solvers.exact.recovery import CHEAP, SCHEDULES, attempt_cost
from fpcnum.solvers.options import Options
from fpcnum.solvers.run import Monitor, Solution

AMPLE = 4  # With so many entries for each unknown of every line, the residual speaks for the error.


def solve(operator: Sampling, options: Options, monitor: Monitor) -> Solution:
    """Let the exact method seek a proof within its budget; failing that, let the judge decide.

    The Bayesian candidates draw the same random numbers as when they are asked for by name.
    """
    # Only priors use features.
    highest_rank = 0 if options.has_features else _highest_rank(operator, options.tol)
    if not highest_rank or (options.resume is not None and options.resume["owner"] != "exact"):
        return bayes.solve(operator, options, monitor)
    own = dataclasses.replace(options, rng=copy.deepcopy(options.rng))
    found = _attempt(operator, own, monitor, Budget(operator), highest_rank)
    fit, cut_short = found.recovery.fit, found.problem.effort.dropped
    if found.is_proof or (monitor.stop_reason and _speaks_for_itself(found)):
        return solution(found)
    del found

    contest = bayes.Contest(operator, dataclasses.replace(options, resume=None), monitor)
    if fit.kind != "floor":
        contest.enter_all()
    rank, error = contest.standing()
    if cut_short and not monitor.stop_reason and 0 < rank <= highest_rank:
        budget = Budget(operator, rank, error)
        if budget.near_the_limit(rank, error):
            onward = dataclasses.replace(own, start=contest.estimate(), resume=None)
            if (found := _attempt(operator, onward, monitor, budget, highest_rank, np.inf)).is_proof:
                return solution(found)
            fit = found.recovery.fit if found.recovery.fit.is_noisy else fit
    # Least squares can find components that the Bayesian search for the width overlooks.
    if fit.X.rank and (fit.is_noisy or monitor.stop_reason or error > REQUIRED_RATIO):
        contest.enter_from(LowRank.from_factors(*fit.X.leading(fit.X.rank), operator.allreduce))
    return contest.solution()


def _highest_rank(operator: Sampling, tol: float) -> int:
    """Return the highest rank worth seeking, or zero if a fully observed block rules out a low one."""
    shape = sizes(operator, occupied(operator))
    rank, is_full = observed_rank(operator, TOL_SPREAD * tol)
    highest = min(largest_rank(shape, operator.count), min(shape) - 1)
    if not is_full:
        return max(highest, rank, 1)
    # A rank over half the shorter side is not low, and is sought only where that is cheap.
    return 0 if rank > highest or (2 * rank > min(shape) and attempt_cost(operator) > CHEAP) else highest


def _attempt(
    operator: Sampling, options: Options, monitor: Monitor, budget: Budget, highest_rank: int, mu: float = 0.0
) -> Search:
    attempts = len(SCHEDULES) if budget.cheap else int(budget.affordable)
    return search(operator, options, monitor, Effort(attempts, highest_rank, budget.is_spent), mu)


def _speaks_for_itself(found: Search) -> bool:
    """Tell whether an unfinished fit is known to beat the mean without any held-out entry."""
    problem, (X, residual, _) = found.problem, found.recovery.fit
    mean = problem.operator.allreduce(float(problem.values(0, np.float32).sum(dtype=float))) / problem.count
    beats_the_mean = problem.risk(X, residual) ** 2 < 1 - mean**2
    return beats_the_mean and min(fewest_entries(problem.operator)) >= AMPLE * (X.rank + 1)
