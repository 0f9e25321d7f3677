"""Deciding between triples and a table, and what each column is for."""

from dataclasses import replace
from functools import cached_property

from fpcnum._warnings import warn
from fpcnum.data.roles import find_roles, names_a_label, names_a_sequence, names_a_time
from fpcnum.io.options import Options
from fpcnum.io.tables.grid import Grid, Head, Plan
from fpcnum.io.tables.header import find_head, holds_numbers
from fpcnum.io.tables.numerals import Missing, decimal_mark, is_number, is_whole, rises, to_number

_JESTER_GAP = 99.0
_MANY_ROWS = 50


class Column:
    """What the sample shows of one column."""

    def __init__(self, grid: Grid, head: Head, j: int, missing: Missing) -> None:
        self.j, self.cells = j, head.column(j)
        self.name = head.names[j] if head.names else ""
        self.present = [cell for cell in self.cells if not missing.spells(cell)]
        self.blank = not self.name and not any(self.cells)
        self.numeric = holds_numbers(self.cells, missing)
        # One gap in very many rows is more likely a slip than a sign of a table.
        self.gaps = len(self.cells) - len(self.present) > len(self.cells) // _MANY_ROWS
        self.repeats = len(set(self.cells)) < len(self.cells)
        self.is_index = j in grid.index_columns
        self.is_row_number = self.numeric and not self.repeats and (self.is_index or not self.name)

    @cached_property
    def numbers(self) -> list[float]:
        """The cells that are numbers."""
        return [number for number in map(to_number, self.present) if number is not None]

    @cached_property
    def could_be_ids(self) -> bool:
        """Text, or numbers of which hardly any are fractions."""
        if not self.numeric:
            return True
        odd = sum(not number.is_integer() for number in self.numbers)
        return bool(self.numbers) and odd <= max(len(self.numbers) // 10, len(self.numbers) > 8)

    @cached_property
    def is_time(self) -> bool:
        """Named as a time, or holding seconds or milliseconds since 1970."""
        stamps = all(is_whole(cell) for cell in self.present) and min(self.numbers, default=0) >= 1e8
        return names_a_time(self.name) or (stamps and not self.name)

    @cached_property
    def rises(self) -> bool:
        """Every cell is a number above the last."""
        return len(self.numbers) == len(self.cells) and rises(self.cells)


def make_plan(grid: Grid, options: Options) -> Plan:
    """Work out how to read `grid`, or say what is ambiguous and which option settles it."""
    missing = Missing.declared(options.missing)
    head = find_head(grid, options.header, missing)
    columns = [Column(grid, head, j, missing) for j in range(head.width)]
    chosen = None if options.columns is None else [locate(grid, head, key) for key in options.columns]
    if chosen is not None and len(set(chosen)) < len(chosen):
        raise ValueError(f"columns names a column twice: {options.columns}")
    if options.weights is not None:
        ids_and_values = _weighted_triple(grid, head, columns, chosen, options)
        plan = Plan(head, True, ids_and_values[:2], ids_and_values[2:], missing, None)
    elif triple := _find_triple(grid, head, columns, chosen, options):
        plan = Plan(head, True, triple[:2], triple[2:], missing, None)
    elif chosen is None and options.index is None and _is_jester(head, columns):
        missing = replace(missing, sentinels=(*missing.sentinels, _JESTER_GAP))
        plan = Plan(head, False, [], list(range(1, head.width)), missing, None)
    else:
        plan = Plan(head, False, *_table_columns(grid, head, columns, chosen, options), missing, None)
    cells = (cell for j in plan.values for cell in columns[j].present)
    marks = {locate(grid, head, key): own for key, own in missing.columns.items()}
    return replace(plan, decimal=options.decimal or decimal_mark(cells, grid.separator)[0], marks=marks)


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


def _weighted_triple(
    grid: Grid, head: Head, columns: list[Column], chosen: list[int] | None, options: Options
) -> list[int]:
    """Return the columns of row ids, column ids, values and weights. Only triples have such a column."""
    assert options.weights is not None
    weights = locate(grid, head, options.weights)
    if weights in (chosen or ()):
        raise ValueError(f"{head.title(weights)} cannot hold the weights and also the ids or the values")
    others = [column for column in columns if column.j != weights]
    head = replace(
        head, names=head.names and ["" if j == weights else name for j, name in enumerate(head.names)]
    )
    triple = None if options.layout == "table" else _find_triple(grid, head, others, chosen, options)
    if triple is None or len(triple) < 3:
        raise ValueError(
            f"{grid.name} reads as a table, but a column of weights needs triples; "
            "name row id, column id and value with columns=[...]"
        )
    return [*triple, weights]


def _find_triple(
    grid: Grid, head: Head, columns: list[Column], chosen: list[int] | None, options: Options
) -> list[int] | None:
    """Return the columns of row ids, column ids and values, or None for a table. Interactions have two."""
    forced = options.layout == "triples"
    if options.layout == "table" or (options.index and not forced):
        return None
    if chosen is not None:
        if forced and len(chosen) not in (2, 3):
            raise ValueError("columns must name three columns for triples: row id, column id and value")
        are_ids = forced or not any(columns[j].numeric for j in chosen) or _are_named_ids(columns, chosen)
        return chosen if len(chosen) == 3 or (len(chosen) == 2 and are_ids) else None
    columns = [column for column in columns if not column.blank]
    if head.names and (named := _triple_by_name(grid, head.names, columns, forced)):
        return named
    if head.names and len(columns) > 3 and columns[0].is_row_number:
        if not forced and len(columns) > 4:
            return None
        columns = columns[1:]
    if forced and len(columns) < 2:
        raise ValueError(f"{grid.name} has one column, but triples need row id, column id and value")
    if len(columns) == 2 and (forced or _are_interactions(*columns)):
        return [column.j for column in columns]
    if len(columns) >= 3 and (forced or _triples_by_content(grid, head, columns)):
        return [column.j for column in columns[:3]]
    return None


def _are_named_ids(columns: list[Column], chosen: list[int]) -> bool:
    return all(find_roles([columns[j].name for j in chosen])[:2])


def _are_interactions(first: Column, second: Column) -> bool:
    """Tell whether two columns are ids, since they hold no numbers to fill or are named as ids."""
    named = names_a_label(first.name) and names_a_label(second.name)
    return not (first.gaps or second.gaps) and (named or not (first.numeric or second.numeric))


def _triple_by_name(grid: Grid, names: list[str], columns: list[Column], forced: bool) -> list[int] | None:
    by_place = {column.j: column for column in columns}
    *ids_by_name, values = find_roles(names)
    rows, cols = ([j for j in js if by_place[j].could_be_ids or len(columns) == 3] for js in ids_by_name)
    others = [c.j for c in columns if c.j not in rows + cols and c.name and not c.is_time]
    if rows and cols:
        numeric = [j for j in others if by_place[j].numeric and not names_a_label(names[j])]
        if not others:
            return [rows[0], cols[0]]
        values = [j for j in values if by_place[j].numeric] or values
        tied = len(values) > 1 and all(names[j].lower().endswith(("rating", "score")) for j in values[:2])
        exact = names[values[0]].lower() in ("rating", "score") if values else False
        if (values and (exact or not tied)) or len(numeric) == 1 or len(others) == 1:
            return [rows[0], cols[0], (values or numeric or others)[0]]
        raise ValueError(
            f"{grid.name} has ids in {names[rows[0]]!r} and {names[cols[0]]!r}, but no clear values; "
            f'pass columns=["{names[rows[0]]}", "{names[cols[0]]}", "..."] or layout="table"'
        )
    if len(values) != 1:
        return None
    ids = [c for c in columns if c.j not in values and c.name]
    ids = [c for c in ids if not c.is_time] if len(ids) > 2 else ids
    if len(ids) == 2 and all(c.could_be_ids and c.j < values[0] for c in ids):
        if forced or all(c.repeats and not c.gaps for c in ids) or not any(c.numeric for c in ids):
            first, second = (c.j for c in ids)
            return [second, first, *values] if first in cols or second in rows else [first, second, *values]
    elif len(columns) <= 4 and (rows or cols or (len(ids) == 2 and ids[0].j > values[0])):
        raise ValueError(
            f"{grid.name} has values in {names[values[0]]!r}, but no clear pair of id columns; "
            'name row id, column id and value with columns=[...], or pass layout="table"'
        )
    return None


def _triples_by_content(grid: Grid, head: Head, columns: list[Column]) -> bool:
    """Tell triples from a table by their cells, and raise if they could be either."""
    first, second, third, *rest = columns
    extra = [column for column in rest if column.numeric and not column.is_time]
    if not (first.could_be_ids and second.could_be_ids and third.numeric):
        return False
    if not extra and not second.numeric:
        return True
    pairs = len(set(zip(first.cells, second.cells, strict=True))) / len(head.body)
    complete, many = not (first.gaps or second.gaps), len(head.body) >= _MANY_ROWS
    labels_rows = not first.repeats and (not first.numeric or names_a_label(first.name))
    if extra:
        # A few more columns of numbers leave a doubt only where nothing speaks for a table.
        few = len(extra) == 1 or (len(extra) <= 3 and pairs > 0.9 and not head.names)
        recurring = first.repeats or (not first.rises and (second.repeats or many))
        if labels_rows or not (few and recurring and complete and not third.gaps):
            return False
    elif head.names:
        if names_a_label(first.name) and names_a_label(second.name):
            return True
        if labels_rows or not (first.name or first.repeats):
            return False
    elif complete and pairs > 0.5 and min(first.numbers + second.numbers, default=0) >= 0:
        if not first.numeric and first.repeats:
            return True
        stamped = any(column.is_time for column in rest)
        if first.numeric and not third.gaps and (many or stamped or first.repeats or second.repeats):
            return True
    raise ambiguous_layout(grid.name, len(columns))


def ambiguous_layout(name: str, width: int) -> ValueError:
    """Return the error for a file that could be either layout."""
    return ValueError(
        f"{name} could be triples (row id, column id, value) or a table of {width} columns; "
        'pass layout="triples" or layout="table"'
    )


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
    grid: Grid, head: Head, columns: list[Column], chosen: list[int] | None, options: Options
) -> tuple[list[int], list[int]]:
    """Return the columns that describe a row, and those that hold its values."""
    index = options.index
    first = next((column for column in columns if not column.blank), columns[0])
    labels = [c.j for c in columns if not c.numeric or (index is not False and _is_label(head, c, first))]
    if index:
        labels = [first.j, *(j for j in labels if j != first.j)]
    if chosen is not None:
        return [j for j in labels if j not in chosen], chosen
    values = sorted(set(range(head.width)) - set(labels))
    if not any(columns[j].numbers or columns[j].name for j in values):
        example = head.body[-1]
        raise grid.error(
            example.line,
            f"no column holds numbers, as in {example.cells[:5]}; they must be plain, with no units, "
            'and if the fields are split wrongly, set separator="..."',
        )
    if len([j for j in values if not columns[j].blank]) == 1 and options.layout == "auto":
        raise ValueError(
            f"{grid.name} has numbers only in {head.title(values[0])}; if it holds triples, name row id, "
            'column id and value with columns=[...], and if not, pass layout="table"'
        )
    counts = first.rises and first.numbers[-1] - first.numbers[0] == len(first.cells) - 1 >= 9
    if index is None and first.j in values and counts and all(map(is_whole, first.cells)):
        warn(
            f"{grid.name}: {head.title(first.j)} counts up like row numbers but was read as data; "
            "pass index=True if it labels the rows, or index=False if not"
        )
    return labels, values


def _is_label(head: Head, column: Column, first: Column) -> bool:
    """Tell whether a column of numbers identifies the rows."""
    if column.is_index or names_a_label(column.name):
        return bool(column.present)
    if column is not first or column.gaps or column.repeats:
        return False
    padded = any(len(cell) > 1 and cell[0] == "0" and cell.isdecimal() for cell in column.cells)
    if padded or head.names is None:
        return padded or (column.is_time and column.rises)
    named = [name for name in head.names[column.j + 1 :] if name]
    corner = not column.name or (not is_number(column.name) and bool(named) and all(map(is_number, named)))
    return corner or (names_a_sequence(column.name) and column.rises) or any(find_roles([column.name])[:2])
