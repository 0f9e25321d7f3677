"""Copying a table's file with its gaps filled, and its titles, text columns and observed cells intact."""

import functools
import re
from collections.abc import Callable, Iterator
from decimal import Decimal
from typing import IO, Any

from fpcnum.data import arrow
from fpcnum.data.patching import patched
from fpcnum.io.formats.parquet import ParquetGrid
from fpcnum.io.formats.records import JsonLines, flattened
from fpcnum.io.formats.sheets import SheetGrid, cell_text, load_workbook
from fpcnum.io.tables.grid import ReadingPlan, Row, fitted, is_data
from fpcnum.io.tables.ids import clean_labels
from fpcnum.io.tables.spellings import Spelling, exact_value_of, is_padded
from fpcnum.io.text.delimited import TextGrid
from fpcnum.io.text.dialect import split
from fpcnum.io.writing.cells import Table
from fpcnum.io.writing.estimates import Filled, observed_rows
from fpcnum.io.writing.json_lines import line_of
from fpcnum.io.writing.workbooks import put_cell, save_workbook, write_sheet
from fpcnum.io.writing.writers import Style, is_risky, write_parquet

_QUOTED = r'"(?:[^"]|"")*+"'

Fills = dict[int, Any]  # Those of one row, by the places of their columns.
Change = tuple[Row, Fills]
Spellings = Callable[[int], Spelling]


def can_rewrite(source_form: str, form: str) -> bool:
    """Tell whether a table's file can itself serve as the pattern for an output of that `form`."""
    return source_form == form or {source_form, form} == {"text", "excel"}


def rewrite(table: Table, filled: Filled, file: IO[bytes], form: str, style: Style) -> None:
    """Write the filled table to `file`."""
    grid = table.grid
    plan = table.plan
    if isinstance(grid, ParquetGrid):
        write_parquet(file, _filled_batches(grid, table, filled))
        return
    if isinstance(grid, JsonLines):
        file.writelines(_filled_objects(grid, table, filled))
        return
    assert isinstance(grid, TextGrid | SheetGrid)
    changes = _changes(grid, table, filled)
    if form == "text":
        spellings = functools.cache(lambda j: Spelling.of(plan.head.column(j)))
        numbers = set(plan.values)
        lines = (_line(record, fills, grid.separator, style, spellings, numbers) for record, fills in changes)
        style.write(file, lines, ended=isinstance(grid, SheetGrid) or grid.ends_its_last_line)
    elif isinstance(grid, TextGrid):
        write_sheet(file, (_typed(record, fills, plan, grid.name) for record, fills in changes))
    elif grid.source.kind == "xlsx":
        save_workbook(file, _edited_workbook(grid, changes))
    else:
        for record, fills in changes:
            row = grid.rows[record.line - 1]
            row += [None] * (grid.margin + grid.width - len(row))
            row[grid.margin :] = [fills.get(j, value) for j, value in enumerate(row[grid.margin :])]
        write_sheet(file, grid.rows, grid.sheet)


def _changes(grid: TextGrid | SheetGrid, table: Table, filled: Filled) -> Iterator[Change]:
    fills = _fills_by_row(table, filled)
    for record in grid.records(table.plan.head.width):
        yield record, next(fills, {}) if is_data(record, table.plan) else {}


def _fills_by_row(table: Table, filled: Filled) -> Iterator[Fills]:
    for span in table.spans():
        rows: list[Fills] = [{} for _ in range(span.start, span.stop)]
        for j, patch in table.patches(filled, span).items():
            for row, fill in zip(patch.rows.tolist(), patch.fills, strict=True):
                rows[row][j] = fill
        yield from rows


def _line(
    record: Row, fills: Fills, separator: str, style: Style, spellings: Spellings, numbers: set[int]
) -> str:
    same_dialect = separator == style.separator
    if same_dialect and not fills and not any(map(is_risky, record.cells)):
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
    fields = fitted(fields, max(len(fields), 1 + max(fills, default=0)))
    for j, fill in fills.items():
        if isinstance(fill, str) and j in numbers:
            fields[j] = style.number(float(fill))
        elif isinstance(fill, bool) or not isinstance(fill, int | float):
            fields[j] = style.text(cell_text(fill))
        elif spellings(j) == Spelling():
            fields[j] = style.number(fill)
        else:
            fields[j] = style.text(spellings(j).spelled(fill, style.decimal))
    return style.separator.join(fields)


def _fields(line: str, separator: str) -> list[str]:
    """Split a line, leaving each field its quotes and spaces."""
    if '"' not in line:
        return split(line, separator)
    if separator == " ":
        return re.findall(rf"{_QUOTED}|\S+", line)
    mark = re.escape(separator)
    return re.findall(rf"(?s)((?: *{_QUOTED})?.*?){mark}", line + separator)


def _typed(record: Row, fills: Fills, plan: ReadingPlan, name: str) -> list[Any]:
    """Turn a line of text into the cells of a worksheet, with numbers where the matrix is."""
    width = max(len(record.cells), 1 + max(fills, default=0))
    cells: list[Any] = [cell or None for cell in clean_labels(fitted(record.cells, width), name)]
    for j in plan.values if is_data(record, plan) else ():
        if j < width and j not in fills and not is_padded(record.cells[j]):
            cells[j] = exact_value_of(record.cells[j], plan.decimal)
    for j, fill in fills.items():
        cells[j] = fill if j in plan.values else str(fill)
    return cells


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
    for record, fills in changes:
        for j, fill in fills.items():
            place = record.line, grid.margin + j + 1
            cell = sheet.cell(*place)
            if isinstance(cell, openpyxl.cell.MergedCell):
                sheet.unmerge_cells(next(str(span) for span in sheet.merged_cells if cell.coordinate in span))
            put_cell(sheet.cell(*place), fill)
    return book


def _filled_objects(grid: JsonLines, table: Table, filled: Filled) -> Iterator[bytes]:
    rows = _fills_by_row(table, filled)
    for number, line, item in grid.objects(parse_float=Decimal):
        fills = next(rows, {}) if is_data(grid.record(number, flattened(item)), table.plan) else {}
        for j, fill in fills.items():
            *above, key = grid.paths[j]
            holder = item
            for parent in above:
                if not isinstance(holder.get(parent), dict):
                    holder[parent] = {}
                holder = holder[parent]
            holder[key] = fill
        yield line_of(item) if fills else line


def _filled_batches(grid: ParquetGrid, table: Table, filled: Filled) -> Iterator[Any]:
    """Yield the file's rows. Only a column with gaps is touched."""
    import pyarrow as pa

    types = grid.schema.types
    # Floats hold these columns exactly. They must have that type in every batch, even in one without a gap.
    turn_to_floats = {
        j: k
        for k, j in enumerate(table.document.columns)
        if table.has_gaps(j) and table.types[j].kind == "float" and not pa.types.is_floating(types[j])
    }
    for span, batch in zip(table.spans(), grid.even_batches(table.batch_size), strict=True):
        read = observed_rows(table.document.observed, span)
        columns = {j: pa.array(read[:, k]) for j, k in turn_to_floats.items()}
        for j, patch in table.patches(filled, span).items():
            column = columns.get(j, batch.column(j))
            columns[j] = arrow.like(column, patched(arrow.exact_cells(column), *patch))
        yield arrow.with_columns(batch, columns)
