"""The model of a mix of rankings."""

import dataclasses
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from fpcnum._memo import Memo
from fpcnum.linalg.scores import Scores
from fpcnum.linalg.tall import slices
from fpcnum.models.model import BLOCK, Model, NewRows
from fpcnum.models.wrapper import Wrapper

_ARRAYS_PER_CELL = 8  # So many temporary arrays have an item for each cell of a block.


@dataclass(frozen=True, eq=False)
class Mixed(Wrapper, form="mixed", fields="others weights boost"):
    """The `inner` model's factors, plus `others` that have none, by their `weights`.

    What differs between rows is multiplied by each column's `boost`: see `Scores`.
    """

    others: tuple[Model, ...]
    weights: tuple[float, ...]
    boost: np.ndarray
    _memo: Memo = field(default_factory=Memo)  # The models of new rows share it.

    def scores(self, rows: np.ndarray) -> Scores:
        """Return all the terms."""
        return self._with_the_others(self.inner.scores(rows), rows)

    def _with_the_others(self, scores: Scores, rows: np.ndarray) -> Scores:
        for other, weight in zip(self.others, self.weights, strict=True):
            scores = scores.plus(other.scores(rows), weight)
        # The offset is the same for all rows. As one and the same array, it need not be rounded again.
        offset = self._memo.get("offset", self.boost, lambda: scores.offset)
        return scores._replace(boost=self.boost, offset=offset)

    def predict(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        """Return the estimate at pairs of positions."""
        return self._completed(self.inner.predict(rows, cols), rows, cols)

    def block(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        """Return the estimates in all the cells of those rows and columns."""
        block = self.inner.block(rows, cols)
        for part in slices(len(rows), len(cols), BLOCK // _ARRAYS_PER_CELL):
            own = block[part]
            pairs = np.repeat(rows[part], len(cols)), np.tile(cols, len(own))
            own[:] = self._completed(own.ravel(), *pairs).reshape(own.shape)
        return block

    def _completed(self, products: np.ndarray, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        """Return the estimates at pairs where the factors have those `products`."""
        rest = self._with_the_others(Scores.without_factors((len(rows), self.shape[1])), rows)
        if rest.walk_weight:
            products = products + rest.walk_weight * rest.walks.at(cols)
        offsets = rest.by_column(rest.offset, np.float64)
        return np.where(cols < 0, products, self.boost[cols] * products + offsets[cols])

    def given(self, new: NewRows) -> Self:
        """Return the model of new rows."""
        others = tuple(other.given(new) for other in self.others)
        return dataclasses.replace(self, inner=self.inner.given(new), others=others)

    def row_fields(self) -> dict[str, Any]:
        """Return the inner model's. The others that run on shards hold no rows."""
        return self.inner.row_fields()

    def with_rows(self, fields: dict[str, Any]) -> Self:
        """Return the model with other `row_fields`."""
        return dataclasses.replace(self, inner=self.inner.with_rows(fields))

    def is_sound(self) -> bool:
        """Tell whether all the parts are, and have one shape."""
        have_its_shape = all(other.shape == self.shape and other.is_sound() for other in self.others)
        has_boosts = self.boost.shape == (self.shape[1],) and len(self.weights) == len(self.others)
        return have_its_shape and has_boosts and self.inner.is_sound()
