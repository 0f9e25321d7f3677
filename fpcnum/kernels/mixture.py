"""A mixture of Gaussians on a table with gaps, a row at a time.

All the Gaussians meet the same gaps in a row, so each has a lane of the vectors. The last axis of every array
of theirs runs over them, and is padded. The `gaussians` are their centres, their precisions, and the
logarithms of their shares times their densities at their centres, which are -inf in the padding.

The `room` holds the row as each Gaussian fills it and measures it from its centre, the gradient at its gaps
above the determinant of their precision, their covariance, the row's memberships, and the places of its gaps.
"""

import math

import numpy as np

from fpcnum.kernels.jit import kernel, subroutine
from fpcnum.kernels.layout import VECTOR_BYTES
from fpcnum.kernels.vector import ONE, lane_sum, larger, load, store, vectors_in_row, zero_row

Array = np.ndarray
LANES = VECTOR_BYTES // 8
LEAST_PIVOT = 1e-300
NEGLIGIBLE_ODDS = -40.0  # The logarithm of a membership that is lost in the rounding of the largest.


@subroutine
def _invert(matrix: Array, size: int, v: int, determinants: Array) -> None:
    """Turn vector `v` of the lower triangle of so many rows into that of the inverse, by the sweep operator.

    The last row of the `matrix` is room for the pivot's.
    """
    vectors = vectors_in_row(matrix)
    width = matrix.shape[1] * vectors
    spare = (len(matrix) - 1) * width + v
    determinant = zero_row(matrix, ONE) + 1.0
    for p in range(size):
        for a in range(size):
            store(matrix, spare + a * vectors, load(matrix, max(a, p) * width + min(a, p) * vectors + v, ONE))
        pivot = larger(load(matrix, spare + p * vectors, ONE), LEAST_PIVOT)
        determinant *= pivot
        reciprocal = 1.0 / pivot
        for a in range(size):
            multiplier = load(matrix, spare + a * vectors, ONE) * reciprocal
            for b in range(a + 1):
                at = a * width + b * vectors + v
                store(matrix, at, load(matrix, at, ONE) - multiplier * load(matrix, spare + b * vectors, ONE))
        for a in range(size):
            multiplier = load(matrix, spare + a * vectors, ONE) * reciprocal
            store(matrix, max(a, p) * width + min(a, p) * vectors + v, multiplier)
        store(matrix, p * width + p * vectors + v, 0.0 - reciprocal)
    for a in range(size):
        for b in range(a + 1):
            at = a * width + b * vectors + v
            store(matrix, at, 0.0 - load(matrix, at, ONE))
    store(determinants, v, determinant)


@subroutine
def _condition(row: Array, size: int, v: int, gaussians: tuple, room: tuple) -> None:
    """Fill a row's so many gaps under the Gaussians of vector `v`, and leave the logarithms of their odds."""
    centres, precisions, levels = gaussians
    filled, gradient, covariance, odds, gaps = room
    n = len(row)
    vectors = vectors_in_row(centres)
    width = n * vectors
    zero = zero_row(centres, ONE)
    for a in range(n):
        departure = zero if math.isnan(row[a]) else row[a] - load(centres, a * vectors + v, ONE)
        store(filled, a * vectors + v, departure)

    half_distance = zero
    for a in range(n):
        own = load(filled, a * vectors + v, ONE)
        total = 0.5 * load(precisions, a * width + a * vectors + v, ONE) * own
        for b in range(0 if math.isnan(row[a]) else a):
            total += load(precisions, a * width + b * vectors + v, ONE) * load(filled, b * vectors + v, ONE)
        half_distance += own * total

    for g in range(size):
        first = np.intp(gaps[g]) * width + v
        total = zero
        for b in range(n):
            total += load(precisions, first + b * vectors, ONE) * load(filled, b * vectors + v, ONE)
        store(gradient, g * vectors + v, total)
        for h in range(g + 1):
            entry = load(precisions, first + np.intp(gaps[h]) * vectors, ONE)
            store(covariance, g * width + h * vectors + v, entry)
    _invert(covariance, size, v, gradient[n])

    for g in range(size):
        step = zero
        for h in range(size):
            entry = load(covariance, max(g, h) * width + min(g, h) * vectors + v, ONE)
            step -= entry * load(gradient, h * vectors + v, ONE)
        store(filled, np.intp(gaps[g]) * vectors + v, step)
        half_distance += 0.5 * step * load(gradient, g * vectors + v, ONE)
    store(odds, v, load(levels, v, ONE) - half_distance)


@subroutine
def _expect(row: Array, gaussians: tuple, room: tuple) -> int:
    """Set the `room` for a row, and return its number of gaps."""
    _, gradient, _, odds, gaps = room
    size = 0
    for a in range(len(row)):
        gaps[size] = a
        size += math.isnan(row[a])
    for v in range(len(odds) // LANES):
        _condition(row, size, v, gaussians, room)

    # The determinant of the values' covariance is that of the whole, times that of the gaps' precision.
    determinants = gradient[len(row)]
    best = -math.inf
    for k in range(len(odds)):
        if size and odds[k] > -math.inf:
            odds[k] -= 0.5 * math.log(min(max(determinants[k], LEAST_PIVOT), 1 / LEAST_PIVOT))
        best = max(best, odds[k])
    total = 0.0
    for k in range(len(odds)):
        odds[k] = math.exp(odds[k] - best) if odds[k] - best > NEGLIGIBLE_ODDS else 0.0
        total += odds[k]
    for k in range(len(odds)):
        odds[k] *= 1 / total
    return size


@kernel
def add_sums(lo: int, hi: int, table: Array, gaussians: tuple, out: tuple, room: tuple) -> None:
    """Add the rows' memberships to `out`, and those times their first and second moments about the centres.

    Of the second moments, only the lower triangle is summed.
    """
    sizes, firsts, seconds = out
    filled, _, covariance, memberships, gaps = room
    n = table.shape[1]
    vectors = vectors_in_row(firsts)
    width = n * vectors
    for i in range(lo, hi):
        size = _expect(table[i], gaussians, room)
        for v in range(vectors):
            weight = load(memberships, v, ONE)
            store(sizes, v, load(sizes, v, ONE) + weight)
            for a in range(n):
                weighted = weight * load(filled, a * vectors + v, ONE)
                store(firsts, a * vectors + v, load(firsts, a * vectors + v, ONE) + weighted)
                for b in range(a + 1):
                    at = a * width + b * vectors + v
                    store(seconds, at, load(seconds, at, ONE) + weighted * load(filled, b * vectors + v, ONE))
            for g in range(size):
                for h in range(g + 1):
                    at = np.intp(gaps[g]) * width + np.intp(gaps[h]) * vectors + v
                    entry = load(covariance, g * width + h * vectors + v, ONE)
                    store(seconds, at, load(seconds, at, ONE) + weight * entry)


@kernel
def fill(lo: int, hi: int, table: Array, gaussians: tuple, out: tuple, room: tuple) -> None:
    """Set the means and the variances of the rows' gaps in `out`."""
    centres = gaussians[0]
    means, variances = out
    filled, _, covariance, memberships, gaps = room
    vectors = vectors_in_row(centres)
    width = table.shape[1] * vectors
    for i in range(lo, hi):
        for g in range(_expect(table[i], gaussians, room)):
            a = np.intp(gaps[g])
            mean = 0.0
            for v in range(vectors):
                estimates = load(filled, a * vectors + v, ONE) + load(centres, a * vectors + v, ONE)
                mean += lane_sum(load(memberships, v, ONE) * estimates)
            variance = 0.0
            for v in range(vectors):
                shifts = load(filled, a * vectors + v, ONE) + load(centres, a * vectors + v, ONE) - mean
                within = load(covariance, g * width + g * vectors + v, ONE)
                variance += lane_sum(load(memberships, v, ONE) * (shifts * shifts + within))
            means[i, a] = mean
            variances[i, a] = variance
