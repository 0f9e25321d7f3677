"""Following the path in search of an exact fit, or else of a rank under which only noise is left."""

from typing import NamedTuple

import numpy as np

from fpcnum.linalg.lines import Pair
from fpcnum.solvers.exact.floor import GAP, MOST_FR
from fpcnum.solvers.exact.refine import MOST_GREEDY_FR
from fpcnum.solvers.exact.schedule import SCHEDULES, Schedule, past_the_plateau
from fpcnum.solvers.general.continuation import LOOSE, POLISH_DAMPING, Stage, noise_edge, path, polished
from fpcnum.solvers.general.forms import Iterate
from fpcnum.solvers.general.newton import newton_step
from fpcnum.solvers.general.problem import Fit, Problem
from fpcnum.solvers.general.proof import determined

STEADY_STAGES = 3  # A rank that has stood for so many stages is tried without a penalty.
WIDE_DROP = 20  # So is one after which the singular values drop by this factor.
GAP_WORTH = 2  # A fit with a gap yields only to one whose risk is so many times less.
FEWEST_SPARE = 12  # With fewer equations to spare, some fit of any values leaves next to no residual.
CLEAR_RISK = 0.1  # Short of the limit, a false minimum that has a gap leaves a larger risk than this.
UNEXPLAINED = 0.6  # Until it nearly ends, the path of a problem near the limit has a larger risk than this.
SCARCE = 0.5  # Above this FR a false minimum is likely enough for another schedule to be worth trying.
CHEAP = 3e4  # It is tried only with at most so many equations.
WIDEST_START, ROUGH_STEPS = 15, 8  # For a Bayesian fit, which finds any further components by itself.
SAME_MINIMUM = 0.01  # Two fits whose errors differ by less are taken for one.


class Found(NamedTuple):
    """The best `fit` of a search, and its `risk`.

    An exact fit has the lines that are `known` to be determined. Otherwise it `has_gap` if it is a fit
    without a penalty whose weakest component stands far above its residual. It `is_lone` if every other
    schedule has ended elsewhere, as they do among false minima.
    """

    fit: Fit
    risk: float
    known: Pair | None = None
    has_gap: bool = False
    is_lone: bool = False

    @property
    def is_exact(self) -> bool:
        """Whether it fits exactly, and not just because its rank is high enough to fit anything."""
        return self.known is not None

    @property
    def is_proof(self) -> bool:
        """Whether it fits exactly, and most of its rows and columns are determined."""
        return self.known is not None and all(side.mean() > 1 / 2 for side in self.known)

    @property
    def is_clear(self) -> bool:
        """Whether it has a gap, and leaves so little that it is no false minimum."""
        return self.has_gap and self.risk < CLEAR_RISK

    def is_better_than(self, other: "Found") -> bool:
        """Compare the risks. Near the limit a rank too many can flatter that, so a gap counts for much."""
        if other.has_gap and not (self.has_gap and self.fit.X.rank <= other.fit.X.rank):
            return self.risk < other.risk / GAP_WORTH and self.has_gap
        if self.has_gap and not other.has_gap:
            return self.risk < other.risk * GAP_WORTH
        return self.risk < other.risk


def search(problem: Problem, start: Iterate | None = None) -> Found:
    """Try the schedules in turn, for as long as a false minimum may be what keeps them from an exact fit."""
    operator = problem.operator
    if start is not None:
        found = _judged(problem, polished(problem, start.leading(problem.most_rank)))
        is_ample = operator.freedom_ratio(found.fit.X.rank + 1) <= SCARCE
        if found.is_proof or problem.stopped or (found.has_gap and is_ample and operator.equations > CHEAP):
            return found
    best = None
    for schedule in SCHEDULES:
        found = _along(problem, schedule)
        if found.is_exact:
            return found
        is_seen_again = best is not None and np.isclose(found.risk, best.risk, rtol=SAME_MINIMUM, atol=0)
        if best is None or found.is_better_than(best):
            best = found
        is_scarce = best.risk > UNEXPLAINED or operator.freedom_ratio(best.fit.X.rank + 1) > SCARCE
        if problem.stopped or is_seen_again or not is_scarce or operator.equations > CHEAP:
            return best
    assert best is not None
    return best._replace(is_lone=True)


def _along(problem: Problem, schedule: Schedule) -> Found:
    """Follow one path until something fits exactly, or no higher rank can be of use."""
    fit = problem.measured(problem.form.zero())
    best = Found(fit, fit.error)
    if problem.is_exact(fit):
        return _judged(problem, fit)
    ranks: list[int] = []
    tried = {0}
    for stage in path(problem, schedule):
        ranks.append(stage.strong)
        is_last = _is_the_last(problem, stage, best)
        found = Found(stage.fit, problem.risk(stage.fit, stage.fit.X.rank))
        if found.is_better_than(best) and stage.fit.X.rank <= problem.most_rank:
            best = found
        rank = min(rank_to_try(problem, stage, ranks), problem.most_rank)
        if rank not in tried or problem.is_exact(stage.fit):
            tried.add(rank)
            found = _judged(problem, polished(problem, stage.fit.X.leading(rank)))
            if found.is_exact:
                return found
            best = found if found.is_better_than(best) else best
        if is_last:
            break
    return best


def rank_to_try(problem: Problem, stage: Stage, ranks: list[int]) -> int:
    """Return a rank whose fit without a penalty may be the answer, or 0, given the `ranks` so far."""
    s = stage.fit.X.s
    if problem.is_exact(stage.fit) or stage.strong > problem.most_rank:
        return stage.strong
    if stage.strong == len(s):  # While there are no weak components, μ falls quadratically and needs no help.
        return 0
    if ranks[-STEADY_STAGES:] == [stage.strong] * STEADY_STAGES:
        return stage.strong
    drops = np.flatnonzero(s[: stage.strong] > WIDE_DROP * s[1 : stage.strong + 1])
    return int(drops[-1]) + 1 if len(drops) and stage.fit.error < CLEAR_RISK else 0


def overfitted(problem: Problem, fit: Fit) -> Iterate:
    """Return a few steps of least squares at about the highest rank that the measurements can take."""
    rank = min(WIDEST_START, problem.most_rank)
    while rank > 1 and problem.operator.freedom_ratio(rank) > MOST_GREEDY_FR:
        rank -= 1
    for stage in path(problem, SCHEDULES[0]):
        fit = stage.fit
        if fit.X.rank >= rank:
            break
    fit = problem.measured(fit.X.leading(rank))
    for _ in range(ROUGH_STEPS if fit.X.rank else 0):
        fit, _ = newton_step(
            problem, fit, np.zeros(fit.X.rank), POLISH_DAMPING * noise_edge(problem, fit), LOOSE
        )
    return fit.X


def _is_the_last(problem: Problem, stage: Stage, best: Found) -> bool:
    if stage.strong > problem.most_rank or problem.operator.freedom_ratio(stage.strong) > 1:
        return True
    return best.risk < UNEXPLAINED and stage.fit.X.rank > past_the_plateau(best.fit.X.rank)


def _judged(problem: Problem, fit: Fit) -> Found:
    """Add the evidence for a fit that has no penalty."""
    rank = fit.X.rank
    risk = problem.risk(fit, rank)
    if problem.is_exact(fit):
        found = Found(fit, 0.0, determined(problem, fit.X))
        may_be_chance = not found.is_proof and problem.operator.freedom_ratio(rank) > MOST_FR
        return Found(fit, np.inf) if may_be_chance else found
    if not rank:
        return Found(fit, risk)
    # Fitting has shrunk the residual, and near the limit it also magnifies the noise in the components.
    spare = 1 - problem.operator.freedom_ratio(rank)
    strength = fit.X.s[-1] * problem.gain / noise_edge(problem, fit)
    has_gap = strength * spare > GAP and spare * problem.operator.equations >= FEWEST_SPARE
    return Found(fit, risk, has_gap=bool(has_gap))
