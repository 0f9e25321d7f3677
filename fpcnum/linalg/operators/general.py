"""Any linear map of vec(X), which is given whole matrices."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fpcnum.linalg.lines import Pair
from fpcnum.linalg.operators.protocol import Formed, Operator, Symmetry, gaussian
from fpcnum.linalg.sampling import root_mean_square

PROBES = 8  # Gains and sizes only precondition, so that few random vectors give them well enough.
WEIGHING_PROBES = 128  # Sizes that weigh noisy measurements must be known to within a tenth.
UNEVEN = 2  # The factor by which the measurements may typically differ in size. The probes alone give 1.3.
REAL_ANSWER = 1e-6  # A measurement with a smaller imaginary share is real but for float32's rounding.


class AnyMap(Operator):
    """``operator @ vec(X) = values``, with the columns of X stacked. The `operator` is a LinearOperator.

    It is divided by the size of its products, which `scale` makes up for: that is the unit of X. To be
    measured `evenly`, each equation is also divided by its own relative size, which is in `row_sizes`.
    """

    def __init__(
        self,
        operator: Any,
        values: np.ndarray,
        shape: tuple[int, int],
        symmetry: Symmetry,
        *,
        evenly: bool = False,
    ) -> None:
        dtype = np.result_type(operator.dtype, values.dtype, np.float64)
        super().__init__(shape, values.astype(dtype), symmetry)
        self._operator = operator
        self._sizes: Any = 1.0
        rng = np.random.default_rng(0)
        probes = range(WEIGHING_PROBES if evenly else PROBES)
        answers = np.array([self._measured(self._any_matrix(rng)) for _ in probes])
        size = root_mean_square(abs(answers).ravel())
        # Hermitian observables, such as Pauli's, give one equation each although they are complex.
        has_two_parts = np.minimum(abs(answers.real), abs(answers.imag)) > REAL_ANSWER * abs(answers)
        self._parts = 1 + float(has_two_parts.mean())

        self.row_sizes = np.sqrt(np.mean(abs(answers / size) ** 2, axis=0))
        self.row_sizes[self.row_sizes == 0] = 1
        self._sizes = size
        if evenly:
            unit = self.value_scale
            super().__init__(shape, self.values / self.row_sizes, symmetry)
            self.scale = self.value_scale = self.value_scale * unit
            self._sizes = size * self.row_sizes
        self.scale /= size

        self._gains = np.zeros(shape)
        for _ in range(PROBES):
            pulled_back = self.adjoint(gaussian(rng, values.shape, dtype))
            self._gains += abs(pulled_back.array) ** 2 / PROBES

    @property
    def is_uneven(self) -> bool:
        """Whether the measurements differ so in size that the smaller ones would have little say."""
        return bool(np.log(self.row_sizes).std() > np.log(UNEVEN))

    def _any_matrix(self, rng: np.random.Generator) -> np.ndarray:
        matrix = gaussian(rng, self.shape, self.dtype)
        if self.symmetry == "general":
            return matrix
        return (matrix + matrix.conj().T) / np.sqrt(2)

    def _measured(self, matrix: np.ndarray) -> np.ndarray:
        return self._product(self._operator.matvec, matrix.ravel(order="F")) / self._sizes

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
        cells = self._product(self._operator.rmatvec, vector / self._sizes)
        return Formed(cells.reshape(self.shape, order="F"))

    def line_gains(self) -> Pair:
        """Return the mean of the diagonal of A*A over each row, and over each column."""
        return self._gains.mean(axis=1), self._gains.mean(axis=0)

    @property
    def equations(self) -> float:
        """The number of real equations."""
        return self.count * self._parts
