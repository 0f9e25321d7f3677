"""Filling the columns of a table as series in time: by interpolation, as a chain, and folded by a cycle.

Series may be stacked: `ages` counts, for each row, the rows before it that belong to the same stretch.
References: Lütkepohl, New Introduction to Multiple Time Series Analysis, 2005 (vector autoregression, and
shrinking it to separate series); Liu et al., Tensor completion for estimating missing values in visual data,
IEEE TPAMI 35, 2013 (unfoldings).
"""

from collections.abc import Callable

import numpy as np

from fpcnum.data.levels import moments
from fpcnum.linalg.chain import lagged, smoothed
from fpcnum.linalg.tall import inner
from fpcnum.models.groups.model import Moments

LAGS = 2  # Enough for a trend, or for noise on top of a walk.
MANY_CYCLES = 8  # The mean of so many keeps an eighth of the noise's variance.
SWEEPS = 5  # From a filled start, EM's later steps gain under a percent.
PRIOR_ROWS = 0.5  # Separate series count as so many rows for each column of the lagged table.
LEAST_VARIANCE = 1e-8  # A clock is exactly predictable, but the chain must be able to divide by its noise.
MOST_CELLS = 250_000  # The chain is learned from a stretch of this size, and then applied to all the rows.


def neighbours(gaps: np.ndarray, ages: np.ndarray) -> np.ndarray:
    """Return each cell's distance to the last value in its series and to the next, which may be infinite."""
    times, ends = np.arange(len(gaps))[:, None], np.append(ages[1:] == 0, True)
    last = np.minimum.accumulate(np.where(ends, times[:, 0], len(gaps))[::-1])[::-1]
    before = times - np.maximum.accumulate(np.where(gaps, -np.inf, times))
    after = np.minimum.accumulate(np.where(gaps, np.inf, times)[::-1])[::-1] - times
    before[before > ages[:, None]], after[after > last[:, None] - times] = np.inf, np.inf
    return np.stack([before, after])


def interpolated(table: np.ndarray, ages: np.ndarray) -> Moments:
    """Take each series for a random walk: join its values by lines, and hold the first and the last."""
    gaps, (means, units) = np.isnan(table), moments(table)
    rows, cols = np.nonzero(gaps)
    distances = neighbours(gaps, ages)[:, rows, cols]
    ends = table[rows + np.where(np.isinf(distances), 0, distances).astype(int) * [[-1], [1]], cols]
    pulls = np.nansum(ends / distances, axis=0), np.sum(1 / distances, axis=0)
    steps = np.diff(table, axis=0)[ages[1:] > 0] ** 2
    step = (np.nansum(steps, axis=0) + units**2 / len(table)) / (
        np.sum(~np.isnan(steps), axis=0) + 1 / len(table)
    )
    mean, variance, linked = table.copy(), np.zeros_like(table), pulls[1] > 0
    mean[gaps] = np.divide(*pulls, out=means[cols], where=linked)
    variance[gaps] = np.divide(step[cols], pulls[1], out=units[cols] ** 2, where=linked)
    return Moments(mean, variance)


def about_a_course(table: np.ndarray, ages: np.ndarray) -> Moments:
    """Interpolate series in one unit about their common course, whose steps are the means of theirs."""
    steps = np.diff(table, axis=0, prepend=np.nan)
    course = np.cumsum(moments(steps.T)[0] * (ages > 0))[:, None]
    mean, variance = interpolated(table - course, ages)
    return Moments(mean + course, variance)


def chained(table: np.ndarray, ages: np.ndarray, filled: np.ndarray, period: int = 0) -> Moments:
    """Let each row depend on those before it, about any mean cycle. EM starts from a `filled` copy."""
    (m, n), (means, units) = table.shape, moments(table)
    line, variance = interpolated(table, ages)
    start = line + (filled - line) * np.minimum(variance / units**2, 1)
    level = means + _mean_cycle(start, ages, period)
    standardised, rows = (table - level) / units, slice(max(MOST_CELLS // n, LAGS + 1))
    gaussian = _lagged_gaussian((start - level)[rows] / units, ages[rows], 0.0)
    for _ in range(SWEEPS):
        found = smoothed(standardised[rows], ages[rows], *gaussian)
        gaussian = _lagged_gaussian(found.filled, ages[rows], found.scatter)
    found, variance = smoothed(standardised, ages, *gaussian), np.zeros((m, n))
    variance[np.isnan(table)] = found.variance
    return Moments(found.filled * units + level, variance * units**2)


def _mean_cycle(table: np.ndarray, ages: np.ndarray, period: int) -> np.ndarray | float:
    """Return the sum of the mean steps at each phase, less their trend. Few cycles would give only noise."""
    if not period or len(table) < MANY_CYCLES * period:
        return 0.0
    phases, steps = ages % period, np.zeros((period, table.shape[1]))
    np.add.at(steps, phases[1:], np.diff(table, axis=0))
    steps /= np.bincount(phases[1:])[:, None]
    cycle = np.cumsum(steps - steps.mean(axis=0), axis=0)
    return (cycle - cycle.mean(axis=0))[phases]


def _lagged_gaussian(filled: np.ndarray, ages: np.ndarray, scatter: np.ndarray | float) -> tuple:
    """Take the M step for the rows beside their lags, with a prior under which the series are unrelated."""
    windows = lagged(filled, LAGS)[ages >= LAGS]
    centre, (m, width) = windows.mean(axis=0), windows.shape
    windows -= centre
    covariance = inner(windows, windows) / m + scatter / len(filled)
    own = np.tile(np.eye(filled.shape[1]), (LAGS + 1, LAGS + 1))
    covariance *= own + (1 - own) * m / (m + PRIOR_ROWS * width)
    values, vectors = np.linalg.eigh(covariance)
    return centre, vectors * np.maximum(values, LEAST_VARIANCE) @ vectors.T


def unfolded(table: np.ndarray, period: int, axis: int, fill: Callable[[np.ndarray], Moments]) -> Moments:
    """Fold the table into cycles, phases and series, and `fill` the table whose columns are `axis` 0 or 1."""
    (m, n), (means, units) = table.shape, moments(table)
    padded = np.pad((table - means) / units, ((0, -m % period), (0, 0)), constant_values=np.nan)
    cube = np.moveaxis(padded.reshape(-1, period, n), axis, -1)
    found = fill(np.ascontiguousarray(cube.reshape(-1, cube.shape[-1])))
    mean, variance = (np.moveaxis(part.reshape(cube.shape), -1, axis).reshape(-1, n)[:m] for part in found)
    return Moments(mean * units + means, variance * units**2)
