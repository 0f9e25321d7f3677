"""Conditioning a Gaussian chain of rows (a vector autoregression) on the values of a table.

Reference: Rue and Held, Gaussian Markov Random Fields, 2005 (banded factors, and Takahashi's recurrence).
"""

from typing import NamedTuple

import numpy as np

from fpcnum.kernels import chain
from fpcnum.linalg.tall import times


class Smoothed(NamedTuple):
    """The table with each gap at its conditional mean, and the gaps' variances in row order.

    `scatter` sums the gaps' covariances over the rows of the `lagged` table.
    """

    filled: np.ndarray
    variance: np.ndarray
    scatter: np.ndarray


def lagged(table: np.ndarray, lags: int) -> np.ndarray:
    """Return each row beside the `lags` rows before it. The first rows borrow from the last."""
    return np.hstack([np.roll(table, lag, axis=0) for lag in range(lags + 1)])


def band_starts(gaps: np.ndarray, lags: int) -> np.ndarray:
    """Return where each gap's row of the banded precision starts, and then the size of the band."""
    counts = gaps.sum(axis=1)
    ends = np.cumsum(counts)[np.minimum(np.arange(len(gaps)) + lags, len(gaps) - 1)]
    return np.append(0, np.cumsum(np.repeat(ends, counts) - np.arange(counts.sum())))


def smoothed(table: np.ndarray, ages: np.ndarray, centre: np.ndarray, covariance: np.ndarray) -> Smoothed:
    """Fill the gaps (NaN), given the lagged rows' Gaussian. Row t follows ``ages[t]`` rows of its series."""
    (m, n), gaps = table.shape, np.isnan(table)
    lags = len(centre) // n - 1
    orders, terms = np.minimum(ages, lags).astype(np.intp), _conditionals(covariance, n)
    filled = np.where(gaps, centre[:n], table)
    windows = lagged(filled, lags) - centre
    pulls = times(windows, terms[lags])
    for order in range(lags):
        pulls[orders == order] = windows[orders == order] @ terms[order]
    gradient = np.zeros((m, n))
    for lag in range(min(lags + 1, m)):
        gradient[: m - lag] += pulls[lag:, lag * n : (lag + 1) * n]
    del windows, pulls
    places, starts = tuple(map(np.ascontiguousarray, np.nonzero(gaps))), band_starts(gaps, lags)
    band, step, by_lag = np.empty(starts[-1]), -gradient[gaps], np.zeros((lags + 1, n, n))
    chain.solve(places, starts, orders, terms, band, step)
    chain.invert(places, starts, band, by_lag, np.empty(n * (lags + 1)))
    filled[gaps] += step
    by_lag[0] += np.triu(by_lag[0], 1).T
    blocks = [
        [by_lag[a - b] if a >= b else by_lag[b - a].T for b in range(lags + 1)] for a in range(lags + 1)
    ]
    return Smoothed(filled, band[starts[:-1]], np.block(blocks))


def _conditionals(covariance: np.ndarray, n: int) -> np.ndarray:
    """Return the precision of a row given none, one and up to all of its lags, as quadratics in them."""
    terms = np.zeros((len(covariance) // n, *covariance.shape))
    for order, term in enumerate(terms):
        past = slice(n, (order + 1) * n)
        slopes = np.linalg.solve(covariance[past, past], covariance[past, :n])
        innovation = np.vstack([np.eye(n), -slopes])
        noise = covariance[:n, :n] - covariance[:n, past] @ slopes
        term[: past.stop, : past.stop] = innovation @ np.linalg.solve(noise, innovation.T)
    return terms
