"""The model of neighbours, whose estimate is a sparse product."""

import dataclasses
from dataclasses import dataclass
from typing import Self

import numpy as np

from fpcnum.linalg.compressed import Compressed
from fpcnum.linalg.scores import Scores
from fpcnum.linalg.walks import Walks
from fpcnum.models.model import Model, NewRows
from fpcnum.models.preferences.strengths import Strength

_FIELDS = "starts others shares indptr positions strengths typical power memory"


@dataclass(frozen=True, eq=False)
class Neighbours(Model, form="neighbours", fields=_FIELDS):
    """A row's estimate in a column is the sum of that column's `shares` as a neighbour of the row's entries.

    Column j's neighbours are ``others[starts[j]:starts[j + 1]]``. The rows' entries count by their
    `strengths`, which the last three fields define.
    """

    starts: np.ndarray
    others: np.ndarray
    shares: np.ndarray
    indptr: np.ndarray
    positions: np.ndarray
    strengths: np.ndarray
    typical: float
    power: float
    memory: float

    @classmethod
    def of(
        cls, neighbours: Compressed, entries: Compressed, strengths: np.ndarray, strength: Strength
    ) -> Self:
        """Build the model of rows with those `entries`."""
        table = neighbours.indptr, neighbours.positions, neighbours.values
        return cls(*table, entries.indptr, entries.positions, strengths, *strength)

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of the matrix."""
        return len(self.indptr) - 1, len(self.starts) - 1

    def scores(self, rows: np.ndarray) -> Scores:
        """Return the walks from those rows' entries."""
        n = self.shape[1]
        history = Compressed(self.indptr, self.positions, self.strengths, n)
        neighbours = Compressed(self.starts, self.others, self.shares, n)
        walks = Walks(history, neighbours, np.ascontiguousarray(rows, np.int64))
        return Scores.without_factors((len(rows), n))._replace(walks=walks, walk_weight=1.0)

    def predict(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        """Return the estimate at pairs of positions."""
        return self.scores(rows).walks.at(cols)

    def given(self, new: NewRows) -> Self:
        """Return the model of new rows."""
        strengths = Strength(self.typical, self.power, self.memory).of_new_rows(new)
        entries = new.entries
        return dataclasses.replace(
            self, indptr=entries.indptr, positions=entries.positions, strengths=strengths
        )

    def is_sound(self) -> bool:
        """Tell whether both sparse matrices stay within their arrays and within the columns."""
        n = self.shape[1]
        history = Compressed(self.indptr, self.positions, self.strengths, n)
        return history.is_sound() and Compressed(self.starts, self.others, self.shares, n).is_sound()
