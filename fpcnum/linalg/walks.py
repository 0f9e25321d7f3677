"""Each column's neighbours by a random walk, and the scores that a row's history gets from them."""

from typing import NamedTuple

import numpy as np

from fpcnum.kernels import walks
from fpcnum.kernels.threads import piece_count, run
from fpcnum.linalg.compressed import Compressed, edges_by_entries
from fpcnum.linalg.preferences import WeightedLines

SCATTER_WORK = 16  # Adding to a scattered place costs about so many multiply-adds.
_NOTHING = Compressed(np.zeros(1, np.int64), np.zeros(0, np.int32), np.zeros(0, np.float32), 0)


class Walks(NamedTuple):
    """Some `lines` of ``history @ neighbours``, both in float32. Line -1 is zero, as all are without any."""

    history: Compressed = _NOTHING
    neighbours: Compressed = _NOTHING
    lines: np.ndarray = np.zeros(0, np.int64)

    def for_kernels(self) -> tuple:
        """Return its arrays, as `kernels.walks` takes them."""
        return _arrays(self.history), _arrays(self.neighbours), self.lines

    def at(self, cols: np.ndarray) -> np.ndarray:
        """Return each line's value in its own one of the `cols`. Column -1 is zero."""
        order = np.argsort(self.lines, kind="stable")
        lines, starts = np.unique(self.lines[order], return_index=True)
        distinct = self._replace(lines=lines).for_kernels()
        asked = np.append(starts, len(order)), cols[order].astype(np.int32)
        in_order = np.empty(len(order))

        def piece(lo: int, hi: int) -> None:
            walks.at(lo, hi, distinct, asked, np.zeros(self.neighbours.length), in_order)

        run(piece, edges_by_entries(asked[0], piece_count(len(lines) * self.work_per_line())))
        values = np.empty(len(order))
        values[order] = in_order
        return values

    def work_per_line(self) -> float:
        """Return the multiply-adds that a line of mean length is worth."""
        return SCATTER_WORK * _mean_length(self.history) * _mean_length(self.neighbours)


def _arrays(matrix: Compressed) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    return matrix.indptr, matrix.positions, matrix.values


def _mean_length(matrix: Compressed) -> float:
    return len(matrix.values) / max(len(matrix.indptr) - 1, 1)


class Gains(NamedTuple):
    """What a walk is multiplied by on `leaving` a column, `passing` a row, and `arriving` at a column."""

    leaving: np.ndarray
    passing: np.ndarray
    arriving: np.ndarray


def neighbours_of(rows: WeightedLines, cols: WeightedLines, gains: Gains, most: int) -> Compressed:
    """Return for each column the `most` others that walks along the weighted entries reach best."""
    n = cols.lines.size
    by_row = rows.lines.indptr, rows.lines.positions, rows.weights
    by_col = cols.lines.indptr, cols.lines.positions, cols.weights
    in_single = tuple(gain.astype(np.float32) for gain in gains)
    scores = np.empty((n, most), np.float32)
    positions = np.empty((n, most), np.int32)

    def piece(lo: int, hi: int) -> None:
        room = np.zeros(n, np.float32), np.empty(n + 1, np.int32)
        walks.neighbours(lo, hi, by_col, by_row, in_single, room, (scores, positions))

    lengths = np.diff(rows.lines.indptr)[gains.passing > 0].astype(float)
    steps_per_entry = lengths @ lengths / max(len(rows.weights), 1)
    run(piece, cols.lines.edges(int(SCATTER_WORK * steps_per_entry)))
    is_found = scores > 0
    indptr = np.append(0, np.cumsum(np.count_nonzero(is_found, axis=1)))
    return Compressed(indptr, positions[is_found], scores[is_found], n)
