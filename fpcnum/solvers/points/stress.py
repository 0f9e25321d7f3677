"""Least squares on the coordinates (Kruskal's raw stress), by Levenberg-Marquardt steps.

The equations are solved by conjugate gradients on two levels: each point's own block, and the rigid motions
of small clusters. Without the second, the steps would grow in number with the graph's diameter.

References: Marquardt (1963); Vaněk, Mandel & Brezina (1996) for rigid motions as a coarse space.
"""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from fpcnum.linalg.lines import cached
from fpcnum.linalg.pairs import Pairs

CLUSTER_SIZE = 40  # The coarse equations then cost a fraction of a step.
MOST_NEIGHBOURING = 25  # Clusters that each touch more are of a graph that mixes quickly without them.
FORCING, MOST_CG_STEPS = 0.05, 200
FIRST_DAMPING, DAMPING_FACTOR = 1e-2, 4  # In units of a point's mean curvature.
LEAST_DAMPING, MOST_DAMPING = 1e-12, 1e3
SHORTEST = 1e-12  # Of the RMS distance. Two points that coincide have no direction between them.


class Distances(NamedTuple):
    """Each pair's distance to some `power`, 1 or 2, as those `values`, and the `roots` of their weights."""

    values: np.ndarray
    roots: np.ndarray
    power: int = 1

    def misses(self, lengths: np.ndarray) -> np.ndarray:
        """Return the weighted residual of some fitted distances."""
        return self.roots * (self.values - lengths**self.power)

    def only(self, chosen: np.ndarray) -> "Distances":
        """Return those of the `chosen` pairs."""
        return Distances(self.values[chosen], self.roots[chosen], self.power)

    def error(self, lengths: np.ndarray) -> float:
        """Return the relative residual."""
        return float(np.linalg.norm(self.misses(lengths)) / (np.linalg.norm(self.roots * self.values) or 1))


class Framework:
    """Some `pairs`, with what the equations of any points on them have in common."""

    def __init__(self, pairs: Pairs) -> None:
        self.pairs = pairs

    @cached
    def clusters(self) -> np.ndarray | None:
        """The number of each point's cluster, or None if clusters would not help."""
        pairs = self.pairs
        centres = np.random.default_rng(0).permutation(pairs.size)[: pairs.size // CLUSTER_SIZE]
        if len(centres) < 2:
            return None
        nearest = csgraph.dijkstra(pairs.adjacency, indices=centres, min_only=True, return_predecessors=True)[
            2
        ]
        clusters = np.unique(nearest, return_inverse=True)[1]
        links = np.unique(clusters[pairs.first] * np.int64(pairs.size) + clusters[pairs.second])
        return clusters if len(links) < MOST_NEIGHBOURING * len(centres) else None


def rigidity_matrix(pairs: Pairs, slopes: np.ndarray) -> sparse.csr_array:
    """Return the derivative of the pairs' values in the coordinates, given each one's in its first point."""
    dimension = slopes.shape[1]
    columns = pairs.incidence.indices[:, None] * dimension + np.arange(dimension, dtype=np.int32)
    offsets = pairs.incidence.indptr * dimension
    shape = pairs.count, pairs.size * dimension
    return sparse.csr_array((np.hstack([slopes, -slopes]).ravel(), columns.ravel(), offsets), shape)


class Equations:
    """(JᵀJ + ridge) move = gradient, for the rigidity matrix J that has those `slopes`."""

    def __init__(
        self, framework: Framework, points: np.ndarray, slopes: np.ndarray, ridge: np.ndarray
    ) -> None:
        size, dimension = self.shape = points.shape
        self.jacobian = rigidity_matrix(framework.pairs, slopes)
        self._transposed = self.jacobian.T
        self._ridge = np.tile(ridge, size)
        outer = np.einsum("pa,pb->pab", slopes, slopes).reshape(len(slopes), -1)
        blocks = (abs(framework.pairs.incidence).T @ outer).reshape(size, dimension, dimension)
        self._inverses = np.linalg.inv(blocks + np.diag(ridge))
        self._motions = None
        if framework.clusters is not None:
            self._motions = _rigid_motions(points, framework.clusters)
            self._gathering = self._motions.T.tocsr()
            self._coarse = self._factorised(framework)

    def _factorised(self, framework: Framework) -> Callable[[np.ndarray], np.ndarray]:
        clusters = framework.clusters
        assert clusters is not None
        # A rigid motion changes no distance within its own cluster.
        is_between = clusters[framework.pairs.first] != clusters[framework.pairs.second]
        effects = self.jacobian[np.flatnonzero(is_between)] @ self._motions
        coarse = effects.T @ effects + self._gathering @ (self._motions * self._ridge[:, None])
        # A cluster of few points has fewer motions than columns.
        coarse += LEAST_DAMPING * coarse.diagonal().max() * sparse.eye_array(coarse.shape[0])
        options = {"SymmetricMode": True}
        return linalg.splu(coarse.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options).solve

    def _product(self, move: np.ndarray) -> np.ndarray:
        return self._transposed @ (self.jacobian @ move) + self._ridge * move

    def _preconditioned(self, residual: np.ndarray) -> np.ndarray:
        own = np.einsum("iab,ib->ia", self._inverses, residual.reshape(self.shape)).ravel()
        if self._motions is None:
            return own
        return own + self._motions @ self._coarse(self._gathering @ residual)

    def solve(self, gradient: np.ndarray) -> np.ndarray:
        """Return the move, which has the points' shape."""
        shape = gradient.size, gradient.size
        matrix = linalg.LinearOperator(shape, self._product, dtype=float)
        inverse = linalg.LinearOperator(shape, self._preconditioned, dtype=float)
        move, _ = linalg.cg(matrix, gradient.ravel(), rtol=FORCING, maxiter=MOST_CG_STEPS, M=inverse)
        return move.reshape(self.shape)


def _rigid_motions(points: np.ndarray, clusters: np.ndarray) -> sparse.csr_array:
    """Return a column for each translation and each rotation of each cluster."""
    size, dimension = points.shape
    counts = np.bincount(clusters)
    centres = np.column_stack([np.bincount(clusters, axis) for axis in points.T]) / counts[:, None]
    offsets = points - centres[clusters]
    planes = list(itertools.combinations(range(dimension), 2))
    motions = np.zeros((size, dimension, dimension + len(planes)))
    motions[:, :, :dimension] = np.eye(dimension)
    for place, (one, other) in enumerate(planes, dimension):
        motions[:, one, place] = -offsets[:, other]
        motions[:, other, place] = offsets[:, one]
    shape = size * dimension, len(counts) * motions.shape[2]
    matrix = sparse.bsr_array((motions, clusters, np.arange(size + 1)), shape).tocsr()
    matrix.eliminate_zeros()
    return matrix


def directions(pairs: Pairs, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each pair's unit vector from its second point to its first, and its length."""
    differences = pairs.differences(points)
    lengths = np.sqrt(np.einsum("pk,pk->p", differences, differences))
    return differences / np.maximum(lengths, SHORTEST)[:, None], lengths


class Patience(NamedTuple):
    """The most steps, the share of the cost that a step must save, and the relative residual to stop at."""

    most_steps: int
    least_gain: float
    tol: float = 0.0


def minimised(
    framework: Framework,
    distances: Distances,
    points: np.ndarray,
    patience: Patience,
    report: Callable[[int, float], bool],
    ridge: np.ndarray | None = None,
) -> np.ndarray:
    """Return the points after some steps. Any `ridge` on each axis is in units of a point's mean curvature.

    `report` is told the dimension and the relative residual after each step, and says whether to stop.
    """
    pairs = framework.pairs
    units, lengths = directions(pairs, points)
    gains = distances.roots * distances.power * lengths ** (distances.power - 1)
    curvature = 2 * (gains @ gains) / points.size or 1.0
    ridge = np.zeros(points.shape[1]) if ridge is None else ridge * curvature

    def cost_of(points: np.ndarray, lengths: np.ndarray) -> float:
        misses = distances.misses(lengths)
        return float(misses @ misses + np.sum(points**2 @ ridge))

    cost = cost_of(points, lengths)
    damping = FIRST_DAMPING
    for _ in range(patience.most_steps):
        error = distances.error(lengths)
        if error <= patience.tol or damping > MOST_DAMPING:
            break
        gains = distances.roots * distances.power * lengths ** (distances.power - 1)
        equations = Equations(framework, points, units * gains[:, None], ridge + damping * curvature)
        gradient = (equations.jacobian.T @ distances.misses(lengths)).reshape(points.shape) - ridge * points
        trial = points + equations.solve(gradient)
        del equations
        trial_units, trial_lengths = directions(pairs, trial)
        gain = 1 - cost_of(trial, trial_lengths) / (cost or 1.0)
        if gain > 0:
            points, units, lengths = trial, trial_units, trial_lengths
            cost *= 1 - gain
            # Near an exact fit it must vanish with the residual, or the last digits come slowly.
            damping = max(damping * min(1 / DAMPING_FACTOR, 1 - gain), LEAST_DAMPING)
        else:
            damping *= DAMPING_FACTOR**2
        if report(points.shape[1], distances.error(lengths)) or abs(gain) < patience.least_gain:
            break
    return points
