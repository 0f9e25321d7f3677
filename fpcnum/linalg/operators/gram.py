"""Squared distances, as measurements Gᵢᵢ + Gⱼⱼ − 2·Gᵢⱼ of the points' Gram matrix G."""

from typing import NamedTuple

import numpy as np

from fpcnum.linalg.lines import Pair
from fpcnum.linalg.operators.protocol import Operator
from fpcnum.linalg.pairs import Pairs

# The gain for each pair that a point is in, over that of an entry. A distance moves with four cells.
PAIR_GAIN = 4


class Laplacian(NamedTuple):
    """The products with the Laplacian of some `pairs` that have those `weights`."""

    pairs: Pairs
    weights: np.ndarray

    def times(self, block: np.ndarray) -> np.ndarray:
        """Return L @ block."""
        return self.pairs.incidence.T @ (self.weights[:, None] * self.pairs.differences(block))

    def adjoint_times(self, block: np.ndarray) -> np.ndarray:
        """Return the same, as L is symmetric."""
        return self.times(block)


class SquaredDistances(Operator):
    """The `squares` of the distances of some `pairs`."""

    def __init__(self, pairs: Pairs, squares: np.ndarray) -> None:
        super().__init__((pairs.size, pairs.size), squares, "psd")
        self.pairs = pairs

    def measure(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """Return the squared distances."""
        return np.einsum("pk,pk->p", self.pairs.differences(left), self.pairs.differences(right))

    def adjoint(self, vector: np.ndarray) -> Laplacian:
        """Return A*(vector)."""
        return Laplacian(self.pairs, vector)

    def line_gains(self) -> Pair:
        """Return the gain of each point, for its row and for its column."""
        gains = PAIR_GAIN * self.pairs.degrees / self.pairs.size
        return gains, gains

    def unknowns(self, rank: int) -> int:
        """Count the coordinates, less the rotations and the translations."""
        return super().unknowns(rank) - rank
