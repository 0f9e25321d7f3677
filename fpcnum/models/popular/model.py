"""The model of popularity."""

import dataclasses
from dataclasses import dataclass
from typing import Self

import numpy as np

from fpcnum.linalg.scores import Scores
from fpcnum.models.model import Model, NewRows


@dataclass(frozen=True, eq=False)
class Popularity(Model, form="popularity", fields="counts height"):
    """The columns' `counts` of events are the estimate in each of so many rows."""

    counts: np.ndarray
    height: int

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of the matrix."""
        return self.height, len(self.counts)

    def scores(self, rows: np.ndarray) -> Scores:
        """Return the counts, as an offset."""
        return Scores.without_factors((len(rows), len(self.counts)))._replace(offset=self.counts)

    def predict(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        """Return the estimate at pairs of positions."""
        return np.where(cols < 0, 0, self.counts[cols])

    def given(self, new: NewRows) -> Self:
        """Return the model of new rows."""
        return dataclasses.replace(self, height=new.rows.count)
