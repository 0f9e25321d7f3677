"""What each column of a table can hold, as its values show."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fpcnum.data.annex import Limits
from fpcnum.linalg.lines import Reduce
from fpcnum.linalg.tall import slices

# A column is a scale if it has at most so many values, as 0 to 10 in halves does, and they recur so often.
MOST_LEVELS, RECURRENCE = 21, 3
PILED_UP = 0.02  # An extreme that makes up this share of a column, and recurs, is a floor or a ceiling.
NEAR = 3  # Gaussian values would have crossed a natural limit within so many deviations of their mean.
WHOLES = (1.0, 100.0)  # Shares and percentages end here, if they come within `ALMOST` of it.
ALMOST = 0.95
_AT_ONCE = 2**16  # So many values are sorted in the cache.


@dataclass(frozen=True, eq=False)
class Kinds:
    """Each column's range, whether its numbers are `whole`, and its `levels` if it is a scale (else NaN)."""

    low: np.ndarray
    high: np.ndarray
    whole: np.ndarray
    levels: np.ndarray

    @classmethod
    def of(cls, table: np.ndarray, limits: Limits | None = None) -> Self:
        """Read a table with NaN in its gaps. Values that stand in for cells beyond `limits` are no bounds."""
        ordered = np.sort(table.T.astype(np.float64, order="C"))
        seen = ~np.isnan(ordered)
        counts, n = seen.sum(axis=1), len(ordered)
        ends = np.stack([ordered[:, 0], ordered[np.arange(n), counts - 1]])
        first = seen & (np.diff(ordered, prepend=-np.inf) > 0)
        distinct = first.sum(axis=1)
        is_scale = (distinct > 1) & (distinct <= MOST_LEVELS) & (counts >= RECURRENCE * distinct)
        is_scale |= (distinct == 2) & (ends[0] == 0) & (ends[1] == 1)
        levels, (cols, places) = np.full((n, MOST_LEVELS), np.nan), np.nonzero(first & is_scale[:, None])
        levels[cols, np.arange(len(cols)) - np.searchsorted(cols, cols)] = ordered[cols, places]
        piles = np.sum(ordered == ends[:, :, None], axis=2) >= np.maximum(PILED_UP * counts, RECURRENCE)
        low, high = np.where(is_scale | (piles & (distinct > 1)), ends, _natural_limits(ordered, ends))
        if limits is not None:
            under, over = (limits.cols[limits.sides == side] for side in (-1, 1))
            low[under], high[over] = np.where(ends[0, under] > 0, 0, -np.inf), np.inf
            levels[limits.cols] = np.nan
        whole = np.all((ordered == np.round(ordered)) | ~seen, axis=1) & (counts > 0)
        return cls(low, high, whole, levels)

    def at(self, cols: np.ndarray) -> "Kinds":
        """Return the kinds of those columns. Position -1, a column never seen, can hold anything."""
        fields = zip(vars(self).values(), (-np.inf, np.inf, False, np.nan), strict=True)
        return Kinds(*(np.insert(field, len(field), free, axis=0)[cols] for field, free in fields))

    def snapped(self, table: np.ndarray) -> np.ndarray:
        """Return the nearest values that the columns can hold."""
        result = np.where(self.whole, np.round(table) + 0.0, table)
        for j in np.flatnonzero(~np.isnan(self.levels[:, 0])):
            levels = self.levels[j][~np.isnan(self.levels[j])]
            result[:, j] = levels[np.searchsorted(levels[:-1] / 2 + levels[1:] / 2, table[:, j])]
        return result


def evident_scale(values: np.ndarray, allreduce: Reduce) -> tuple[float, float] | None:
    """Return the ends of the one scale that all of a matrix's values are on, if they show one."""
    levels = np.zeros(0)
    for part in slices(len(values), 1, _AT_ONCE):
        if len(levels := np.union1d(levels, values[part])) > MOST_LEVELS:
            break
    shards, count = allreduce(([levels[: MOST_LEVELS + 1]], len(values)))
    levels = np.unique(np.concatenate(shards))
    is_scale = 1 < len(levels) <= MOST_LEVELS and count >= RECURRENCE * len(levels)
    return (float(levels[0]), float(levels[-1])) if is_scale else None


def _natural_limits(ordered: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Keep the sign of values that crowd towards zero, and keep shares under their whole."""
    size = np.abs(ends).max(axis=0, initial=np.finfo(float).tiny)
    relative = np.ma.masked_invalid(ordered / size[:, None])
    near = (np.abs(relative.mean(axis=1)) < NEAR * relative.std(axis=1)).filled(False)
    if len(ordered) > ordered.shape[1] and np.any(ends[0] < 0) and np.any(ends[1] > 0):
        near[:] = False  # Among many short columns, some have one sign by chance.
    # A limit just short of zero leaves positive columns positive. It is nearer for sizes of many magnitudes.
    nearest = np.abs(ends).min(axis=0)
    margin = nearest * np.minimum(nearest / size, 1 / 2)
    low, high = (
        np.where(near & (ends[0] >= 0), margin, -np.inf),
        np.where(near & (ends[1] <= 0), -margin, np.inf),
    )
    for whole in WHOLES:
        high[(ends[0] >= 0) & (ends[1] <= whole) & (ends[1] >= ALMOST * whole)] = whole
    return np.stack([low, high])
