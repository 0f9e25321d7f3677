"""A mixture of Gaussians, conditioned on each row of a table whose gaps are NaN."""

import functools
from typing import NamedTuple

import numpy as np

from fpcnum.kernels import mixture
from fpcnum.kernels.layout import aligned, whole_vectors
from fpcnum.kernels.threads import even_edges, run
from fpcnum.linalg.lines import Pair
from fpcnum.linalg.small import in_vectors, inverse

_CELL_WORK = 4  # For each pair of columns, a row costs each Gaussian about so many multiply-adds.


class GroupSums(NamedTuple):
    """For each Gaussian, the rows' summed memberships, and their expected moments about its centre."""

    sizes: np.ndarray
    firsts: np.ndarray
    seconds: np.ndarray


class Mixture:
    """Gaussians with those `shares`, `centres` and `covariances`."""

    def __init__(self, shares: np.ndarray, centres: np.ndarray, covariances: np.ndarray) -> None:
        self.count, self.width = centres.shape
        assert shares.shape == (self.count,) and covariances.shape == (*centres.shape, self.width)
        self.lanes = whole_vectors(self.count, float)
        levels = np.full(self.lanes, -np.inf)
        levels[: self.count] = np.log(shares) - np.linalg.slogdet(covariances).logabsdet / 2
        precisions = in_vectors(inverse(covariances).T, float)
        precisions[..., self.count :] = precisions[..., :1]  # The padding must be invertible too.
        self.gaussians = in_vectors(centres.T, float), precisions, levels

    def sums(self, table: np.ndarray) -> GroupSums:
        """Take the E step of EM."""
        n = self.width
        edges = self._edges(table)
        shapes = (self.lanes,), (n, self.lanes), (n, n, self.lanes)
        pieces = {lo: tuple(aligned(shape, float) for shape in shapes) for lo in edges[:-1]}
        run(lambda lo, hi: mixture.add_sums(lo, hi, table, self.gaussians, pieces[lo], self._room()), edges)
        totals = (functools.reduce(np.add, parts) for parts in zip(*pieces.values(), strict=True))
        sizes, firsts, triangles = (total.T[: self.count] for total in totals)
        # Off the diagonal, one of each pair of mirror images is zero.
        return GroupSums(sizes, firsts, (triangles + triangles.mT) * (1 - np.eye(n) / 2))

    def moments(self, table: np.ndarray) -> Pair:
        """Return the table with its gaps' means, and their variances."""
        table = np.ascontiguousarray(table, float)
        out = table.copy(), np.zeros(table.shape)
        run(lambda lo, hi: mixture.fill(lo, hi, table, self.gaussians, out, self._room()), self._edges(table))
        return out

    def _edges(self, table: np.ndarray) -> list[int]:
        assert table.shape[1] == self.width  # Kernels check no bounds.
        return even_edges(len(table), _CELL_WORK * self.lanes * table.size * self.width)

    def _room(self) -> tuple:
        n = self.width
        shapes = (n, self.lanes), (n + 1, self.lanes), (n + 1, n, self.lanes), (self.lanes,)
        return *(aligned(shape, float, zero=False) for shape in shapes), np.empty(n + 1, np.uintp)
