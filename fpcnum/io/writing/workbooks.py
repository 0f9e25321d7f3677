"""Writing xlsx. Text never turns into a formula, and a number keeps all its digits."""

import datetime
import io
import math
import numbers
import re
from collections.abc import Iterable
from decimal import Decimal
from typing import IO, Any

import numpy as np

from fpcnum._warnings import warn
from fpcnum.io.writing.json_lines import json_text

SHEET_ROWS, SHEET_COLUMNS = 1_048_576, 16_384

_CONTROL = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_ESCAPE = re.compile(r"_(?=x[0-9A-Fa-f]{4}_)")  # Spreadsheets would read _x0041_ as A.
_SHEET_DIGITS = 15
_LONGEST_TEXT = 32_767
_FIRST_YEAR = 1900
_MICROSECONDS_IN_TICK = 1000  # A sheet's times are exact to the millisecond.


def write_sheet(file: IO[bytes], rows: Iterable[Iterable[Any]], title: str = "Sheet1") -> None:
    """Write a workbook of one sheet, and name what it cannot hold as it is."""
    import openpyxl

    book = openpyxl.Workbook()
    sheet = book.active
    sheet.title = title
    changed: dict[int, Any] = {}
    for i, row in enumerate(rows, 1):
        if i > SHEET_ROWS:
            raise ValueError(f"a worksheet holds only {SHEET_ROWS:,} rows; write CSV or Parquet instead")
        for j, value in enumerate(row, 1):
            if value is not None and not put_cell(sheet.cell(i, j), value):
                changed.setdefault(j, value)
    if changed:
        where = ", ".join(f"{sheet.cell(1, j).value!r} ({repr(value)[:40]})" for j, value in changed.items())
        warn(f"a worksheet cannot hold some cells as they are, so they are written as plain text: {where}")
    save_workbook(file, book)


def put_cell(cell: Any, value: Any) -> bool:
    """Give a cell a value, or else text that stands for it. Tell whether it holds the value as it is."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, Decimal) and Decimal(repr(float(value))) == value:
        value = float(value)
    if _has_a_type_for(value):
        cell.value = value
        return True
    whole = json_text(value) if isinstance(value, list | dict | np.ndarray) else str(value)
    text = _CONTROL.sub("\ufffd", whole)[:_LONGEST_TEXT]
    cell.value = _ESCAPE.sub("_x005F_", text)
    cell.data_type = "s"
    return isinstance(value, str) and text == value


def _has_a_type_for(value: Any) -> bool:
    if isinstance(value, numbers.Integral):
        return abs(int(value)) < 10**_SHEET_DIGITS
    if isinstance(value, float):
        return math.isfinite(value)
    if isinstance(value, datetime.timedelta):
        return not value.microseconds % _MICROSECONDS_IN_TICK
    if not isinstance(value, datetime.date | datetime.time) or getattr(value, "tzinfo", None) is not None:
        return False
    is_too_fine = getattr(value, "microsecond", 0) % _MICROSECONDS_IN_TICK or getattr(value, "nanosecond", 0)
    return getattr(value, "year", _FIRST_YEAR) >= _FIRST_YEAR and not is_too_fine


def save_workbook(file: IO[bytes], book: Any) -> None:
    """Write a workbook, by way of memory: after a failed write openpyxl would go on using the file."""
    for sheet in book.worksheets:
        for cell in (cell for row in sheet.iter_rows() for cell in row):
            # openpyxl would write 16 digits, where a float may need 17. It leaves text as it is.
            if type(cell.value) in (int, float) and float(f"{cell.value:.16g}") != cell.value:
                cell.value = repr(cell.value)
                cell.data_type = "n"
    saved = io.BytesIO()
    book.save(saved)
    file.write(saved.getbuffer())
