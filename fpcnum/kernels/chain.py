"""The gaps of a table whose rows form a Gaussian chain: each depends on the few rows before it.

The gaps, in row order, have a banded precision. Its upper triangle is held in panels of SIDE rows, which is
the number of float64 values in a vector. Panel p starts at ``band[starts[p]]``, with its square on the
diagonal, and its rows hold whole squares. No panel ends in an earlier column than the one before it.
"""

import numpy as np

from fpcnum.kernels.jit import kernel, subroutine
from fpcnum.kernels.layout import PANEL_ROWS as SIDE
from fpcnum.kernels.vector import ONE, add_outer, add_to, axpy, load, store, tile_tag, zero_row

Array = np.ndarray


@subroutine
def _panel(band: Array, starts: Array, p: int) -> tuple[Array, int]:
    """Return panel `p`, flat, and the number of its squares."""
    return band[starts[p] : starts[p + 1]], (starts[p + 1] - starts[p]) // (SIDE * SIDE)


@kernel
def assemble(lo: int, hi: int, gaps: tuple, model: tuple, starts: Array, band: Array) -> None:
    """Write panels `lo` to `hi` of the precision. Past the last gap it is the identity.

    `gaps` holds their rows, their columns, and how many lie in each row or before it. `model` holds `orders`
    and `terms`: row t adds ``terms[orders[t]]``, a quadratic in itself and its lags.
    """
    rows, cols, ends = gaps
    orders, terms = model
    lags = len(terms) - 1
    n = terms.shape[1] // (lags + 1)
    for p in range(lo, hi):
        panel, squares = _panel(band, starts, p)
        panel[:] = 0
        for r in range(SIDE):
            a = p * SIDE + r
            origin = (r * squares - p) * SIDE  # Where column zero would be.
            if a >= len(rows):
                panel[origin + a] = 1
                continue
            for t in range(rows[a], min(rows[a] + lags + 1, len(orders))):
                term = terms[orders[t], (t - rows[a]) * n + cols[a]]
                for b in range(np.uintp(a), np.uintp(ends[t])):
                    panel[np.uintp(origin) + b] += term[np.uintp((t - rows[b]) * n + cols[b])]


@kernel
def factor(starts: Array, band: Array, room: Array) -> None:
    """Turn the band into D, on its diagonal, and Lᵀ above that, of L·D·Lᵀ. `room` holds the widest panel."""
    tag = tile_tag()
    zero = zero_row(band, ONE)
    for p in range(len(starts) - 1):
        panel, squares = _panel(band, starts, p)
        width = squares * SIDE
        # Eliminate within the panel. The room gets minus the rows of D·Lᵀ.
        for r in range(SIDE):
            pivot = panel[r * width + r]
            for v in range(r * squares, (r + 1) * squares):
                row = load(panel, v, ONE)
                store(room, v, axpy(-1.0, row, zero))
                store(panel, v, axpy(1 / pivot, row, zero))
            for below in range(r + 1, SIDE):
                multiple = room[r * width + below]
                for v in range(squares):
                    at = below * squares + v
                    store(panel, at, axpy(multiple, load(panel, r * squares + v, ONE), load(panel, at, ONE)))
            room[r * width + r] = pivot
        for r in range(SIDE):
            panel[r * width + r] = room[r * width + r]

        # Each later panel that it reaches gets all its updates at once, a tile at a time.
        for q in range(1, squares):
            later, later_squares = _panel(band, starts, p + q)
            for v in range(q, squares):
                for top in range(0, SIDE, len(tag)):
                    tile = zero_row(band, tag)
                    for r in range(SIDE):
                        right = load(panel, r * squares + v, ONE)
                        tile = add_outer(tile, room, r * width + q * SIDE + top, right)
                    add_to(later, top * later_squares + v - q, later_squares, tile)


@kernel
def solve(starts: Array, band: Array, x: Array) -> None:
    """Solve in place for the right-hand side `x`, which fills the last panel, given the `factor` result."""
    for p in range(len(starts) - 1):
        panel, squares = _panel(band, starts, p)
        width = squares * SIDE
        near = x[p * SIDE :]
        for r in range(SIDE):
            known = near[r]
            for c in range(np.uintp(r + 1), np.uintp(width)):
                near[c] -= known * panel[np.uintp(r * width) + c]
    for p in range(len(starts) - 2, -1, -1):
        panel, squares = _panel(band, starts, p)
        width = squares * SIDE
        near = x[p * SIDE :]
        for r in range(SIDE - 1, -1, -1):
            total = near[r] / panel[r * width + r]
            for c in range(np.uintp(r + 1), np.uintp(width)):
                total -= panel[np.uintp(r * width) + c] * near[c]
            near[r] = total


@kernel
def invert(starts: Array, band: Array, window: Array, room: Array) -> None:
    """Turn the `factor` result into the band of the inverse, by Takahashi's recurrence.

    A panel's rows are minus its rows of Lᵀ times the inverse's later rows and columns. `window` keeps those
    whole and symmetric, as a square of squares that wraps around and is as wide as the widest panel. `room`
    holds that panel.
    """
    tag = tile_tag()
    span = len(window)
    for p in range(len(starts) - 2, -1, -1):
        panel, squares = _panel(band, starts, p)
        width = squares * SIDE
        own = p % span
        for r in range(SIDE):
            for c in range(width):
                room[np.uintp(c * SIDE + r)] = -panel[np.uintp(r * width + c)]
        panel[:] = 0

        # The square on the diagonal comes last, since it needs the mirror images of the others.
        for v in range(squares - 1, -1, -1):
            column = (own + v) % span
            for top in range(0, SIDE, len(tag)):
                tile = zero_row(band, tag)
                place = own
                for q in range(1, squares):
                    place = place + 1 if place + 1 < span else 0
                    first = (column * span + place) * SIDE
                    for c in range(SIDE):
                        right = load(window, first + c, ONE)
                        tile = add_outer(tile, room, (q * SIDE + c) * SIDE + top, right)
                add_to(panel, top * squares + v, squares, tile)
            if v:
                _substitute(panel, squares, v, room)
            else:
                _substitute_on_the_diagonal(panel, width, room)
            for r in range(SIDE):
                store(window, (column * span + own) * SIDE + r, load(panel, r * squares + v, ONE))
            mirror = window[own, column]
            for r in range(SIDE):
                for c in range(SIDE):
                    mirror[c, r] = panel[np.uintp(r * width + v * SIDE + c)]


@subroutine
def _substitute(panel: Array, squares: int, v: int, minus_lower: Array) -> None:
    """Add to each row of square `v` what the panel's own later rows give it."""
    for r in range(SIDE - 2, -1, -1):
        total = load(panel, r * squares + v, ONE)
        for c in range(SIDE - 1, r, -1):
            total = axpy(minus_lower[c * SIDE + r], load(panel, c * squares + v, ONE), total)
        store(panel, r * squares + v, total)


@subroutine
def _substitute_on_the_diagonal(panel: Array, width: int, minus_lower: Array) -> None:
    """Do the same for the first square, which is symmetric and also gets D⁻¹."""
    for r in range(SIDE - 1, -1, -1):
        panel[r * width + r] -= 1 / minus_lower[r * SIDE + r]
        for b in range(SIDE - 1, r - 1, -1):
            total = panel[r * width + b]
            for c in range(r + 1, SIDE):
                total += minus_lower[c * SIDE + r] * panel[c * width + b]
            panel[r * width + b] = total
            panel[b * width + r] = total


@kernel
def collect(lo: int, hi: int, gaps: tuple, starts: Array, band: Array, variance: Array, sums: Array) -> None:
    """Read panels `lo` to `hi` of the inverse into the gaps' `variance`, and into the `sums`.

    The covariance of two gaps is added to ``sums[earlier column, lag, later column]``.
    """
    rows, cols, ends = gaps
    lags = sums.shape[1] - 1
    for p in range(lo, hi):
        panel, squares = _panel(band, starts, p)
        for a in range(p * SIDE, min((p + 1) * SIDE, len(rows))):
            origin = ((a - p * SIDE) * squares - p) * SIDE
            variance[a] = panel[origin + a]
            own = sums[cols[a]]
            for b in range(np.uintp(a), np.uintp(ends[min(rows[a] + lags, len(ends) - 1)])):
                own[np.uintp(rows[b] - rows[a]), np.uintp(cols[b])] += panel[np.uintp(origin) + b]
