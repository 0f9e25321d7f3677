"""What each column of a file is for."""

from collections.abc import Container
from dataclasses import replace
from fnmatch import fnmatchcase

import numpy as np

from fpcnum._warnings import warn
from fpcnum.data.columns import Column
from fpcnum.data.inference import are_few_enough_for_ids, are_ids, spell_times
from fpcnum.data.layout import Doubt, find_entries
from fpcnum.data.roles import find_event_time, find_roles, names_a_label, names_a_sequence
from fpcnum.io.options import ReadOptions
from fpcnum.io.tables.grid import NO_NUMBERS, Grid, Head, Plan
from fpcnum.io.tables.header import find_head
from fpcnum.io.tables.ids import clean_labels
from fpcnum.io.tables.numerals import Missing, decimal_mark, is_number, to_number
from fpcnum.io.tables.spellings import are_codes, bare, holds_numbers, is_padded

_JESTER_GAP = 99.0
_MOST_PADDED_NUMBERS = 31  # Days and months have zeros in front too, but soon recur.


def make_plan(grid: Grid, options: ReadOptions, codes: Container[int] = ()) -> Plan:
    """Work out how to read `grid`, or say what is ambiguous and which option settles it.

    The columns that turned out to hold `codes` further down are text.
    """
    missing = Missing.declared(options.missing)
    head = find_head(grid, options.header, missing)
    chosen, excluded = (_located(grid, head, keys) for keys in (options.columns, options.exclude))
    if len(set(chosen)) < len(chosen):
        raise ValueError(f"columns names a column twice: {options.columns}")
    columns = {
        j: _sampled(grid, head, j, missing, j in codes or j in grid.list_columns)
        for j in range(head.width)
        if j not in excluded
    }
    weights = [] if options.weights is None else [locate(grid, head, options.weights)]
    if weights and weights[0] in chosen:
        raise ValueError(f"{head.title(weights[0])} cannot hold the weights and also the ids or the values")
    others = [column for j, column in columns.items() if j not in weights]
    if not others or (chosen and not (chosen := [j for j in chosen if j in columns])):
        raise ValueError(f"exclude leaves none of the columns of {grid.name}")
    kinds = {j: kind for key, kind in (options.kinds or {}).items() for j in _located(grid, head, [key])}
    kinds = dict.fromkeys((j for j in grid.list_columns if j in columns), "label") | kinds
    triple = _entries(grid, head, [c for c in others if c.j not in grid.list_columns], chosen, options)
    if weights and len(triple) < 3:
        raise ValueError(
            f"{grid.name} reads as a table, but a column of weights needs triples; "
            "name row id, column id and value with columns=[...]"
        )
    if triple:
        ids, values = triple[:2], triple[2:] + weights
    elif not chosen and options.index is None and _is_jester(head, others):
        missing = replace(missing, sentinels=(*missing.sentinels, _JESTER_GAP))
        ids, values = [], list(columns)[1:]
    else:
        ids, values = _table_columns(grid, head, others, chosen, options, kinds)
    cells = (bare(cell) for j in values if j in columns for cell in columns[j].present)
    decimal = options.decimal or decimal_mark(cells, grid.separator)[0]
    marks = {j: own for key, own in missing.columns.items() for j in _located(grid, head, [key])}
    plan = Plan(head, bool(triple), ids, values, missing, decimal, marks, categories=not chosen, kinds=kinds)
    if not triple:
        return plan
    rest = [column for column in others if column.j not in triple]
    plan = replace(plan, time=_event_time(rest))
    lost = [c.j for c in rest if c.j != plan.time and not (c.blank or c.is_constant or c.numbers_the_lines)]
    is_as_told = chosen or (options.layout == "triples" and head.names is None)
    if lost and not is_as_told:
        titles = ", ".join(clean_labels([head.title(j) for j in lost], grid.name))
        reading = "entries" if plan.values else "interactions"
        cure = 'to choose, pass columns=[...] or layout="table"'
        warn(f"{grid.name} was read as {reading}, without {titles}; {cure}")
    return plan


def _event_time(unused: list[Column]) -> int | None:
    """Return the column, if any, that says when each entry occurred."""
    are_dates = [spell_times(column.present) or (column.is_time and not column.name) for column in unused]
    place = find_event_time([column.name for column in unused], are_dates)
    return None if place is None else unused[place].j


def _sampled(grid: Grid, head: Head, j: int, missing: Missing, is_text: bool) -> Column:
    cells = head.column(j)
    present = [cell for cell in cells if not missing.spells(cell)]
    numbers = [number for number in map(to_number, present) if number is not None]
    numeric = len(numbers) == len(present) or (holds_numbers(present, missing) and not are_codes(present))
    name = head.names[j] if head.names else ""
    return Column(j, name, cells, present, numbers, numeric and not is_text, j in grid.index_columns)


def locate(grid: Grid, head: Head, key: str | int) -> int:
    """Return the position of the column that the user calls `key`."""
    names = head.names or []
    if not isinstance(key, str):
        if not 0 <= key < head.width:
            raise ValueError(f"{grid.name} has {head.width} columns, counted from 0, so none is number {key}")
        return int(key)
    for same in (str, str.casefold):
        found = [j for j, name in enumerate(names) if same(name) == same(key.strip())]
        if len(found) == 1:
            return found[0]
    if key.isdecimal():
        return locate(grid, head, int(key))
    has = f"its columns are {', '.join(names[:20])}" if names else "it has no header, so count them from 0"
    raise ValueError(f"{grid.name} has {'several columns' if found else 'no column'} named {key!r}; {has}")


def _located(grid: Grid, head: Head, keys: list[str | int] | None) -> list[int]:
    """Return the columns that some names, positions and patterns such as ``LFQ*`` stand for."""
    names, found = head.names or [], []
    for key in keys or ():
        is_pattern = isinstance(key, str) and "*" in key and key not in names
        pattern = str(key).replace("[", "[[]").casefold()
        matches = [
            j for j, name in enumerate(names if is_pattern else ()) if fnmatchcase(name.casefold(), pattern)
        ]
        found += matches or [locate(grid, head, key)]
    return found


def _entries(
    grid: Grid, head: Head, columns: list[Column], chosen: list[int], options: ReadOptions
) -> list[int]:
    """Return the columns of row ids, column ids and any values, or none for a table."""
    forced = options.layout == "triples"
    if options.kinds and forced:
        raise ValueError('kinds are for the columns of a table, and do not go with layout="triples"')
    if options.layout == "table" or options.kinds or (options.index and not forced):
        return []
    if chosen:
        if forced and len(chosen) not in (2, 3):
            raise ValueError("columns must name three columns for triples: row id, column id and value")
        own = [column for column in columns if column.j in chosen]
        are_named = all(column.named_as_id or not column.numeric for column in own)
        listed = len(chosen) == len(options.columns or ()) and (
            len(chosen) == 3 or (len(chosen) == 2 and are_named)
        )
        return chosen if forced or listed else []
    try:
        triple = find_entries(columns, is_whole=head.is_whole, forced=forced) or []
    except Doubt as doubt:
        raise ValueError(f"{grid.name} {doubt}") from None
    if len(triple) == 2 and (
        times := [column.j for column in columns if column.is_time and column.numeric and not column.name]
    ):
        warn(
            f"{grid.name} was read as interactions, since column {times[0]} holds times; "
            f"if those are its values, pass columns=[{triple[0]},{triple[1]},{times[0]}]"
        )
    return triple


def _is_jester(head: Head, columns: list[Column]) -> bool:
    """Recognise Jester's table: each row starts with how many of its other cells are not 99."""
    if head.width < 4 or not all(column.numeric for column in columns):
        return False
    gaps = 0
    for record in head.body:
        count, *ratings = (to_number(cell) for cell in record.cells)
        gaps += ratings.count(_JESTER_GAP)
        if count != len(ratings) - ratings.count(_JESTER_GAP) - ratings.count(None):
            return False
    return gaps > 0 or head.width == 101


def _table_columns(
    grid: Grid,
    head: Head,
    columns: list[Column],
    chosen: list[int],
    options: ReadOptions,
    kinds: dict[int, str],
) -> tuple[list[int], list[int]]:
    """Return the columns that describe a row, and those that hold its values."""
    index = options.index
    first = next((column for column in columns if not column.blank), columns[0])
    labels = [c.j for c in columns if not c.numeric or (index is not False and _is_label(head, c, first))]
    if index is not False:
        labels = sorted({*labels, *_long_ids(columns)})
    if index:
        labels = [first.j, *(j for j in labels if j != first.j)]
    aside = [column.j for column in columns if kinds.get(column.j, "number") != "number"]
    labels = [j for j in dict.fromkeys(labels + aside) if kinds.get(j) != "number"]
    if chosen:
        chosen = [j for j in chosen if j not in aside]
        return [j for j in labels if j not in chosen], chosen
    taken = set(labels)
    values = [column for column in columns if column.j not in taken]
    real, texts = [c for c in values if not c.blank], [c for c in columns if not c.numeric]
    if not real and not head.names:
        example = head.body[-1]
        raise grid.error(
            example.line,
            f"no column holds numbers, as in {example.cells[:5]}; {NO_NUMBERS}",
        )
    if len(real) == 1 and len(texts) > 1 and options.layout == "auto":
        warn(
            f"{grid.name} was read as a table with numbers only in {head.title(real[0].j)}; if it holds "
            "triples, name row id, column id and value with columns=[...]"
        )
    counts = first.rises and first.numbers[-1] - first.numbers[0] == len(first.cells) - 1 >= 9
    if index is None and first in values and first.j not in kinds and counts and first.could_be_ids:
        warn(
            f"{grid.name}: {head.title(first.j)} counts up like row numbers but was read as data; "
            "pass index=True if it labels the rows, or index=False if not"
        )
    return labels, [column.j for column in values]


def _long_ids(columns: list[Column]) -> list[int]:
    """Return the columns of long integers that only name the rows."""
    found = []
    for column in columns:
        digits = [cell.removeprefix("-") for cell in column.present]
        if not all(cell.isascii() and cell.isdecimal() and int(cell[:21]) < 2**64 for cell in digits):
            continue
        if are_ids(np.array([int(cell) for cell in digits], np.uint64), has_gaps=bool(column.gaps)):
            found.append(column.j)
    return found if are_few_enough_for_ids(len(found), len(columns)) else []


def _is_label(head: Head, column: Column, first: Column) -> bool:
    """Tell whether a column of numbers identifies the rows."""
    if column.is_index or (names_a_label(column.name) and (column.could_be_ids or column.is_time)):
        return bool(column.present)
    if column.gaps or column.repeats:
        return False
    if any(map(is_padded, column.cells)):
        return column is first or len(column.cells) > _MOST_PADDED_NUMBERS
    if column is not first:
        return False
    if head.names is None:
        return column.is_time and column.rises
    named = [name for name in head.names[column.j + 1 :] if name]
    corner = not column.name or (not is_number(column.name) and bool(named) and all(map(is_number, named)))
    ids = column.could_be_ids and any(find_roles([column.name])[:2])
    return corner or ids or (names_a_sequence(column.name) and column.rises)
