"""Gaussian posteriors of the gaps in a table, a row at a time."""

import numpy as np

from fpcnum.kernels.dense import invert, times
from fpcnum.kernels.jit import kernel
from fpcnum.kernels.layout import VECTOR_BYTES
from fpcnum.kernels.vector import vectors_in_row

Array = np.ndarray


@kernel
def condition(lo: int, hi: int, table: Array, model: tuple, out: tuple, scatter: Array, room: tuple) -> None:
    """Fill the gaps (NaN) in rows of `table` with their conditional means under a Gaussian.

    `model` holds its centre, its padded precision, the least pivot and the rows' weights. `out` takes the
    filled rows less the centre, the gaps' variances, and for each row its number of values and their squared
    Mahalanobis distance. The gaps' weighted covariances are summed in `scatter`, unless it is empty. The
    `room` holds what `invert` needs, a matrix, four rows, and a row's gaps.
    """
    centre, precision, least, weights = model
    filled, variances, sums = out
    room_to_invert, matrix, x, y, pull, step, gaps = room
    n = np.uintp(table.shape[1])
    lanes = VECTOR_BYTES // precision.itemsize
    for i in range(np.uintp(lo), np.uintp(hi)):
        size = 0
        for a in range(n):
            gaps[np.uintp(size)] = a
            size += table[i, a] != table[i, a]
        vectors = -(-size // lanes)
        width = np.uintp(vectors * lanes)

        for a in range(n):
            departure = table[i, a] - centre[a]
            filled[i, a] = departure
            variances[i, a] = 0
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
        invert(matrix, size, vectors, room_to_invert, least)
        times(pull, matrix, size, vectors, step)
        for a in range(np.uintp(size)):
            filled[i, gaps[a]] = step[a]
            variances[i, gaps[a]] = matrix[a * width + a]
            distance -= step[a] * pull[a]
        sums[0, i] = table.shape[1] - size
        sums[1, i] = max(distance, 0)

        if scatter.size:
            weight = weights[i]
            for a in range(np.uintp(size)):
                total = scatter[gaps[a]]
                for b in range(a + np.uintp(1)):
                    total[gaps[b]] += weight * matrix[a * width + b]

    for a in range(len(scatter)):
        for b in range(a):
            scatter[b, a] = scatter[a, b]
