"""The exact method as a line in the table of candidates: its proof ends the race."""

import copy
import dataclasses

import numpy as np

from fpcnum.data.dataset import Dataset
from fpcnum.linalg.factored import LowRank
from fpcnum.linalg.pattern import fewest_entries, occupied, sizes
from fpcnum.linalg.sampling import largest_rank
from fpcnum.models.exact.budget import Budget
from fpcnum.models.paper import OneAttempt
from fpcnum.models.protocols import Lead, Outcome, Search, Solver
from fpcnum.solvers.exact import driver
from fpcnum.solvers.exact.floor import hides_nothing
from fpcnum.solvers.exact.problem import TOL_SPREAD, Effort, Fit, Watch
from fpcnum.solvers.exact.recovery import CHEAP, attempt_cost
from fpcnum.solvers.exact.schedule import SCHEDULES
from fpcnum.solvers.options import Options
from fpcnum.solvers.run import Monitor

AMPLE = 4  # With so many entries for each unknown of every line, the residual speaks for the error.


class Exact(Solver):
    """Recovery of a matrix of exactly low rank. Beside other candidates, it has a budget."""

    name = "exact"
    methods = ("auto", "exact")

    def obstacle(self, dataset: Dataset, options: Options) -> str | None:
        """By name it always runs; otherwise not where the entries already rule out a low rank."""
        if options.method == self.name:
            return None
        if not dataset.operator.count:
            return "there are no numbers"
        if options.resume is not None and options.resume["owner"] != self.name:
            return "it had ended when the checkpoint was written"
        if not _highest_rank(dataset, options.tol):
            return "a fully observed block has too high a rank"
        return None

    def start(self, dataset: Dataset, options: Options, monitor: Monitor, watch: Watch) -> Search:
        """Return its search."""
        if options.method == self.name:
            return OneAttempt(lambda: driver.solve(dataset.operator, options, monitor, watch))
        return _SearchForAProof(dataset, options, monitor, watch)


def _highest_rank(dataset: Dataset, tol: float) -> int:
    """Return the highest rank worth seeking, or zero if a fully observed block rules out a low one."""
    operator = dataset.operator
    shape = sizes(operator, occupied(operator))
    block_rank, is_full = dataset.block_rank(TOL_SPREAD * tol)
    highest = min(largest_rank(shape, operator.count), min(shape) - 1)
    if not is_full:
        return max(highest, block_rank, 1)
    # A rank over half the shorter side is not low, and is sought only where that is cheap.
    is_high_and_dear = 2 * block_rank > min(shape) and attempt_cost(operator) > CHEAP
    if block_rank > highest or is_high_and_dear:
        return 0
    return highest


class _SearchForAProof(Search):
    def __init__(self, dataset: Dataset, options: Options, monitor: Monitor, watch: Watch) -> None:
        self.dataset = dataset
        self.operator = dataset.operator
        # The other candidates draw the same random numbers as when they are asked for by name.
        self.options = dataclasses.replace(options, rng=copy.deepcopy(options.rng))
        self.monitor = monitor
        self.watch = watch
        self.highest_rank = _highest_rank(dataset, options.tol)
        self.fit: Fit | None = None  # The best one that is no proof of the whole.
        self.was_cut_short = False
        self.shortfall = "no matrix of low rank was found that fits the entries and that they determine"

    def attempt(self) -> Outcome | None:
        found = self._search(self.options, Budget(self.operator))
        if self.monitor.stop_reason and _speaks_for_itself(found):
            return Outcome.of(driver.solution(found))
        self.fit = found.recovery.fit
        self.has_met_noise = self.fit.kind == "floor"
        self.has_left_only_noise = hides_nothing(self.fit)
        self.was_cut_short = found.problem.effort.dropped and not found.is_proof
        return self._if_it_ends_the_race(found)

    def attempt_from(self, lead: Lead) -> Outcome | None:
        """Go on from the leader's fit, if the budget ran out and the entries are scarce for its rank."""
        if not self.was_cut_short or self.monitor.stop_reason or not 0 < lead.rank <= self.highest_rank:
            return None
        budget = Budget(self.operator, lead.rank, lead.error)
        if not budget.near_the_limit(lead.rank, lead.error):
            return None
        options = dataclasses.replace(self.options, start=lead.estimate(), resume=None)
        found = self._search(options, budget, first_mu=np.inf)
        if found.recovery.fit.is_noisy:
            self.fit = found.recovery.fit
        return self._if_it_ends_the_race(found)

    def lent_start(self, lead: Lead) -> LowRank | None:
        """Least squares can find components that a Bayesian search for the width overlooks."""
        fit = self.fit
        if fit is None or not fit.X.rank:
            return None
        if fit.is_noisy or self.has_met_noise or self.monitor.stop_reason or not lead.is_of_use:
            return LowRank.from_factors(*fit.X.leading(fit.X.rank), self.operator.allreduce)
        return None

    def _search(self, options: Options, budget: Budget, first_mu: float = 0.0) -> driver.Progress:
        attempts = 0
        if budget.cheap:
            attempts = len(SCHEDULES)
        elif budget.affordable:
            attempts = 1
        effort = Effort(attempts, self.highest_rank, budget.is_spent, self.watch)
        return driver.search(self.operator, options, self.monitor, effort, first_mu)

    def _if_it_ends_the_race(self, found: driver.Progress) -> Outcome | None:
        if not found.is_proof:
            return None
        if self._is_a_mere_relation(found):
            self.shortfall = "only some columns are exactly related, which leaves the other gaps open"
            self.fit = None
            return None
        if self.dataset.features.are_given:
            self.shortfall = "it cannot use the features, so its exact fit started the factors"
            self.fit = found.recovery.fit
            self.has_met_noise = True
            self.has_left_only_noise = True
            return None
        return Outcome.of(driver.solution(found))

    def _is_a_mere_relation(self, found: driver.Progress) -> bool:
        """Tell whether a table fits exactly only because of a total or a copy, and has gaps beyond its reach.

        Of a matrix of low rank, any so many entries determine a row. If a row has them and is still open,
        or if the rank is over half the width, the relations tie only some columns to each other.
        """
        m, n = self.operator.shape
        long_side = 0 if m >= n else 1
        lines = self.operator.rows if m >= n else self.operator.cols
        rank = found.recovery.fit.X.rank
        counts = lines.counts[~found.recovery.known[long_side]]
        needed = 1 if 2 * rank > min(m, n) else rank
        if not lines.allreduce(int(np.count_nonzero(counts >= needed))):
            return False
        return self.dataset.upright.has_covariance and self.options.rank is None


def _speaks_for_itself(found: driver.Progress) -> bool:
    """Tell whether an unfinished fit is known to beat the mean without any held-out entry."""
    problem = found.problem
    fit = found.recovery.fit
    total = problem.operator.allreduce(float(problem.values(0, np.float32).sum(dtype=float)))
    # The values have a mean square of one.
    variance = 1 - (total / problem.count) ** 2
    beats_the_mean = problem.risk(fit.X, fit.residual) ** 2 < variance
    return beats_the_mean and min(fewest_entries(problem.operator)) >= AMPLE * (fit.X.rank + 1)
