"""The measured pairs among some points, as a graph."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from fpcnum.linalg.lines import cached


class Pairs:
    """The pairs of a `first` and a `second` out of `size` points. Each pair occurs once, in either order."""

    def __init__(self, size: int, first: np.ndarray, second: np.ndarray) -> None:
        self.size = size
        self.first = first
        self.second = second
        self.count = len(first)

    def only(self, chosen: np.ndarray) -> "Pairs":
        """Return the `chosen` pairs."""
        return Pairs(self.size, self.first[chosen], self.second[chosen])

    def differences(self, block: np.ndarray) -> np.ndarray:
        """Return each pair's first row of a block less its second."""
        return block.take(self.first, axis=0) - block.take(self.second, axis=0)

    def lengths(self, points: np.ndarray) -> np.ndarray:
        """Return each pair's distance."""
        differences = self.differences(points)
        return np.sqrt(np.einsum("pk,pk->p", differences, differences))

    @cached
    def incidence(self) -> sparse.csr_array:
        """The matrix that takes the `differences`."""
        ends = np.column_stack([self.first, self.second]).ravel()
        signs = np.tile([1.0, -1.0], self.count)
        return sparse.csr_array((signs, ends, 2 * np.arange(self.count + 1)), (self.count, self.size))

    def both_ways(self, values: np.ndarray) -> sparse.csr_array:
        """Return the symmetric matrix that has each pair's value."""
        cells = np.concatenate([self.first, self.second]), np.concatenate([self.second, self.first])
        return sparse.csr_array((np.tile(values, 2), cells), (self.size, self.size))

    def laplacian(self, weights: np.ndarray) -> sparse.csr_array:
        """Return the graph's Laplacian with those weights, which may be negative."""
        adjacent = self.both_ways(weights)
        return sparse.diags_array(adjacent.sum(axis=1), format="csr") - adjacent

    @cached
    def adjacency(self) -> sparse.csr_array:
        """The matrix with a one for each pair, both ways."""
        return self.both_ways(np.ones(self.count))

    @cached
    def degrees(self) -> np.ndarray:
        """The number of pairs that each point is in."""
        return np.diff(self.adjacency.indptr)

    @cached
    def parts(self) -> np.ndarray:
        """The number of each point's connected component."""
        return csgraph.connected_components(self.adjacency, directed=False)[1]

    def neighbours(self, point: int) -> np.ndarray:
        """Return the points that one is paired with."""
        indptr = self.adjacency.indptr
        return self.adjacency.indices[indptr[point] : indptr[point + 1]]

    def clique(self, point: int, largest: int) -> np.ndarray:
        """Return up to so many points, that one among them, of which every pair is measured. It is greedy."""
        members = [point]
        candidates = self.neighbours(point)[: largest * largest]
        linked = self.adjacency[candidates][:, candidates].toarray() > 0
        while len(candidates) and len(members) < largest:
            best = int(linked.sum(axis=1).argmax())
            members.append(int(candidates[best]))
            is_left = linked[best]
            candidates = candidates[is_left]
            linked = linked[is_left][:, is_left]
        return np.array(members)

    def core(self, least: int) -> np.ndarray:
        """Mark the largest set of points in which each is in at least so many pairs."""
        marks = self.degrees >= least
        while True:
            kept = marks & (self.adjacency @ marks >= least)
            if np.array_equal(kept, marks):
                return marks
            marks = kept
