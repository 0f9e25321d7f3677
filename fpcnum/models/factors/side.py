"""One side of the variational model: its lines' beliefs, and the prior and noise levels learned from them."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from fpcnum.data.levels import NEGLIGIBLE
from fpcnum.linalg.gaussian import (
    Posteriors,
    Prior,
    Regressors,
    count_feature,
    noise_ratios,
    posteriors,
    regressors,
)
from fpcnum.linalg.lines import Lines, Weights
from fpcnum.linalg.tall import inner, times
from fpcnum.models.factors.regression import Regression
from fpcnum.models.noise import level_sums, noise_spread

DAMPING = 0.1  # This share of the lines is added to what the data says of the prior, to damp its step.
WIDEST_SPREAD = 0.15  # Noise levels differ between lines by no more than this relative variance.
SKEWED_COUNTS = 0.3  # Counts inform the prior if their logarithms scatter by more than chance gives.
FEWEST_LINES = 100  # They must do so over enough lines to fit.
LEAST_WIDENING = 1e-6  # This share of a prior's variances keeps it invertible in float32.


class Sums(NamedTuple):
    """What an update adds up over a side's lines."""

    error: float
    freedom: float
    change: float
    log_noise: float


class _Departures(NamedTuple):
    """Sums over the lines, of how their posteriors depart from the prior.

    The design has a row for each line: a one, and the count's feature. `design` is its Gram matrix, `first`
    its product with the departures, and `second` theirs with themselves. `covariances` are as in
    `Posteriors`.
    """

    design: np.ndarray
    first: np.ndarray
    second: np.ndarray
    covariances: np.ndarray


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
        # Totals may be integer counts, whose squares could overflow.
        own_squares = np.vdot(totals, totals * 1.0)
        sums = np.array([len(logs), logs.sum(), logs @ logs, totals.sum(), own_squares])
        occupied, log_sum, log_squares, weight, weight_squares = lines.allreduce(sums)

        log_mean = log_sum / occupied
        log_deviation = np.sqrt(max(log_squares / occupied - log_mean**2, 0))
        if log_deviation > SKEWED_COUNTS and occupied >= FEWEST_LINES:
            count_scale = np.array([log_mean, 1 / log_deviation])
        else:  # The count's feature is then zero for every line.
            count_scale = np.array([log_mean, 0.0])

        feature = count_feature(lines.counts, count_scale)
        no_components = np.zeros((lines.size, 0), np.float32)
        return cls(
            lines=lines,
            totals=totals,
            mean=no_components,
            variance=no_components,
            share=np.ones(lines.size, np.float32),
            noise=np.ones(lines.size),
            prior=Prior(centre=np.zeros((2, 0)), covariance=np.zeros((0, 0)), feature=feature),
            count_scale=count_scale,
            effective_size=weight**2 / weight_squares,
        )

    def widen(self, mean: np.ndarray, centre: np.ndarray, variances: np.ndarray) -> None:
        """Add components with those means, which are taken as certain, and that prior."""
        self.mean = np.hstack([self.mean, mean], dtype=np.result_type(self.mean, mean))
        self.variance = np.hstack([self.variance, np.zeros(mean.shape, self.variance.dtype)])
        slopes_on_count = np.zeros_like(centre)
        old_width = len(self.prior.covariance)
        covariance = np.diag(np.append(np.zeros(old_width), variances))
        covariance[:old_width, :old_width] = self.prior.covariance
        self.prior = self.prior._replace(
            centre=np.hstack([self.prior.centre, [centre, slopes_on_count]]),
            covariance=covariance,
        )
        if self.regression:
            self.regression.slopes = np.pad(self.regression.slopes, ((0, 0), (0, len(centre))))

    def transform(self, change: np.ndarray) -> None:
        """Multiply the factors by `change`."""
        self.mean = times(self.mean, change)
        self.variance = times(self.variance, change**2)
        self.prior = Prior(
            centre=self.prior.centre @ change,
            covariance=change.T @ self.prior.covariance @ change,
            feature=self.prior.feature,
        )
        if self.regression:
            self.regression.slopes = self.regression.slopes @ change

    def regress(self, features: np.ndarray) -> None:
        """Let the prior follow those features. Any that it already follows come last among them."""
        before = self.regression
        self.regression = Regression(features, self.prior, self.totals, self.lines.allreduce)
        self.regression.slopes = np.zeros((features.shape[1], self.mean.shape[1]))
        if before:
            known = len(before.slopes)
            self.regression.slopes[-known:] = before.slopes
            self.regression.relevance[-known:] = before.relevance

    def blank_variance(self) -> np.ndarray:
        """Return the variances of the factor of a line with no entries, and so no pattern to go by."""
        own = np.diag(self.prior.covariance)
        if not self.regression:
            return own
        # What the features would explain is unknown for such a line, so its variance is added.
        shifts = self.regression.shifts()[self.lines.counts > 0]
        sums = (len(shifts), shifts.sum(axis=0), np.sum(shifts**2, axis=0))
        count, first, second = self.lines.allreduce(sums)
        return own + second / count - (first / count) ** 2

    def full_prior(self) -> Prior:
        """Return the prior, with what any features add to its means."""
        if not self.regression:
            return self.prior
        return self.prior._replace(shifts=self.regression.shifts())

    def newcomer(self) -> np.ndarray:
        """Return the prior mean of a line with no entries."""
        feature = count_feature(np.zeros(1), self.count_scale)
        (mean,) = self.prior._replace(feature=feature).means()
        return mean

    def estimates(self) -> np.ndarray:
        """Return the lines' means. An empty line has its prior's as that now stands."""
        is_empty = self.lines.counts == 0
        return np.where(is_empty[:, None], self.full_prior().means(), self.mean)

    def regressors(self, dtype: DTypeLike) -> Regressors:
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
        uncertainty = (weights * self.share) @ self.variance
        second = inner(weighted, weighted) + np.diag(uncertainty)
        second, total = self.lines.allreduce((second, float(self.totals.sum())))
        return second / total

    def spare_entries(self, found: Posteriors) -> np.ndarray:
        """Return the degrees of freedom that each line's factor leaves to its residual."""
        return np.maximum(self.lines.counts - found.freedom, 0)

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
        share = found.freedom / np.maximum(found.implied, NEGLIGIBLE)
        self.share = share.clip(0, 1).astype(np.float32)
        self.mean = found.mean
        self.variance = found.variance
        return found

    def learn(self, found: Posteriors, weights: Weights, other: "Side", noise: float) -> Sums:
        """Re-estimate the prior and the lines' noise levels, after `infer`."""
        design = self.prior.design()
        departures = found.mean - self.full_prior().means()
        spare = self.spare_entries(found)
        own_sums = Sums(
            error=found.error @ (1 / self.noise),
            freedom=found.freedom.sum(),
            change=found.change.sum(),
            log_noise=self.lines.counts @ np.log(self.noise),
        )
        own_moments = _Departures(
            design=design.T @ design,
            first=design.T @ departures,
            second=inner(departures, departures),
            covariances=found.covariances,
        )
        own_levels = level_sums(found.error, spare, self.spread)

        # All the sums cross the shards in one message.
        own_scalars = np.array([spare.sum(), *own_sums])
        *moments, levels, scalars = self.lines.allreduce((*own_moments, own_levels, own_scalars))
        all_spare = scalars[0]
        sums = Sums(*scalars[1:])

        centre, covariance = _learned_prior(self.prior, _Departures(*moments))
        if self.regression:
            signal = other.signal() / noise
            curvature = partial(self._curvature, weights, other, noise)
            centre += self.regression.learn(self.prior.covariance, signal, departures, curvature)
        self.prior = Prior(centre, covariance, self.prior.feature)

        self.spread = min(noise_spread(levels), WIDEST_SPREAD)
        # Levels are relative to this update's own errors, so they stay near one however fast the noise falls.
        precision = all_spare / max(sums.error, NEGLIGIBLE)
        self.noise = noise_ratios(found.error * precision, spare, self.spread)
        return sums

    def _curvature(self, weights: Weights, other: "Side", noise: float, moves: np.ndarray) -> np.ndarray:
        """Return the squared change of each line's entries under such `moves`, in units of their noise."""
        known = (other.mean / np.sqrt(other.noise)[:, None]).astype(np.float32)
        # Against values of zero, the residual is the change itself.
        zeros = np.zeros(len(self.lines.positions), np.float32)
        squares = self.lines.descent(zeros, moves, known, weights)[1]
        return squares / (noise * self.noise)


def _learned_prior(prior: Prior, departures: _Departures) -> tuple[np.ndarray, np.ndarray]:
    """Step towards the prior under which the posterior means scatter as it predicts.

    This has the fixed point of EM, but divides by the information that the lines hold instead of by their
    number (MacKay's update), and so takes far fewer sweeps when most lines have few entries.
    """
    design = departures.design
    count = design[0, 0]
    k = len(prior.covariance)
    identity = np.eye(k)
    slack = DAMPING * count + 1

    # Work in the coordinates in which the prior's covariance is the identity.
    root = np.linalg.cholesky(prior.covariance)
    white = np.linalg.inv(root)
    first = departures.first @ white.T
    second = white @ departures.second @ white.T

    # A line's information is the share of the prior's covariance that its entries removed. It is summed
    # with the count's feature to the powers 0, 1 and 2.
    remaining = white @ departures.covariances @ white.T
    amounts, axes = _semidefinite(count * identity - remaining[0], plus=slack)
    step = np.zeros((2, k))
    if design[1, 1] > 0:
        information = np.empty((2 * k, 2 * k))
        information[:k, :k] = (axes * amounts) @ axes.T
        information[:k, k:] = information[k:, :k] = design[0, 1] * identity - remaining[1]
        slope_amounts, slope_axes = _semidefinite(design[1, 1] * identity - remaining[2], plus=slack)
        information[k:, k:] = (slope_axes * slope_amounts) @ slope_axes.T
        step[:] = np.linalg.solve(information, first.ravel()).reshape(2, k)
    else:  # The counts are no feature, and there is no slope on them to learn.
        step[0] = axes @ (first[0] @ axes / amounts)
    centre = prior.centre + step @ root.T

    scatter = second + slack * identity
    factor = root @ (axes / np.sqrt(amounts)) @ axes.T
    covariance = factor @ scatter @ factor.T
    # A few lines cannot tell the correlations of many components.
    doubt = k / (count + k)
    return centre, covariance * (1 - doubt + doubt * identity)


def _semidefinite(symmetric: np.ndarray, plus: float) -> tuple[np.ndarray, np.ndarray]:
    """Return a matrix's eigenvalues, raised to zero and then by `plus`, and its eigenvectors."""
    eigenvalues, vectors = np.linalg.eigh(symmetric)
    return np.maximum(eigenvalues, 0) + plus, vectors
