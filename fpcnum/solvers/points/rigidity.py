"""Which points the pairs fix, up to a motion or a reflection of the whole.

A point with d + 1 pairs among fixed points, not all in one plane, is fixed too. That settles most graphs of
near neighbours. What it leaves may still be fixed together, which equilibrium stresses tell: any other
placing of the points lies in the kernel of each stress's Laplacian.

References: Eren et al. (2004) for trilateration; Gortler, Healy & Thurston (2010), Characterizing generic
global rigidity, for the shared stress kernel.
"""

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from fpcnum.linalg.pairs import Pairs
from fpcnum.solvers.points.stress import directions, rigidity_matrix

SEEDS = 20  # So many cliques are tried for one from which trilateration spreads.
THIN = 1e-10  # Points whose least variance is under this share of their largest lie in one plane.
STRESSES = 4  # One has the same kernel, but eigenvalues so near zero that it is slow to find.
PRECISION, MOST_STEPS = 1e-12, 20_000  # Of the least-squares solves.
EQUILIBRIUM = 1e-8  # A stress that leaves larger forces has not been solved for, and proves nothing.
KERNEL = 1e-6  # A Laplacian's singular values under this are those forces.
STILL = 1e-4  # A free point misses a random shift by about the shift's size, far more than this share.


def fixed_points(pairs: Pairs, points: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Mark the points of the largest part that can be placed in only one way, in their dimension."""
    dimension = points.shape[1]
    if 2 * pairs.count == pairs.size * (pairs.size - 1) or not dimension:
        return pairs.degrees > 0
    core = pairs.core(dimension + 1)
    fixed = _from_the_best_seed(pairs, points, core, rng)
    if not np.any(core & ~fixed):
        return fixed
    anchors = fixed if 2 * np.count_nonzero(fixed) > np.count_nonzero(core) else np.zeros_like(fixed)
    stressed = _held_by_stresses(pairs, points, core, anchors, rng)
    return max(fixed, _trilaterated(pairs, points, stressed), key=np.count_nonzero)


def _from_the_best_seed(
    pairs: Pairs, points: np.ndarray, core: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    best = np.zeros(pairs.size, bool)
    for point in rng.permutation(np.flatnonzero(core))[:SEEDS]:
        if 2 * np.count_nonzero(best) > np.count_nonzero(core):
            break
        seed = np.zeros(pairs.size, bool)
        seed[pairs.clique(point, points.shape[1] + 1)] = True
        if np.count_nonzero(seed) > points.shape[1]:
            best = max(best, _trilaterated(pairs, points, seed), key=np.count_nonzero)
    return best


def _trilaterated(pairs: Pairs, points: np.ndarray, fixed: np.ndarray) -> np.ndarray:
    """Add to the `fixed` points all that they fix in turn."""
    fixed = fixed.copy()
    dimension = points.shape[1]
    counts = pairs.adjacency @ fixed
    while True:
        front = np.flatnonzero(~fixed & (counts > dimension))
        links = pairs.adjacency[front].tocoo()
        is_known = fixed[links.col]
        owners = links.row[is_known]
        offsets = points[links.col[is_known]] - points[front[owners]]
        new = front[_span_the_space(owners, offsets, len(front))]
        if not len(new):
            return fixed
        fixed[new] = True
        counts += np.bincount(pairs.adjacency[new].indices, minlength=pairs.size)


def _span_the_space(owners: np.ndarray, points: np.ndarray, count: int) -> np.ndarray:
    """Tell for each of so many `owners` whether its points lie in no plane."""
    dimension = points.shape[1]
    sums = np.zeros((count, dimension))
    np.add.at(sums, owners, points)
    centred = points - (sums / np.bincount(owners, minlength=count)[:, None])[owners]
    scatters = np.zeros((count, dimension, dimension))
    np.add.at(scatters, owners, centred[:, :, None] * centred[:, None, :])
    variances = np.linalg.eigvalsh(scatters)
    return variances[:, 0] > THIN * variances[:, -1]


def _held_by_stresses(
    pairs: Pairs, points: np.ndarray, core: np.ndarray, anchors: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Mark the `anchors`, and the points of the `core` on which the stresses' shared kernel vanishes."""
    dimension = points.shape[1]
    is_free = core & ~anchors
    is_involved = core | anchors
    touches_a_free_one = is_free[pairs.first] | is_free[pairs.second]
    own = pairs.only(touches_a_free_one & is_involved[pairs.first] & is_involved[pairs.second])
    rigidity = rigidity_matrix(own, directions(own, points)[0])[
        :, np.flatnonzero(np.repeat(is_free, dimension))
    ]
    laplacians = []
    for _ in range(STRESSES):
        loads = rng.standard_normal(own.count)
        forces = loads - rigidity @ _least_squares(rigidity, loads)
        if np.abs(rigidity.T @ forces).max() > EQUILIBRIUM:
            return anchors
        lengths = own.lengths(points)
        laplacians.append(own.laplacian(forces * lengths.mean() / np.maximum(lengths, THIN)))
    pinned = anchors.copy()
    if not anchors.any():  # The kernel always holds the affine maps, which so many points rule out.
        pinned[np.argsort(-pairs.degrees * core, kind="stable")[: dimension + 1]] = True
    tested = np.flatnonzero(is_free & ~pinned)
    stacked = sparse.vstack(
        [laplacian[np.flatnonzero(is_free)][:, tested] for laplacian in laplacians], "csr"
    )
    shift = rng.standard_normal(len(tested))
    missed = shift - _least_squares(stacked, stacked @ shift, KERNEL)
    held = tested[np.abs(missed) < STILL]
    if not len(held):
        return anchors
    pinned[held] = True
    return pinned


def _least_squares(matrix: sparse.csr_array, values: np.ndarray, damping: float = 0.0) -> np.ndarray:
    return linalg.lsmr(matrix, values, damping, PRECISION, PRECISION, conlim=0, maxiter=MOST_STEPS)[0]
