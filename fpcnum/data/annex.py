"""What a table holds beside its matrix of numbers: columns of categories, and cells such as ``<0.5``."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

if TYPE_CHECKING:
    import pandas as pd

# A category has at most so many levels, which recur so often on average. Other text only names the rows.
MOST_LEVELS, RECURRENCE = 32, 2
MOST_INDICATORS = 128  # A row costs the square of its width.


@dataclass(frozen=True, eq=False)
class Category:
    """A column of text: its name, its `place` in the container, and each row's level, or -1 for a gap."""

    name: Any
    place: int
    levels: "pd.Index"
    codes: np.ndarray

    @classmethod
    def of(cls, name: Any, place: int, cells: "pd.Series") -> "Category":
        """Read a column in which null and empty text are gaps. Its levels are sorted."""
        import pandas as pd

        codes, found = pd.factorize(cells.to_numpy(object))
        order = sorted((k for k, level in enumerate(found) if level != ""), key=lambda k: str(found[k]))
        places = np.full(len(found) + 1, -1, np.int32)
        places[order] = np.arange(len(order))
        return cls(name, place, pd.Index(found[order], dtype=object), places[codes])

    def recurs(self, most: float) -> bool:
        """Tell whether it has at most so many levels, and they recur."""
        return 0 < len(self.levels) <= min(most, np.count_nonzero(self.codes >= 0) / RECURRENCE)

    def indicators(self) -> np.ndarray:
        """Return a column for each level but the first, which the others imply. Gaps are NaN."""
        return np.where(
            self.codes[:, None] < 0, np.nan, self.codes[:, None] == np.arange(1, len(self.levels))
        )

    def with_codes(self, codes: np.ndarray) -> "Category":
        """Return the same column with other rows."""
        return Category(self.name, self.place, self.levels, codes)


class Limits(NamedTuple):
    """Cells that are known only to lie under a `limit` (side -1) or over it (side 1)."""

    rows: np.ndarray
    cols: np.ndarray
    limits: np.ndarray
    sides: np.ndarray

    @classmethod
    def joined(cls, parts: Sequence[tuple]) -> "Limits | None":
        """Return the cells of all the `parts`, or None if there are none."""
        fields = [np.concatenate(field) for field in zip(*parts, strict=True)]
        return cls(*fields) if fields and len(fields[0]) else None

    def enforce(self, table: np.ndarray, first: int = 0) -> None:
        """Move the cells of a table, which starts at row `first`, to the right side of their limits."""
        rows, cols, limits, sides = (
            field[(self.rows >= first) & (self.rows < first + len(table))] for field in self
        )
        table[rows - first, cols] = sides * np.maximum(sides * table[rows - first, cols], sides * limits)


class Annex(NamedTuple):
    """All of a table's columns of `text`, and its cells beyond `limits`.

    The matrix's columns are at `places` in the container, unless they are all of it. It is `positional` if
    its lines may also be asked for by position. Pairs of ids that came without values are `interactions`.
    """

    text: tuple[Category, ...] = ()
    limits: Limits | None = None
    places: tuple[int, ...] | None = None
    positional: bool = False
    interactions: bool = False

    def categories(self) -> list[Category]:
        """Return the columns of text that have few enough levels to predict and be predicted."""
        few = sorted((c for c in self.text if c.recurs(MOST_LEVELS)), key=lambda column: len(column.levels))
        widths = np.cumsum([len(column.levels) - 1 for column in few])
        return sorted(
            few[: np.searchsorted(widths, MOST_INDICATORS, "right")], key=lambda column: column.place
        )

    def on_columns(self, places: np.ndarray) -> "Annex":
        """Move the limits' cells to those places of their columns, and drop those at -1."""
        if self.limits is None:
            return self
        moved = self.limits._replace(cols=places[self.limits.cols])
        return self._replace(limits=Limits.joined([tuple(field[moved.cols >= 0] for field in moved)]))

    def keys(self, row_labels: Any) -> list[np.ndarray]:
        """Return codes by which rows may be stacked into series. A gap joins its neighbours if they agree."""
        found = []
        for codes in (column.codes for column in self.text if len(column.levels) > 1):
            known, rows = np.flatnonzero(codes >= 0), np.arange(len(codes))
            above, below = (
                codes[known[(np.searchsorted(known, rows) - back).clip(0, len(known) - 1)]] for back in (1, 0)
            )
            found.append(np.where(codes >= 0, codes, np.where(above == below, above, -1 - rows)))
        return found + [np.asarray(codes) for codes in getattr(row_labels, "codes", ())]


def split_limit(cell: str) -> tuple[int, str]:
    """Return the side of a cell such as ``<0.5`` or ``≥ 100``, or 0 for any other, and the rest of it."""
    side = {"<": -1, "≤": -1, ">": 1, "≥": 1}.get(cell[:1], 0)
    return side, cell[1:].removeprefix("=").strip() if side else cell


def most_likely(categories: Sequence[Category], shares: np.ndarray) -> tuple[Category, ...]:
    """Fill the categories' gaps, given the estimates of all their indicators side by side."""
    filled, first = [], 0
    for column in categories:
        own, first = shares[:, first : first + len(column.levels) - 1], first + len(column.levels) - 1
        best = np.column_stack([1 - own.sum(axis=1), own]).argmax(axis=1)
        filled.append(column.with_codes(np.where(column.codes < 0, best, column.codes).astype(np.int32)))
    return tuple(filled)
