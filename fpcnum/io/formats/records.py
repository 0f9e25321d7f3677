"""Text that is not delimited: JSON lines, and the blocks of the Netflix Prize."""

import itertools
import json
import re
from collections.abc import Iterator
from typing import Any

from fpcnum.io.formats.sheets import cell_text
from fpcnum.io.options import ReadOptions
from fpcnum.io.source import Source, reporting_damage
from fpcnum.io.tables.grid import SAMPLE_ROWS, Chunk, Grid, Plan, Record
from fpcnum.io.text.delimited import LONGEST_LINE, TextGrid

_LINES_IN_CHUNK = 1 << 14
_FILM = re.compile(rb"^(\d+):$", re.MULTILINE)
_BLOCKS = re.compile(rb"\d+:\r?\n\d+(,[1-5])?(,\d{4}-\d\d-\d\d)?\r?\n")


def text_grid(source: Source, options: ReadOptions) -> Grid:
    """Return the grid that suits the start of a text file."""
    with reporting_damage(source.name):
        start = source.rewound().read(256).removeprefix(b"\xef\xbb\xbf")
    if re.match(rb'\{\s?"', start):
        return JsonLines(source)
    return FilmBlocks(source, options) if _BLOCKS.match(start) else TextGrid(source, options)


class JsonLines(Grid):
    """An object on each line. The columns are the keys that hold numbers or text in the first lines."""

    typed = True

    def __init__(self, source: Source) -> None:
        super().__init__(source.name)
        self.source = source
        self._first = list(itertools.islice(self._objects(), SAMPLE_ROWS))
        keys = (key for _, item in self._first for key in item if not isinstance(item[key], list | dict))
        self.names: list[str] = list(dict.fromkeys(keys))
        if len(self.names) < 2:
            raise ValueError(f"{self.name} is JSON, but not an object for each entry; export the data as CSV")

    def sample(self) -> list[Record]:
        """Return the first rows."""
        return [self._record(*item) for item in self._first]

    def chunks(self, plan: Plan) -> Iterator[Chunk]:
        """Yield all the rows."""
        records = itertools.starmap(self._record, self._objects())
        while batch := list(itertools.islice(records, _LINES_IN_CHUNK)):
            yield self.convert(batch, plan)

    def _record(self, line: int, item: dict[str, Any]) -> Record:
        return Record(line, [cell_text(item.get(name)) for name in self.names])

    def _objects(self) -> Iterator[tuple[int, dict[str, Any]]]:
        stream, blank = self.source.rewound(), 0
        with reporting_damage(self.name):
            for number, line in enumerate(iter(lambda: stream.readline(LONGEST_LINE), b""), 1):
                if (blank := blank + 1 if line.isspace() else 0) in range(1, SAMPLE_ROWS):
                    continue
                try:
                    item = json.loads(line)
                except (ValueError, RecursionError):
                    item = None
                if not isinstance(item, dict):
                    raise self.error(number, "it is not one JSON object; mend it, or export the data as CSV")
                yield number, item


class FilmBlocks(TextGrid):
    """A line such as ``7:`` names the film of the lines below it, which becomes their last column."""

    def __init__(self, source: Source, options: ReadOptions) -> None:
        super().__init__(source, options)
        fields = self.top[1].split(",")
        self.names = ["user", *("date" if "-" in field else "rating" for field in fields[1:-1]), "movie"]

    def blocks(self, size: int) -> Iterator[tuple[int, int, bytes]]:
        """Yield the lines with their films, and blank ones in place of those that name them."""
        film = b""
        for first, lines, block in super().blocks(size):
            parts = [film, *_FILM.split(block)]
            for k in range(1, len(parts), 2):
                film, parts[k - 1] = parts[k - 1], b""
                parts[k] = re.sub(rb"(?<=[^\n])\n", b"," + film + b"\n", parts[k])
            yield first, lines, b"".join(parts)
