"""Where held-out entries stand in their rows' recommendations."""

import numpy as np

from fpcnum.kernels import places
from fpcnum.kernels.threads import even_edges, run
from fpcnum.linalg.lines import Pair

BLOCK = 2**19  # So many scores stay in a core's cache between their product and their count.
FEWEST_ROWS = 32  # A product of fewer rows spends its time on reading the other factor.


def places_of(asked: Pair, seen: Pair, left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Return each `asked` cell's place, from 0, among the cells of ``left @ right.T`` not `seen` in its row.

    Both patterns are offsets and positions by row. Cells that tie share their places.
    """
    left, right = np.asarray(left, np.float32), np.ascontiguousarray(right.T, np.float32)
    out, height = np.empty(len(asked[1])), max(BLOCK // right.shape[1], FEWEST_ROWS)

    def piece(lo: int, hi: int) -> None:
        for first in range(lo, hi, height):
            last = min(first + height, hi)
            places.places(first, last, first, left[first:last] @ right, seen, asked, out)

    run(piece, even_edges(len(left), len(left) * right.size))
    return out
