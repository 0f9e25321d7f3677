"""Classical scaling: of a block whose pairs are all measured, and of shortest paths from some landmarks.

References: Torgerson (1952); de Silva & Tenenbaum (2004) for the landmarks.
"""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from fpcnum.linalg.lines import Pair
from fpcnum.linalg.pairs import Pairs

LANDMARKS = 100  # The paths' detours average out over so many.
FLAT = 1e-12  # An axis with a smaller share of the largest variance is rounding.


def gram_spectrum(squares: np.ndarray) -> Pair:
    """Return the falling eigenvalues and the eigenvectors of the Gram matrix of some squared distances."""
    centred = squares - squares.mean(axis=0)
    centred -= centred.mean(axis=1, keepdims=True)
    eigenvalues, vectors = np.linalg.eigh(-centred / 2)
    return eigenvalues[::-1], vectors[:, ::-1]


def from_shortest_paths(pairs: Pairs, lengths: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return rough coordinates on every axis that the paths give, with the longest axis first."""
    graph = pairs.both_ways(np.maximum(lengths, FLAT)) + _bridges(pairs, float(lengths.max()))
    landmarks = rng.permutation(np.flatnonzero(pairs.degrees))[:LANDMARKS]
    squares = csgraph.dijkstra(graph, indices=landmarks) ** 2
    among_landmarks = squares[:, landmarks]
    eigenvalues, vectors = gram_spectrum(among_landmarks)
    kept = eigenvalues > FLAT * eigenvalues[0]
    squares -= among_landmarks.mean(axis=1, keepdims=True)
    return squares.T @ (vectors[:, kept] / (-2 * np.sqrt(eigenvalues[kept])))


def _bridges(pairs: Pairs, length: float) -> sparse.csr_array:
    """Join one point of each connected part to one of the first, so that every path has a length."""
    _, members = np.unique(pairs.parts, return_index=True)
    joined = Pairs(pairs.size, np.full(len(members) - 1, members[0]), members[1:])
    return joined.both_ways(np.full(joined.count, length or 1.0))


def on_principal_axes(points: np.ndarray) -> np.ndarray:
    """Centre the points, and turn them so that the variance falls from axis to axis."""
    centred = points - points.mean(axis=0)
    return centred @ np.linalg.eigh(centred.T @ centred)[1][:, ::-1]
