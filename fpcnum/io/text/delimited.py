"""Delimited text in any encoding, read in blocks on several threads."""

import io
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from fpcnum.data.limits import require_memory
from fpcnum.io.options import ReadOptions
from fpcnum.io.source import Source, reporting_damage
from fpcnum.io.tables.grid import FEWEST_SAMPLE_ROWS, Chunk, Grid, ReadingPlan, Row, take_sample
from fpcnum.io.text.blocks import parse_block
from fpcnum.io.text.dialect import declared_separator, find_separator, split_records
from fpcnum.io.text.encodings import find_encoding
from fpcnum.kernels.threads import thread_count

BLOCK_SIZE = 1 << 22
SMALL_BLOCK = 1 << 16  # Reading less cell by cell is quicker than loading the kernels.
LONGEST_LINE = 1 << 28
MOST_COLUMNS = 200_000  # More take many seconds to look at, and are more likely lost line endings.

_LONGEST_QUOTE = 1000  # Lines to look ahead for a closing quote before a block ends regardless.
_MOST_BLANK, _SAMPLE_STEP = 100_000, 997  # Lines in a block; a prime keeps out of step with their length.
_MOST_THREADS = 8
_BYTES_PER_CHARACTER = 40  # Of a line that is split into cells.
_STARTS_OF_MARKUP = ("<?xml", "<!doctype", "<html", "<table", '{"', "[{", "[[")


class TextGrid(Grid):
    """A text file. Bytes that are not UTF-8 pass as surrogates, so that they can be written back exactly."""

    def __init__(self, source: Source, options: ReadOptions) -> None:
        super().__init__(source.name)
        self.source = source
        with reporting_damage(self.name):
            start = source.rewound().read(1 << 16)
        self.mark, self.encoding = find_encoding(start, options.encoding, self.name)
        self.errors = "surrogateescape" if self.encoding == "utf-8" else "strict"
        decoded = start.decode(self.encoding, "replace")
        self.newline = next((ending for ending in ("\r\n", "\n", "\r") if ending in decoded), "\n")
        self.top = self._first_lines()
        self._check_text()
        if options.layout == "auto" and max(map(max(self.top, key=len).count, ",;\t |")) >= MOST_COLUMNS:
            raise ValueError(
                f'{self.name} has over {MOST_COLUMNS:,} columns; if that is meant, pass layout="table"'
            )
        if declared := declared_separator(self.top[0]):
            self.top[0] = ""
        self.separator = options.separator or declared or find_separator(self.top)

    def sample(self) -> list[Row]:
        """Return the first rows."""
        return take_sample(split_records(self.top, 1, self.separator))

    def records(self, width: int | None) -> Iterator[Row]:
        """Yield every line as a row, blank ones and comments too."""
        for first, _, block in self.blocks(BLOCK_SIZE):
            yield from split_records(_lines(block), first, self.separator, width)

    def chunks(self, plan: ReadingPlan) -> Iterator[Chunk]:
        """Yield all the data rows, parsing a few blocks ahead."""
        import pandas  # noqa: F401  (imported here, and not by two threads at once)

        threads = min(thread_count(), _MOST_THREADS)
        pending: deque[tuple[int, bytes, Future[Chunk | None] | None]] = deque()
        with ThreadPoolExecutor(threads) as pool:
            for first, lines, block in self.blocks(BLOCK_SIZE):
                if (above := plan.head.first_line - first) > 0:
                    first, block = first + above, block.split(b"\n", above)[-1]
                large = len(block) >= SMALL_BLOCK
                parsed = pool.submit(parse_block, block, lines, self.separator, plan) if large else None
                pending.append((first, block, parsed))
                if len(pending) > threads:
                    yield self._finished(*pending.popleft(), plan)
            while pending:
                yield self._finished(*pending.popleft(), plan)

    def _finished(
        self, first: int, block: bytes, parsed: Future[Chunk | None] | None, plan: ReadingPlan
    ) -> Chunk:
        if parsed is not None and (chunk := parsed.result()) is not None:
            return chunk
        return self.convert(split_records(_lines(block), first, self.separator, plan.head.width), plan)

    def blocks(self, size: int) -> Iterator[tuple[int, int, bytes]]:
        """Yield whole rows as UTF-8 with plain newlines, after the number of the first line and the count."""
        stream = self.source.rewound()
        stream.read(len(self.mark))
        text = io.TextIOWrapper(stream, self.encoding, self.errors, newline=None)
        first = 1
        try:
            with reporting_damage(self.name):
                while block := text.read(size):
                    block += self._rest_of_row(text, block)
                    self.ends_its_last_line = block.endswith("\n")
                    block += "" if self.ends_its_last_line else "\n"
                    data = block.encode("utf-8", "surrogateescape")
                    lines = int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")))
                    if _is_mostly_blank(data, lines):
                        raise self.error(first, f"over {_MOST_BLANK:,} blank lines follow; remove them")
                    yield first, lines, data
                    first += lines
        except UnicodeError as error:
            raise ValueError(
                f'{self.name} is not {self.encoding} text ({error}); it is damaged, or needs encoding="..."'
            ) from None
        finally:
            if not stream.closed:
                text.detach()

    def _rest_of_row(self, text: io.TextIOWrapper, block: str) -> str:
        rest = [self._line(text)]
        quotes, room = rest[0].count('"') + (block.count('"') if '"' in block else 0), BLOCK_SIZE
        while quotes % 2 and rest[-1] and len(rest) < _LONGEST_QUOTE and room > 0:
            rest.append(self._line(text))
            quotes, room = quotes + rest[-1].count('"'), room - len(rest[-1])
        return "".join(rest)

    def _line(self, text: io.TextIOWrapper) -> str:
        if len(line := text.readline(LONGEST_LINE)) == LONGEST_LINE:
            raise ValueError(f"{self.name} has a line of more than {LONGEST_LINE >> 20} MiB")
        require_memory(_BYTES_PER_CHARACTER * len(line), f"a line of {self.name}")
        return line

    def _first_lines(self) -> list[str]:
        lines: list[str] = []
        rows = 0
        for _, _, block in self.blocks(1 << 17):
            added = _lines(block)
            rows += sum(line.strip()[:1] not in "#%!" for line in added)
            lines += added
            if (
                rows >= FEWEST_SAMPLE_ROWS
                or len(lines) > 1_000_000
                or (rows > 2 and sum(map(len, lines)) > BLOCK_SIZE)
            ):
                break
        return lines

    def _check_text(self) -> None:
        start = next((line.strip() for line in self.top if line.strip()), None)
        if start is None:
            raise ValueError(f"{self.name} is empty")
        if "\0" in start:
            raise ValueError(f"{self.name} is not text, nor any other format that can be read")
        if start.lower().startswith(_STARTS_OF_MARKUP) or start in "{[":
            raise ValueError(f"{self.name} is JSON, HTML or XML; export the data as CSV")


def _is_mostly_blank(block: bytes, lines: int) -> bool:
    """Tell whether the lines far outnumber their characters. A sample spares most blocks the count."""
    sample = block[::_SAMPLE_STEP]
    possible = lines > _MOST_BLANK and 2 * len(sample.translate(None, b" \t\n")) < len(sample)
    return possible and lines - len(block.translate(None, b" \t\n")) > _MOST_BLANK


def _lines(block: bytes) -> list[str]:
    return block.decode("utf-8", "surrogateescape").split("\n")[:-1]
