"""Looking for wrong values among a dataset's entries.

An entry is taken to be wrong for one of three reasons: the rest fit exactly, a mixture that doubts it
predicts held-out entries clearly better, or it stands far apart from all the others.
"""

import copy
import dataclasses
from collections.abc import Callable
from typing import NamedTuple, cast

import numpy as np

from fpcnum.data.baseline import ONE_UNIT
from fpcnum.data.dataset import Dataset
from fpcnum.linalg.factored import LowRank
from fpcnum.linalg.lines import Pair
from fpcnum.linalg.pattern import Marks
from fpcnum.linalg.sampling import Sampling
from fpcnum.models.exact.budget import distinct_share
from fpcnum.models.factors.candidate import FactorFitter
from fpcnum.models.model import Model
from fpcnum.models.protocols import Candidate, Fitter, Training
from fpcnum.robust.mixture import NoiseMixture
from fpcnum.robust.signs import Signs, doubtful, has_spikes, swamping
from fpcnum.solvers.exact.restarts import with_lines_restarted
from fpcnum.solvers.exact.trimming import recover_by_trimming
from fpcnum.solvers.options import Options
from fpcnum.solvers.run import Monitor, State

NEARLY_EXACT = 1e-4  # Under this share of the values' size, the mixture leaves what remains to trimming.
AMPLE = 2  # With more entries than this for each unknown, a line can outvote some wrong ones.
SAMPLED_FROM = 400_000  # From so many entries on, a sample costs under a third of the whole.


class Finding(NamedTuple):
    """The places of this shard's wrong entries, and any `estimate` of the rest, in the data's units."""

    places: np.ndarray
    estimate: LowRank | None = None


class Pilot(NamedTuple):
    """A fit of all the entries, as the screen sees it. The `factors` are in the operator's units."""

    factors: Pair
    has_column_units: bool
    is_exact: bool

    @classmethod
    def of(cls, model: Model, dataset: Dataset, *, is_exact: bool = False) -> "Pilot":
        """Take the part of a model that estimates a dataset's numbers."""
        own = model.factored()
        right = own.right[: dataset.shape[1]] * (own.scale / dataset.scale)
        return cls((own.left, right), model.has_column_units(), is_exact)

    @property
    def rank(self) -> int:
        """The number of components."""
        return self.factors[0].shape[1]


class Ruling(NamedTuple):
    """Whether a challenger `wins` on held-out entries, and any `fitter` of the first fold that was scored."""

    wins: bool
    fitter: Fitter | None


# Races a challenger against the plain candidates, all with at most the rank that is its last argument.
Referee = Callable[[Candidate, Dataset, Options, Monitor, int], Ruling]


class _MixtureOfNoises(Candidate):
    """The challenger. It predicts the wrong values no better, but the others without their pull."""

    name = "mixture"
    budget = 16  # It needs longer than the plain candidates to show its worth.

    def __init__(self, dataset: Dataset) -> None:
        self.scaled = dataset.columns.disparity() > ONE_UNIT

    def obstacle(self, dataset: Dataset, options: Options) -> None:
        pass

    def start(self, train: Training, state: State | None) -> FactorFitter:
        fit = NoiseMixture(train.operator, train.options, scaled=self.scaled, features=train.features)
        return FactorFitter(fit, train.operator.scale)


class Screen:
    """The search during one attempt at a solve. If it `is_forced`, it does not wait for signs."""

    def __init__(
        self,
        dataset: Dataset,
        options: Options,
        monitor: Monitor,
        referee: Referee,
        *,
        is_on: bool,
        is_forced: bool,
    ) -> None:
        self.dataset = dataset
        self.operator = dataset.operator
        self.monitor = monitor
        self.referee = referee
        self.is_on = is_on
        self.is_forced = is_forced
        # The attempt's random numbers stay what they would be without screening.
        rng = copy.deepcopy(options.rng)
        self.options = dataclasses.replace(options, rng=rng, start=None, resume=None, earlier=None)
        self.may_be_exact = options.method != "bayes"
        # A caller who asks for the optimum at a rank wants it of all the entries, unless the rest are exact.
        self.wants_least_squares = (
            options.method == "exact" and options.rank is not None and not options.robust
        )
        self.finding: Finding | None = None  # What called a solver's search off.
        self.has_searched = False
        self.has_watched_a_sound_fit = False
        self.sound_rank: int | None = None  # That of a fit of all the entries which showed no sign.
        self.mixture_signs: Signs | None = None  # Those of the mixture's residuals, which no spike can hide.

    def before(self) -> Finding | None:
        """Look at the values alone."""
        return self._finding(swamping(self.operator)) if self.is_on else None

    def watch(self, part: Sampling, factors: Pair) -> bool:
        """Look at a fit that is no proof, before a solver spends components on its misfit.

        Return whether there is a `finding`, which makes the rest of its search needless.
        """
        if not self.is_on or self.has_searched:
            return self.finding is not None
        if self.is_forced or has_spikes(part, factors) or Signs.of(part, factors).any(part):
            self.finding = self._search(may_trim=True)
        else:
            self.has_watched_a_sound_fit = True
            self.sound_rank = factors[0].shape[1] if part is self.operator else None
        return self.finding is not None

    def after(self, pilot: Pilot) -> Finding | None:
        """Return the entries that a finished fit's residuals show to be wrong, if there are any."""
        if not self.is_on or self.monitor.stop_reason:
            return None
        is_suspect = not self.has_searched and (self.is_forced or has_spikes(self.operator, pilot.factors))
        if pilot.is_exact:
            return self._by_trimming() if is_suspect else None
        was_found_sound = pilot.rank == self.sound_rank and not pilot.has_column_units
        if self.wants_least_squares or (was_found_sound and not is_suspect):
            return None
        self.operator.unload()
        signs = Signs.of(self.operator, pilot.factors, table=pilot.has_column_units)
        if is_suspect or (signs.heavy_tails and not self.has_searched):
            # Trimming follows the exact method's own path, and so is not tried where that showed no sign.
            finding = self._search(may_trim=not self.has_watched_a_sound_fit)
            if finding is not None or self.monitor.stop_reason:
                return finding
        return self._finding((self.mixture_signs or signs).isolated, table=pilot.has_column_units)

    def _search(self, *, may_trim: bool) -> Finding | None:
        """Try trimming, and then the mixture. Their work is not charged to the exact method's budget."""
        self.has_searched = True
        meter = self.operator.rows.meter
        spent = meter.seconds[0]
        try:
            if not (self.is_forced or self._sample_shows_promise(may_trim)):
                return None
            finding = self._by_trimming() if may_trim else None
            if finding is not None or self.wants_least_squares or self.monitor.stop_reason:
                return finding
            return self._by_mixture()
        except np.linalg.LinAlgError:
            return None
        finally:
            meter.seconds[0] = spent

    def _sample_shows_promise(self, may_trim: bool) -> bool:
        """Try a tall table's search on some of its rows first, since skew alone gives every sign."""
        dataset = self.dataset
        is_tall = dataset.is_narrow and self.options.allows_full_rank(dataset.shape)
        if not is_tall or self.operator.count < SAMPLED_FROM:
            return True
        sample = dataset.of_rows(dataset.some_rows(self.options.rng))
        if (
            may_trim
            and self.may_be_exact
            and recover_by_trimming(sample.operator, self.options, self.monitor)
        ):
            return True
        return not self.wants_least_squares and self._ruling(_MixtureOfNoises(sample), sample).wins

    def _most_rank(self, dataset: Dataset) -> int:
        """Return the mixture's largest rank. A wider fit could take up the wrong values themselves."""
        return self.options.max_rank or max(min(dataset.shape) // 2, 1)

    def _ruling(self, mixture: Candidate, dataset: Dataset) -> Ruling:
        return self.referee(mixture, dataset, self.options, self.monitor, self._most_rank(dataset))

    def _finding(
        self, places: np.ndarray, estimate: LowRank | None = None, table: bool = False
    ) -> Finding | None:
        places = doubtful(self.operator, places, table=table, noisy=estimate is None)
        return Finding(places, estimate) if self.operator.allreduce(len(places)) else None

    def _by_trimming(self) -> Finding | None:
        """Seek an exact fit of most entries. Where most values repeat, that alone would prove nothing."""
        operator = self.operator
        if not self.may_be_exact or distinct_share(operator) <= 1 / 2:
            return None
        found = recover_by_trimming(operator, self.options, self.monitor)
        if found is None:
            return None
        places, estimate = found
        rows, cols = unchecked(operator, operator.without(places), estimate.rank)
        ample = AMPLE * estimate.rank
        astray = operator.allreduce(int(np.sum(operator.rows.counts[rows] > ample)))
        astray += int(np.sum(operator.cols.counts[cols] > ample))
        # A line or a component that went astray is left to the mixture, which is more careful.
        if astray or has_spikes(operator, (estimate.U, estimate.V)):
            return None
        return self._finding(places, estimate)

    def _by_mixture(self) -> Finding | None:
        """Return the entries that the mixture doubts, if it is to be believed."""
        operator = self.operator
        mixture = _MixtureOfNoises(self.dataset)
        if not self.is_forced and not self._mixture_wins(mixture):
            return None
        options = dataclasses.replace(self.options, max_rank=self._most_rank(self.dataset))
        fit = NoiseMixture(operator, options, scaled=mixture.scaled, features=self.dataset.features)
        for _ in range(mixture.most_steps):
            fit.sweep()
            is_stopped = self.monitor.record("bayes", fit.rank, fit.residual, form=mixture.name)
            is_nearly_exact = fit.noise < NEARLY_EXACT**2
            if is_stopped or fit.done or is_nearly_exact:
                break
        if is_stopped:  # The method, which takes no more steps, is left the best predictor so far.
            estimate = LowRank.from_factors(*fit.factors(), operator.allreduce).scaled(operator.scale)
            return self._finding(fit.doubted(), estimate, mixture.scaled)
        if is_nearly_exact:
            start = with_lines_restarted(operator, fit.factors(), NEARLY_EXACT)
            found = recover_by_trimming(operator, options, self.monitor, start)
            if found is not None:
                return self._finding(*found)
        return self._finding(fit.doubted(), table=mixture.scaled)

    def _mixture_wins(self, mixture: _MixtureOfNoises) -> bool:
        """Tell whether it predicts held-out entries, wrong ones too, clearly better than the plain fits."""
        ruling = self._ruling(mixture, self.dataset)
        if not ruling.wins and ruling.fitter is not None:
            factors = cast(FactorFitter, ruling.fitter).fit.factors()
            self.mixture_signs = Signs.of(self.operator, factors, table=mixture.scaled)
        return ruling.wins


def unchecked(operator: Sampling, kept: Sampling, rank: int) -> Marks:
    """Mark the lines that lost entries and have none to spare: they would fit wrong values just as well."""
    marks = []
    for whole, left in ((operator.rows, kept.rows), (operator.cols, kept.cols)):
        marks.append((left.counts < whole.counts) & (left.counts <= rank))
    return marks
