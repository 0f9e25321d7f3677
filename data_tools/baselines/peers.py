"""Other libraries' solvers for exact data, each told the rank and set up to be as quick as it can."""

import contextlib
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import svds
from threadpoolctl import threadpool_limits

from data_tools.problems import entries

# Above this many multiply-adds per cell, reading a dense product beats gathering the factors' rows.
_DENSE_FROM = 1.0


class Factors(NamedTuple):
    """The matrix ``U @ diag(s) @ Vt``."""

    U: np.ndarray
    s: np.ndarray
    Vt: np.ndarray


def cmfrec_als(data: sparse.coo_array, rank: int, sweeps: int, cg_steps: int, threads: int) -> Factors:
    """Run cmfrec's alternating least squares in float32; with no `cg_steps` it uses Cholesky's method."""
    import cmfrec

    model = cmfrec.CMF(
        k=rank,
        lambda_=1e-6,
        niter=sweeps,
        use_cg=cg_steps > 0,
        max_cg_steps=max(cg_steps, 1),
        finalize_chol=False,
        use_float=True,
        user_bias=False,
        item_bias=False,
        center=False,
        precompute_for_predictions=False,
        nthreads=threads,
    )
    with threadpool_limits(1, "blas"):  # It threads by itself.
        model.fit(data)
    return Factors(model.A_, np.ones(rank), model.B_.T)


def libmf_sgd(
    data: sparse.coo_array,
    rank: int,
    epochs: int,
    eta: float,
    threads: int,
    penalty: float = 0.0,
    bins: int = 20,
) -> Factors:
    """Run LIBMF's stochastic gradient descent. It has vector code only if built with ``-DUSEAVX``."""
    with contextlib.redirect_stdout(None):  # It prints its location.
        from libmf import mf

    penalties = {"lambda_p1": 0.0, "lambda_q1": 0.0, "lambda_p2": penalty, "lambda_q2": penalty}
    model = mf.MF(k=rank, nr_iters=epochs, eta=eta, nr_threads=threads, nr_bins=bins, quiet=True, **penalties)
    model.fit(np.stack([data.row, data.col, data.data], axis=1, dtype=np.float32))
    # Lines without entries are NaN, or absent if they come last.
    left, right = (
        np.pad(np.nan_to_num(factor), ((0, size - len(factor)), (0, 0)))
        for factor, size in zip((model.p_factors(), model.q_factors()), data.shape, strict=True)
    )
    return Factors(left, np.ones(rank), right.T)


def riemannian_cg(data: sparse.coo_array, rank: int, watch: Callable[[float, Factors], bool]) -> None:
    """Run pymanopt's conjugate gradients from a spectral start, until `watch` returns true.

    `watch` gets the seconds so far, without those it took itself, and the current point.
    """
    import pymanopt
    from pymanopt.manifolds.fixed_rank import _FixedRankPoint, _FixedRankTangentVector
    from pymanopt.optimizers.line_search import AdaptiveLineSearcher

    began = time.perf_counter()
    matrix, (m, n) = data.tocsr(), data.shape
    (rows, cols), density = matrix.tocoo().coords, matrix.nnz / (m * n)
    manifold, cells = pymanopt.manifolds.FixedRankEmbedded(m, n, rank), rows.astype(np.int64) * n + cols
    # Its own products with a factored matrix Z go left to right, and so form the m×n array.
    manifold._apply_ambient = lambda Z, W: Z[0] @ (Z[1] @ (Z[2].T @ W))
    manifold._apply_ambient_transpose = lambda Z, W: Z[2] @ (Z[1].T @ (Z[0].T @ W))
    last: dict[str, Any] = {"u": None}

    def misfit(u: np.ndarray, s: np.ndarray, vt: np.ndarray) -> np.ndarray:
        if last["u"] is not u:
            dense = rank * density > _DENSE_FROM
            fitted = (u * s @ vt).take(cells) if dense else entries(u * s, vt.T.copy(), rows, cols)
            last.update(u=u, misfit=fitted - matrix.data)
        return last["misfit"]

    @pymanopt.function.numpy(manifold)
    def cost(u: np.ndarray, s: np.ndarray, vt: np.ndarray) -> float:
        return float(np.sum(misfit(u, s, vt) ** 2) / (2 * density))

    @pymanopt.function.numpy(manifold)
    def gradient(u: np.ndarray, s: np.ndarray, vt: np.ndarray) -> Any:
        nonlocal began
        paused = time.perf_counter()
        if watch(paused - began, Factors(u, s, vt)):
            raise StopIteration
        began += time.perf_counter() - paused
        residual = sparse.csr_array((misfit(u, s, vt) / density, matrix.indices, matrix.indptr), (m, n))
        right, left = residual @ vt.T, residual.T @ u
        middle = u.T @ right
        return _FixedRankTangentVector(right - u @ middle, middle, left - vt.T @ middle.T)

    start = _FixedRankPoint(*svds(matrix / density, rank, tol=0.1, rng=0))
    # From its default first step of length 1, it would spend a dozen steps finding the matrix's scale.
    searcher = AdaptiveLineSearcher(initial_step_size=0.5 * np.linalg.norm(start.s))
    optimizer = pymanopt.optimizers.ConjugateGradient(
        line_searcher=searcher, min_gradient_norm=0, max_iterations=500, verbosity=0
    )
    with contextlib.suppress(StopIteration):
        optimizer.run(pymanopt.Problem(manifold, cost, riemannian_gradient=gradient), initial_point=start)
