"""What a few small blocks of the pairs show, before any solve."""

from typing import NamedTuple

import numpy as np

from fpcnum.linalg.pairs import Pairs
from fpcnum.solvers.exact.problem import TOL_SPREAD
from fpcnum.solvers.points.scaling import gram_spectrum

SAMPLED_POINTS = 12
LARGEST_CLIQUE = 24  # It can show any dimension up to two less.
MOST_NEIGHBOURS = 64  # Of one point, among which triangles are sought.
LOCAL = 3  # Two neighbours of a point are paired so many times more often than any two, if pairs are near.


class BlockSigns(NamedTuple):
    """What the blocks show.

    One that has pairs to spare and fits exactly gives the `dimension`. The data `may_be_exact` unless one
    fits no points at all. A share of the triangles is `broken`: one side is longer than the other two. The
    pairs `are_local` if they close far more triangles than random ones would.
    """

    dimension: int | None
    may_be_exact: bool
    broken: float
    are_local: bool


def signs_of(pairs: Pairs, squares: np.ndarray, tol: float, rng: np.random.Generator) -> BlockSigns:
    """Look around some points, given each pair's squared distance."""
    table = pairs.both_ways(squares)
    dimensions = []
    may_be_exact = True
    triangles = broken = corners = 0
    for point in rng.permutation(np.flatnonzero(pairs.degrees))[:SAMPLED_POINTS]:
        clique = pairs.clique(point, LARGEST_CLIQUE)
        eigenvalues, _ = gram_spectrum(table[clique][:, clique].toarray())
        rounding = TOL_SPREAD * tol * abs(eigenvalues).max()
        may_be_exact &= bool(eigenvalues[-1] >= -rounding)
        dimension = int(np.count_nonzero(eigenvalues > rounding))
        dimensions.append((dimension, dimension < len(clique) - 1))

        around = pairs.neighbours(point)[:MOST_NEIGHBOURS]
        first, second = np.nonzero(np.triu(pairs.adjacency[around][:, around].toarray()))
        spokes = table[[point]][:, around].toarray()[0]
        rims = table[around][:, around].toarray()[first, second]
        sides = np.sqrt(np.maximum([spokes[first], spokes[second], rims], 0))
        broken += int(np.count_nonzero(2 * sides.max(axis=0) > (1 + TOL_SPREAD * tol) * sides.sum(axis=0)))
        triangles += len(first)
        corners += len(around) * (len(around) - 1) // 2
    highest, has_pairs_to_spare = max(dimensions)
    may_be_exact &= not broken
    density = 2 * pairs.count / pairs.size**2
    return BlockSigns(
        dimension=highest if has_pairs_to_spare and may_be_exact else None,
        may_be_exact=may_be_exact,
        broken=broken / max(triangles, 1),
        are_local=triangles > LOCAL * density * corners,
    )
