"""Lines of text to rows of cells, and finding the separator that does it."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterator

from fpcnum.io.tables.grid import SAMPLE_ROWS, Row, looks_like_comment, take_sample
from fpcnum.io.tables.numerals import Missing, is_number

# In order of preference. A space stands for any run of spaces and tabs.
SEPARATORS = ("::", "\t\t", "\t", ";", "|", ",", " ")

_USUAL = Missing.declared(None)
_STAND_IN = "\x1f"  # The csv module takes only one-character separators.
_BACKSLASHED = re.compile(r'\\(["\\])')
_DECLARATION = re.compile(r'"?sep=([^\w\n"])"?\s*$', re.IGNORECASE)


def split_records(lines: list[str], first: int, separator: str, width: int | None = None) -> Iterator[Row]:
    """Yield the rows in `lines`, which are numbered from `first`; a quoted cell may span several."""
    k = 0
    while k < len(lines):
        line = lines[k]
        cells, taken = _quoted(lines, k, separator, width) if '"' in line else (split(line, separator), 1)
        raw = line if taken == 1 else "\n".join(lines[k : k + taken])
        yield Row(first + k, [cell.strip() for cell in cells], raw)
        k += taken


def split(line: str, separator: str) -> list[str]:
    """Split a line that has no quotes."""
    if separator == " ":
        return [cell for cell in line.replace("\t", " ").split(" ") if cell] or [""]
    return line.split(separator)


def _quoted(lines: list[str], k: int, separator: str, width: int | None) -> tuple[list[str], int]:
    """Return the cells of the row that starts at line `k`, and how many lines it takes."""
    last = k + 1 if lines[k].startswith("#") else len(lines)
    readings = []
    for backslashed in (False, True):
        prepared = (_prepared(lines[i], separator, backslashed) for i in range(k, last))
        delimiter = separator if len(separator) == 1 else _STAND_IN
        reader = csv.reader(prepared, delimiter=delimiter, skipinitialspace=True, strict=True)
        try:
            cells = [cell.replace(_STAND_IN, separator) for cell in next(reader)]
        except csv.Error:
            continue
        if separator == " " and lines[k + reader.line_num - 1].endswith((" ", "\t")):
            cells.pop()
        if len(cells) == width or (width is None and reader.line_num == 1):
            return cells, reader.line_num
        readings.append((cells, reader.line_num))
    if readings:
        return min(readings, key=lambda reading: reading[1])
    # Writers of these formats seldom quote, so a quote that fits no rule is part of the text.
    return (split(lines[k], separator) if separator in ("::", "\t\t", "\t") else [lines[k]]), 1


def _prepared(line: str, separator: str, backslashed: bool) -> str:
    if backslashed:
        line = _BACKSLASHED.sub(lambda match: '""' if match[1] == '"' else "\\", line)
    if separator == " ":
        line = line.replace("\t", " ")
    return (line if len(separator) == 1 else line.replace(separator, _STAND_IN)) + "\n"


def declared_separator(line: str) -> str | None:
    """Return the separator that a first line such as ``sep=;`` declares to Excel."""
    match = _DECLARATION.match(line)
    return match[1] if match and match[1].isascii() else None


def find_separator(lines: list[str]) -> str:
    """Choose the separator that cuts the most lines into equally many cells, some of them numbers."""
    lines = list(itertools.islice(filter(str.strip, lines), SAMPLE_ROWS // 4))
    present = [mark for mark in SEPARATORS if mark == " " or any(mark in line for line in lines)]
    scores = {separator: _score(lines, separator) for separator in present}
    numeric = any(score[0] for score in scores.values())
    counts = {separator: score[0 if numeric else 1] for separator, score in scores.items()}
    # A few bad lines must not tip the choice: they are reported later, with their numbers.
    plausible = [separator for separator, count in counts.items() if count >= 0.7 * max(counts.values())]
    if any(separator in plausible and scores[separator][3] for separator in ("\t", "\t\t")):
        plausible = [separator for separator in plausible if separator != " "]  # Labels may hold spaces.
    return max(plausible, key=lambda separator: scores[separator][2:] if numeric else 0)


def _score(lines: list[str], separator: str) -> tuple[int, int, bool, bool]:
    """Count the regular rows with numbers and all regular rows, and tell if mostly numbers, and wide."""
    records = take_sample(split_records(lines, 1, separator))
    records = [record for record in records if not looks_like_comment(record)] or records
    rows = [record.cells for record in records if len(record.cells) > 1]
    if not rows or (separator == "\t\t" and any("\t" in r.raw.replace("\t\t", "") for r in records)):
        return 0, 0, False, False
    numeric = [cells for cells in rows if any(map(is_number, cells))]
    width = Counter(map(len, reversed(numeric or rows))).most_common(1)[0][0]
    # Ragged rows count for the separators that hardly occur in labels.
    regular = [cells for cells in numeric if len(cells) == width or separator not in " |"]
    cells = [cell for row in regular for cell in row if not _USUAL.spells(cell)]
    mostly_numbers = 2 * sum(map(is_number, cells)) > len(cells)
    return len(regular), sum(len(cells) == width for cells in rows), mostly_numbers, width > 2
