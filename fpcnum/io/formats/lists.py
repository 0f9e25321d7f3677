"""Text in which a line is a list: a row's id, and then the ids of its columns."""

import itertools
from collections import Counter
from collections.abc import Iterable

import numpy as np

from fpcnum._warnings import warn
from fpcnum.data.observed import Observed, counted
from fpcnum.io.options import ReadOptions
from fpcnum.io.tables.grid import Row, looks_like_comment
from fpcnum.io.tables.ids import IdColumn
from fpcnum.io.tables.numerals import Missing, is_number, is_whole
from fpcnum.io.text.delimited import TextGrid
from fpcnum.io.text.dialect import split_records

# Lists come in so many lengths at least, of which none prevails. A few lines of odd lengths are mistakes.
FEWEST_LENGTHS, PREVAILING = 3, 0.6
_LINES_IN_CHUNK = 1 << 12
_USUAL = Missing.declared(None)


def holds_lists(grid: TextGrid) -> bool:
    """Tell whether the lines are of many lengths, with no gaps and nothing but ids, none twice in a line."""
    records = list(split_records(grid.top, 1, grid.separator))
    lists = _lists(records)
    lengths = Counter(len(each.cells) for each in records if any(each.cells) and not looks_like_comment(each))
    if len(lengths) < FEWEST_LENGTHS or max(lengths.values()) > PREVAILING * len(lists):
        return False
    cells = {cell for own in lists for cell in own[1:]}
    if any(_USUAL.spells(cell) or (is_number(cell) and not is_whole(cell)) for cell in cells):
        return False
    # A table whose lines stop at their last value has few different numbers, and repeats them within a line.
    repeats = sum(len(own[1:]) - len(set(own[1:])) for own in lists)
    return repeats < (1 - PREVAILING) * sum(map(len, lists)) / 2 and len(cells) > max(lengths)


def _lists(records: Iterable[Row]) -> list[list[str]]:
    found = []
    for record in records:
        cells = list(record.cells)
        while cells and not cells[-1]:
            cells.pop()
        if cells and not looks_like_comment(record):
            found.append(cells)
    return found


def read_lists(grid: TextGrid, options: ReadOptions) -> Observed:
    """Return the interactions. If no cell names its line, as in baskets, the lines are numbered."""
    sample = _lists(split_records(grid.top, 1, grid.separator))[bool(options.header) :]
    firsts = [own[0] for own in sample]
    has_ids = len(set(firsts)) == len(firsts) if options.index is None else options.index
    if options.index is None and not has_ids:
        warn(f"{grid.name} was read as a basket on each line; if a line starts with its id, pass index=True")

    row_ids = IdColumn()
    col_ids = IdColumn()
    lengths: list[int] = []
    records = itertools.islice(
        (each for each in grid.records(None) if any(each.cells)), bool(options.header), None
    )
    while batch := list(itertools.islice(records, _LINES_IN_CHUNK)):
        lists = _lists(batch)
        row_ids.extend(np.array([own[0].removesuffix(":") for own in lists], object))
        lists = [[cell for cell in own[has_ids:] if cell] for own in lists]
        col_ids.extend(np.array(list(itertools.chain.from_iterable(lists)), object))
        lengths += map(len, lists)
    if not sum(lengths):
        raise ValueError(f'{grid.name} has no lists; if its fields are split wrongly, set separator="..."')
    lines, row_labels = row_ids.finish(grid.name) if has_ids else (np.arange(len(lengths)),) * 2
    cols, col_labels = col_ids.finish(grid.name)
    return counted(np.repeat(lines, lengths), cols, row_labels, col_labels, None, None)
