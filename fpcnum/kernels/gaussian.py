"""Gaussian posteriors, a line at a time.

The width changes from sweep to sweep, so these kernels loop over vectors at run time and are compiled
once for each precision. Rows are padded to whole vectors; `load` and `store` count in vectors.
"""

import numpy as np

from fpcnum.kernels.jit import kernel, subroutine
from fpcnum.kernels.layout import OUTER_BATCH, VECTOR_BYTES
from fpcnum.kernels.vector import ONE, add_outer, add_to, axpy, fma, lane_sum, load, prefetch, store, tile_tag, zero_row

Array = np.ndarray
AHEAD = 12  # The row of an entry is fetched so many entries before its turn.


@subroutine
def _invert(matrix: Array, size: int, vectors: int, work: Array, least: float) -> float:
    """Invert a flat positive definite matrix in place by the sweep operator.

    The diagonal is scaled to one first, which lets every step work on whole rows without cancellation.
    `least` is added to it, and bounds the pivots, so that rounding cannot make the matrix indefinite.
    Return the determinant of the scaled matrix; `work` starts with the scales.
    """
    width, one = vectors * VECTOR_BYTES // matrix.itemsize, matrix.dtype.type(1)
    zero, determinant = zero_row(matrix, ONE), 1.0
    for v in range(vectors):
        store(work, v, zero)
    for a in range(size):
        work[np.uintp(a)] = one / np.sqrt(matrix[np.uintp(a * width + a)])
    for a in range(size):
        for v in range(vectors):
            scales = axpy(work[np.uintp(a)], load(work, v, ONE), zero)
            store(matrix, a * vectors + v, fma(load(matrix, a * vectors + v, ONE), scales, zero))
        matrix[np.uintp(a * width + a)] = 1 + least
    for p in range(size):
        pivot = matrix.dtype.type(max(matrix[np.uintp(p * width + p)], least))
        matrix[np.uintp(p * width + p)] = pivot - one
        determinant *= pivot
        for v in range(vectors):
            store(work, vectors + v, load(matrix, p * vectors + v, ONE))
        for v in range(vectors):
            row = axpy(-one / pivot, load(work, vectors + v, ONE), zero)
            for a in range(size):
                at = a * vectors + v
                store(matrix, at, axpy(work[np.uintp(width + a)], row, load(matrix, at, ONE)))
            store(matrix, p * vectors + v, axpy(-one, row, zero))
        matrix[np.uintp(p * width + p)] = -one / pivot
    for a in range(size):
        for v in range(vectors):
            scales = axpy(-work[np.uintp(a)], load(work, v, ONE), zero)
            store(matrix, a * vectors + v, fma(load(matrix, a * vectors + v, ONE), scales, zero))
    return determinant


@subroutine
def _times(x: Array, matrix: Array, first: int, size: int, vectors: int, out: Array) -> None:
    """Set `out` to `x` times the `size` rows of `matrix` that start at vector `first`."""
    for v in range(vectors):
        total = zero_row(out, ONE)
        for a in range(size):
            total = axpy(x[np.uintp(a)], load(matrix, first + a * vectors + v, ONE), total)
        store(out, v, total)


@subroutine
def _add_outer_products(batch: Array, count: int, height: int, vectors: int, out: Array, first: int) -> None:
    """Add ``batch.T @ batch`` to the vectors of `out` that reach its lower triangle."""
    lanes = VECTOR_BYTES // batch.itemsize
    tag = tile_tag()
    for v in range(vectors):
        for a in range(v * lanes, height, len(tag)):
            tile = zero_row(batch, tag)
            for t in range(count):
                tile = add_outer(tile, batch, t * vectors * lanes + a, load(batch, t * vectors + v, ONE))
            add_to(out, first + a * vectors + v, vectors, tile)


@kernel
def quadratics(
    lo: int,
    hi: int,
    entries: tuple,
    weights: Array | None,
    k: int,
    own: Array,
    other: Array,
    out: Array,
    room: tuple,
) -> None:
    """Expand each line's expected, weighted squared error about its row of `own`.

    For a step d it is ``e - 2 g @ d + d @ H @ d``, and ``out[i]`` becomes ``[[H, .], [g, e]]``. With w the
    weight of line j of the other side, ``other[j]`` is ``[[√w mean, √w], [w variance, 0]]``. The `room` holds
    OUTER_BATCH rows and one more. Any `weights` of the entries multiply w.
    """
    indptr, index, values = entries
    height, width = out.shape[1:]
    lanes, last = VECTOR_BYTES // own.itemsize, len(index) - 1
    vectors, zero = width // lanes, zero_row(own, ONE)
    batch, spread = room
    for i in range(lo, hi):
        for v in range(height * vectors):
            store(out, i * height * vectors + v, zero)
        for v in range(vectors):
            store(spread, v, zero)
        for first in range(indptr[i], indptr[i + 1], OUTER_BATCH):
            count = min(OUTER_BATCH, indptr[i + 1] - first)
            for t in range(count):
                j, later = np.intp(index[np.uintp(first + t)]), index[np.uintp(min(first + t + AHEAD, last))]
                weight = 1.0 if weights is None else weights[np.uintp(first + t)]
                root, products = 1.0 if weights is None else np.sqrt(weight), zero
                for v in range(vectors):
                    prefetch(other, 2 * later * width + v * lanes, 1)
                    prefetch(other, (2 * later + 1) * width + v * lanes, 1)
                    x = load(other, 2 * j * vectors + v, ONE)
                    x = x if weights is None else axpy(root, x, zero)
                    products = fma(x, load(own, i * vectors + v, ONE), products)
                    store(batch, t * vectors + v, x)
                    variance = load(other, (2 * j + 1) * vectors + v, ONE)
                    store(spread, v, axpy(weight, variance, load(spread, v, ONE)))
                target = other[np.uintp(j), 0, np.uintp(k)] * values[np.uintp(first + t)]
                batch[np.uintp(t * width + k)] = (target if weights is None else root * target) - lane_sum(
                    products
                )
            _add_outer_products(batch, count, k + 1, vectors, out, i * height * vectors)
        for a in range(k):
            for b in range(a - a % lanes):
                out[i, b, a] = out[i, a, b]
            out[i, a, a] += spread[a]
            out[i, k, a] -= spread[a] * own[i, a]
            out[i, k, k] += spread[a] * own[i, a] ** 2


@kernel
def posteriors(lo: int, hi: int, blocks: Array, prior: tuple, least: float, out: tuple, room: tuple) -> None:
    """Combine each line's quadratic, times its weight, with its prior, and leave the covariance in `blocks`.

    `prior` holds the lines' weights, their priors' means and the shared precision. `out` holds the means,
    which are updated, the variances, and four sums for each line: its squared error, its degrees of
    freedom, the squared change of its fit, and the freedom that the variances alone would imply. The `room`
    holds a block, two rows, and three more.
    """
    weights, centres, precision = prior
    means, variances, sums = out
    k, (height, width) = len(precision), blocks.shape[1:]
    vectors, zero = width * blocks.itemsize // VECTOR_BYTES, zero_row(blocks, ONE)
    matrix, work, x, y, step = room
    for i in range(lo, hi):
        weight, first = weights[i], i * height * vectors
        for v in range(k * vectors):
            store(matrix, v, axpy(weight, load(blocks, first + v, ONE), load(precision, v, ONE)))
        _invert(matrix, k, vectors, work, least)
        for v in range(vectors):
            store(x, v, axpy(-1.0, load(means, i * vectors + v, ONE), load(centres, i * vectors + v, ONE)))
        _times(x, precision, 0, k, vectors, y)
        for v in range(vectors):
            store(y, v, axpy(weight, load(blocks, first + k * vectors + v, ONE), load(y, v, ONE)))
        _times(y, matrix, 0, k, vectors, step)
        _times(step, blocks, first, k, vectors, y)
        change = slope = implied = 0.0
        for a in range(k):
            change += step[a] * y[a]
            slope += step[a] * blocks[i, k, a]
            means[i, a] += step[a]
            variances[i, a] = max(matrix[a * width + a], 0)
            implied += variances[i, a] * blocks[i, a, a]
        trace = zero
        for v in range(k * vectors):
            trace = fma(load(matrix, v, ONE), load(precision, v, ONE), trace)
            store(blocks, first + v, load(matrix, v, ONE))
        sums[0, i], sums[1, i] = max(blocks[i, k, k] - 2 * slope + change, 0), k - lane_sum(trace)
        sums[2, i], sums[3, i] = weight * change, weight * implied


@kernel
def condition(lo: int, hi: int, table: Array, model: tuple, out: tuple, scatter: Array, room: tuple) -> None:
    """Fill the gaps (NaN) in rows of `table`, drawn from a Gaussian, with their conditional means.

    `model` is the centre, the padded precision, the least pivot and the rows' weights. `out` takes the filled
    rows less the centre, the gaps' variances, and for each row its number of values, their squared
    Mahalanobis distance, and the determinant of its gaps' precision. The gaps' weighted covariances are added
    to the lower triangle of `scatter`, unless it is empty. The `room` holds zeros for a block, two rows and
    four more, and a row's gaps.
    """
    centre, precision, least, weights = model
    filled, variances, sums = out
    n, lanes = table.shape[1], VECTOR_BYTES // precision.itemsize
    full = precision.shape[1]
    matrix, work, x, y, pull, step, gaps = room
    for i in range(lo, hi):
        size = 0
        for a in range(n):
            gap = table[i, a] != table[i, a]
            gaps[size], x[a], variances[i, a] = a, 0 if gap else table[i, a] - centre[a], 0
            size += gap
        vectors = -(-size // lanes)
        width = vectors * lanes
        _times(x, precision, 0, n, full // lanes, y)
        for a in range(size):
            pull[a] = -y[gaps[a]]
            for b in range(size):
                matrix[np.uintp(a * width + b)] = precision[gaps[a], gaps[b]]
        determinant = _invert(matrix, size, vectors, work, least)
        _times(pull, matrix, 0, size, vectors, step)
        distance = 0.0
        for a in range(n):
            filled[i, a] = x[a]
            distance += x[a] * y[a]
        for a in range(size):
            filled[i, gaps[a]], variances[i, gaps[a]] = step[a], matrix[a * width + a]
            distance -= step[a] * pull[a]
            determinant /= work[a] ** 2
            for b in range(a + 1 if scatter.size else 0):
                scatter[gaps[a], gaps[b]] += weights[i] * matrix[np.uintp(a * width + b)]
        sums[0, i], sums[1, i], sums[2, i] = n - size, max(distance, 0), determinant
