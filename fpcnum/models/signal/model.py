"""A signal with its gaps filled, and the factors of its Hankel matrix."""

from dataclasses import dataclass

import numpy as np

from fpcnum.models.general.model import ComplexFactors
from fpcnum.models.model import FactorModel, Model, NewRows, table_as_factors


@dataclass(frozen=True, eq=False)
class FilledSignal(Model, form="signal", fields="samples deviations columns"):
    """The estimates of all the `samples`, as (time, channel), with any `deviations` of new observations.

    If the data was itself a Hankel matrix of so many `columns`, the one channel runs along its antidiagonals.
    """

    samples: np.ndarray
    deviations: np.ndarray | None
    columns: int | None

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of the data."""
        times, channels = self.samples.shape
        return (times, channels) if self.columns is None else (times - self.columns + 1, self.columns)

    def _at(self, table: np.ndarray, rows: np.ndarray, cols: np.ndarray, unseen: complex) -> np.ndarray:
        found = table[rows, cols] if self.columns is None else table[rows + cols, 0]
        return np.where((rows < 0) | (cols < 0), unseen, found)

    def predict(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        """Return the estimate at pairs of positions. A time or a channel never seen gets the mean."""
        return self._at(self.samples, rows, cols, self.samples.mean())

    def std(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray | None:
        """Return the standard deviation of a new observation at each pair, if the signal is noisy."""
        return None if self.deviations is None else self._at(self.deviations, rows, cols, self.samples.std())

    def factored(self) -> FactorModel:
        """Return the estimate as the product of itself and an identity."""
        m, n = self.shape
        left, right = table_as_factors(self.block(np.arange(m), np.arange(n)))
        if np.iscomplexobj(self.samples):
            return ComplexFactors.of(left.astype(complex), right.astype(complex), 0.0, 1.0)
        return FactorModel.from_factors((left, right), 0.0, 1.0)

    def transposed(self) -> Model:
        """Return itself, which refuses new lines on either side."""
        return self

    def given(self, new: NewRows) -> Model:
        """Refuse: a sample's estimate depends on its neighbours in time, and not on its own row alone."""
        raise ValueError("a signal has no rows to fold in; complete the longer signal, with start=fit")

    def is_sound(self) -> bool:
        """Tell whether the parts are of one signal."""
        deviations_agree = self.deviations is None or self.deviations.shape == self.samples.shape
        return self.samples.ndim == 2 and deviations_agree and self.shape[0] > 0
