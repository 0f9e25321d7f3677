"""Rows' lists, where a row's scores are ``boost * (products + weight * history @ neighbours) + offset``.

``products[i - first]`` is row i's. Patterns are offsets and positions. The `room` has a zero for each column.
"""

import numpy as np

from fpcnum.kernels.heap import arrange, clear, offer, sort
from fpcnum.kernels.jit import kernel, subroutine
from fpcnum.kernels.layout import RUN
from fpcnum.kernels.paired import PAIRED_COLUMNS, paired_products
from fpcnum.kernels.walks import add_walks

Array = np.ndarray
LONG_RUN = 1024  # So many are counted before it is asked whether the count can stop.


@kernel
def places(
    lo: int,
    hi: int,
    first: int,
    products: Array,
    walked: tuple,
    mixes: tuple,
    patterns: tuple,
    farthest: int,
    room: tuple,
    out: Array,
) -> None:
    """Count the cells that score above each asked one, and half of those that tie, but for the seen.

    The `mixes` are weights, boosts and offsets, and each has a row in `out`. The `patterns` are the seen and
    the asked. A count stops once it is past the `farthest` place.
    """
    weights, boosts, offsets = mixes
    (seen_indptr, seen), (indptr, asked) = patterns
    sums, row = room
    everywhere = seen[:0]
    for i in range(lo, hi):
        own = products[i - first]
        add_walks(i, walked, everywhere, 1.0, sums)
        for mix in range(len(weights)):
            weight, boost, offset = weights[mix], boosts[mix], offsets[mix]
            for j in range(len(row)):
                row[j] = boost[j] * (own[j] + weight * sums[j]) + offset[j]
            for t in range(seen_indptr[i], seen_indptr[i + 1]):
                row[np.uintp(seen[t])] = -np.inf
            for t in range(indptr[i], indptr[i + 1]):
                out[mix, t] = _place(row, row[np.uintp(asked[t])], farthest)
        add_walks(i, walked, everywhere, 0.0, sums)


@subroutine
def _place(row: Array, score: float, farthest: int) -> float:
    halves = 0
    for start in range(0, len(row), LONG_RUN):
        run = row[start : start + LONG_RUN]
        count = np.int32(0)
        for j in range(len(run)):
            count = np.int32(count + np.int32(run[j] > score) + np.int32(run[j] >= score))
        halves += int(count)
        if halves > 2 * farthest + 1:
            break
    return (halves - 1) / 2


@kernel
def coarse_products(
    lo: int, hi: int, row: Array, codes: Array, steps: Array, unit: float, out: Array
) -> None:
    """Multiply a `row` of short integers by the columns' `codes`, and that by their `steps` and a `unit`.

    The codes of two neighbouring components lie side by side, and those of a `RUN` of columns together.
    """
    for block in range(lo, hi):
        first = block * RUN
        for part in range(0, RUN, PAIRED_COLUMNS):
            paired_products(row, codes[block], part, out, first + part)  # type: ignore[call-arg]
        own = out[first : first + RUN]
        own_steps = steps[first : first + RUN]
        for j in range(RUN):
            own[j] *= own_steps[j] * np.float32(unit)


@kernel
def best(
    lo: int,
    hi: int,
    first: int,
    products: Array,
    rough: tuple,
    exact: tuple,
    hidden: tuple,
    room: Array,
    out: tuple,
) -> None:
    """List each row's best columns and their scores, but for the `hidden` ones. Spare places get -inf.

    The `products`, which are overwritten, may be rough. `rough` has the boost and the offset in their type,
    and two vectors whose product bounds a score's error. Only the columns that could be listed get their
    `exact` scores: from both factors, the weighted walks, the columns' places, the boost and the offset.
    Without walks, the `room` is empty.
    """
    rough_boost, rough_offset, lengths, errors = rough
    _, _, (walked, walk_weight), col_places, _, _ = exact
    hidden_indptr, hidden_cols = hidden
    for i in range(lo, hi):
        row = products[i - first]
        scores, cols = out[0][i], out[1][i]
        if len(room):
            add_walks(i, walked, col_places, walk_weight, room)
        for j in range(len(room)):
            row[j] += row.dtype.type(room[j])
        for j in range(len(row)):
            row[j] = rough_boost[j] * row[j] + rough_offset[j]
        for t in range(hidden_indptr[i - first], hidden_indptr[i - first + 1]):
            row[np.uintp(hidden_cols[t])] = -np.inf

        _gather_the_highest(row, scores, cols)
        for k in range(len(scores)):
            if scores[k] > -np.inf:
                scores[k] = _score(i, np.intp(cols[k]), exact, room)
                row[cols[k]] = -np.inf
        arrange(scores, cols)

        # Any other column gets its turn if its error could hide a better score.
        length = lengths[i]
        for start in range(0, len(row), RUN):
            run = row[start : start + RUN]
            slack = errors[start : start + RUN]
            bar = row.dtype.type(scores[0])
            count = np.int32(0)
            for j in range(len(run)):
                count = np.int32(count + np.int32(run[j] + length * slack[j] > bar))
            for j in range(len(run) if count else 0):
                if run[j] + length * slack[j] > bar:
                    offer(scores, cols, _score(i, start + j, exact, room), start + j)
        sort(scores, cols)
        for j in range(len(room)):
            room[j] = 0


@subroutine
def _gather_the_highest(row: Array, scores: Array, cols: Array) -> None:
    clear(scores, cols)
    for start in range(0, len(row), RUN):
        run = row[start : start + RUN]
        bar = row.dtype.type(scores[0])
        count = np.int32(0)
        for j in range(len(run)):
            count = np.int32(count + np.int32(run[j] > bar))
        for j in range(len(run) if count else 0):
            if run[j] > scores[0]:
                offer(scores, cols, np.float64(run[j]), start + j)


@subroutine
def _score(i: int, j: int, exact: tuple, walked: Array) -> float:
    left, right, _, _, boost, offset = exact
    own, other = left[i], right[j]
    total = 0.0
    for a in range(len(own)):
        total += own[a] * other[a]
    if len(walked):
        total += walked[j]
    return boost[j] * total + offset[j]
