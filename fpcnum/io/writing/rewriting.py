"""Copying a table's file with its gaps filled, and its titles, text columns and observed cells intact."""

import functools
import json
import re
from collections.abc import Callable, Iterator
from typing import IO, Any

import numpy as np

from fpcnum.data.observed import entries_of
from fpcnum.io.formats.parquet import ParquetGrid
from fpcnum.io.formats.sheets import SheetGrid, cell_text, load_workbook
from fpcnum.io.reading import Document
from fpcnum.io.tables.grid import Plan, Record, fitted, is_data
from fpcnum.io.tables.ids import clean_labels
from fpcnum.io.tables.spellings import Spelling, value_of
from fpcnum.io.text.delimited import TextGrid
from fpcnum.io.text.dialect import split
from fpcnum.io.writing.estimates import Filled
from fpcnum.io.writing.writers import Style, is_risky, save_workbook, sheet_text, write_parquet, write_sheet

_QUOTED = r'"(?:[^"]|"")*+"'

# A row of the file, and the number or the text for each of its columns that is a gap.
Change = tuple[Record, dict[int, Any]]
Spellings = Callable[[int], Spelling]


def can_rewrite(document: Document, form: str) -> bool:
    """Tell whether the file itself can serve as the pattern for an output of that `form`."""
    forms = {document.form, form}
    return (
        not document.triples and document.is_as_read and (forms <= {"text", "excel"} or forms == {"parquet"})
    )


def rewrite(document: Document, filled: Filled, file: IO[bytes], form: str, style: Style) -> None:
    """Write the filled table to `file`."""
    grid, plan = document.grid, document.plan
    assert plan is not None
    if isinstance(grid, ParquetGrid):
        write_parquet(file, _filled_batches(grid, document, filled))
        return
    assert isinstance(grid, TextGrid | SheetGrid)
    changes = _changes(grid, plan, document, filled)
    if form == "text":
        spellings = functools.cache(lambda j: Spelling.of(plan.head.column(j)))
        lines = (_line(record, gaps, grid.separator, style, spellings) for record, gaps in changes)
        style.write(file, lines, ended=isinstance(grid, SheetGrid) or grid.ends_its_last_line)
    elif isinstance(grid, TextGrid):
        write_sheet(file, (_typed(record, gaps, plan, grid.name) for record, gaps in changes))
    elif grid.source.kind == "xlsx":
        save_workbook(file, _edited_workbook(grid, changes))
    else:
        for record, gaps in changes:
            row = grid.rows[record.line - 1]
            row += [None] * (grid.margin + grid.width - len(row))
            row[grid.margin :] = [gaps.get(j, value) for j, value in enumerate(row[grid.margin :])]
        write_sheet(file, grid.rows, grid.sheet)


def _changes(grid: TextGrid | SheetGrid, plan: Plan, document: Document, filled: Filled) -> Iterator[Change]:
    columns = np.array(document.columns, int)
    levels = filled.levels()
    estimates = (
        dict(zip(columns[gaps].tolist(), row[gaps].tolist(), strict=True)) | levels.get(i, {})
        for first, block, all_gaps in filled.blocks()
        for i, (row, gaps) in enumerate(zip(block, all_gaps, strict=True), first)
    )
    for record in grid.records(plan.head.width):
        yield record, next(estimates, {}) if is_data(record, plan) else {}


def _line(record: Record, gaps: dict[int, Any], separator: str, style: Style, spellings: Spellings) -> str:
    same_dialect = separator == style.separator
    if same_dialect and not gaps and not any(map(is_risky, record.cells)):
        return record.raw.replace("\n", style.newline)
    fields = _fields(record.raw, separator) if same_dialect else []
    if len(fields) == len(record.cells):
        pairs = zip(fields, record.cells, strict=True)
        fields = [
            style.text(cell, '"' in field) if is_risky(cell) else field.replace("\n", style.newline)
            for field, cell in pairs
        ]
    else:
        fields = [style.text(cell) for cell in record.cells]
    fields = fitted(fields, max(len(fields), 1 + max(gaps, default=0)))
    if not gaps:
        return style.separator.join(fields)
    plain = {j: value for j, value in gaps.items() if isinstance(value, float) and not any(spellings(j))}
    written = dict(zip(plain, style.numbers(np.array(list(plain.values()))), strict=True))
    for j, value in gaps.items():
        if j in written:
            fields[j] = written[j]
        else:
            fields[j] = style.text(
                spellings(j).spelled(value, style.decimal) if isinstance(value, float) else value
            )
    return style.separator.join(fields)


def _fields(line: str, separator: str) -> list[str]:
    """Split a line, leaving each field its quotes and spaces."""
    if '"' not in line:
        return split(line, separator)
    if separator == " ":
        return re.findall(rf"{_QUOTED}|\S+", line)
    mark = re.escape(separator)
    return re.findall(rf"(?s)((?: *{_QUOTED})?.*?){mark}", line + separator)


def _typed(record: Record, gaps: dict[int, Any], plan: Plan, name: str) -> list[Any]:
    """Turn a line of text into the cells of a worksheet, with numbers where the matrix is."""
    width = max(len(record.cells), 1 + max(gaps, default=0))
    cells: list[Any] = [cell or None for cell in clean_labels(fitted(record.cells, width), name)]
    for j in plan.values if is_data(record, plan) else ():
        if j < width:
            cells[j] = None if j in gaps else value_of(record.cells[j], plan.decimal)
    return [gaps.get(j, cell) for j, cell in enumerate(cells)]


def _edited_workbook(grid: SheetGrid, changes: Iterator[Change]) -> Any:
    import openpyxl

    # Formulas give way to their values: openpyxl would otherwise drop the values, which other programs need.
    book = load_workbook(openpyxl, grid.source, data_only=True)
    if grid.unsaved:  # These are on other sheets, and have no values to keep.
        formulas = load_workbook(openpyxl, grid.source)
        for name in grid.unsaved:
            for cell in (cell for row in formulas[name].iter_rows() for cell in row if cell.data_type == "f"):
                book[name][cell.coordinate] = cell.value
    sheet = book[grid.sheet]
    for record, gaps in changes:
        for j, value in gaps.items():
            place = record.line, grid.margin + j + 1
            if isinstance(cell := sheet.cell(*place), openpyxl.cell.MergedCell):
                sheet.unmerge_cells(next(str(span) for span in sheet.merged_cells if cell.coordinate in span))
            text = sheet_text(value)
            sheet.cell(*place, value if text is None else text).data_type = "n" if text is None else "s"
    return book


def _filled_batches(grid: ParquetGrid, document: Document, filled: Filled) -> Iterator[Any]:
    """Yield the file's rows. A column with gaps becomes float64, unless it is of floats already."""
    import pyarrow as pa

    m, n = document.observed.shape
    gappy = np.flatnonzero(np.bincount(entries_of(document.observed).positions, minlength=n) < m)
    first, levels = 0, filled.levels()
    for batch in grid.batches():
        block, _ = filled.rows(first, first + len(batch))
        fields, columns = list(batch.schema), batch.columns
        for j in {j for row in levels.values() for j in row}:
            cells = enumerate(columns[j].to_pylist(), first)
            filled_cells = [levels.get(i, {}).get(j, cell) for i, cell in cells]
            texts = pa.array(
                [cell if cell is None or isinstance(cell, str) else cell_text(cell) for cell in filled_cells],
                pa.string(),
            )
            columns[j] = texts.cast(fields[j].type)
        first += len(batch)
        for k in gappy:
            j = document.columns[k]
            if not pa.types.is_floating(fields[j].type):
                fields[j] = fields[j].with_type(pa.float64())
            columns[j] = pa.array(block[:, k]).cast(fields[j].type)
        yield pa.table(columns, schema=pa.schema(fields, _pandas_metadata(grid, fields)))


def _pandas_metadata(grid: ParquetGrid, fields: list[Any]) -> dict[str, str] | None:
    """Keep pandas' record of its index, but not of types that columns no longer have."""
    metadata = grid.schema.pandas_metadata
    if metadata is None:
        return None
    changed = {new.name for new, old in zip(fields, grid.schema, strict=True) if new.type != old.type}
    for column in metadata["columns"]:
        if column["field_name"] in changed:
            column.update(pandas_type="float64", numpy_type="float64", metadata=None)
    return {"pandas": json.dumps(metadata)}
