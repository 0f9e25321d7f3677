"""Entries that the faster path cannot take as they are: complex ones, and those of one triangle.

A complex factor is given to the kernels as a real one of twice the width, its two parts interleaved.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fpcnum.linalg.compressed import Compressed
from fpcnum.linalg.lines import Lines, Pair, cached
from fpcnum.linalg.operators.protocol import Operator, Symmetry

WIDEST = 32  # Real columns in one pass. Wider factors go in slices, so that no kernel is compiled for them.


def _as_real(factor: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(factor).view(np.float64)


def _slices(factor: np.ndarray) -> list[slice]:
    """Cut a factor's columns into the fewest equal parts that the kernels take."""
    width = factor.shape[1]
    count = -(-width * factor.itemsize // (8 * WIDEST))
    return [slice(width * k // count, width * (k + 1) // count) for k in range(count)]


class OnPattern(NamedTuple):
    """The sparse matrix whose entries along the `rows` have those `real` and any `imaginary` parts."""

    rows: Lines
    real: np.ndarray
    imaginary: np.ndarray | None

    def times(self, block: np.ndarray) -> np.ndarray:
        """Return G @ block."""
        return self._product(self.rows.multiply, self.rows.size, block, 1j)

    def adjoint_times(self, block: np.ndarray) -> np.ndarray:
        """Return Gᴴ @ block."""
        return self._product(self.rows.adjoint, self.rows.length, block, -1j)

    def _product(self, kernel: Callable, height: int, block: np.ndarray, unit: complex) -> np.ndarray:
        out = np.empty((height, block.shape[1]), block.dtype)
        for part in _slices(block):
            columns = _as_real(block[:, part])
            out[:, part] = kernel(self.real, columns).view(block.dtype)
            if self.imaginary is not None:
                out[:, part] += unit * kernel(self.imaginary, columns).view(block.dtype)
        return out


class Entries(Operator):
    """Real or complex `entries`. Those of a symmetric matrix must all lie in one triangle."""

    may_repeat_itself = False

    def __init__(self, entries: Compressed, symmetry: Symmetry = "general") -> None:
        self.rows = Lines(entries.indptr, entries.positions, entries.length)
        super().__init__((self.rows.size, entries.length), entries.values, symmetry, entries.weights)
        self.cells = entries.lines(), entries.positions
        everything = np.ones(self.shape[0], bool), np.ones(self.shape[1], bool)
        self.counts = self._counts_among(everything, with_diagonal=True)

    def measure(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """Return the entries of X."""
        out = np.zeros(len(self.values), self.dtype)
        for part in _slices(left):
            other = _as_real(right[:, part])
            out.real += self.rows.sample(_as_real(left[:, part]), other)
            if self.is_complex:
                out.imag += self.rows.sample(_as_real(-1j * left[:, part]), other)
        return out

    def adjoint(self, vector: np.ndarray) -> OnPattern:
        """Return the sparse matrix that has those entries."""
        imaginary = np.ascontiguousarray(vector.imag) if self.is_complex else None
        return OnPattern(self.rows, np.ascontiguousarray(vector.real), imaginary)

    def line_gains(self) -> Pair:
        """Return the weighted share of each row that is observed, and of each column."""
        m, n = self.shape
        by_row, by_col = self.rows.sums(self.weights)
        return by_row / n, by_col / m

    def unknowns(self, rank: int) -> int:
        """Count no more parameters for a line than it has entries."""
        return int(self._unknowns_by_rank[min(rank, len(self._unknowns_by_rank) - 1)])

    @cached
    def _unknowns_by_rank(self) -> np.ndarray:
        """Each rank adds a parameter to the lines with so many entries, less the ways to turn the factors."""
        is_general = self.symmetry == "general"
        counts = np.sort(np.concatenate(self.counts) if is_general else self.counts[0])
        ranks = np.arange(1, min(self.shape) + 1)
        lines = len(counts) - np.searchsorted(counts, ranks)
        if is_general:
            added = (lines - (2 * ranks - 1)) * (2 if self.is_complex else 1)
        else:
            added = 2 * lines - (2 * ranks - 1) if self.is_complex else lines - (ranks - 1)
        return np.append(0, np.cumsum(np.maximum(added, 0)))

    def vouched_for(self, rank: int, rigid: Pair) -> Pair:
        """Keep the lines with an entry to spare among themselves, and all that follow from those linearly."""
        marks = rigid
        if all(side.all() for side in rigid) and all(counts.min() > rank for counts in self.counts):
            return marks
        while True:
            counts = self._counts_among(marks, with_diagonal=True)
            kept = marks[0] & (counts[0] > rank), marks[1] & (counts[1] > rank)
            if _are_equal(kept, marks):
                break
            marks = kept
        while True:
            counts = self._counts_among(marks, with_diagonal=False)
            more = marks[0] | (rigid[0] & (counts[0] >= rank)), marks[1] | (rigid[1] & (counts[1] >= rank))
            if _are_equal(more, marks):
                return marks
            marks = more

    def _counts_among(self, marks: Pair, *, with_diagonal: bool) -> Pair:
        """Return how many entries each row has in the marked columns, and each column in the marked rows."""
        rows, cols = self.cells
        by_row = self.rows.count_marked(marks[1])
        by_col = np.bincount(cols, marks[0][rows], self.shape[1])
        if self.symmetry == "general":
            return by_row, by_col
        counts = by_row + by_col
        diagonal = rows[(rows == cols) & marks[0][rows]]
        counts[diagonal] -= 1 if with_diagonal else 2
        return counts, counts


def _are_equal(marks: Pair, others: Pair) -> bool:
    return np.array_equal(marks[0], others[0]) and np.array_equal(marks[1], others[1])
