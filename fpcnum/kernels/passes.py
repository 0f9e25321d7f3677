"""Passes over the observed entries, a line (a row or a column) at a time.

Every kernel handles lines ``lo`` to ``hi``. A `walk` is ``(spans, index, tag)``: the entries of line ``i``
that fall in panel ``q`` of the other side are ``spans[q, i]`` to ``spans[q + 1, i]``, ``index`` holds their
positions there, and ``tag`` is the factors' `width_tag`. Going panel by panel keeps the gathered factor
rows in cache. `own` has a row for each line and `other` one for each position. A pass that takes `weights`
scales each entry's term by its own, unless that array is empty.
"""

import numpy as np

from fpcnum.kernels.jit import kernel
from fpcnum.kernels.vector import (
    axpy,
    batch_size,
    combine,
    dots,
    fma,
    gather,
    lane_sum,
    load,
    product,
    put,
    store,
    take,
    zero_lanes,
    zero_row,
)

Array = np.ndarray


@kernel
def sample(lo: int, hi: int, walk: tuple, own: Array, other: Array, out: Array) -> None:
    """Set ``out[t] = own[i] @ other[j]`` for each entry t at (i, j)."""
    spans, index, tag = walk
    size = batch_size(tag)
    for q in range(len(spans) - 1):
        for i in range(lo, hi):
            row, t, stop = load(own, i, tag), spans[q, i], spans[q + 1, i]
            while t + size <= stop:
                put(out, t, dots(row, gather(other, index, t, tag)))
                t += size
            for u in range(t, stop):
                put(out, u, dots(row, load(other, index[u], tag)))


@kernel
def multiply(lo: int, hi: int, walk: tuple, values: Array, other: Array, out: Array) -> None:
    """Set ``out[i]`` to the sum of ``values[t] * other[j]`` over the entries of line i."""
    spans, index, tag = walk
    size = batch_size(tag)
    for q in range(len(spans) - 1):
        for i in range(lo, hi):
            total = load(out, i, tag) if q else zero_row(out, tag)
            t, stop = spans[q, i], spans[q + 1, i]
            while t + size <= stop:
                batch = gather(other, index, t, tag)
                total = combine(total, take(values, t, batch), batch)
                t += size
            for u in range(t, stop):
                total = axpy(values[u], load(other, index[u], tag), total)
            store(out, i, total)


@kernel
def descent(
    lo: int,
    hi: int,
    walk: tuple,
    weights: Array,
    values: Array,
    own: Array,
    other: Array,
    out: Array,
    loss: Array,
) -> None:
    """With ``e = values[t] - own[i] @ other[j]``, sum ``e * other[j]`` in `out` and ``e²`` in `loss`."""
    spans, index, tag = walk
    size = batch_size(tag)
    for q in range(len(spans) - 1):
        for i in range(lo, hi):
            total = load(out, i, tag) if q else zero_row(out, tag)
            row, t, stop = load(own, i, tag), spans[q, i], spans[q + 1, i]
            squares = zero_lanes(other, tag)
            while t + size <= stop:
                batch = gather(other, index, t, tag)
                errors = axpy(-1.0, dots(row, batch), take(values, t, batch))
                pulls = product(errors, take(weights, t, batch)) if weights.size else errors
                total = combine(total, pulls, batch)
                squares = fma(pulls, errors, squares)
                t += size
            line_loss = lane_sum(squares)
            for u in range(t, stop):
                single = load(other, index[u], tag)
                error = values[u] - lane_sum(dots(row, single))
                pull = error * weights[u] if weights.size else error
                total = axpy(pull, single, total)
                line_loss += pull * error
            store(out, i, total)
            loss[i] = loss[i] + line_loss if q else line_loss


@kernel
def couple(
    lo: int, hi: int, walk: tuple, weights: Array, own: Array, other: Array, move: Array | None, out: Array
) -> None:
    """Sum ``(own[i] @ move[j]) * other[j]`` in `out`, a block of JᵀJ. None for `move` means `other`."""
    spans, index, tag = walk
    size = batch_size(tag)
    for q in range(len(spans) - 1):
        for i in range(lo, hi):
            total = load(out, i, tag) if q else zero_row(out, tag)
            row, t, stop = load(own, i, tag), spans[q, i], spans[q + 1, i]
            while t + size <= stop:
                batch = gather(other, index, t, tag)
                moved = batch if move is None else gather(move, index, t, tag)
                pulls = dots(row, moved)
                if weights.size:
                    pulls = product(pulls, take(weights, t, batch))
                total = combine(total, pulls, batch)
                t += size
            for u in range(t, stop):
                single = load(other, index[u], tag)
                partner = single if move is None else load(move, index[u], tag)
                pull = lane_sum(dots(row, partner))
                if weights.size:
                    pull *= weights[u]
                total = axpy(pull, single, total)
            store(out, i, total)


@kernel
def normal_blocks(
    lo: int, hi: int, walk: tuple, weights: Array, other: Array, out: Array, columns: Array
) -> None:
    """Set ``out[i]`` to the first rows of the sum of ``outer(other[j], other[j])`` over line i.

    `columns` is room for a batch.
    """
    spans, index, tag = walk
    size, width = batch_size(tag), out.shape[1]
    one = other.dtype.type(1)
    for i in range(lo, hi):
        for a in range(i * width, (i + 1) * width):
            store(out, a, zero_row(out, tag))
        t, stop = spans[0, i], spans[-1, i]
        while t + size <= stop:
            batch = gather(other, index, t, tag)
            for r in range(size):
                j = np.uintp(index[t + r])
                weight = weights[t + r] if weights.size else one
                for a in range(width):
                    columns[a * size + r] = other[j, a] * weight
            for a in range(width):
                total = load(out, i * width + a, tag)
                store(out, i * width + a, combine(total, take(columns, a * size, batch), batch))
            t += size
        for u in range(t, stop):
            single = load(other, index[u], tag)
            weight = weights[u] if weights.size else one
            for a in range(width):
                pull = other[index[u], a] * weight
                store(out, i * width + a, axpy(pull, single, load(out, i * width + a, tag)))


@kernel
def adjoint(lo: int, hi: int, walk: tuple, values: Array, own: Array, out: Array) -> None:
    """Add ``values[t] * own[i]`` to ``out[j]`` for each entry t at (i, j)."""
    spans, index, tag = walk
    for q in range(len(spans) - 1):
        for i in range(lo, hi):
            row = load(own, i, tag)
            for t in range(np.uintp(spans[q, i]), np.uintp(spans[q + 1, i])):
                store(out, index[t], axpy(values[t], row, load(out, index[t], tag)))
