"""The judge: it holds entries out, and compares predictions of them with each other and with the mean."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.random import Generator

from fpcnum.data.levels import NEGLIGIBLE, SIGNIFICANCE, Columns
from fpcnum.linalg.compressed import Compressed
from fpcnum.linalg.holdout import folds, split
from fpcnum.linalg.sampling import Sampling

LARGEST_SHARE, SMALLEST_SHARE = 0.1, 0.05  # Held out of few entries, and of many, where less will do.
ENOUGH_HELD, MOST_HELD = 1000, 20_000  # These measure an RMSE to about 2% and 0.5%.
FEWEST_HELD = 200  # With fewer, up to ten folds are held out in turn (cross-validation).
MOST_IN_DOUBLE = 5e6  # More entries are copied in float32, which spares memory and errs by under 1e-7.
CLEARLY = 2  # A candidate displaces another only by so many standard errors of their difference.
REQUIRED_RATIO = 0.95  # A fit is of use if its RMSE is at most this share of the plain mean's.
FAR_APART = 3  # Means that scatter by so many typical deviations belong to different quantities.
ONE_UNIT = 1  # Columns in one unit have a `disparity` under this, apart from chance.

Splits = Iterable[tuple[Compressed, Compressed]]


class Predictor(Protocol):
    """A fit of one fold's training entries."""

    def predict(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        """Return the estimate at pairs of positions, in the operator's units."""


class Comparison(NamedTuple):
    """The RMSE of a fit and of the plain mean, their ratio, and its upper confidence limit."""

    error: float
    baseline: float
    ratio: float
    limit: float


class Judge:
    """Scores fits of its `trainings`, which are drawn from the `sample`: the operator, or some of its rows.

    Each of the `splits` of the sample has the entries to fit and those to hold out.

    Errors are passed around as this shard's array of misses, times the roots of any weights. If the columns'
    `units_differ`, a miss counts in its column's deviations, and the baseline is each column's mean.
    """

    def __init__(self, operator: Sampling, sample: Sampling, columns: Columns, splits: Splits) -> None:
        self.allreduce, self.scale, counts = operator.allreduce, operator.scale, columns.counts
        self.units_differ = in_different_units(columns)
        self.means, self.variances, self.units = columns.mean, columns.deviation**2, columns.units()
        group, shares = counts, columns.totals / columns.totals.sum()
        if not self.units_differ:
            mean = shares @ self.means
            variance = shares @ (self.variances + (self.means - mean) ** 2)
            pooled = np.outer([mean, variance, 1, operator.count], np.ones(len(counts)))
            self.means, self.variances, self.units, group = pooled
        parts = list(splits)
        self.trainings = [_operator(sample, training) for training, _ in parts]
        self.pairs = [(held.lines(), held.positions) for _, held in parts]
        self._cols = np.concatenate([held.positions for _, held in parts])
        self._values = np.concatenate([held.values for _, held in parts]) / self.scale
        weights = [held.weights for _, held in parts if held.weights is not None]
        self._roots = np.sqrt(np.concatenate(weights)) if weights else 1.0
        self._size, self._trained = max(self.allreduce(len(self._values)), 1), self.trainings[0].count
        # The mean of a group's other entries misses by this much more than the mean of them all.
        left_out = group / np.maximum(group - 1, 1)
        self.baseline = (self.means[self._cols] - self._values) * left_out[self._cols] * self._roots
        self._expected = columns.totals * self.variances * left_out**2 / operator.count
        # By Akaike's final prediction error, each parameter adds this share to a sample's loss.
        self.handicap = 1 / sample.count - 1 / operator.count

    def errors(self, fits: Sequence[Predictor]) -> np.ndarray:
        """Return the misses of the held-out entries, given a fit for each fold."""
        predictions = [fit.predict(*pairs) for fit, pairs in zip(fits, self.pairs, strict=True)]
        return (np.concatenate(predictions) - self._values) * self._roots

    def loss(self, errors: np.ndarray) -> float:
        """Return the mean square of the misses."""
        return self.allreduce(float(np.sum((errors / self.units[self._cols]) ** 2))) / self._size

    def prefers(self, errors: np.ndarray, others: np.ndarray) -> bool:
        """Tell whether the first misses are clearly the smaller, by a paired test."""
        gains = (others**2 - errors**2) / self.units[self._cols] ** 2
        gain, squares = self.allreduce((float(gains.sum()), float(gains @ gains)))
        return gain > CLEARLY * np.sqrt(max(squares - gain**2 / self._size, 0))

    def rejects(self, errors: np.ndarray) -> bool:
        """Tell whether the plain mean misses by less, both in the data's units and in comparable ones."""
        return all(self.compare(errors, units).ratio > 1 for units in (np.ones_like(self.units), self.units))

    def compare(self, errors: np.ndarray, units: np.ndarray, among: Any = slice(None)) -> Comparison:
        """Compare the misses, or those `among` them, with the mean's, in those `units`.

        The mean's error is known over all the entries. It serves as a control variate, since with heavy
        tails a sample's error depends mostly on which of the largest values were drawn.
        """
        terms = (np.stack([errors, self.baseline]) / units[self._cols])[:, among] ** 2
        size, first, second = self.allreduce((terms.shape[1], terms.sum(axis=1), terms @ terms.T))
        known = self._expected @ units**-2 + NEGLIGIBLE
        if size <= 2:
            return Comparison(*np.sqrt([known, known, 1, np.inf]).tolist())
        (loss, sampled), covariance = first / size, second / size - np.outer(first, first) / size**2
        ratio = loss / (sampled + NEGLIGIBLE)
        scatter = max(np.array([1, -ratio]) @ covariance @ [1, -ratio], 0)  # By the delta method.
        scatter *= 1 + size / self._trained  # Folds share their training entries (Nadeau and Bengio, 2003).
        limit = ratio + SIGNIFICANCE * np.sqrt(scatter / (size - 2)) / (sampled + NEGLIGIBLE)
        slope = np.clip(covariance[0, 1] / max(covariance[1, 1], NEGLIGIBLE), 0, ratio)
        loss = max(loss + slope * (known - sampled), 0)
        return Comparison(*np.sqrt([loss, known, loss / known, limit]).tolist())


def in_different_units(columns: Columns) -> bool:
    """Tell whether the columns differ so much, in spread or in level, that one mean would be no baseline."""
    if not (disparity := columns.disparity()):
        return False
    chance = SIGNIFICANCE / np.sqrt(np.median(columns.counts[columns.known]))
    levels, deviations = columns.mean[columns.known], columns.units()[columns.known]
    return bool(disparity > ONE_UNIT + chance or levels.std() > FAR_APART * np.median(deviations))


def _operator(sample: Sampling, training: Compressed) -> Sampling:
    if sample.count <= MOST_IN_DOUBLE:
        return sample.with_entries(training, sample.scale)
    values = np.divide(training.values, sample.scale, out=np.empty(len(training.values), np.float32))
    return sample.with_entries(training._replace(values=values), 1.0)


def single_entries(operator: Sampling, rng: Generator) -> Splits:
    """Yield the entries to fit and to hold out. All shards draw the same, and each takes its own part."""
    count, own = operator.count, len(operator.entries.values)
    share = np.clip(ENOUGH_HELD / count, SMALLEST_SHARE, LARGEST_SHARE)
    size = min(int(np.ceil(share * count)), MOST_HELD, count - 1)
    number = min(-(-FEWEST_HELD // size), count // size, round(1 / share)) if size else 1
    for held in folds(count, size, rng, number) - operator.before(own):
        yield split(operator.entries, held[(held >= 0) & (held < own)])
