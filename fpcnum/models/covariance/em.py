"""EM for a narrow table: its rows are Gaussian, with a lightly shrunk covariance of full rank.

This is the factor model at full width with the long side integrated out, so no weak component is lost.
References: Little and Rubin, Statistical Analysis with Missing Data (EM for the multivariate normal);
Walker and Ni, Anderson acceleration for fixed-point iterations, SIAM J. Numer. Anal. 49, 2011.
"""

import dataclasses
from collections.abc import Callable

import numpy as np

from fpcnum.data.levels import ROUNDING, Columns
from fpcnum.linalg.gaussian import Conditioned, conditioned, dense
from fpcnum.linalg.lines import Reduce, alone
from fpcnum.linalg.sampling import Sampling
from fpcnum.linalg.tall import inner
from fpcnum.models.factors.model import TablePosterior
from fpcnum.models.noise import level_sums, noise_spread
from fpcnum.solvers.options import Options
from fpcnum.solvers.run import State

TOLERANCE = 5e-5  # Sweeps end when one moves the gaps by less than this share of their variance.
LEAST_VARIANCE = 1e-9  # No standardised column is taken to be more predictable than this.
WIDEST_SPREAD = 0.5  # The rows' scales differ by no more than this relative variance.
MEMORY, COLLINEAR = 5, 1e-3  # Extrapolation draws on so many steps, less directions this much weaker.
REGROWTH = 1.15  # The longest leap recovers from a halving in five steps, which breaks shorter cycles.
PRIOR_ROWS = 5  # The prior keeps its full weight up to so many rows for each column.
START_RIDGE = 0.01  # A start's covariance may be singular, and EM never leaves the subspace of such a one.
MOST_OPTIMISM = 0.5  # The first-order correction for few rows is not trusted beyond this.


def refitted(
    found: Conditioned, centre: np.ndarray, covariance: np.ndarray, allreduce: Reduce = alone
) -> tuple[np.ndarray, np.ndarray]:
    """Take an EM step for the centre and the covariance."""
    filled = found.filled
    m, first, second = allreduce(
        (len(filled), filled.sum(axis=0, dtype=float), inner(filled, filled) + found.scatter)
    )
    return centre + first / m, with_prior(second - np.outer(first, first / m), m, covariance)


def with_prior(scatter: np.ndarray, m: int, covariance: np.ndarray) -> np.ndarray:
    """Return the covariance of `m` rows with that `scatter`, given the last `covariance`.

    The prior is pseudo-rows of independent columns, each with the variance that the others leave
    unexplained. It fades as rows accumulate, or it would blur exact relations between columns.
    """
    n = len(scatter)
    pseudo = n * min(PRIOR_ROWS * n / m, 1)
    prior = np.diag(pseudo / np.diag(np.linalg.inv(covariance)))
    return (scatter + prior) / (m + pseudo) + LEAST_VARIANCE * np.eye(n)


class Extrapolation:
    """Anderson's acceleration of EM, on the logarithm of the covariance, which keeps it positive definite."""

    def __init__(self) -> None:
        self.points: list[np.ndarray] = []
        self.steps: list[np.ndarray] = []
        self.radius = 1.0

    def __call__(self, old: tuple, new: tuple) -> tuple[np.ndarray, np.ndarray]:
        """Return the centre and covariance to try next, given that EM turned the `old` into the `new`."""
        before, after = (
            np.vstack([centre, _mapped(np.log, covariance)]) for centre, covariance in (old, new)
        )
        step = (after - before).ravel()
        if self.steps and step @ step > self.steps[-1] @ self.steps[-1]:
            self.points, self.steps, self.radius = [], [], self.radius / 2  # The last leap overshot.
        self.radius = min(REGROWTH * self.radius, 1)
        self.points, self.steps = [*self.points[-MEMORY:], after.ravel()], [*self.steps[-MEMORY:], step]
        weights = np.linalg.lstsq(np.diff(self.steps, axis=0).T, step, rcond=COLLINEAR)[0]
        leap = -(weights @ np.diff(self.points, axis=0)).reshape(after.shape)
        after += leap / max(float(np.linalg.norm(leap, 2)) / self.radius, 1)
        return after[0], _mapped(lambda x: np.maximum(np.exp(x), LEAST_VARIANCE), after[1:])


def _mapped(function: Callable[[np.ndarray], np.ndarray], symmetric: np.ndarray) -> np.ndarray:
    eigenvalues, vectors = np.linalg.eigh(symmetric)
    return vectors * function(eigenvalues) @ vectors.T


class CovarianceEM:
    """The state of a fit. `sweep` improves it, and `done` tells when to stop."""

    unsteady = searching = False  # It has no components to add.

    def __init__(self, operator: Sampling, options: Options, tolerance: float = TOLERANCE) -> None:
        self.operator, self.rank, self.tolerance = operator, operator.shape[1], tolerance
        self.parameters = operator.count * self.rank / operator.shape[0]
        self.means, deviation, counts = Columns.of(operator)[:3]
        self.usable = deviation > 0
        # A column with one value or none may vary as the others do; a constant one hardly at all.
        unknown = np.sqrt(np.mean(deviation**2)) * (counts <= 1) + ROUNDING
        self.units = np.where(self.usable, deviation, unknown)
        self.table = (dense(operator.entries, operator.scale) - self.means) / self.units
        self.table[:, ~self.usable] = np.nan
        self.centre, self.covariance = np.zeros(self.rank), np.eye(self.rank)
        self.spread, self.residual, self.done = 0.0, 1.0, False
        if (state := options.resume) is not None:
            self.centre, self.covariance = state["centre"], state["covariance"]
            self.spread = float(state["spread"])
        elif options.start is not None:
            U, s, V = options.start
            start = (U * s @ V.T - self.means) / self.units * self.usable
            second = operator.allreduce(inner(start, start)) / operator.shape[0]
            self.covariance = second + START_RIDGE * (self.covariance - second)
        self.extrapolation, self.estimate = Extrapolation(), np.zeros_like(self.table)

    def sweep(self) -> None:
        """Fill the gaps, and re-estimate the Gaussian from the filled rows."""
        allreduce, old = self.operator.allreduce, (self.centre, self.covariance)
        found = conditioned(self.table, *old)
        new = refitted(found, *old, allreduce)
        estimate = found.filled + self.centre
        self.estimate -= estimate
        move = np.vdot(self.estimate, self.estimate)
        variance = found.variance.sum(axis=0, dtype=float) @ self.usable
        levels = level_sums(found.distance, found.seen, self.spread)
        move, variance, levels = allreduce((move, variance, levels))
        self.estimate, self.spread = estimate, min(noise_spread(levels), WIDEST_SPREAD)
        self.done = move <= self.tolerance * variance + LEAST_VARIANCE**2
        self.centre, self.covariance = new if self.done else self.extrapolation(old, new)
        noise = self._noise() * self.units**2
        self.residual = np.sqrt(self.operator.cols.counts @ noise / self.operator.count)

    def predict(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        """Return the last sweep's estimates of those gaps."""
        return self.estimate[rows, cols] * self.units[cols] + self.means[cols]

    def _noise(self) -> np.ndarray:
        """Return the largest share of the columns' residual variances that can be independent noise."""
        precision = np.linalg.inv(self.covariance)
        residual = 1 / np.diag(precision)
        return residual / np.linalg.eigvalsh(precision * np.sqrt(np.outer(residual, residual)))[-1]

    def state(self) -> State:
        """Return the Gaussian, from which a fit can go on."""
        return {"centre": self.centre, "covariance": self.covariance, "spread": np.array(self.spread)}

    def model(self) -> TablePosterior:
        """Return the fit."""
        m, n = self.operator.shape
        right = np.column_stack([np.diag(self.units), self.means])
        # Rows that the covariance was not fitted to are less predictable than those it was.
        optimism = 1 + min(self.operator.count / m**2, MOST_OPTIMISM)
        noise = self._noise() * self.units**2 * optimism
        prior = TablePosterior(
            left=np.zeros((0, n + 1)),
            right=right,
            left_mean=np.append(self.centre, 1),
            right_mean=right.mean(axis=0),
            left_covariance=np.pad(self.covariance * optimism, (0, 1)),
            noise=1.0,
            scale=self.operator.scale,
            left_variance=np.zeros((0, n + 1)),
            right_variance=np.vstack([np.zeros_like(right), right.var(axis=0)]),
            row_noise=np.zeros(0),
            col_noise=np.append(noise, noise.mean()),
            right_share=np.zeros(n),
            left_centre=np.zeros((2, n + 1)),
            trait_scale=np.zeros(2),
            spread=self.spread,
            usable=self.usable,
        )
        return dataclasses.replace(prior, **prior.rows_of(self.table))
