"""Text that is not delimited: JSON lines, and the blocks of the Netflix Prize."""

import itertools
import json
import re
from collections.abc import Iterator
from typing import Any

from fpcnum.io.formats.sheets import cell_text
from fpcnum.io.options import ReadOptions
from fpcnum.io.source import Source, reporting_damage
from fpcnum.io.tables.grid import SAMPLE_ROWS, Chunk, Grid, ReadingPlan, Row
from fpcnum.io.text.delimited import LONGEST_LINE, TextGrid

_LINES_IN_CHUNK = 1 << 14
_LINES_FOR_A_KEY = 100
_FILM = re.compile(rb"^(\d+):$", re.MULTILINE)
_BLOCKS = re.compile(rb"\d+:\r?\n\d+(,[1-5])?(,\d{4}-\d\d-\d\d)?\r?\n")

Path = tuple[str, ...]


def text_grid(source: Source, options: ReadOptions) -> Grid:
    """Return the grid that suits the start of a text file."""
    with reporting_damage(source.name):
        start = source.rewound().read(4096).removeprefix(b"\xef\xbb\xbf")
    if re.match(rb'\s*\{[ \t]*"', start):
        return JsonLines(source)
    return FilmBlocks(source, options) if _BLOCKS.match(start) else TextGrid(source, options)


def flattened(item: dict[str, Any], above: Path = ()) -> dict[Path, Any]:
    """Return an object's values, and those of the objects in it, by the keys that lead to them."""
    cells: dict[Path, Any] = {}
    for key, value in item.items():
        if isinstance(value, dict):
            cells |= flattened(value, (*above, key))
        else:
            cells[(*above, key)] = value
    return cells


class JsonLines(Grid):
    """An object on each line. A column is a key on any line, and ``a.b`` one in the object under ``a``.

    Its `paths` are the keys that lead to each.
    """

    typed = True

    def __init__(self, source: Source) -> None:
        super().__init__(source.name)
        self.source = source
        holds_lists: dict[Path, bool] = {}
        self._sampled: list[tuple[int, dict[Path, Any]]] = []
        have_values: set[Path] = set()
        wanted = SAMPLE_ROWS
        for line, _, item in self.objects():
            cells = flattened(item)
            for path, value in cells.items():
                holds_lists[path] = holds_lists.get(path, False) or isinstance(value, list)
                if value is not None and path not in have_values:
                    have_values.add(path)
                    wanted = max(wanted, _LINES_FOR_A_KEY)  # So a late key is in the sample too.
            if wanted:
                self._sampled.append((line, cells))
                wanted -= 1
        # A key that is null where others hold an object is not a column of its own.
        parents = {path[:length] for path in holds_lists for length in range(1, len(path))}
        self.paths = [path for path in holds_lists if path not in parents]
        self.list_columns = [j for j, path in enumerate(self.paths) if holds_lists[path]]
        self.names: list[str] = [".".join(path) for path in self.paths]
        if len(self.names) - len(self.list_columns) < 2:
            raise ValueError(f"{self.name} is JSON, but not an object for each entry; export the data as CSV")

    def sample(self) -> list[Row]:
        """Return the first rows, and some from where each further key appears."""
        return [self.record(*item) for item in self._sampled]

    def records(self, width: int) -> Iterator[Row]:
        """Yield every object as a row."""
        return (self.record(line, flattened(item)) for line, _, item in self.objects())

    def chunks(self, plan: ReadingPlan) -> Iterator[Chunk]:
        """Yield all the rows."""
        records = self.records(plan.head.width)
        while batch := list(itertools.islice(records, _LINES_IN_CHUNK)):
            yield self.convert(batch, plan)

    def record(self, line: int, cells: dict[Path, Any]) -> Row:
        """Return a flattened object as a row of text."""
        values = (cells.get(path) for path in self.paths)
        return Row(
            line,
            [
                json.dumps(value, default=str) if isinstance(value, list) else cell_text(value)
                for value in values
            ],
        )

    def objects(self, **options: Any) -> Iterator[tuple[int, bytes, dict[str, Any]]]:
        """Yield each line's number, its text and its object. The `options` are those of `json.loads`."""
        stream, blank = self.source.rewound(), 0
        with reporting_damage(self.name):
            for number, line in enumerate(iter(lambda: stream.readline(LONGEST_LINE), b""), 1):
                if (blank := blank + 1 if line.isspace() else 0) in range(1, SAMPLE_ROWS):
                    continue
                try:
                    item = json.loads(line, **options)
                except (ValueError, RecursionError):
                    item = None
                if not isinstance(item, dict):
                    raise self.error(number, "it is not one JSON object; mend it, or export the data as CSV")
                yield number, line, item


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
