"""The least nuclear norm under each structure, through CVXPY and SCS; and points by scikit-learn."""

import warnings

import cvxpy as cp
import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from data_tools.structured.points import Located

TOLERANCE = 1e-9


def _solve(objective: cp.Expression, constraints: list) -> None:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Solution may be inaccurate")  # Its error is measured anyway.
        problem = cp.Problem(cp.Minimize(objective), constraints)
        problem.solve(solver=cp.SCS, eps_abs=TOLERANCE, eps_rel=TOLERANCE, max_iters=20_000)


def least_trace(cells: tuple[np.ndarray, np.ndarray], values: np.ndarray, size: int) -> np.ndarray:
    """Return the PSD matrix of least trace that has those entries."""
    matrix = cp.Variable((size, size), PSD=True)
    _solve(cp.trace(matrix), [matrix[cells] == values])
    return np.asarray(matrix.value)


def least_trace_of_gram(case: Located) -> np.ndarray:
    """Return all the distances of the points whose Gram matrix has the least trace."""
    size = len(case.points)
    gram = cp.Variable((size, size), PSD=True)
    i, j = case.first, case.second
    _solve(cp.trace(gram), [gram[i, i] + gram[j, j] - 2 * gram[i, j] == case.lengths**2])
    found = np.asarray(gram.value)
    return np.sqrt(np.maximum(found.diagonal()[:, None] + found.diagonal() - 2 * found, 0))


def least_hankel_norm(shown: np.ndarray) -> np.ndarray:
    """Return the real signal with those samples whose squarest Hankel matrix has the least nuclear norm."""
    signal = cp.Variable(len(shown))
    height = (len(shown) + 1) // 2
    times = np.add.outer(np.arange(height), np.arange(len(shown) - height + 1))
    hankel = cp.reshape(signal[times.ravel()], times.shape, order="C")
    seen = np.flatnonzero(~np.isnan(shown))
    _solve(cp.normNuc(hankel), [signal[seen] == shown[seen]])
    return np.asarray(signal.value)


def isomap(case: Located) -> np.ndarray:
    """Return Isomap's points: classical scaling of all the shortest paths."""
    from sklearn.decomposition import KernelPCA

    size, dimension = case.points.shape
    graph = sparse.csr_array((case.lengths, (case.first, case.second)), (size, size))
    # This is what sklearn.manifold.Isomap does, but that class needs equally many neighbours for every point.
    paths = csgraph.shortest_path(graph, directed=False)
    return KernelPCA(dimension, kernel="precomputed").fit_transform(-(paths**2) / 2)
