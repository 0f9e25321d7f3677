"""Columns and labels that sort a table's rows into levels, such as subjects, schools or regions."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fpcnum._records import Record
from fpcnum.data.levels import SIGNIFICANCE, moments
from fpcnum.data.schema import Schema
from fpcnum.linalg.compressed import Compressed
from fpcnum.linalg.gaussian import column_of

MATRIX, ASIDE, INDEX = "matrix", "aside", "index"  # Where a key can be.
RECURRENCE = 1.2  # With fewer rows for each level, hardly any row has another to learn from.
FEWEST_NUMBERED = 8  # Among fewer whole numbers, ids cannot be told from a quantity.
# The means of neighbouring ids differ as those of any two do, which gives a ratio of 2 (von Neumann's).
# Along a quantity they change smoothly, and the ratio is near 0.
LEAST_ROUGHNESS = 1.0
BLOCK = 64  # A sample takes so many rows of a group at a time, which is enough to know its effect.
MOST_GROUPINGS = 4  # The effects of further ones could hardly be told apart.
GLANCE = 50  # About so many rows show which columns are whole.
SAMPLED_CELLS = 200_000  # So many cells show whether the rows of a level are alike.


class Rows(NamedTuple):
    """All that is given of some rows: their `entries`, the columns in their `schema`, and any `labels`."""

    entries: Compressed
    schema: Schema = Schema()
    labels: Any = None

    @property
    def count(self) -> int:  # type: ignore[override]
        """How many rows there are."""
        return len(self.entries.indptr) - 1


@dataclass(frozen=True, eq=False)
class Key(Record, form="key", fields="home name levels"):
    """The `levels` of a column of the matrix, of one that is set aside, or of a level of the rows' labels.

    The first and the last have their position for a `name`.
    """

    home: str
    name: Any
    levels: Any

    def codes(self, rows: Rows) -> np.ndarray:
        """Return the number of each row's level, or -1 for a gap and for a level that is not among these."""
        if self.home == MATRIX:
            values = column_of(rows.entries, self.name)
            places = np.searchsorted(self.levels, values).clip(max=len(self.levels) - 1)
            return np.where(self.levels[places] == values, places, -1)
        if self.home == INDEX and rows.labels is not None and self.name < rows.labels.nlevels:
            labels = rows.labels.get_level_values(self.name)
            # The numbers that rows get by default name no group.
            if labels.name == self.levels.name and type(labels).__name__ != "RangeIndex":
                return self.levels.get_indexer(labels)
        for cells in rows.schema.cells_of("category", "group", "time"):
            if self.home == ASIDE and cells.name == self.name:
                return np.append(self.levels.get_indexer(cells.levels), -1)[cells.codes]
        return np.full(rows.count, -1)


class Keyed(NamedTuple):
    """A `key`, with its `codes` in a table's own rows."""

    key: Key
    codes: np.ndarray

    @property
    def size(self) -> int:
        """The number of levels."""
        return len(self.key.levels)

    @property
    def recurs(self) -> bool:
        """Whether there are several levels, and rows share them."""
        return self.size > 1 and bool(np.count_nonzero(self.codes >= 0) >= RECURRENCE * self.size)


def column_key(entries: Compressed, j: int) -> Keyed:
    """Return a column of the matrix as a key."""
    values = column_of(entries, j)
    seen = ~np.isnan(values)
    codes = np.full(len(values), -1)
    levels, codes[seen] = np.unique(values[seen], return_inverse=True)
    return Keyed(Key(MATRIX, j, levels), codes)


def whole_columns(entries: Compressed) -> list[int]:
    """Return the columns whose first values are whole numbers, as ids and codes are."""
    first = slice(GLANCE * entries.length)
    positions, values = entries.positions[first], entries.values[first]
    return np.setdiff1d(positions, positions[values != np.round(values)]).tolist()


def aside_keys(schema: Schema, *kinds: str) -> list[Keyed]:
    """Return the columns of those kinds as keys."""
    return [Keyed(Key(ASIDE, cells.name, cells.levels), cells.codes) for cells in schema.cells_of(*kinds)]


def label_keys(labels: Any) -> Iterator[Keyed]:
    """Yield the levels of the rows' labels in which labels are repeated."""
    for level in range(0 if labels is None else labels.nlevels):
        own = labels.get_level_values(level)
        if not own.is_unique:
            # Sorted, they do not depend on the order of the rows.
            codes, levels = own.factorize(sort=not own.inferred_type.startswith("mixed"))
            yield Keyed(Key(INDEX, level, levels.rename(own.name)), codes)


def find_groupings(table: np.ndarray, keys: list[Keyed]) -> list[Keyed]:
    """Return the keys whose levels have rows that are alike in some column, from the fewest levels up."""
    strengths = np.array([_likeness(table, keyed) for keyed in keys])
    found: list[Keyed] = []
    for k in np.argsort(-strengths, kind="stable")[: np.count_nonzero(strengths > SIGNIFICANCE)]:
        if not any(_are_the_same(keys[k], other) for other in found):
            found.append(keys[k])
    return sorted(found[:MOST_GROUPINGS], key=lambda keyed: keyed.size)


def _are_the_same(first: Keyed, second: Keyed) -> bool:
    """Tell whether two keys part the rows alike, as a name and its code do."""
    both = (first.codes >= 0) & (second.codes >= 0)
    pairs = np.unique(first.codes[both].astype(np.int64) * second.size + second.codes[both])
    return len(pairs) == len(np.unique(first.codes[both])) == len(np.unique(second.codes[both]))


def in_whole_groups(
    codes: np.ndarray,
    count: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """Draw about so many rows, in blocks that keep the rows of a small group together."""
    if count >= len(codes):
        return np.arange(len(codes))
    blocks = np.arange(len(codes)) // BLOCK
    lots = rng.permutation(blocks[-1] + 1)
    return np.sort(np.argsort(codes, kind="stable")[lots[blocks] * BLOCK < count])


def _likeness(table: np.ndarray, keyed: Keyed) -> float:
    """Return by how many standard errors the levels differ, in the column where that is clearest."""
    rows = in_whole_groups(keyed.codes, SAMPLED_CELLS // table.shape[1], np.random.default_rng(0))
    rows = rows[keyed.codes[rows] >= 0]
    is_numbered = keyed.key.home == MATRIX
    if is_numbered and keyed.size < FEWEST_NUMBERED:
        return 0.0
    sample = table[rows]
    means, units = moments(sample)
    clearest = 0.0
    for j, column in enumerate(((sample - means) / units).T):
        seen = ~np.isnan(column)
        if not (is_numbered and j == keyed.key.name):
            own = _differences(column[seen], keyed.codes[rows][seen], must_be_rough=is_numbered)
            clearest = max(clearest, own)
    return clearest


def _differences(values: np.ndarray, codes: np.ndarray, *, must_be_rough: bool) -> float:
    """Return the analysis of variance's F as a normal score, by Fisher's z."""
    counts = np.bincount(codes)
    means = np.bincount(codes, values)[counts > 0] / counts[counts > 0]
    counts = counts[counts > 0]
    between_freedom = len(counts) - 1
    within_freedom = len(values) - len(counts)
    if between_freedom < 1 or within_freedom < 1:
        return 0.0
    deviations = means - values.mean()
    between = counts @ deviations**2
    within = len(values) * values.var() - between
    if between <= 0:
        return 0.0
    if must_be_rough:
        pairs = 2 / (1 / counts[1:] + 1 / counts[:-1])
        if pairs @ np.diff(means) ** 2 < LEAST_ROUGHNESS * between:
            return 0.0
    ratio = (between / between_freedom) / (max(within, np.finfo(float).eps * between) / within_freedom)
    return float(np.log(ratio) / np.sqrt(2 / between_freedom + 2 / within_freedom))
