"""The models that a blend gives: of a whole table, or of its categories beside another model's numbers."""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from fpcnum.data.schema import Coded, beside_indicators, most_likely, recoded_categories
from fpcnum.linalg.gaussian import dense
from fpcnum.linalg.lines import Pair
from fpcnum.linalg.sampling import Sampling
from fpcnum.models.blend.rows import Blend
from fpcnum.models.model import NO_ROWS, DenseRows, FactorModel, Model, NewRows, table_as_factors
from fpcnum.models.wrapper import Delegating


@dataclass(frozen=True, eq=False)
class BlendedTable(FactorModel, form="blended table", fields="deviation unseen categories blend stand_in"):
    """An estimate and a `deviation` for every cell. One factor is the table, and the other an identity.

    `unseen` holds the deviations of a row never seen. The `blend` fills new rows and their `categories`,
    in units of `scale`. If it was of the transpose, new rows are left to a `stand_in`.
    """

    ROW_FIELDS: ClassVar[tuple[str, ...]] = ("left", "deviation")

    deviation: np.ndarray
    unseen: np.ndarray
    categories: tuple[Coded, ...]
    blend: Blend | None
    stand_in: Model | None

    @classmethod
    def of(cls, cells: Pair, scale: float, blend: Blend, categories: list[Coded]) -> "BlendedTable":
        """Build the model from the blend's estimates and error bars of the numbers and the indicators."""
        estimate, deviation = cells
        width = estimate.shape[1] - sum(column.indicator_count for column in categories)
        model = cls._of_numbers(estimate[:, :width], deviation[:, :width], scale, blend.blank(width))
        return dataclasses.replace(
            model, categories=most_likely(categories, estimate[:, width:]), blend=blend
        )

    @classmethod
    def _of_numbers(
        cls, estimate: np.ndarray, deviation: np.ndarray, scale: float, blank: Pair
    ) -> "BlendedTable":
        prior, unseen = blank
        left, right = table_as_factors(np.vstack([estimate, prior]))
        return cls(
            left=left[:-1],
            right=right,
            left_mean=left[-1],
            right_mean=right.sum(axis=0) / max(len(right), 1),
            left_covariance=np.zeros((left.shape[1], left.shape[1])),
            noise=float(np.sum(deviation**2) / max(deviation.size, 1)),
            scale=scale,
            deviation=deviation,
            unseen=unseen,
            categories=(),
            blend=None,
            stand_in=None,
        )

    def turned_back(self, stand_in: Model) -> "BlendedTable":
        """Return the model of the transpose, whose new rows the `stand_in` takes."""
        estimate = (self.left @ self.right.T).T
        blank = estimate.mean(axis=0), estimate.std(axis=0)
        model = self._of_numbers(estimate, self.deviation.T, self.scale, blank)
        return dataclasses.replace(model, stand_in=stand_in)

    def std(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        """Return the standard deviation of a new observation at each pair."""
        if not len(self.unseen):
            return np.full(len(rows), self.scale)
        in_any_column = np.sqrt(np.mean(self.unseen**2) + np.var(self.right @ self.left_mean))
        in_known_columns = np.where(rows < 0, self.unseen[cols], self.deviation[rows, cols])
        return np.where(cols < 0, in_any_column, in_known_columns) * self.scale

    def noise_level(self, operator: Sampling) -> float:
        """Return the root mean square of the error bars."""
        return float(np.sqrt(self.noise) * self.scale)

    def filled_categories(self) -> tuple[Coded, ...]:
        """Return the categories, with their most likely levels in the gaps."""
        return self.categories

    def draws(self, rng: np.random.Generator) -> Iterator[Model]:
        """Refuse: a table is drawn from its rows, which a `Chained` model keeps."""
        raise ValueError(NO_ROWS)

    def given(self, new: NewRows) -> Model:
        """Return the model of new rows."""
        if self.blend is not None:
            return _filled(new, self.blend, self.scale, self.categories)
        if self.stand_in is not None:
            return self.stand_in.given(new)
        return self.transposed().transposed().given(new)


def _filled(new: NewRows, blend: Blend, scale: float, fitted: tuple[Coded, ...]) -> BlendedTable:
    """Fill new rows."""
    entries = new.entries
    categories = list(recoded_categories(fitted, new.schema, new.rows.count))
    table = beside_indicators(dense(entries, scale), categories)
    weights = None
    if entries.weights is not None:
        weights = np.ones(table.shape)
        weights[entries.lines(), entries.positions] = entries.weights
    censored = new.schema.censored
    if censored is not None:
        censored = censored.in_units(scale)
    cells = blend.in_rows(DenseRows(table, weights, new.known, new.source or new.rows), censored)
    return BlendedTable.of(cells, scale, blend, categories)


@dataclass(frozen=True, eq=False)
class WithCategories(Delegating, form="with categories", fields="numbers categories blend scale units"):
    """A model of the `numbers` alone, beside `categories` that a `blend` fills.

    The blend reads the numbers in units of `scale`, after dividing by any `units` of their columns.
    """

    numbers: Model
    categories: tuple[Coded, ...]
    blend: Blend
    scale: float
    units: np.ndarray | None

    @property
    def inner(self) -> Model:
        """The model of the numbers."""
        return self.numbers

    def filled_categories(self) -> tuple[Coded, ...]:
        """Return the categories, with their most likely levels in the gaps."""
        return self.categories

    def draws(self, rng: np.random.Generator) -> Iterator[Model]:
        """Refuse, as a blend does."""
        raise ValueError(NO_ROWS)

    def given(self, new: NewRows) -> "WithCategories":
        """Return the same for new rows."""
        evened = new if self.units is None else new.in_units(self.units)
        categories = _filled(evened, self.blend, self.scale, self.categories).categories
        return dataclasses.replace(self, numbers=self.numbers.given(new), categories=categories)


def with_categories(numbers: Model, table: Model, units: np.ndarray | None) -> Model:
    """Return a model of the `numbers` that takes its categories from the blend of a `table`."""
    assert isinstance(table, BlendedTable) and table.blend is not None
    return WithCategories(numbers, table.categories, table.blend, table.scale, units)
