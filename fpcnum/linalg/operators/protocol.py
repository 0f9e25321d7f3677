"""What the general driver needs of the equations A(X) = b, where X is ``left @ right.conj().T``."""

import copy
from abc import ABC, abstractmethod
from typing import Literal, NamedTuple, Protocol, Self

import numpy as np

from fpcnum.linalg.lines import Pair
from fpcnum.linalg.sampling import root_mean_square, unknowns

# For complex matrices, "symmetric" means Hermitian.
Symmetry = Literal["general", "symmetric", "psd"]


class Products(Protocol):
    """A matrix G, such as A*(r), that need never be formed."""

    def times(self, block: np.ndarray) -> np.ndarray:
        """Return G @ block."""

    def adjoint_times(self, block: np.ndarray) -> np.ndarray:
        """Return Gᴴ @ block."""


class Residual(NamedTuple):
    """The weighted sum of the `squares` of b − A(X), and `descent`, which is minus half their gradient."""

    squares: float
    descent: Products


class Operator(ABC):
    """A map from matrices of a `shape`, `dtype` and `symmetry` to measurements, with their `values`.

    The values have an RMS of one. The caller's are `value_scale` times as large, and their X `scale` times.
    Each value has a weight, which is zero while it is held out.
    """

    may_repeat_itself = True  # Whether some measurements may follow from others, so that counting misleads.

    def __init__(
        self,
        shape: tuple[int, int],
        values: np.ndarray,
        symmetry: Symmetry = "general",
        weights: np.ndarray | None = None,
    ) -> None:
        self.shape = shape
        self.dtype = values.dtype
        self.symmetry = symmetry
        self.scale = self.value_scale = root_mean_square(np.abs(values))
        self.values = values / self.scale
        self.weights = np.ones(len(values)) if weights is None else weights / weights.mean()

    @abstractmethod
    def measure(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """Return A(X)."""

    @abstractmethod
    def adjoint(self, vector: np.ndarray) -> Products:
        """Return A*(vector)."""

    @abstractmethod
    def line_gains(self) -> Pair:
        """Return about the mean of the diagonal of A*A over each row of X, and over each column."""

    def normal(self, left: np.ndarray, right: np.ndarray) -> Products:
        """Return the normal product A*A(X), with the weights."""
        return self.adjoint(self.weights * self.measure(left, right))

    def residual(self, left: np.ndarray, right: np.ndarray) -> Residual:
        """Return what X leaves of the values."""
        misses = self.values - self.measure(left, right)
        weighted = self.weights * misses
        return Residual(float(np.vdot(misses, weighted).real), self.adjoint(weighted))

    @property
    def is_complex(self) -> bool:
        """Whether X is."""
        return self.dtype.kind == "c"

    @property
    def count(self) -> int:
        """The number of measurements that are not held out."""
        return int(np.count_nonzero(self.weights))

    @property
    def equations(self) -> float:
        """The number of real equations that those give."""
        return self.count * (2 if self.is_complex else 1)

    def unknowns(self, rank: int) -> int:
        """Return the number of real parameters of a matrix of that rank."""
        general = unknowns(self.shape, rank)
        if self.symmetry == "general":
            return 2 * general if self.is_complex else general
        return general if self.is_complex else (general + rank) // 2

    def freedom_ratio(self, rank: int) -> float:
        """Return the paper's FR: the unknowns for each equation."""
        return self.unknowns(rank) / self.equations

    def vouched_for(self, rank: int, rigid: Pair) -> Pair:
        """Mark those of the `rigid` rows and columns that have no second solution further away either.

        Where every measurement involves every line, one equation to spare is enough for them all.
        """
        return rigid

    def without(self, places: np.ndarray) -> Self:
        """Return the same map with the measurements at those places held out."""
        twin = copy.copy(self)
        twin.weights = self.weights.copy()
        twin.weights[places] = 0
        return twin


class Formed(NamedTuple):
    """The products with a matrix that is at hand as an `array`."""

    array: np.ndarray

    def times(self, block: np.ndarray) -> np.ndarray:
        """Return G @ block."""
        return self.array @ block

    def adjoint_times(self, block: np.ndarray) -> np.ndarray:
        """Return Gᴴ @ block."""
        return (block.conj().T @ self.array).conj().T


def hankel_shape(times: int, channels: int) -> tuple[int, int]:
    """Return the squarest shape of a Hankel matrix that has so many channels side by side."""
    height = min((times + 1) * channels // (channels + 1), times)
    return height, (times - height + 1) * channels


def gaussian(rng: np.random.Generator, shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    """Draw real or complex normal numbers with a mean square of one."""
    if dtype.kind != "c":
        return rng.standard_normal(shape)
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)
