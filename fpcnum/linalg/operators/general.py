"""Any linear map of vec(X), which is given whole matrices."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fpcnum.linalg.lines import Pair
from fpcnum.linalg.operators.protocol import Formed, Operator, Symmetry, gaussian
from fpcnum.linalg.sampling import root_mean_square

PROBES = 8  # Each line's gain is a mean over all its cells, so that few random vectors give it well enough.
REAL_ANSWER = 1e-6  # A measurement with a smaller imaginary share is real but for float32's rounding.


class AnyMap(Operator):
    """``operator @ vec(X) = values``, with the columns of X stacked. The `operator` is a LinearOperator.

    It is divided by the size of its products, which `scale` makes up for: that is the unit of X.
    """

    def __init__(self, operator: Any, values: np.ndarray, shape: tuple[int, int], symmetry: Symmetry) -> None:
        dtype = np.result_type(operator.dtype, values.dtype, np.float64)
        super().__init__(shape, values.astype(dtype), symmetry)
        self._operator = operator
        self._size = 1.0
        rng = np.random.default_rng(0)
        answers = self._measured(self._any_matrix(rng))
        self._size = root_mean_square(np.abs(answers))
        self.scale /= self._size

        # Hermitian observables, such as Pauli's, give one equation each although they are complex.
        has_two_parts = np.minimum(abs(answers.real), abs(answers.imag)) > REAL_ANSWER * abs(answers)
        self._parts = 1 + float(has_two_parts.mean())
        self._gains = np.zeros(shape)
        for _ in range(PROBES):
            pulled_back = self.adjoint(gaussian(rng, values.shape, dtype))
            self._gains += abs(pulled_back.array) ** 2 / PROBES

    def _any_matrix(self, rng: np.random.Generator) -> np.ndarray:
        matrix = gaussian(rng, self.shape, self.dtype)
        if self.symmetry == "general":
            return matrix
        return (matrix + matrix.conj().T) / np.sqrt(2)

    def _measured(self, matrix: np.ndarray) -> np.ndarray:
        return self._product(self._operator.matvec, matrix.ravel(order="F")) / self._size

    def _product(self, function: Callable[[np.ndarray], np.ndarray], vector: np.ndarray) -> np.ndarray:
        """Apply one of the operator's functions. A real one may drop an imaginary part, so it gets none."""
        if self.is_complex and np.dtype(self._operator.dtype).kind != "c":
            return function(vector.real.copy()) + 1j * function(vector.imag.copy())
        return np.asarray(function(vector), self.dtype)

    def measure(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """Return A(X)."""
        # The transpose of this product is in Fortran's order, and so is not copied.
        return self._measured((right.conj() @ left.T).T)

    def adjoint(self, vector: np.ndarray) -> Formed:
        """Return A*(vector)."""
        cells = self._product(self._operator.rmatvec, vector / self._size)
        return Formed(cells.reshape(self.shape, order="F"))

    def line_gains(self) -> Pair:
        """Return the mean of the diagonal of A*A over each row, and over each column."""
        return self._gains.mean(axis=1), self._gains.mean(axis=0)

    @property
    def equations(self) -> float:
        """The number of real equations."""
        return self.count * self._parts
