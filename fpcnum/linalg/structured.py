"""Sparse-plus-low-rank matrices, which multiply like arrays and are never formed."""

from functools import cached_property

import numpy as np

from fpcnum.linalg.compressed import Compressed
from fpcnum.linalg.lines import Lines
from fpcnum.linalg.sampling import Sampling
from fpcnum.linalg.tall import inner, slices, times

_WIDEST = 128  # Wider factors go through the kernels in slices: their rows would not fit the registers.
Factors = tuple[np.ndarray, np.ndarray]


def cells(entries: Compressed) -> np.ndarray:
    """Return the entries' places in the flattened array."""
    return entries.lines() * np.int64(entries.length) + entries.positions


def residual(lines: Lines, values: np.ndarray, left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Return `values` less the entries of ``left @ right.T`` on the observed set."""
    for part in slices(left.shape[1], 1, _WIDEST):
        fitted = lines.sample(left[:, part], right[:, part])
        values = np.subtract(values, fitted, out=fitted)
    return values


def _product(lines: Lines, values: np.ndarray, block: np.ndarray) -> np.ndarray:
    parts = [lines.multiply(values, block[:, part]) for part in slices(block.shape[1], 1, _WIDEST)]
    return parts[0] if len(parts) == 1 else np.hstack([np.empty((lines.size, 0), block.dtype), *parts])


def distance(new: Factors, old: Factors) -> float:
    """Return the Frobenius distance between two matrices ``left @ basis.T`` with orthonormal bases.

    Expanding the square would lose all under 1e-8. Instead the old basis is split into its part in the
    new one and the rest.
    """
    (left, basis), (old_left, old_basis) = new, old
    overlap = inner(basis, old_basis)
    within, rest = times(old_left, overlap.T), times(basis, overlap)
    within -= left
    rest -= old_basis
    beyond = np.vdot(inner(old_left, old_left), inner(rest, rest))
    return float(np.sqrt(np.vdot(within, within) + max(beyond, 0.0)))


class _Operator:
    """Products with ``left @ right.T + weight * S``, where S holds `values` along `lines`."""

    def __init__(
        self, left: np.ndarray, right: np.ndarray, lines: Lines, values: np.ndarray, weight: float
    ) -> None:
        self.left, self.right, self.lines, self.values, self.weight = left, right, lines, values, weight

    def __matmul__(self, block: np.ndarray) -> np.ndarray:
        block = block.astype(self.left.dtype, copy=False)
        out = times(self.left, inner(self.right, block))
        out += _product(self.lines, self.values, self.weight * block)
        return out


class SparsePlusLowRank(_Operator):
    """The matrix ``left @ right.T + weight * S``, where S holds `values` on the set of `pattern`."""

    def __init__(
        self, left: np.ndarray, right: np.ndarray, pattern: Sampling, values: np.ndarray, weight: float = 1.0
    ) -> None:
        super().__init__(left, right, pattern.rows, values, weight)
        self.pattern, self.shape = pattern, pattern.shape

    @cached_property
    def T(self) -> _Operator:
        """The transpose, for products only."""
        values = self.pattern.cols.reordered(self.values)
        return _Operator(self.right, self.left, self.pattern.cols, values, self.weight)

    def row_squares(self) -> np.ndarray:
        """Return the squared norm of each row."""
        crossed = times(self.left, inner(self.right, self.right))
        crossed += _product(self.lines, self.values, 2 * self.weight * self.right)
        sparse = self.weight**2 * self.lines.sums_of_squares(self.values)[0]
        return np.maximum(np.einsum("ik,ik->i", self.left, crossed) + sparse, 0)

    def rows(self, picks: np.ndarray, factors: np.ndarray) -> "SparsePlusLowRank":
        """Return the rows `picks`, each times its factor."""
        indptr, positions, _, length, _ = self.pattern.entries
        factors = factors.astype(self.left.dtype)
        counts = indptr[picks + 1] - indptr[picks]
        offsets = np.concatenate([[0], np.cumsum(counts)])
        chosen = np.repeat(indptr[picks] - offsets[:-1], counts) + np.arange(offsets[-1])
        values = self.values[chosen] * np.repeat(self.weight * factors, counts)
        pattern = Sampling(Compressed(offsets, positions[chosen], values, length), scale=1.0)
        return SparsePlusLowRank(self.left[picks] * factors[:, None], self.right, pattern, values)

    def toarray(self) -> np.ndarray:
        """Form the matrix, in float64. It is for those with few rows or few columns."""
        out = times(self.left.astype(np.float64), self.right.T)
        out.ravel()[cells(self.pattern.entries)] += self.weight * self.values
        return out


Matrix = np.ndarray | SparsePlusLowRank


def as_array(matrix: Matrix) -> np.ndarray:
    """Return `matrix` as an array."""
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()
