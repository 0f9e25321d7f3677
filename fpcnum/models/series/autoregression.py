"""EM for series in which each row depends on those before it, about any mean cycle.

Reference: Lütkepohl, New Introduction to Multiple Time Series Analysis, 2005 (vector autoregression, and
shrinking it to separate series).
"""

import numpy as np

from fpcnum.data.levels import moments
from fpcnum.linalg.chain import lagged, smoothed, smoothed_in_parts
from fpcnum.linalg.lines import Pair
from fpcnum.linalg.tall import inner
from fpcnum.models.model import Moments
from fpcnum.models.series.interpolation import interpolated

LAGS = 2  # Enough for a trend, or for noise on top of a walk.
MANY_CYCLES = 8  # The mean of so many keeps an eighth of the noise's variance.
SWEEPS = 5  # From a filled start, EM's later steps gain under a percent.
ROUGH_SWEEPS = 3  # On a fold, more would not change its weight.
PRIOR_ROWS = 0.5  # Separate series count as so many rows for each column of the lagged table.
LEAST_VARIANCE = 1e-8  # A clock is exactly predictable, but the chain must be able to divide by its noise.
MOST_CELLS = 250_000  # The chain is learned from a stretch of this size, and then applied to all the rows.


class Autoregression:
    """The fit of a table whose rows have those `ages` in their stretches. It starts from a `filled` copy."""

    def __init__(
        self,
        table: np.ndarray,
        ages: np.ndarray,
        filled: np.ndarray,
        period: int,
        *,
        sweeps: int,
        lags: int = LAGS,
    ) -> None:
        self.lags = lags
        means, self.units = moments(table)
        line = interpolated(table, ages)
        # Near a value the line is the better start, and far from any the other columns are.
        remoteness = np.minimum(line.variance / self.units**2, 1)
        start = line.mean + (filled - line.mean) * remoteness
        self.level = means + _mean_cycle(start, ages, period)
        self.standardised = (table - self.level) / self.units
        self.ages = ages
        self.learned = slice(max(MOST_CELLS // table.shape[1], lags + 1))
        first = (start - self.level)[self.learned] / self.units
        self.gaussian = _lagged_gaussian(first, ages[self.learned], 0.0, lags)
        self.sweeps_left = sweeps

    @property
    def done(self) -> bool:
        """Whether it has had its sweeps."""
        return not self.sweeps_left

    def step(self) -> None:
        """Smooth the gaps, and estimate the chain again."""
        ages = self.ages[self.learned]
        found = smoothed_in_parts(self.standardised[self.learned], ages, *self.gaussian)
        self.gaussian = _lagged_gaussian(found.filled, ages, found.scatter, self.lags)
        self.sweeps_left -= 1

    def moments(self) -> Moments:
        """Return the moments of all the cells."""
        found = smoothed(self.standardised, self.ages, *self.gaussian)
        variance = np.zeros(self.standardised.shape)
        variance[np.isnan(self.standardised)] = found.variance
        return Moments(found.filled * self.units + self.level, variance * self.units**2)


def _mean_cycle(table: np.ndarray, ages: np.ndarray, period: int) -> np.ndarray | float:
    """Return the sum of the mean steps at each phase, less their trend. Few cycles would give only noise."""
    if not period or len(table) < MANY_CYCLES * period:
        return 0.0
    phases = ages % period
    steps = np.zeros((period, table.shape[1]))
    np.add.at(steps, phases[1:], np.diff(table, axis=0))
    steps /= np.bincount(phases[1:])[:, None]
    cycle = np.cumsum(steps - steps.mean(axis=0), axis=0)
    return (cycle - cycle.mean(axis=0))[phases]


def _lagged_gaussian(filled: np.ndarray, ages: np.ndarray, scatter: np.ndarray | float, lags: int) -> Pair:
    """Take the M step for the rows beside their lags, with a prior under which the series are unrelated."""
    windows = lagged(filled, lags)[ages >= lags]
    count, width = windows.shape
    centre = windows.mean(axis=0)
    windows -= centre
    covariance = inner(windows, windows) / count + scatter / len(filled)
    same_series = np.tile(np.eye(filled.shape[1]), (lags + 1, lags + 1))
    covariance *= same_series + (1 - same_series) * count / (count + PRIOR_ROWS * width)
    values, vectors = np.linalg.eigh(covariance)
    return centre, vectors * np.maximum(values, LEAST_VARIANCE) @ vectors.T
