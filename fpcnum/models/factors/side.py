"""One side of the variational model: its lines' beliefs, and the prior and noise levels learned from them."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.linalg
from numpy.typing import DTypeLike

from fpcnum.data.levels import NEGLIGIBLE
from fpcnum.linalg.gaussian import Posteriors, Prior, count_feature, noise_ratios, posteriors, regressors
from fpcnum.linalg.lines import Lines, Weights
from fpcnum.linalg.tall import inner, times
from fpcnum.models.factors.regression import Regression
from fpcnum.models.noise import level_sums, noise_spread

DAMPING = 0.1  # This share of the lines is added to what the data says of the prior, to damp its step.
WIDEST_SPREAD = 0.15  # Noise levels differ between lines by no more than this relative variance.
# Counts inform the prior if their logarithms scatter by more than chance gives, over enough lines to fit.
SKEWED_COUNTS, FEWEST_LINES = 0.3, 100
LEAST_WIDENING = 1e-6  # This share of a prior's variances keeps it invertible in float32.


class Sums(NamedTuple):
    """What an update adds up over a side's lines."""

    error: float
    freedom: float
    change: float
    log_noise: float


@dataclass
class Side:
    """The rows or the columns.

    A line's factor has a `mean`, and a `variance` of which a `share` stands in for its covariance when the
    other side reads it. An entry's noise variance is the overall one times the `noise` of its row and of
    its column, which vary about one with variance `spread`. The prior's mean follows the logarithm of a
    line's count, since popular items are rated differently from obscure ones, and any `regression` on
    further features.
    """

    lines: Lines
    # Each line's sum of weights. Its count still says how many degrees of freedom it has.
    totals: np.ndarray
    mean: np.ndarray
    variance: np.ndarray
    share: np.ndarray
    noise: np.ndarray
    prior: Prior
    count_scale: np.ndarray
    # How many equally full lines would be as informative as these.
    effective_size: float
    spread: float = 0.0
    regression: Regression | None = None

    @classmethod
    def empty(cls, lines: Lines, totals: np.ndarray) -> "Side":
        """Return the side at width zero."""
        logs = np.log(lines.counts[lines.counts > 0])
        sums = np.array([len(logs), logs.sum(), logs @ logs, totals.sum(), np.vdot(totals, totals * 1.0)])
        count, first, second, entries, squares = lines.allreduce(sums)
        deviation = np.sqrt(max(second / count - (first / count) ** 2, 0))
        telling = deviation > SKEWED_COUNTS and count >= FEWEST_LINES
        scale = np.array([first / count, 1 / deviation if telling else 0.0])
        prior = Prior(np.zeros((2, 0)), np.zeros((0, 0)), count_feature(lines.counts, scale))
        nothing = np.zeros((lines.size, 0), np.float32)
        ones = np.ones(lines.size)
        return cls(
            lines, totals, nothing, nothing, ones.astype(np.float32), ones, prior, scale, entries**2 / squares
        )

    def widen(self, mean: np.ndarray, centre: np.ndarray, variances: np.ndarray) -> None:
        """Add components with those means, which are taken as certain, and that prior."""
        self.mean = np.hstack([self.mean, mean], dtype=np.result_type(self.mean, mean))
        self.variance = np.hstack([self.variance, np.zeros(mean.shape, self.variance.dtype)])
        self.prior = self.prior._replace(
            centre=np.hstack([self.prior.centre, [centre, np.zeros_like(centre)]]),
            covariance=scipy.linalg.block_diag(self.prior.covariance, np.diag(variances)),
        )
        if self.regression:
            self.regression.slopes = np.pad(self.regression.slopes, ((0, 0), (0, len(centre))))

    def transform(self, change: np.ndarray) -> None:
        """Multiply the factors by `change`."""
        self.mean, self.variance = times(self.mean, change), times(self.variance, change**2)
        centre, covariance, feature, _ = self.prior
        self.prior = Prior(centre @ change, change.T @ covariance @ change, feature)
        if self.regression:
            self.regression.slopes = self.regression.slopes @ change

    def regress(self, features: np.ndarray) -> None:
        """Let the prior follow those features. Any that it already follows come last among them."""
        before = self.regression
        self.regression = Regression(features, self.prior, self.totals, self.lines.allreduce)
        self.regression.slopes = np.zeros((features.shape[1], self.mean.shape[1]))
        if before:
            known = slice(-len(before.slopes), None)
            self.regression.slopes[known], self.regression.relevance[known] = before.slopes, before.relevance

    def blank_variance(self) -> np.ndarray:
        """Return the variances of the factor of a line with no entries, and so no pattern to go by."""
        own = np.diag(self.prior.covariance)
        if not self.regression:
            return own
        shifts = self.regression.shifts()[self.lines.counts > 0]
        count, first, second = self.lines.allreduce(
            (len(shifts), shifts.sum(axis=0), np.sum(shifts**2, axis=0))
        )
        return own + second / count - (first / count) ** 2

    def full_prior(self) -> Prior:
        """Return the prior, with what any features add to its means."""
        return self.prior._replace(shifts=self.regression.shifts()) if self.regression else self.prior

    def newcomer(self) -> np.ndarray:
        """Return the prior mean of a line with no entries."""
        return self.prior._replace(feature=count_feature(np.zeros(1), self.count_scale)).means()[0]

    def estimates(self) -> np.ndarray:
        """Return the lines' means. An empty line has its prior's as that now stands."""
        return np.where(self.lines.counts[:, None] == 0, self.full_prior().means(), self.mean)

    def regressors(self, dtype: DTypeLike) -> np.ndarray:
        """Return what the other side needs of this one."""
        return regressors(self.mean, self.variance * self.share[:, None], self.noise, dtype)

    def moments(self, *factors: np.ndarray) -> np.ndarray:
        """Return the Gram matrix of `factors`, side by side, with each line counted by its weight."""
        weighted = np.hstack(factors, dtype=np.float64)
        weighted *= np.sqrt(self.totals)[:, None]
        return self.lines.allreduce(inner(weighted, weighted))

    def signal(self) -> np.ndarray:
        """Return the second moment of a factor at an average entry, over its line's relative noise."""
        weights = self.totals / self.noise
        weighted = self.mean * np.sqrt(weights, dtype=np.float32)[:, None]
        second = inner(weighted, weighted) + np.diag((weights * self.share) @ self.variance)
        return np.divide(*self.lines.allreduce((second, float(self.totals.sum()))))

    def floor_prior(self, least: np.ndarray) -> None:
        """Widen the prior to a variance of at least `least`, one for each component, in every direction."""
        covariance = self.prior.covariance
        least = np.maximum(least, LEAST_WIDENING * np.diag(covariance))
        self.prior = self.prior._replace(covariance=covariance + np.diag(least))

    def infer(self, values: np.ndarray, weights: Weights, other: "Side", noise: float) -> Posteriors:
        """Update the lines' factors, given the other side."""
        known = other.regressors(values.dtype)
        prior = self.full_prior()
        found = posteriors(self.lines, values, known, self.mean, prior, noise * self.noise, weights)
        # Scaled so that the uncertainty of the fit at the line's own entries is the true one.
        self.share = np.clip(found.freedom / np.maximum(found.implied, NEGLIGIBLE), 0, 1).astype(np.float32)
        self.mean, self.variance = found.mean, found.variance
        return found

    def learn(self, found: Posteriors, weights: Weights, other: "Side", noise: float) -> Sums:
        """Re-estimate the prior and the lines' noise levels, after `infer`."""
        features = np.stack([np.ones_like(self.prior.feature), self.prior.feature], axis=1)
        shifts, counts = found.mean - self.full_prior().means(), self.lines.counts
        spare = np.maximum(counts - found.freedom, 0)
        error, log_noise = found.error @ (1 / self.noise), counts @ np.log(self.noise)
        sums = [error, found.freedom.sum(), found.change.sum(), log_noise]
        moments = features.T @ features, features.T @ shifts, inner(shifts, shifts), found.covariances
        local = *moments, level_sums(found.error, spare, self.spread), np.array([spare.sum(), *sums])
        *merged, levels, (all_spare, *sums) = self.lines.allreduce(local)
        centre, covariance = _learned_prior(self.prior, *merged)
        if self.regression:
            curvature = partial(self._curvature, weights, other, noise)
            centre += self.regression.learn(self.prior.covariance, other.signal() / noise, shifts, curvature)
        self.prior = Prior(centre, covariance, self.prior.feature)
        self.spread = min(noise_spread(levels), WIDEST_SPREAD)
        # Levels are relative to this update's own errors, so they stay near one however fast the noise falls.
        self.noise = noise_ratios(found.error * (all_spare / max(sums[0], NEGLIGIBLE)), spare, self.spread)
        return Sums(*sums)

    def _curvature(self, weights: Weights, other: "Side", noise: float, moves: np.ndarray) -> np.ndarray:
        """Return the squared change of each line's entries under such `moves`, in units of their noise."""
        known = (other.mean / np.sqrt(other.noise)[:, None]).astype(np.float32)
        zeros = np.zeros(len(self.lines.positions), np.float32)
        return self.lines.descent(zeros, moves, known, weights)[1] / (noise * self.noise)


def _learned_prior(
    prior: Prior, design: np.ndarray, first: np.ndarray, second: np.ndarray, covariances: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Step towards the prior under which the posterior means scatter as it predicts.

    This has the fixed point of EM, but divides by the information that the lines hold instead of by their
    number (MacKay's update), and so takes far fewer sweeps when most lines have few entries.
    """
    count, k, root = design[0, 0], len(second), np.linalg.cholesky(prior.covariance)
    white, slack = np.linalg.inv(root), (DAMPING * count + 1) * np.eye(k)
    first, second = first @ white.T, white @ second @ white.T
    known = design[np.triu_indices(2)][:, None, None] * np.eye(k) - white @ covariances @ white.T
    known[0], known[2] = _power(known[0], 1, 0) + slack, _power(known[2], 1, 0) + slack
    information = np.block([[known[0], known[1]], [known[1], known[2]]])
    step = np.linalg.solve(information, first.ravel()).reshape(2, k)
    scatter = _power(second, 1, 0) + slack
    factor = root @ _power(known[0], -1 / 2, 1)
    covariance = factor @ scatter @ factor.T
    # A few lines cannot tell the correlations of many components.
    doubt = k / (count + k)
    return prior.centre + step @ root.T, (1 - doubt) * covariance + doubt * np.diag(np.diag(covariance))


def _power(symmetric: np.ndarray, power: float, least: float) -> np.ndarray:
    eigenvalues, vectors = np.linalg.eigh(symmetric)
    return vectors * np.maximum(eigenvalues, least) ** power @ vectors.T
