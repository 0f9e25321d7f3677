"""A lower bound on the rank of any matrix that fits the entries, from a fully observed block."""

import numpy as np

from fpcnum.linalg.sampling import Sampling

LONG_SIDE, SHORT_SIDE = 2048, 128  # The block is sought among so many of the fullest lines.


def observed_rank(operator: Sampling, tol: float) -> tuple[int, bool]:
    """Return the block's rank at a relative `tol`, and whether that is all its size allows."""
    block = _full_block(operator)
    rank = int(np.linalg.matrix_rank(block, rtol=tol)) if block.size else 0
    return max(operator.allreduce([(rank, rank == min(block.shape))]))


def _full_block(operator: Sampling) -> np.ndarray:
    """Greedily find a large, fully observed block among the fullest of this shard's lines."""
    # If either side can be the long one, the rows are read, which are sorted already.
    sides, tall = (operator.rows, operator.cols), operator.shape[1] <= min(operator.shape[0], LONG_SIDE)
    long, short = sides if tall else sides[::-1]
    picks, across = (np.argsort(-np.diff(side.indptr), kind="stable") for side in (short, long))
    picks, across = picks[:SHORT_SIDE], across[:LONG_SIDE]
    places = np.full(long.size, len(across))
    places[across] = np.arange(len(across))
    present = np.zeros((len(picks), len(across) + 1), bool)
    for row, line in zip(present, picks, strict=True):
        row[places[short.positions[short.indptr[line] : short.indptr[line + 1]]]] = True
    present, chosen = present[:, :-1], np.zeros(len(picks), bool)
    while (support := present.sum(axis=1) * ~chosen).max(initial=0) > chosen.sum():
        best = np.argmax(support)
        chosen[best], across, present = True, across[present[best]], present[:, present[best]]
    across = across[: 2 * SHORT_SIDE]
    rows, cols = (across, picks[chosen]) if tall else (picks[chosen], across)
    indptr, positions, values = operator.entries[:3]
    found = [indptr[i] + np.searchsorted(positions[indptr[i] : indptr[i + 1]], cols) for i in rows]
    return values[np.array(found, int).reshape(len(rows), len(cols))] / operator.scale
