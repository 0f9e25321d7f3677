"""The containers that data arrives in, and reading their entries."""

import sys
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fpcnum.data.checks import is_masked_array, number_array, real_array
from fpcnum.data.foreign import as_pandas
from fpcnum.data.frames import read_frame, with_distinct_names
from fpcnum.data.inference import NOTHING_DECLARED, Declared
from fpcnum.data.labels import as_labels, locate
from fpcnum.data.limits import require_memory
from fpcnum.data.observed import (
    Observed,
    entries_of,
    events_of,
    resolution_of,
    schema_of,
    with_entries,
    with_resolution,
    with_schema,
    without_columns,
)
from fpcnum.data.schema import UNDER, Schema
from fpcnum.linalg.gaussian import dense as table_of

if TYPE_CHECKING:
    import pandas as pd


class Dense(NamedTuple):
    """A container's labels (or None), its numbers with NaN for gaps, and all else in it."""

    row_labels: Any
    col_labels: Any
    table: np.ndarray
    schema: Schema = Schema()


def is_frame(data: Any) -> bool:
    """Tell whether it is a pandas frame, without importing pandas."""
    return "pandas" in sys.modules and isinstance(data, sys.modules["pandas"].DataFrame)


def is_sparse(data: Any) -> bool:
    """Tell whether it is a SciPy sparse matrix, without importing SciPy."""
    return "scipy.sparse" in sys.modules and sys.modules["scipy.sparse"].issparse(data)


def as_observed(data: Any, weights: Any = None, declared: Declared = NOTHING_DECLARED) -> Observed:
    """Return the observed entries of any supported container, with any `weights` of the same shape."""
    if weights is not None:
        if isinstance(data, Observed):
            raise TypeError("weights for an Observed go to its constructor, one for each entry")
        plain = as_observed(data, declared=declared)
        return _with_weights(plain, _weights_at(plain, weights))
    if is_sparse(data):
        data = _stored_entries(data)
    if isinstance(data, Observed):
        return _of_the_declared_kinds(data, declared)
    return _present_entries(as_dense(data, declared))


def as_dense(data: Any, declared: Declared = NOTHING_DECLARED) -> Dense:
    """Read an array or a frame."""
    foreign = as_pandas(data)
    if foreign is not None:
        dense = as_dense(foreign.frame, declared)
        return dense._replace(schema=dense.schema._replace(positional=True))
    if is_frame(data):
        data = with_distinct_names(data)
        table, schema = read_frame(data, declared)
        names = data.columns if schema.places is None else data.columns[list(schema.places)]
        return Dense(data.index, names, table, schema)
    if isinstance(data, str) or hasattr(data, "__fspath__"):
        raise TypeError("data must be a matrix, not a path; read the file with fpcnum.read(path)")
    if declared.sets_aside_columns_of(data):
        return as_dense(numbered_frame(data), declared)
    table = number_array(data, "data")
    _check_two_dimensions(table)
    declared.for_columns(range(table.shape[1]))  # All are numbers, but they must exist.
    return Dense(None, None, table)


def is_measurements(data: Any) -> bool:
    """Tell whether it is a `Measurements`, without importing their module for nothing."""
    module = sys.modules.get("fpcnum.data.measurements")
    return module is not None and isinstance(data, module.Measurements)


def is_series(data: Any) -> bool:
    """Tell whether it is a sequence of values with one dimension, which stands for a column."""
    if isinstance(data, list | tuple):
        return not any(np.ndim(item) for item in data[:1])
    if hasattr(data, "coords"):  # A DataArray is read with its coordinates, whatever its dimensions.
        return False
    is_of_polars = type(data).__name__ == "Series" and hasattr(data, "to_frame")
    return is_of_polars or (getattr(data, "ndim", None) == 1 and not is_sparse(data))


def as_column(series: Any) -> Any:
    """Return a series as a matrix of one column, in a container of its kind."""
    if hasattr(series, "to_frame"):
        return series.to_frame()
    is_array = isinstance(series, np.ndarray)
    return (series if is_array else np.asarray(series))[:, None]


def numbered_frame(data: Any) -> "pd.DataFrame":
    """Return an array as a frame. Its columns keep their positions as labels when some are set aside."""
    import pandas as pd

    array = real_array(data, "data") if is_masked_array(data) else data
    if not isinstance(array, np.ndarray):
        array = np.array(data, dtype=object)
    _check_two_dimensions(array)
    return pd.DataFrame(array).infer_objects()


def _check_two_dimensions(matrix: Any) -> None:
    if matrix.ndim != 2:
        raise ValueError(f"data must be a matrix with two dimensions, not of shape {matrix.shape}")


def _present_entries(dense: Dense) -> Observed:
    if dense.schema.places == ():
        if not dense.schema.categories:
            raise TypeError("data has no column of numbers or categories")
        return with_schema(without_columns(dense.row_labels), dense.schema)
    present = ~np.isnan(dense.table)
    rows, cols = np.nonzero(present)
    labels = {"row_labels": dense.row_labels, "col_labels": dense.col_labels}
    observed = Observed(rows, cols, dense.table[present], dense.table.shape, **labels)
    return with_schema(observed, dense.schema)


def _stored_entries(matrix: Any) -> Observed:
    _check_two_dimensions(matrix)
    if matrix.format == "dia":  # SciPy's conversion would drop the zeros on its diagonals.
        places = np.arange(1.0, matrix.data.size + 1).reshape(matrix.data.shape)
        coo = type(matrix)((places, matrix.offsets), shape=matrix.shape).tocoo()
        return Observed(coo.row, coo.col, matrix.data.ravel()[coo.data.astype(int) - 1], coo.shape)
    coo = matrix.tocoo(copy=False)
    return Observed(coo.row, coo.col, coo.data, coo.shape)


def _of_the_declared_kinds(observed: Observed, declared: Declared) -> Observed:
    """Return entries that were read before; as a table once more, if some column is to change its kind."""
    if not declared.kinds:
        return observed
    names = _labels_or_positions(observed.col_labels, observed.shape[1])
    kinds = dict(schema_of(observed).kinds(names))
    declared = declared.for_columns(list(kinds))
    changing = [name for name, kind in declared.kinds.items() if kinds.get(name, kind) != kind]
    if not changing:
        return observed
    for column in schema_of(observed).aside:
        if column.name in changing and column.cells is None and declared.by_caller:
            cure = "give the kinds to fpcnum.read"
            raise ValueError(f"column {column.name!r} was read as a {column.kind}, and not kept; {cure}")
    frame = _as_frame(observed)
    own = {name: kind for name, kind in (kinds | dict(declared.kinds)).items() if name in frame.columns}
    again = as_observed(frame, declared=declared._replace(kinds=own))
    weights = entries_of(observed).weights
    if weights is not None and len(again):
        table = table_of(entries_of(observed)._replace(values=weights), 1.0)
        # A column that has only now become numbers gets the mean weight.
        table = np.column_stack([table, np.full(len(table), weights.mean())])
        again = _with_weights(again, table[again.rows, names.get_indexer(again.col_labels)[again.cols]])
    return with_resolution(again, resolution_of(observed))


def _labels_or_positions(labels: Any, size: int) -> "pd.Index":
    return as_labels(range(size), "labels") if labels is None else labels


def _as_frame(observed: Observed) -> "pd.DataFrame":
    """Lay entries out as the table that they came from, as far as it was kept."""
    import pandas as pd

    m, n = observed.shape
    require_memory(32 * m * n, f"kinds for a {m:,} × {n:,} matrix", "they are for the columns of a table")
    schema = schema_of(observed)
    columns: list[np.ndarray] = list(table_of(entries_of(observed), 1.0).T)
    if schema.censored is not None:
        for row, col, limit, side in zip(*schema.censored, strict=True):
            columns[col] = columns[col].astype(object, copy=False)
            columns[col][row] = f"{'<' if side == UNDER else '>'}{float(limit)!r}"
    places = list(range(n) if schema.places is None else schema.places)
    names = _labels_or_positions(observed.col_labels, n).tolist()
    for column in schema.aside:
        places.append(column.place)
        names.append(column.name)
        if column.cells is None:
            columns.append(np.full(m, np.nan if column.has_gaps else 0.0))
        else:
            columns.append(column.cells.values())
    frame = pd.DataFrame(dict(enumerate(columns))).set_axis(names, axis=1)
    frame = frame.set_axis(_labels_or_positions(observed.row_labels, m))
    return frame.iloc[:, np.argsort(places)]


def _with_weights(plain: Observed, weights: np.ndarray) -> Observed:
    if not plain.shape[1]:
        raise ValueError("weights are for numbers, but the data has only categories; leave them out")
    labels = {"row_labels": plain.row_labels, "col_labels": plain.col_labels}
    weighted = Observed(plain.rows, plain.cols, plain.values, plain.shape, **labels, weights=weights)
    events = events_of(plain).only(np.flatnonzero(np.asarray(weights) > 0))
    weighted = with_entries(weighted, entries_of(weighted), events)
    return with_schema(with_resolution(weighted, resolution_of(plain)), schema_of(plain))


def _weights_at(observed: Observed, weights: Any) -> np.ndarray:
    """Look up the entries in a matrix of weights, which may also cover the columns that are set aside."""
    schema = schema_of(observed)
    labelled = as_dense(weights, Declared(numbers=weights.columns)) if is_frame(weights) else None
    if labelled is not None:
        weights = labelled.table
    elif not is_sparse(weights):
        weights = real_array(weights, "weights")
    m, n = observed.shape
    is_by_label = labelled is not None and observed.row_labels is not None
    widths = range(n, n + len(schema.aside) + 1) if is_by_label else (n, n + len(schema.aside))
    if weights.shape not in [(m, width) for width in widths]:
        raise ValueError(f"weights must have the data's shape, {observed.shape}, not {weights.shape}")
    rows, cols = observed.rows, observed.cols
    if labelled is not None and observed.row_labels is not None:
        row_places = locate(labelled.row_labels, observed.row_labels, "weights")
        col_places = locate(labelled.col_labels, observed.col_labels, "weights")
        if np.any(row_places < 0) or np.any(col_places < 0):
            raise ValueError("weights must have the data's labels; to match them by position, pass an array")
        rows, cols = row_places[rows], col_places[cols]
    elif weights.shape[1] > n:
        cols = np.array(schema.places, int)[cols]
    return _stored_at(weights, rows, cols) if is_sparse(weights) else weights[rows, cols]


def _stored_at(weights: Any, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
    """Look cells up in a sparse matrix of weights. What it does not store is zero."""
    if np.isnan(weights.tocoo(copy=False).data).any():
        raise ValueError("weights must be finite, and zero or more, but one is NaN")
    stored = _stored_entries(weights)  # SciPy's own lookup would sum repeated pairs.
    width = weights.shape[1]
    cells = stored.rows * width + stored.cols
    wanted = rows * width + cols
    found = np.searchsorted(cells, wanted)
    is_stored = np.append(cells, -1)[found] == wanted
    return np.where(is_stored, np.append(stored.values, 0)[found], 0)
