"""The regression of a side's prior means on its lines' features, with a learned ridge for each feature.

A feature's slopes, one for each component, are Gaussian about zero with the covariance of the lines' factors
times the feature's relevance. That maximises the evidence, so a feature that says nothing fades away.

References: MacKay, Bayesian interpolation, Neural Computation 4, 1992; Agarwal and Chen, Regression-based
latent factor models, KDD, 2009.
"""

from collections.abc import Callable

import numpy as np

from fpcnum.data.levels import NEGLIGIBLE
from fpcnum.linalg.gaussian import Prior
from fpcnum.linalg.lines import Reduce
from fpcnum.linalg.tall import inner, times

# All the features together may explain so many times the variance that they leave: at the start, and at most.
FIRST_RELEVANCE, MOST_RELEVANCE = 0.3, 3
LEAST_RELEVANCE = 1e-9  # A feature that has faded can still come back.
CLASSES, CLASS_RATIO = 10, 2.5  # Lines are classed by their weights, which differ by this between classes.
PLAIN = 2  # The prior's own centre takes a constant and the count's feature, with no ridge.

# Returns the squared change of each line's entries, in units of their noise, if its factor moves so.
Curvature = Callable[[np.ndarray], np.ndarray]


class Regression:
    """The `slopes` on the `features`, and each one's `relevance`. `totals` are the lines' sums of weights."""

    def __init__(self, features: np.ndarray, prior: Prior, totals: np.ndarray, allreduce: Reduce) -> None:
        self.features, self.allreduce, count = features, allreduce, features.shape[1]
        self.plain = np.stack([np.ones_like(prior.feature), prior.feature], axis=1).astype(np.float32)
        self.slopes, self.relevance = np.zeros((count, 0)), np.full(count, FIRST_RELEVANCE / count)
        classes = np.log(np.maximum(totals, 1)) / np.log(CLASS_RATIO)
        classes = np.where(totals > 0, classes.astype(int).clip(0, CLASSES - 1), -1)
        grams, sums = np.zeros((CLASSES, count + PLAIN, count + PLAIN)), np.zeros(CLASSES)
        for c in range(CLASSES):
            design = np.hstack([self.plain[own := np.flatnonzero(classes == c)], features[own]])
            grams[c], sums[c] = inner(design, design), totals[own].sum()
        self.grams, sums = allreduce((grams, sums))
        self.totals = sums / np.maximum(self.grams[:, 0, 0], 1)
        whole = np.tensordot(
            np.sqrt(self.totals), self.grams, 1
        )  # Fuller lines say more of a feature's size.
        self.variances = np.diag(whole)[PLAIN:] / whole[0, 0] + NEGLIGIBLE

    def shifts(self) -> np.ndarray:
        """Return what the features add to each line's prior mean."""
        return times(self.features, self.slopes)

    def learn(
        self, covariance: np.ndarray, signal: np.ndarray, departures: np.ndarray, curvature: Curvature
    ) -> np.ndarray:
        """Take Newton's step on the slopes, and MacKay's on their relevance. Return the centre's change.

        The lines' means have those `departures` from their prior's, which has that `covariance`. An average
        entry adds `signal` to a line's precision. Along the axes that make both diagonal, each component is
        a ridge regression of its own, in which a line counts by how well its entries determine it.
        """
        root = np.linalg.cholesky(covariance)
        strengths, turn = np.linalg.eigh(root.T @ signal @ root)
        axes, departures = root @ turn, departures.astype(np.float32)
        white = np.linalg.inv(axes).T
        pulls = self.allreduce((inner(self.plain, departures), inner(self.features, departures)))
        plain_pull, pull = (part @ white for part in pulls)
        information = np.outer(strengths.clip(0), self.totals)
        grams, overlap = _without_plain(np.tensordot(information / (1 + information), self.grams, 1))
        # From here on, slopes are in the deviations of their prior.
        deviations = np.sqrt(self.relevance / self.variances)
        slopes = (self.slopes @ white).T / deviations
        gradient = deviations * (pull.T - np.einsum("apf,pa->af", overlap, plain_pull)) - slopes
        inverse = np.linalg.inv(grams * np.outer(deviations, deviations) + np.eye(len(deviations)))
        step = np.einsum("afg,ag->af", inverse, gradient)
        centre = -np.einsum("apf,af->pa", overlap, step * deviations) @ axes.T
        # Lines with like features have like entries, and so more curvature along the step than average ones.
        moves = times(self.features, (step * deviations).T @ axes.T) + times(self.plain, centre)
        by_entries, by_prior = curvature(moves), np.vecdot(*[times(moves, white)] * 2)
        along = self.allreduce(float(np.sum(by_entries * by_prior / (by_entries + by_prior + NEGLIGIBLE))))
        length = min(np.vdot(gradient, step) / (along + np.vdot(step, step) + NEGLIGIBLE), 1)
        slopes += length * step
        self.slopes = (slopes * deviations).T @ axes.T
        self._learn_relevance(slopes, np.sum(1 - np.diagonal(inverse, axis1=1, axis2=2), axis=0))
        return length * centre

    def _learn_relevance(self, slopes: np.ndarray, determined: np.ndarray) -> None:
        """Divide each feature's squared slopes by how many are `determined`, with one more typical slope."""
        squares = self.relevance * np.sum(slopes**2, axis=0)
        typical = squares.sum() / (determined.sum() + NEGLIGIBLE)
        relevance = np.maximum((squares + typical) / (determined + 1), LEAST_RELEVANCE)
        self.relevance = relevance / max(relevance.sum() / MOST_RELEVANCE, 1)


def _without_plain(grams: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the features' Gram matrices after regression on the plain ones, and the slopes of that."""
    overlap = np.linalg.pinv(grams[:, :PLAIN, :PLAIN], hermitian=True) @ grams[:, :PLAIN, PLAIN:]
    return grams[:, PLAIN:, PLAIN:] - grams[:, PLAIN:, :PLAIN] @ overlap, overlap
