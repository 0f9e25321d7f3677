"""Passes over the observed entries that need no factors. Each handles lines ``lo`` to ``hi``."""

import numpy as np

from fpcnum.kernels.jit import kernel

Array = np.ndarray


@kernel
def both_ways(lo: int, hi: int, entries: tuple, squared: bool, own: Array, out: Array) -> None:
    """Sum line i's values, perhaps `squared`, in ``own[i]``, and add each to its position in `out`."""
    indptr, index, values = entries
    for i in range(lo, hi):
        total = 0.0
        for t in range(np.uintp(indptr[i]), np.uintp(indptr[i + 1])):
            term = np.float64(values[t])
            if squared:
                term *= term
            out[np.uintp(index[t])] += term
            total += term
        own[i] = total


@kernel
def moments(lo: int, hi: int, entries: tuple, scale: float, centre: Array, out: Array) -> None:
    """Add each value over `scale`, less its position's `centre`, and the square of that, to its row of `out`.

    Both are multiplied by the entry's weight, unless that array is empty.
    """
    indptr, index, values, weights = entries
    for t in range(np.uintp(indptr[lo]), np.uintp(indptr[hi])):
        j = np.uintp(index[t])
        departure = values[t] / scale - centre[j]
        weighted = departure * weights[t] if weights.size else departure
        out[j, 0] += weighted
        out[j, 1] += weighted * departure


@kernel
def less_the_larger(lo: int, hi: int, entries: tuple, own: Array, other: Array, out: Array) -> None:
    """Set ``out[t] = values[t] - max(own[i], other[j])`` for each entry t at (i, j)."""
    indptr, index, values = entries
    for i in range(lo, hi):
        level = own[i]
        for t in range(np.uintp(indptr[i]), np.uintp(indptr[i + 1])):
            out[t] = values[t] - max(level, other[np.uintp(index[t])])


@kernel
def by_recency(lo: int, hi: int, entries: tuple, now: float, first: float, rates: Array, out: Array) -> None:
    """Add ``1 / (1 + rates[k] * age)²`` to ``out[j, k]`` for each positive entry at j up to `now`.

    An entry whose time is NaN occurred `first`.
    """
    indptr, index, values, times = entries
    for t in range(np.uintp(indptr[lo]), np.uintp(indptr[hi])):
        age = now - (first if np.isnan(times[t]) else times[t])
        if age >= 0 and values[t] > 0:
            own = out[np.uintp(index[t])]
            for k in range(len(rates)):
                own[k] += 1 / (1 + rates[k] * age) ** 2
