"""Variational EM for rows in groups: one covariance within the groups, and one for each grouping's effects.

Groupings may be nested or crossed. Reference: Schafer and Yucel, Computational strategies for multivariate
linear mixed-effects models with missing values, J. Comput. Graph. Stat. 11, 2002.
"""

import numpy as np

from fpcnum.data.keys import Keyed
from fpcnum.data.levels import moments
from fpcnum.linalg.conditioning import conditioned
from fpcnum.linalg.small import inverse
from fpcnum.linalg.tall import inner
from fpcnum.models.covariance.em import with_prior
from fpcnum.models.effects.model import Effects, Multilevel

# No column is taken to vary less than this share of its variance, between the groups or within them. A
# subject's height does not vary within, but EM has to be able to move it.
LEAST_SHARE = 1e-4


class _Grouping:
    """One grouping's effects. A row without a level is a group by itself."""

    def __init__(self, keyed: Keyed, seen: np.ndarray) -> None:
        self.key = keyed.key
        self.codes = keyed.codes.astype(np.int64)
        loners = self.codes < 0
        self.codes[loners] = keyed.size + np.arange(np.count_nonzero(loners))
        self.sizes = np.bincount(self.codes, minlength=keyed.size)
        self.counts = self.sums(seen)
        self.means = np.zeros(self.counts.shape)
        self.variances = np.zeros(self.counts.shape)
        self.covariance = np.eye(seen.shape[1])

    def sums(self, table: np.ndarray) -> np.ndarray:
        """Return the sum of each level's rows."""
        return np.column_stack([np.bincount(self.codes, column, len(self.sizes)) for column in table.T])

    def start(self, residuals: np.ndarray, seen: np.ndarray) -> np.ndarray:
        """Take each level's own values, shrunk by an analysis of variance. Return the variances within."""
        # A level without a value in some column has only the fills to go by.
        fallback = self.sums(residuals) / np.maximum(self.sizes, 1)[:, None]
        is_seen = self.counts > 0
        means = np.divide(self.sums(residuals * seen), self.counts, out=fallback, where=is_seen)
        freedom = self.counts.sum(axis=0) - is_seen.sum(axis=0)
        squares = np.sum(((residuals - means[self.codes]) * seen) ** 2, axis=0)
        total = np.mean(residuals**2, axis=0)
        within = (squares + LEAST_SHARE * total) / np.maximum(freedom, LEAST_SHARE) + LEAST_SHARE
        within = np.minimum(within, total + LEAST_SHARE)
        between = np.maximum(total - within, total / len(self.sizes) / 2 + LEAST_SHARE)
        shares = between / (between + within / np.maximum(self.counts, 1))
        self.means = shares * means
        self._learn(np.diag(between * np.sum(1 - shares[self.sizes > 0], axis=0)))
        return within

    def update(self, residuals: np.ndarray, within: np.ndarray) -> np.ndarray:
        """Find the effects, given the rows less all else. Return their covariance, summed over the rows."""
        # On these axes both covariances are diagonal, so each level shrinks by its size alone.
        root = np.linalg.cholesky(within)
        whitening = np.linalg.inv(root)
        ratios, axes = np.linalg.eigh(whitening @ self.covariance @ whitening.T)
        ratios = np.maximum(ratios, 0)
        back = root @ axes
        spreads = ratios / (1 + self.sizes[:, None] * ratios)
        means = (self.sums(residuals) @ (whitening.T @ axes) * spreads) @ back.T

        # Where a level has no value, its fills would only repeat its effect. Its other effects know better.
        is_seen = self.counts > 0
        present = self.sizes > 0
        found = conditioned(
            np.where(is_seen, means, np.nan), np.zeros(len(within)), self.covariance, 1.0 * present
        )
        self.means = found.filled
        own = 1 / (inverse(self.covariance).diagonal() + self.counts * inverse(within).diagonal())
        self.variances = np.where(is_seen, own, found.variance)
        self._learn((back * spreads[present].sum(axis=0)) @ back.T + found.scatter)
        return (back * (self.sizes @ spreads)) @ back.T

    def _learn(self, uncertainty: np.ndarray) -> None:
        """Estimate the effects' covariance. A few levels show each column's spread, but no correlations."""
        present = self.means[self.sizes > 0]
        count, width = present.shape
        covariance = (inner(present, present) + uncertainty) / count
        trust = count / (count + width)
        self.covariance = trust * covariance + np.diag((1 - trust) * covariance.diagonal() + LEAST_SHARE)

    def effects(self) -> Effects:
        """Return those of the real levels."""
        count = len(self.key.levels)
        return Effects(self.key, self.means[:count], self.variances[:count], self.covariance)


class MultilevelEM:
    """The fit of a table whose rows have some `groupings`. It starts from a `filled` copy."""

    def __init__(self, table: np.ndarray, filled: np.ndarray, groupings: list[Keyed]) -> None:
        self.means, self.units = moments(table)
        self.table = (table - self.means) / self.units
        seen = ~np.isnan(table)
        farthest = np.sqrt(len(table))  # No value of a column can lie more deviations from its mean.
        residuals = np.clip((filled - self.means) / self.units, -farthest, farthest)
        self.centre = np.zeros(table.shape[1])
        self.groupings = [_Grouping(keyed, seen) for keyed in groupings]
        for grouping in self.groupings:
            within = grouping.start(residuals, seen)
            residuals -= grouping.means[grouping.codes]
        # The first fills know nothing of the groups, so only the values show how rows vary within them.
        residuals *= seen
        sizes = np.sqrt(np.sum(residuals**2, axis=0) + LEAST_SHARE)
        scaled = residuals * (np.sqrt(within * len(table)) / sizes)
        self.covariance = with_prior(inner(scaled, scaled), len(table), within) + np.diag(
            LEAST_SHARE + 0 * within
        )

    def sweep(self) -> None:
        """Fill the gaps about the effects, and then estimate the effects and the covariances again."""
        shifts = sum(grouping.means[grouping.codes] for grouping in self.groupings)
        found = conditioned(self.table - shifts, self.centre, self.covariance)
        residuals = found.filled
        scatter = found.scatter
        for grouping in self.groupings:
            residuals += grouping.means[grouping.codes]
            scatter += grouping.update(residuals, self.covariance)
            residuals -= grouping.means[grouping.codes]
        shift = residuals.mean(axis=0)
        residuals -= shift
        self.centre = self.centre + shift
        self.covariance = with_prior(inner(residuals, residuals) + scatter, len(residuals), found.unexplained)
        np.fill_diagonal(self.covariance, np.maximum(self.covariance.diagonal(), LEAST_SHARE))

    def model(self) -> Multilevel:
        """Return the fit."""
        effects = [grouping.effects() for grouping in self.groupings]
        return Multilevel(self.means, self.units, self.centre, self.covariance, effects)
