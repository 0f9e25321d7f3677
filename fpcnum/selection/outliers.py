"""Finding wrong values, and solving again without them.

Whatever the method, its answer is its usual one on the remaining entries, with the usual verdict. Entries are
taken out for one of three reasons: the rest fit exactly, a mixture that doubts them predicts held-out entries
clearly better, or they stand far apart from all others.
"""

import copy
import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fpcnum.linalg.factored import LowRank
from fpcnum.linalg.lines import Pair
from fpcnum.linalg.sampling import Sampling
from fpcnum.model.posterior import TablePosterior
from fpcnum.selection.budget import distinct_share
from fpcnum.selection.candidates import FORMS, MOST_SWEEPS, Form, Trial
from fpcnum.selection.judge import ONE_UNIT, Judge
from fpcnum.selection.signs import Signs, has_spikes
from fpcnum.solvers.bayes.levels import SIGNIFICANCE, Columns
from fpcnum.solvers.bayes.mixture import Mixture
from fpcnum.solvers.exact.trimming import TOL_MARGIN, recover_by_trimming
from fpcnum.solvers.options import Options
from fpcnum.solvers.run import Monitor, Solution

MOST_ROUNDS = 4  # Gross errors hide lesser ones, so the remaining entries are looked at again.
NEARLY_EXACT = 1e-4  # Under this share of the values' size, the mixture leaves what remains to trimming.
MIXTURE_SWEEPS = 16  # It needs longer than the plain forms to show its worth.

Driver = Callable[[Sampling, Options, Monitor], Solution]


class Finding(NamedTuple):
    """The places of this shard's wrong entries, and any `estimate`, in the data's units, that fits the rest."""

    places: np.ndarray
    estimate: LowRank | None = None


class _Trimmed(Exception):
    """Ends an exact search, with the `Finding` that makes the rest of it needless."""


def screened(
    driver: Driver, operator: Sampling, options: Options, monitor: Monitor, *, exact: bool
) -> Solution:
    """Run a driver on the entries that are not wrong. If it seeks `exact` fits, so may the screening."""
    if options.robust is False:
        return driver(operator, options, monitor)
    kept, places, own = operator, np.zeros(0, np.int64), options
    for round_ in range(MOST_ROUNDS + 1):
        screen = _Screen(kept, own, monitor, exact, forced=bool(options.robust) and not round_)
        last = round_ == MOST_ROUNDS
        try:
            solution = driver(
                kept, own if last else dataclasses.replace(own, inspect=screen.inspect), monitor
            )
            finding = None if last or monitor.stop_reason else screen.after(solution)
        except _Trimmed as trimmed:
            finding = trimmed.args[0]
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
    return solution if kept is operator else _listed(solution, operator, places, options.tol)


class _Screen:
    """Looks for wrong values among an operator's entries; if `forced`, without waiting for signs of them."""

    def __init__(
        self, operator: Sampling, options: Options, monitor: Monitor, exact: bool, forced: bool
    ) -> None:
        self.operator, self.monitor, self.forced = operator, monitor, forced
        # The driver's random numbers stay what they would be without screening.
        self.options = dataclasses.replace(options, rng=copy.deepcopy(options.rng), start=None, resume=None)
        self.may_trim = exact

    def inspect(self, part: Sampling, factors: Pair) -> None:
        """Look at a least-squares fit that is not exact, before the search spends components on its misfit."""
        if not self.may_trim or not (
            self.forced or has_spikes(part, factors) or Signs.of(part, factors).heavy_tails
        ):
            return
        if (finding := self._trimmed()) is not None:
            raise _Trimmed(finding)

    def after(self, solution: Solution) -> Finding | None:
        """Return the entries that a solution's residuals show to be wrong, if there are any."""
        operator, model = self.operator, solution.model
        factors = model.left, model.right * (model.scale / operator.scale)
        spikes = has_spikes(operator, factors)
        if "undetermined_rows" in solution.details:  # The fit is exact.
            return self._trimmed() if spikes or self.forced else None
        if solution.method == "exact" and self.options.rank and not self.forced:
            return None  # The caller asked for least squares.
        operator.unload()
        by_column = isinstance(model, TablePosterior) or "rescaled" in solution.details.get("model", "")
        signs = Signs.of(operator, factors, by_column=by_column)
        if signs.heavy_tails or spikes or self.forced:
            found = self._trimmed() or self._by_mixture(by_column)
            if isinstance(found, Finding):
                return self._any(found)
            signs = found or signs
        return self._any(Finding(self._telling(signs.isolated)))

    def _any(self, finding: Finding) -> Finding | None:
        found = self.operator.allreduce(len(finding.places)) and not self.monitor.stop_reason
        return finding if found else None

    def _trimmed(self) -> Finding | None:
        """Try once for an exact fit of most entries. Where most values repeat, that would prove nothing."""
        may_trim, self.may_trim = self.may_trim, False
        if not may_trim or distinct_share(self.operator) < 1 / 2:
            return None
        meter = self.operator.rows.meter.seconds
        spent = meter[0]
        try:
            found = recover_by_trimming(self.operator, self.options, self.monitor)
        except np.linalg.LinAlgError:
            return None
        finally:
            meter[0] = spent  # The search's budget is its own.
        return found and self._any(Finding(*found))

    def _by_mixture(self, by_column: bool) -> Finding | Signs | None:
        """Return the entries that the mixture doubts if it predicts clearly better, and else its signs."""
        operator, options, monitor = self.operator, self.options, self.monitor
        columns = Columns.of(operator)
        scaled = by_column or columns.disparity() > ONE_UNIT
        options = dataclasses.replace(options, max_rank=options.max_rank or max(min(operator.shape) // 2, 1))
        form = Form("mixture", lambda *given: Mixture(*given, scaled=scaled), MIXTURE_SWEEPS, "")
        try:
            if not self.forced:
                judge = Judge(operator, operator, columns, options.rng)
                plain, robust = (
                    Trial(one, options, judge, resumable=False)
                    for one in (FORMS["scaled" if scaled else "factors"], form)
                )
                plain.run(monitor, np.inf)
                robust.run(monitor, plain.last.loss)
                if monitor.stop_reason or not robust.last.state:
                    return None
                if not judge.prefers(robust.last.errors, plain.last.errors):
                    return Signs.of(operator, robust.fits[0].factors(), by_column=scaled)
                del judge, plain, robust
            fit = Mixture(operator, options, scaled=scaled)
            for _ in range(MOST_SWEEPS):
                fit.sweep()
                if (
                    monitor.record("bayes", fit.rank, fit.residual, form=form.name)
                    or fit.done
                    or fit.noise < NEARLY_EXACT**2
                ):
                    break
        except np.linalg.LinAlgError:
            return None
        return Finding(self._telling(np.flatnonzero(fit.doubt > 1 / 2)))

    def _telling(self, places: np.ndarray) -> np.ndarray:
        """Spare the places without which a column would be constant: they are all that it has to tell."""
        if not self.operator.allreduce(len(places)):
            return places
        varies = Columns.of(self.operator.without(places, rescaled=True)).deviation > 0
        return places[varies[self.operator.entries.positions[places]]] if varies.any() else places[:0]


def _listed(solution: Solution, operator: Sampling, places: np.ndarray, tol: float) -> Solution:
    """Add the entries taken out to a solution's details, but for those that its estimate agrees with."""
    model, out = solution.model, operator.entries.only(places)
    rows, cols = out.lines().astype(np.int64), out.positions.astype(np.int64)
    std = model.std(rows, cols)
    deviation = np.sqrt(model.noise) * model.scale if std is None else std
    deviation = deviation / np.sqrt(1 if out.weights is None else out.weights)
    wrong = np.abs(out.values - model.predict(rows, cols)) > np.maximum(
        SIGNIFICANCE * deviation, TOL_MARGIN * tol * model.scale
    )
    own = rows[wrong] + operator.before(operator.rows.size), cols[wrong], out.values[wrong]
    outliers = tuple(np.concatenate(operator.allreduce([field])) for field in own)
    if len(outliers[0]):
        solution.details["outliers"] = outliers
    return solution
