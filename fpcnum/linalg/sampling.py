"""The sampling operator A, which reads a matrix on the observed set, and its adjoint."""

import copy
import math

import numpy as np
from numpy.typing import DTypeLike

from fpcnum.linalg.compressed import Compressed
from fpcnum.linalg.lines import CrossLines, Lines, Meter, Reduce, alone


def root_mean_square(values: np.ndarray, allreduce: Reduce = alone) -> float:
    """Return the RMS of `values` over all shards, or 1 if all are zero, without overflow."""
    for unit in (1.0, 2.0**600, 2.0**-600):
        with np.errstate(over="ignore", under="ignore"):
            scaled = values if unit == 1 else values / unit
            squares, count = allreduce((float(scaled @ scaled), len(values)))
        if 1e-250 < squares < np.inf:
            return float(np.sqrt(squares / count) * unit)
    return 1.0


class Sampling:
    """The observed set and its values, divided by `scale` so that their RMS is one.

    A vector over the observed set is in the order of `rows` unless it is said otherwise. When `entries`
    holds only some of the rows, `allreduce` adds over the shards: numbers and arrays, tuples item by item,
    and lists by joining them. Every shard then runs the same driver on its own rows and on a full copy
    of the column side; `place` is its number among them.
    """

    def __init__(
        self, entries: Compressed, *, allreduce: Reduce = alone, place: int = 0, scale: float | None = None
    ) -> None:
        self.entries, self.allreduce, self.place = entries, allreduce, place
        self.scale = root_mean_square(entries.values, allreduce) if scale is None else scale
        self.rows = Lines(entries.indptr, entries.positions, entries.length, allreduce=allreduce)
        self.count, height = allreduce((len(entries.values), self.rows.size))
        self.shape = (int(height), entries.length)
        self.rows.meter = Meter(self.count, sum(self.shape))
        self._values: dict[tuple[bool, np.dtype], np.ndarray] = {}
        self._cols: CrossLines | None = None
        self._ratios: dict[int, list[float]] = {}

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

    def release(self, dtype: DTypeLike) -> None:
        """Free the copies of the values in one precision; they are made again on demand."""
        self._values = {key: kept for key, kept in self._values.items() if key[1] != dtype}

    def unload(self) -> None:
        """Free all that is made on demand, while another operator on the same entries is at work."""
        self._values, self._cols = {}, None

    def with_values(self, values: np.ndarray, scale: float | None = None) -> "Sampling":
        """Return the same set with other values, given in row order, sharing the index lists."""
        twin = copy.copy(self)
        twin.entries, twin._values = self.entries._replace(values=values), {}
        twin.scale = root_mean_square(values, self.allreduce) if scale is None else scale
        return twin

    def restricted(self, rows: np.ndarray, cols: np.ndarray) -> "Sampling":
        """Return the operator of the submatrix whose rows and columns are marked."""
        indptr, positions, values, _ = self.entries
        keep = np.repeat(rows, np.diff(indptr)) & cols[positions]
        offsets = np.append(0, np.cumsum(self.rows.count_marked(cols)[rows], dtype=np.int64))
        places = np.cumsum(cols, dtype=np.int32) - np.int32(1)
        entries = Compressed(offsets, places[positions[keep]], values[keep], int(np.count_nonzero(cols)))
        return self.with_entries(entries, self.scale)

    def with_entries(self, entries: Compressed, scale: float) -> "Sampling":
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
