"""A copy of the caller's container, with its gaps filled."""

import sys
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from fpcnum.data import arrow
from fpcnum.data.checks import is_masked_array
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
from fpcnum.data.foreign import Columns, Foreign, as_pandas
from fpcnum.data.frames import TEXT, is_categorical
from fpcnum.data.inference import Declared
from fpcnum.data.limits import require_memory
from fpcnum.data.observed import Observed, entries_of, schema_of
from fpcnum.data.patching import NumberType, exceed_floats, patched
from fpcnum.data.schema import Coded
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
        return foreign.with_columns(_filled_columns(foreign.frame, fill, declared, snapped, foreign))
    if is_frame(data):
        return _filled_frame(data, fill, declared, snapped)
    if declared.sets_aside_columns_of(data):
        table = _filled_frame(numbered_frame(data), fill, declared, snapped).to_numpy()
    else:
        dense = as_dense(data)
        table = dense.table.copy()
        fill(dense._replace(table=table))
        table = _among_its_own(data, table, np.isnan(dense.table))
    return np.ma.MaskedArray(table, mask=False) if isinstance(data, np.ma.MaskedArray) else table


def _among_its_own(array: Any, table: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    """Return a filled `table`, in the type of the `array` if floats cannot hold that one's cells."""
    cells = np.asarray(array)
    own = NumberType()
    if cells.dtype.kind in "iu":
        own = NumberType.of_integers(cells.dtype, table[~gaps], stay_whole=False)
    elif cells.dtype == object:
        own = NumberType.of_objects(cells[~gaps])
    if own.kind == "float":
        return table
    return patched(cells, gaps, own.cells(table[gaps])).astype(cells.dtype)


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
    if data.dtype.kind in "iu" and exceed_floats(observed.values):
        gaps = np.ones((m, n), bool)
        gaps[observed.rows, observed.cols] = False
        table = _among_its_own(data.toarray(), table, gaps)
    elif data.dtype.kind in "fc":
        table = table.astype(data.dtype)
    matrix = sys.modules["scipy.sparse"].coo_array((table.ravel(), (rows, cols)), shape=(m, n))
    return type(data)(matrix)


def _filled_frame(frame: "pd.DataFrame", fill: Filler, declared: Declared, snapped: bool) -> "pd.DataFrame":
    """Return a filled copy. Columns without gaps stay as they are."""
    import pandas as pd

    filled = _filled_columns(frame, fill, declared, snapped)
    columns = {
        place: filled[place] if place in filled else _series(column.array)
        for place, (_, column) in enumerate(frame.items())
    }
    copy = pd.DataFrame(columns, copy=True).set_axis(frame.index).set_axis(frame.columns, axis=1)
    return copy.__finalize__(frame)  # It copies the attrs.


def _series(cells: Any) -> "pd.Series":
    """Wrap an array. Left to itself, pandas would give objects a type of its choice."""
    import pandas as pd

    return pd.Series(cells, dtype=object if cells.dtype.name == "object" else None)


def _filled_columns(
    frame: "pd.DataFrame", fill: Filler, declared: Declared, snapped: bool, foreign: Foreign | None = None
) -> Columns:
    """Return the columns that change: those with gaps, censored cells or numbers as text."""
    from pandas.api.types import infer_dtype

    dense = as_dense(frame, declared)
    schema = dense.schema._replace(positional=foreign is not None)
    table = dense.table.copy()
    categories = fill(dense._replace(table=table, schema=schema))
    types = {} if foreign is None else foreign.types
    changed = {}
    for j, place in enumerate(range(table.shape[1]) if schema.places is None else schema.places):
        column = frame.iloc[:, place].array
        gaps = np.isnan(dense.table[:, j])
        has_text = column.dtype.kind == "O" and infer_dtype(np.asarray(column, object)) in TEXT
        if has_text or gaps.any():
            changed[place] = _with_numbers(column, table[:, j], gaps, types.get(place), snapped)
    for place, category in categories.items():
        levels = _with_levels(frame.iloc[:, place], category)
        if levels is not None:
            changed[place] = levels
    return {place: _series(cells) for place, cells in changed.items()}


def _with_numbers(
    column: Any, values: np.ndarray, gaps: np.ndarray, own: NumberType | None, snapped: bool
) -> Any:
    """Return a column with those of the `values` that are in its `gaps`."""
    import pandas as pd

    if values.dtype.kind == "c":
        return values.astype(np.complex64 if column.dtype.name == "complex64" else complex)
    if column.dtype.kind == "f":  # The matrix holds its cells exactly.
        return pd.array(values, dtype=column.dtype)
    own = own or _number_type(column, values, gaps, snapped)
    is_of_objects = column.dtype.kind == "O" and not is_categorical(column)
    if own.kind == "float":
        return values if is_of_objects else pd.array(values, dtype="Float64")
    cells = patched(column.to_numpy(object), gaps, own.cells(values[gaps]))
    if column.dtype.name == "object":
        return cells.astype(bool) if own.kind == "boolean" else cells
    return cells if is_categorical(column) else pd.array(cells.tolist(), dtype=column.dtype)


def _number_type(column: Any, values: np.ndarray, gaps: np.ndarray, snapped: bool) -> NumberType:
    """Return what a column holds once filled. Snapped values keep a type of integers or booleans."""
    from pandas.api.types import infer_dtype

    stay_whole = snapped and bool(np.all(values[gaps] % 1 == 0))
    if column.dtype.kind in "iu":
        dtype = getattr(column.dtype, "numpy_dtype", np.int64)
        return NumberType.of_integers(dtype, values[~gaps], stay_whole=stay_whole)
    cells = column.to_numpy(object)[~gaps]
    if infer_dtype(cells) == "boolean":  # Otherwise the fills are chances.
        return NumberType("boolean" if stay_whole else "float")
    if hasattr(column.dtype, "pyarrow_dtype"):
        return arrow.number_type(column.dtype.pyarrow_dtype, values[~gaps], stay_whole=stay_whole)
    return NumberType.of_objects(cells)


def _with_levels(column: "pd.Series", category: Coded) -> Any:
    """Return a column with the `category`'s levels in its gaps; in its own type, if that can hold them.

    It is None if there is nothing to fill.
    """
    import pandas as pd

    gaps = (Coded.of(None, column).codes < 0) & (category.codes >= 0)
    if not gaps.any():
        return None
    fills = category.levels.to_numpy(object)[category.codes[gaps]]
    if column.dtype.name == "category":
        unknown = [level for level in pd.unique(fills) if level not in column.cat.categories]
        levels = column.array.add_categories(unknown).copy()
        levels[gaps] = fills
        return levels
    if is_categorical(column):
        own = column.array.__arrow_array__()
        cells = patched(arrow.exact_cells(own), gaps, list(fills))
        return pd.arrays.ArrowExtensionArray(arrow.like(own, cells))
    values = patched(column.to_numpy(object), gaps, list(fills))
    # A column of a few new rows may be all NaN, and so have a type that says nothing.
    has_other_type = column.dtype.kind != "O" and gaps.all()
    if has_other_type:
        return pd.Series(values, dtype=object).infer_objects().array
    try:
        return pd.array(values, dtype=column.dtype)
    except (TypeError, ValueError):
        return pd.array(values, dtype=object)
