"""Descent methods run on every line at once: the vector updates between two passes.

``state[i]`` holds line i's last slope and last step length; zeros start it afresh.
"""

import numpy as np

from fpcnum.kernels.jit import kernel, subroutine
from fpcnum.kernels.vector import ONE, axpy, fma, lane_sum, load, store, vectors_in_row, zero_row

Array = np.ndarray
# Once a line with few entries is solved, CG follows rounding errors along which there is no curvature.
MOST_GROWTH = 100


@subroutine
def _dot(x: Array, y: Array, line: int) -> float:
    """Return ``x[line] @ y[line]``."""
    vectors = vectors_in_row(x)
    total = zero_row(x, ONE)
    for v in range(line * vectors, (line + 1) * vectors):
        total = fma(load(x, v, ONE), load(y, v, ONE), total)
    return lane_sum(total)


@subroutine
def _add_multiple(weight: float, x: Array, y: Array, out: Array, line: int) -> None:
    """Set ``out[line] = weight * x[line] + y[line]``."""
    vectors = vectors_in_row(x)
    for v in range(line * vectors, (line + 1) * vectors):
        store(out, v, axpy(weight, load(x, v, ONE), load(y, v, ONE)))


@kernel
def turn(lo: int, hi: int, state: Array, gradient: Array, scaled: Array, p: Array) -> None:
    """Make the direction `p` conjugate to the last one, given the preconditioned gradient."""
    for i in range(lo, hi):
        slope = _dot(scaled, gradient, i)
        if state[i, 0] > 0:
            _add_multiple(slope / state[i, 0], p, scaled, p, i)
        else:  # There is no last direction, and `p` may hold anything.
            _add_multiple(0.0, scaled, scaled, p, i)
        state[i, 0] = slope


@kernel
def search(lo: int, hi: int, state: Array, gradient: Array, product: Array, p: Array) -> None:
    """Find the best length along `p` from its `product` with the normal matrix; update `gradient`."""
    for i in range(lo, hi):
        curvature = _dot(p, product, i)
        length = state[i, 0] / curvature if curvature > 0 else 0.0
        state[i, 1] = min(length, MOST_GROWTH * state[i, 1]) if state[i, 1] > 0 else length
        _add_multiple(-state[i, 1], product, gradient, gradient, i)


@kernel
def advance(lo: int, hi: int, state: Array, share: float, p: Array, factor: Array) -> None:
    """Move `factor` along `p` by a `share` of the last length."""
    for i in range(lo, hi):
        _add_multiple(share * state[i, 1], p, factor, factor, i)
