"""Finding where the data starts, under any title, comments, header and row of units."""

import itertools
from collections import Counter
from typing import NamedTuple

from fpcnum._warnings import warn
from fpcnum.data.roles import find_roles, names_a_label, names_a_sequence
from fpcnum.io.tables.grid import Grid, Head, Row, fits, fitted, is_comment, looks_like_comment
from fpcnum.io.tables.numerals import Missing, is_number, is_whole, rises
from fpcnum.io.tables.spellings import holds_numbers, is_value

_LONGEST_PREAMBLE = 100
_NARROW = 4  # The columns of two ids, a value and a time.


def find_head(grid: Grid, header: bool | None, missing: Missing) -> Head:
    """Split the first rows of `grid` into what lies above the data, the header, and the data."""
    sample = grid.sample()
    if grid.names is not None:
        return _head(grid, sample, grid.names, 1, len(grid.names), False)
    width, numbered = _shape(sample)
    comments = {record.line for record in sample if is_comment(record, width, width, numbered)}
    records = [record for record in sample if record.line not in comments and any(record.cells)]
    if not records:
        raise ValueError(f"{grid.name} has no data")
    numeric = _numeric_columns(records, width, missing)
    at = None if header is False else _header_position(grid, records, numeric, width, missing, header)
    if at is None:
        at = _skip_titles(grid, records, numeric, width)
        above = [record for record in sample if record.line < records[at].line]
        names = None if header is False else _commented_names(grid, above, width)
        # Rows of bare separators at the very top are empty rows of a table; under a title they are spacing.
        first = records[at] if any(any(record.cells) for record in above) else sample[0]
        return _head(grid, records[at:], names, first.line, width, numbered)
    names, last, body = records[at].cells, records[at], records[at + 1 :]
    if len(body) > 1 and _is_units(body[0], numeric, missing):
        warn(f"{grid.name}, {grid.unit} {body[0].line} was skipped as a row of units: {body[0].shown()}")
        last, body = body[0], body[1:]
    if len(names) == width - 1 and any(fitted(record.cells, width)[-1] for record in body):
        if not _could_be_labels([record.cells[0] for record in body]):
            raise grid.error(last.line, f"the header has {width - 1} names, but the rows have {width} fields")
        names = ["", *names]  # R leaves out the name above its row labels.
    width = max(width, _filled(names))
    return _head(grid, body, names, last.line + 1 + last.raw.count("\n"), width, numbered)


def _head(
    grid: Grid, body: list[Row], names: list[str] | None, first_line: int, width: int, numbered: bool
) -> Head:
    if not body:
        raise ValueError(f"{grid.name} has no data rows")
    used = min(width, max(_filled(cells) for cells in [names or [], *(record.cells for record in body)]))
    for record in body:
        grid.check_length(record, used, width)
    rows = [record._replace(cells=fitted(record.cells, width)) for record in body]
    return Head(first_line, names and fitted(names, width), rows, width, used, numbered)


def _filled(cells: list[str]) -> int:
    """Count the cells up to the last that is not blank."""
    return next((len(cells) - k for k, cell in enumerate(reversed(cells)) if cell), 0)


def _shape(sample: list[Row]) -> tuple[int, bool]:
    """Return the usual number of cells in a data row, and whether the first is usually a number."""
    rows = [record.cells for record in sample if any(record.cells) and not looks_like_comment(record)]
    rows = [cells for cells in rows if any(map(is_number, cells))] or rows
    rows = rows if len(rows) > 1 else rows or [record.cells for record in sample] or [[""]]
    counts = Counter(map(len, rows))
    width = max(counts, key=lambda count: (counts[count], count))
    firsts = [cells[0] for cells in rows if cells[0]]
    return width, 2 * sum(map(is_number, firsts)) > len(firsts)


def _numeric_columns(records: list[Row], width: int, missing: Missing) -> list[int]:
    """Return the columns that hold numbers, judged well below any titles."""
    rows = [record.cells for record in records if fits(record.cells, 2, width)] or [records[-1].cells]
    rows = [fitted(cells, width) for cells in rows[len(rows) // 2 :]]
    return [j for j in range(width) if holds_numbers([cells[j] for cells in rows], missing)]


def _tally(record: Row, numeric: list[int], missing: Missing) -> tuple[int, int]:
    """Count the words and the numbers that a row has in the columns of numbers."""
    cells = [record.cells[j] for j in numeric if j < len(record.cells)]
    numbers = sum(is_value(cell) for cell in cells)
    return sum(not missing.spells(cell) for cell in cells) - numbers, numbers


def _header_position(
    grid: Grid, records: list[Row], numeric: list[int], width: int, missing: Missing, header: bool | None
) -> int | None:
    """Return the place of the best row of names above the first row that is plainly data."""
    worded, first_full = _top_rows(grid, records, numeric, width, missing)
    if first_full is not None:
        top = records[first_full]
        body = [fitted(record.cells, width) for record in records[first_full + 1 :]]
        if _is_years(top, body, numeric):
            return first_full
        if not worded and _is_numbering(grid, top, body, numeric, header):
            return first_full
    cells = (cell for record in records for cell in record.cells)
    has_numbers = numeric and (worded or any(map(is_value, cells)))
    if not header and not has_numbers:
        return 0 if _heads_text(records) else None
    if worded:
        return max(worded, key=lambda k: _likeness_to_names(records[k].cells))
    return (first_full or 0) if header else None


class _TopRows(NamedTuple):
    """The places of the rows that have words where numbers belong, above any `first_full` one of data."""

    worded: list[int]
    first_full: int | None


def _top_rows(grid: Grid, records: list[Row], numeric: list[int], width: int, missing: Missing) -> _TopRows:
    # R writes one name fewer than there are columns; but between spaces, so may any title.
    firsts = [record.cells[0] for record in records[len(records) // 4 :]]
    may_lack_a_name = grid.separator != " " or _could_be_labels(firsts)
    fewest = width - 1 if may_lack_a_name else width
    worded: list[int] = []
    for k, record in enumerate(records[:_LONGEST_PREAMBLE]):
        words, numbers = _tally(record, numeric, missing)
        present = sum(map(bool, record.cells))
        is_nearly_blank = present < 2 <= width and not words
        if len(record.cells) < fewest or is_nearly_blank:
            continue
        # In a wide header, a few names may be numbers.
        is_mostly_words = words > numbers and (not numbers or width > _NARROW)
        is_a_lone_title = present <= 1 and width > 2
        if is_mostly_words and not is_a_lone_title:
            worded.append(k)
        elif present >= min(3, width) or (numbers and (worded or numbers == present)):
            return _TopRows(worded, k)
    return _TopRows(worded, None)


def _likeness_to_names(cells: list[str]) -> tuple[bool, int]:
    """Names are known, or at least all different, unlike groups and units."""
    return all(find_roles(cells)), len({*cells} - {""})


def _heads_text(records: list[Row]) -> bool:
    """Tell whether the first row of a file without numbers has known names, or none of the levels below."""
    names, *rows = (record.cells for record in records)
    if any(find_roles(names)[:2]) or any(map(names_a_label, names)):
        return True
    columns = [{row[j] for row in rows if j < len(row)} for j in range(len(names))]
    new = all(name not in levels for name, levels in zip(names, columns, strict=True))
    return new and any(len(levels) ** 2 <= len(rows) for levels in columns)


def _is_years(top: Row, body: list[list[str]], numeric: list[int]) -> bool:
    """Tell whether a row names its columns by years, in order, above values that are not years."""
    places = [j for j in numeric if j < len(top.cells) and is_number(top.cells[j])]
    names = [top.cells[j] for j in places]
    if len(top.cells) < 3 or len(names) < 2 or not all(map(_is_year, names)):
        return False
    below = [row[j] for row in body for j in places if row[j]]
    return (rises(names) or rises(names[::-1])) and 2 * sum(map(_is_year, below)) < len(below)


def _is_year(cell: str) -> bool:
    return len(cell) == 4 and cell.isdecimal() and "1800" <= cell <= "2200"


def _is_numbering(
    grid: Grid, top: Row, body: list[list[str]], numeric: list[int], header: bool | None
) -> bool:
    """Tell whether a row of distinct numbers names the columns, and raise if it only may.

    It does if it follows the corner of a pivot table, or counts 0, 1, 2 where the rows below do not rise.
    It may if it falls just short of either, or is too unlike the rows below for chance.
    """
    cells = top.cells[: _filled(top.cells)]
    names = list(itertools.takewhile(is_number, reversed(cells)))[::-1]
    if not body or len(names) < 2 or len(set(names)) < len(names):
        return False
    start, firsts = len(cells) - len(names), [row[0] for row in body]
    below = [row[start : len(cells)] for row in body]
    if start and _could_be_labels(firsts):
        certain = _is_corner(cells, names, numeric)
        possible = _stands_out(names, below) or (not cells[0] and rises(names) and rises(firsts))
    elif _counts_from_zero(cells):
        ids = (cell for row in body for cell in row[:2] if is_number(cell))
        possible = not (len(cells) == 3 and all(map(is_whole, ids)))  # 0, 1, 2 is a plausible triple.
        certain = possible and _seldom_rise(below) and (_have_fractions(below) or len(cells) > 3)
    else:
        certain, possible = False, _stands_out(names, below)
    if possible and not certain and not header:
        cure = "pass header=True or header=False"
        raise grid.error(top.line, f"{top.shown()} may be column names or data; {cure}")
    return certain or possible


def _is_corner(cells: list[str], names: list[str], numeric: list[int]) -> bool:
    """Tell whether the first cell, above the row labels, shows the numbers after it to be `names`."""
    corner = cells[0]
    if not corner:
        return 0 not in numeric or _counts_from_zero(names)
    known = names_a_label(corner) or names_a_sequence(corner) or any(find_roles([corner]))
    return known or (0 in numeric and len(cells) > 4 and corner.isidentifier() and rises(names))


def _stands_out(names: list[str], below: list[list[str]]) -> bool:
    """Tell whether chance is ruled out, which takes fewer `names` the more they differ from the rows."""
    whole, rises_alone = all(map(is_whole, names)), rises(names) and _seldom_rise(below)
    if whole and _have_fractions(below):
        return len(names) >= (4 if rises_alone else 30)
    return rises_alone and len(names) >= (6 if whole else 8)


def _seldom_rise(rows: list[list[str]]) -> bool:
    telling = [row for row in rows if sum(map(is_number, row)) > 2]
    return 2 * sum(map(rises, telling)) < len(telling)


def _have_fractions(rows: list[list[str]]) -> bool:
    numbers = [cell for row in rows for cell in row if is_number(cell)]
    return 4 * sum(not is_whole(cell) for cell in numbers) > len(numbers)


def _could_be_labels(cells: list[str]) -> bool:
    """Tell whether `cells` are all different, and each text or a whole number."""
    return len(set(cells)) == len(cells) and all(c and (is_whole(c) or not is_number(c)) for c in cells)


def _counts_from_zero(cells: list[str]) -> bool:
    return cells == [str(k) for k in range(len(cells))]


def _is_units(record: Row, numeric: list[int], missing: Missing) -> bool:
    """Tell a row of units under the header from a first row of data with a word for its value."""
    words, numbers = _tally(record, numeric, missing)
    if numbers or not words:
        return not numbers and 0 not in numeric and not record.cells[0]
    return words > 1 or not all(record.cells) or all(cell[0] in "([" for cell in record.cells)


def _skip_titles(grid: Grid, records: list[Row], numeric: list[int], width: int) -> int:
    """Return the place of the first data row in a file with no header. Only words can be a title."""
    for k, record in enumerate(records[:_LONGEST_PREAMBLE]):
        start = record.cells[0]
        worded = bool(start) and not is_number(start) and not ('"' in start and record.raw == start)
        alone = sum(map(bool, record.cells)) == 1 and 0 in numeric and len(start) > 4
        if not worded or (len(record.cells) == width and not alone):
            if any(is_number(cell) for title in records[:k] for cell in title.cells):
                warn(f"{grid.name}: what lies above {grid.unit} {record.line} was skipped as a title")
            return k
    return 0


def _commented_names(grid: Grid, above: list[Row], width: int) -> list[str] | None:
    """Return the names in a last comment such as ``# user,item,rating``, as NumPy writes them."""
    if not above or not looks_like_comment(above[-1]):
        return None
    names = [above[-1].cells[0].lstrip("#% "), *above[-1].cells[1:]]
    names = names[1:] if len(names) > width and not names[0] else names
    if len(names) != width or any(map(is_number, names)):
        return None
    return names if grid.separator != " " or all(find_roles(names)) else None
