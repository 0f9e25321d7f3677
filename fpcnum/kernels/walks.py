"""Random walks from a column through a row to another column.

A sparse matrix is its offsets, positions and values. `Walks` are the rows' histories, the columns'
neighbours, and which history each asked row has, or -1.
"""

import numpy as np

from fpcnum.kernels.heap import arrange, clear, offer
from fpcnum.kernels.jit import kernel, subroutine

Array = np.ndarray
Walks = tuple


@kernel
def neighbours(lo: int, hi: int, by_col: tuple, by_row: tuple, gains: tuple, room: tuple, out: tuple) -> None:
    """Keep the largest ``leaving[i] * Σ_u A[u, i] * passing[u] * A[u, j] * arriving[j]`` of each column i.

    The `gains` are those three. `out` gets a row of scores and one of positions for i, with -inf in spare
    places. The `room` has a zero for each column, which it keeps, and a position for each and one more.
    """
    col_indptr, rows, col_values = by_col
    row_indptr, cols, row_values = by_row
    leaving, passing, arriving = gains
    sums, reached = room
    for i in range(lo, hi):
        count = 0
        for t in range(col_indptr[i], col_indptr[i + 1]):
            u = np.uintp(rows[t])
            share = col_values[t] * passing[u]
            if share == 0:
                continue
            for s in range(np.uintp(row_indptr[u]), np.uintp(row_indptr[u + np.uintp(1)])):
                j = np.uintp(cols[s])
                before = sums[j]
                after = before + share * row_values[s]
                sums[j] = after
                # Without a branch, which could not be foreseen: the place is kept only if j is new.
                reached[np.uintp(count)] = j
                count += (before == 0) & (after > 0)
        sums[i] = 0  # A column is not its own neighbour.

        scores, positions = out[0][i], out[1][i]
        clear(scores, positions)
        for k in range(count):
            j = np.uintp(reached[k])
            score = sums[j] * arriving[j] * leaving[i]
            sums[j] = 0
            if k < len(scores):
                scores[k] = score if score > 0 else -np.inf
                positions[k] = j
                continue
            if k == len(scores):
                arrange(scores, positions)
            if score > 0 and score >= scores[0]:
                offer(scores, positions, score, np.intp(j))


@subroutine
def add_walks(i: int, walks: Walks, places: Array, factor: float, out: Array) -> None:
    """Add `factor` times asked row i's ``history @ neighbours`` to `out`; with a factor of 0, clear those.

    If there are `places`, they say where each column is in `out`, or -1.
    """
    (indptr, cols, strengths), (starts, others, shares), lines = walks
    if not len(lines) or lines[i] < 0:
        return
    for t in range(indptr[lines[i]], indptr[lines[i] + 1]):
        strength = factor * strengths[t]
        for s in range(np.uintp(starts[cols[t]]), np.uintp(starts[cols[t] + 1])):
            j = places[np.uintp(others[s])] if len(places) else others[s]
            if j >= 0:
                out[np.uintp(j)] = out[np.uintp(j)] + strength * shares[s] if factor else 0


@kernel
def at(lo: int, hi: int, walks: Walks, asked: tuple, room: Array, out: Array) -> None:
    """Give ``history @ neighbours`` in the `asked` cells. The `room` has a zero for each column."""
    indptr, cols = asked
    everywhere = cols[:0]
    for i in range(lo, hi):
        add_walks(i, walks, everywhere, 1.0, room)
        for t in range(indptr[i], indptr[i + 1]):
            out[t] = room[cols[t]] if cols[t] >= 0 else 0
        add_walks(i, walks, everywhere, 0.0, room)
