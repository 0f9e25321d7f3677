"""NumPy's npy and npz files, and SciPy's sparse npz."""

import io
import math
from typing import Any

import numpy as np

from fpcnum.data.checks import are_whole
from fpcnum.data.containers import as_observed
from fpcnum.data.layout import either_layout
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
    dtype, shape = matrix.dtype, matrix.shape
    if dtype.kind not in "biufc" or len(shape) != 2:
        raise ValueError(f"{name} must hold a matrix of numbers, not {dtype} of shape {shape}")
    if dtype.kind == "c":
        if options.missing is not None or options.columns is not None or options.layout == "triples":
            raise ValueError(f"{name} holds complex numbers, which are read whole, with NaN in their gaps")
        return as_observed(matrix), not isinstance(matrix, np.ndarray)
    if missing.columns and not (
        isinstance(matrix, np.ndarray)
        and all(str(j).isdecimal() and int(j) < shape[1] for j in missing.columns)
    ):
        raise ValueError(
            f"{name} has no column names, so missing can only count the columns of a table, from 0"
        )
    if missing.columns:
        marks = {int(j): own for j, own in missing.columns.items()}
        matrix = blank_columns(
            matrix if dtype.kind == "f" else matrix.astype(float), list(range(shape[1])), marks
        )
    if not isinstance(matrix, np.ndarray):
        matrix.data = _blanked(matrix.data, missing)
        return as_observed(matrix), True
    if not all(str(column).isdecimal() and int(column) < shape[1] for column in options.columns or ()):
        raise ValueError(f"{name} has {shape[1]} columns and no names, so columns must count them from 0")
    columns = [int(column) for column in options.columns or ()]
    if options.layout == "triples" or (options.layout == "auto" and len(columns) == 3):
        columns = columns or [0, 1, 2]
        if len(columns) != 3 or shape[1] < 3 or not _are_ids(matrix[:, columns[:2]]):
            raise ValueError(f"{name} is not triples: they need two columns of integer ids and one of values")
        rows, cols = matrix[:, columns[:2]].astype(np.int64).T
        return Observed.from_labels(rows, cols, _blanked(matrix[:, columns[2]], missing)), True
    if options.layout == "auto" and shape[1] == 3 and len(matrix) > 3 and _are_ids(matrix[:, :2]):
        raise ValueError(f"{name} {either_layout(3)}")
    return as_observed(_blanked(matrix[:, columns] if columns else matrix, missing)), False


def _blanked(values: np.ndarray, missing: Missing) -> np.ndarray:
    """Keep narrow floats narrow, since their type tells how exact the values are."""
    blanked = missing.blank_out(values)
    return blanked.astype(values.dtype, copy=False) if values.dtype.kind == "f" else blanked


def _are_ids(ids: np.ndarray) -> bool:
    return ids.dtype.kind != "f" or are_whole(ids)
