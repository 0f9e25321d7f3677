"""Steps on one observed entry at a time, each of which moves both factors."""

import numpy as np

from fpcnum.kernels.jit import kernel
from fpcnum.kernels.layout import STEP_BATCH
from fpcnum.kernels.vector import (
    ONE,
    axpy,
    dots,
    exchange,
    fma,
    lane_sum,
    load,
    locate,
    locate_line,
    pick,
    prefetch,
    take,
    zero_located,
)

Array = np.ndarray
_BATCH_TAG = ONE * STEP_BATCH
ROWS_AHEAD = 4  # A row's run is too short for the processor to notice and fetch by itself.


@kernel
def visit(
    lo: int, hi: int, block: tuple, walk: tuple, factors: tuple, steps: tuple, tag: tuple, move: bool
) -> float:
    """Step on rows `lo` to `hi` in a `block` of columns, and return the sum of the squared errors met.

    The block is ``(first, last, panel)``, and is visited so many columns at a time. The `walk` holds each
    row's next entry in it, which is advanced, the entry to stop at, the positions and the values. `steps`
    holds the length by which each row moves its columns, the same for each column, and the metric.
    """
    (first, last, panel), (cursors, stops, index, values) = block, walk
    (own, other), (row_steps, col_steps, metric) = factors, steps
    loss = 0.0
    for bound in range(first + panel, last + panel, panel):
        squares = zero_located(own, _BATCH_TAG)
        for i in range(np.uintp(lo), np.uintp(hi)):
            if np.intp(i) + ROWS_AHEAD < hi:
                later = cursors[i + np.uintp(ROWS_AHEAD)]
                prefetch(index, later, 2)
                prefetch(values, later, 2)
            line = locate_line(own, i, tag)
            t = cursors[i]
            stop = stops[i]
            while t + STEP_BATCH <= stop and index[np.uintp(t)] < bound:
                batch = locate(other, index, t, _BATCH_TAG, tag)
                errors = axpy(-1.0, dots(load(own, i, tag), batch), take(values, t, batch))
                squares = fma(errors, errors, squares)
                if move:
                    exchange(line, batch, errors, pick(col_steps, index, t, batch), row_steps[i], metric)
                t += STEP_BATCH
            while bound >= last and t < stop:
                single = locate(other, index, t, ONE, tag)
                error = axpy(-1.0, dots(load(own, i, tag), single), take(values, t, single))
                loss += lane_sum(error) * lane_sum(error)
                if move:
                    exchange(line, single, error, pick(col_steps, index, t, single), row_steps[i], metric)
                t += 1
            cursors[i] = t
        loss += lane_sum(squares)
    return loss
