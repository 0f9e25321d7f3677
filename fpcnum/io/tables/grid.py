"""What text files, worksheets and Parquet files have in common: rows of cells, and a plan to read them."""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fpcnum.data.schema import split_limit
from fpcnum.io.tables.numerals import Missing, decimal_mark, is_limit, to_number
from fpcnum.io.tables.spellings import bare, value_of

SAMPLE_ROWS = 1000
SAMPLE_CELLS = 30_000
FEWEST_SAMPLE_ROWS = 30
NO_NUMBERS = 'if the fields are split wrongly, set separator="..."; for pairs of ids, pass layout="triples"'

_NEARLY_FULL = 0.9  # Titles, comments and a header may take the rest of a sample.
_RAGGED = 'mend the line, set separator="...", or if a line lists ids, pass layout="lists"'
_GEO_NOTE = re.compile(r"![A-Za-z]+_\w|\^[A-Z]+ = ")  # As in !Sample_title.
_SPREADSHEET_ERROR = re.compile(r"#N/?A|#[A-Z/0]+[!?]", re.IGNORECASE)


class BadCell(ValueError):
    """The `error` of a cell that is no number, in a `column` of numbers."""

    def __init__(self, error: ValueError, column: int = -1) -> None:
        super().__init__(str(error))
        self.column = column


class Row(NamedTuple):
    """One row: its line number, its cells without outer spaces, and its text if the file is text."""

    line: int
    cells: list[str]
    raw: str = ""

    def shown(self) -> str:
        """Return the start of the row, for a message."""
        return repr((self.raw.strip() or ", ".join(self.cells))[:60])


class Chunk(NamedTuple):
    """Consecutive data rows: the cells of each `Plan.verbatim` column, and values with NaN for gaps.

    `trailing` counts the rows at the end that are nothing but separators. Where `sides` is not zero, the
    value is only a limit: see `Censored`.
    """

    ids: list[np.ndarray]
    values: np.ndarray
    trailing: int = 0
    sides: np.ndarray | None = None


@dataclass(frozen=True)
class Head:
    """The top of a file: where its data starts, the header if it has one, and a sample of data rows.

    Every row of `body` has `width` cells; rows of the file may omit the blank ones past `used`.
    """

    first_line: int
    names: list[str] | None
    body: list[Row]
    width: int
    used: int
    numbered: bool

    @property
    def is_whole(self) -> bool:
        """Whether the sample fell well short of the size at which it would have been cut off."""
        most_rows = min(SAMPLE_ROWS, max(SAMPLE_CELLS // max(self.width, 1), FEWEST_SAMPLE_ROWS))
        return len(self.body) < _NEARLY_FULL * most_rows

    def column(self, j: int) -> list[str]:
        """Return the sampled cells of column `j`."""
        return [record.cells[j] for record in self.body]

    def title(self, j: int) -> str:
        """Return how messages name column `j`."""
        return f"column {self.names[j]!r}" if self.names and self.names[j] else f"column {j} (from 0)"


@dataclass(frozen=True)
class ReadingPlan:
    """How to read the data rows: which columns are ids and which values. `ids` are labels in a table.

    Triples have one column of values, or that and then one of weights, and may have one that says their
    `time`. Some columns have `marks` of their own for gaps. A table's columns of text may be `categories`,
    and the caller may have declared some `kinds`.
    """

    head: Head
    triples: bool
    ids: list[int]
    values: list[int]
    missing: Missing
    decimal: str | None
    marks: dict[int, tuple[float, ...]] = field(default_factory=dict)
    categories: bool = True
    kinds: dict[int, str] = field(default_factory=dict)
    time: int | None = None

    @property
    def verbatim(self) -> list[int]:
        """The columns whose cells are passed on as they are written: the ids, and any time."""
        return self.ids if self.time is None else [*self.ids, self.time]


class Grid(ABC):
    """A file made of rows of cells. `names` is set where the format itself declares the column names."""

    unit = "line"
    separator = ""
    typed = False  # Whether the format tells the text "5" from the number.
    names: list[str] | None = None
    index_columns: Sequence[int] = ()
    list_columns: Sequence[int] = ()  # Their cells are lists or records, and are only carried along.
    row_labels: range | None = None  # Those that the format keeps apart from the columns.

    def __init__(self, name: str) -> None:
        self.name = name

    @abstractmethod
    def sample(self) -> list[Row]:
        """Return the first rows."""

    @abstractmethod
    def chunks(self, plan: ReadingPlan) -> Iterator[Chunk]:
        """Yield all the data rows."""

    def error(self, line: int, problem: str) -> ValueError:
        """Return the error for a `problem` on a line."""
        return ValueError(f"{self.name}, {self.unit} {line}: {problem}")

    def convert(self, records: Iterable[Row], plan: ReadingPlan) -> Chunk:
        """Read `records` cell by cell. This defines what a file means; faster ways must agree with it."""
        rows, width = [record for record in records if is_data(record, plan)], plan.head.width
        for record in rows:
            self.check_length(record, plan.head.used, width)
            for j in plan.ids if plan.triples else ():
                if j >= len(record.cells) or not record.cells[j]:
                    raise self.empty_id(record.line, j, plan)
        cells = np.array([fitted(record.cells, width) for record in rows], object).reshape(len(rows), width)
        trailing = next((k for k, record in enumerate(reversed(rows)) if any(record.cells)), len(rows))
        values, sides = self.numbers(
            cells[:, plan.values], [record.line for record in rows], plan, plan.values
        )
        return Chunk([cells[:, j] for j in plan.verbatim], values, trailing, sides)

    def numbers(
        self, cells: np.ndarray, lines: Sequence[int], plan: ReadingPlan, columns: list[int]
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """Turn the text of those `columns` into numbers and any limits' sides, or name the first bad cell."""
        flat = cells.ravel().tolist()
        texts = {cell: cell for cell in flat}
        limits = {} if plan.triples else {cell: split_limit(cell) for cell in texts if is_limit(cell)}
        texts |= {cell: text for cell, (_, text) in limits.items()}
        mark, doubtful = (
            (plan.decimal, None) if plan.decimal else decimal_mark(map(bare, texts.values()), self.separator)
        )
        meaning = {}
        for cell, text in texts.items():
            is_gap = cell.lower() in plan.missing.words and cell not in limits
            number = math.nan if is_gap else value_of(text, mark or ".")
            if number is None or math.isinf(number) or bare(text) == doubtful:
                i, j = divmod(flat.index(cell), len(columns))
                where = f"{cell[:60]!r} in {plan.head.title(columns[j])}"
                raise BadCell(self.error(lines[i], f"{where} {_fault(bare(text), mark, plan)}"), columns[j])
            meaning[cell] = number
        values = np.fromiter(map(meaning.__getitem__, flat), np.float64, len(flat)).reshape(cells.shape)
        if not limits:
            return plan.missing.blank_out(values), None
        sides = np.array([limits.get(cell, (0,))[0] for cell in flat], np.int8).reshape(cells.shape)
        return np.where(sides, values, plan.missing.blank_out(values)), sides

    def check_length(self, record: Row, used: int, width: int) -> None:
        """Raise unless `record` is text with the right number of fields."""
        cells = record.cells
        if "\0" in record.raw:
            raise self.error(record.line, "it holds a NUL byte, so the file is damaged or is not text")
        if not fits(cells, used, width) and any(cells):
            cure = "check its quotes" if '"' in record.raw else _RAGGED
            count = f"{len(cells)} field{'s' * (len(cells) != 1)}"
            raise self.error(record.line, f"{record.shown()} has {count} where {used} are expected; {cure}")

    def empty_id(self, line: int, j: int, plan: ReadingPlan) -> ValueError:
        """Return the error for a triple with no id in column `j`."""
        return self.error(line, f"the id in {plan.head.title(j)} is empty; mend or remove the {self.unit}")


def _fault(cell: str, mark: str | None, plan: ReadingPlan) -> str:
    number = to_number(cell)
    if cell.lower().lstrip("+-") in ("inf", "infinity") or (number is not None and math.isinf(number)):
        return f'is infinite; if it stands for a gap, pass missing="{cell[:60]}"'
    if is_limit(cell):
        return "is a detection limit, which only a table can hold; pivot the triples, or give it a number"
    if number is None:
        cure = "" if plan.triples else ", or leave its column out with exclude=[...]"
        return f'is not a number; mend it, or pass missing="{cell[:60]}" if it stands for a gap{cure}'
    if mark is None:
        return 'may be a fraction or thousands; pass decimal="." or decimal=","'
    return f'does not use the decimal mark "{mark}" of the other values; mend it, or set decimal="..."'


def fitted(cells: list[str], width: int) -> list[str]:
    """Pad or cut `cells` to `width`."""
    return cells if len(cells) == width else (cells + [""] * width)[:width]


def fits(cells: list[str], used: int, width: int) -> bool:
    """Tell whether a row has the right length, give or take trailing separators."""
    return len(cells) >= used and not any(cells[width:])


def looks_like_comment(record: Row) -> bool:
    """Tell whether a line of text starts as comments do."""
    if _GEO_NOTE.match(record.raw):
        return True
    return record.raw.lstrip()[:1] in ("#", "%") and not _SPREADSHEET_ERROR.fullmatch(record.cells[0])


def is_comment(record: Row, used: int, width: int, numbered: bool) -> bool:
    """Tell a comment from a row whose label starts with ``#``. `numbered`: the first column is numbers."""
    if not looks_like_comment(record):
        return False
    spaced = record.raw.lstrip().lstrip("#%")[:1].isspace()
    return numbered or spaced or record.raw[0] in "!^" or not fits(record.cells, used, width)


def is_data(record: Row, plan: ReadingPlan) -> bool:
    """Tell whether `record` is a data row. Bare separators are one only where position is all a row has."""
    head = plan.head
    if record.line < head.first_line:
        return False
    if not any(record.cells):
        is_quoted_gap = head.width == 1 and record.raw == '""'  # As pandas writes one in a single column.
        return not plan.ids and (len(record.cells) > 1 or is_quoted_gap)
    return not is_comment(record, head.used, head.width, head.numbered)


def take_sample(records: Iterable[Row]) -> list[Row]:
    """Return enough of the first `records` to judge a file by."""
    sample: list[Row] = []
    cells = 0
    for record in records:
        if len(record.cells) > 1 or any(record.cells):
            sample.append(record)
            cells += len(record.cells)
        if len(sample) >= SAMPLE_ROWS or (cells >= SAMPLE_CELLS and len(sample) >= FEWEST_SAMPLE_ROWS):
            break
    return sample
