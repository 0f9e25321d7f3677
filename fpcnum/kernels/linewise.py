"""Descent methods run on every line at once: the vector updates between two passes.

``state[i]`` holds line i's last slope and last step length; zeros start it afresh.
"""

import numpy as np

from fpcnum.kernels.jit import kernel
from fpcnum.kernels.vector import axpy, dots, lane_sum, load, store

Array = np.ndarray
# Once a line with few entries is solved, CG follows rounding errors along which there is no curvature.
MOST_GROWTH = 100


@kernel
def turn(lo: int, hi: int, tag: tuple, state: Array, gradient: Array, scaled: Array, p: Array) -> None:
    """Make the direction `p` conjugate to the last one, given the preconditioned gradient."""
    for i in range(lo, hi):
        row = load(scaled, i, tag)
        slope = lane_sum(dots(row, load(gradient, i, tag)))
        if state[i, 0] > 0:
            row = axpy(slope / state[i, 0], load(p, i, tag), row)
        store(p, i, row)
        state[i, 0] = slope


@kernel
def search(lo: int, hi: int, tag: tuple, state: Array, gradient: Array, product: Array, p: Array) -> None:
    """Find the best length along `p` from its `product` with the normal matrix; update `gradient`."""
    for i in range(lo, hi):
        bent = load(product, i, tag)
        curvature = lane_sum(dots(load(p, i, tag), bent))
        length = state[i, 0] / curvature if curvature > 0 else 0.0
        state[i, 1] = min(length, MOST_GROWTH * state[i, 1]) if state[i, 1] > 0 else length
        store(gradient, i, axpy(-state[i, 1], bent, load(gradient, i, tag)))


@kernel
def advance(lo: int, hi: int, tag: tuple, state: Array, share: float, p: Array, factor: Array) -> None:
    """Move `factor` along `p` by a `share` of the last length."""
    for i in range(lo, hi):
        store(factor, i, axpy(share * state[i, 1], load(p, i, tag), load(factor, i, tag)))
