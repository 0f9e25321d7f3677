"""Several completed copies of a table in one long file, as R's mice reads it with ``as.mids``."""

import itertools
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from fpcnum.data.observed import is_complex
from fpcnum.io.reading import Document
from fpcnum.io.writing.cells import Columns, Table
from fpcnum.io.writing.converting import column_names, with_row_labels, write_columns
from fpcnum.io.writing.estimates import Filled, observed_rows
from fpcnum.io.writing.losses import warn_of_losses
from fpcnum.io.writing.output import Destination, check_destination
from fpcnum.io.writing.workbooks import SHEET_ROWS
from fpcnum.io.writing.writers import TABLE_ENDINGS, TABLE_FORMS, Style, form_of, plain_style, write_frames

if TYPE_CHECKING:
    import pandas as pd

COPY, ROW = ".imp", ".id"
GAP = "NA"  # R would read an empty field of text as a level.
_COPY_PLACE, _ROW_PLACE = -3, -2  # They come before all the table's own.


def check_draws(document: Document, count: int, path: Destination) -> str:
    """Return the form in which so many copies will be written, or raise ValueError if they cannot be."""
    if document.triples or not document.is_as_read or is_complex(document.observed):
        raise ValueError("--draws writes copies of a table of real numbers; for other data, use fit.sample")
    form = form_of(path, "text")
    if form not in TABLE_FORMS:
        raise ValueError(f"with --draws, {path} must end in {TABLE_ENDINGS}")
    names = (document.plan and document.plan.head.names) or []
    if COPY in names or ROW in names:
        raise ValueError(
            f"--draws adds the columns {COPY} and {ROW}, but the table has one of them; rename it"
        )
    m, n = document.observed.shape
    if form == "excel" and m * (count + 1) >= SHEET_ROWS:
        raise ValueError(f"{count + 1} copies of {m:,} rows do not fit a worksheet; write CSV or Parquet")
    check_destination(path, 8 * m * n * (count + 1), "ask for fewer draws")
    return form


def write_draws(document: Document, copies: Iterable[Filled], path: Destination, *, snapped: bool) -> None:
    """Write the table with its gaps as copy 0, and then the `copies`. Rows are numbered from 1."""
    form = form_of(path, "text")
    style = Style(plain_style(path).separator, gap=GAP)
    if document.plan is None:
        write_frames(_of_an_array(document, copies), path, form, style)
        return
    table = Table(document, snapped=snapped)
    names = {_COPY_PLACE: COPY, _ROW_PLACE: ROW}
    for j, name in column_names(table, "text").items():
        names[j] = name if name and document.plan.head.names else f"V{j + 1}"  # As R names them.
    warn_of_losses(document, path, form, is_copy=True)
    write_columns(table, _long(table, copies), names, path, form, style)


def _long(table: Table, copies: Iterable[Filled]) -> Iterator[Columns]:
    for number, filled in enumerate(itertools.chain([None], copies)):
        for span, columns in zip(table.spans(), with_row_labels(table, table.batches(filled)), strict=True):
            rows = np.arange(span.start, span.stop) + 1
            yield {_COPY_PLACE: np.full(len(rows), number), _ROW_PLACE: rows, **columns}


def _of_an_array(document: Document, copies: Iterable[Filled]) -> Iterator["pd.DataFrame"]:
    import pandas as pd

    m, n = document.observed.shape
    drawn = (filled.rows(0, m)[0] for filled in copies)
    for number, numbers in enumerate(itertools.chain([observed_rows(document.observed, slice(0, m))], drawn)):
        frame = pd.DataFrame(numbers, columns=[f"V{j + 1}" for j in range(n)])
        frame.insert(0, ROW, np.arange(1, m + 1))
        frame.insert(0, COPY, number)
        yield frame
