"""Linear measurements of a matrix, other than its entries."""

from functools import cached_property
from typing import Any

import numpy as np

from fpcnum.data.checks import check_shape, real_array
from fpcnum.data.limits import require_memory
from fpcnum.linalg.maps import GeneralMap
from fpcnum.linalg.partial import largest_eigenvalue

_BYTES_PER_ENTRY = 64  # Room for eight dense copies of the matrix, in float64.
# The solvers square the operator's products and take norms of those, which must stay within float64.
_LEAST_PRODUCT = 1e-60
_GREATEST_PRODUCT = 1e60
_GAIN_TOLERANCE = 1e-6  # The gain bounds a step size, for which six digits are plenty.
_ADJOINT_TOLERANCE = 1e-5  # Loose enough for an operator that computes in float32.


class Measurements:
    """The equations ``operator @ vec(X) = values``, for `fpc`, `fpca` and `bregman`.

    ``vec(X)`` stacks the columns of X: it is ``X.ravel(order="F")``. The operator is given whole
    matrices, so, unlike completion, a solve holds a few dense m×n arrays.

    Parameters
    ----------
    operator : array, sparse matrix or scipy.sparse.linalg.LinearOperator
        A real map of shape (p, m·n). A LinearOperator needs both ``matvec`` and ``rmatvec``.
    values : array_like
        The p measured values.
    shape : (int, int)
        The shape of X.

    Examples
    --------
    >>> import numpy as np
    >>> from fpcnum import fpc
    >>> X = np.outer([1.0, 2, 3, 4], [1.0, 0, 2, 1, 1])
    >>> A = np.random.default_rng(0).standard_normal((18, 20))
    >>> fit = fpc(Measurements(A, A @ X.ravel(order="F"), X.shape))
    >>> bool(np.allclose(fit.to_dense(), X, atol=1e-6))
    True
    """

    def __init__(self, operator: Any, values: Any, shape: tuple[int, int]) -> None:
        self.shape = check_shape(shape)
        m, n = self.shape
        what = f"a general map on {m:,} × {n:,} matrices"
        require_memory(_BYTES_PER_ENTRY * m * n, what, "for entries, use Observed")
        self.values = _check_values(values)
        self.operator = _linear_operator(operator, (len(self.values), m * n))
        _check_adjoint(self.operator)

    def __len__(self) -> int:
        return len(self.values)

    def __repr__(self) -> str:
        m, n = self.shape
        return f"<Measurements: {len(self):,} of a {m:,} × {n:,} matrix>"

    @cached_property
    def _gain(self) -> float:
        """λmax(AᵀA)."""
        A = self.operator
        n_entries = A.shape[1]
        size = _size_of_products(A)
        if not _LEAST_PRODUCT < size < _GREATEST_PRODUCT:
            raise ValueError(f"operator is zero or out of range, with products near {size:g}; rescale it")
        return largest_eigenvalue(lambda block: A.rmatmat(A.matmat(block)), n_entries, _GAIN_TOLERANCE)


def map_of(measurements: Measurements) -> GeneralMap:
    """Return the equations as the paper's methods see them."""
    return GeneralMap(measurements.operator, measurements.values, measurements.shape, measurements._gain)


def _check_values(values: Any) -> np.ndarray:
    """Return the measured values as a read-only copy."""
    vector = np.array(real_array(values, "values"), dtype=np.float64)
    if vector.ndim != 1 or not vector.size:
        raise ValueError(f"values must be a vector of measurements, not of shape {vector.shape}")
    if not np.isfinite(vector).all():
        raise ValueError("values must be finite; leave out the rows of the missing measurements")
    vector.flags.writeable = False
    return vector


def _size_of_products(operator: Any) -> float:
    """Return the largest magnitude in the product with a random vector."""
    x = np.random.default_rng(0).standard_normal(operator.shape[1])
    return np.abs(operator.matvec(x)).max()


def _linear_operator(operator: Any, shape: tuple[int, int]) -> Any:
    """Return an array, a sparse matrix or an operator as a real LinearOperator of that `shape`."""
    from scipy import sparse
    from scipy.sparse.linalg import LinearOperator, aslinearoperator

    if not (sparse.issparse(operator) or hasattr(operator, "matvec")):
        operator = real_array(operator, "operator")
    if tuple(operator.shape) != shape:
        meaning = "a row for each value and a column for each entry of X"
        raise ValueError(f"operator must have shape {shape}, {meaning}, not {operator.shape}")
    if np.dtype(operator.dtype).kind not in "biuf":
        raise TypeError(f"operator must be real, not {operator.dtype}")
    if hasattr(operator, "matvec"):
        return aslinearoperator(operator)
    if sparse.issparse(operator):
        operator = operator.tocsr()
    matrix = operator.astype(np.float64, copy=False)
    transpose = matrix.T
    return LinearOperator(
        shape,
        matvec=matrix.dot,
        rmatvec=transpose.dot,
        matmat=matrix.dot,
        rmatmat=transpose.dot,
        dtype=np.float64,
    )


def _check_adjoint(operator: Any) -> None:
    """Test ⟨Ax, y⟩ = ⟨x, Aᵀy⟩ once: a wrong adjoint would give a wrong answer without a sign."""
    rng = np.random.default_rng(0)
    n_values, n_entries = operator.shape
    y = rng.standard_normal(n_values)
    x = rng.standard_normal(n_entries)
    with np.errstate(all="ignore"):
        try:
            # The operator gets copies, since the caller's functions may overwrite their arguments.
            forward = operator.matvec(x.copy()) * y
            back = operator.rmatvec(y.copy()) * x
        except NotImplementedError:
            raise TypeError("operator needs rmatvec, the product with its transpose") from None
    if not (np.isfinite(forward).all() and np.isfinite(back).all()):
        raise ValueError("operator must be finite, but it gave NaN or infinity")
    mismatch = abs(forward.sum() - back.sum())
    # Rounding errors grow with the terms, even where their sum cancels.
    magnitude = np.abs(forward).sum() + np.abs(back).sum()
    if mismatch > _ADJOINT_TOLERANCE * magnitude:
        raise ValueError("operator's rmatvec is not the transpose of its matvec; vec(X) stacks the columns")
