"""The scores by which rows' lists are ordered, and where given cells stand in those lists."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fpcnum.kernels import lists
from fpcnum.kernels.threads import even_edges, run
from fpcnum.linalg.lines import Pair
from fpcnum.linalg.walks import Walks

BLOCK = 2**19  # So many scores stay in a core's cache between their product and their use.
FEWEST_ROWS = 64  # A product of fewer rows spends its time on reading the other factor.
SCAN_WORK = 16  # Looking at a score costs about so many multiply-adds.


class Scores(NamedTuple):
    """Some rows' scores: ``boost * (left @ right.T + walk_weight * walks) + offset``.

    The `boost`, which is positive, and the `offset` have an item for each column, or are one number.
    """

    left: np.ndarray
    right: np.ndarray
    walks: Walks = Walks()
    walk_weight: float = 0.0
    boost: np.ndarray | float = 1.0
    offset: np.ndarray | float = 0.0

    @classmethod
    def without_factors(cls, shape: tuple[int, int]) -> "Scores":
        """Return zero scores for so many rows and columns, to which other terms can be given."""
        m, n = shape
        return cls(np.zeros((m, 0)), np.zeros((n, 0)))

    def plus(self, other: "Scores", weight: float) -> "Scores":
        """Add so many times the walks or the offset of `other`, which has neither factors nor a boost."""
        assert not other.right.size and not (self.walk_weight and other.walk_weight)
        total = self._replace(offset=self.offset + weight * other.offset)
        if other.walk_weight and weight:
            return total._replace(walks=other.walks, walk_weight=weight * other.walk_weight)
        return total

    def of_rows(self, rows: np.ndarray) -> "Scores":
        """Return those of some of its rows."""
        lines = self.walks.lines
        return self._replace(
            left=self.left[rows], walks=self.walks._replace(lines=lines[rows] if len(lines) else lines)
        )

    def of_columns(self, cols: np.ndarray) -> "Scores":
        """Return those of some of its columns. The walks still lead to all."""
        boost, offset = (self.by_column(term, np.float64)[cols] for term in (self.boost, self.offset))
        return self._replace(right=self.right[cols], boost=boost, offset=offset)

    def by_column(self, term: np.ndarray | float, dtype: type) -> np.ndarray:
        """Return its boost or its offset with an item for each column."""
        if isinstance(term, np.ndarray):
            return term.astype(dtype, copy=False)
        return np.full(len(self.right), term, dtype)


def places_of(asked: Pair, seen: Pair, mixes: Sequence[Scores], farthest: int) -> np.ndarray:
    """Return, in a row for each mix, each `asked` cell's place from 0 among those not `seen` in its row.

    Both patterns are offsets and positions by row. The `mixes` share their factors and any walks. Cells that
    tie share their places, and those past the `farthest` are not told apart.
    """
    first = mixes[0]
    walks = max(mixes, key=lambda mix: mix.walk_weight).walks
    weights = np.array([mix.walk_weight for mix in mixes], np.float32)
    boosts = np.stack([mix.by_column(mix.boost, np.float32) for mix in mixes])
    offsets = np.stack([mix.by_column(mix.offset, np.float32) for mix in mixes])
    left = np.asarray(first.left, np.float32)
    right = np.asarray(first.right, np.float32)
    n = len(right)
    height = max(BLOCK // n, FEWEST_ROWS)
    given = walks.for_kernels(), (weights, boosts, offsets), (seen, asked), farthest
    places = np.empty((len(mixes), len(asked[1])))

    def piece(lo: int, hi: int) -> None:
        room = np.zeros(n, np.float32), np.empty(n, np.float32)
        products = np.zeros((min(height, hi - lo), n), np.float32)
        for start in range(lo, hi, height):
            end = min(start + height, hi)
            if right.size:
                np.matmul(left[start:end], right.T, out=products[: end - start])
            lists.places(start, end, start, products, *given, room, places)

    work_per_row = right.size + SCAN_WORK * n * len(mixes) + walks.work_per_line()
    run(piece, even_edges(len(left), len(left) * work_per_row))
    return places
