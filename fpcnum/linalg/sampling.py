"""The sampling operator A, which reads a matrix on the observed set, and its adjoint."""

import copy
import math
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from fpcnum.linalg.compressed import Compressed
from fpcnum.linalg.lines import CrossLines, Lines, Meter, Pair, Reduce, Weights, alone


def root_mean_square(values: np.ndarray, allreduce: Reduce = alone) -> float:
    """Return the RMS of `values` over all shards, or 1 if all are zero, without overflow."""
    for unit in (1.0, 2.0**600, 2.0**-600):
        with np.errstate(over="ignore", under="ignore"):
            scaled = values if unit == 1 else values / unit
            squares, count = allreduce((float(scaled @ scaled), len(values)))
        if 1e-250 < squares < np.inf:
            return float(np.sqrt(squares / count) * unit)
    return 1.0


def _relative_weights(entries: Compressed, allreduce: Reduce = alone) -> tuple[Compressed, dict[str, float]]:
    """Give the weights a mean of one over all shards, or drop them if equal. Also return that as a detail."""
    if (weights := entries.weights) is None:
        return entries, {}
    ends = allreduce([(weights.min(initial=np.inf), weights.max(initial=0))])
    least, most = min(end[0] for end in ends), max(end[1] for end in ends)
    mean = float(np.divide(*allreduce((np.sum(weights / most), len(weights)))) * most)
    return entries._replace(weights=None if least == most else weights / mean), {"mean_weight": mean}


class Sampling:
    """The observed set and its values, divided by `scale` so that their RMS is one.

    Any weights of the entries have a mean of about one.

    A vector over the observed set is in the order of `rows` unless it is said otherwise. When `entries`
    holds only some of the rows, `allreduce` adds over the shards: numbers and arrays, tuples item by item,
    and lists by joining them. Every shard then runs the same driver on its own rows and on a full copy
    of the column side; `place` is its number among them.
    """

    def __init__(
        self, entries: Compressed, *, allreduce: Reduce = alone, place: int = 0, scale: float | None = None
    ) -> None:
        self.entries, self.allreduce, self.place = entries, allreduce, place
        self.details: dict[str, float] = {}
        self.scale = root_mean_square(entries.values, allreduce) if scale is None else scale
        self.rows = Lines(entries.indptr, entries.positions, entries.length, allreduce=allreduce)
        self.count, height = allreduce((len(entries.values), self.rows.size))
        self.shape = (int(height), entries.length)
        self.rows.meter = Meter(self.count, sum(self.shape))
        self._values: dict[tuple[bool, np.dtype], np.ndarray] = {}
        self._weights: dict[tuple[int, np.dtype], np.ndarray] = {}
        self._cols: CrossLines | None = None
        self._ratios: dict[int, list[float]] = {}

    @classmethod
    def of(cls, entries: Compressed, allreduce: Reduce = alone, **more: Any) -> "Sampling":
        """Return the operator of a caller's entries; its `details` keep the scale of any weights."""
        entries, details = _relative_weights(entries, allreduce)
        operator = cls(entries, allreduce=allreduce, **more)
        operator.details = details
        return operator

    def before(self, own: int) -> int:
        """Return the sum of `own` over the shards that come before this one."""
        return sum(self.allreduce([own])[: self.place])

    @property
    def cols(self) -> CrossLines:
        """The observed set by column."""
        if self._cols is None:
            self._cols = CrossLines(self.rows)
        return self._cols

    def row_values(self, dtype: DTypeLike = np.float64) -> np.ndarray:
        """Return the scaled values in row order. They are shared: do not change them."""
        key = False, np.dtype(dtype)
        if self.scale == 1 and self.entries.values.dtype == dtype == np.float32:
            return self.entries.values
        if key not in self._values:
            out = np.empty(len(self.entries.values), dtype)
            self._values[key] = np.divide(self.entries.values, self.scale, out=out, casting="same_kind")
        return self._values[key]

    def col_values(self, dtype: DTypeLike = np.float64) -> np.ndarray:
        """Return the scaled values in column order. They are shared: do not change them."""
        key = True, np.dtype(dtype)
        if key not in self._values:
            self._values[key] = self.cols.reordered(self.row_values(dtype))
        return self._values[key]

    def weights(self, side: int, dtype: DTypeLike) -> Weights:
        """Return the weights, if any, in the order of the rows (0) or the columns (1). They are shared."""
        key, weights = (side, np.dtype(dtype)), self.entries.weights
        if weights is not None and key not in self._weights:
            own = weights.astype(dtype, copy=False)
            self._weights[key] = self.cols.reordered(own) if side else own
        return self._weights.get(key)

    def line_weights(self) -> Pair:
        """Return the sum of each row's weights and of each column's; without weights, their counts."""
        if (weights := self.weights(0, np.float32)) is None:
            return self.rows.counts, self.cols.counts
        return self.rows.sums(weights)

    def release(self, dtype: DTypeLike) -> None:
        """Free the copies of the values in one precision; they are made again on demand."""
        self._values = {key: kept for key, kept in self._values.items() if key[1] != dtype}
        self._weights = {key: kept for key, kept in self._weights.items() if key[1] != dtype}

    def unload(self) -> None:
        """Free all that is made on demand, while another operator on the same entries is at work."""
        self._values, self._weights, self._cols = {}, {}, None

    def with_values(self, values: np.ndarray, scale: float | None = None) -> "Sampling":
        """Return the same set with other values, given in row order, sharing the index lists."""
        twin = copy.copy(self)
        twin.entries, twin._values = self.entries._replace(values=values), {}
        twin.scale = root_mean_square(values, self.allreduce) if scale is None else scale
        return twin

    def with_weights(self, weights: Weights) -> "Sampling":
        """Return the same entries with other weights, given in row order, sharing all else."""
        if weights is self.entries.weights:
            return self
        twin = copy.copy(self)
        twin.entries, twin._weights, twin._cols = self.entries._replace(weights=weights), {}, self.cols
        return twin

    def restricted(self, rows: np.ndarray, cols: np.ndarray) -> "Sampling":
        """Return the operator of the submatrix whose rows and columns are marked."""
        keep = np.repeat(rows, np.diff(self.rows.indptr)) & cols[self.rows.positions]
        offsets = np.append(0, np.cumsum(self.rows.count_marked(cols)[rows], dtype=np.int64))
        places = np.cumsum(cols, dtype=np.int32) - np.int32(1)
        entries = self.entries.picked(keep, offsets)
        entries = entries._replace(positions=places[entries.positions], length=int(np.count_nonzero(cols)))
        return self.with_entries(entries, self.scale)

    def without(self, places: np.ndarray, *, rescaled: bool = False) -> "Sampling":
        """Return the operator without the entries at those sorted places; if `rescaled`, in its own RMS."""
        return self.with_entries(self.entries.without(places), None if rescaled else self.scale)

    def with_entries(self, entries: Compressed, scale: float | None) -> "Sampling":
        """Return the operator of other entries, on the same shard and the same meter."""
        part = Sampling(entries, allreduce=self.allreduce, place=self.place, scale=scale)
        part.rows.meter.seconds = self.rows.meter.seconds
        return part

    def transposed(self) -> "Sampling":
        """Return the operator of the transposed matrix. Shards cannot be transposed."""
        assert self.allreduce is alone
        return Sampling(self.entries.transposed(), scale=self.scale)

    def freedom_ratios(self, rank: int) -> list[float]:
        """Return the rows' and the columns' shares of FR; a line has no more unknowns than entries."""
        if rank not in self._ratios:
            sides = self.rows, self.cols
            sums = [side.allreduce(int(np.minimum(side.counts, rank).sum())) for side in sides]
            self._ratios[rank] = [(total - rank * rank / 2) / self.count for total in sums]
        return self._ratios[rank]

    @property
    def largest_rank(self) -> int:
        """The paper's r_m: the largest rank with no more unknowns than there are entries."""
        return largest_rank(self.shape, self.count)


def unknowns(shape: tuple[int, int], rank: int) -> int:
    """Return the number of free parameters of a matrix of that shape and rank."""
    return rank * (shape[0] + shape[1] - rank)


def largest_rank(shape: tuple[int, int], count: int) -> int:
    """Return the largest rank whose number of free parameters is at most `count`."""
    lines = int(shape[0]) + int(shape[1])
    rank = min((lines - math.isqrt(max(lines * lines - 4 * int(count), 0))) // 2, *shape)
    return int(rank - (unknowns(shape, rank) > count))
