"""EM for a narrow table: its rows are Gaussian, with a lightly shrunk covariance of full rank.

This is the factor model at full width with the long side integrated out, so no weak component is lost.
References: Little and Rubin, Statistical Analysis with Missing Data (EM for the multivariate normal);
Walker and Ni, Anderson acceleration for fixed-point iterations, SIAM J. Numer. Anal. 49, 2011.
"""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from fpcnum.data.levels import ROUNDING, Columns
from fpcnum.linalg.conditioning import Conditioned, conditioned
from fpcnum.linalg.gaussian import dense
from fpcnum.linalg.lines import Reduce, alone
from fpcnum.linalg.sampling import Sampling
from fpcnum.linalg.small import inverse
from fpcnum.linalg.tall import inner
from fpcnum.models.covariance.model import TablePosterior
from fpcnum.models.noise import level_sums, noise_spread
from fpcnum.solvers.options import Options
from fpcnum.solvers.run import State

TOLERANCE = 5e-5  # Sweeps end when one moves the gaps by less than this share of their variance.
LEAST_VARIANCE = 1e-9  # No standardised column is taken to be more predictable than this.
WIDEST_SPREAD = 0.5  # The rows' scales differ by no more than this relative variance.
MEMORY = 5  # Extrapolation draws on so many steps.
COLLINEAR = 1e-3  # It leaves out the directions among them that are this much weaker.
REGROWTH = 1.15  # The longest leap recovers from a halving in five steps, which breaks shorter cycles.
PRIOR_ROWS = 5  # The prior keeps its full weight up to so many rows for each column.
START_RIDGE = 0.01  # A start's covariance may be singular, and EM never leaves the subspace of such a one.
MOST_OPTIMISM = 0.5  # The first-order correction for few rows is not trusted beyond this.


class _Gaussian(NamedTuple):
    centre: np.ndarray
    covariance: np.ndarray


def refitted(found: Conditioned, centre: np.ndarray, allreduce: Reduce = alone) -> _Gaussian:
    """Take an EM step for the centre and the covariance."""
    filled = found.filled
    first = filled.sum(axis=0, dtype=float)
    second = inner(filled, filled) + found.scatter
    m, first, second = allreduce((len(filled), first, second))
    shift = first / m  # The filled rows are measured from the old centre.
    scatter = second - np.outer(first, shift)
    return _Gaussian(centre + shift, with_prior(scatter, m, found.unexplained))


def with_prior(scatter: np.ndarray, m: int, unexplained: np.ndarray) -> np.ndarray:
    """Return the covariance of `m` rows with that `scatter`.

    The prior is pseudo-rows of independent columns, each with the variance that the others have so far
    left `unexplained`. It fades as rows accumulate, or it would blur exact relations between columns.
    """
    n = len(scatter)
    pseudo_rows = n * min(PRIOR_ROWS * n / m, 1)
    rows = m + pseudo_rows
    return scatter / rows + np.diag(pseudo_rows / rows * unexplained + LEAST_VARIANCE)


class Extrapolation:
    """Anderson's acceleration of EM, on the logarithm of the covariance, which keeps it positive definite."""

    def __init__(self) -> None:
        self.last: np.ndarray | None = None  # The last step of EM, above where it ended.
        self.changes: list[np.ndarray] = []  # Of those two, from each step to the next.
        self.radius = 1.0
        self.point: np.ndarray | None = None  # That of the Gaussian that was returned last.

    def __call__(self, old: _Gaussian, new: _Gaussian) -> _Gaussian:
        """Return the centre and covariance to try next, given that EM turned the `old` into the `new`."""
        before = _to_point(old) if self.point is None else self.point
        after = _to_point(new)
        latest = np.array([after - before, after]).reshape(2, -1)
        if self.last is not None and _length(latest[0]) > _length(self.last[0]):  # The last leap overshot.
            self.changes = []
            self.radius /= 2
        elif self.last is not None:
            self.changes = [*self.changes[1 - MEMORY :], latest - self.last]
        self.radius = min(REGROWTH * self.radius, 1)
        self.last = latest
        if not self.changes:
            self.point = after
            return new

        # Combine the recent points with the weights under which their steps most nearly cancel.
        step_changes, point_changes = np.array(self.changes).swapaxes(0, 1)
        weights, *_ = np.linalg.lstsq(step_changes.T, latest[0], rcond=COLLINEAR)
        leap = -(weights @ point_changes).reshape(after.shape)
        if _length(leap) > self.radius:  # Otherwise its spectral norm is within the radius too.
            leap /= max(float(np.linalg.norm(leap, 2)) / self.radius, 1)
        gaussian, self.point = _from_point(after + leap)
        return gaussian


def _length(array: np.ndarray) -> float:
    return math.sqrt(np.vdot(array, array))


def _to_point(gaussian: _Gaussian) -> np.ndarray:
    """Stack the centre on the logarithm of the covariance."""
    variances, axes = np.linalg.eigh(gaussian.covariance)
    return np.concatenate([gaussian.centre[None], (axes * np.log(variances)) @ axes.T])


def _from_point(point: np.ndarray) -> tuple[_Gaussian, np.ndarray]:
    """Undo `_to_point`. Also return the point as it is once no variance is under the least."""
    logs, axes = np.linalg.eigh(point[1:])
    logs = np.maximum(logs, np.log(LEAST_VARIANCE))
    gaussian = _Gaussian(centre=point[0], covariance=(axes * np.exp(logs)) @ axes.T)
    return gaussian, np.concatenate([point[:1], (axes * logs) @ axes.T])


class CovarianceEM:
    """The state of a fit. `sweep` improves it, and `done` tells when to stop."""

    # It has no components to add.
    unsteady = False
    searching = False

    def __init__(self, operator: Sampling, options: Options, tolerance: float = TOLERANCE) -> None:
        m, n = operator.shape
        self.operator = operator
        self.tolerance = tolerance
        self.rank = n
        self.parameters = operator.count * n / m

        columns = Columns.of(operator)
        self.means = columns.mean
        self.usable = columns.deviation > 0
        # A column with one value or none may vary as the others do; a constant one hardly at all.
        typical = np.sqrt(np.mean(columns.deviation**2))
        assumed = np.where(columns.counts <= 1, typical, 0) + ROUNDING
        self.units = np.where(self.usable, columns.deviation, assumed)
        self.table = (dense(operator.entries, operator.scale) - self.means) / self.units
        self.table[:, ~self.usable] = np.nan

        self.centre = np.zeros(n)
        self.covariance = np.eye(n)
        self.spread = 0.0
        if options.resume is not None:
            self.centre = options.resume["centre"]
            self.covariance = options.resume["covariance"]
            self.spread = float(options.resume["spread"])
        elif options.start is not None:
            U, s, V = options.start
            self.covariance = self._covariance_of(U, s, V)

        self.residual = 1.0
        self.done = False
        self.extrapolation = Extrapolation()
        self.estimate = np.zeros_like(self.table)

    def _covariance_of(self, U: np.ndarray, s: np.ndarray, V: np.ndarray) -> np.ndarray:
        """Return the standardised covariance of a start's rows, drawn a little towards the identity."""
        start = ((U * s) @ V.T - self.means) / self.units
        start[:, ~self.usable] = 0
        second = self.operator.allreduce(inner(start, start)) / self.operator.shape[0]
        return second + START_RIDGE * (np.eye(self.rank) - second)

    def sweep(self) -> None:
        """Fill the gaps, and re-estimate the Gaussian from the filled rows."""
        allreduce = self.operator.allreduce
        old = _Gaussian(self.centre, self.covariance)
        found = conditioned(self.table, old.centre, old.covariance, rough=True)
        new = refitted(found, old.centre, allreduce)

        estimate = found.filled + self.centre
        self.estimate -= estimate  # In place, to spare another array as large as the table.
        move = np.vdot(self.estimate, self.estimate)
        self.estimate = estimate

        variance = found.variance.sum(axis=0, dtype=float) @ self.usable
        levels = level_sums(found.distance, found.seen, self.spread)
        move, variance, levels = allreduce((move, variance, levels))
        self.spread = min(noise_spread(levels), WIDEST_SPREAD)
        self.done = move <= self.tolerance * variance + LEAST_VARIANCE**2
        if self.done:  # The fit ends on a step of EM, since no later sweep would check a leap.
            self.extrapolation = Extrapolation()
        else:
            new = self.extrapolation(old, new)
        self.centre = new.centre
        self.covariance = new.covariance

        noise = found.unexplained * self.units**2
        self.residual = np.sqrt(self.operator.cols.counts @ noise / self.operator.count)

    def predict(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        """Return the last sweep's estimates of those gaps."""
        return self.estimate[rows, cols] * self.units[cols] + self.means[cols]

    def _noise(self) -> np.ndarray:
        """Return the largest share of the columns' residual variances that can be independent noise."""
        precision = inverse(self.covariance)
        residual = 1 / np.diag(precision)
        # With any larger share taken out, the covariance would not be positive semidefinite.
        scaled_precision = precision * np.sqrt(np.outer(residual, residual))
        largest_eigenvalue = np.linalg.eigvalsh(scaled_precision)[-1]
        return residual / largest_eigenvalue

    def state(self) -> State:
        """Return the Gaussian, from which a fit can go on."""
        return {"centre": self.centre, "covariance": self.covariance, "spread": np.array(self.spread)}

    def model(self) -> TablePosterior:
        """Return the fit."""
        m, n = self.operator.shape
        # A row's factor is its standardised values, followed by a one that carries the columns' means.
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
