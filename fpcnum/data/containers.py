"""The containers that data arrives in: reading their entries, and filling their gaps."""

import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from fpcnum.data.checks import real_array
from fpcnum.data.labels import locate
from fpcnum.data.limits import require_memory
from fpcnum.data.observed import Observed, resolution_of, with_resolution

if TYPE_CHECKING:
    import pandas as pd

# Given the row and column labels (or None) and a dense table with NaN for gaps, fills it in place.
Filler = Callable[[Any, Any, np.ndarray], None]


def _is_frame(data: Any) -> bool:
    return "pandas" in sys.modules and isinstance(data, sys.modules["pandas"].DataFrame)


def _is_sparse(data: Any) -> bool:
    return "scipy.sparse" in sys.modules and sys.modules["scipy.sparse"].issparse(data)


def _frame_values(frame: "pd.DataFrame") -> np.ndarray:
    if all(isinstance(dtype, np.dtype) and dtype.kind in "biuf" for dtype in frame.dtypes):
        return real_array(frame.to_numpy(), "data")
    try:
        columns = [real_array(column, f"column {name!r}") for name, column in frame.items()]
    except TypeError as error:
        raise TypeError(f"{error}; drop it, or make it the index") from None
    return np.stack(columns, axis=1)


def _table(data: Any) -> tuple[Any, Any, np.ndarray]:
    """Return the labels and the values of a dense container."""
    if _is_frame(data):
        return data.index, data.columns, _frame_values(data)
    if isinstance(data, str) or hasattr(data, "__fspath__"):
        raise TypeError("data must be a matrix, not a path; read the file with fpcnum.read(path)")
    table = real_array(data, "data")
    if table.ndim != 2:
        raise ValueError(f"data must be a matrix with two dimensions, not of shape {table.shape}")
    return None, None, table


def _stored_entries(matrix: Any) -> Observed:
    if matrix.ndim != 2:
        raise ValueError(f"data must be a matrix with two dimensions, not of shape {matrix.shape}")
    if matrix.format == "dia":  # SciPy's conversion would drop the zeros on its diagonals.
        places = np.arange(1.0, matrix.data.size + 1).reshape(matrix.data.shape)
        coo = type(matrix)((places, matrix.offsets), shape=matrix.shape).tocoo()
        return Observed(coo.row, coo.col, matrix.data.ravel()[coo.data.astype(int) - 1], coo.shape)
    coo = matrix.tocoo(copy=False)
    return Observed(coo.row, coo.col, coo.data, coo.shape)


def _weights_at(observed: Observed, weights: Any) -> np.ndarray:
    """Look up the entries in a matrix of weights. What a sparse one does not store is zero."""
    labels, table = None, weights
    if _is_frame(weights):
        *labels, table = _table(weights)
    elif not _is_sparse(weights):
        table = real_array(weights, "weights")
    if table.shape != observed.shape:
        raise ValueError(f"weights must have the data's shape, {observed.shape}, not {table.shape}")
    rows, cols = observed.rows, observed.cols
    if labels is not None and observed.row_labels is not None:
        places = [
            locate(*pair, "weights")
            for pair in zip(labels, (observed.row_labels, observed.col_labels), strict=True)
        ]
        if min(side.min() for side in places) < 0:
            raise ValueError("weights must have the data's labels; to match them by position, pass an array")
        rows, cols = places[0][rows], places[1][cols]
    if not _is_sparse(table):
        return table[rows, cols]
    stored = _stored_entries(table)  # SciPy's own lookup would sum repeated pairs.
    cells, wanted = (i * observed.shape[1] + j for i, j in ((stored.rows, stored.cols), (rows, cols)))
    if np.isnan(table.tocoo(copy=False).data).any():
        raise ValueError("weights must be finite, and zero or more, but one is NaN")
    found = np.searchsorted(cells, wanted)
    return np.where(np.append(cells, -1)[found] == wanted, np.append(stored.values, 0)[found], 0)


def as_observed(data: Any, weights: Any = None) -> Observed:
    """Return the observed entries of any supported container, with any `weights` of the same shape."""
    if weights is not None:
        if isinstance(data, Observed):
            raise TypeError("weights for an Observed go to its constructor, one for each entry")
        plain = as_observed(data)
        labels: Any = {"row_labels": plain.row_labels, "col_labels": plain.col_labels}
        given = plain.rows, plain.cols, plain.values, plain.shape
        return with_resolution(
            Observed(*given, **labels, weights=_weights_at(plain, weights)), resolution_of(plain)
        )
    if isinstance(data, Observed):
        return data
    if _is_sparse(data):
        return _stored_entries(data)
    row_labels, col_labels, table = _table(data)
    present = ~np.isnan(table)
    rows, cols = np.nonzero(present)
    return Observed(rows, cols, table[present], table.shape, row_labels=row_labels, col_labels=col_labels)


def filled(data: Any, fill: Filler) -> Any:
    """Return a copy of `data`, in the same kind of container, with its gaps filled."""
    if isinstance(data, Observed) or _is_sparse(data):
        return _filled_entries(data, fill)
    row_labels, col_labels, table = _table(data)
    table = table.copy()
    fill(row_labels, col_labels, table)
    if _is_frame(data):
        return _filled_frame(data, table)
    return np.ma.MaskedArray(table, mask=False) if isinstance(data, np.ma.MaskedArray) else table


def _filled_entries(data: Any, fill: Filler) -> Any:
    observed = as_observed(data)
    m, n = observed.shape
    require_memory(56 * m * n, f"filling all of a {m:,} × {n:,} matrix", "use predict or top instead")
    table = np.full((m, n), np.nan)
    table[observed.rows, observed.cols] = observed.values
    fill(observed.row_labels, observed.col_labels, table)
    rows, cols = np.indices((m, n), np.int32).reshape(2, -1)
    if data is observed:
        return Observed(rows, cols, table.ravel(), row_labels=data.row_labels, col_labels=data.col_labels)
    values = table.ravel().astype(data.dtype if data.dtype.kind == "f" else np.float64)
    return type(data)(sys.modules["scipy.sparse"].coo_array((values, (rows, cols)), shape=(m, n)))


def _filled_frame(frame: "pd.DataFrame", table: np.ndarray) -> "pd.DataFrame":
    """Columns without gaps stay as they are; the others become floats, nullable if they were."""
    import pandas as pd

    columns = {}
    for j, (_, column) in enumerate(frame.items()):
        if not column.hasnans:
            columns[j] = column.array
        elif column.dtype.kind == "f":
            columns[j] = pd.array(table[:, j], dtype=column.dtype)
        elif isinstance(column.dtype, np.dtype):
            columns[j] = table[:, j]
        else:
            columns[j] = pd.array(table[:, j], dtype="Float64")
    return pd.DataFrame(columns, index=frame.index, copy=True).set_axis(frame.columns, axis=1)
