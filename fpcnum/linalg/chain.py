"""Conditioning a Gaussian chain of rows (a vector autoregression) on the values of a table.

Reference: Rue and Held, Gaussian Markov Random Fields, 2005 (banded factors, and Takahashi's recurrence).
"""

from typing import NamedTuple

import numpy as np

from fpcnum.kernels import chain
from fpcnum.kernels.layout import PANEL_ROWS, aligned
from fpcnum.kernels.threads import even_edges, limit_threads, run
from fpcnum.linalg.tall import times

_SHORTEST_PART = 1000  # Rows. A cut then robs a negligible share of them of their neighbours.
_MOST_PARTS = 4  # It does not follow the number of threads, so that the fit does not either.
_SCALAR_WORK = 16  # Moving one number of the band by itself costs about so many multiply-adds.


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
    """Return where each panel of the gaps' banded precision starts, and then the size of the band."""
    ends = np.cumsum(gaps.sum(axis=1))
    firsts = np.arange(0, ends[-1], PANEL_ROWS)
    # A panel reaches as far as its last gap does.
    last_rows = np.searchsorted(ends, firsts + PANEL_ROWS - 1, side="right")
    reach = ends[np.minimum(last_rows + lags, len(gaps) - 1)]
    squares = -((firsts - reach) // PANEL_ROWS)
    return np.append(0, np.cumsum(squares)) * PANEL_ROWS**2


def smoothed(table: np.ndarray, ages: np.ndarray, centre: np.ndarray, covariance: np.ndarray) -> Smoothed:
    """Fill the gaps (NaN), given the lagged rows' Gaussian. Row t follows ``ages[t]`` rows of its series."""
    n = table.shape[1]
    gaps = np.isnan(table)
    lags = len(centre) // n - 1
    orders = np.minimum(ages, lags).astype(np.intp)
    terms = _conditionals(covariance, n)
    filled = np.where(gaps, centre[:n], table)
    descent = -_gradient(filled, centre, orders, terms)[gaps]

    band = _Band(gaps, orders, terms)
    filled[gaps] += band.solved(descent)
    variance, by_lag = band.covariances()
    by_lag[0] += np.triu(by_lag[0], 1).T
    blocks = [
        [by_lag[a - b] if a >= b else by_lag[b - a].T for b in range(lags + 1)] for a in range(lags + 1)
    ]
    return Smoothed(filled, variance, np.block(blocks))


def smoothed_in_parts(
    table: np.ndarray, ages: np.ndarray, centre: np.ndarray, covariance: np.ndarray
) -> Smoothed:
    """Do nearly the same on several threads, by cutting a long series into parts that ignore each other."""
    count = min(len(table) // _SHORTEST_PART, _MOST_PARTS)
    if count < 2:
        return smoothed(table, ages, centre, covariance)
    edges = [len(table) * part // count for part in range(count + 1)]
    parts = {}

    def smooth(lo: int, hi: int) -> None:
        own_ages = np.minimum(ages[lo:hi], np.arange(hi - lo))
        with limit_threads(1):
            parts[lo] = smoothed(table[lo:hi], own_ages, centre, covariance)

    run(smooth, edges)
    in_order = [parts[lo] for lo in edges[:-1]]
    return Smoothed(
        filled=np.concatenate([part.filled for part in in_order]),
        variance=np.concatenate([part.variance for part in in_order]),
        scatter=np.sum([part.scatter for part in in_order], axis=0),
    )


def _gradient(filled: np.ndarray, centre: np.ndarray, orders: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """Return the gradient of the chain's negative log-density at a table without gaps."""
    m, n = filled.shape
    lags = len(terms) - 1
    windows = lagged(filled, lags)
    windows -= centre
    pulls = times(windows, terms[lags])
    for order in range(lags):
        pulls[orders == order] = windows[orders == order] @ terms[order]
    gradient = np.zeros((m, n))
    for lag in range(min(lags + 1, m)):
        gradient[: m - lag] += pulls[lag:, lag * n : (lag + 1) * n]
    return gradient


class _Band:
    """The factored precision of the gaps, laid out as `kernels.chain` says."""

    def __init__(self, gaps: np.ndarray, orders: np.ndarray, terms: np.ndarray) -> None:
        self.lags = len(terms) - 1
        self.columns = gaps.shape[1]
        rows, cols = np.divmod(np.flatnonzero(gaps), self.columns)
        self.count = len(rows)
        self.gaps = rows, cols, np.cumsum(gaps.sum(axis=1))
        self.starts = band_starts(gaps, self.lags)
        self.band = aligned((self.starts[-1],), np.float64, zero=False)
        self.room = aligned((np.diff(self.starts).max(initial=0),), np.float64)
        self.edges = even_edges(len(self.starts) - 1, _SCALAR_WORK * self.band.size)
        run(chain.assemble, self.edges, self.gaps, (orders, terms), self.starts, self.band)
        chain.factor(self.starts, self.band, self.room)

    def solved(self, right: np.ndarray) -> np.ndarray:
        """Return the inverse of the precision times `right`."""
        x = np.zeros((len(self.starts) - 1) * PANEL_ROWS)
        x[: self.count] = right
        chain.solve(self.starts, self.band, x)
        return x[: self.count]

    def covariances(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the gaps' variances, and their covariances summed by lag, earlier and later column.

        This overwrites the factors.
        """
        span = len(self.room) // PANEL_ROWS**2
        window = aligned((span, span, PANEL_ROWS, PANEL_ROWS), np.float64)
        chain.invert(self.starts, self.band, window, self.room)
        variance = np.empty(self.count)
        sums = {lo: np.zeros((self.columns, self.lags + 1, self.columns)) for lo in self.edges[:-1]}

        def collect(lo: int, hi: int) -> None:
            chain.collect(lo, hi, self.gaps, self.starts, self.band, variance, sums[lo])

        run(collect, self.edges)
        return variance, np.sum(list(sums.values()), axis=0).swapaxes(0, 1)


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
