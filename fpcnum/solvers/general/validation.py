"""Choosing the rank and the penalty of a noisy fit, by the misses of held-out measurements.

The folds follow the path on their own. A component that was found with the held-out measurements among the
others would seem to predict them even if it were noise.
"""

from typing import NamedTuple

import numpy as np

from fpcnum.solvers.evidence import HeldOutEstimates, clearly_less, folds_within_reach
from fpcnum.solvers.exact.schedule import SCHEDULES
from fpcnum.solvers.general.continuation import Stage, followed, noise_edge, path, polished, stage_at
from fpcnum.solvers.general.forms import Iterate
from fpcnum.solvers.general.problem import Fit, Problem
from fpcnum.solvers.general.search import Found

SCHEDULE = SCHEDULES[0]
PATIENCE = 4  # After so many stages without a gain, μ has more than halved and lets in only noise.
NEARLY = 0.05  # Under heavy tails, a far larger share of the loss may lie within its standard error.
CLEARLY = 2  # Components beyond a gap must gain so many standard errors.
RELIEF, MOST_RELIEFS = (
    0.5,
    4,
)  # A μ that keeps noise out shrinks the signal too much, so it is halved in turn.
SETTLING = {"most_steps": 10, "least_gain": 1e-3}  # For a fit that is scored or returned as it is.


class Choice(NamedTuple):
    """Each fold's fit at one `mu`, with its `estimates` of what it held out and their `losses`."""

    mu: float
    fits: list[Fit]
    estimates: np.ndarray
    losses: np.ndarray


class Validated(NamedTuple):
    """The `fit` of all the measurements at the chosen `mu`, and how the folds fared with it."""

    fit: Fit
    mu: float
    held: HeldOutEstimates


class Folds:
    """The problem, once without each set of `places`."""

    def __init__(self, whole: Problem, places: np.ndarray) -> None:
        self.whole = whole
        self.places = places
        self.problems = [whole.without(own) for own in places]

    def scored(self, mu: float, fits: list[Fit]) -> Choice:
        """Ask each fold's fit for what it held out."""
        operator = self.whole.operator
        by_fold = zip(fits, self.places, strict=True)
        estimates = np.concatenate(
            [operator.measure(*self.whole.factors(fit.X))[own] for fit, own in by_fold]
        )
        held = self.places.ravel()
        return Choice(
            mu, fits, estimates, operator.weights[held] * abs(estimates - operator.values[held]) ** 2
        )

    def settled(self, mu: float, starts: list[Iterate]) -> Choice:
        """Fit each fold from its start at one μ, without new components."""
        by_fold = zip(self.problems, starts, strict=True)
        return self.scored(mu, [_settled(problem, X, mu) for problem, X in by_fold])


def _settled(problem: Problem, X: Iterate, mu: float) -> Fit:
    if not mu:
        return polished(problem, X)
    return stage_at(problem, SCHEDULE, problem.measured(X), mu, **SETTLING).fit  # type: ignore[arg-type]


def validated(problem: Problem, found: Found) -> Validated:
    """Return the fit that predicts best. One with a gap is surely signal, and the folds start from it."""
    operator = problem.operator
    anchor = found.fit.X if found.has_gap else problem.form.zero()
    places = folds_within_reach(operator.count, operator.freedom_ratio(anchor.rank), problem.options.rng)
    folds = Folds(problem, places)
    chosen = folds.settled(0.0, [anchor] * len(places))
    chosen = _best_penalty(folds, chosen, found)
    if anchor.rank < problem.most_rank and not problem.stopped:
        wider = _best_penalty(folds, _best_on_the_path(folds, chosen), found)
        if problem.options.rank is not None or clearly_less(
            wider.losses, chosen.losses, CLEARLY * bool(anchor.rank)
        ):
            chosen = wider
    # The fold that kept most components gives each the chance to stay.
    start = max((fit.X for fit in chosen.fits), key=lambda X: X.rank)
    if start.rank == anchor.rank:
        start = anchor
    fit = _settled(problem, start.leading(problem.most_rank), chosen.mu)
    return Validated(fit, chosen.mu, HeldOutEstimates(places.ravel(), chosen.estimates))


def _best_on_the_path(folds: Folds, start: Choice) -> Choice:
    """Return the earliest stage that is about as good as the best; or the first of the caller's rank."""
    leader, *followers = folds.problems
    wanted = leader.options.rank
    choices = [start]
    for stage in path(leader, SCHEDULE, start.fits[0].X):
        by_fold = zip(followers, choices[-1].fits[1:], strict=True)
        others = [followed(problem, SCHEDULE, fit, stage.mu).fit for problem, fit in by_fold]
        choices.append(folds.scored(stage.mu, [stage.fit, *others]))
        if _has_ended(leader, stage):
            break
        least = np.argmin([choice.losses.sum() for choice in choices])
        if wanted is None and len(choices) - least > PATIENCE:
            break
    if wanted is not None:
        return choices[-1]
    best = min(choices, key=lambda choice: choice.losses.sum())
    near = [choice for choice in choices if choice.losses.sum() <= (1 + NEARLY) * best.losses.sum()]
    return next(choice for choice in near if not clearly_less(best.losses, choice.losses))


def _has_ended(problem: Problem, stage: Stage) -> bool:
    return stage.strong >= problem.most_rank or problem.operator.freedom_ratio(stage.strong) > 1


def _best_penalty(folds: Folds, chosen: Choice, found: Found) -> Choice:
    """Keep the components, and vary μ for as long as that gains."""
    whole = folds.whole
    if not chosen.fits[0].X.rank:
        return chosen
    best = None if chosen.mu else chosen
    mu = chosen.mu or noise_edge(whole, found.fit)
    last = chosen
    for _ in range(MOST_RELIEFS):
        trial = folds.settled(mu, [fit.X.leading(whole.most_rank) for fit in last.fits])
        if best is None or trial.losses.sum() < best.losses.sum():
            best = trial
        if whole.stopped or (last is not chosen and trial.losses.sum() > last.losses.sum()):
            break
        last = trial
        mu *= RELIEF
    assert best is not None
    return best
