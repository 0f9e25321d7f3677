"""Predicting by a sum of regression trees that are kept as plain arrays."""

import numpy as np

from fpcnum.kernels import trees
from fpcnum.kernels.threads import even_edges, run

LEAF = -1  # The column of a node that has no children.
NODE = 4  # A node is its column and three children.
_NODE_WORK = 100  # A row's way down one tree costs about so many multiply-adds.


def are_trees(roots: np.ndarray, nodes: np.ndarray, values: np.ndarray, width: int) -> bool:
    """Tell whether the kernel can walk these arrays: every child exists, and comes after its parent."""
    is_typed = roots.dtype == nodes.dtype == np.int32 and values.dtype == np.float64
    if not is_typed or roots.ndim != 1 or values.ndim != 1 or nodes.shape != (len(values), NODE):
        return False
    inner = np.flatnonzero(nodes[:, 0] >= 0)
    children = nodes[inner, 1:]
    are_nodes = np.all((children > inner[:, None]) & (children < len(nodes)))
    return bool(are_nodes and np.all(nodes[:, 0] < width) and np.all((roots >= 0) & (roots < len(nodes))))


def summed_leaves(table: np.ndarray, roots: np.ndarray, nodes: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return the trees' sum for each row of a table, which may have gaps."""
    if not are_trees(roots, nodes, values, table.shape[1]):
        raise ValueError("the trees of this fit are damaged")
    out = np.zeros(len(table))
    edges = even_edges(len(table), _NODE_WORK * len(table) * len(roots))
    arrays = (np.ascontiguousarray(array) for array in (table, roots, nodes, values))
    run(trees.add_leaves, edges, *arrays, out)
    return out
