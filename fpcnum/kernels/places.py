"""The places that given cells take in their rows' order of merit."""

import numpy as np

from fpcnum.kernels.jit import kernel

Array = np.ndarray


@kernel
def places(lo: int, hi: int, first: int, scores: Array, seen: tuple, asked: tuple, out: Array) -> None:
    """Count the cells that score above each `asked` one, and half of those that tie, but for the `seen`.

    ``scores[i - first]`` is line i's, and is overwritten. Both patterns are offsets and positions.
    """
    for i in range(lo, hi):
        row = scores[i - first]
        for t in range(seen[0][i], seen[0][i + 1]):
            row[np.uintp(seen[1][t])] = -np.inf
        for t in range(asked[0][i], asked[0][i + 1]):
            own, count = row[np.uintp(asked[1][t])], np.int32(0)
            for j in range(len(row)):
                count = np.int32(count + np.int32(row[j] > own) + np.int32(row[j] >= own))
            out[t] = (count - 1) / 2
