"""Rows and frames to delimited text, xlsx and Parquet. Text never turns into a formula."""

import datetime
import io
import itertools
import numbers
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import IO, TYPE_CHECKING, Any

import numpy as np

from fpcnum._extras import optional_import
from fpcnum.io.formats.sheets import cell_text
from fpcnum.io.tables.spellings import is_value
from fpcnum.io.writing.output import Destination, suffix, writing

if TYPE_CHECKING:
    import pandas as pd

SHEET_ROWS, SHEET_COLUMNS = 1_048_576, 16_384

_FORMULA = re.compile(r"\s*[-=+@].|[\t\r]", re.DOTALL)
_CONTROL = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_ESCAPE = re.compile(r"_(?=x[0-9A-Fa-f]{4}_)")  # Spreadsheets would read _x0041_ as A.
_SHEET_DIGITS = 15
_FORMS = dict.fromkeys((".csv", ".tsv", ".tab", ".txt", ".dat"), "text") | {".xlsx": "excel"}
_FORMS |= {".parquet": "parquet", ".pq": "parquet", ".mtx": "market", ".npy": "npy", ".npz": "npz"}


def form_of(path: Destination, default: str) -> str:
    """Return the form that a file's name asks for, once sure that it can be written."""
    if suffix(path) in (".xls", ".xlsm", ".ods", ".json"):
        raise ValueError(f"{suffix(path)} files cannot be written; end the name in .csv or .xlsx")
    form = _FORMS.get(suffix(path), default)
    if form == "excel":
        optional_import("openpyxl", "excel", "writing an Excel file")
    if form == "parquet":
        optional_import("pyarrow", "parquet", "writing a Parquet file")
    return form


def is_formula(cell: str) -> bool:
    """Tell whether a spreadsheet would run `cell`, which it does not do to a signed number."""
    return bool(_FORMULA.match(cell)) and not is_value(cell.strip())


def is_risky(cell: str) -> bool:
    """Tell whether `cell` is a formula, or would hold one where fields have another separator."""
    return is_formula(cell) or (";" in cell and any(map(is_formula, cell.split(";"))))


@dataclass(frozen=True)
class Style:
    """How delimited text is written."""

    separator: str = ","
    decimal: str = "."
    newline: str = "\n"
    encoding: str = "utf-8"
    mark: bytes = b""
    gap: str = ""

    def text(self, cell: str, quoted: bool = False) -> str:
        """Return a field that reads back as `cell`, behind an apostrophe if it would be a formula."""
        cell = "'" + cell if is_formula(cell) else cell
        splits = any(mark in cell for mark in (self.separator[0], ";", '"', "\n", "\r", "\t"))
        if quoted or splits or cell.startswith(("#", "%", "!")) or (not cell and self.separator == " "):
            return '"' + cell.replace('"', '""') + '"'
        return cell

    def numbers(self, values: np.ndarray) -> list[str]:
        """Return fields that read back as exactly those `values`."""
        fields = [repr(value).removesuffix(".0") if value == value else self.gap for value in values.tolist()]
        return fields if self.decimal == "." else [self.text(field.replace(".", ",")) for field in fields]

    def write(self, file: IO[bytes], lines: Iterable[str], *, ended: bool = True) -> None:
        """Write `lines`, each with its ending; the last has none unless it is to be `ended`."""
        file.write(self.mark)
        lines, before = iter(lines), ""
        while batch := list(itertools.islice(lines, 1024)):
            file.write((before + self.newline.join(batch)).encode(self.encoding, "surrogateescape"))
            before = self.newline
        file.write((before * ended).encode(self.encoding))


def plain_style(path: Destination) -> Style:
    """Return the style of a new text file: tabs if its name says so, and else commas."""
    return Style("\t" if suffix(path) in (".tsv", ".tab") else ",")


def write_frames(
    frames: Iterable["pd.DataFrame"], path: Destination, form: str, style: Style, header: bool = True
) -> None:
    """Write frames that have the same columns as one table, without their index."""
    with writing(path, form) as file:
        if form == "parquet":
            import pyarrow as pa

            named = (frame.rename(columns=str).apply(_storable) for frame in frames)
            write_parquet(file, (pa.Table.from_pandas(frame, preserve_index=False) for frame in named))
        elif form == "excel":
            write_sheet(file, _rows(frames, header))
        else:
            style.write(file, _lines(frames, style, header))


def _storable(column: "pd.Series") -> "pd.Series":
    """Turn into text the labels that have no one type in Parquet."""
    import pandas as pd

    mixed = column.dtype == object and pd.api.types.infer_dtype(column) not in ("string", "date", "decimal")
    return (
        column.map(cell_text, na_action="ignore")
        if mixed or isinstance(column.dtype, pd.PeriodDtype)
        else column
    )


def _rows(frames: Iterable["pd.DataFrame"], header: bool) -> Iterator[Iterable[Any]]:
    for k, frame in enumerate(frames):
        if header and k == 0:
            yield frame.columns.tolist()
        has_gaps = frame.isna().any(axis=None)
        cells = frame.astype(object).where(frame.notna(), None) if has_gaps else frame
        yield from cells.itertuples(index=False, name=None)


def _lines(frames: Iterable["pd.DataFrame"], style: Style, header: bool) -> Iterator[str]:
    for k, frame in enumerate(frames):
        if header and k == 0:
            yield style.separator.join(style.text(cell_text(name)) for name in frame.columns)
        columns = [_fields(column, style) for _, column in frame.items()]
        yield from map(style.separator.join, zip(*columns, strict=True))


def _fields(column: "pd.Series", style: Style) -> list[str]:
    if column.dtype.kind == "f":
        return style.numbers(column.to_numpy())
    codes, distinct = column.factorize()
    fields = [style.text(cell_text(label)) for label in distinct]
    return np.array([*fields, style.text(style.gap)], dtype=object)[codes].tolist()


def write_parquet(file: IO[bytes], tables: Iterator[Any]) -> None:
    """Write Arrow tables, of which there is at least one, with the schema of the first."""
    import pyarrow.parquet as pq

    first = next(tables)
    with pq.ParquetWriter(file, first.schema) as writer:
        for table in itertools.chain([first], tables):
            writer.write_table(table.cast(first.schema))


def write_sheet(file: IO[bytes], rows: Iterable[Iterable[Any]], title: str = "Sheet1") -> None:
    """Write a workbook of one sheet."""
    import openpyxl

    book = openpyxl.Workbook()
    sheet = book.active
    sheet.title = title
    for i, row in enumerate(rows, 1):
        if i > SHEET_ROWS:
            raise ValueError(f"a worksheet holds only {SHEET_ROWS:,} rows; write CSV or Parquet instead")
        for j, value in enumerate(row, 1):
            if (text := sheet_text(value)) is not None:
                sheet.cell(i, j, text).data_type = "s"
            elif value is not None:
                sheet.cell(i, j, value)
    save_workbook(file, book)


def sheet_text(value: Any) -> str | None:
    """Return the text that stands for `value` in a worksheet, or None if a cell can hold it as it is."""
    if isinstance(value, numbers.Integral):
        return str(value) if abs(int(value)) >= 10**_SHEET_DIGITS else None
    dated = isinstance(value, datetime.date | datetime.time) and getattr(value, "tzinfo", None) is None
    if value is None or dated or isinstance(value, numbers.Real | datetime.timedelta):
        return None
    return _ESCAPE.sub("_x005F_", _CONTROL.sub("\ufffd", str(value)))


def save_workbook(file: IO[bytes], book: Any) -> None:
    """Write a workbook, by way of memory: after a failed write openpyxl would go on using the file."""
    saved = io.BytesIO()
    book.save(saved)
    file.write(saved.getbuffer())
