"""Excel worksheets, xls and xlsx."""

import datetime
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from fpcnum._extras import optional_import
from fpcnum._warnings import warn
from fpcnum.data.limits import require_memory
from fpcnum.io.options import ReadOptions
from fpcnum.io.source import Source, parsing
from fpcnum.io.tables.grid import SAMPLE_ROWS, Chunk, Grid, ReadingPlan, Row, fitted, take_sample
from fpcnum.io.tables.numerals import Typed, is_number

_CELLS_IN_CHUNK = 1 << 18
_ALWAYS_READ, _SPARSEST = 1 << 22, 1000  # A larger range must use one cell in so many.
# A cell's tag and formula, and no value. Text may rightly be empty.
_UNSAVED = re.compile(rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>')


class SheetGrid(Grid):
    """One worksheet. `rows` holds its values from cell A1; the grid starts at the first used column."""

    unit = "row"

    def __init__(self, source: Source, options: ReadOptions) -> None:
        super().__init__(source.name)
        self.source = source
        module, sheets_of = ("xlrd", _xls_sheets) if source.kind == "xls" else ("openpyxl", _xlsx_sheets)
        library = optional_import(module, "excel", "reading an Excel file")
        with parsing(self.name, "an Excel workbook"):
            sheets = sheets_of(library, source)
        self.sheet, self.rows = self._choose(sheets, options.sheet)
        self.unsaved = _unsaved_formulas(source) if source.kind == "xlsx" else {}
        if cell := self.unsaved.get(self.sheet):
            cure = "open the workbook in a spreadsheet program, and save it"
            raise ValueError(f"{self.name} has formulas with no saved value, as in cell {cell}; {cure}")
        self.top = next(k for k, row in enumerate(self.rows) if row)
        self.margin = min(next(j for j, v in enumerate(row) if v is not None) for row in self.rows if row)
        self.width = max(map(len, self.rows)) - self.margin
        self._check_size(self.width * len(self.rows), sum(len(row) - row.count(None) for row in self.rows))

    def sample(self) -> list[Row]:
        """Return the first rows."""
        return take_sample(self.records(self.width))

    def records(self, width: int) -> Iterator[Row]:
        """Yield every row from the first that is used, with its cells as text."""
        for k in range(self.top, len(self.rows)):
            yield Row(k + 1, fitted([cell_text(value) for value in self.rows[k][self.margin :]], width))

    def chunks(self, plan: ReadingPlan) -> Iterator[Chunk]:
        """Yield all the data rows."""
        records = self.records(self.width)
        while batch := list(itertools.islice(records, 1 + _CELLS_IN_CHUNK // self.width)):
            yield self.convert(batch, plan)

    def numbers(
        self, cells: np.ndarray, lines: Sequence[int], plan: ReadingPlan, columns: list[int]
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """Parse the cells of text, and take the typed numbers as they are."""
        typed = np.array([isinstance(cell, Typed) for cell in cells.flat], bool).reshape(cells.shape)
        values, sides = super().numbers(np.where(typed, "", cells), lines, plan, columns)
        values[typed] = plan.missing.blank_out(cells[typed].astype(float))
        return values, sides

    def _check_size(self, cells: int, used: int) -> None:
        if cells > _ALWAYS_READ and cells > _SPARSEST * used:
            cure = "delete the stray cells far from the rest, which Ctrl+End finds"
            raise ValueError(f"{self.name} has only {used:,} cells in a range of {cells:,}; {cure}")
        require_memory(8 * cells, f"the cells of {self.name}", real=True)

    def _rows(self, rows: Iterator[Any]) -> Iterator[list[Any]]:
        cells = used = 0
        while True:
            with parsing(self.name, "an Excel workbook"):
                if (row := next(rows, None)) is None:
                    return
                row = list(row)
            size, row = len(row), _trimmed(row)
            self._check_size(cells := cells + size, used := used + len(row) - row.count(None))
            yield row

    def _choose(self, sheets: dict[str, Iterator[Any]], wanted: str | None) -> tuple[str, list[list[Any]]]:
        """Return the `wanted` sheet, or else the first that holds more than a few notes."""
        if wanted is not None and wanted not in sheets:
            raise ValueError(f"{self.name} has no sheet {wanted!r}; its sheets are {', '.join(sheets)}")
        rows = {name: self._rows(sheets[name]) for name in sheets if wanted in (None, name)}
        tops = {name: list(itertools.islice(rows[name], SAMPLE_ROWS)) for name in rows}
        used = [name for name, top in tops.items() if any(top)]
        names = [name for name in used if _holds_data(tops[name])] or used[:1]
        chosen = [*tops[names[0]], *rows[names[0]]] if names else []
        if not names:
            raise ValueError(f"{self.name} is empty")
        if len(names) > 1:
            warn(f'{self.name}: the sheet {names[0]!r} was read; for another, pass sheet="{names[1]}"')
        return names[0], chosen


def _holds_data(rows: list[list[Any]]) -> bool:
    return sum(len(row) > 1 and any(is_number(cell_text(value)) for value in row) for row in rows) > 1


def cell_text(value: Any) -> str:
    """Spell a typed cell as a text file would."""
    if value is None:
        return ""
    if isinstance(value, float):
        return Typed(repr(float(value)).removesuffix(".0"))
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return str(value).strip()


def _trimmed(row: Any) -> list[Any]:
    cells = [value.replace("_x005F_", "_") or None if isinstance(value, str) else value for value in row]
    while cells and cells[-1] is None:
        cells.pop()
    return cells


def load_workbook(openpyxl: Any, source: Source, **options: bool) -> Any:
    """Open an xlsx file without openpyxl's remarks on styles, which have no bearing on the values."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")
        return openpyxl.load_workbook(io.BytesIO(source.rewound().read()), **options)


def _unsaved_formulas(source: Source) -> dict[str, str]:
    """Return, for each sheet that has any, a cell whose formula has no saved value."""
    import openpyxl

    with parsing(source.name, "an Excel workbook"), zipfile.ZipFile(source.rewound()) as archive:
        parts = (name for name in archive.namelist() if name.startswith("xl/worksheets/"))
        if not any(_UNSAVED.search(archive.read(name)) for name in parts):
            return {}
        books = [load_workbook(openpyxl, source, read_only=True, data_only=saved) for saved in (False, True)]
        return {
            sheet.title: cell.coordinate
            for sheet in books[0].worksheets
            for rows in zip(sheet.iter_rows(), books[1][sheet.title].iter_rows(), strict=True)
            for cell, saved in zip(*rows, strict=True)
            if cell.data_type == "f" and saved.value is None
        }


def _xlsx_sheets(openpyxl: Any, source: Source) -> dict[str, Iterator[Any]]:
    book = load_workbook(openpyxl, source, read_only=True, data_only=True)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # Some writers declare a size that would cut the data short.
    visible_first = sorted(book.worksheets, key=lambda sheet: sheet.sheet_state != "visible")
    return {sheet.title: sheet.iter_rows(values_only=True) for sheet in visible_first}


def _xls_sheets(xlrd: Any, source: Source) -> dict[str, Iterator[Any]]:
    book = xlrd.open_workbook(file_contents=source.rewound().read(), logfile=io.StringIO(), ragged_rows=True)

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    return {sheet.name: (map(value, row) for row in sheet.get_rows()) for sheet in book.sheets()}
