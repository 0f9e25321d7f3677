"""Frames to delimited text, JSON Lines, xlsx and Parquet. Text never turns into a formula."""

import itertools
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from decimal import Decimal
from typing import IO, TYPE_CHECKING, Any

import numpy as np

from fpcnum._extras import optional_import
from fpcnum._warnings import warn
from fpcnum.data.labels import distinct_names
from fpcnum.io.formats.sheets import cell_text
from fpcnum.io.tables.spellings import is_value
from fpcnum.io.writing.json_lines import json_text, write_objects
from fpcnum.io.writing.output import Destination, suffix, writing
from fpcnum.io.writing.workbooks import write_sheet

if TYPE_CHECKING:
    import pandas as pd

TABLE_FORMS = ("text", "json", "excel", "parquet")  # Those whose columns have names and may hold text.
TABLE_ENDINGS = ".csv, .tsv, .jsonl, .xlsx or .parquet"

_FORMULA = re.compile(r"\s*[-=+@].|[\t\r]", re.DOTALL)
_FORMS = dict.fromkeys((".csv", ".tsv", ".tab", ".txt", ".dat"), "text") | {".xlsx": "excel"}
_FORMS |= {".parquet": "parquet", ".pq": "parquet", ".mtx": "market", ".npy": "npy", ".npz": "npz"}
_FORMS |= {".jsonl": "json", ".ndjson": "json"}


def form_of(path: Destination, default: str) -> str:
    """Return the form that a file's name asks for, once sure that it can be written."""
    if suffix(path) in (".xls", ".xlsm", ".ods", ".json"):
        raise ValueError(f"{suffix(path)} files cannot be written; end the name in {TABLE_ENDINGS}")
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
        return [self.number(value) if value == value else self.gap for value in values.tolist()]

    def number(self, value: float | Decimal) -> str:
        """Return a field that reads back as exactly that `value`."""
        field = format(value, "f") if isinstance(value, Decimal) else repr(value).removesuffix(".0")
        return field if self.decimal == "." else self.text(field.replace(".", ","))

    def field(self, cell: Any) -> str:
        """Return the field of a cell of any type."""
        if type(cell) in (int, float, Decimal):
            return self.number(cell) if cell == cell else self.gap
        return self.text(self.gap if cell is None else cell_as_text(cell))

    def write(self, file: IO[bytes], lines: Iterable[str], *, ended: bool = True) -> None:
        """Write `lines`, each with its ending; the last has none unless it is to be `ended`."""
        file.write(self.mark)
        lines, before = iter(lines), ""
        while batch := list(itertools.islice(lines, 1024)):
            file.write((before + self.newline.join(batch)).encode(self.encoding, "surrogateescape"))
            before = self.newline
        file.write((before * ended).encode(self.encoding))


def cell_as_text(cell: Any) -> str:
    """Return text as it is, and spell a cell of any other type."""
    if isinstance(cell, str):
        return cell
    return json_text(cell) if isinstance(cell, list | dict | np.ndarray) else cell_text(cell)


def key_names(names: list[Any]) -> list[str]:
    """Return the columns' names for a format that goes by them, and so cannot repeat one."""
    texts = [str(name) for name in names]
    distinct = distinct_names(texts)
    renamed = [new for new, old in zip(distinct, texts, strict=True) if new != old]
    if renamed:
        warn(f"the output cannot hold two columns of one name, so it has {', '.join(map(repr, renamed))}")
    return distinct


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

            named = (frame.apply(_storable) for frame in _with_keys(frames))
            write_parquet(file, (pa.Table.from_pandas(frame, preserve_index=False) for frame in named))
        elif form == "json":
            rows = _rows(_with_keys(frames), header=True)
            names = list(next(rows))
            write_objects(file, (dict(zip(names, row, strict=True)) for row in rows))
        elif form == "excel":
            write_sheet(file, _rows(frames, header))
        else:
            style.write(file, _lines(frames, style, header))


def _with_keys(frames: Iterable["pd.DataFrame"]) -> Iterator["pd.DataFrame"]:
    names = None
    for frame in frames:
        names = names or key_names(list(frame.columns))
        yield frame.set_axis(names, axis=1)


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
    if column.dtype == object:  # Equal cells of different types are spelled differently.
        return [style.field(cell) for cell in column.where(column.notna(), None).tolist()]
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
