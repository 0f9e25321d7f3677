"""Which kind each column is. Files, frames and arrays all come here.

What the caller declares outranks a column's type, and that outranks its content.
"""

import re
import warnings
from collections.abc import Container, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fpcnum.data.schema import Aside, Coded

if TYPE_CHECKING:
    import pandas as pd

KINDS = ("number", "category", "time", "group", "label")

# A category has at most so many levels, which recur so often on average.
MOST_LEVELS, RECURRENCE = 32, 2
MOST_INDICATORS = 128  # A row costs the square of its width.
ID_DIGITS = 13  # No measurement has so many exact digits, but card numbers, barcodes and hashes do.
EXACT_FLOATS = 2**53  # From here on every float is whole, so being whole says nothing.
_MONTH = r"(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
DATE_OR_TIME = re.compile(
    r"\d+([-/.:])\d+\1\d+.*|\d\d?:\d\d|\d{4}-\d\d|\d\d?[- ][A-Za-z]{3,9}[- ]\d+( \d\d?:.*)?"
    rf"|{_MONTH} (\d\d?,? )?\d{{4}}(,? \d\d?:.*)?"
)
_DOTTED_TIME = r"([01]?\d|2[0-4])\.([0-5]\d)\.([0-5]\d)"
_TIME_OF_DAY = r"\d\d?:[0-5]\d(?::[0-5]\d(?:\.\d+)?)?"


class Declared(NamedTuple):
    """The `kinds` of some columns, by name, and further columns that are `numbers`.

    They are the caller's, or else are those of a fit to which new rows must conform.
    """

    kinds: Mapping[Any, str] = {}
    numbers: Container[Any] = ()
    by_caller: bool = True

    def kind_of(self, name: Any) -> str | None:
        """Return the kind that is declared for a column, if any is."""
        if name in self.kinds:
            return self.kinds[name]
        return "number" if name in self.numbers else None

    def sets_aside_columns_of(self, array: Any) -> bool:
        """Tell whether some column of an array, by its position, is declared to be no number."""
        if all(kind == "number" for kind in self.kinds.values()):
            return False
        # A fit's kinds are an array's only if they are of just its positions.
        return self.by_caller or (np.ndim(array) == 2 and list(self.kinds) == list(range(np.shape(array)[1])))

    def for_columns(self, names: Sequence[Any]) -> "Declared":
        """Return the caller's kinds by those `names`. An integer that is none of them is a position."""
        if not self.by_caller:
            return self
        kinds = {column_name(key, names, "kinds"): kind for key, kind in self.kinds.items()}
        return self._replace(kinds=kinds)


def column_name(key: Any, names: Sequence[Any], argument: str) -> Any:
    """Return the name that a key in some `argument` stands for, or raise ValueError."""
    if key in names:
        return key
    # Where some names are integers, an unknown one is more likely a slip than a position.
    if _is_integer(key) and 0 <= key < len(names) and not any(map(_is_integer, names)):
        return names[key]
    listed = ", ".join(map(repr, list(names[:20])))
    raise ValueError(f"{argument} names {key!r}, but the data has no such column; it has {listed}")


def _is_integer(key: Any) -> bool:
    return isinstance(key, int | np.integer) and not isinstance(key, bool)


NOTHING_DECLARED = Declared()


def check_kinds(kinds: Any) -> dict[Any, str]:
    """Return the argument `kinds` as a dict."""
    if kinds is None:
        return {}
    if not hasattr(kinds, "items"):
        raise TypeError(f"kinds must map columns to kinds, as {{'zip': 'category'}} does, not be {kinds!r}")
    for name, kind in kinds.items():
        if not isinstance(kind, str) or kind not in KINDS:
            known = ", ".join(map(repr, KINDS))
            raise ValueError(f"kinds gives {kind!r} for column {name!r}, but a kind is one of {known}")
    return dict(kinds.items())


def recurs(cells: Coded) -> bool:
    """Tell whether a column's levels occur often enough to be learned from."""
    return 0 < RECURRENCE * len(cells.levels) <= int(np.count_nonzero(cells.codes >= 0))


def kind_of_levels(cells: Coded, *, is_typed: bool = False) -> str:
    """Return the kind of a column that is not numbers. It `is_typed` if its dtype is categorical."""
    has_few_levels = 0 < len(cells.levels) <= MOST_LEVELS
    if is_typed and (has_few_levels or (recurs(cells) and cells.indicator_count <= MOST_INDICATORS)):
        return "category"
    if not recurs(cells):
        return "label"
    return "category" if has_few_levels else "group"


def spell_times(cells: Sequence[Any]) -> bool:
    """Tell whether there are some `cells`, and all are text in the shape of a date or a time of day."""
    return len(cells) > 0 and all(isinstance(cell, str) and DATE_OR_TIME.fullmatch(cell) for cell in cells)


def are_ids(values: np.ndarray, *, has_gaps: bool) -> bool:
    """Tell whether a column's `values`, in their own type, are too long and too alike to be measurements."""
    are_integers = values.dtype.kind in "iu"
    # Floats with gaps are left among the numbers: a wrong guess would leave real gaps unfilled.
    if len(values) < 2 or (has_gaps and not are_integers):
        return False
    sizes = np.abs(values.astype(float))
    if sizes.min() < 10.0 ** (ID_DIGITS - 1) or len(np.unique(values)) < len(values):
        return False
    if sizes.max() >= EXACT_FLOATS:
        return are_integers
    digits = np.floor(np.log10(sizes))
    return bool(np.all(sizes == np.round(sizes)) and digits.min() == digits.max())


def are_few_enough_for_ids(count: int, width: int) -> bool:
    """Tell if so many columns that `are_ids` can be. Where most are, they are data in a small unit."""
    return 2 * count <= width


def in_time_order(name: Any, cells: "pd.Series") -> Coded:
    """Return a column of dates, durations, numbers or their text, with its levels rising."""
    import pandas as pd

    if pd.api.types.infer_dtype(cells) == "string":
        spellings, distinct = pd.factorize(cells)  # Each is read once, since that may take long.
        times = _spelled_times(name, pd.Series(distinct))
        cells = pd.Series(times.array.take(spellings, allow_fill=True))
    try:
        codes, levels = pd.factorize(cells, sort=True)
    except TypeError:
        raise TypeError(f"column {name!r} mixes values that cannot be put in time order") from None
    return Coded(name, levels, codes)


def if_times(name: Any, cells: "pd.Series") -> Coded | None:
    """Do the same for a column that nobody has called a time, or return None if its order is in doubt."""
    try:
        return in_time_order(name, cells)
    except (TypeError, ValueError):
        return None


def _spelled_times(name: Any, cells: "pd.Series") -> "pd.Series":
    """Read text as numbers, times of day, or dates in the one order of day and month that makes sense."""
    import pandas as pd

    cells = cells.astype(object).mask(cells == "")
    present = cells.notna()
    numbers = pd.to_numeric(cells, errors="coerce")
    if numbers.notna().equals(present):
        return numbers
    text = cells[present]
    # No day or month is zero, which tells "18.00.00" from a date.
    if text.str.fullmatch(_DOTTED_TIME).all() and text.str.contains(r"(?:^|\.)00\.").any():
        text = text.str.replace(".", ":")
    if text.str.fullmatch(_TIME_OF_DAY).all():
        with_seconds = text.where(text.str.count(":") == 2, text + ":00")
        return pd.to_timedelta(with_seconds).reindex(cells.index)
    cells = cells.str.replace(f" {_DOTTED_TIME}$", r" \1:\2:\3", regex=True)
    reading = pd.to_datetime(cells, errors="coerce", utc=True, format="ISO8601")
    if reading.notna().equals(present):
        return reading
    with warnings.catch_warnings(action="ignore"):  # pandas tells which format it has guessed.
        readings = [pd.to_datetime(cells, errors="coerce", utc=True, dayfirst=flag) for flag in (False, True)]
    readings = [reading for reading in readings if reading.notna().equals(present)]
    if readings and readings[0].rank().equals(readings[-1].rank()):
        # Read the wrong way round, the firsts of twelve months are twelve days and then a leap.
        return min(readings, key=lambda reading: reading.sort_values().diff().max())
    fault = "could have the day or the month first" if readings else "holds text that is no time"
    example = cells[present].iloc[0]
    raise ValueError(f"column {name!r} {fault}, as in {example!r}; write its times as in 2024-01-31")


def with_indicators_allotted(columns: Iterable[Aside], declared: Declared) -> tuple[Aside, ...]:
    """Mark the columns that are modelled. A category for which there is no room becomes a group.

    What the caller has called a category is served first, and then the columns with the fewest levels.
    """
    settled = {column.place: column for column in columns}
    claims = []
    for column in settled.values():
        if column.cells is None or not len(column.cells.levels):
            continue
        is_demanded = declared.kind_of(column.name) == "category"
        is_small_group = column.kind == "group" and len(column.cells.levels) <= MOST_LEVELS
        if column.kind == "category" or is_small_group:
            claims.append(_Claim(not is_demanded, is_small_group, column.cells.indicator_count, column.place))
    room = MOST_INDICATORS
    for claim in sorted(claims):
        column = settled[claim.place]
        if claim.indicators <= room or not declared.by_caller:
            settled[claim.place] = column._replace(is_modelled=True)
            room -= claim.indicators
        elif claim.may_yield:
            settled[claim.place] = column._replace(kind="group")
        else:
            raise ValueError(
                f"column {column.name!r} has {claim.indicators + 1:,} levels, but the categories together "
                f"may have about {MOST_INDICATORS}; in kinds, make it a 'group' or a 'label'"
            )
    return tuple(settled.values())


class _Claim(NamedTuple):
    """A column's claim to indicators. The fields are in the order in which claims are ranked."""

    may_yield: bool
    is_group: bool
    indicators: int
    place: int
