"""Gaussian posteriors of the gaps in a table, a row at a time."""

import numpy as np

from fpcnum.kernels.dense import invert, times
from fpcnum.kernels.jit import kernel
from fpcnum.kernels.layout import VECTOR_BYTES
from fpcnum.kernels.vector import vectors_in_row

Array = np.ndarray


@kernel
def condition(lo: int, hi: int, table: Array, models: tuple, out: tuple, scatter: Array, room: tuple) -> None:
    """Fill the gaps (NaN) in rows of `table` with their conditional means, under each of several Gaussians.

    `models` holds their centres, their padded precisions, the least pivot and the rows' weights. For each
    Gaussian, `out` takes the filled rows less the centre, the gaps' variances, and for each row its number of
    values, their squared Mahalanobis distance, and the determinant of its gaps' precision. The gaps' weighted
    covariances are summed in `scatter`, unless it is empty. The `room` holds what
    `invert` needs, a matrix, four rows, and a row's gaps.
    """
    centres, precisions, least, weights = models
    filled, variances, sums = out
    room_to_invert, matrix, x, y, pull, step, gaps = room
    n = np.uintp(table.shape[1])
    lanes = VECTOR_BYTES // precisions.itemsize
    for i in range(np.uintp(lo), np.uintp(hi)):
        size = 0
        for a in range(n):
            gaps[np.uintp(size)] = a
            size += table[i, a] != table[i, a]
        vectors = -(-size // lanes)
        width = np.uintp(vectors * lanes)

        for g in range(np.uintp(len(centres))):
            precision = precisions[g]
            for a in range(n):
                departure = table[i, a] - centres[g, a]
                filled[g, i, a] = departure
                variances[g, i, a] = 0
                x[a] = departure if departure == departure else 0
            times(x, precision, table.shape[1], vectors_in_row(precision), y)
            distance = 0.0
            for a in range(n):
                distance += x[a] * y[a]

            for a in range(np.uintp(size)):
                pull[a] = -y[gaps[a]]
                whole_row = precision[gaps[a]]
                for b in range(np.uintp(size)):
                    matrix[a * width + b] = whole_row[gaps[b]]
            determinant = invert(matrix, size, vectors, room_to_invert, least)
            times(pull, matrix, size, vectors, step)
            for a in range(np.uintp(size)):
                filled[g, i, gaps[a]] = step[a]
                variances[g, i, gaps[a]] = matrix[a * width + a]
                distance -= step[a] * pull[a]
            sums[g, 0, i] = table.shape[1] - size
            sums[g, 1, i] = max(distance, 0)
            sums[g, 2, i] = determinant

            if scatter.size:
                weight = weights[g, i]
                for a in range(np.uintp(size)):
                    total = scatter[g, gaps[a]]
                    for b in range(a + np.uintp(1)):
                        total[gaps[b]] += weight * matrix[a * width + b]

    for g in range(len(scatter)):
        for a in range(scatter.shape[1]):
            for b in range(a):
                scatter[g, b, a] = scatter[g, a, b]
