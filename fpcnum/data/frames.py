"""A pandas frame as a matrix of numbers and an annex, and the frame again with its gaps filled."""

from collections.abc import Container, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from fpcnum.data.annex import MOST_LEVELS, Annex, Category, Limits, split_limit
from fpcnum.data.checks import are_whole, real_array

if TYPE_CHECKING:
    import pandas as pd

_TIMES = ("datetime64", "datetime", "date", "time", "timedelta64", "timedelta", "period")


def read_frame(frame: "pd.DataFrame", text: Container[Any] = ()) -> tuple[np.ndarray, Annex]:
    """Return the columns of numbers, and the rest but for dates. Those named in `text` are taken as text."""
    plain = all(isinstance(dtype, np.dtype) and dtype.kind in "biuf" for dtype in frame.dtypes)
    if plain and not (text and any(name in text for name in frame.columns)):
        return real_array(frame.to_numpy(), "data"), Annex()
    from pandas.api.types import infer_dtype

    numbers: dict[int, np.ndarray] = {}
    categories, limits = [], []
    for place, (name, column) in enumerate(frame.items()):
        is_coded = column.dtype.name == "category"
        kind = infer_dtype(column.cat.categories if is_coded else column)
        if kind in _TIMES:
            continue
        if name not in text and kind not in ("string", "mixed", "mixed-integer"):
            numbers[place] = real_array(column, f"column {name!r}")
            continue
        category = Category.of(name, place, column)
        if name in text or (found := _numbers(category)) is None:
            categories.append(category)
            continue
        values, sides = (
            np.append(part, blank)[category.codes] for part, blank in zip(found, (np.nan, 0), strict=True)
        )
        rows = np.flatnonzero(sides)
        limits.append((rows, np.full(len(rows), len(numbers)), values[rows], sides[rows]))
        numbers[place] = np.where(sides, np.nan, values)
    table = np.stack(list(numbers.values()), axis=1) if numbers else np.empty((len(frame), 0))
    return table, Annex(tuple(categories), Limits.joined(limits), tuple(numbers))


def _numbers(category: Category) -> tuple[np.ndarray, np.ndarray] | None:
    """Return each level's number and side if the text is numbers with limits, or None if it is a category."""
    import pandas as pd

    levels = category.levels.tolist()
    if not levels:
        return np.zeros(0), np.zeros(0, int)
    sides, cells = zip(
        *(split_limit(cell.strip()) if isinstance(cell, str) else (0, cell) for cell in levels), strict=True
    )
    values = pd.to_numeric(pd.Series(cells, dtype=object), errors="coerce").to_numpy(float)
    parsed = np.isfinite(values)
    if parsed.all() and any(sides) and not all(sides):
        return values, np.array(sides)
    is_text = np.array([isinstance(cell, str) for cell in levels])
    if not is_text.all() or (2 * parsed.sum() > len(levels) and not category.recurs(MOST_LEVELS)):
        odd = levels[int(np.argmin(parsed) if not parsed.all() else np.argmax(is_text))]
        cure = "convert it with pandas.to_numeric, drop it, or make it the index"
        raise TypeError(f"column {category.name!r} holds text such as {odd!r} among numbers; {cure}")
    return None


def filled_frame(
    frame: "pd.DataFrame", table: np.ndarray, annex: Annex, categories: Sequence[Category], *, snapped: bool
) -> "pd.DataFrame":
    """Return a copy with the `table` and the `categories` in it. Columns without gaps stay as they are."""
    import pandas as pd

    columns = {place: column.array for place, (_, column) in enumerate(frame.items())}
    bounded = set(() if annex.limits is None else annex.limits.cols.tolist())
    for j, place in enumerate(range(table.shape[1]) if annex.places is None else annex.places):
        if j in bounded or _has_gaps(column := columns[place]):
            columns[place] = _like(columns[place], table[:, j], snapped)
    for category in categories:
        column, levels = frame.iloc[:, category.place], category.levels.to_numpy(object)
        if (gaps := (Category.of(None, 0, column).codes < 0) & (category.codes >= 0)).any():
            values = np.where(gaps, levels[category.codes], column.to_numpy(object))
            kept = column.dtype.kind == "O" and (
                column.dtype != "category" or np.isin(levels, column.cat.categories).all()
            )
            columns[category.place] = pd.array(values, dtype=column.dtype if kept else object)
    # Left to itself, pandas would give columns of objects a type of its choice.
    typed = {
        place: pd.Series(column, dtype=object if column.dtype.name == "object" else None)
        for place, column in columns.items()
    }
    return pd.DataFrame(typed, copy=True).set_axis(frame.index).set_axis(frame.columns, axis=1)


def _has_gaps(column: Any) -> bool:
    # Arrow tells NaN from null, but both are gaps.
    return bool(
        column.isna().any() or (column.dtype.kind == "f" and np.isnan(np.asarray(column, float)).any())
    )


def _like(column: Any, values: np.ndarray, snapped: bool) -> Any:
    """Return floats, nullable if the column was. Snapped values keep a type of integers or booleans."""
    import pandas as pd

    if column.dtype.kind == "f" or (snapped and column.dtype.kind in "biu" and are_whole(values)):
        return pd.array(values.astype(bool) if column.dtype.kind == "b" else values, dtype=column.dtype)
    if snapped and pd.api.types.infer_dtype(np.asarray(column, object)) == "boolean":
        return values.astype(bool)
    return (
        values
        if column.dtype.kind == "O" and column.dtype.name != "category"
        else pd.array(values, dtype="Float64")
    )
