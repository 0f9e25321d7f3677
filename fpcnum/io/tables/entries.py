"""From a grid's chunks to observed entries."""

from itertools import islice
from typing import Any

import numpy as np

from fpcnum._warnings import warn
from fpcnum.data.events import NO_EVENTS
from fpcnum.data.inference import DATE_OR_TIME
from fpcnum.data.labels import as_labels
from fpcnum.data.observed import Observed, checked_weights, counted, with_schema, without_columns
from fpcnum.data.schema import Censored, Schema
from fpcnum.io.tables.categories import aside_columns
from fpcnum.io.tables.grid import NO_NUMBERS, SAMPLE_ROWS, Grid, ReadingPlan
from fpcnum.io.tables.ids import Growing, IdColumn, clean_labels, parse_labels, warn_of_twins
from fpcnum.io.tables.numerals import blank_columns, is_number
from fpcnum.io.tables.times import TimeColumn

_TOTALS = ("total", "totals", "grand total", "sum", "mean", "average")


def read_triples(grid: Grid, plan: ReadingPlan) -> Observed:
    """Read rows of row id, column id, value and any weight. A row with no value adds only its ids.

    If the plan has no column of values, the rows are interactions.
    """
    ids = IdColumn(), IdColumn()
    values = [Growing(np.float64) for _ in plan.values]
    times = [] if plan.time is None else [TimeColumn(_name_of(plan, plan.time), plan.missing)]
    verbatim: list[IdColumn | TimeColumn] = [*ids, *times]
    for chunk in grid.chunks(plan):
        for column, part in zip(verbatim, chunk.ids, strict=True):
            column.extend(part)
        for field, part in zip(values, blank_columns(chunk.values, plan.values, plan.marks).T, strict=True):
            field.extend(part)
    (rows, row_labels), (cols, col_labels) = (column.finish(grid.name, grid.typed) for column in ids)
    for j, labels in zip(plan.ids, (row_labels, col_labels), strict=True):
        if labels.dtype == object and not grid.typed:
            _check_text_ids(grid, plan, j, labels.tolist())
        warn_of_twins(labels, f"{grid.name}, {plan.head.title(j)}")
    events = times[0].finish() if times else NO_EVENTS
    if not values:
        return counted(rows, cols, row_labels, col_labels, None, events)
    numbers = _require_values(grid, values[0])
    if plan.head.names is None and numbers[0] == len(numbers) - 1 > numbers[1:].max(initial=9):
        warn(f"{grid.name}: its first line was read as an entry; if it gives the sizes, remove it")
    named: Any = {"row_labels": row_labels, "col_labels": col_labels}
    if len(values) == 1:
        present = ~np.isnan(numbers)
        if 2 * np.count_nonzero(present) < len(present) >= SAMPLE_ROWS:
            lost = f"{len(present) - np.count_nonzero(present):,} of its {len(present):,} lines"
            cure = f'to read them all as interactions, pass layout="triples" with columns={plan.ids}'
            warn(f"{grid.name}: {lost} have nothing in {plan.head.title(plan.values[0])}; {cure}")
        if events.times is not None:
            events = events._replace(times=_compacted(events.times, present))
        rows, cols, numbers = (_compacted(part, present) for part in (rows, cols, numbers))
        return Observed(rows, cols, numbers, **named, times=events)
    try:
        weights = checked_weights(
            values[1].array(), numbers, lambda t: (row_labels[rows[t]], col_labels[cols[t]])
        )
    except ValueError as error:
        raise ValueError(f"{grid.name}, {plan.head.title(plan.values[1])}: {error}") from None
    return Observed(rows, cols, numbers, **named, weights=weights, times=events)


def _name_of(plan: ReadingPlan, j: int) -> str:
    return plan.head.names[j] if plan.head.names else str(j)


def _require_values(grid: Grid, values: Growing) -> np.ndarray:
    if np.isnan(np.fmax.reduce(values.array(), initial=np.nan)):
        raise ValueError(f"{grid.name} has no observed values")
    return values.array()


def _compacted(part: np.ndarray, present: np.ndarray) -> np.ndarray:
    """Drop the items that are not `present`, in place to spare memory."""
    count = np.count_nonzero(present)
    if count < len(present):
        part[:count] = part[present]
    return part[:count]


def _check_text_ids(grid: Grid, plan: ReadingPlan, j: int, labels: list[str]) -> None:
    """Catch a few stray cells that turn a column of integer ids into text."""
    where = f"{grid.name}, {plan.head.title(j)}"
    if not labels[0]:
        raise ValueError(f"{where} has an empty id")
    most = max(1, len(labels) // 100)
    odd = list(islice((label for label in labels if not (label.isascii() and label.isdecimal())), most + 1))
    if not odd or len(odd) > most or len(odd) == len(labels):
        return
    if plan.missing.spells(odd[0]):
        raise ValueError(f"{where} has the id {odd[0]!r} among integers; remove the lines that lack an id")
    if len(labels) >= 20:
        warn(f"{where}: the ids were read as text, because {odd[0]!r} is not a plain integer")


def read_table(grid: Grid, plan: ReadingPlan) -> tuple[Observed, list[int]]:
    """Read a wide table. Also return which of the file's columns became the matrix's."""
    ids = [IdColumn() for _ in plan.ids]
    rows, cols, values = Growing(np.int32), Growing(np.int32), Growing(np.float64)
    seen = height = 0
    limits = []
    counts = np.zeros(len(plan.values), np.int64)
    for chunk in grid.chunks(plan):
        for column, part in zip(ids, chunk.ids, strict=True):
            column.extend(part)
        present = ~np.isnan(blank_columns(chunk.values, plan.values, plan.marks))
        if chunk.sides is not None:
            i, j = np.nonzero(chunk.sides)
            limits.append(Censored(i + seen, j, chunk.values[i, j], chunk.sides[i, j]))
            present[i, j] = False
        i, j = np.nonzero(present)
        rows.extend(i + seen)
        cols.extend(j)
        values.extend(chunk.values[present])
        counts += present.sum(axis=0)
        seen += len(present)
        height = height if chunk.trailing == len(present) else seen - chunk.trailing
    numbers = _require_values(grid, values) if plan.values else values.array()
    kept = _real_columns(plan, counts)
    places = cols.array() if kept.all() else (np.cumsum(kept, dtype=np.int32) - 1)[cols.array()]
    columns = np.array(plan.values)[kept].tolist()
    finished = {j: column.finish(grid.name, grid.typed) for j, column in zip(plan.ids, ids, strict=True)}
    censored = Censored.joined(limits)
    if censored is not None:
        censored = censored.on_columns(np.cumsum(kept) - 1)
    schema = Schema(aside_columns(plan, finished), censored, tuple(columns))
    row_labels, used = (grid.row_labels, []) if grid.row_labels else _row_labels(grid, plan, finished)
    used += [column.place for column in schema.aside if column.is_modelled or column.place in plan.kinds]
    _warn_of_unused(grid, plan, [j for j in plan.ids if j not in used])
    if not plan.values:
        if not schema.categories:
            raise ValueError(f"{grid.name}: no column holds numbers or categories; {NO_NUMBERS}")
        return with_schema(
            without_columns(as_labels(range(seen) if row_labels is None else row_labels, "rows")), schema
        ), []
    col_labels = _column_labels(grid, plan, columns)
    labels: dict[str, Any] = {}
    if row_labels is not None or col_labels is not None:
        labels["row_labels"] = range(height) if row_labels is None else row_labels
        labels["col_labels"] = range(len(columns)) if col_labels is None else col_labels
    return with_schema(
        Observed(rows.array(), places, numbers, (height, len(columns)), **labels), schema
    ), columns


def _real_columns(plan: ReadingPlan, counts: np.ndarray) -> np.ndarray:
    """Mark the columns other than those that stray separators make: blank, and unnamed or at the end."""
    head = plan.head
    real = counts > 0
    for k in np.flatnonzero(~real):
        j = plan.values[k]
        real[k] = any(head.column(j)) or bool(head.names and head.names[j])
    return real if head.names else np.logical_or.accumulate(real[::-1])[::-1]


def _column_labels(grid: Grid, plan: ReadingPlan, columns: list[int]) -> np.ndarray | None:
    names = plan.head.names
    if names is None:
        return None
    labels = parse_labels([names[j] or f"column {j + 1}" for j in columns], grid.name)
    if len(set(labels.tolist())) < len(labels):
        warn(f"{grid.name} repeats a column name, so its columns cannot be asked for by name")
    return labels


def _row_labels(
    grid: Grid, plan: ReadingPlan, finished: dict[int, tuple]
) -> tuple[np.ndarray | None, list[int]]:
    """Label the rows by the best column that tells them apart, or by the leading ones. Also return which."""
    columns = {j: labels[codes] for j, (codes, labels) in finished.items()}
    if total := next((c[-1] for c in columns.values() if str(c[-1]).lower().rstrip(":") in _TOTALS), None):
        warn(f"{grid.name}: its last row, {total!r}, was read as data; remove it if it sums up the others")
    names = [[j] for j in plan.ids if not any(map(DATE_OR_TIME.fullmatch, plan.head.column(j)))]
    leading = [j for k, j in enumerate(plan.ids) if j == k]
    for used in [*names, leading[:1], leading, *([j] for j in plan.ids)]:
        labels = _joined([columns[j] for j in used])
        if used and len(set(labels.tolist())) == len(labels):
            warn_of_twins(labels, grid.name)
            return labels, used
    return None, []


def _joined(columns: list[np.ndarray]) -> np.ndarray:
    if len(columns) == 1:
        return columns[0]
    return np.array([" ".join(map(str, cells)).strip() for cells in zip(*columns, strict=True)], dtype=object)


def _warn_of_unused(grid: Grid, plan: ReadingPlan, unused: list[int]) -> None:
    named = []
    for j in unused:
        cells = list(filter(None, plan.head.column(j)))
        if cells and not all(map(DATE_OR_TIME.fullmatch, cells)):
            example = next((cell for cell in cells if not is_number(cell)), cells[0])
            named.append(f"{plan.head.title(j)} ({clean_labels([example[:30]], grid.name)[0]!r})")
    if named:
        more = f" and {len(named) - 5} more" if len(named) > 5 else ""
        warn(f"{grid.name}: left out of the matrix as text or ids: {', '.join(named[:5])}{more}")
