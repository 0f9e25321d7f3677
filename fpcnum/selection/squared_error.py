"""The metric for estimates of values: squared misses of held-out entries, beside those of the plain mean."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fpcnum.data.baseline import Baseline
from fpcnum.data.dataset import Dataset
from fpcnum.data.levels import NEGLIGIBLE, ROUNDING, SIGNIFICANCE
from fpcnum.data.scales import Powers
from fpcnum.linalg.pattern import STUCK, occupied, slow_modes
from fpcnum.models.protocols import Fitter, Training
from fpcnum.selection.gaps import Shape
from fpcnum.selection.judge import Judge, Probe
from fpcnum.selection.verdict import MOST_UNCHECKED, Errors

HOPELESS = 1e30  # A larger miss tells no more, and its higher powers would overflow.
# On this share of the folds, a candidate that would win by two standard errors is ahead by one.
HEAT_SHARE = 0.25
CELLS = 4000  # So many cells, drawn uniformly, stand for the gaps.
# Remote entries that are a smaller share of all are exceptions, such as a folded chain's near contacts,
# and no sample of the remote cells.
FEWEST_WITNESSES = 0.01
USUAL_REACH = 0.95  # The held-out cells vouch for gaps up to this quantile of their reach.
REMOTE = -0.25  # A walk on the entries links the row and the column of a remote cell this much less often.


class HeldOut(NamedTuple):
    """One fold's held-out entries. The `values` are in the units of the dataset's operator."""

    rows: np.ndarray
    cols: np.ndarray
    values: np.ndarray
    weights: np.ndarray | None


class Yardstick(NamedTuple):
    """The `baseline` of the values on the scale of some `logs`."""

    logs: Powers
    baseline: Baseline


class Comparison(NamedTuple):
    """The RMSE of a fit and of the plain mean, their ratio, and its upper confidence limit."""

    error: float
    baseline: float
    ratio: float
    limit: float


class SquaredError(Judge):
    """A fit's answers are its estimates of the `held` entries of all the folds, in the operator's units.

    A miss counts times the root of any weight, and is measured by the `fair` yardstick: in logarithms for
    sizes of many magnitudes, and in its column's deviations if the columns' units differ. The `raw` one is
    for the figures in the data's own units. Each parameter adds the share `handicap` to the loss of a fit
    that has only a sample of the rows.
    """

    def __init__(
        self,
        dataset: Dataset,
        trainings: list[Training],
        held: list[HeldOut],
        raw: Yardstick,
        fair: Yardstick,
        handicap: float = 0.0,
    ) -> None:
        self.dataset = dataset
        self.allreduce = dataset.operator.allreduce
        self.trainings = trainings
        self.held = held
        self.raw = raw
        self.fair = fair
        self.handicap = handicap
        self.rows = np.concatenate([np.zeros(0, np.int32), *(fold.rows for fold in held)])
        self.cols = np.concatenate([np.zeros(0, np.int32), *(fold.cols for fold in held)])
        self.values = np.concatenate([np.zeros(0), *(fold.values for fold in held)])
        weights = [fold.weights for fold in held if fold.weights is not None]
        self.roots = np.sqrt(np.concatenate(weights)) if weights else np.ones(len(self.values))
        self.count = len(self.values)
        self.size = self.allreduce(self.count)
        self._trained = trainings[0].operator.count if trainings else 1

        # The verdict is on the numbers, unless there are only indicators.
        self._counted = np.arange(dataset.shape[1]) < (dataset.number_count or dataset.shape[1])
        self._fair_gains = np.where(self._counted, 1 / fair.baseline.units, 0)
        self._raw_gains = self._counted.astype(float)
        self._raw_unit = dataset.scale
        if dataset.column_units is not None:
            largest = dataset.column_units.max()
            self._raw_gains[: dataset.number_count] = dataset.column_units / largest
            self._raw_unit *= largest

    def answers(self, fitters: Sequence[Fitter]) -> np.ndarray:
        """Return the estimates of the held-out entries."""
        folds = zip(fitters, self.trainings, self.held, strict=True)
        estimates = [
            fitter.predict(held.rows, held.cols) / train.operator.scale for fitter, train, held in folds
        ]
        return np.concatenate(estimates)

    def losses(self, answers: np.ndarray) -> np.ndarray:
        """Return the squared misses, in comparable units."""
        misses = self._misses(answers, self.fair) / self.fair.baseline.units[self.cols]
        return misses.clip(-HOPELESS, HOPELESS) ** 2

    def heat(self) -> "SquaredError | None":
        """Return the judge of the first folds, if there are several."""
        if len(self.held) < 2:
            return None
        folds = slice(math.ceil(HEAT_SHARE * len(self.held)))
        yardsticks = self.raw, self.fair
        return SquaredError(self.dataset, self.trainings[folds], self.held[folds], *yardsticks, self.handicap)

    def as_if_on_all_rows(self, answers: np.ndarray, parameters: float) -> np.ndarray:
        """Shrink the misses as Akaike's final prediction error says."""
        if not self.handicap:
            return answers
        return self.values + (answers - self.values) / np.sqrt(1 + parameters * self.handicap)

    def error(self, answers: np.ndarray | None) -> float:
        """Return the RMSE of the numbers: in their own unit if they share one, else in comparable ones."""
        if self.dataset.units_differ or self.fair is not self.raw:
            return self._fairly(answers).error
        return self._as_given(answers).error * self._raw_unit

    def ratio(self, answers: np.ndarray) -> float:
        """Return the RMSE over the mean's, in comparable units."""
        return self._fairly(answers).ratio

    def rejects(self, answers: np.ndarray) -> bool:
        """Tell whether the plain mean misses by less, both in the data's units and in comparable ones."""
        return self._as_given(answers).ratio > 1 and self._fairly(answers).ratio > 1

    def evidence(self, answers: np.ndarray | None, probe: Probe | None) -> Errors:
        """Return what the misses show. Given a `probe` of the winner, also carry that over to the gaps."""
        raw = self._as_given(answers)
        fair = self._fairly(answers)
        errors = Errors(raw.error * self._raw_unit, raw.baseline * self._raw_unit, fair.ratio, fair.limit)
        if answers is None or probe is None or fair.ratio >= 1:
            return errors
        # Held-out entries lie where the others do, but gaps mostly in thin lines. There a shrunk fit departs
        # less from the mean, and so gains that much less over it.
        share = self._departure_in_gaps(probe) / self._departure_where_held(answers)
        in_gaps = float(np.sqrt(1 - (1 - fair.ratio**2) * min(share, 1)))
        return errors._replace(in_gaps=in_gaps, unchecked=self._unchecked(answers))

    def evidence_from(self, numbers: np.ndarray) -> Errors:
        """Return the evidence that a checkpoint kept."""
        return Errors(*numbers.tolist())

    def doubt(self, evidence: Any) -> str:
        """Return what keeps the held-out entries from vouching for the estimates in the gaps."""
        is_constant = (
            np.sqrt(self.raw.baseline.variances.max(initial=0)) < ROUNDING
        )  # It has no mean to beat.
        if is_constant or not self.dataset.has_gaps:
            return ""
        return evidence.doubt()

    def _misses(self, answers: np.ndarray | None, yardstick: Yardstick) -> np.ndarray:
        """Return the weighted misses on a yardstick's scale. None stands for the baseline's answers."""
        truth = yardstick.logs.forward(self.values, self.cols)
        if answers is not None:
            return (yardstick.logs.forward(answers, self.cols) - truth) * self.roots
        baseline = yardstick.baseline
        return (baseline.means[self.cols] - truth) * baseline.left_out[self.cols] * self.roots

    def _as_given(self, answers: np.ndarray | None) -> Comparison:
        return self._compare(answers, self.raw, self._raw_gains)

    def _fairly(self, answers: np.ndarray | None, among: Any = True) -> Comparison:
        return self._compare(answers, self.fair, self._fair_gains, among)

    def _compare(
        self, answers: np.ndarray | None, yardstick: Yardstick, gains: np.ndarray, among: Any = True
    ) -> Comparison:
        """Compare the misses, or those `among` them, with the mean's. Each column's count by its `gains`.

        The mean's error is known over all the entries. It serves as a control variate, since with heavy
        tails a sample's error depends mostly on which of the largest values were drawn.
        """
        both = np.stack([self._misses(answers, yardstick), self._misses(None, yardstick)])
        misses = (both * gains[self.cols])[:, self._counted[self.cols] & among]
        terms = misses.clip(-HOPELESS, HOPELESS) ** 2
        size, first, second = self.allreduce((terms.shape[1], terms.sum(axis=1), terms @ terms.T))
        baseline = yardstick.baseline
        expected = baseline.totals * baseline.variances * (baseline.left_out * gains) ** 2
        known = expected.sum() / max(baseline.totals[self._counted].sum(), 1) + NEGLIGIBLE
        if size <= 2:
            return Comparison(*np.sqrt([known, known, 1, np.inf]).tolist())

        loss, sampled = first / size
        covariance = second / size - np.outer(first, first) / size**2
        ratio = loss / (sampled + NEGLIGIBLE)
        gradient = np.array([1, -ratio])
        scatter = max(gradient @ covariance @ gradient, 0)  # By the delta method.
        scatter *= 1 + size / self._trained  # Folds share their training entries (Nadeau and Bengio, 2003).
        limit = ratio + SIGNIFICANCE * np.sqrt(scatter / (size - 2)) / (sampled + NEGLIGIBLE)
        slope = np.clip(covariance[0, 1] / max(covariance[1, 1], NEGLIGIBLE), 0, ratio)
        loss = max(loss + slope * (known - sampled), 0)
        return Comparison(*np.sqrt([loss, known, loss / known, limit]).tolist())

    def _departure_in_gaps(self, probe: Probe) -> float:
        operator = self.trainings[0].operator
        rng = np.random.default_rng(0)
        has_row, has_col = occupied(operator)
        count = CELLS if has_row.any() else 0
        rows = rng.choice(np.flatnonzero(has_row), count)
        cols = rng.choice(np.flatnonzero(has_col), count)
        return self._departure(probe(rows, cols) / operator.scale, cols)

    def _departure_where_held(self, answers: np.ndarray) -> float:
        cols = self.held[0].cols
        return self._departure(answers[: len(cols)], cols)

    def _departure(self, estimates: np.ndarray, cols: np.ndarray) -> float:
        """Return the mean square by which estimates differ from the baseline."""
        moves = (self.fair.logs.forward(estimates, cols) - self.fair.baseline.means[cols]) * self._fair_gains[
            cols
        ]
        total, count = self.allreduce((float(moves @ moves), len(moves)))
        return (total + NEGLIGIBLE) / max(count, 1)

    def _unchecked(self, answers: np.ndarray) -> float:
        """Return the share of the cells that are remote, unless the remote held-out entries show a gain.

        A short walk tells loosely linked blocks apart, and a long one the ends of a band. Cells pair the row
        of one held-out entry with the column of any entry, so that stray lines of one entry weigh little.
        """
        operator = self.trainings[0].operator
        counts = operator.cols.counts
        any_cols = np.random.default_rng(0).choice(len(counts), len(self.rows), p=counts / counts.sum())
        is_flanked = self._are_flanked(self.rows, any_cols)
        for stuck in (STUCK, np.inf):
            modes = slow_modes(operator, np.random.default_rng(0), stuck)
            if modes is None:
                break
            row_modes, col_modes = modes
            remote_cells = np.vecdot(row_modes[self.rows], col_modes[any_cols]) < REMOTE
            remote_cells &= ~is_flanked
            remote_held = np.vecdot(row_modes[self.rows], col_modes[self.cols]) < REMOTE
            remote, count = self.allreduce((int(remote_cells.sum()), len(remote_cells)))
            if remote > MOST_UNCHECKED * count and not self._show_a_gain(answers, remote_held):
                return remote / count
        return 0.0

    def _are_flanked(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        """Mark the cells between values of their own series, as near to those as most held-out cells."""
        train, held = self.trainings[0], self.held[0]
        if train.order is None:
            return np.zeros(len(rows), bool)
        gaps = np.isnan(train.table)
        tested = Shape.of(gaps, train.order, (held.rows, held.cols)).reach
        shape = Shape.of(gaps, train.order, (rows, cols))
        return ~shape.one_sided & (shape.reach <= np.quantile(tested, USUAL_REACH, method="lower"))

    def _show_a_gain(self, answers: np.ndarray, among: np.ndarray) -> bool:
        """Tell whether the marked held-out entries are enough to prove the answers better than the mean."""
        witnesses = self.allreduce(int(among.sum()))
        return witnesses >= FEWEST_WITNESSES * self.size and self._fairly(answers, among).limit < 1
