"""Increasing maps of a table's columns to scales on which they are nearer to Gaussian, and back.

References: Box and Cox, An analysis of transformations, J. R. Stat. Soc. B 26, 1964; Zhao and Udell, Missing
value imputation for mixed data via Gaussian copula, KDD 2020.
"""

from dataclasses import dataclass
from statistics import NormalDist
from typing import Self

import numpy as np

POWERS = (1.0, 0.5, 0.0)  # None, the square root of counts, and the logarithm of sizes.
# A power must raise the log-likelihood by this much in all (a test at 0.5%), and for each value.
SIGNIFICANT, WORTHWHILE = 4, 0.02
WIDE_RANGE = 1.4  # With this deviation of the logarithms, nine values in ten span two decades.
LARGEST_LOGARITHM = 300  # Its exponential can still be squared.
TAIL = np.array([-4, -2, -1, -0.5])  # Further knots lie so far under the least score.
KNOTS = 33  # Normal scores are linear between so many quantiles, and beyond them.


@dataclass(frozen=True, eq=False)
class Powers:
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
        width = table.shape[1]
        values = np.ma.masked_invalid(table.reshape(-1, 1) if pooled else table)
        least, counts = values.min(axis=0).filled(-1), values.count(axis=0)
        step = np.ma.masked_less_equal(values, 0).min(axis=0).filled(1)
        shift = np.where(least == 0, step, 0)  # As in log(1 + count).
        varied = ((values > least) & (values < values.max(axis=0))).filled(False).any(axis=0)
        logs = np.ma.log(values + shift)
        spreads = [logs.std(axis=0) if p == 0 else np.ma.exp(p * logs).std(axis=0) / p for p in POWERS]
        gains = np.ma.array(
            [(p - 1) * logs.mean(axis=0) - np.ma.log(s) for p, s in zip(POWERS, spreads, strict=True)]
        )
        gains = (gains - gains[0]).filled(0)
        worthwhile = gains.max(axis=0) > np.maximum(SIGNIFICANT / np.maximum(counts, 1), WORTHWHILE)
        worthwhile |= (least > 0) & (logs.std(axis=0) > WIDE_RANGE).filled(False)
        power = np.where((least >= 0) & varied & worthwhile, np.take(POWERS, gains.argmax(axis=0)), 1)
        return cls(*(np.resize(field, width) for field in (power, shift * (power < 1), step / 2)))

    def beside(self, other: "Powers") -> "Powers":
        """Return the map of both tables side by side."""
        return Powers(*map(np.append, vars(self).values(), vars(other).values()))

    def wide(self, table: np.ndarray) -> "Powers":
        """Keep only the logarithms of positive columns that span orders of magnitude."""
        spread = np.ma.masked_invalid(self.forward(table)).std(axis=0).filled(0)
        kept = (self.power == 0) & (self.shift == 0) & (spread > WIDE_RANGE)
        return Powers(np.where(kept, 0.0, 1.0), np.zeros_like(self.shift), self.floor)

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


@dataclass(frozen=True, eq=False)
class Scores:
    """Each column's normal scores, by way of its `knots`: an array of values over their scores."""

    knots: list[np.ndarray]

    @classmethod
    def of(cls, table: np.ndarray) -> Self:
        """Read the quantiles of a table with NaN in its gaps. Ties share their middle rank."""
        knots, normal = [], NormalDist()
        for column in np.sort(table.T):
            column = column[~np.isnan(column)]
            top = normal.inv_cdf(1 - 0.5 / max(len(column), 1))
            places = [int(normal.cdf(z) * len(column)) for z in np.linspace(-top, top, KNOTS)]
            if len(values := np.unique(column[places]) if len(column) else column) < 2:
                knots.append(np.array([[-1.0, 1.0], [-1.0, 1.0]]))
                continue
            ranks = np.searchsorted(column, values) + np.searchsorted(column, values, "right")
            knots.append(_with_a_tail(values, np.array([normal.inv_cdf(r / 2 / len(column)) for r in ranks])))
        return cls(knots)

    def widest(self, cols: np.ndarray) -> float:
        """Return the largest deviation whose Gaussian may be mapped back, which is that of a whole column."""
        return 1.0

    def forward(self, values: np.ndarray) -> np.ndarray:
        """Map a table."""
        return np.column_stack(
            [_linear(column, *knots) for column, knots in zip(values.T, self.knots, strict=True)]
        )

    def back(self, values: np.ndarray, cols: np.ndarray) -> np.ndarray:
        """Return the values of scores in those `cols`, which run along the last axis."""
        result, order = np.empty_like(values), np.argsort(cols, kind="stable")
        edges = np.cumsum(np.bincount(cols, minlength=len(self.knots)))[:-1]
        for own, knots in zip(np.split(order, edges), self.knots, strict=True):
            result[..., own] = _linear(values[..., own], *knots[::-1])
        return result


def _with_a_tail(values: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """Return the knots. Below positive values more follow, which fall by factors as the lower half does.

    At the mean slope, which a long upper tail sets, a row a little under all the others would reach zero.
    """
    if values[0] <= 0:
        return np.array([values, scores])
    middle = max(int(np.searchsorted(scores, 0)), 1)
    slope = np.log(values[middle] / values[0]) / (scores[middle] - scores[0])
    return np.hstack([[values[0] * np.exp(slope * TAIL), scores[0] + TAIL], [values, scores]])


def _linear(x: np.ndarray, xs: np.ndarray, ys: np.ndarray) -> np.ndarray:
    """Interpolate, and go on beyond the ends at the mean slope."""
    return np.interp(x, xs, ys) + (x - x.clip(xs[0], xs[-1])) * ((ys[-1] - ys[0]) / (xs[-1] - xs[0]))


Scale = Powers | Scores
