"""EM for a table whose rows fall into groups, each with a Gaussian that is shrunk to their common covariance.

Reference: Ghahramani and Jordan, Supervised learning from incomplete data via an EM approach, NIPS 1993.
"""

import dataclasses

import numpy as np

from fpcnum.data.levels import moments
from fpcnum.models.covariance.em import with_prior
from fpcnum.models.groups.model import Groups

SWEEPS = 6  # The groups only need to be plausible: held-out error hardly changes after so many.
CLUSTERINGS = 4  # Rounds of k-means, to start from.
POOLED_ROWS = 1.0  # The common covariance counts as so many rows for each column, in every group.
PRIOR_ROWS = 1.0  # So does the common centre, in all, which keeps an empty group in place.
RIDGE = 1e-3  # A group that has one value in a column, as an indicator does, still allows for others.


def fit_groups(table: np.ndarray, filled: np.ndarray, count: int, rng: np.random.Generator) -> Groups:
    """Fit up to `count` groups to a table with gaps, starting from the clusters of a `filled` copy."""
    means, units = moments(table)
    standardised, start = (table - means) / units, (filled - means) / units
    memberships, n = _clusters(start, count, rng), table.shape[1]
    groups = Groups(means, units, np.zeros(0), np.zeros((0, n)), np.eye(n)[None])
    rows, scatters = np.broadcast_to(start, (len(memberships), *start.shape)), np.zeros((1, n, n))
    groups = _refitted(groups, rows, scatters, memberships)
    for _ in range(SWEEPS):
        # The gaps' covariances are summed in the pass that finds the new memberships, so with the old ones.
        found, new = groups.conditioned(standardised, memberships)
        rows = found.filled + groups.centres[:, None]
        growth = (new.sum(axis=1) + PRIOR_ROWS) / (memberships.sum(axis=1) + PRIOR_ROWS)
        scatters = found.scatter * growth[:, None, None]
        groups, memberships = _refitted(groups, rows, scatters, new), new
    return groups


def _refitted(groups: Groups, rows: np.ndarray, scatters: np.ndarray, memberships: np.ndarray) -> Groups:
    """Take the M step, given the rows as each group fills them."""
    (m, n), sizes = rows.shape[1:], memberships.sum(axis=1)
    centres = (memberships[:, None] @ rows)[:, 0] / np.maximum(sizes, PRIOR_ROWS)[:, None]
    centred = (rows - centres[:, None]) * np.sqrt(memberships)[:, :, None]
    scatters = centred.mT @ centred + scatters
    common = with_prior(scatters.sum(axis=0), m, groups.covariances.mean(axis=0)) + RIDGE * np.eye(n)
    covariances = (scatters + POOLED_ROWS * n * common) / (sizes + POOLED_ROWS * n)[:, None, None]
    shares = (sizes + PRIOR_ROWS) / (m + PRIOR_ROWS * len(sizes))
    return dataclasses.replace(groups, shares=shares, centres=centres, covariances=covariances)


def _clusters(rows: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Return the memberships that k-means finds from random rows."""
    centres = rows[rng.choice(len(rows), count, replace=False)]
    for _ in range(CLUSTERINGS):
        nearest = np.argmin(np.sum(centres**2, axis=1) - 2 * rows @ centres.T, axis=1)
        memberships = (nearest == np.unique(nearest)[:, None]).astype(float)
        centres = memberships @ rows / memberships.sum(axis=1, keepdims=True)
    return memberships
