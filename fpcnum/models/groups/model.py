"""A table whose rows come from a few Gaussians."""

from dataclasses import dataclass

import numpy as np

from fpcnum._records import Record
from fpcnum.linalg.conditioning import Conditioned, conditioned
from fpcnum.linalg.tall import slices
from fpcnum.models.model import BLOCK, DenseRows, Moments


@dataclass(frozen=True, eq=False)
class Groups(Record, form="groups", fields="means units shares centres covariances"):
    """Each group's share of the rows and its Gaussian, for columns standardised by `means` and `units`."""

    means: np.ndarray
    units: np.ndarray
    shares: np.ndarray
    centres: np.ndarray
    covariances: np.ndarray

    @classmethod
    def averaged(cls, fits: list["Groups"]) -> "Groups":
        """Return the mean of the densities that were fitted to one table, which has all their groups."""
        return cls(
            means=fits[0].means,
            units=fits[0].units,
            shares=np.concatenate([fit.shares for fit in fits]) / len(fits),
            centres=np.concatenate([fit.centres for fit in fits]),
            covariances=np.concatenate([fit.covariances for fit in fits]),
        )

    def in_rows(self, rows: DenseRows, unit: float = 1.0) -> Moments:
        """Return the moments of the gaps in each row, given its values. It has the rows' own unit."""
        table = rows.table
        found = Moments(np.empty(table.shape), np.empty(table.shape))
        # A row takes several arrays, each with a copy of it for every group.
        for part in slices(len(table), self.centres.size, BLOCK // 8):
            found.mean[part], found.variance[part] = self._moments(table[part])
        return found

    def _moments(self, table: np.ndarray) -> Moments:
        found, memberships = self.conditioned((table - self.means) / self.units)
        estimates = np.add(found.filled, self.centres[:, None], out=found.filled)
        mean = np.einsum("ki,kij->ij", memberships, estimates)
        estimates -= mean
        variance = np.einsum("ki,kij->ij", memberships, estimates**2 + found.variance)
        return Moments(mean * self.units + self.means, variance * self.units**2)

    def conditioned(
        self, standardised: np.ndarray, weights: np.ndarray | None = None
    ) -> tuple[Conditioned, np.ndarray]:
        """Condition each group on the rows, and return how likely each row is to belong to it.

        The gaps' scatter is summed only if the rows have `weights` in each group.
        """
        wants_scatter = weights is not None
        found = conditioned(standardised, self.centres, self.covariances, weights, scatter=wants_scatter)
        # The determinant of the values' covariance is that of the whole, times that of the gaps' precision.
        of_gaps = np.clip(found.determinant, np.finfo(float).tiny, np.finfo(float).max)
        of_the_whole = np.linalg.slogdet(self.covariances).logabsdet
        deviances = np.log(of_gaps) + found.distance
        deviances += (of_the_whole - 2 * np.log(self.shares))[:, None]
        odds = np.exp((deviances.min(axis=0) - deviances) / 2)
        return found, odds / odds.sum(axis=0)
