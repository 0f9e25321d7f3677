"""What a fit knows about the matrix, by position: enough to predict, and to take in new rows."""

import dataclasses
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from fpcnum.linalg.compressed import Compressed
from fpcnum.linalg.factored import whitening
from fpcnum.linalg.lines import Lines, Pair, Reduce, alone
from fpcnum.linalg.tall import inner, slices

# How many numbers a temporary array may hold, wherever work is done in blocks.
BLOCK = 2**22
_FLAT = 1e-12  # A direction with a smaller share of a factor's variance is rounding.


@dataclass(frozen=True, eq=False)
class FactorModel:
    """The estimate ``scale * left @ right.T``, and a Gaussian prior for the rows of `left`.

    Position -1 stands for a row or column never seen, which gets its side's mean. `noise` is the
    variance of an observation about ``left @ right.T``. Every field holds only numbers, so that a
    model, or a subclass with more fields, is saved field by field.
    """

    # The fields that have an item for each row, and so are split over shards, unless they are None.
    ROW_FIELDS: ClassVar[tuple[str, ...]] = ("left",)

    left: np.ndarray
    right: np.ndarray
    left_mean: np.ndarray
    right_mean: np.ndarray
    left_covariance: np.ndarray
    noise: float
    scale: float

    @classmethod
    def from_factors(
        cls, factors: Pair, noise: float, scale: float, sides: tuple[Lines, Lines] | None = None
    ) -> Self:
        """Build the model of the point estimate ``left @ right.T``, given like `noise` in units of `scale`.

        With the `sides` of the observed set, rows then columns, the prior is the average line, and empty
        lines are set to it. Without them it is zero, as under a nuclear-norm penalty.
        """
        left, right = (np.array(factor, np.float64, order="C") for factor in factors)
        means = np.zeros((2, left.shape[1]))
        for side, factor, mean in zip(sides or (), (left, right), means, strict=False):
            seen = side.counts > 0
            sums, lines = side.allreduce((seen @ factor, int(np.count_nonzero(seen))))
            factor[~seen] = mean[:] = sums / lines
        covariance = _covariance(left, means[0], sides[0].allreduce if sides else alone)
        return cls(left, right, means[0], means[1], covariance, noise, scale)

    def row_fields(self) -> dict[str, Any]:
        """Return those of the `ROW_FIELDS` that this model has."""
        return {name: field for name in self.ROW_FIELDS if (field := getattr(self, name)) is not None}

    def left_rows(self, rows: np.ndarray) -> np.ndarray:
        """Return the left factor at those positions."""
        return rows_or_mean(self.left, self.left_mean, rows)

    def right_rows(self, cols: np.ndarray) -> np.ndarray:
        """Return the right factor at those positions."""
        return rows_or_mean(self.right, self.right_mean, cols)

    def predict(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        """Return the estimate at pairs of positions, given as two flat arrays."""
        out = np.empty(len(rows))
        for part in slices(len(rows), self.left.shape[1], BLOCK // 32):
            np.einsum("ik,ik->i", self.left_rows(rows[part]), self.right_rows(cols[part]), out=out[part])
        return out * self.scale

    def std(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray | None:
        """Return the standard deviation of a new observation at each pair, or None if it is not known."""
        return None

    def experienced(self, entries: Compressed) -> Pair:
        """Return the offsets and positions of the entries that are no longer to be offered."""
        return entries.indptr, entries.positions

    def directions(self) -> np.ndarray:
        """Return a vector for each column. Their products are the correlations of the columns' estimates."""
        centred = self.left - self.left.mean(axis=0)
        return unit_rows(self.right @ whitening(inner(centred, centred), _FLAT)[1].T)

    def transposed(self) -> "FactorModel":
        """Return the model of the transposed matrix, whose rows are drawn like the columns here."""
        covariance = _covariance(self.right, self.right_mean, alone)
        means = self.right_mean, self.left_mean
        return FactorModel(self.right, self.left, *means, covariance, self.noise, self.scale)

    def fold_in(self, entries: Compressed, known: np.ndarray | None = None) -> Self:
        """Return the model of new rows: each row's posterior mean, given its entries and `right`.

        `known` has each row's position in this model, or -1, for a model that knows its rows' features.
        """
        eigenvalues, vectors = np.linalg.eigh(self.left_covariance)
        root = vectors * np.sqrt(np.maximum(eigenvalues, 0))
        basis, k = self.right @ root, len(root)  # In this basis the prior is a standard normal.
        misfit = entries.values / self.scale - (self.right @ self.left_mean)[entries.positions]
        ridge = max(self.noise, 1e-12) * np.eye(k)
        left, step = np.empty((len(entries.indptr) - 1, k)), max(BLOCK // max(k * k, 1), 1)
        for first in range(0, len(left) if k else 0, step):
            indptr = entries.indptr[first : first + step + 1]
            part = slice(indptr[0], indptr[-1])
            lot = entries._replace(values=misfit).picked(part, indptr - indptr[0])
            lines = Lines(lot.indptr, lot.positions, lot.length)
            normal = lines.normal_blocks(basis, k, lot.weights)[:, :, :k] + ridge
            pulls = lot.values if lot.weights is None else lot.values * lot.weights
            shifts = np.linalg.solve(normal, lines.multiply(pulls, basis)[:, :, None])
            left[first : first + step] = self.left_mean + shifts[:, :, 0] @ root.T
        return dataclasses.replace(self, left=left)


def unit_rows(vectors: np.ndarray, doubt: np.ndarray | float = 0.0) -> np.ndarray:
    """Divide each row by its length, to whose square any `doubt` is added. Zero stays zero."""
    lengths = np.sqrt(np.vecdot(vectors, vectors) + doubt)
    return vectors / np.where(lengths > 0, lengths, 1)[:, None]


def _covariance(factor: np.ndarray, mean: np.ndarray, allreduce: Reduce) -> np.ndarray:
    centred = factor - mean
    scatter, rows = allreduce((inner(centred, centred), len(centred)))
    # One pseudo-row of independent components keeps the prior open when there are few rows. Only one
    # that never varies is given room by its size: a large mean is no sign of a large spread.
    spread, size = np.diag(scatter) / rows, mean**2
    return (scatter + np.diag(np.where(spread > np.finfo(float).eps * size, spread, size))) / rows


def rows_or_mean(factor: np.ndarray, mean: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Return the rows of `factor` at `positions`, and `mean` for position -1."""
    rows = factor.take(positions, axis=0)
    rows[positions < 0] = mean
    return rows
