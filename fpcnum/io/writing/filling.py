"""Writing the completed matrix: as its file was, or in the form that the output's name asks for."""

from collections.abc import Iterator
from typing import IO, TYPE_CHECKING

import numpy as np

from fpcnum.data.limits import require_memory
from fpcnum.data.observed import is_complex
from fpcnum.io.reading import Document
from fpcnum.io.tables.grid import ReadingPlan, is_data
from fpcnum.io.tables.numerals import decimal_mark, usual_mark
from fpcnum.io.tables.spellings import bare
from fpcnum.io.text.delimited import TextGrid
from fpcnum.io.writing import rewriting
from fpcnum.io.writing.cells import Table
from fpcnum.io.writing.converting import column_names, with_row_labels, write_columns
from fpcnum.io.writing.estimates import Filled
from fpcnum.io.writing.losses import warn_of_losses
from fpcnum.io.writing.output import Destination, check_destination, suffix, writing
from fpcnum.io.writing.workbooks import SHEET_COLUMNS, SHEET_ROWS
from fpcnum.io.writing.writers import TABLE_FORMS, Style, form_of, plain_style, write_frames

if TYPE_CHECKING:
    import pandas as pd

_TOO_BIG = "save a model instead, and ask it with predict or top"


def check_filled(document: Document, path: Destination) -> str:
    """Return the form in which `path` will be written, or raise ValueError if it cannot be."""
    is_shown = path == "-" and document.form != "market"
    form = form_of(path, "text" if is_shown or document.form in ("json", "lists") else document.form)
    if is_complex(document.observed) and form not in ("npy", "npz", "market"):
        raise ValueError("complex values are written only to .npy, .npz and .mtx files")
    m, n = document.observed.shape
    check_destination(path, (24 if document.triples and form != "npy" else 8) * m * n, _TOO_BIG)
    rows, columns = (m * n, 3) if document.triples else (m, n)
    if form == "excel" and (rows >= SHEET_ROWS or columns >= SHEET_COLUMNS):
        raise ValueError(f"{rows:,} rows of {columns:,} cells do not fit a worksheet; write CSV or Parquet")
    if form in ("npz", "market", "excel"):
        require_memory((400 if form == "excel" else 32) * m * n, f"all of a {m:,} × {n:,} matrix", _TOO_BIG)
    return form


def write_filled(document: Document, filled: Filled, path: Destination) -> None:
    """Write every entry of the matrix: the observed ones as they are, and the estimate for the rest."""
    form = check_filled(document, path)
    is_copy = (
        document.plan is not None and not document.triples and document.is_as_read and form in TABLE_FORMS
    )
    warn_of_losses(document, path, form, is_copy=is_copy)
    if is_copy:
        _write_copy(Table(document, snapped=filled.ranges is not None), filled, path, form)
    elif form in TABLE_FORMS:
        frames = _triples(document, filled) if document.triples else filled.frames()
        named = document.triples if document.plan is None else document.plan.head.names is not None
        write_frames(frames, path, form, _style(document, path), header=named)
    else:
        with writing(path, form) as file:
            {"npy": _write_npy, "npz": _write_npz, "market": _write_market}[form](document, filled, file)


def _write_copy(table: Table, filled: Filled, path: Destination, form: str) -> None:
    """Write the table's own cells, with the fills among them."""
    style = _style(table.document, path)
    if rewriting.can_rewrite(table.document.form, form):
        with writing(path, form) as file:
            rewriting.rewrite(table, filled, file, form, style)
        return
    batches = with_row_labels(table, table.batches(filled))
    write_columns(table, batches, column_names(table, form), path, form, style)


def write_error_bars(document: Document, filled: Filled, path: Destination) -> None:
    """Write a table of the standard deviations in the gaps, with zeros where values were observed."""
    named = document.plan is not None and document.plan.head.names is not None
    write_frames(
        filled.frames(error_bars=True), path, form_of(path, "text"), _style(document, path), header=named
    )


def _style(document: Document, path: Destination) -> Style:
    """Keep the input's dialect, but for a separator that the output's name contradicts."""
    grid, plain = document.grid, plain_style(path)
    if not isinstance(grid, TextGrid) or document.plan is None:
        return plain
    contradicts = plain.separator == "\t" or (suffix(path) == ".csv" and grid.separator not in ",;")
    separator = plain.separator if contradicts and suffix(path) != suffix(grid.name) else grid.separator
    return Style(separator, _decimal(grid, document.plan), grid.newline, grid.encoding, grid.mark)


def _decimal(grid: TextGrid, plan: ReadingPlan) -> str:
    """Return the file's decimal mark, looking past the sample if that had only whole numbers."""
    rows = (record.cells for record in grid.records(plan.head.width) if is_data(record, plan))
    cells = (bare(row[j]) for row in rows for j in plan.values if j < len(row))
    return plan.decimal or decimal_mark(cells, grid.separator)[0] or usual_mark(grid.separator)


def _triples(document: Document, filled: Filled) -> Iterator["pd.DataFrame"]:
    import pandas as pd

    observed, plan = document.observed, document.plan
    rows, cols, names = observed.row_labels, observed.col_labels, ["row", "col", "value"]
    if plan is not None and plan.head.names is not None:
        names = [
            plan.head.names[j] or name for j, name in zip(plan.ids + plan.values[:1], names, strict=True)
        ]
    for first, block, _ in filled.blocks():
        i, j = np.indices(block.shape).reshape(2, -1)
        i += first
        ids = (i, j) if rows is None or cols is None else (rows[i], cols[j])
        yield pd.DataFrame(dict(enumerate((*ids, block.ravel())))).set_axis(names, axis=1)


def _dense(filled: Filled) -> np.ndarray:
    return np.concatenate([block for _, block, _ in filled.blocks()])


def _write_npy(document: Document, filled: Filled, file: IO[bytes]) -> None:
    m, n = document.observed.shape
    shape: tuple[int, ...] = (m,) if document.is_vector else (m, n)
    dtype = "<c16" if is_complex(document.observed) else "<f8"
    blocks = (block for _, block, _ in filled.blocks())
    if document.triples and document.form == "npy":
        shape, blocks = (m * n, 3), (frame.to_numpy() for frame in _triples(document, filled))
    np.lib.format.write_array_header_1_0(file, {"descr": dtype, "fortran_order": False, "shape": shape})
    for block in blocks:
        file.write(block.astype(dtype).tobytes())


def _write_npz(document: Document, filled: Filled, file: IO[bytes]) -> None:
    from scipy import sparse

    dense = _dense(filled)
    if not document.triples:
        np.savez(file, dense[:, 0] if document.is_vector else dense)
        return
    (m, n), values = dense.shape, dense.ravel()  # Built from its parts, so that zeros stay stored.
    sparse.save_npz(file, sparse.csr_array((values, np.tile(np.arange(n), m), n * np.arange(m + 1)), (m, n)))


def _write_market(document: Document, filled: Filled, file: IO[bytes]) -> None:
    dense, style = _dense(filled), Style(" ")
    m, n = dense.shape
    field = "complex" if np.iscomplexobj(dense) else "real"

    def numbers(values: np.ndarray) -> list[str]:
        if field == "real":
            return style.numbers(values)
        return list(map(" ".join, zip(style.numbers(values.real), style.numbers(values.imag), strict=True)))

    if document.triples:
        style.write(file, [f"%%MatrixMarket matrix coordinate {field} general", f"{m} {n} {m * n}"])
        for i, row in enumerate(dense, 1):
            style.write(file, (f"{i} {j} {value}" for j, value in enumerate(numbers(row), 1)))
    else:
        style.write(file, [f"%%MatrixMarket matrix array {field} general", f"{m} {n}"])
        for column in dense.T:
            style.write(file, numbers(column))
