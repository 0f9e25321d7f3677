"""The sum of some regression trees."""

import math

import numpy as np

from fpcnum.kernels.jit import kernel

Array = np.ndarray


@kernel
def add_leaves(lo: int, hi: int, table: Array, roots: Array, nodes: Array, values: Array, out: Array) -> None:
    """Add to each row of `out` the leaves that its row of the `table` reaches.

    A node holds its column, or -1 in a leaf, and its child for a value below, for one above and for a gap.
    Its value is its threshold, or the leaf's.
    """
    for root in roots:
        for i in range(lo, hi):
            node = root
            while nodes[node, 0] >= 0:
                cell = table[i, nodes[node, 0]]
                node = nodes[node, 1 + np.int32(cell > values[node]) + 2 * np.int32(math.isnan(cell))]
            out[i] += values[node]
