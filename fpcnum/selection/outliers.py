"""Finding wrong values, and solving again without them.

Whatever the method, its answer is its usual one on the remaining entries, with the usual verdict. Entries are
taken out for one of three reasons: the rest fit exactly, a mixture that doubts them predicts held-out entries
clearly better, or they stand far apart from all others.
"""

import copy
import dataclasses
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from fpcnum.linalg.factored import LowRank
from fpcnum.linalg.lines import Pair
from fpcnum.linalg.pattern import Marks
from fpcnum.linalg.sampling import Sampling
from fpcnum.model.posterior import TablePosterior
from fpcnum.selection.budget import distinct_share
from fpcnum.selection.candidates import FORMS, MOST_SWEEPS, Form, Trial
from fpcnum.selection.judge import ONE_UNIT, Judge
from fpcnum.selection.signs import RESOLVED, Signs, has_spikes
from fpcnum.solvers.bayes.levels import SIGNIFICANCE, Columns
from fpcnum.solvers.bayes.mixture import Mixture
from fpcnum.solvers.exact.trimming import TOL_MARGIN, recover_by_trimming
from fpcnum.solvers.options import Options
from fpcnum.solvers.run import Monitor, Solution

MOST_ROUNDS = 4  # Gross errors hide lesser ones, so the remaining entries are looked at again.
NEARLY_EXACT = 1e-4  # Under this share of the values' size, the mixture leaves what remains to trimming.
AMPLE = 2  # With more entries than this for each unknown, a line can outvote some wrong ones.
MIXTURE_SWEEPS = 16  # It needs longer than the plain forms to show its worth.

Driver = Callable[[Sampling, Options, Monitor], Solution]


class Finding(NamedTuple):
    """The places of this shard's wrong entries, and any `estimate`, in the data's units, that fits the rest."""

    places: np.ndarray
    estimate: LowRank | None = None


class _Found(Exception):
    """Ends an exact search, with the `Finding` that makes the rest of it needless."""


def screened(
    driver: Driver, operator: Sampling, options: Options, monitor: Monitor, *, method: str
) -> Solution:
    """Run a method's driver on the entries that are not wrong."""
    if options.robust is False:
        return driver(operator, options, monitor)
    kept, places, own = operator, np.zeros(0, np.int64), options
    for round_ in range(MOST_ROUNDS + 1):
        screen = _Screen(kept, own, monitor, method, forced=bool(options.robust) and not round_)
        last = round_ == MOST_ROUNDS
        try:
            solution = driver(
                kept, own if last else dataclasses.replace(own, inspect=screen.inspect), monitor
            )
            finding = None if last or monitor.stop_reason else screen.after(solution)
        except _Found as found:
            finding = found.args[0]
        if finding is None:
            break
        # A place among the remaining entries lies past every one taken out before it.
        new = finding.places + np.searchsorted(places - np.arange(len(places)), finding.places, "right")
        places = np.union1d(places, new)
        operator.unload()
        kept = operator.without(places, rescaled=True)
        own = dataclasses.replace(
            options, start=finding.estimate and finding.estimate.scaled(1 / kept.scale), resume=None
        )
    if kept is not operator:
        _add_outliers(solution, operator, places, options.tol)
        if "undetermined_rows" in solution.details:
            _add_unchecked(solution, operator, kept)
    return solution


class _Screen:
    """Looks for wrong values among an operator's entries; if `forced`, without waiting for signs of them."""

    def __init__(
        self, operator: Sampling, options: Options, monitor: Monitor, method: str, forced: bool
    ) -> None:
        self.operator, self.monitor, self.forced = operator, monitor, forced
        # The driver's random numbers stay what they would be without screening.
        self.options = dataclasses.replace(options, rng=copy.deepcopy(options.rng), start=None, resume=None)
        self.exact, self.searched = method != "bayes", False
        # A caller who asks for the optimum at a rank wants it of all the entries, unless the rest are exact.
        self.least_squares = method == "exact" and options.rank is not None and not options.robust
        self.signs: Signs | None = None  # Those of the mixture's residuals, which no spike can hide.

    def inspect(self, part: Sampling, factors: Pair) -> None:
        """Look at a fit that is no proof, before the exact method spends components on its misfit."""
        if self.searched or not (
            self.forced or has_spikes(part, factors) or Signs.of(part, factors).any(part)
        ):
            return
        if (finding := self._search()) is not None:
            raise _Found(finding)

    def after(self, solution: Solution) -> Finding | None:
        """Return the entries that a solution's residuals show to be wrong, if there are any."""
        operator, model = self.operator, solution.model
        factors = model.left, model.right * (model.scale / operator.scale)
        suspect = not self.searched and (self.forced or has_spikes(operator, factors))
        if "undetermined_rows" in solution.details:  # The fit is exact.
            return self._trimmed() if suspect else None
        if self.least_squares:
            return None
        operator.unload()
        by_column = isinstance(model, TablePosterior) or Columns.of(operator).disparity() > ONE_UNIT
        signs = Signs.of(operator, factors, by_column=by_column)
        if (suspect or (signs.heavy_tails and not self.searched)) and (finding := self._search()):
            return finding
        return self._any(Finding(self._telling((self.signs or signs).isolated)))

    def _search(self) -> Finding | None:
        """Try trimming, and then the mixture. Their work is not charged to the exact method's budget."""
        meter, self.searched = self.operator.rows.meter.seconds, True
        spent = meter[0]
        try:
            return self._trimmed() or (None if self.least_squares else self._by_mixture())
        except np.linalg.LinAlgError:
            return None
        finally:
            meter[0] = spent

    def _any(self, finding: Finding) -> Finding | None:
        found = self.operator.allreduce(len(finding.places)) and not self.monitor.stop_reason
        return finding if found else None

    def _trimmed(self, start: Pair | None = None) -> Finding | None:
        """Seek an exact fit of most entries. Where most values repeat, that alone would prove nothing."""
        if start is None and not (self.exact and distinct_share(self.operator) > 1 / 2):
            return None
        found = recover_by_trimming(self.operator, self.options, self.monitor, start)
        if found is None:
            return None
        places, (U, _, V) = found
        if (
            start is None
        ):  # A line or a component that went astray is left to the mixture, which is more careful.
            lines, kept = (self.operator.rows, self.operator.cols), self.operator.without(places)
            astray = zip(lines, _unchecked(self.operator, kept, V.shape[1]), strict=True)
            ample = sum(
                side.allreduce(int(np.sum(side.counts[marked] > AMPLE * V.shape[1])))
                for side, marked in astray
            )
            if ample or has_spikes(self.operator, (U, V)):
                return None
        return self._any(Finding(self._telling(places), found[1]))

    def _by_mixture(self) -> Finding | None:
        """Return the entries that the mixture doubts, if it predicts held-out ones clearly better."""
        operator, monitor, columns = self.operator, self.monitor, Columns.of(self.operator)
        scaled, most = columns.disparity() > ONE_UNIT, max(min(operator.shape) // 2, 1)
        options = dataclasses.replace(self.options, max_rank=self.options.max_rank or most)
        form = Form("mixture", partial(Mixture, scaled=scaled), MIXTURE_SWEEPS, "")
        if not self.forced:
            judge = Judge(operator, operator, columns, options.rng)
            forms = FORMS["scaled" if scaled else "factors"], form
            plain, robust = (Trial(one, options, judge, resumable=False) for one in forms)
            plain.run(monitor, np.inf)
            robust.run(monitor, plain.last.loss)
            if monitor.stop_reason or not robust.last.state:
                return None
            if not judge.prefers(robust.last.errors, plain.last.errors):
                self.signs = Signs.of(operator, robust.fits[0].factors(), by_column=scaled)
                return None
            del judge, plain, robust
        fit = Mixture(operator, options, scaled=scaled)
        for _ in range(MOST_SWEEPS):
            fit.sweep()
            stop = monitor.record("bayes", fit.rank, fit.residual, form=form.name)
            if stop or fit.done or fit.noise < NEARLY_EXACT**2:
                break
        exact = fit.noise < NEARLY_EXACT**2 and self._trimmed(fit.factors())
        return exact or self._any(Finding(self._telling(np.flatnonzero(fit.doubt > 1 / 2))))

    def _telling(self, places: np.ndarray) -> np.ndarray:
        """Spare the places without which a column would be constant: they are all that it has to tell."""
        if not self.operator.allreduce(len(places)):
            return places
        varies = Columns.of(self.operator.without(places, rescaled=True)).deviation > 0
        return places[varies[self.operator.entries.positions[places]]]


def _unchecked(operator: Sampling, kept: Sampling, rank: int) -> Marks:
    """Mark the lines that have lost entries, and have none to spare: they would fit wrong values just as well."""
    sides = (operator.rows, kept.rows), (operator.cols, kept.cols)
    return [(left.counts < whole.counts) & (left.counts <= rank) for whole, left in sides]


def _add_unchecked(solution: Solution, operator: Sampling, kept: Sampling) -> None:
    """Count such lines as undetermined in the verdict on an exact fit."""
    marks = _unchecked(operator, kept, solution.model.left.shape[1])
    marks[0], added = np.concatenate(operator.allreduce([marks[0]])), 0
    for key, marked in zip(("undetermined_rows", "undetermined_cols"), marks, strict=True):
        solution.details[key] = np.union1d(solution.details[key], np.flatnonzero(marked))
        added += int(marked.sum())
    if added:
        advice = f"in {added:,} of the rows and columns, too few entries agree to tell which ones are wrong"
        solution.stop_reason, solution.advice = (
            "undetermined",
            "; ".join(filter(None, [solution.advice, advice])),
        )


def _add_outliers(solution: Solution, operator: Sampling, places: np.ndarray, tol: float) -> None:
    """Add the entries taken out to a solution's details, but for those that its estimate agrees with."""
    model, out = solution.model, operator.entries.only(places)
    rows, cols = out.lines().astype(np.int64), out.positions.astype(np.int64)
    std = model.std(rows, cols)
    deviation = np.sqrt(model.noise) * model.scale if std is None else std
    deviation = deviation / np.sqrt(1 if out.weights is None else out.weights)
    wrong = np.abs(out.values - model.predict(rows, cols)) > np.maximum(
        SIGNIFICANCE * deviation, max(TOL_MARGIN * tol, RESOLVED) * model.scale
    )
    own = rows[wrong] + operator.before(operator.rows.size), cols[wrong], out.values[wrong]
    outliers = tuple(np.concatenate(operator.allreduce([field])) for field in own)
    if len(outliers[0]):
        solution.details["outliers"] = outliers
