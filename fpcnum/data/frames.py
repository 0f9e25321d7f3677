"""A pandas frame as a matrix of numbers and a schema."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fpcnum.data.checks import number_array
from fpcnum.data.inference import (
    ID_DIGITS,
    NOTHING_DECLARED,
    Declared,
    are_few_enough_for_ids,
    are_ids,
    if_times,
    in_time_order,
    kind_of_levels,
    spell_times,
    with_indicators_allotted,
)
from fpcnum.data.labels import distinct_names
from fpcnum.data.schema import Aside, Censored, Coded, Schema, split_limit

if TYPE_CHECKING:
    import pandas as pd

# What pandas infers for columns of times, and for columns with text.
_TIMES = ("datetime64", "datetime", "date", "time", "timedelta64", "timedelta", "period")
TEXT = ("string", "mixed", "mixed-integer")


class _Numbers(NamedTuple):
    """A column's `values`, and the side of each that is only a limit. Other cells have side 0."""

    values: np.ndarray
    sides: np.ndarray | None = None


def read_frame(frame: "pd.DataFrame", declared: Declared = NOTHING_DECLARED) -> tuple[np.ndarray, Schema]:
    """Return the columns of numbers, with NaN in their gaps, and the schema."""
    declared = declared.for_columns(frame.columns)
    if _is_plain(frame, declared):
        return number_array(frame.to_numpy(), "data"), Schema()
    numbers: dict[int, np.ndarray] = {}
    aside, censored = [], []
    ids = id_places(frame)
    for place, (name, column) in enumerate(frame.items()):
        kind = declared.kind_of(name)
        if kind is None and place in ids:
            kind = "label"
        if kind == "time" and not declared.by_caller:
            # New rows are filled one by one, so their times need not even be legible.
            aside.append(Aside(name, place, kind, has_gaps=column.hasnans))
            continue
        found = _read_column(name, place, column, kind)
        if isinstance(found, Aside):
            aside.append(found)
            continue
        values = found.values
        if found.sides is not None:
            rows = np.flatnonzero(found.sides)
            cols = np.full(len(rows), len(numbers))
            censored.append(Censored(rows, cols, values[rows], found.sides[rows]))
            values = np.where(found.sides, np.nan, values)
        numbers[place] = values
    table = np.stack(list(numbers.values()), axis=1) if numbers else np.empty((len(frame), 0))
    return table, Schema(with_indicators_allotted(aside, declared), Censored.joined(censored), tuple(numbers))


def with_distinct_names(frame: "pd.DataFrame") -> "pd.DataFrame":
    """Tell apart the columns of one name, unless all are numbers: any other kind goes by its name."""
    if frame.columns.is_unique:
        return frame
    not_numbers = {name for name, dtype in frame.dtypes.items() if dtype.kind not in "biufc"}
    pairs = zip(frame.columns, distinct_names(list(frame.columns)), strict=True)
    return frame.set_axis([distinct if name in not_numbers else name for name, distinct in pairs], axis=1)


def is_categorical(column: Any) -> bool:
    """Tell whether a column's type says that it holds levels: pandas' own, or an Arrow dictionary."""
    return column.dtype.name == "category" or column.dtype.name.startswith("dictionary")


def _is_plain(frame: "pd.DataFrame", declared: Declared) -> bool:
    """Tell whether all the columns are numbers in NumPy's types, so that none needs a look of its own."""
    if not all(isinstance(dtype, np.dtype) and dtype.kind in "biufc" for dtype in frame.dtypes):
        return False
    if any(kind != "number" and name in frame.columns for name, kind in declared.kinds.items()):
        return False
    return not id_places(frame)


def id_places(frame: "pd.DataFrame") -> set[int]:
    """Return the places of the columns of long numbers that only name the rows."""
    numeric = [place for place, dtype in enumerate(frame.dtypes) if dtype.kind in "iuf"]
    first_sizes = np.abs(frame.iloc[:1, numeric].to_numpy(float, na_value=np.nan)).ravel()
    suspects = np.compress(~(first_sizes < 10.0 ** (ID_DIGITS - 1)), numeric)
    places = set()
    for place in suspects.tolist():
        column = frame.iloc[:, place]
        if are_ids(column.dropna().to_numpy(), has_gaps=column.hasnans):
            places.add(place)
    return places if are_few_enough_for_ids(len(places), frame.shape[1]) else set()


def _read_column(name: Any, place: int, column: "pd.Series", kind: str | None) -> Aside | _Numbers:
    """Read a column as that `kind`, or else as what its type and its content show."""
    from pandas.api.types import infer_dtype

    if kind == "label":
        return Aside(name, place, kind, has_gaps=column.hasnans)  # It may hold anything, even lists.
    if _holds_lists(column):
        cure = f"drop it, or carry it along with kinds={{{name!r}: 'label'}}"
        raise TypeError(f"column {name!r} holds lists or records, not single values; {cure}")
    if kind in ("category", "group"):
        return Aside.of(Coded.of(name, column), place, kind)
    if kind is None and is_categorical(column):
        cells = Coded.of(name, column)
        if kind_of_levels(cells, is_typed=True) == "category":
            return Aside.of(cells, place, "category")
    if is_categorical(column):  # It has too many levels, so what they are decides.
        column = column.astype(object)
    content = infer_dtype(column)
    if kind == "time" or (kind is None and content in _TIMES):
        return Aside.of(in_time_order(name, column), place, "time")
    if content in _TIMES:
        raise TypeError(f"column {name!r} holds times, not numbers; convert them, or give it the kind 'time'")
    if content in TEXT or content == "interval":
        return _read_text(place, Coded.of(name, column), are_numbers=kind == "number")
    return _Numbers(number_array(column, f"column {name!r}"))


def _holds_lists(column: "pd.Series") -> bool:
    if column.dtype.kind != "O" or column.dtype.name in ("str", "string", "category"):
        return False
    return any(isinstance(cell, list | dict | set | np.ndarray) for cell in column.tolist())


def _read_text(place: int, cells: Coded, *, are_numbers: bool) -> Aside | _Numbers:
    """Read text as levels, or as numbers of which some are censored. Text among numbers is an error."""
    import pandas as pd

    levels = cells.levels.tolist()
    is_text = np.array([isinstance(level, str) for level in levels], bool)
    sides = np.zeros(len(levels), int)
    bare = list(levels)
    for k in np.flatnonzero(is_text):
        sides[k], bare[k] = split_limit(levels[k].strip())
    values = pd.to_numeric(pd.Series(bare, dtype=object), errors="coerce").to_numpy(float)
    parsed = np.isfinite(values)

    # Limits alone, such as "<18" and ">65", are the names of classes.
    is_partly_censored = sides.any() and not sides.all()
    if parsed.all() and (are_numbers or is_partly_censored or not levels):
        return _Numbers(np.append(values, np.nan)[cells.codes], np.append(sides, 0)[cells.codes])

    kind = kind_of_levels(cells)
    mixes_types = bool(np.any(parsed & ~is_text))
    is_mostly_numbers = 2 * parsed.sum() > len(levels) and kind != "category"
    if are_numbers or mixes_types or is_mostly_numbers:
        odd = levels[int(np.argmax(is_text) if parsed.all() else np.argmin(parsed))]
        cure = "convert it with pandas.to_numeric, make it the index, or say what it is with kinds="
        raise TypeError(f"column {cells.name!r} holds text such as {odd!r} among numbers; {cure}")
    column = Aside.of(cells, place, kind)
    if kind != "category" and spell_times(levels):
        return column._replace(kind="time", cells=if_times(cells.name, pd.Series(cells.values())))
    return column
