"""Looking for wrong values among an operator's entries.

An entry is taken to be wrong for one of three reasons: the rest fit exactly, a mixture that doubts it
predicts held-out entries clearly better, or it stands far apart from all the others.
"""

import copy
import dataclasses
from functools import partial
from typing import NamedTuple, cast

import numpy as np

from fpcnum.data.levels import Columns
from fpcnum.linalg.factored import LowRank
from fpcnum.linalg.lines import Pair
from fpcnum.linalg.pattern import Marks
from fpcnum.linalg.sampling import Sampling
from fpcnum.models.exact.budget import distinct_share
from fpcnum.models.factors.model import FactorPosterior, TablePosterior
from fpcnum.models.factors.point import FactorModel
from fpcnum.robust.mixture import Mixture
from fpcnum.robust.signs import Signs, doubtful, has_spikes, swamping
from fpcnum.selection.bayes import some_rows
from fpcnum.selection.candidates import FORMS, MOST_SWEEPS, Form, Trial, is_narrow
from fpcnum.selection.judge import ONE_UNIT, Judge, single_entries
from fpcnum.solvers.exact.restarts import with_lines_restarted
from fpcnum.solvers.exact.trimming import recover_by_trimming
from fpcnum.solvers.options import Options
from fpcnum.solvers.run import Monitor, Solution

NEARLY_EXACT = 1e-4  # Under this share of the values' size, the mixture leaves what remains to trimming.
AMPLE = 2  # With more entries than this for each unknown, a line can outvote some wrong ones.
PILOTED_ENTRIES = 400_000  # From here on, a sample costs under a third of the whole.
MIXTURE_SWEEPS = 16  # It needs longer than the plain forms to show its worth.


class Finding(NamedTuple):
    """The places of this shard's wrong entries, and any `estimate` of the rest, in the data's units."""

    places: np.ndarray
    estimate: LowRank | None = None


class Found(Exception):
    """Ends a run, with the `Finding` that makes the rest of it needless."""


class Screen:
    """The search during one run of a `method`. If it is `forced`, it does not wait for signs."""

    def __init__(
        self, operator: Sampling, options: Options, monitor: Monitor, method: str, forced: bool
    ) -> None:
        self.operator, self.monitor, self.forced = operator, monitor, forced
        # The driver's random numbers stay what they would be without screening.
        self.options = dataclasses.replace(options, rng=copy.deepcopy(options.rng), start=None, resume=None)
        self.exact, self.inspected, self.searched = method != "bayes", False, False
        # A caller who asks for the optimum at a rank wants it of all the entries, unless the rest are exact.
        self.least_squares = method == "exact" and options.rank is not None and not options.robust
        self.signs: Signs | None = None  # Those of the mixture's residuals, which no spike can hide.
        self.sound_rank: int | None = None  # That of a fit of all the entries which showed no sign.

    def before(self) -> None:
        """Look at the values alone."""
        if finding := self._finding(swamping(self.operator)):
            raise Found(finding)

    def inspect(self, part: Sampling, factors: Pair) -> None:
        """Look at a fit that is no proof, before the exact method spends components on its misfit."""
        if self.searched:
            return
        if not (self.forced or has_spikes(part, factors) or Signs.of(part, factors).any(part)):
            self.inspected, self.sound_rank = True, factors[0].shape[1] if part is self.operator else None
        elif finding := self._search():
            raise Found(finding)

    def after(self, solution: Solution) -> Finding | None:
        """Return the entries that a solution's residuals show to be wrong, if there are any."""
        operator, model = self.operator, solution.model
        factors = model.left, model.right * (model.scale / operator.scale)
        suspect = not self.searched and (self.forced or has_spikes(operator, factors))
        table = _is_table(model)
        if solution.is_exact:
            return self._trimmed() if suspect else None
        if self.least_squares or (factors[0].shape[1] == self.sound_rank and not (suspect or table)):
            return None
        operator.unload()
        signs = Signs.of(operator, factors, table=table)
        # Trimming follows the exact method's own path, and so is not tried where that showed no sign.
        wanted = suspect or (signs.heavy_tails and not self.searched)
        if wanted and (finding := self._search(trim=not self.inspected)):
            return finding
        if self.monitor.stop_reason:
            return None
        return self._finding((self.signs or signs).isolated, table=table)

    def _search(self, *, trim: bool = True) -> Finding | None:
        """Try trimming, and then the mixture. Their work is not charged to the exact method's budget."""
        meter, self.searched = self.operator.rows.meter.seconds, True
        spent = meter[0]
        try:
            if not (self.forced or self._sample_shows_promise(trim)):
                return None
            finding = self._trimmed() if trim else None
            if finding or self.least_squares or self.monitor.stop_reason:
                return finding
            return self._by_mixture()
        except np.linalg.LinAlgError:
            return None
        finally:
            meter[0] = spent

    def _sample_shows_promise(self, trim: bool) -> bool:
        """Try a tall table's search on some of its rows first, since skew alone gives every sign."""
        operator, options = self.operator, self.options
        if not is_narrow(operator.shape, operator, options) or operator.count < PILOTED_ENTRIES:
            return True
        sample = operator.restricted(some_rows(operator, options.rng), np.ones(operator.shape[1], bool))
        if trim and self.exact and recover_by_trimming(sample, options, self.monitor):
            return True
        pilot = Screen(sample, options, self.monitor, "bayes", forced=False)
        return not self.least_squares and pilot._mixture_wins(*pilot._mixture_settings())

    def _mixture_settings(self) -> tuple[Columns, Options, bool]:
        """Return the columns' levels, the mixture's options, and whether it rescales the columns."""
        columns, most = Columns.of(self.operator), max(min(self.operator.shape) // 2, 1)
        options = dataclasses.replace(self.options, max_rank=self.options.max_rank or most)
        return columns, options, columns.disparity() > ONE_UNIT

    def _finding(
        self, places: np.ndarray, estimate: LowRank | None = None, table: bool = False
    ) -> Finding | None:
        places = doubtful(self.operator, places, table=table, noisy=estimate is None)
        return Finding(places, estimate) if self.operator.allreduce(len(places)) else None

    def _trimmed(self) -> Finding | None:
        """Seek an exact fit of most entries. Where most values repeat, that alone would prove nothing."""
        operator = self.operator
        if not (self.exact and distinct_share(operator) > 1 / 2):
            return None
        if (found := recover_by_trimming(operator, self.options, self.monitor)) is None:
            return None
        places, (U, s, V) = found
        sides = zip(
            (operator.rows, operator.cols), unchecked(operator, operator.without(places), len(s)), strict=True
        )
        astray = sum(
            side.allreduce(int(np.sum(side.counts[marks] > AMPLE * len(s)))) for side, marks in sides
        )
        # A line or a component that went astray is left to the mixture, which is more careful.
        return None if astray or has_spikes(operator, (U, V)) else self._finding(*found)

    def _by_mixture(self) -> Finding | None:
        """Return the entries that the mixture doubts, if it is to be believed."""
        operator, (columns, options, scaled) = self.operator, self._mixture_settings()
        if not (self.forced or self._mixture_wins(columns, options, scaled)):
            return None
        fit = Mixture(operator, options, scaled=scaled, features=options.features)
        for _ in range(MOST_SWEEPS):
            fit.sweep()
            stop = self.monitor.record("bayes", fit.rank, fit.residual, form="mixture")
            if stop or fit.done or fit.noise < NEARLY_EXACT**2:
                break
        if stop:  # The method, which takes no more steps, is left the best predictor so far.
            estimate = LowRank.from_factors(*fit.factors(), operator.allreduce).scaled(operator.scale)
            return self._finding(fit.doubted(), estimate, scaled)
        found = None
        if fit.noise < NEARLY_EXACT**2:
            start = with_lines_restarted(operator, fit.factors(), NEARLY_EXACT)
            found = recover_by_trimming(operator, options, self.monitor, start)
        return self._finding(*found) if found else self._finding(fit.doubted(), table=scaled)

    def _mixture_wins(self, columns: Columns, options: Options, scaled: bool) -> bool:
        """Tell whether it predicts held-out entries, wrong ones too, clearly better than the plain forms."""
        operator, monitor = self.operator, self.monitor
        judge = Judge(operator, operator, columns, single_entries(operator, options.rng))
        forms = [FORMS["scaled" if scaled else "factors"]]
        forms += [FORMS["table"]] * is_narrow(operator.shape, operator, self.options)
        forms += [
            Form("mixture", partial(Mixture, scaled=scaled, features=options.features), MIXTURE_SWEEPS, "")
        ]
        *plain, robust = (Trial(form, options, judge, resumable=False) for form in forms)
        for trial in plain:
            trial.run(monitor, np.inf)
        best = min((trial.last for trial in plain), key=lambda last: last.loss)
        robust.run(monitor, best.loss)
        if monitor.stop_reason or not robust.last.state:
            return False
        if not (wins := judge.prefers(robust.last.errors, best.errors)):
            self.signs = Signs.of(operator, cast(Mixture, robust.fits[0]).factors(), table=scaled)
        return wins


def _is_table(model: FactorModel) -> bool:
    """Tell whether a model gives each column a unit of its own."""
    unlike = isinstance(model, FactorPosterior) and np.log(model.col_noise).std() > ONE_UNIT
    return bool(unlike) or isinstance(model, TablePosterior)


def unchecked(operator: Sampling, kept: Sampling, rank: int) -> Marks:
    """Mark the lines that lost entries and have none to spare: they would fit wrong values just as well."""
    sides = (operator.rows, kept.rows), (operator.cols, kept.cols)
    return [(left.counts < whole.counts) & (left.counts <= rank) for whole, left in sides]
