"""Linear measurements of a matrix, other than its entries."""

from functools import cached_property
from typing import Any

import numpy as np

from fpcnum.data.checks import check_shape, number_array
from fpcnum.data.limits import require_memory
from fpcnum.linalg.maps import GeneralMap
from fpcnum.linalg.operators.general import AnyMap
from fpcnum.linalg.operators.protocol import Symmetry, gaussian
from fpcnum.linalg.partial import largest_eigenvalue

_BYTES_PER_ENTRY = 64  # Room for eight dense copies of the matrix, in float64.
# The solvers square the operator's products and take norms of those, which must stay within float64.
_LEAST_PRODUCT = 1e-60
_GREATEST_PRODUCT = 1e60
_GAIN_TOLERANCE = 1e-6  # The gain bounds a step size, for which six digits are plenty.
_ADJOINT_TOLERANCE = 1e-5  # Loose enough for an operator that computes in float32.


class Measurements:
    """The equations ``operator @ vec(X) = values``, for `complete`, `fpc`, `fpca` and `bregman`.

    ``vec(X)`` stacks the columns of X: it is ``X.ravel(order="F")``. The operator is given whole
    matrices, so, unlike completion, a solve holds a few dense m×n arrays.

    Parameters
    ----------
    operator : array, sparse matrix or scipy.sparse.linalg.LinearOperator
        A map of shape (p, m·n). A LinearOperator, such as one of PyLops, needs both ``matvec`` and
        ``rmatvec``, the product with its conjugate transpose.
    values : array_like
        The p measured values. If they or the operator are complex, so is X, which only `complete` can find.
    shape : (int, int)
        The shape of X.

    Examples
    --------
    >>> import numpy as np
    >>> from fpcnum import complete
    >>> X = np.outer([1.0, 2, 3, 4], [1.0, 0, 2, 1, 1])
    >>> A = np.random.default_rng(0).standard_normal((18, 20))
    >>> fit = complete(Measurements(A, A @ X.ravel(order="F"), X.shape))
    >>> bool(np.allclose(fit.to_dense(), X, atol=1e-6))
    True
    """

    def __init__(self, operator: Any, values: Any, shape: tuple[int, int]) -> None:
        self.shape = check_shape(shape)
        m, n = self.shape
        what = f"a general map on {m:,} × {n:,} matrices"
        require_memory(_BYTES_PER_ENTRY * m * n, what, "for entries, use Observed")
        self.values = _check_values(values)
        self._resolution = _resolution(values, operator)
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
        _check_size(A)
        return largest_eigenvalue(lambda block: A.rmatmat(A.matmat(block)), n_entries, _GAIN_TOLERANCE)


def map_of(measurements: Measurements) -> GeneralMap:
    """Return the equations as the paper's methods see them."""
    if is_complex(measurements):
        raise TypeError("fpca, fpc and bregman need a real operator and real values; use fpcnum.complete")
    return GeneralMap(measurements.operator, measurements.values, measurements.shape, measurements._gain)


def is_complex(measurements: Measurements) -> bool:
    """Tell whether the matrix that is measured is."""
    return "c" in (measurements.values.dtype.kind, np.dtype(measurements.operator.dtype).kind)


def operator_of(measurements: Measurements, symmetry: Symmetry, *, evenly: bool = False) -> AnyMap:
    """Return the equations as the general driver sees them."""
    _check_size(measurements.operator)
    m, n = measurements.shape
    if symmetry != "general" and m != n:
        raise ValueError(f"structure={symmetry!r} needs a square matrix, not one of {m:,} × {n:,}")
    return AnyMap(measurements.operator, measurements.values, measurements.shape, symmetry, evenly=evenly)


def _check_values(values: Any) -> np.ndarray:
    """Return the measured values as a read-only copy."""
    given = number_array(values, "values")
    vector = np.array(given, np.complex128 if given.dtype.kind == "c" else np.float64)
    if vector.ndim != 1 or not vector.size:
        raise ValueError(f"values must be a vector of measurements, not of shape {vector.shape}")
    if not np.isfinite(vector).all():
        raise ValueError("values must be finite; leave out the rows of the missing measurements")
    vector.flags.writeable = False
    return vector


def _resolution(*arrays: Any) -> float:
    """Return the relative rounding error of the narrowest of their types."""
    dtypes = [np.dtype(getattr(array, "dtype", float)) for array in arrays]
    return float(max(np.finfo(dtype if dtype.kind in "fc" else float).eps for dtype in dtypes))


def resolution_of(measurements: Measurements) -> float:
    """Return the relative rounding error of the values."""
    return measurements._resolution


def _check_size(operator: Any) -> None:
    """Raise ValueError unless the product with a random vector can safely be squared."""
    x = np.random.default_rng(0).standard_normal(operator.shape[1])
    size = float(np.abs(operator.matvec(x)).max())
    if not _LEAST_PRODUCT < size < _GREATEST_PRODUCT:
        raise ValueError(f"operator is zero or out of range, with products near {size:g}; rescale it")


def _linear_operator(operator: Any, shape: tuple[int, int]) -> Any:
    """Return an array, a sparse matrix or an operator as a LinearOperator of that `shape`."""
    from scipy import sparse
    from scipy.sparse.linalg import LinearOperator, aslinearoperator

    if not (sparse.issparse(operator) or hasattr(operator, "matvec")):
        operator = number_array(operator, "operator")
    if tuple(operator.shape) != shape:
        meaning = "a row for each value and a column for each entry of X"
        raise ValueError(f"operator must have shape {shape}, {meaning}, not {operator.shape}")
    if np.dtype(operator.dtype).kind not in "biufc":
        raise TypeError(f"operator must hold numbers, not {operator.dtype}")
    if hasattr(operator, "matvec"):
        return aslinearoperator(operator)
    if sparse.issparse(operator):
        operator = operator.tocsr()
    dtype = np.complex128 if operator.dtype.kind == "c" else np.float64
    matrix = operator.astype(dtype, copy=False)
    transpose = matrix.T

    def adjoint(block: np.ndarray) -> np.ndarray:
        return transpose.dot(block.conj()).conj()  # This spares a conjugate copy of the matrix.

    return LinearOperator(shape, matrix.dot, adjoint, matmat=matrix.dot, rmatmat=adjoint, dtype=dtype)


def _check_adjoint(operator: Any) -> None:
    """Test ⟨Ax, y⟩ = ⟨x, Aᴴy⟩ once: a wrong adjoint would give a wrong answer without a sign."""
    rng = np.random.default_rng(0)
    n_values, n_entries = operator.shape
    dtype = np.dtype(operator.dtype)
    y = gaussian(rng, (n_values,), dtype)
    x = gaussian(rng, (n_entries,), dtype)
    with np.errstate(all="ignore"):
        try:
            # The operator gets copies, since the caller's functions may overwrite their arguments.
            forward = operator.matvec(x.copy()) * y.conj()
            back = operator.rmatvec(y.copy()).conj() * x
        except NotImplementedError:
            raise TypeError("operator needs rmatvec, the product with its transpose") from None
    if not (np.isfinite(forward).all() and np.isfinite(back).all()):
        raise ValueError("operator must be finite, but it gave NaN or infinity")
    mismatch = abs(forward.sum() - back.sum())
    # Rounding errors grow with the terms, even where their sum cancels.
    magnitude = np.abs(forward).sum() + np.abs(back).sum()
    if mismatch > _ADJOINT_TOLERANCE * magnitude:
        adjoint = "conjugate transpose" if dtype.kind == "c" else "transpose"
        raise ValueError(f"operator's rmatvec is not the {adjoint} of its matvec; vec(X) stacks the columns")
