"""NumPy's npy and npz files, and SciPy's sparse npz."""

import io
import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from fpcnum.data.checks import are_whole
from fpcnum.data.containers import as_observed
from fpcnum.data.layout import PAIR, TRIPLE, either_layout
from fpcnum.data.limits import require_memory
from fpcnum.data.observed import Observed
from fpcnum.io.options import ReadOptions
from fpcnum.io.source import Source, parsing
from fpcnum.io.tables.numerals import Missing, blank_columns


def read_array(stream: Any, name: str) -> np.ndarray:
    """Read one npy array from a seekable stream, with no pickle, unless it cannot fit in memory."""
    npy = np.lib.format
    with parsing(name, "a NumPy array"):
        header = npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0
        shape, _, dtype = header(stream)
    size = math.prod(shape) * dtype.itemsize
    is_real = not isinstance(stream, io.BufferedReader) or stream.seek(0, io.SEEK_END) >= size
    require_memory(size, f"the array of shape {shape} in {name}", real=is_real)
    stream.seek(0)
    with parsing(name, "a NumPy array"):
        return npy.read_array(stream, allow_pickle=False)


def load_matrix(source: Source, member: str | None) -> Any:
    """Return the array or the sparse matrix that `source` holds."""
    if source.kind == "npy":
        return read_array(source.rewound(), source.name)
    with parsing(source.name, "an npz file"):
        archive = np.load(source.rewound(), allow_pickle=False)
    with archive:
        if {"format", "shape", "data"} <= set(archive.files):
            return _load_sparse(source)
        key = (
            archive.files[0]
            if member is None and len(archive.files) == 1
            else (member or "").removesuffix(".npy")
        )
        if key not in archive.files:
            listing = ", ".join(archive.files[:10])
            raise ValueError(f'{source.name} holds {listing}; choose one, as in member="{archive.files[0]}"')
        with parsing(source.name, "an npz file"):
            stream = archive.zip.open(f"{key}.npy")
        with stream:
            return read_array(stream, source.name)


def _load_sparse(source: Source) -> Any:
    from scipy import sparse

    with parsing(source.name, "a SciPy sparse matrix"):
        matrix = sparse.load_npz(source.rewound())
        if hasattr(matrix, "check_format"):
            matrix.check_format(full_check=True)  # Conversions trust the indices.
    return matrix


def matrix_entries(matrix: Any, name: str, options: ReadOptions) -> tuple[Observed, bool]:
    """Return the entries of a loaded matrix, and whether it was triples or sparse rather than a table."""
    missing = Missing.declared(options.missing)
    dtype = matrix.dtype
    shape = matrix.shape
    if dtype.kind not in "biufc" or len(shape) != 2:
        raise ValueError(f"{name} must hold a matrix of numbers, not {dtype} of shape {shape}")
    if dtype.kind == "c":
        if options.missing is not None or options.columns is not None or options.layout == "triples":
            raise ValueError(f"{name} holds complex numbers, which are read whole, with NaN in their gaps")
        return as_observed(matrix), not isinstance(matrix, np.ndarray)
    if missing.columns:
        matrix = _with_columns_blanked(matrix, name, missing)
    if not isinstance(matrix, np.ndarray):
        matrix.data = _blanked(matrix.data, missing)
        return as_observed(matrix), True

    width = shape[1]
    if not _are_positions(options.columns or (), width):
        raise ValueError(f"{name} has {width} columns and no names, so columns must count them from 0")
    columns = [int(column) for column in options.columns or ()]
    is_open = options.layout == "auto"
    if options.layout == "triples" or (is_open and len(columns) == TRIPLE):
        return _triples(matrix, columns or list(range(TRIPLE)), name, missing), True
    if is_open and width == TRIPLE < len(matrix) and _are_ids(matrix[:, :PAIR]):
        raise ValueError(f"{name} {either_layout(width)}")
    return as_observed(_blanked(matrix[:, columns] if columns else matrix, missing)), False


def _are_positions(keys: Iterable[Any], width: int) -> bool:
    return all(str(key).isdecimal() and int(key) < width for key in keys)


def _with_columns_blanked(matrix: Any, name: str, missing: Missing) -> np.ndarray:
    width = matrix.shape[1]
    if not isinstance(matrix, np.ndarray) or not _are_positions(missing.columns, width):
        raise ValueError(
            f"{name} has no column names, so missing can only count the columns of a table, from 0"
        )
    floats = matrix if matrix.dtype.kind == "f" else matrix.astype(float)
    return blank_columns(floats, list(range(width)), {int(j): own for j, own in missing.columns.items()})


def _triples(matrix: np.ndarray, columns: list[int], name: str, missing: Missing) -> Observed:
    if len(columns) != TRIPLE or matrix.shape[1] < TRIPLE or not _are_ids(matrix[:, columns[:PAIR]]):
        raise ValueError(f"{name} is not triples: they need two columns of integer ids and one of values")
    rows, cols, values = (matrix[:, j] for j in columns)
    return Observed.from_labels(rows.astype(np.int64), cols.astype(np.int64), _blanked(values, missing))


def _blanked(values: np.ndarray, missing: Missing) -> np.ndarray:
    """Keep narrow floats narrow, since their type tells how exact the values are."""
    blanked = missing.blank_out(values)
    return blanked.astype(values.dtype, copy=False) if values.dtype.kind == "f" else blanked


def _are_ids(ids: np.ndarray) -> bool:
    return ids.dtype.kind != "f" or are_whole(ids)
