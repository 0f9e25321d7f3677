"""Increasing maps of a table's columns to scales on which they are nearer to Gaussian, and back.

References: Box and Cox, An analysis of transformations, J. R. Stat. Soc. B 26, 1964; Zhao and Udell, Missing
value imputation for mixed data via Gaussian copula, KDD 2020.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fpcnum._records import Record
from fpcnum.data.levels import moments
from fpcnum.linalg.lines import cached

POWERS = (1.0, 0.5, 0.0)  # None, the square root of counts, and the logarithm of sizes.
# A power must raise the log-likelihood by this much in all (a test at 0.5%), and for each value.
SIGNIFICANT, WORTHWHILE = 4, 0.02
WIDE_RANGE = 1.4  # With this deviation of the logarithms, nine values in ten span two decades.
LARGEST_LOGARITHM = 300  # Its exponential can still be squared.
TAIL = np.array([-4, -2, -1, -0.5])  # Further knots lie so far under the least score.
APART = 32  # All of a column's scores lie within a narrower range than this.
KNOTS = 33  # Normal scores are linear between so many quantiles, and beyond them.


@dataclass(frozen=True, eq=False)
class Powers(Record, form="powers", fields="power shift floor"):
    """Each column, plus its `shift` and no less than its `floor`, to its `power`; 0 means the logarithm."""

    power: np.ndarray
    shift: np.ndarray
    floor: np.ndarray

    @classmethod
    def none(cls, width: int) -> Self:
        """Return the map that changes nothing."""
        return cls(np.ones(width), np.zeros(width), np.zeros(width))

    @classmethod
    def of(cls, table: np.ndarray, *, pooled: bool) -> Self:
        """Choose the most likely power for each column without negative values; if `pooled`, one for all."""
        values = table.reshape(-1, 1) if pooled else table
        counts = np.count_nonzero(~np.isnan(values), axis=0)
        least = np.fmin.reduce(values, initial=np.inf)
        most = np.fmax.reduce(values, initial=-np.inf)
        least_positive = np.min(values, axis=0, where=values > 0, initial=np.inf)
        least_positive[np.isinf(least_positive)] = 1
        shift = np.where(least == 0, least_positive, 0)  # As in log(1 + count).
        logs = np.log(values + shift, out=np.full(values.shape, np.nan), where=least >= 0)

        mean_logs, log_spreads = moments(logs)
        likelihoods = np.array([_log_likelihood(logs, mean_logs, power) for power in POWERS])
        gains = likelihoods - likelihoods[0]
        needed = np.maximum(SIGNIFICANT / np.maximum(counts, 1), WORTHWHILE)
        spans_decades = (least > 0) & (log_spreads > WIDE_RANGE)
        is_worthwhile = (gains.max(axis=0) > needed) | spans_decades
        # Every increasing map of two values is the same.
        has_three_values = np.any((values > least) & (values < most), axis=0)

        best = np.take(POWERS, gains.argmax(axis=0))
        power = np.where((least >= 0) & has_three_values & is_worthwhile, best, 1)
        shift = np.where(power < 1, shift, 0)
        width = table.shape[1]
        return cls(np.resize(power, width), np.resize(shift, width), np.resize(least_positive / 2, width))

    @property
    def skewed(self) -> np.ndarray:
        """Whether each column is changed."""
        return self.power < 1

    @cached
    def changes_nothing(self) -> bool:
        """Whether no column is changed."""
        return not self.skewed.any()

    def padded(self, width: int) -> "Powers":
        """Return the map of a table of that width, whose further columns stay as they are."""
        more = width - len(self.power)
        power = np.append(self.power, np.ones(more))
        return Powers(power, np.pad(self.shift, (0, more)), np.pad(self.floor, (0, more)))

    def of_sizes(self, table: np.ndarray) -> "Powers":
        """Keep only the logarithms of positive columns that span orders of magnitude."""
        _, spread = moments(self.forward(table))
        is_size = (self.power == 0) & (self.shift == 0) & (spread > WIDE_RANGE)
        return Powers(np.where(is_size, 0.0, 1.0), np.zeros_like(self.shift), self.floor)

    def widest(self, cols: np.ndarray) -> np.ndarray:
        """Return the largest deviation whose Gaussian may be mapped back: a log-normal's mean explodes."""
        return np.where(self.power[cols] == 0, 1, np.inf)

    def forward(self, values: np.ndarray, cols: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Map a table, or the `values` in those `cols`."""
        if self.changes_nothing:
            return values
        power = self.power[cols]
        shifted = values + self.shift[cols]
        result = np.where((shifted <= 0) & (power < 1), self.floor[cols], shifted)
        np.log(result, out=result, where=power == 0)
        return np.sqrt(result, out=result, where=power == 0.5)

    def back(self, values: np.ndarray, cols: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Undo `forward`."""
        if self.changes_nothing:
            return values
        power = self.power[cols]
        result = np.where(power == 0.5, np.maximum(values, 0) ** 2, values)
        np.exp(np.clip(values, -LARGEST_LOGARITHM, LARGEST_LOGARITHM), out=result, where=power == 0)
        return result - self.shift[cols]


def _log_likelihood(logs: np.ndarray, mean_logs: np.ndarray, power: float) -> np.ndarray:
    """Return the mean log-likelihood of each column, up to a constant, if that `power` of it is Gaussian."""
    # Over their geometric mean, the values have a Jacobian of one on every scale.
    centred = np.minimum(logs - mean_logs, LARGEST_LOGARITHM)
    _, spread = moments(centred if power == 0 else np.exp(power * centred) / power)
    return -np.log(spread)


@dataclass(frozen=True, eq=False)
class NormalScores(Record, form="scores", fields="knots"):
    """Each column's normal scores, by way of its `knots`: an array of values over their scores."""

    knots: list[np.ndarray]

    @classmethod
    def of(cls, table: np.ndarray) -> Self:
        """Read the quantiles of a table with NaN in its gaps."""
        return cls([_knots(column[~np.isnan(column)]) for column in np.sort(table.T)])

    def widest(self, cols: np.ndarray) -> float:
        """Return the largest deviation whose Gaussian may be mapped back, which is that of a whole column."""
        return 1.0

    def forward(self, values: np.ndarray) -> np.ndarray:
        """Map a table."""
        result = np.empty(values.shape)
        for j, (knot_values, knot_scores) in enumerate(self.knots):
            result[:, j] = _linear(values[:, j], knot_values, knot_scores)
        return result

    def back(self, values: np.ndarray, cols: np.ndarray) -> np.ndarray:
        """Return the values of scores in those `cols`, which run along the last axis."""
        scores, knot_values, ends, slopes = self._side_by_side
        inside = values.clip(*ends[:, cols])
        return np.interp(inside + APART * cols, scores, knot_values) + (values - inside) * slopes[cols]

    @cached
    def _side_by_side(self) -> tuple[np.ndarray, ...]:
        """All the knots' scores, moved apart by column, and their values; each column's ends and slope."""
        scores = np.concatenate([own[1] + APART * j for j, own in enumerate(self.knots)])
        values = np.concatenate([own[0] for own in self.knots])
        firsts, lasts = np.transpose([own[:, [0, -1]] for own in self.knots], (2, 1, 0))
        rises, spans = lasts - firsts
        return scores, values, np.array([firsts[1], lasts[1]]), rises / spans


def _knots(ordered: np.ndarray) -> np.ndarray:
    """Return some of a column's sorted values over their normal scores. Ties share their middle rank."""
    from statistics import NormalDist

    count = len(ordered)
    if not count or ordered[0] == ordered[-1]:
        return np.array([[-1.0, 1.0], [-1.0, 1.0]])
    normal = NormalDist()
    top = normal.inv_cdf(1 - 0.5 / count)
    places = [int(normal.cdf(score) * count) for score in np.linspace(-top, top, KNOTS)]
    values = np.unique(ordered[places])
    ranks = (np.searchsorted(ordered, values) + np.searchsorted(ordered, values, "right")) / 2
    return _with_a_tail(values, np.array([normal.inv_cdf(rank / count) for rank in ranks]))


def _with_a_tail(values: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """Return the knots. Below positive values more follow, which fall by factors as the lower half does.

    At the mean slope, which a long upper tail sets, a row a little under all the others would reach zero.
    """
    if values[0] <= 0:
        return np.array([values, scores])
    middle = min(max(int(np.searchsorted(scores, 0)), 1), len(scores) - 1)
    slope = np.log(values[middle] / values[0]) / (scores[middle] - scores[0])
    return np.hstack([[values[0] * np.exp(slope * TAIL), scores[0] + TAIL], [values, scores]])


def _linear(x: np.ndarray, xs: np.ndarray, ys: np.ndarray) -> np.ndarray:
    """Interpolate, and go on beyond the ends at the mean slope."""
    slope = (ys[-1] - ys[0]) / (xs[-1] - xs[0])
    excess = x - x.clip(xs[0], xs[-1])
    return np.interp(x, xs, ys) + excess * slope


Scale = Powers | NormalScores
