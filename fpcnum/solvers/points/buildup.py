"""Placing points one after another, each by its distances from those before it (geometric build-up).

On exact distances this meets no false minimum, however the points are folded. Noise would pile up.

References: Dong & Wu (2003), A geometric build-up algorithm for solving the molecular distance geometry
problem with sparse distance data.
"""

import numpy as np
from scipy import sparse

from fpcnum.linalg.pairs import Pairs
from fpcnum.linalg.trilateration import placed
from fpcnum.solvers.points.scaling import gram_spectrum
from fpcnum.solvers.points.signs import LARGEST_CLIQUE

# Of the points that can be placed next, only those wait no longer that have this share of the most
# neighbours in place. Few neighbours may lie nearly in a plane, and magnify the rounding.
READY = 0.8
MOST_TRIES, PLACED_IN_ALL = 30, 40_000  # Each point takes some 0.1 ms.
CONSISTENT = 1e-5  # A smaller relative residual is rounding that has piled up, and no wrong choice.


def built_up(pairs: Pairs, lengths: np.ndarray, dimension: int, rng: np.random.Generator) -> np.ndarray:
    """Return the points of the best of a few tries.

    A point with too few neighbours in place takes either of its places, and a later pair may show the choice
    to have been wrong. The next try starts elsewhere, and so meets other choices.
    """
    table = pairs.both_ways(lengths)
    best = np.zeros((pairs.size, dimension))
    least = np.inf
    for _ in range(int(np.clip(PLACED_IN_ALL / pairs.size, 1, MOST_TRIES))):
        first = rng.choice(pairs.size, p=pairs.degrees / pairs.degrees.sum())
        points = _from_a_clique(pairs, table, pairs.clique(int(first), LARGEST_CLIQUE), dimension, rng)
        miss = float(np.linalg.norm(pairs.lengths(points) - lengths) / np.linalg.norm(lengths))
        if miss < least:
            best, least = points, miss
        if miss < CONSISTENT:
            break
    return best


def _from_a_clique(
    pairs: Pairs, table: sparse.csr_array, clique: np.ndarray, dimension: int, rng: np.random.Generator
) -> np.ndarray:
    eigenvalues, vectors = gram_spectrum(table[clique][:, clique].toarray() ** 2)
    axes = min(dimension, len(clique))
    points = np.zeros((pairs.size, dimension))
    points[clique, :axes] = vectors[:, :axes] * np.sqrt(np.maximum(eigenvalues[:axes], 0))
    is_waiting = pairs.degrees > 0
    counts = np.zeros(pairs.size, int)
    new = clique
    while True:
        is_waiting[new] = False
        counts += np.bincount(pairs.adjacency[new].indices, minlength=pairs.size)
        if not is_waiting.any():
            return points
        waiting = np.flatnonzero(is_waiting)
        most = counts[waiting].max()
        new = waiting[counts[waiting] >= max(READY * most, dimension + 1)]
        if not len(new):
            new = waiting[[counts[waiting].argmax()]]
        for point in new if most else ():
            points[point] = _from_its_neighbours(table, point, points, is_waiting, rng)


def _from_its_neighbours(
    table: sparse.csr_array, point: int, points: np.ndarray, is_waiting: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    own = slice(table.indptr[point], table.indptr[point + 1])
    is_placed = ~is_waiting[table.indices[own]]
    lengths = table.data[own][is_placed]
    side = rng.standard_normal(points.shape[1:])
    return placed(points[table.indices[own][is_placed]], lengths, np.ones(len(lengths)), side)
