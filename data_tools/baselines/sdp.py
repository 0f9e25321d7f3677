"""Nuclear norm minimisation as a semidefinite program, through CVXPY and SCS."""

import warnings

import cvxpy as cp
import numpy as np
from scipy import sparse

from data_tools.baselines.estimate import Estimate


def sdp(observed: sparse.coo_array, **options: float) -> Estimate:
    """Complete the stored entries of `observed`; the options are those of `sdp_from_measurements`."""
    (m, n), count = observed.shape, observed.nnz
    positions = np.ravel_multi_index((observed.row, observed.col), (m, n), order="F")
    operator = sparse.csr_array((np.ones(count), (np.arange(count), positions)), shape=(count, m * n))
    return sdp_from_measurements(operator, observed.data, (m, n), **options)


def sdp_from_measurements(
    operator: np.ndarray | sparse.sparray,
    values: np.ndarray,
    shape: tuple[int, int],
    *,
    mu: float | None = None,
    noise_bound: float | None = None,
    tol: float = 1e-8,
) -> Estimate:
    """Minimise ‖X‖* subject to A·vec(X) = b, with columns stacked.

    With `noise_bound` the constraint is ‖A·vec(X) − b‖ ≤ θ. With `mu` there is none, and the objective
    is μ‖X‖* + ½‖A·vec(X) − b‖². `tol` is the solver's absolute and relative tolerance.
    """
    if mu is not None and noise_bound is not None:
        raise ValueError("give mu or noise_bound, not both")
    m, n = shape
    # ‖X‖* is the least half-trace of a positive semidefinite matrix with X as its off-diagonal block.
    block = cp.Variable((m + n, m + n), PSD=True)
    X, nuclear_norm = block[:m, m:], cp.trace(block) / 2
    residual = operator @ cp.vec(X, order="F") - values
    if mu is not None:
        program = cp.Problem(cp.Minimize(mu * nuclear_norm + cp.sum_squares(residual) / 2))
    else:
        fits = residual == 0 if noise_bound is None else cp.norm(residual) <= noise_bound
        program = cp.Problem(cp.Minimize(nuclear_norm), [fits])
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Solution may be inaccurate")  # Reported as converged=False.
        program.solve(solver=cp.SCS, eps_abs=tol, eps_rel=tol, max_iters=5000)
    if X.value is None:
        raise ValueError(f"no matrix fits the measurements: the program is {program.status}")
    U, s, Vt = np.linalg.svd(np.asarray(X.value), full_matrices=False)
    return Estimate(U, s, Vt, converged=program.status == cp.OPTIMAL)
