"""Increasing maps of a table's columns to scales on which they are nearer to Gaussian, and back.

References: Box and Cox, An analysis of transformations, J. R. Stat. Soc. B 26, 1964; Zhao and Udell, Missing
value imputation for mixed data via Gaussian copula, KDD 2020.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fpcnum._records import Record

POWERS = (1.0, 0.5, 0.0)  # None, the square root of counts, and the logarithm of sizes.
# A power must raise the log-likelihood by this much in all (a test at 0.5%), and for each value.
SIGNIFICANT, WORTHWHILE = 4, 0.02
WIDE_RANGE = 1.4  # With this deviation of the logarithms, nine values in ten span two decades.
LARGEST_LOGARITHM = 300  # Its exponential can still be squared.
TAIL = np.array([-4, -2, -1, -0.5])  # Further knots lie so far under the least score.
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
        values = np.ma.masked_invalid(table.reshape(-1, 1) if pooled else table)
        least = values.min(axis=0).filled(-1)
        least_positive = np.ma.masked_less_equal(values, 0).min(axis=0).filled(1)
        shift = np.where(least == 0, least_positive, 0)  # As in log(1 + count).
        logs = np.ma.log(values + shift)

        likelihoods = np.ma.array([_log_likelihood(logs, power) for power in POWERS])
        gains = (likelihoods - likelihoods[0]).filled(0)
        needed = np.maximum(SIGNIFICANT / np.maximum(values.count(axis=0), 1), WORTHWHILE)
        spans_decades = (least > 0) & (logs.std(axis=0) > WIDE_RANGE).filled(False)
        is_worthwhile = (gains.max(axis=0) > needed) | spans_decades
        # Every increasing map of two values is the same.
        has_three_values = ((values > least) & (values < values.max(axis=0))).filled(False).any(axis=0)

        best = np.take(POWERS, gains.argmax(axis=0))
        power = np.where((least >= 0) & has_three_values & is_worthwhile, best, 1)
        shift = np.where(power < 1, shift, 0)
        width = table.shape[1]
        return cls(np.resize(power, width), np.resize(shift, width), np.resize(least_positive / 2, width))

    @property
    def skewed(self) -> np.ndarray:
        """Whether each column is changed."""
        return self.power < 1

    def padded(self, width: int) -> "Powers":
        """Return the map of a table of that width, whose further columns stay as they are."""
        more = width - len(self.power)
        power = np.append(self.power, np.ones(more))
        return Powers(power, np.pad(self.shift, (0, more)), np.pad(self.floor, (0, more)))

    def of_sizes(self, table: np.ndarray) -> "Powers":
        """Keep only the logarithms of positive columns that span orders of magnitude."""
        spread = np.ma.masked_invalid(self.forward(table)).std(axis=0).filled(0)
        is_size = (self.power == 0) & (self.shift == 0) & (spread > WIDE_RANGE)
        return Powers(np.where(is_size, 0.0, 1.0), np.zeros_like(self.shift), self.floor)

    def widest(self, cols: np.ndarray) -> np.ndarray:
        """Return the largest deviation whose Gaussian may be mapped back: a log-normal's mean explodes."""
        return np.where(self.power[cols] == 0, 1, np.inf)

    def forward(self, values: np.ndarray, cols: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Map a table, or the `values` in those `cols`."""
        power = self.power[cols]
        if np.all(power == 1):
            return values
        shifted = values + self.shift[cols]
        result = np.where((shifted <= 0) & (power < 1), self.floor[cols], shifted)
        np.log(result, out=result, where=power == 0)
        return np.sqrt(result, out=result, where=power == 0.5)

    def back(self, values: np.ndarray, cols: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Undo `forward`."""
        power = self.power[cols]
        if np.all(power == 1):
            return values
        result = np.where(power == 0.5, np.maximum(values, 0) ** 2, values)
        np.exp(np.clip(values, -LARGEST_LOGARITHM, LARGEST_LOGARITHM), out=result, where=power == 0)
        return result - self.shift[cols]


def _log_likelihood(logs: "np.ma.MaskedArray", power: float) -> "np.ma.MaskedArray":
    """Return the mean log-likelihood of each column, up to a constant, if that `power` of it is Gaussian."""
    spread = logs.std(axis=0) if power == 0 else np.ma.exp(power * logs).std(axis=0) / power
    jacobian = (power - 1) * logs.mean(axis=0)
    return jacobian - np.ma.log(spread)


@dataclass(frozen=True, eq=False)
class Scores(Record, form="scores", fields="knots"):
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
        result = np.empty_like(values)
        edges = np.cumsum(np.bincount(cols, minlength=len(self.knots)))[:-1]
        by_column = np.split(np.argsort(cols, kind="stable"), edges)
        for own, (knot_values, knot_scores) in zip(by_column, self.knots, strict=True):
            result[..., own] = _linear(values[..., own], knot_scores, knot_values)
        return result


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


Scale = Powers | Scores
