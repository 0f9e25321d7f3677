"""The saved forms of complex and symmetric estimates, and error bars for any fit without a posterior."""

import dataclasses
from dataclasses import dataclass
from typing import Self

import numpy as np

from fpcnum.linalg.factored import LowRank
from fpcnum.models.model import LEAST_RIDGE, Coordinates, FactorModel, Model, NewRows


@dataclass(frozen=True, eq=False)
class ComplexFactors(FactorModel, form="complex factors"):
    """The estimate ``scale * left @ right.T``, with no conjugate. A line never seen is zero."""

    @classmethod
    def of(cls, left: np.ndarray, right: np.ndarray, noise: float, scale: float) -> Self:
        """Build the model of ``scale * left @ right.T``."""
        zeros = np.zeros(left.shape[1], complex)
        covariance = left.T @ left.conj() / len(left)
        return cls(left, right, zeros, zeros, covariance, noise, scale)

    def transposed(self) -> Self:
        """Return the model of the transposed matrix."""
        return self.of(self.right, self.left, self.noise, self.scale)

    def given(self, new: NewRows) -> Self:
        """Return the model of new rows: each row's posterior mean, given its entries and `right`."""
        eigenvalues, vectors = np.linalg.eigh(self.left_covariance)
        root = vectors * np.sqrt(np.maximum(eigenvalues, 0))
        basis = self.right @ root  # In this basis the prior is a standard normal.
        ridge = max(self.noise, LEAST_RIDGE) * np.eye(len(root))
        entries = new.entries
        left = np.empty((len(entries.indptr) - 1, len(root)), complex)
        for row in range(len(left)):
            own = slice(entries.indptr[row], entries.indptr[row + 1])
            design = basis[entries.positions[own]]
            weighted = design.conj().T * (1 if entries.weights is None else entries.weights[own])
            left[row] = root @ np.linalg.solve(
                weighted @ design + ridge, weighted @ entries.values[own] / self.scale
            )
        return dataclasses.replace(self, left=left)


@dataclass(frozen=True, eq=False)
class Symmetric(Model, form="symmetric", fields="estimate origin diagonal ends"):
    """A symmetric or Hermitian `estimate`, clipped to any `ends`.

    Its `diagonal` stands apart wherever that is not NaN. It may have been made symmetric from a model of the
    mirrored entries. That `origin` then gives the error bars, and takes in new lines.
    """

    estimate: FactorModel
    origin: Model | None
    diagonal: np.ndarray
    ends: tuple[float, float] | None

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of the matrix."""
        return self.estimate.shape

    def predict(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        """Return the estimate at pairs of positions, the same to the bit for a pair's mirror image."""
        values = self.estimate.predict(np.minimum(rows, cols), np.maximum(rows, cols))
        values = self.from_scores(np.where(rows > cols, values.conj(), values))
        on_diagonal = np.flatnonzero((rows == cols) & (rows >= 0))
        values[on_diagonal] = self._on_diagonal(rows[on_diagonal], values[on_diagonal])
        return values

    def block(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        """Return the estimates in all the cells of those rows and columns."""
        block = self.estimate.block(rows, cols)
        if np.array_equal(rows, cols):
            block = (block + block.conj().T) / 2
        block = self.from_scores(block)
        i, j = np.nonzero((rows[:, None] == cols) & (cols >= 0))
        block[i, j] = self._on_diagonal(rows[i], block[i, j])
        return block

    def _on_diagonal(self, lines: np.ndarray, estimates: np.ndarray) -> np.ndarray:
        own = self.diagonal[lines]
        return np.where(np.isnan(own), estimates.real, own)

    def from_scores(self, scores: np.ndarray) -> np.ndarray:
        """Clip products of the factors."""
        return scores if self.ends is None else scores.clip(*self.ends)

    def std(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray | None:
        """Return the mean of the origin's error bars for a pair and its mirror image."""
        there = None if self.origin is None else self.origin.std(rows, cols)
        if self.origin is None or there is None:
            return None
        return (there + self.origin.std(cols, rows)) / 2

    def factored(self) -> FactorModel:
        """Return the part of low rank."""
        return self.estimate

    @property
    def is_symmetric(self) -> bool:
        """Always."""
        return True

    def transposed(self) -> Model:
        """Return the model of the transposed matrix, which can take in new columns."""
        return self.estimate.transposed() if self.estimate.left.dtype.kind == "c" else self

    def given(self, new: NewRows) -> Model:
        """Return the model of new rows against the fitted columns, which is no longer square."""
        return (self.origin or self.estimate).given(new)

    def is_sound(self) -> bool:
        """Tell whether all the parts are of one square matrix."""
        size = len(self.diagonal)
        parts = [self.estimate] if self.origin is None else [self.estimate, self.origin]
        return all(part.shape == (size, size) and part.is_sound() for part in parts)


@dataclass(frozen=True, eq=False)
class WithErrorBars(Model, form="with error bars", fields="inner level power by_row by_col"):
    """An `inner` model of least squares, with error bars that held-out entries have calibrated.

    The noise is `level` times the estimate to some `power`. A cell's row and its column each add their share
    of that variance, which is that of a regression on so few entries.
    """

    inner: Model
    level: float
    power: float
    by_row: np.ndarray
    by_col: np.ndarray

    @classmethod
    def calibrated(
        cls,
        inner: Model,
        rank: int,
        counts: tuple[np.ndarray, np.ndarray],
        cells: tuple[np.ndarray, np.ndarray],
        misses: np.ndarray,
        power: float = 0.0,
    ) -> Self:
        """Fit the level to the `misses` in some held-out `cells`, given each side's `counts` of entries."""
        by_row, by_col = (rank / np.maximum(own - rank - 1, 1) for own in counts)
        unit = cls(inner, 1.0, power, by_row, by_col)
        scores = abs(misses) / np.maximum(unit.std(*cells), np.finfo(float).tiny)
        largest = scores.max() or 1.0
        return dataclasses.replace(unit, level=float(largest * np.sqrt(np.mean((scores / largest) ** 2))))

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of the matrix."""
        return self.inner.shape

    @property
    def is_symmetric(self) -> bool:
        """Whether the inner model is."""
        return self.inner.is_symmetric

    def std(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        """Return the standard deviation of a new observation at each pair."""
        # A line never seen is as unsure as the thinnest.
        shares = (
            np.append(self.by_row, self.by_row.max())[rows] + np.append(self.by_col, self.by_col.max())[cols]
        )
        return self.level * abs(self.inner.predict(rows, cols)) ** self.power * np.sqrt(1 + shares)

    def predict(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        """Return the inner estimate at pairs of positions."""
        return self.inner.predict(rows, cols)

    def block(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        """Return the inner estimates in all the cells of those rows and columns."""
        return self.inner.block(rows, cols)

    def factored(self) -> FactorModel:
        """Return the inner model's factors."""
        return self.inner.factored()

    def from_scores(self, scores: np.ndarray) -> np.ndarray:
        """Return the inner estimates, given products of its factors."""
        return self.inner.from_scores(scores)

    def svd(self) -> LowRank:
        """Return the inner model's."""
        return self.inner.svd()

    def coordinates(self) -> Coordinates | None:
        """Return any points of the inner model."""
        return self.inner.coordinates()

    def transposed(self) -> Self:
        """Return the model of the transposed matrix."""
        return dataclasses.replace(
            self, inner=self.inner.transposed(), by_row=self.by_col, by_col=self.by_row
        )

    def given(self, new: NewRows) -> Self:
        """Return the model of new rows."""
        rank = self.inner.svd().rank
        by_row = rank / np.maximum(np.diff(new.entries.indptr) - rank - 1, 1)
        return dataclasses.replace(self, inner=self.inner.given(new), by_row=by_row)

    def is_sound(self) -> bool:
        """Tell whether each line has its share."""
        return (len(self.by_row), len(self.by_col)) == self.shape and self.inner.is_sound()
