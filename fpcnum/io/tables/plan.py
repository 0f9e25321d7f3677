"""What each column of a file is for."""

from collections.abc import Container
from dataclasses import replace

from fpcnum._warnings import warn
from fpcnum.data.columns import Column
from fpcnum.data.inference import spell_times
from fpcnum.data.layout import PAIR, TRIPLE, Doubt, find_layout
from fpcnum.data.roles import find_event_time
from fpcnum.io.options import ReadOptions
from fpcnum.io.tables.choices import Named, located
from fpcnum.io.tables.grid import Grid, Head, ReadingPlan
from fpcnum.io.tables.header import find_head
from fpcnum.io.tables.ids import clean_labels
from fpcnum.io.tables.labels import divide_table
from fpcnum.io.tables.numerals import Missing, decimal_mark, to_number
from fpcnum.io.tables.spellings import are_codes, bare, holds_numbers

_JESTER_GAP = 99.0


def make_plan(grid: Grid, options: ReadOptions, codes: Container[int] = ()) -> ReadingPlan:
    """Work out how to read `grid`, or say what is ambiguous and which option settles it.

    The columns that turned out to hold `codes` further down are text.
    """
    missing = Missing.declared(options.missing)
    head = find_head(grid, options.header, missing)
    named = Named.by(options, grid, head)
    sampled = {
        j: _sampled(grid, head, j, missing, is_text=j in codes or j in grid.list_columns)
        for j in range(head.width)
        if j not in named.excluded
    }
    columns = [column for j, column in sampled.items() if j not in named.weights]
    single_valued = [column for column in columns if column.j not in grid.list_columns]
    entries = _entries(grid, head, single_valued, named.chosen, options)
    if named.weights and len(entries) < TRIPLE:
        raise ValueError(
            f"{grid.name} reads as a table, but a column of weights needs triples; "
            "name row id, column id and value with columns=[...]"
        )

    if entries:
        ids = entries[:PAIR]
        values = entries[PAIR:] + named.weights
    elif not named.chosen and options.index is None and _is_jester(head, columns):
        missing = replace(missing, sentinels=(*missing.sentinels, _JESTER_GAP))
        ids = []
        values = list(sampled)[1:]
    else:
        ids, values = divide_table(grid, head, columns, named, options)

    cells = (bare(cell) for j in values if j in sampled for cell in sampled[j].present)
    unused = [column for column in columns if column.j not in entries] if entries else []
    plan = ReadingPlan(
        head,
        triples=bool(entries),
        ids=ids,
        values=values,
        missing=missing,
        decimal=options.decimal or decimal_mark(cells, grid.separator)[0],
        marks={j: own for key, own in missing.columns.items() for j in located(grid, head, [key])},
        categories=not named.chosen,
        kinds=named.kinds,
        time=_event_time(unused),
    )
    is_as_told = named.chosen or (options.layout == "triples" and head.names is None)
    if not is_as_told:
        _warn_of_unused(grid, plan, unused)
    return plan


def _warn_of_unused(grid: Grid, plan: ReadingPlan, unused: list[Column]) -> None:
    telling = (each for each in unused if not (each.blank or each.is_constant or each.numbers_the_lines))
    titles = [plan.head.title(column.j) for column in telling if column.j != plan.time]
    if titles:
        reading = "entries" if plan.values else "interactions"
        cure = 'to choose, pass columns=[...] or layout="table"'
        warn(
            f"{grid.name} was read as {reading}, without {', '.join(clean_labels(titles, grid.name))}; {cure}"
        )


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
        return chosen if _are_chosen_as_entries(columns, chosen, options) else []
    try:
        layout = find_layout(columns, is_whole=head.is_whole, forced=forced)
    except Doubt as doubt:
        raise ValueError(f"{grid.name} {doubt}") from None
    if layout.reservation:
        warn(f"{grid.name} {layout.reservation}")
    entries = layout.entries
    times = [column.j for column in columns if not column.name and column.numeric and column.is_time]
    if len(entries) == PAIR and times:
        warn(
            f"{grid.name} was read as interactions, since column {times[0]} holds times; "
            f"if those are its values, pass columns=[{entries[0]},{entries[1]},{times[0]}]"
        )
    return entries


def _are_chosen_as_entries(columns: list[Column], chosen: list[int], options: ReadOptions) -> bool:
    if options.layout == "triples":
        if len(chosen) not in (PAIR, TRIPLE):
            raise ValueError("columns must name three columns for triples: row id, column id and value")
        return True
    if len(chosen) != len(options.columns):  # A pattern chooses among the columns of a table.
        return False
    are_ids = all(column.named_as_id or not column.numeric for column in columns if column.j in chosen)
    return len(chosen) == TRIPLE or (len(chosen) == PAIR and are_ids)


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
