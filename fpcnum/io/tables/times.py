"""A file's column of the times of events, gathered chunk by chunk."""

import numpy as np

from fpcnum.data.events import Events, events_at_numbers, found_events
from fpcnum.io.tables.ids import Growing, IdColumn, field_text
from fpcnum.io.tables.numerals import Missing

_EPOCH = np.datetime64(0, "s")
_SECOND = np.timedelta64(1, "s")


class TimeColumn:
    """Numbers and ISO dates are converted as they come. Other text waits until all of it can be compared."""

    def __init__(self, name: str, missing: Missing) -> None:
        self.name = name
        self.missing = missing
        self._numbers = Growing(np.float64)
        self._has_dates = False
        self._texts = IdColumn()
        self._waiting: list[slice] = []  # Where the text belongs among the numbers.
        self._count = 0

    def extend(self, cells: np.ndarray) -> None:
        """Append an array of numbers, of dates, of text, or of fields as bytes."""
        numbers = self._converted(cells)
        if numbers is None:
            self._texts.extend(cells if cells.dtype.kind == "S" else self._as_text(cells))
            self._waiting.append(slice(self._count, self._count + len(cells)))
            numbers = np.full(len(cells), np.nan)
        self._numbers.extend(numbers)
        self._count += len(cells)

    def _converted(self, cells: np.ndarray) -> np.ndarray | None:
        if cells.dtype.kind in "iuf":
            return cells
        if cells.dtype.kind == "m":
            return cells / _SECOND
        if cells.dtype.kind != "M" and not _starts_like_an_iso_date(cells):
            return _as_numbers(cells)
        dates = cells if cells.dtype.kind == "M" else _as_dates(cells)
        if dates is None:
            return None
        self._has_dates = True
        return (dates - _EPOCH) / _SECOND

    def _as_text(self, cells: np.ndarray) -> np.ndarray:
        return np.array(["" if cell is None else str(cell) for cell in cells.tolist()], object)

    def finish(self) -> Events:
        """Return the events. Times that cannot be read are their fault, and no error."""
        numbers = self._numbers.array()
        are_dates = self._has_dates
        if self._waiting:
            codes, texts = self._texts.finish(self.name, typed=True)
            spelled = found_events([None if self.missing.spells(text) else text for text in texts], self.name)
            if spelled.times is None:
                return spelled
            are_dates = are_dates or spelled.are_dates
            numbers[np.r_[tuple(self._waiting)]] = spelled.times[codes]
        if are_dates:
            return Events(numbers, are_dates=True)
        try:
            return events_at_numbers(numbers, self.name)
        except ValueError as error:
            return Events(fault=str(error))


def _starts_like_an_iso_date(cells: np.ndarray) -> bool:
    first = cells[0] if len(cells) else ""
    text = field_text(first) if isinstance(first, bytes) else str(first)
    return text[:4].isdecimal() and text[4:5] == "-"


def _as_dates(cells: np.ndarray) -> np.ndarray | None:
    import pandas as pd

    try:
        texts = cells.astype(str) if cells.dtype.kind == "S" else cells
        return pd.to_datetime(texts, format="ISO8601", utc=True).tz_convert(None).to_numpy()
    except (ValueError, TypeError):
        return None


def _as_numbers(cells: np.ndarray) -> np.ndarray | None:
    try:
        return cells.astype(np.float64)
    except (ValueError, TypeError):
        return None
