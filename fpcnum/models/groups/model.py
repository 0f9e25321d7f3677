"""A table whose rows come from a few Gaussians."""

from dataclasses import dataclass

import numpy as np

from fpcnum._records import Record
from fpcnum.linalg.mixture import Mixture
from fpcnum.models.model import DenseRows, Moments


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
        mean, variance = self.mixture.moments((rows.table - self.means) / self.units)
        return Moments(mean * self.units + self.means, variance * self.units**2)

    @property
    def mixture(self) -> Mixture:
        """The density of the standardised rows."""
        return Mixture(self.shares, self.centres, self.covariances)
