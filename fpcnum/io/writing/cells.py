"""A table's cells as its file holds them, and the fills that go among them, whatever the output's format."""

import itertools
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fpcnum.data import arrow
from fpcnum.data.observed import entries_of, schema_of
from fpcnum.data.patching import NumberType, as_objects, exceed_floats, patched
from fpcnum.io.formats.parquet import ParquetGrid
from fpcnum.io.formats.records import JsonLines, flattened
from fpcnum.io.formats.sheets import SheetGrid
from fpcnum.io.reading import Document
from fpcnum.io.tables.grid import fitted, is_data
from fpcnum.io.tables.ids import as_integer, clean_labels
from fpcnum.io.tables.spellings import SAFE_DIGITS, exact_value_of, is_padded
from fpcnum.io.text.delimited import TextGrid
from fpcnum.io.writing.estimates import Filled, observed_rows

_CELLS_IN_BATCH = 1 << 17

Columns = dict[int, np.ndarray]  # By their places in the file. Floats have NaN for gaps, and objects None.


class Patch(NamedTuple):
    """The `fills` for some `rows` of one column, counted from the start of their batch."""

    rows: np.ndarray
    fills: list[Any]


class Table:
    """The table in a `document`, which has a grid. If its fills are `snapped`, whole numbers stay whole."""

    def __init__(self, document: Document, *, snapped: bool) -> None:
        assert document.grid is not None and document.plan is not None
        self.document = document
        self.grid = document.grid
        self.plan = document.plan
        self.height = document.observed.shape[0]
        self._snapped = snapped
        self.batch_size = max(_CELLS_IN_BATCH // self.plan.head.width, 1)
        self._hold_integers: dict[int, bool] = {}
        # These are found now, since the file cannot be read from two places at once.
        self._donors = self._first_cells_of_levels()

    @cached_property
    def places(self) -> list[int]:
        """The places of its columns, but for the blank ones that stray separators make."""
        head = self.plan.head
        used = {*self.document.columns, *self.plan.ids}
        named = {j for j, name in enumerate(head.names or ()) if name}
        return [j for j in range(head.width) if j in used or j in named or any(head.column(j))]

    @cached_property
    def types(self) -> dict[int, NumberType]:
        """What each of the matrix's columns holds once it is filled."""
        by_column = entries_of(self.document.observed).transposed()
        types = {}
        for k, j in enumerate(self.document.columns):
            values = by_column.values[by_column.indptr[k] : by_column.indptr[k + 1]]
            are_whole = bool(np.all(values % 1 == 0))
            stay_whole = not self.has_gaps(j) or (self._snapped and are_whole)
            if self._must_stay_text(j, values):
                types[j] = NumberType("text")
            elif isinstance(self.grid, ParquetGrid):
                types[j] = arrow.number_type(self.grid.schema.types[j], values, stay_whole=stay_whole)
            elif are_whole and self._is_spelled_as_integers(j):
                own = NumberType.of_integers(np.int64, values, stay_whole=stay_whole)
                types[j] = NumberType(own.kind)  # Text has no ends.
            else:
                types[j] = NumberType()
        return types

    def _must_stay_text(self, j: int, values: np.ndarray) -> bool:
        """Tell whether a column's cells are text with more to them than their numbers."""
        is_typed_as_text = isinstance(self.grid, ParquetGrid) and "string" in str(self.grid.schema.types[j])
        return any(map(is_padded, self.plan.head.column(j))) or (is_typed_as_text and exceed_floats(values))

    def _is_spelled_as_integers(self, j: int) -> bool:
        present = [cell for cell in self.plan.head.column(j) if not self.plan.missing.spells(cell)]
        return all(cell.lstrip("-+<>").isdecimal() for cell in present)

    def has_gaps(self, j: int) -> bool:
        """Tell whether a column of the matrix has any, given its place."""
        return self._counts[j] < self.height

    @cached_property
    def _counts(self) -> dict[int, int]:
        columns = self.document.columns
        counts = np.bincount(entries_of(self.document.observed).positions, minlength=len(columns))
        return dict(zip(columns, counts.tolist(), strict=True))

    def spans(self) -> Iterator[slice]:
        """Yield the rows of each batch."""
        for first in range(0, self.height, self.batch_size):
            yield slice(first, min(first + self.batch_size, self.height))

    def patches(self, filled: Filled, rows: slice) -> dict[int, Patch]:
        """Return the fills of some rows, in their columns' types. A level is a copy of a cell that has it."""
        block, gaps = filled.rows(rows.start, rows.stop)
        found = {}
        for k in np.flatnonzero(gaps.any(axis=0)).tolist():
            j = self.document.columns[k]
            found[j] = Patch(np.flatnonzero(gaps[:, k]), self.types[j].cells(block[gaps[:, k], k]))
        for column in schema_of(self.document.observed).aside:
            category = filled.categories.get(column.place)
            if category is None or column.cells is None:
                continue
            codes = category.codes[rows]
            own = np.flatnonzero((column.cells.codes[rows] < 0) & (codes >= 0))
            if len(own):
                donors = self._donors[column.place]
                found[column.place] = Patch(own, [donors[level] for level in category.levels[codes[own]]])
        return found

    def _first_cells_of_levels(self) -> dict[int, dict[Any, Any]]:
        """Return, for each column of levels with gaps, the first of the file's cells that has each level."""
        firsts = {}
        for column in schema_of(self.document.observed).aside:
            if column.kind in ("category", "group") and column.has_gaps and column.cells is not None:
                codes, places = np.unique(column.cells.codes, return_index=True)
                levels = column.cells.levels[codes[codes >= 0]]
                firsts[column.place] = dict(zip(places[codes >= 0].tolist(), levels, strict=True))
        if not any(firsts.values()):
            return {}
        last = max(row for own in firsts.values() for row in own)
        donors: dict[int, dict[Any, Any]] = {j: {} for j in firsts}
        for rows, columns in zip(self.spans(), self._as_stored(list(firsts)), strict=False):
            for j, own in firsts.items():
                here = (row for row in own if rows.start <= row < rows.stop)
                donors[j] |= {own[row]: columns[j][row - rows.start] for row in here}
            if rows.stop > last:
                break
        return donors

    def batches(self, filled: Filled | None) -> Iterator[Columns]:
        """Yield every column in batches of rows, with the gaps `filled`; or for None, blank."""
        for rows, columns in zip(self.spans(), self._as_stored(self.places), strict=False):
            read = observed_rows(self.document.observed, rows)
            for k, j in enumerate(self.document.columns):
                columns[j] = self._numbers(columns[j], read[:, k], self.types[j])
            for column in schema_of(self.document.observed).aside:
                if column.kind in ("category", "group") and column.cells is not None:
                    gaps = np.flatnonzero(column.cells.codes[rows] < 0)
                    columns[column.place] = patched(columns[column.place], gaps, [None] * len(gaps))
            for j, patch in ({} if filled is None else self.patches(filled, rows)).items():
                columns[j] = patched(columns[j], *patch)
            yield columns

    def _numbers(self, cells: np.ndarray, read: np.ndarray, own: NumberType) -> np.ndarray:
        """Return a column of the matrix, given the floats that were `read` from its `cells`."""
        present = ~np.isnan(read)
        if cells.dtype.kind == "f":
            return np.where(present, cells, np.nan).astype(cells.dtype)
        values = read.tolist()
        exact = [
            self._exact(cell, value, own) if is_there else None
            for cell, value, is_there in zip(cells.tolist(), values, present.tolist(), strict=True)
        ]
        if own.kind == "float" and all(cell is None or isinstance(cell, float) for cell in exact):
            return read.copy()
        return as_objects(exact)

    def _exact(self, cell: Any, value: float, own: NumberType) -> Any:
        """Return a cell as a number: as the float that it was read as, only if that is all there is to it."""
        if isinstance(cell, str) and own.kind != "text":
            is_short = len(cell) <= SAFE_DIGITS or cell == repr(value)
            cell = value if is_short else exact_value_of(cell.strip(), self.plan.decimal)
        if own.kind == "integer" and isinstance(cell, float):
            return int(cell)
        if own.kind == "float" and isinstance(cell, int) and cell == value:
            return value
        return cell

    def _as_stored(self, places: list[int]) -> Iterator[Columns]:
        """Yield those columns for each of the `spans`, in the file's own types."""
        if isinstance(self.grid, ParquetGrid):
            for batch in self.grid.even_batches(self.batch_size, places):
                yield dict(zip(places, map(arrow.exact_cells, batch.columns), strict=True))
            return
        if isinstance(self.grid, TextGrid):
            self._look_for_integers([j for j in places if j not in self.document.columns])
        rows = itertools.islice(self._rows(), self.height)
        while batch := list(itertools.islice(rows, self.batch_size)):
            columns = list(zip(*batch, strict=True))
            yield {j: as_objects(self._typed(j, columns[j])) for j in places}

    def _rows(self) -> Iterator[list[Any]]:
        grid = self.grid
        width = self.plan.head.width
        if isinstance(grid, JsonLines):
            for line, _, item in grid.objects(parse_float=_number_in_json):
                cells = flattened(item)
                if is_data(grid.record(line, cells), self.plan):
                    yield list(map(cells.get, grid.paths))
            return
        assert isinstance(grid, TextGrid | SheetGrid)
        for record in grid.records(width):
            if not is_data(record, self.plan):
                continue
            if isinstance(grid, SheetGrid):
                yield [*grid.rows[record.line - 1][grid.margin :], *[None] * width][:width]
            else:
                yield fitted(record.cells, width)

    def _typed(self, j: int, cells: Iterable[Any]) -> Iterable[Any]:
        """Give a column of a text file that is not in the matrix its gaps, and any integers."""
        if j not in self._hold_integers:
            return cells
        if self._hold_integers[j]:
            return (int(cell) if cell else None for cell in cells)
        return (cell or None for cell in clean_labels(list(cells), self.grid.name))

    def _look_for_integers(self, places: list[int]) -> None:
        """Note in which of those columns of text every cell is an integer, plainly written."""

        def is_plain(cell: str) -> bool:
            return not cell or str(as_integer(cell)) == cell

        new = [j for j in places if j not in self._hold_integers]
        found = {j for j in new if all(map(is_plain, self.plan.head.column(j)))}
        for row in self._rows() if found else ():
            found = {j for j in found if is_plain(row[j])}
        self._hold_integers |= {j: j in found for j in new}


def _number_in_json(text: str) -> Any:
    return exact_value_of(text, ".")
