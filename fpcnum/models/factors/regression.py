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

FIRST_RELEVANCE = 0.3  # At the start, all the features may explain so many times the variance they leave.
MOST_RELEVANCE = 3  # Later they may explain at most so many times as much.
LEAST_RELEVANCE = 1e-9  # A feature that has faded can still come back.
CLASSES = 10  # Lines are sorted by their weights into so many classes.
CLASS_RATIO = 2.5  # The weights differ by this between classes.
PLAIN = 2  # The prior's own centre takes a constant and the count's feature, with no ridge.

# Returns the squared change of each line's entries, in units of their noise, if its factor moves so.
Curvature = Callable[[np.ndarray], np.ndarray]


class Regression:
    """The `slopes` on the `features`, and each one's `relevance`. `totals` are the lines' sums of weights."""

    def __init__(self, features: np.ndarray, prior: Prior, totals: np.ndarray, allreduce: Reduce) -> None:
        count = features.shape[1]
        self.features = features
        self.allreduce = allreduce
        self.plain = np.stack([np.ones_like(prior.feature), prior.feature], axis=1).astype(np.float32)
        self.slopes = np.zeros((count, 0))
        self.relevance = np.full(count, FIRST_RELEVANCE / count)

        # Lines of one class count alike in a step, so their Gram matrix is needed only once.
        classes = _weight_classes(totals)
        grams = np.zeros((CLASSES, count + PLAIN, count + PLAIN))
        class_weights = np.zeros(CLASSES)
        for label in range(CLASSES):
            members = np.flatnonzero(classes == label)
            design = np.hstack([self.plain[members], features[members]])
            grams[label] = inner(design, design)
            class_weights[label] = totals[members].sum()
        self.grams, class_weights = allreduce((grams, class_weights))
        class_sizes = self.grams[:, 0, 0]  # The design's first column is all ones.
        self.totals = class_weights / np.maximum(class_sizes, 1)

        # Fuller lines say more of a feature's size.
        whole = np.tensordot(np.sqrt(self.totals), self.grams, 1)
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
        axes = root @ turn
        white = np.linalg.inv(axes).T

        plain_pull, pull = self._pulls(departures)
        plain_pull = plain_pull @ white
        pull = pull @ white
        information = np.outer(strengths.clip(0), self.totals)
        determination = information / (1 + information)  # By axis and class of lines.
        grams, overlap = _without_plain(np.tensordot(determination, self.grams, 1))

        # From here on, slopes are in the deviations of their prior. In subscripts, a is an axis, p a plain
        # feature, and f and g are the others.
        deviations = np.sqrt(self.relevance / self.variances)
        slopes = (self.slopes @ white).T / deviations
        net_pull = pull.T - np.einsum("apf,pa->af", overlap, plain_pull)
        gradient = deviations * net_pull - slopes
        hessian = grams * np.outer(deviations, deviations) + np.eye(len(deviations))
        inverse = np.linalg.inv(hessian)
        step = np.einsum("afg,ag->af", inverse, gradient)

        # The centre gives up what the step explains of the plain features.
        unscaled_step = step * deviations
        centre_change = -np.einsum("apf,af->pa", overlap, unscaled_step) @ axes.T
        slope_change = unscaled_step.T @ axes.T

        # Lines with like features have like entries, and so more curvature along the step than average ones.
        along = self._curvature_along(slope_change, centre_change, white, curvature)
        best_length = np.vdot(gradient, step) / (along + np.vdot(step, step) + NEGLIGIBLE)
        length = min(best_length, 1)
        slopes += length * step
        self.slopes = (slopes * deviations).T @ axes.T

        posterior_variances = np.diagonal(inverse, axis1=1, axis2=2)
        self._learn_relevance(slopes, determined=np.sum(1 - posterior_variances, axis=0))
        return length * centre_change

    def _pulls(self, departures: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the products of the departures with the plain features, and with the others."""
        departures = departures.astype(np.float32)
        return self.allreduce((inner(self.plain, departures), inner(self.features, departures)))

    def _curvature_along(
        self, slope_change: np.ndarray, centre_change: np.ndarray, white: np.ndarray, curvature: Curvature
    ) -> float:
        """Return the curvature of the lines' evidence along such a change of their prior means."""
        moves = times(self.features, slope_change) + times(self.plain, centre_change)
        by_entries = curvature(moves)
        white_moves = times(moves, white)
        by_prior = np.vecdot(white_moves, white_moves)
        # A line's factor gives way to both its entries and its prior, like two springs in series.
        in_series = by_entries * by_prior / (by_entries + by_prior + NEGLIGIBLE)
        return self.allreduce(float(np.sum(in_series)))

    def _learn_relevance(self, slopes: np.ndarray, determined: np.ndarray) -> None:
        """Divide each feature's squared slopes by how many are `determined`, with one more typical slope."""
        squares = self.relevance * np.sum(slopes**2, axis=0)
        typical = squares.sum() / (determined.sum() + NEGLIGIBLE)
        relevance = np.maximum((squares + typical) / (determined + 1), LEAST_RELEVANCE)
        excess = max(relevance.sum() / MOST_RELEVANCE, 1)
        self.relevance = relevance / excess


def _weight_classes(totals: np.ndarray) -> np.ndarray:
    """Return each line's class by its sum of weights, or -1 if it has none."""
    levels = np.log(np.maximum(totals, 1)) / np.log(CLASS_RATIO)
    classes = levels.astype(int).clip(0, CLASSES - 1)
    return np.where(totals > 0, classes, -1)


def _without_plain(grams: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the features' Gram matrices after regression on the plain ones, and the slopes of that."""
    plain_inverse = np.linalg.pinv(grams[:, :PLAIN, :PLAIN], hermitian=True)
    overlap = plain_inverse @ grams[:, :PLAIN, PLAIN:]
    explained = grams[:, PLAIN:, :PLAIN] @ overlap
    return grams[:, PLAIN:, PLAIN:] - explained, overlap
