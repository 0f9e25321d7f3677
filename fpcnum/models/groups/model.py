"""A table whose rows come from a few Gaussians."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fpcnum.linalg.gaussian import Conditioned, conditioned
from fpcnum.linalg.tall import slices
from fpcnum.models.factors.point import BLOCK


class Moments(NamedTuple):
    """The estimates of cells, and the variances of new observations there."""

    mean: np.ndarray
    variance: np.ndarray


@dataclass(frozen=True, eq=False)
class Groups:
    """Each group's share of the rows and its Gaussian, for columns standardised by `means` and `units`."""

    means: np.ndarray
    units: np.ndarray
    shares: np.ndarray
    centres: np.ndarray
    covariances: np.ndarray

    def given(self, table: np.ndarray) -> Moments:
        """Return the moments of the gaps (NaN) in each row, given its values."""
        parts = slices(len(table), self.centres.size, BLOCK // 8)
        return Moments(*np.concatenate([self._given(table[part]) for part in parts], axis=1))

    def _given(self, table: np.ndarray) -> Moments:
        found, memberships = self.conditioned((table - self.means) / self.units)
        estimates = np.add(found.filled, self.centres[:, None], out=found.filled)
        first = np.einsum("ki,kij->ij", memberships, estimates)
        estimates -= first
        second = np.einsum("ki,kij->ij", memberships, estimates**2 + found.variance)
        return Moments(first * self.units + self.means, second * self.units**2)

    def conditioned(
        self, standardised: np.ndarray, weights: np.ndarray | None = None
    ) -> tuple[Conditioned, np.ndarray]:
        """Condition each group on the rows, and return how likely each row is to belong to it.

        The gaps' scatter is summed only if the rows have `weights` in each group.
        """
        found = conditioned(
            standardised, self.centres, self.covariances, weights, scatter=weights is not None
        )
        # The determinant of the values' covariance is that of the whole, times that of the gaps' precision.
        sizes = np.clip(found.determinant, np.finfo(float).tiny, np.finfo(float).max)
        misfits = np.log(sizes) + found.distance
        misfits += (np.linalg.slogdet(self.covariances)[1] - 2 * np.log(self.shares))[:, None]
        odds = np.exp((misfits.min(axis=0) - misfits) / 2)
        return found, odds / odds.sum(axis=0)
