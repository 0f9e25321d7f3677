"""What a table holds beside its matrix of numbers: columns of other kinds, and censored cells."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fpcnum._records import Record, described, rebuilt

if TYPE_CHECKING:
    import pandas as pd

UNDER, OVER = -1, 1  # The sides of its limit on which a censored cell can lie.
_SIDES = {"<": UNDER, "≤": UNDER, ">": OVER, "≥": OVER}


@dataclass(frozen=True, eq=False)
class Coded(Record, form="category", fields="name levels codes"):
    """A named column as its distinct `levels`, and for each row the number of its level, or -1 for a gap."""

    name: Any
    levels: "pd.Index"
    codes: np.ndarray

    @classmethod
    def of(cls, name: Any, cells: "pd.Series") -> "Coded":
        """Read a column in which null and empty text are gaps. Its levels are sorted as text."""
        import pandas as pd

        codes, found = pd.factorize(cells.to_numpy(object))
        real = [k for k, level in enumerate(found) if level != ""]
        real.sort(key=lambda k: str(found[k]))
        # The last item is for code -1.
        renumbered = np.full(len(found) + 1, -1, np.int32)
        renumbered[real] = np.arange(len(real))
        return cls(name, pd.Index(found[real], dtype=object, tupleize_cols=False), renumbered[codes])

    @property
    def indicator_count(self) -> int:
        """The number of its `indicators`."""
        return max(len(self.levels) - 1, 0)

    def indicators(self) -> np.ndarray:
        """Return a column for each level but the first, which the others imply. Gaps are NaN."""
        codes = self.codes[:, None]
        return np.where(codes < 0, np.nan, codes == np.arange(1, len(self.levels)))

    def values(self) -> np.ndarray:
        """Return each row's level, or None for a gap."""
        return np.append(self.levels.to_numpy(object), np.array([None]))[self.codes]

    def with_codes(self, codes: np.ndarray) -> "Coded":
        """Return the same column with other rows."""
        return Coded(self.name, self.levels, codes)

    def recoded(self, other: "Coded") -> "Coded":
        """Return the rows of an `other` column in these levels. A level that is not among them is a gap."""
        own = np.append(self.levels.get_indexer(other.levels), -1)
        return self.with_codes(own[other.codes])


class Aside(NamedTuple):
    """A column that is not in the matrix: its name, its `place` in the container, and its `kind`.

    It has its `cells` unless nothing will read them; a time's levels rise. If it `is_modelled`, it predicts
    the other columns through its indicators, and its own gaps are filled. Otherwise any gaps stay.
    """

    name: Any
    place: int
    kind: str
    cells: Coded | None = None
    has_gaps: bool = False
    is_modelled: bool = False

    @classmethod
    def of(cls, cells: Coded, place: int, kind: str) -> "Aside":
        """Return a column that keeps its cells."""
        return cls(cells.name, place, kind, cells, has_gaps=bool(np.any(cells.codes < 0)))


class Censored(NamedTuple):
    """Cells that are known only to lie on one side of a limit, as ``<0.5`` does."""

    rows: np.ndarray
    cols: np.ndarray
    limits: np.ndarray
    sides: np.ndarray

    @classmethod
    def joined(cls, parts: Sequence["Censored"]) -> "Censored | None":
        """Return the cells of all the `parts`, or None if there are none."""
        if not any(len(part.rows) for part in parts):
            return None
        return cls(*(np.concatenate(field) for field in zip(*parts, strict=True)))

    @property
    def cells(self) -> tuple[np.ndarray, np.ndarray]:
        """The index of the cells in a table."""
        return self.rows, self.cols

    def only(self, marked: np.ndarray) -> "Censored":
        """Return the `marked` ones of the cells."""
        return Censored(*(field[marked] for field in self))

    def in_units(self, units: np.ndarray | float) -> "Censored":
        """Divide the limits by one unit, or by that of their column."""
        own = units[self.cols] if isinstance(units, np.ndarray) else units
        return self._replace(limits=self.limits / own)

    def on_columns(self, places: np.ndarray) -> "Censored | None":
        """Move the cells to those places of their columns, and drop those at -1."""
        moved = self._replace(cols=places[self.cols])
        return Censored.joined([moved.only(moved.cols >= 0)])

    def clipped(self, values: np.ndarray) -> np.ndarray:
        """Move `values`, whose last axis runs over the cells, to the right side of the limits."""
        return self.sides * np.maximum(self.sides * values, self.sides * self.limits)

    def enforce(self, table: np.ndarray, first: int = 0) -> None:
        """Clip the cells of a table, which starts at row `first`, in place."""
        own = self.only((self.rows >= first) & (self.rows < first + len(table)))
        cells = own.rows - first, own.cols
        table[cells] = own.clipped(table[cells])

    def stand_ins(self) -> np.ndarray:
        """Return a first value for each cell: its limit, or the usual limit / √2 under a positive one."""
        is_trace = (self.sides == UNDER) & (self.limits > 0)
        return self.limits / np.where(is_trace, np.sqrt(2), 1)


class Schema(NamedTuple):
    """A container's columns that are set `aside` from the matrix, and the matrix's `censored` cells.

    The matrix's columns are at `places` in the container, unless they are all of it. It is `positional` if
    its lines may also be asked for by position. Pairs of ids that came without values are `interactions`.
    """

    aside: tuple[Aside, ...] = ()
    censored: Censored | None = None
    places: tuple[int, ...] | None = None
    positional: bool = False
    interactions: bool = False

    def record(self) -> dict[str, Any]:
        """Return it in plain containers, for a pickle that names none of these classes."""
        aside = [column._asdict() | {"cells": described(column.cells)} for column in self.aside]
        censored = None if self.censored is None else self.censored._asdict()
        return self._asdict() | {"aside": aside, "censored": censored}

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> "Schema":
        """Undo `record`."""
        aside = tuple(Aside(**column | {"cells": rebuilt(column["cells"])}) for column in record["aside"])
        censored = None if record["censored"] is None else Censored(**record["censored"])
        return cls(aside, censored, record["places"], record["positional"], record["interactions"])

    @property
    def categories(self) -> list[Coded]:
        """The columns that are modelled by their indicators."""
        return [column.cells for column in self.aside if column.is_modelled and column.cells is not None]

    @property
    def exceeds_its_matrix(self) -> bool:
        """Whether there is more to model than the entries: categories, or censored cells."""
        return bool(self.categories) or self.censored is not None

    def cells_of(self, *kinds: str) -> list[Coded]:
        """Return the columns of those kinds whose cells are at hand."""
        return [column.cells for column in self.aside if column.kind in kinds and column.cells is not None]

    def in_sequence(self, rows: np.ndarray) -> "Schema":
        """Return that of all the same rows in another order."""
        aside = [
            column._replace(cells=column.cells and column.cells.with_codes(column.cells.codes[rows]))
            for column in self.aside
        ]
        censored = self.censored
        if censored is not None:
            censored = censored._replace(rows=np.argsort(rows)[censored.rows])
            censored = censored.only(np.lexsort([censored.rows, censored.cols]))
        return self._replace(aside=tuple(aside), censored=censored)

    def kinds(self, col_labels: Any) -> list[tuple[Any, str]]:
        """Return each column's name and kind, in the container's order, given the names of the matrix's."""
        places = range(len(col_labels)) if self.places is None else self.places
        # Features may have added columns, which the container lacks.
        by_place = {place: (name, "number") for place, name in zip(places, col_labels, strict=False)}
        by_place |= {column.place: (column.name, column.kind) for column in self.aside}
        added = [(name, "number") for name in col_labels[len(places) :]]
        return [by_place[place] for place in sorted(by_place)] + added


def split_limit(cell: str) -> tuple[int, str]:
    """Return the side of a cell such as ``<0.5`` or ``≥ 100``, or 0 for any other, and the rest of it."""
    if cell[:1] not in _SIDES:
        return 0, cell
    return _SIDES[cell[0]], cell[1:].removeprefix("=").strip()


def beside_indicators(numbers: np.ndarray, categories: Sequence[Coded]) -> np.ndarray:
    """Return a table's numbers beside its categories' indicators."""
    return np.hstack([numbers, *(column.indicators() for column in categories)])


def recoded_categories(fitted: Sequence[Coded], new: Schema, count: int) -> tuple[Coded, ...]:
    """Return so many new rows' categories. A level never seen is a gap, as is a category they lack."""
    given = {column.name: column for column in new.cells_of("category", "group")}
    return tuple(
        column.recoded(given[column.name]) if column.name in given else column.with_codes(np.full(count, -1))
        for column in fitted
    )


def most_likely(categories: Sequence[Coded], shares: np.ndarray) -> tuple[Coded, ...]:
    """Fill the categories' gaps, given the estimates of all their indicators side by side."""
    filled = []
    first = 0
    for column in categories:
        own = shares[:, first : first + column.indicator_count]
        first += column.indicator_count
        first_level = 1 - own.sum(axis=1)
        best = np.column_stack([first_level, own]).argmax(axis=1)
        codes = np.where(column.codes < 0, best, column.codes)
        filled.append(column.with_codes(codes.astype(np.int32)))
    return tuple(filled)
