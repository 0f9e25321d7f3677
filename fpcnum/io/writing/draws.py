"""Several completed copies of a table in one long file, as R's mice reads it with ``as.mids``."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from fpcnum.data.observed import entries_of, is_complex, schema_of
from fpcnum.io.formats.parquet import ParquetGrid
from fpcnum.io.formats.sheets import SheetGrid
from fpcnum.io.reading import Document
from fpcnum.io.tables.grid import fitted, is_data
from fpcnum.io.tables.ids import clean_labels
from fpcnum.io.text.delimited import TextGrid
from fpcnum.io.writing.estimates import Filled
from fpcnum.io.writing.output import Destination, check_destination
from fpcnum.io.writing.writers import SHEET_ROWS, Style, form_of, plain_style, write_frames
from fpcnum.linalg.gaussian import dense

if TYPE_CHECKING:
    import pandas as pd

COPY, ROW = ".imp", ".id"
GAP = "NA"  # R would read an empty field of text as a level.


def check_draws(document: Document, count: int, path: Destination) -> str:
    """Return the form in which so many copies will be written, or raise ValueError if they cannot be."""
    if document.triples or not document.is_as_read or is_complex(document.observed):
        raise ValueError("--draws writes copies of a table of real numbers; for other data, use fit.sample")
    form = form_of(path, "text")
    if form not in ("text", "excel", "parquet"):
        raise ValueError(f"with --draws, {path} must end in .csv, .tsv, .xlsx or .parquet")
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


def write_draws(document: Document, copies: Iterable[Filled], path: Destination) -> None:
    """Write the table with its gaps as copy 0, and then the `copies`. Rows are numbered from 1."""
    style = Style(plain_style(path).separator, gap=GAP)
    write_frames(_long(document, copies), path, form_of(path, "text"), style)


def _long(document: Document, copies: Iterable[Filled]) -> Iterator["pd.DataFrame"]:
    import pandas as pd

    observed = document.observed
    m, n = observed.shape
    places = document.columns if document.plan else list(range(n))
    others = _other_columns(document)
    names = (document.plan and document.plan.head.names) or []

    def frame(number: int, numbers: np.ndarray, levels: dict[int, dict[int, str | float]]) -> "pd.DataFrame":
        columns = {j: cells.copy() for j, cells in others.items()} | dict(zip(places, numbers.T, strict=True))
        for row, own in levels.items():
            for j, level in own.items():
                columns[j][row] = level if isinstance(level, str) else f"{level:.17g}"
        table = pd.DataFrame({j: columns[j] for j in sorted(columns)})
        table.columns = [names[j] if names and names[j] else f"V{j + 1}" for j in table.columns]
        table.insert(0, ROW, np.arange(1, m + 1))
        table.insert(0, COPY, number)
        return table

    yield frame(0, dense(entries_of(observed), 1.0), {})
    for number, filled in enumerate(copies, 1):
        yield frame(number, filled.rows(0, m)[0], filled.levels())


def _other_columns(document: Document) -> dict[int, np.ndarray]:
    """Return the file's columns that are not in the matrix, as their cells stand, with None in the gaps."""
    grid, plan = document.grid, document.plan
    if plan is None:
        return {}
    m, _ = document.observed.shape
    places = [j for j in range(plan.head.width) if j not in document.columns]
    if isinstance(grid, ParquetGrid):
        batches = list(grid.batches())
        cells = {j: [cell for batch in batches for cell in batch.column(j).to_pylist()] for j in places}
    else:
        assert isinstance(grid, TextGrid | SheetGrid)
        width = plan.head.width
        rows = [fitted(record.cells, width) for record in grid.records(width) if is_data(record, plan)][:m]
        cells = {
            j: [cell or None for cell in clean_labels([row[j] for row in rows], grid.name)] for j in places
        }
    columns = {j: np.fromiter(own, object, m) for j, own in cells.items()}
    for column in schema_of(document.observed).aside:
        if column.cells is not None and column.kind in ("category", "group"):
            levels = column.cells.values()
            columns[column.place] = np.array(
                [level if level is None else str(level) for level in levels], object
            )
    names = plan.head.names
    return {
        j: own for j, own in columns.items() if (names and names[j]) or any(cell is not None for cell in own)
    }
