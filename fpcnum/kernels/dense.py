"""Subroutines on one small matrix, of any width.

A matrix is flat. Its rows are padded to whole vectors, in which `load` and `store` count.
"""

import numpy as np

from fpcnum.kernels.jit import subroutine
from fpcnum.kernels.layout import VECTOR_BYTES
from fpcnum.kernels.vector import (
    ONE,
    SMALL_TILE,
    add_outer,
    add_to,
    axpy,
    before_lane,
    load,
    product,
    store,
    with_lane,
    zero_row,
)

Array = np.ndarray
TILE = len(SMALL_TILE)


@subroutine
def invert(matrix: Array, size: int, vectors: int, room: tuple, least: float) -> None:
    """Invert a positive definite matrix in place.

    It needs rows up to a multiple of TILE. The `room` holds one row and two such matrices. The diagonal is
    scaled to one first, which lets every step work on whole rows without cancellation. `least` is added to
    it, and bounds the pivots, so that rounding cannot make the matrix indefinite.
    """
    scales, lower, scaled_lower = room
    _scale_to_unit_diagonal(matrix, size, vectors, scales, least)
    _eliminate(matrix, size, vectors, room, least)

    # With the matrix as L·D·Lᵀ, its inverse is the sum of the outer products of the rows of L⁻¹ and D⁻¹·L⁻¹.
    lanes = VECTOR_BYTES // matrix.itemsize
    width = vectors * lanes
    for v in range(vectors):
        for top in range(0, size, TILE):
            tile = zero_row(matrix, SMALL_TILE)
            for p in range(max(top, v * lanes), size):
                tile = add_outer(tile, lower, p * width + top, load(scaled_lower, p * vectors + v, ONE))
            for a in range(top, top + TILE):
                store(matrix, a * vectors + v, zero_row(matrix, ONE))
            add_to(matrix, top * vectors + v, vectors, tile)


@subroutine
def _scale_to_unit_diagonal(matrix: Array, size: int, vectors: int, scales: Array, least: float) -> None:
    """Set `scales`, and multiply the rows and columns by them."""
    lanes = VECTOR_BYTES // matrix.itemsize
    one = matrix.dtype.type(1)
    zero = zero_row(matrix, ONE)
    for v in range(vectors):
        store(scales, v, zero)
    for a in range(size):
        diagonal = matrix[np.uintp(a * vectors * lanes + a)]
        scales[np.uintp(a)] = one / np.sqrt(diagonal)
    for v in range(vectors):
        by_column = load(scales, v, ONE)
        for a in range(size):
            row = axpy(scales[np.uintp(a)], product(load(matrix, a * vectors + v, ONE), by_column), zero)
            row = before_lane(row, size - v * lanes)  # The padding may hold anything.
            store(matrix, a * vectors + v, with_lane(row, a - v * lanes, 1 + least))


@subroutine
def _eliminate(matrix: Array, size: int, vectors: int, room: tuple, least: float) -> None:
    """Write L⁻¹ and D⁻¹·L⁻¹, with the scales undone, to the `room`.

    This is the sweep operator, applied only to the rows after each pivot. A row's entries before its own
    pivot then come to hold minus those of L⁻¹. Rows wait for the earlier pivots' updates until their tile's
    turn, and then get them all at once, in registers.
    """
    scales, lower, scaled_lower = room
    lanes = VECTOR_BYTES // matrix.itemsize
    width = vectors * lanes
    one = matrix.dtype.type(1)
    zero = zero_row(matrix, ONE)
    steps = scaled_lower  # Each pivot's row, divided by minus the pivot.
    for top in range(0, size, TILE):
        for v in range(vectors if top else 0):
            tile = zero_row(matrix, SMALL_TILE)
            for p in range(top):
                tile = add_outer(tile, matrix, p * width + top, load(steps, p * vectors + v, ONE))
            add_to(matrix, top * vectors + v, vectors, tile)
        bottom = min(top + TILE, size)
        for p in range(top, bottom):
            pivot = matrix.dtype.type(max(matrix[np.uintp(p * width + p)], least))
            factor = -one / pivot
            for v in range(vectors):
                # One less than the pivot turns the column that is eliminated into its multipliers.
                row = with_lane(load(matrix, p * vectors + v, ONE), p - v * lanes, pivot - one)
                step = axpy(factor, row, zero)
                store(steps, p * vectors + v, step)
                for a in range(p + 1, bottom):
                    at = a * vectors + v
                    store(matrix, at, axpy(matrix[np.uintp(p * width + a)], step, load(matrix, at, ONE)))
            lower[np.uintp(p * width)] = factor  # Kept there until the row is written.

    for p in range(size):
        factor = lower[np.uintp(p * width)]
        for v in range(vectors):
            row = before_lane(load(matrix, p * vectors + v, ONE), p - v * lanes)
            row = product(with_lane(row, p - v * lanes, -one), load(scales, v, ONE))
            store(lower, p * vectors + v, row)
            store(scaled_lower, p * vectors + v, axpy(-factor, row, zero))


@subroutine
def times(x: Array, matrix: Array, size: int, vectors: int, out: Array) -> None:
    """Set `out` to `x` times the first `size` rows of `matrix`."""
    for v in range(vectors):
        # Two sums, since each addition must wait for the one before it.
        even = zero_row(out, ONE)
        odd = zero_row(out, ONE)
        for a in range(0, size - 1, 2):
            even = axpy(x[np.uintp(a)], load(matrix, a * vectors + v, ONE), even)
            odd = axpy(x[np.uintp(a + 1)], load(matrix, (a + 1) * vectors + v, ONE), odd)
        if size % 2:
            even = axpy(x[np.uintp(size - 1)], load(matrix, (size - 1) * vectors + v, ONE), even)
        store(out, v, axpy(1.0, even, odd))
