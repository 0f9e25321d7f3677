"""The distances between two sets of points, which are one set unless new ones have been folded in."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from fpcnum._warnings import warn
from fpcnum.data.contradictions import MOST_NOISE
from fpcnum.linalg.factored import LowRank
from fpcnum.linalg.tall import slices
from fpcnum.linalg.trilateration import placed
from fpcnum.models.model import CACHED_BLOCK, Coordinates, FactorModel, Model, NewRows

# Plain distances have full rank. Their SVD is exact up to so many points, and beyond that interpolates from
# so many columns (Nyström's method), since it would otherwise cost more than the dense matrix.
MOST_COMPONENTS = 512


@dataclass(frozen=True, eq=False)
class Points(Model, form="points", fields="of_rows of_cols power scale shows_gram rows_are_new"):
    """The distances, to a `power` of 1 or 2, from the points `of_rows` to those `of_cols`.

    Both are in units of `scale`, about the centre of the latter, where a point never seen is put. If it
    `shows_gram`, its SVD is that of the points' products, whose rank is their dimension.
    """

    of_rows: np.ndarray
    of_cols: np.ndarray
    power: int
    scale: float
    shows_gram: bool
    rows_are_new: bool

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of the matrix."""
        return len(self.of_rows), len(self.of_cols)

    @property
    def is_symmetric(self) -> bool:
        """Whether the two sets are one."""
        return np.array_equal(self.of_rows, self.of_cols)

    def coordinates(self) -> Coordinates:
        """Return the points, in the unit of the plain distances."""
        return Coordinates(
            self.of_rows * self.scale, self.of_cols * self.scale if self.rows_are_new else None
        )

    def predict(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        """Return the distances at pairs of positions."""
        squares = np.empty(len(rows))
        for part in slices(len(rows), self.of_rows.shape[1], CACHED_BLOCK):
            differences = _or_centre(self.of_rows, rows[part]) - _or_centre(self.of_cols, cols[part])
            squares[part] = np.einsum("pk,pk->p", differences, differences)
        # A point never seen is, on average, as far from the centre as the others are.
        squares += (np.less(rows, 0).astype(float) + np.less(cols, 0)) * self._mean_square
        return (np.sqrt(squares) * self.scale) ** self.power

    @property
    def _mean_square(self) -> float:
        return float(np.sum(self.of_cols**2) / len(self.of_cols))

    def factored(self) -> FactorModel:
        """Return the factors of the squared distances, in units of `scale` squared."""
        left = np.column_stack(
            [np.sum(self.of_rows**2, axis=1), np.ones(len(self.of_rows)), -2 * self.of_rows]
        )
        right = np.column_stack([np.ones(len(self.of_cols)), np.sum(self.of_cols**2, axis=1), self.of_cols])
        return FactorModel.about_their_means(left, right, 0.0, 1.0)

    def from_scores(self, scores: np.ndarray) -> np.ndarray:
        """Return the distances, given products of the factors."""
        return (np.sqrt(np.maximum(scores, 0)) * self.scale) ** self.power

    def svd(self) -> LowRank:
        """Return the SVD of the Gram matrix, or else of the distances."""
        if self.shows_gram:
            return LowRank.from_factors(self.of_rows * self.scale, self.of_cols * self.scale)
        if self.power == 2:
            squares = self.factored()
            return LowRank.from_factors(squares.left, squares.right).scaled(self.scale**2)
        m, n = self.shape
        landmarks = np.linspace(0, n - 1, min(n, MOST_COMPONENTS)).astype(int)
        to_landmarks = self.block(np.arange(m), landmarks)
        if len(landmarks) == n:
            return LowRank.from_factors(to_landmarks, np.eye(n))
        among_cols = dataclasses.replace(self, of_rows=self.of_cols).block(np.arange(n), landmarks)
        return LowRank.from_factors(
            to_landmarks, among_cols @ np.linalg.pinv(among_cols[landmarks], hermitian=True)
        )

    def transposed(self) -> "Points":
        """Return the model with the two sets exchanged."""
        return dataclasses.replace(self, of_rows=self.of_cols, of_cols=self.of_rows, rows_are_new=False)

    def given(self, new: NewRows) -> "Points":
        """Return the model of new points, each placed by its distances from the columns' points."""
        entries = new.entries
        if entries.values.min(initial=0) < -MOST_NOISE * self.scale**self.power:
            raise ValueError(f"the fit is of distances, and none is {entries.values.min():g}")
        dimension = self.of_cols.shape[1]
        loose = int(np.count_nonzero(np.diff(entries.indptr) <= dimension))
        if loose:
            warn(f"{loose:,} of the new points are not fixed: each needs at least {dimension + 1} distances")
        lengths = np.maximum(entries.values, 0) ** (1 / self.power) / self.scale
        roots = np.ones(len(lengths)) if entries.weights is None else np.sqrt(entries.weights)
        points = np.zeros((len(entries.indptr) - 1, self.of_cols.shape[1]))
        for row in np.flatnonzero(np.diff(entries.indptr)):
            own = slice(entries.indptr[row], entries.indptr[row + 1])
            points[row] = placed(
                self.of_cols[entries.positions[own]], lengths[own], roots[own], np.zeros(dimension)
            )
        return dataclasses.replace(self, of_rows=points, rows_are_new=True)

    def is_sound(self) -> bool:
        """Tell whether both sets have one dimension."""
        return (
            self.of_rows.ndim == 2
            and self.of_rows.shape[1:] == self.of_cols.shape[1:]
            and self.power in (1, 2)
        )


def _or_centre(points: np.ndarray, positions: np.ndarray) -> np.ndarray:
    return np.where(positions[:, None] < 0, 0, points[positions])
