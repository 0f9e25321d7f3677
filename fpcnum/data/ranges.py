"""What each column of numbers can hold, as its values show."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from fpcnum._records import Record
from fpcnum.data.scales import LARGEST_LOGARITHM
from fpcnum.data.schema import OVER, UNDER, Censored
from fpcnum.kernels.threads import even_edges, run
from fpcnum.linalg.lines import Pair, Reduce
from fpcnum.linalg.tall import slices

# A column is a scale if it has at most so many values, as 0 to 10 in halves does, and they recur so often.
MOST_LEVELS, RECURRENCE = 21, 3
PILED_UP = 0.02  # An extreme that makes up this share of a column, and recurs, is a floor or a ceiling.
NEAR = 3  # Gaussian values would have crossed a natural limit within so many deviations of their mean.
WHOLES = (1.0, 100.0)  # Shares and percentages end here, if they come within `ALMOST` of it.
ALMOST = 0.95
# With fewer values, not even two levels can recur. Among many such columns, some seem to have a floor, a
# ceiling or a scale that they have not.
FEWEST_FOR_LIMITS, MANY_COLUMNS = 2 * RECURRENCE, 48
# So many of the largest values show how the tail falls. At that rate, it is cut off where under one table in
# e to the second number would have a value beyond.
TAIL_VALUES, TAIL_LENGTHS = 8, 5
_AT_ONCE = 2**16  # So many values are sorted in the cache.
_SORT_WORK = 100  # Sorting and reading a value costs about so many multiply-adds.


@dataclass(frozen=True, eq=False)
class Ranges(Record, form="ranges", fields="low high whole levels"):
    """Each column's range, whether its numbers are `whole`, and its `levels` if it is a scale (else NaN)."""

    low: np.ndarray
    high: np.ndarray
    whole: np.ndarray
    levels: np.ndarray

    @classmethod
    def of(cls, table: np.ndarray, censored: Censored | None = None) -> Self:
        """Read a table with NaN in its gaps. Values that stand in for `censored` cells are no bounds."""
        found = _Summary.of(table)
        low, high = _limits(found, len(table))
        is_short = _too_short_for_limits(found.counts)
        if is_short.any() and found.counts.any():
            values = table[~np.isnan(table)]
            low[is_short], high[is_short] = _limits(_Summary.of(values[:, None]), len(values))
            found.levels[is_short] = np.nan
        if censored is not None:
            under = censored.cols[censored.sides == UNDER]
            low[under] = np.where(found.least[under] > 0, 0, -np.inf)
            high[censored.cols[censored.sides == OVER]] = np.inf
            found.levels[censored.cols] = np.nan
        return cls(low, high, found.whole, found.levels)

    def at(self, cols: np.ndarray) -> "Ranges":
        """Return the ranges of those columns. Position -1, a column never seen, can hold anything."""
        return Ranges(
            np.append(self.low, -np.inf)[cols],
            np.append(self.high, np.inf)[cols],
            np.append(self.whole, False)[cols],
            np.vstack([self.levels, np.full(MOST_LEVELS, np.nan)])[cols],
        )

    def unbounded(self, marked: np.ndarray | bool = True) -> "Ranges":
        """Return the same with open ends in the `marked` columns."""
        low = np.where(marked, -np.inf, self.low)
        high = np.where(marked, np.inf, self.high)
        return Ranges(low, high, self.whole, self.levels)

    def snapped(self, table: np.ndarray) -> np.ndarray:
        """Return the nearest values that the columns can hold."""
        # A positive column ends just short of zero, which is no whole number.
        nearest = np.round(table).clip(np.ceil(self.low), np.floor(self.high))
        result = np.where(self.whole, nearest + 0.0, table)  # The sum turns -0.0 into 0.0.
        for j in np.flatnonzero(~np.isnan(self.levels[:, 0])):
            levels = self.levels[j][~np.isnan(self.levels[j])]
            midpoints = levels[:-1] / 2 + levels[1:] / 2
            result[:, j] = levels[np.searchsorted(midpoints, table[:, j])]
        return result


class Extremes(NamedTuple):
    """Each column's `least` and `most`, and where the tail of one that spans orders of magnitude may end."""

    least: np.ndarray
    most: np.ndarray
    tail_ends: np.ndarray

    @classmethod
    def of(cls, table: np.ndarray, are_sizes: np.ndarray) -> "Extremes":
        """Read a table with NaN in its gaps. A short column takes the whole table's ends."""
        seen = ~np.isnan(table)
        least = np.fmin.reduce(table)
        most = np.fmax.reduce(table)
        is_short = _too_short_for_limits(seen.sum(axis=0))
        least[is_short] = np.fmin.reduce(least)
        most[is_short] = np.fmax.reduce(most)
        tail_ends = most.copy()
        for j in np.flatnonzero(are_sizes):
            tail_ends[j] *= tail_factor(table[seen[:, j], j])
        return cls(least, most, tail_ends)


class _Summary(NamedTuple):
    """For each column, its number of values, its ends, how many lie at each, and what else they show."""

    counts: np.ndarray
    least: np.ndarray
    most: np.ndarray
    at_least: np.ndarray
    at_most: np.ndarray
    is_near_zero: np.ndarray
    whole: np.ndarray
    levels: np.ndarray

    @classmethod
    def of(cls, table: np.ndarray) -> "_Summary":
        """Read a few columns at a time, which stay in the cache, on several threads."""
        height, width = table.shape
        lots = slices(max(width, 1), height, _AT_ONCE)
        found = {}

        def read(lo: int, hi: int) -> None:
            for k in range(lo, hi):
                found[k] = cls._of_lines(table[:, lots[k]].T.astype(np.float64, order="C"))

        run(read, even_edges(len(lots), _SORT_WORK * table.size))
        return cls(*map(np.concatenate, zip(*(found[k] for k in range(len(lots))), strict=True)))

    @classmethod
    def _of_lines(cls, lines: np.ndarray) -> "_Summary":
        lines.sort()  # The gaps come last.
        seen = ~np.isnan(lines)
        counts = np.count_nonzero(seen, axis=1)
        least = lines[:, 0]
        most = lines[np.arange(len(lines)), counts - 1]

        is_new = seen.copy()
        is_new[:, 1:] &= lines[:, 1:] > lines[:, :-1]
        distinct = np.count_nonzero(is_new, axis=1)
        is_scale = (distinct > 1) & (distinct <= MOST_LEVELS) & (counts >= RECURRENCE * distinct)
        is_scale |= (distinct == 2) & (least == 0) & (most == 1)
        largest = np.maximum(np.maximum(np.abs(least), np.abs(most)), np.finfo(float).tiny)
        return cls(
            counts=counts,
            least=least.copy(),
            most=most,
            at_least=np.count_nonzero(lines == least[:, None], axis=1),
            at_most=np.count_nonzero(lines == most[:, None], axis=1),
            is_near_zero=_is_near_zero(lines / largest[:, None]),
            whole=np.all((lines == np.round(lines)) | ~seen, axis=1) & (counts > 0),
            levels=_levels(lines, is_new & is_scale[:, None]),
        )


def _too_short_for_limits(counts: np.ndarray) -> np.ndarray:
    """Mark the columns, given their numbers of values, that take their limits from the whole table."""
    return (counts < FEWEST_FOR_LIMITS) & (len(counts) > MANY_COLUMNS)


def tail_factor(values: np.ndarray) -> float:
    """Return by what factor another value may pass the largest of these; infinity if they do not show."""
    if len(values) <= TAIL_VALUES:
        return np.inf
    threshold, *largest = np.partition(values, -TAIL_VALUES - 1)[-TAIL_VALUES - 1 :]
    if threshold <= 0:
        return np.inf
    # Hill's estimate, for a tail that falls as a power.
    log_excess = np.mean(np.log(largest) - np.log(threshold))
    return float(np.exp(min(TAIL_LENGTHS * log_excess, LARGEST_LOGARITHM)))


def evident_scale(values: np.ndarray, allreduce: Reduce) -> tuple[float, float] | None:
    """Return the ends of the one scale that all of a matrix's values are on, if they show one."""
    levels = np.zeros(0)
    for part in slices(len(values), 1, _AT_ONCE):
        levels = np.union1d(levels, values[part])
        if len(levels) > MOST_LEVELS:
            break
    shards, count = allreduce(([levels[: MOST_LEVELS + 1]], len(values)))
    levels = np.unique(np.concatenate(shards))
    if 1 < len(levels) <= MOST_LEVELS and count >= RECURRENCE * len(levels):
        return float(levels[0]), float(levels[-1])
    return None


def _levels(ordered: np.ndarray, marked: np.ndarray) -> np.ndarray:
    """Gather each line's `marked` values at its start, and pad it with NaN."""
    levels = np.full((len(ordered), MOST_LEVELS), np.nan)
    lines, places = np.nonzero(marked)
    numbers = np.arange(len(lines)) - np.searchsorted(lines, lines)
    levels[lines, numbers] = ordered[lines, places]
    return levels


def _is_near_zero(lines: np.ndarray) -> np.ndarray:
    """Mark the `lines` whose mean is within a few deviations of zero. This overwrites their gaps."""
    gaps = np.isnan(lines)
    lines[gaps] = 0
    counts = np.maximum(lines.shape[1] - gaps.sum(axis=1), 1)
    squared_means = (lines.sum(axis=1) / counts) ** 2
    variances = np.vecdot(lines, lines) / counts - squared_means
    return squared_means < NEAR**2 * variances


def _limits(found: _Summary, height: int) -> Pair:
    """Return each column's floor and ceiling: an end of a scale, a pile of values, or a natural limit."""

    def is_bound(pile: np.ndarray) -> np.ndarray:
        is_piled_up = pile >= np.maximum(PILED_UP * found.counts, RECURRENCE)
        return ~np.isnan(found.levels[:, 0]) | (is_piled_up & (found.least < found.most))

    low, high = _natural_limits(found, height)
    low = np.where(is_bound(found.at_least), found.least, low)
    high = np.where(is_bound(found.at_most), found.most, high)
    return low, high


def _natural_limits(found: _Summary, height: int) -> Pair:
    """Keep the sign of values that crowd towards zero, and keep shares under their whole."""
    least, most = found.least, found.most
    largest = np.maximum(np.maximum(np.abs(least), np.abs(most)), np.finfo(float).tiny)
    is_near_zero = found.is_near_zero.copy()
    width = len(least)
    if width > height and np.any(least < 0) and np.any(most > 0):
        is_near_zero[:] = False  # Among many short columns, some have one sign by chance.
    elif width > height and not np.any(least < 0):
        is_near_zero[:] = True  # But not all of them, and each is too short to show how near it comes.
    # A limit just short of zero leaves positive columns positive. It is nearer for sizes of many magnitudes.
    nearest = np.minimum(np.abs(least), np.abs(most))
    margin = nearest * np.minimum(nearest / largest, 1 / 2)
    low = np.where(is_near_zero & (least >= 0), margin, -np.inf)
    high = np.where(is_near_zero & (most <= 0), -margin, np.inf)
    for whole in WHOLES:
        high[(least >= 0) & (most <= whole) & (most >= ALMOST * whole)] = whole
    return low, high
