"""A narrow table whose rows are Gaussian."""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from fpcnum.linalg import gaussian
from fpcnum.linalg.conditioning import conditioned
from fpcnum.linalg.tall import times
from fpcnum.models.factors.model import FactorPosterior
from fpcnum.models.model import NO_ROWS, Model, NewRows

_RIDGE = 1e-6  # A table's covariance less all its noise is singular.


@dataclass(frozen=True, eq=False)
class TablePosterior(FactorPosterior, form="table posterior", fields="usable"):
    """A narrow table whose standardised rows are Gaussian, each with a scale of its own.

    `left` is the standardised table beside a column of ones, and `right` restores the columns' units and
    means. A column that is not `usable` had no two different values.
    """

    usable: np.ndarray

    def has_column_units(self) -> bool:
        """Each column is standardised by itself."""
        return True

    def for_new_rows(self) -> Self:
        """Forget the rows that it was fitted to, which take as much room as the table."""
        rows = {name: field[:0].copy() for name, field in self.row_fields().items()}
        return dataclasses.replace(self, **rows)

    def draws(self, rng: np.random.Generator) -> Iterator[Model]:
        """Refuse: a table is drawn from its rows, which a `Chained` model keeps."""
        raise ValueError(NO_ROWS)

    def given(self, new: NewRows) -> Self:
        """Return the posterior of new rows."""
        if new.entries.weights is not None:
            return self._given_weighted(new)
        units = np.diag(self.right)
        means = self.right[:, -1]
        standardised = (gaussian.dense(new.entries, self.scale) - means) / units
        return dataclasses.replace(self, **self.rows_of(np.where(self.usable, standardised, np.nan)))

    def _given_weighted(self, new: NewRows) -> Self:
        """Weights divide only the noise, so the covariance is split into that and the factors' own."""
        # The column of ones gets a trace of variance.
        taken_out = np.append((1 - _RIDGE) * self._standard_noise(), -(_RIDGE**2))
        covariance = self.left_covariance - np.diag(taken_out)
        centre = np.stack([self.left_mean, np.zeros_like(self.left_mean)])
        split = dataclasses.replace(self, left_covariance=covariance, left_centre=centre)
        usable = new.entries.only(np.flatnonzero(self.usable[new.entries.positions]))
        found = split.shifted_in(NewRows(usable), None)
        return dataclasses.replace(self, **{name: getattr(found, name) for name in self.ROW_FIELDS})

    def _standard_noise(self) -> np.ndarray:
        """Return each column's noise variance, in its own deviations."""
        return self.noise * self.col_noise[:-1] / np.diag(self.right) ** 2

    def rows_of(self, table: np.ndarray) -> dict[str, Any]:
        """Return the `ROW_FIELDS` for a standardised table."""
        centre = self.left_mean[:-1]
        covariance = self.left_covariance[:-1, :-1]
        found = conditioned(table, centre, covariance, scatter=False)
        precision = np.linalg.inv(covariance)
        noise = self._standard_noise()
        row_noise = gaussian.noise_ratios(found.distance, found.seen, self.spread)

        left = np.ones((len(table), len(centre) + 1))
        # This takes the noise out of the observed values, and leaves the gaps as they are.
        left[:, :-1] = times(found.filled, np.eye(len(centre)) - precision * noise)
        left[:, :-1] += centre
        at_values = noise * (1 - noise * np.diag(precision))
        relative = found.variance
        relative -= noise.astype(np.float32)
        np.copyto(relative, at_values.astype(np.float32), where=~np.isnan(table))
        variance = np.zeros(left.shape, np.float32)
        np.multiply(
            relative.clip(0, out=relative), row_noise[:, None].astype(np.float32), out=variance[:, :-1]
        )
        return {"left": left, "left_variance": variance, "row_noise": row_noise}
