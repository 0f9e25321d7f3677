"""The path of a log penalty on the singular values, as its weight μ falls.

Small components are penalised as by the nuclear norm, large ones hardly at all. It is the exact method's
continuation, with nothing in it that depends on the map.

References: Ma, Goldfarb & Chen (2011) for continuation, Fazel, Hindi & Boyd (2003) for reweighting.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fpcnum.solvers.exact.schedule import DAMPING, DEAD, LEAST_MU, STRONG, Schedule, widest
from fpcnum.solvers.general.forms import Iterate
from fpcnum.solvers.general.newton import Accuracy, newton_step
from fpcnum.solvers.general.problem import Fit, Problem

LEAST_NEW, ONE_NEW_IN = 4, 2  # A stage adds a few components, and more as the rank grows.
OVERSAMPLING = 2  # Further columns, which quicken the search for the leading directions.
STAGE_STEPS, STAGE_GAIN = 3, 0.02  # Few, as a stage only starts off the next.
LOOSE = Accuracy(forcing=0.1, most_steps=60)
POLISH_STEPS, POLISH_GAIN = 60, 2e-3
TIGHT = Accuracy(forcing=0.02, most_steps=1000)
POLISH_DAMPING, DAMPING_DECAY = 0.03, 0.3  # In units of the noise's edge. It fades, for fast convergence.
TOL_MARGIN = 0.01  # Near the limit, the error can be a hundred times the residual.
LATE_GAIN = 0.9  # Under the tolerance, steps go on only while each saves this share of the cost.


class Stage(NamedTuple):
    """The `fit` at one `mu`, and how many of its components are `strong` enough to be more than trials."""

    fit: Fit
    mu: float
    strong: int


def path(problem: Problem, schedule: Schedule, start: Iterate | None = None) -> Iterator[Stage]:
    """Yield the stages, until μ no longer matters or the caller wants to stop.

    μ falls by η while new components keep appearing. Once all are found the residual is of order μ², and
    μ, which follows it, falls quadratically.
    """
    fit = problem.measured(problem.form.zero() if start is None else start)
    mu = np.inf
    while not problem.is_exact(fit) and not problem.stopped:
        directions = _directions(problem, fit)
        largest = directions.s.max(initial=0)
        # A PSD estimate may have nothing to gain from any new direction, and yet from a smaller penalty.
        pull = max(largest, schedule.penalty(problem.gain, fit.X.s, mu).max(initial=0) if mu < np.inf else 0)
        mu = schedule.eta * min(mu, pull)
        if not mu > LEAST_MU * largest:
            return
        stage = stage_at(problem, schedule, _grown(problem, fit, directions, mu), mu)
        fit = stage.fit
        yield stage


def followed(problem: Problem, schedule: Schedule, fit: Fit, mu: float) -> Stage:
    """Return the next stage of a path whose μ is prescribed."""
    return stage_at(problem, schedule, _grown(problem, fit, _directions(problem, fit), mu), mu)


def _directions(problem: Problem, fit: Fit) -> Iterate:
    """Return the leading directions of steepest descent, as many as a stage may add."""
    count = LEAST_NEW + fit.X.rank // ONE_NEW_IN
    found = problem.form.leading_directions(fit.residual.descent, count + OVERSAMPLING, problem.options.rng)
    return found.leading(count)


def _grown(problem: Problem, fit: Fit, directions: Iterate, mu: float) -> Fit:
    """Add the directions that are above μ, shrunk by it, with the step along them that gains most."""
    form = problem.form
    room = min(widest(problem.most_rank), *problem.operator.shape) - fit.X.rank
    count = min(room, int(np.count_nonzero(directions.s > mu)))
    if count <= 0:
        return fit
    new = directions.leading(count)
    new = new.scaled(1 - mu / new.s)
    left, right = problem.factors(new)
    curvature = np.vdot(left, problem.operator.normal(left, right).times(right)).real
    new = new.scaled(new.s @ new.s / curvature)
    stack = np.hstack([fit.X.stack, new.stack])
    signs = np.concatenate([fit.X.signs, new.signs])
    return problem.measured(form.balanced(stack, signs))


def stage_at(
    problem: Problem,
    schedule: Schedule,
    fit: Fit,
    mu: float,
    *,
    most_steps: int = STAGE_STEPS,
    least_gain: float = STAGE_GAIN,
) -> Stage:
    """Take a few steps at one μ, reweighting and dropping dead components before each."""
    for _ in range(most_steps):
        alive = int(np.count_nonzero(fit.X.s * problem.gain > DEAD * mu))
        if alive < fit.X.rank:
            fit = problem.measured(fit.X.leading(alive))
        if not alive:
            break
        penalty = schedule.penalty(problem.gain, fit.X.s, mu)
        fit, gain = newton_step(problem, fit, penalty, DAMPING * mu, LOOSE)
        if problem.report(fit, mu) or gain < least_gain:
            break
    return Stage(fit, mu, strong=int(np.count_nonzero(fit.X.s * problem.gain > STRONG * mu)))


def noise_edge(problem: Problem, fit: Fit) -> float:
    """Return the largest singular value that A*(r) would have if the residual r were white noise."""
    m, n = problem.operator.shape
    return float(fit.error * np.sqrt(problem.gain) * (np.sqrt(m) + np.sqrt(n)))


def polished(problem: Problem, X: Iterate) -> Fit:
    """Take steps without a penalty, until the residual is under the tolerance or has settled."""
    fit = problem.measured(X)
    tol = problem.options.tol
    for step in range(POLISH_STEPS):
        if not fit.X.rank or problem.stopped or fit.error <= TOL_MARGIN * tol:
            break
        damping = noise_edge(problem, fit) * POLISH_DAMPING * DAMPING_DECAY**step
        fit, gain = newton_step(problem, fit, np.zeros(fit.X.rank), damping, TIGHT)
        problem.report(fit, 0.0)
        if gain < (LATE_GAIN if problem.is_exact(fit) else POLISH_GAIN):
            break
    return fit
