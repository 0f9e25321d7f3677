"""A copy of the caller's container, with its gaps filled."""

import sys
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from fpcnum.data.checks import are_whole, is_masked_array
from fpcnum.data.containers import (
    Dense,
    as_column,
    as_dense,
    as_observed,
    is_frame,
    is_series,
    is_sparse,
    numbered_frame,
)
from fpcnum.data.foreign import as_pandas
from fpcnum.data.frames import TEXT, is_categorical
from fpcnum.data.inference import Declared
from fpcnum.data.limits import require_memory
from fpcnum.data.observed import Observed, entries_of, schema_of
from fpcnum.data.schema import Coded, Schema
from fpcnum.linalg.gaussian import dense as table_of

if TYPE_CHECKING:
    import pandas as pd

# Fills the table in place, and returns the categories that it can fill, by their places in the container.
Filler = Callable[[Dense], Mapping[int, Coded]]


def filled(data: Any, fill: Filler, declared: Declared, *, snapped: bool) -> Any:
    """Return a copy of `data`, in the same kind of container, with its gaps filled."""
    if is_series(data):
        return _filled_series(data, filled(as_column(data), fill, declared, snapped=snapped))
    if isinstance(data, Observed) or is_sparse(data):
        return _filled_entries(data, fill, declared)
    foreign = as_pandas(data)
    if foreign is not None:
        return foreign.restore(_filled_frame(foreign.frame, fill, declared, snapped, positional=True))
    if is_frame(data):
        return _filled_frame(data, fill, declared, snapped, positional=False)
    if declared.sets_aside_columns_of(data):
        table = _filled_frame(numbered_frame(data), fill, declared, snapped, positional=False).to_numpy()
    else:
        dense = as_dense(data)
        table = dense.table.copy()
        fill(dense._replace(table=table))
    return np.ma.MaskedArray(table, mask=False) if isinstance(data, np.ma.MaskedArray) else table


def _filled_series(series: Any, column: Any) -> Any:
    """Turn a filled matrix of one column back into a series like the one given."""
    if is_frame(column):
        return column.iloc[:, 0].rename(series.name)
    if hasattr(column, "to_series"):
        return column.to_series()
    return np.ma.MaskedArray(column[:, 0], mask=False) if is_masked_array(series) else column[:, 0]


def _filled_entries(data: Any, fill: Filler, declared: Declared) -> Any:
    """Return every entry of the matrix, as an `Observed` or in a sparse matrix's format."""
    observed = as_observed(data, declared=declared)
    m, n = observed.shape
    require_memory(56 * m * n, f"filling all of a {m:,} × {n:,} matrix", "use predict or top instead")
    table = table_of(entries_of(observed), 1.0)
    fill(Dense(observed.row_labels, observed.col_labels, table, schema_of(observed)))
    rows, cols = np.indices((m, n), np.int32).reshape(2, -1)
    if isinstance(data, Observed):
        labels = {"row_labels": observed.row_labels, "col_labels": observed.col_labels}
        return Observed(rows, cols, table.ravel(), (m, n), **labels)
    dtype = data.dtype if data.dtype.kind in "fc" else np.float64
    matrix = sys.modules["scipy.sparse"].coo_array((table.ravel().astype(dtype), (rows, cols)), shape=(m, n))
    return type(data)(matrix)


def _filled_frame(
    frame: "pd.DataFrame", fill: Filler, declared: Declared, snapped: bool, *, positional: bool
) -> "pd.DataFrame":
    """Return a filled copy. Columns without gaps stay as they are."""
    import pandas as pd

    dense = as_dense(frame, declared)
    dense = dense._replace(table=dense.table.copy(), schema=dense.schema._replace(positional=positional))
    categories = fill(dense)
    columns = {place: column.array for place, (_, column) in enumerate(frame.items())}
    _put_numbers(columns, dense.table, dense.schema, snapped)
    for place, category in categories.items():
        columns[place] = _with_levels(frame.iloc[:, place], category)
    # Left to itself, pandas would give columns of objects a type of its choice.
    typed = {
        place: pd.Series(column, dtype=object if column.dtype.name == "object" else None)
        for place, column in columns.items()
    }
    return pd.DataFrame(typed, copy=True).set_axis(frame.index).set_axis(frame.columns, axis=1)


def _put_numbers(columns: dict[int, Any], table: np.ndarray, schema: Schema, snapped: bool) -> None:
    """Replace those of the `columns` of numbers that had gaps, censored cells or numbers as text."""
    from pandas.api.types import infer_dtype

    places = range(table.shape[1]) if schema.places is None else schema.places
    for j, place in enumerate(places):
        column = columns[place]
        has_text = column.dtype.kind == "O" and infer_dtype(np.asarray(column, object)) in TEXT
        if has_text or _has_gaps(column):
            columns[place] = _in_the_type_of(column, table[:, j], snapped)


def _has_gaps(column: Any) -> bool:
    if column.isna().any():
        return True
    # Arrow tells NaN from null, but both are gaps.
    return column.dtype.kind == "f" and bool(np.isnan(np.asarray(column, float)).any())


def _in_the_type_of(column: Any, values: np.ndarray, snapped: bool) -> Any:
    """Return floats, nullable if the column was. Snapped values keep a type of integers or booleans."""
    import pandas as pd

    kind = column.dtype.kind
    stays_whole = snapped and kind in "biu" and are_whole(values)
    if stays_whole and kind == "b":
        return pd.array(values.astype(bool), dtype=column.dtype)
    if values.dtype.kind == "c":
        return values.astype(np.complex64 if column.dtype.name == "complex64" else complex)
    if stays_whole or kind == "f":
        return pd.array(values, dtype=column.dtype)
    if snapped and pd.api.types.infer_dtype(np.asarray(column, object)) == "boolean":
        return values.astype(bool)
    if kind == "O" and not is_categorical(column):
        return values
    return pd.array(values, dtype="Float64")


def _with_levels(column: "pd.Series", category: Coded) -> Any:
    """Return a column with the `category`'s levels in its gaps; in its own type, if that can hold them."""
    import pandas as pd

    gaps = (Coded.of(None, column).codes < 0) & (category.codes >= 0)
    if not gaps.any():
        return column.array
    fills = category.levels.to_numpy(object)[category.codes[gaps]]
    if column.dtype.name == "category":
        unknown = [level for level in pd.unique(fills) if level not in column.cat.categories]
        levels = column.array.add_categories(unknown).copy()
        levels[gaps] = fills
        return levels
    values = column.to_numpy(object, copy=True)
    values[gaps] = fills
    # A column of a few new rows may be all NaN, and so have a type that says nothing.
    has_other_type = column.dtype.kind != "O" and gaps.all() and not is_categorical(column)
    if has_other_type:
        return pd.Series(values, dtype=object).infer_objects().array
    try:
        return pd.array(values, dtype=column.dtype)
    except (TypeError, ValueError):
        return pd.array(values, dtype=object)
