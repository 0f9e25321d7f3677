"""EM for a table whose rows fall into groups, each with a Gaussian that is shrunk to their common covariance.

Reference: Ghahramani and Jordan, Supervised learning from incomplete data via an EM approach, NIPS 1993.
"""

import numpy as np

from fpcnum.data.levels import moments
from fpcnum.linalg.mixture import GroupSums
from fpcnum.linalg.small import inverse
from fpcnum.models.covariance.em import with_prior
from fpcnum.models.groups.model import Groups

CLUSTERINGS = 4  # Rounds of k-means, to start from.
POOLED_ROWS = 1.0  # The common covariance counts as so many rows for each column, in every group.
PRIOR_ROWS = 1.0  # So does the common centre, in all, which keeps an empty group in place.
RIDGE = 1e-3  # A group that has one value in a column, as an indicator does, still allows for others.


class GroupsEM:
    """Up to `count` groups of a table with gaps. It starts from the clusters of a `filled` copy."""

    def __init__(self, table: np.ndarray, filled: np.ndarray, count: int, rng: np.random.Generator) -> None:
        self.means, self.units = moments(table)
        self.standardised = (table - self.means) / self.units
        farthest = np.sqrt(len(table))  # No value of a column can lie more deviations from its mean.
        start = np.clip((filled - self.means) / self.units, -farthest, farthest)
        memberships = _clusters(start, count, rng)
        seconds = (start * memberships[:, :, None]).mT @ start
        sums = GroupSums(memberships.sum(axis=1), memberships @ start, seconds)
        self.groups = self._refitted(np.zeros_like(sums.firsts), sums, unexplained=np.ones(table.shape[1]))

    def sweep(self) -> None:
        """Find each row's memberships and fills, and estimate the groups again."""
        sums = self.groups.mixture.sums(self.standardised)
        unexplained = 1 / inverse(self.groups.covariances.mean(axis=0)).diagonal()
        self.groups = self._refitted(self.groups.centres, sums, unexplained)

    def _refitted(self, origins: np.ndarray, sums: GroupSums, unexplained: np.ndarray) -> Groups:
        """Take the M step, given the `sums` of the rows as each group measures them from its origin."""
        m, n = self.standardised.shape
        count = len(origins)
        sizes = sums.sizes
        centres = (sums.firsts + sizes[:, None] * origins) / np.maximum(sizes, PRIOR_ROWS)[:, None]

        # The scatter about the origins is moved to the new centres.
        shifts = centres - origins
        moved = shifts[:, :, None] * (sums.firsts - sizes[:, None] * shifts / 2)[:, None]
        scatters = sums.seconds - moved - moved.mT
        common = with_prior(scatters.sum(axis=0), m, unexplained) + RIDGE * np.eye(n)
        covariances = (scatters + POOLED_ROWS * n * common) / (sizes + POOLED_ROWS * n)[:, None, None]
        shares = (sizes + PRIOR_ROWS) / (m + PRIOR_ROWS * count)
        return Groups(self.means, self.units, shares, centres, covariances)


def _clusters(rows: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Return the memberships that k-means finds from random rows."""
    centres = rows[rng.choice(len(rows), count, replace=False)]
    for _ in range(CLUSTERINGS):
        nearest = np.argmin(np.sum(centres**2, axis=1) - 2 * rows @ centres.T, axis=1)
        memberships = (nearest == np.unique(nearest)[:, None]).astype(float)
        centres = memberships @ rows / memberships.sum(axis=1, keepdims=True)
    return memberships
