"""Which of a table's columns describe its rows, and which hold its values."""

from typing import NamedTuple

import numpy as np

from fpcnum._warnings import warn
from fpcnum.data.columns import Column
from fpcnum.data.inference import are_few_enough_for_ids, are_ids
from fpcnum.data.roles import find_roles, names_a_label, names_a_sequence
from fpcnum.io.options import ReadOptions
from fpcnum.io.tables.choices import Named
from fpcnum.io.tables.grid import NO_NUMBERS, Grid, Head
from fpcnum.io.tables.numerals import is_number
from fpcnum.io.tables.spellings import is_padded

MOST_PADDED_NUMBERS = 31  # Days and months have zeros in front too, but soon recur.
LONG_COUNT = 10  # So many numbers in steps of one are more likely an index than data.


class Division(NamedTuple):
    """The places of the columns of `labels`, and of `values`."""

    labels: list[int]
    values: list[int]


def divide_table(
    grid: Grid, head: Head, columns: list[Column], named: Named, options: ReadOptions
) -> Division:
    """Divide the columns, with a warning where that is in doubt."""
    first = next((column for column in columns if not column.blank), columns[0])
    set_aside = [column.j for column in columns if named.kinds.get(column.j, "number") != "number"]
    found = _labels(head, columns, first, options.index)
    labels = [j for j in dict.fromkeys(found + set_aside) if named.kinds.get(j) != "number"]
    if named.chosen:
        chosen = [j for j in named.chosen if j not in set_aside]
        return Division([j for j in labels if j not in chosen], chosen)

    taken = set(labels)
    values = [column for column in columns if column.j not in taken]
    with_content = [column for column in values if not column.blank]
    if not with_content and not head.names:
        example = head.body[-1]
        raise grid.error(example.line, f"no column holds numbers, as in {example.cells[:5]}; {NO_NUMBERS}")
    text_count = sum(not column.numeric for column in columns)
    if len(with_content) == 1 and text_count > 1 and options.layout == "auto":
        warn(
            f"{grid.name} was read as a table with numbers only in {head.title(with_content[0].j)}; "
            "if it holds triples, name row id, column id and value with columns=[...]"
        )
    is_undeclared = options.index is None and first.j not in named.kinds
    if is_undeclared and first in values and _counts_up(first):
        warn(
            f"{grid.name}: {head.title(first.j)} counts up like row numbers but was read as data; "
            "pass index=True if it labels the rows, or index=False if not"
        )
    return Division(labels, [column.j for column in values])


def _labels(head: Head, columns: list[Column], first: Column, index: bool | None) -> list[int]:
    """Return the columns of text, and unless `index` is False those of numbers that identify the rows."""
    found = {column.j for column in columns if not column.numeric}
    if index is not False:
        found.update(column.j for column in columns if _is_label(head, column, first))
        found.update(_long_ids(columns))
    return [first.j, *sorted(found - {first.j})] if index else sorted(found)


def _counts_up(column: Column) -> bool:
    count = len(column.cells)
    if count < LONG_COUNT or not column.rises or not column.could_be_ids:
        return False
    return column.numbers[-1] - column.numbers[0] == count - 1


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
    is_named_so = names_a_label(column.name) and (column.could_be_ids or column.is_time)
    if column.is_index or is_named_so:
        return bool(column.present)
    if column.gaps or column.repeats:
        return False
    if any(map(is_padded, column.cells)):
        return column is first or len(column.cells) > MOST_PADDED_NUMBERS
    return column is first and _first_is_label(head, first)


def _first_is_label(head: Head, first: Column) -> bool:
    """Tell whether a first column of distinct numbers does."""
    if head.names is None:
        return first.is_time and first.rises
    if not first.name:
        return True
    further_names = [name for name in head.names[first.j + 1 :] if name]
    if further_names and all(map(is_number, further_names)) and not is_number(first.name):
        return True  # It is the corner of a pivot table.
    roles = find_roles([first.name])
    if first.could_be_ids and (roles.rows or roles.cols):
        return True
    return names_a_sequence(first.name) and first.rises
