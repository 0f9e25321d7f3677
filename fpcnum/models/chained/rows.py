"""A table's rows as they were given, and what is known of them. Each draw learns from these."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from fpcnum._records import Record
from fpcnum.data.dataset import Dataset
from fpcnum.data.keys import Key, Keyed, aside_keys
from fpcnum.data.lookups import Lookup
from fpcnum.data.schema import Censored, Coded, recoded_categories
from fpcnum.linalg.compressed import Compressed
from fpcnum.models.model import NewRows

FEWEST_LEVELS = 8  # So many show how the levels of a category vary, if it is taken for a group.
ROWS_PER_INDICATOR = 50  # With fewer rows in a level, the noise of its own coefficient weakens every slope.


@dataclass(frozen=True, eq=False)
class Cells(Record, form="cells", fields="entries censored categories levels features"):
    """Some rows as they were given: the fields of their `entries` and of their `censored` cells, and more.

    They have their `levels` in each grouping, and any `features`.
    """

    entries: tuple
    censored: tuple | None
    categories: tuple[Coded, ...]
    levels: tuple[np.ndarray, ...]
    features: np.ndarray | None

    @property
    def numbers(self) -> Compressed:
        """The entries."""
        return Compressed(*self.entries)

    @property
    def limits(self) -> Censored | None:
        """The censored cells."""
        return None if self.censored is None else Censored(*self.censored)


@dataclass(frozen=True, eq=False)
class Time(Record, form="time", fields="sequence steps period"):
    """Time runs through the rows in that `sequence`, by those `steps`, with any cycle of a `period`."""

    sequence: np.ndarray
    steps: np.ndarray
    period: int


@dataclass(frozen=True, eq=False)
class KeptRows(Record, form="kept rows", fields="fitted keys time lookups resolution is_exact turned new"):
    """The `fitted` rows, which have groupings by those `keys`, and any order in `time`; and any `new` ones.

    If their fit `is_exact`, only the categories are drawn. If the table is `turned`, its rows are the
    variables.
    """

    fitted: Cells
    keys: list[Key]
    time: Time | None
    lookups: list[Lookup]
    resolution: float
    is_exact: bool
    turned: bool
    new: Cells | None = None

    @classmethod
    def of(cls, dataset: Dataset, *, is_exact: bool) -> "KeptRows":
        """Return those of a dataset, whose arrays they share."""
        censored = dataset.schema.censored
        if censored is not None and dataset.column_units is not None:
            censored = censored.in_units(1 / dataset.column_units)
        turned = dataset.upright is not dataset and not dataset.schema.exceeds_its_matrix
        order = dataset.order
        time = None
        if order is not None and order.runs_down_rows != turned:
            sequence = np.arange(len(order.ages)) if order.sequence is None else order.sequence
            time = Time(sequence, order.steps(), order.period)
        groupings = [] if turned else _groupings(dataset)
        fitted = Cells(
            entries=tuple(dataset.rows.entries),
            censored=censored and tuple(censored),
            categories=tuple(dataset.schema.categories),
            levels=tuple(keyed.codes for keyed in groupings),
            features=dataset.features.cols if turned else dataset.features.rows,
        )
        keys = [keyed.key for keyed in groupings]
        return cls(fitted, keys, time, dataset.lookups, dataset.resolution, is_exact, turned)

    def beside(self, new: NewRows) -> "KeptRows":
        """Return the fitted rows with those new ones, which have no neighbours in time."""
        count = new.rows.count
        features = self.fitted.features
        if features is not None:
            # Positions among rows that were themselves folded in say nothing of the fitted ones.
            known = np.full(count, -1) if new.known is None or self.new is not None else new.known
            features = np.vstack([features, features.mean(axis=0)])[known]
        cells = Cells(
            entries=tuple(new.entries),
            censored=new.schema.censored and tuple(new.schema.censored),
            categories=recoded_categories(self.fitted.categories, new.schema, count),
            levels=tuple(key.codes(new.rows) for key in self.keys),
            features=features,
        )
        return dataclasses.replace(self, time=None, new=cells)


def _groupings(dataset: Dataset) -> list[Keyed]:
    """Return the dataset's, and the categories without gaps whose many small levels are really groups."""
    found = list(dataset.groupings)
    for keyed in aside_keys(dataset.schema, "category"):
        has_small_levels = len(keyed.codes) < ROWS_PER_INDICATOR * keyed.size
        if keyed.size >= FEWEST_LEVELS and has_small_levels and keyed.codes.min() >= 0:
            found.append(keyed)
    return sorted(found, key=lambda keyed: keyed.size)
