"""A model that was fitted to the rows in another order."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fpcnum.data.schema import Coded
from fpcnum.models.model import FactorModel, Model, NewRows
from fpcnum.models.wrapper import Wrapper


@dataclass(frozen=True, eq=False)
class InOtherOrder(Wrapper, form="in other order", fields="places twins"):
    """Row i is the inner model's row ``places[i]``.

    Rows that nothing tells apart have a draw each, but one estimate: that of the inner row ``twins[i]``.
    """

    places: np.ndarray
    twins: np.ndarray

    def _inner_rows(self, rows: np.ndarray) -> np.ndarray:
        return np.where(rows < 0, -1, self.twins[rows])

    def predict(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        """Return the estimate at pairs of positions."""
        return self.inner.predict(self._inner_rows(rows), cols)

    def std(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray | None:
        """Return any standard deviation of a new observation at each pair."""
        return self.inner.std(self._inner_rows(rows), cols)

    def block(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        """Return the estimates in all the cells of those rows and columns."""
        return self.inner.block(self._inner_rows(rows), cols)

    def factored(self) -> FactorModel:
        """Return the factors."""
        own = self.inner.factored()
        return own.with_rows({name: field[self.twins] for name, field in own.row_fields().items()})

    def draws(self, rng: np.random.Generator) -> Iterator[Model]:
        """Yield the draws."""
        return (InOtherOrder(drawn, self.places, self.places) for drawn in self.inner.draws(rng))

    def filled_categories(self) -> tuple[Coded, ...]:
        """Return the categories."""
        return tuple(each.with_codes(each.codes[self.twins]) for each in self.inner.filled_categories())

    def given(self, new: NewRows) -> Model:
        """Return the model of new rows, which keep their own order."""
        return self.inner.given(new if new.known is None else new._replace(known=self._inner_rows(new.known)))

    def is_sound(self) -> bool:
        """Tell whether each row has one place."""
        is_order = np.array_equal(np.sort(self.places), np.arange(self.shape[0]))
        has_twins = self.twins.shape == self.places.shape and np.isin(self.twins, self.places).all()
        return bool(is_order and has_twins) and self.inner.is_sound()
