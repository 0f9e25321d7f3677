"""The forms of the Bayesian model that compete, and the trial of one of them."""

import dataclasses
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from fpcnum.linalg.sampling import Sampling
from fpcnum.models.covariance.em import CovarianceEM
from fpcnum.models.factors.variational import Variational
from fpcnum.models.factors.width import GRACE
from fpcnum.selection.judge import Judge
from fpcnum.solvers.options import Options
from fpcnum.solvers.run import Monitor, State

WIDEST_TABLE, MOST_GAPS = 256, 64  # A row of a table costs the square of the first and the cube of its gaps.
SPARSEST_TABLE = 1 / 3  # With less observed, few rows hold any given pair of columns.
# A trial has settled when its loss stays within this factor for the sweeps that new components get, and one.
LEVEL, WINDOW = 1.01, GRACE + 1
MOST_SWEEPS = 500  # Well-posed fits settle in tens of sweeps, and nearly exact ones in a few hundred.

Fit = Variational | CovarianceEM


class Form(NamedTuple):
    """A form's name, how to start its fit, the sweeps that it gets to show its worth, and its description."""

    name: str
    fit: Callable[[Sampling, Options], Fit]
    budget: int
    words: str


def _factors(operator: Sampling, options: Options, scaled: bool = False) -> Variational:
    return Variational(
        operator, options, scaled=scaled, features=options.features, patterned=options.patterned
    )


# Factors spend their first sweeps on finding the width.
_FORMS = (
    Form("scaled", partial(_factors, scaled=True), 8, "factors of rank {rank}, with {line}s rescaled"),
    Form("factors", _factors, 8, "factors of rank {rank}"),
    Form("table", CovarianceEM, 6, "a full covariance of the {rank} {line}s"),
)
FORMS = {form.name: form for form in _FORMS}


def is_narrow(shape: tuple[int, int], operator: Sampling, options: Options) -> bool:
    """Tell whether a table may be fitted at full width: that is allowed, affordable and has rows enough.

    That form has no noise of its own for weights to divide, and no prior for features to inform.
    """
    (m, n), count = shape, operator.count if operator.entries.weights is None else 0
    allowed = options.rank is None and (options.max_rank or n) >= n and 2 <= n <= min(WIDEST_TABLE, m - 1)
    return allowed and not options.has_features and count >= m * max(SPARSEST_TABLE * n, n - MOST_GAPS)


class Snapshot(NamedTuple):
    """A candidate after one sweep: its loss, its misses, and the state that rebuilds it."""

    loss: float
    errors: np.ndarray
    state: State


class Trial:
    """One form, fitted to the training entries of every fold and scored after each sweep.

    Its states are offered as checkpoints if it is `resumable`.
    """

    def __init__(self, form: Form, options: Options, judge: Judge, *, resumable: bool = True) -> None:
        self.form, self.options, self.judge, self.resumable = form, options, judge, resumable
        self.fits: list[Fit] = []
        self.best = self.last = Snapshot(np.inf, np.full_like(judge.baseline, np.inf), {})
        self.settled = False
        self._losses: list[float] = []

    def run(self, monitor: Monitor, bar: float = 0.0) -> None:
        """Sweep until the score levels off, or the budget is spent and the loss is not heading for the `bar`.

        A numerical failure ends the trial, but keeps its best.
        """
        while not self.settled and len(losses := self._losses) < MOST_SWEEPS:
            spent = len(losses) >= self.form.budget and not self.fits[0].unsteady
            if spent and losses[-1] ** 2 > LEVEL * bar * losses[-WINDOW]:
                return
            try:
                self._sweep()
            except np.linalg.LinAlgError:
                self.last, self.settled = self.best, True
                return
            if monitor.stop_reason:  # A candidate that enters after the stop is only scored.
                return
            if self.resumable:
                monitor.offer(lambda: self.last.state)
            if monitor.record("bayes", self.fits[0].rank, self.fits[0].residual, form=self.form.name):
                return

    def _sweep(self) -> None:
        self.fits = self.fits or [self.form.fit(training, self.options) for training in self.judge.trainings]
        for fit in self.fits:
            if not fit.done:
                fit.sweep()
        errors = self.judge.errors(self.fits)
        if not np.isfinite(loss := self.judge.loss(errors)):
            raise np.linalg.LinAlgError("the fit has diverged")
        self._losses.append(loss)
        recent = self._losses[-WINDOW:]
        level = len(recent) == WINDOW and max(recent) <= LEVEL * min(recent)
        self.settled = (level and not self.fits[0].unsteady) or all(fit.done for fit in self.fits)
        self.last = Snapshot(loss, errors, {"owner": np.array(self.form.name), **self.fits[0].state()})
        # A start has seen the held-out entries, and flatters the first sweeps from it.
        if loss < self.best.loss or self.options.start or self.options.resume:
            self.best = self.last

    def entry(self, count: int, *, stopped: bool) -> Snapshot:
        """Return the last sweep or, after a stop, the best, as it should do if fitted to `count` entries."""
        loss, errors, state = self.best if stopped else self.last
        fit = self.fits[0]
        if not stopped and isinstance(fit, Variational):
            state = state | fit.reopened(count)
        return Snapshot(loss, errors / np.sqrt(1 + fit.parameters * self.judge.handicap), state)


def resumed(operator: Sampling, options: Options, state: State) -> Fit:
    """Return the fit that a state stands for, on the operator's entries."""
    return FORMS[str(state["owner"])].fit(operator, dataclasses.replace(options, resume=state))
