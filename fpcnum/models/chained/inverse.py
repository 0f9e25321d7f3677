"""Inverse regression: the rest of a row is Gaussian about a linear function of one column's traits.

By Bayes's rule that gives the column's distribution whatever its shape: levels, or a skewed quantity in which
the other columns are linear. For levels it is discriminant analysis.

Reference: Rubin, The Bayesian bootstrap, Ann. Statist. 9, 1981, for the draws of the parameters.
"""

from typing import NamedTuple

import numpy as np

PRIOR_ROWS = 0.5  # Every level has been seen so often, as under Jeffreys's prior.


class Likelihood(NamedTuple):
    """The log-likelihood of a column's traits t, given the rest r of a row.

    It is t·(`slopes` r - `offsets`) - t·`curvature` t/2.
    """

    slopes: np.ndarray
    offsets: np.ndarray
    curvature: np.ndarray

    @classmethod
    def of(cls, traits: np.ndarray, rest: np.ndarray, weights: np.ndarray) -> "Likelihood":
        """Learn it from rows with those `weights`. Each line of `traits` and of `rest` is one variable."""
        count = len(traits)
        total = weights.sum()
        both = np.vstack([traits, rest])
        means = both @ weights / total
        both -= means[:, None]
        both *= np.sqrt(weights)
        products = both @ both.T

        # A rare level's mean stays near that of all the rows.
        normal = products[:count, :count] + PRIOR_ROWS * np.eye(count)
        effects = np.linalg.solve(normal, products[:count, count:])
        scatter = products[count:, count:] - products[count:, :count] @ effects
        # With many variables for the rows, they are taken for more nearly independent.
        prior_rows = PRIOR_ROWS + len(rest) ** 2 / total
        variances = products.diagonal()[count:] / total + np.finfo(float).eps
        covariance = (scatter + np.diag(prior_rows * variances)) / (total + prior_rows)
        slopes = np.linalg.solve(covariance, effects.T).T
        curvature = slopes @ effects.T
        return cls(slopes, slopes @ means[count:] - curvature @ means[:count], curvature)

    def pulls(self, rest: np.ndarray) -> np.ndarray:
        """Return what multiplies each trait, with a line for each row."""
        return rest.T @ self.slopes.T - self.offsets

    def penalties(self, traits: np.ndarray) -> np.ndarray:
        """Return the quadratic term, for traits along the last axis."""
        return np.vecdot(traits @ self.curvature, traits) / 2


def bootstrap(marked: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draw weights for the `marked` rows, under which any estimate is a draw from its posterior."""
    return rng.exponential(size=len(marked)) * marked


def chosen(log_odds: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draw a position along the last axis."""
    return np.argmax(log_odds + rng.gumbel(size=log_odds.shape), axis=-1)
