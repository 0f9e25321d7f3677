"""Gaussian posteriors of the lines' factors, a line at a time.

Line i has ``blocks[i - first]``: a matrix with rows padded to whole vectors, and one more row after it.
"""

import numpy as np

from fpcnum.kernels.dense import invert, times
from fpcnum.kernels.jit import kernel, subroutine
from fpcnum.kernels.layout import VECTOR_BYTES
from fpcnum.kernels.vector import (
    ONE,
    SMALL_TILE,
    add_outer,
    add_to,
    axpy,
    batch_size,
    combine,
    dots,
    fma,
    gather,
    lane_sum,
    load,
    pick,
    product,
    put,
    store,
    take,
    tile_tag,
    vectors_in_row,
    zero_lanes,
    zero_row,
)

Array = np.ndarray
ROUNDING = float(np.finfo(np.float64).eps)


@subroutine
def _add_tile(out: Array, top: int, v: int, factors: Array, run: tuple, tile_tag: tuple) -> None:
    """Add vector `v` of the rows from `top`, of the weighted outer products of a `run` of `factors`."""
    lines, shares = run
    vectors = vectors_in_row(factors)
    zero = zero_row(factors, ONE)
    tile = zero_row(factors, tile_tag)
    for t in range(len(lines)):
        j = np.intp(lines[t])
        weighted = axpy(shares[np.uintp(t)], load(factors, j * vectors + v, ONE), zero)
        tile = add_outer(tile, factors, j * factors.shape[1] + top, weighted)
    add_to(out, top * vectors + v, vectors, tile)


@subroutine
def _add_outer_products(out: Array, k: int, factors: Array, run: tuple) -> None:
    """Add the weighted outer products of a `run` of `factors`, as far as the lower triangle needs."""
    lanes = VECTOR_BYTES // factors.itemsize
    tag = tile_tag()
    for v in range(vectors_in_row(factors)):
        top = v * lanes
        while k - top > len(SMALL_TILE):
            _add_tile(out, top, v, factors, run, tag)
            top += len(tag)
        if top < k:
            _add_tile(out, top, v, factors, run, SMALL_TILE)


@kernel
def quadratics(
    lo: int, hi: int, first: int, entries: tuple, own: Array, other: tuple, out: tuple, shares: Array
) -> None:
    """Expand each line's expected, weighted squared error about its row of `own`.

    For a step d it is ``e - 2 g @ d + d @ H @ d``. `out` holds the blocks, which take H and then g, and the
    errors e. `other` holds the other side's means, variances and weights, their number of components and
    their `width_tag`. The entries' own weights, unless that array is empty, multiply those. `shares` is room
    for the weights of as many entries as the first-level cache has room for the factors of.
    """
    indptr, index, values, weights = entries
    means, variances, line_weights, k, tag = other
    blocks, errors = out
    height = blocks.shape[1]
    lanes = VECTOR_BYTES // own.itemsize
    size = batch_size(tag)
    for i in range(lo, hi):
        block = blocks[i - first]
        for a in range(height):
            store(block, a, zero_row(own, tag))
        row = load(own, i, tag)
        gradient = zero_row(own, tag)
        spread = zero_row(own, tag)
        error = 0.0
        for start in range(indptr[i], indptr[i + 1], len(shares)):
            stop = min(start + len(shares), indptr[i + 1])
            squares = zero_lanes(own, tag)
            t = start
            while t + size <= stop:
                batch = gather(means, index, t, tag)
                share = pick(line_weights, index, t, batch)
                if weights.size:
                    share = product(share, take(weights, t, batch))
                put(shares, t - start, share)
                misses = axpy(-1.0, dots(row, batch), take(values, t, batch))
                pulls = product(misses, share)
                squares = fma(pulls, misses, squares)
                gradient = combine(gradient, pulls, batch)
                spread = combine(spread, share, gather(variances, index, t, tag))
                t += size
            error += lane_sum(squares)
            for u in range(np.uintp(t), np.uintp(stop)):
                j = np.uintp(index[u])
                weight = line_weights[j] * weights[u] if weights.size else line_weights[j]
                shares[u - np.uintp(start)] = weight
                single = load(means, j, tag)
                miss = values[u] - lane_sum(dots(row, single))
                error += weight * miss * miss
                gradient = axpy(weight * miss, single, gradient)
                spread = axpy(weight, load(variances, j, tag), spread)
            _add_outer_products(block, k, means, (index[start:stop], shares))

        # The other side's uncertainty acts as a ridge. The last row holds it for a moment.
        store(block, height - 1, spread)
        for a in range(np.uintp(k)):
            block[a, a] += block[np.uintp(height - 1), a]
            for b in range(a - a % np.uintp(lanes)):
                block[b, a] = block[a, b]
        shrinkage = product(spread, row)
        store(block, height - 1, axpy(-1.0, shrinkage, gradient))
        errors[i] = error + lane_sum(dots(row, shrinkage))


@kernel
def posteriors(lo: int, hi: int, first: int, blocks: Array, prior: tuple, out: tuple, room: tuple) -> None:
    """Combine each line's quadratic, times its weight, with its prior, and leave the covariance in `blocks`.

    `prior` holds the lines' weights, their priors' means, the shared precision and the least pivot. `out`
    holds the means, which are updated, the variances, and four sums for each line: its squared error, which
    is updated, its degrees of freedom, the squared change of its fit, and the freedom that the variances
    alone would imply. The `room` holds what `invert` needs, a matrix, and three rows.
    """
    weights, centres, precision, least = prior
    means, variances, sums = out
    room_to_invert, matrix, x, y, step = room
    k = len(precision)
    height, width = blocks.shape[1:]
    vectors = vectors_in_row(blocks)
    for i in range(lo, hi):
        block = blocks[i - first]
        weight = weights[i]
        gradient = (height - 1) * vectors
        for v in range(k * vectors):
            store(matrix, v, axpy(weight, load(block, v, ONE), load(precision, v, ONE)))
        invert(matrix, k, vectors, room_to_invert, least)

        for v in range(vectors):
            store(x, v, axpy(-1.0, load(means, i * vectors + v, ONE), load(centres, i * vectors + v, ONE)))
        times(x, precision, k, vectors, y)
        for v in range(vectors):
            store(y, v, axpy(weight, load(block, gradient + v, ONE), load(y, v, ONE)))
        times(y, matrix, k, vectors, step)

        times(step, block, k, vectors, y)
        change = 0.0
        slope = 0.0
        implied = 0.0
        for a in range(k):
            change += step[a] * y[a]
            slope += step[a] * block[height - 1, a]
            means[i, a] += step[a]
            variances[i, a] = matrix[np.uintp(a * width + a)]
            implied += variances[i, a] * block[a, a]
        trace = zero_row(blocks, ONE)
        for v in range(k * vectors):
            trace = fma(load(matrix, v, ONE), load(precision, v, ONE), trace)
            store(block, v, load(matrix, v, ONE))
        sums[0, i] = max(sums[0, i] - 2 * slope + change, 0)
        sums[1, i] = k - lane_sum(trace)
        sums[2, i] = weight * change
        sums[3, i] = weight * implied


@kernel
def precisions(covariances: Array, out: Array, room: tuple) -> bool:
    """Invert a stack of float64 matrices into `out`. Tell whether all was finite.

    The `room` holds what `invert` needs, and a matrix.
    """
    room_to_invert, matrix = room
    count, k, _ = covariances.shape
    vectors = -(-k * matrix.itemsize // VECTOR_BYTES)
    width = vectors * VECTOR_BYTES // matrix.itemsize
    total = 0.0
    for g in range(count):
        for a in range(k):
            for b in range(k):
                matrix[np.uintp(a * width + b)] = covariances[g, a, b]
        invert(matrix, k, vectors, room_to_invert, ROUNDING)
        for a in range(k):
            total += matrix[np.uintp(a * width + a)]
            for b in range(a + 1):
                out[g, a, b] = matrix[np.uintp(a * width + b)]
                out[g, b, a] = out[g, a, b]
    return abs(total) < np.inf
