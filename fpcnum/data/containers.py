"""The containers that data arrives in: reading their entries, and filling their gaps."""

import sys
from collections.abc import Callable, Container, Sequence
from typing import Any, NamedTuple

import numpy as np

from fpcnum.data.annex import Annex, Category
from fpcnum.data.checks import real_array
from fpcnum.data.foreign import as_pandas
from fpcnum.data.frames import filled_frame, read_frame
from fpcnum.data.labels import locate
from fpcnum.data.limits import require_memory
from fpcnum.data.observed import (
    Observed,
    annex_of,
    resolution_of,
    with_annex,
    with_resolution,
    without_columns,
)


class Dense(NamedTuple):
    """A container's labels (or None), its numbers with NaN for gaps, and all else in it."""

    row_labels: Any
    col_labels: Any
    table: np.ndarray
    annex: Annex = Annex()


# Fills the table in place, and returns those of the columns of text that it can fill.
Filler = Callable[[Dense], Sequence[Category]]


def _is_frame(data: Any) -> bool:
    return "pandas" in sys.modules and isinstance(data, sys.modules["pandas"].DataFrame)


def _is_sparse(data: Any) -> bool:
    return "scipy.sparse" in sys.modules and sys.modules["scipy.sparse"].issparse(data)


def _table(data: Any, text: Container[Any] = ()) -> Dense:
    """Read a dense container. Columns named in `text` are categories, whatever they hold."""
    if foreign := as_pandas(data):
        dense = _table(foreign[0], text)
        return dense._replace(annex=dense.annex._replace(positional=True))
    if _is_frame(data):
        table, annex = read_frame(data, text)
        return Dense(
            data.index,
            data.columns if annex.places is None else data.columns[list(annex.places)],
            table,
            annex,
        )
    if isinstance(data, str) or hasattr(data, "__fspath__"):
        raise TypeError("data must be a matrix, not a path; read the file with fpcnum.read(path)")
    table = real_array(data, "data")
    if table.ndim != 2:
        raise ValueError(f"data must be a matrix with two dimensions, not of shape {table.shape}")
    return Dense(None, None, table)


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
        *labels, table, _ = _table(weights)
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


def as_observed(data: Any, weights: Any = None, text: Container[Any] = ()) -> Observed:
    """Return the observed entries of any supported container, with any `weights` of the same shape.

    A frame's columns that are named in `text` are categories, even if they are empty.
    """
    if weights is not None:
        if isinstance(data, Observed):
            raise TypeError("weights for an Observed go to its constructor, one for each entry")
        plain = as_observed(data, text=text)
        labels: Any = {"row_labels": plain.row_labels, "col_labels": plain.col_labels}
        given = plain.rows, plain.cols, plain.values, plain.shape
        weighted = Observed(*given, **labels, weights=_weights_at(plain, weights))
        return with_annex(with_resolution(weighted, resolution_of(plain)), annex_of(plain))
    if isinstance(data, Observed):
        return data
    if _is_sparse(data):
        return _stored_entries(data)
    row_labels, col_labels, table, annex = _table(data, text)
    if annex.places == () and not annex.text:
        raise TypeError("data has no column of numbers or categories")
    if annex.places == ():
        return with_annex(without_columns(row_labels), annex)
    present = ~np.isnan(table)
    rows, cols = np.nonzero(present)
    observed = Observed(rows, cols, table[present], table.shape, row_labels=row_labels, col_labels=col_labels)
    return with_annex(observed, annex)


def filled(data: Any, fill: Filler, text: Container[Any] = (), *, snapped: bool = False) -> Any:
    """Return a copy of `data`, in the same kind of container, with its gaps filled."""
    if isinstance(data, Observed) or _is_sparse(data):
        return _filled_entries(data, fill)
    frame, restore = as_pandas(data) or (data, None)
    dense = _table(frame, text)
    dense = dense._replace(
        table=dense.table.copy(), annex=dense.annex._replace(positional=restore is not None)
    )
    categories = fill(dense)
    if _is_frame(frame):
        frame = filled_frame(frame, dense.table, dense.annex, categories, snapped=snapped)
        return frame if restore is None else restore(frame)
    return np.ma.MaskedArray(dense.table, mask=False) if isinstance(data, np.ma.MaskedArray) else dense.table


def _filled_entries(data: Any, fill: Filler) -> Any:
    observed = as_observed(data)
    m, n = observed.shape
    require_memory(56 * m * n, f"filling all of a {m:,} × {n:,} matrix", "use predict or top instead")
    table = np.full((m, n), np.nan)
    table[observed.rows, observed.cols] = observed.values
    fill(Dense(observed.row_labels, observed.col_labels, table, annex_of(observed)))
    rows, cols = np.indices((m, n), np.int32).reshape(2, -1)
    if data is observed:
        return Observed(rows, cols, table.ravel(), row_labels=data.row_labels, col_labels=data.col_labels)
    values = table.ravel().astype(data.dtype if data.dtype.kind == "f" else np.float64)
    return type(data)(sys.modules["scipy.sparse"].coo_array((values, (rows, cols)), shape=(m, n)))
