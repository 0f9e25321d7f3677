"""A model that was fitted with each column in a unit of its own."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fpcnum.models.model import FactorModel, Model, NewRows
from fpcnum.models.wrapper import Wrapper


@dataclass(frozen=True, eq=False)
class InColumnUnits(Wrapper, form="in column units", fields="units"):
    """The estimate of an `inner` model, times the `units` of its columns."""

    units: np.ndarray

    def _units_at(self, cols: np.ndarray) -> np.ndarray:
        return np.where(cols < 0, np.median(self.units), self.units[cols])

    def predict(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        """Return the estimate at pairs of positions."""
        return self.inner.predict(rows, cols) * self._units_at(cols)

    def std(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray | None:
        """Return any standard deviation of a new observation at each pair."""
        std = self.inner.std(rows, cols)
        return None if std is None else std * self._units_at(cols)

    def block(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        """Return the estimates in all the cells of those rows and columns."""
        return self.inner.block(rows, cols) * self._units_at(cols)

    def factored(self) -> FactorModel:
        """Return the factors, in which the small columns are lost beside the largest."""
        own = self.inner.factored()
        largest = self.units.max()
        right = own.right * (self.units / largest)[:, None]
        right_mean = own.right_mean * (np.median(self.units) / largest)
        scale = own.scale * largest
        return FactorModel(own.left, right, own.left_mean, right_mean, own.left_covariance, own.noise, scale)

    def draws(self, rng: np.random.Generator) -> Iterator[Model]:
        """Yield the draws."""
        return (InColumnUnits(drawn, self.units) for drawn in self.inner.draws(rng))

    def is_sound(self) -> bool:
        """Tell whether each column has a unit."""
        return self.units.shape == (self.shape[1],) and self.inner.is_sound()

    def given(self, new: NewRows) -> "InColumnUnits":
        """Return the model of new rows."""
        return InColumnUnits(self.inner.given(new.in_units(self.units)), self.units)
