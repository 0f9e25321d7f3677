"""Counting sorts that put entries in line order. Offsets are 64-bit, positions 32-bit.

The input is cut at `edges`, and each kernel handles parts ``lo`` to ``hi``. A part has its own row of
counts, and then of cursors, so threads never write to the same place and the sort is stable.
"""

import numpy as np

from fpcnum.kernels.jit import kernel
from fpcnum.kernels.layout import MOST_DIGIT_BITS
from fpcnum.kernels.vector import prefetch

Array = np.ndarray
COUNTERS = 4  # Clearing and summing so many counters costs about as much as moving an entry.
AHEAD = np.uintp(2)  # A key is written to long before its next line is due, if that is fetched so early.
_ZERO, _ONE = np.uintp(0), np.uintp(1)


@kernel
def count_keys(lo: int, hi: int, edges: Array, keys: Array, counts: Array) -> None:
    """Count in ``counts[part]`` how often each key occurs."""
    for part in range(lo, hi):
        mine = counts[part]
        for key in keys[edges[part] : edges[part + 1]]:
            mine[np.uintp(key)] += 1


@kernel
def scatter_triples(
    lo: int, hi: int, edges: Array, keys: Array, index: Array, values: Array, cursors: Array, out: tuple
) -> None:
    """Move each entry's `index` and value to the next free place of its key."""
    out_index, out_values = out
    for part in range(lo, hi):
        cursor = cursors[part]
        for t in range(np.uintp(edges[part]), np.uintp(edges[part + 1])):
            key = np.uintp(keys[t])
            place = np.uintp(cursor[key])
            cursor[key] += 1
            out_index[place], out_values[place] = index[t], values[t]
            prefetch(out_index, place + AHEAD, 1)
            prefetch(out_values, place + AHEAD, 1)


@kernel
def scatter_lines(
    lo: int, hi: int, edges: Array, indptr: Array, keys: Array, values: Array, cursors: Array, out: tuple
) -> None:
    """Do the same for entries in line order, whose index is their line. An empty index is not written."""
    out_index, out_values = out
    for part in range(lo, hi):
        cursor = cursors[part]
        for i in range(edges[part], edges[part + 1]):
            for t in range(np.uintp(indptr[i]), np.uintp(indptr[i + 1])):
                key = np.uintp(keys[t])
                place = np.uintp(cursor[key])
                cursor[key] += 1
                out_values[place] = values[t]
                prefetch(out_values, place + AHEAD, 1)
                if out_index.size:
                    out_index[place] = i
                    prefetch(out_index, place + AHEAD, 1)


@kernel
def sort_lines(
    lo: int, hi: int, indptr: Array, bits: int, entries: tuple, spare: tuple, counts: Array
) -> int:
    """Sort each line's `entries` by their positions of so many `bits`, and count the repeated positions.

    It is a radix sort that stays in the cache. `spare` has room for the longest line's positions and
    values, and `counts` for a digit of MOST_DIGIT_BITS.
    """
    index, repeats = entries[0], 0
    for i in range(lo, hi):
        first, size = np.uintp(indptr[i]), np.uintp(indptr[i + 1] - indptr[i])
        falls = 0
        for t in range(first + _ONE, first + size):
            falls += index[t - _ONE] > index[t]
        # The rounds come in pairs, there and back, with no more counters than a few for each entry.
        rounds, digit = 2, (bits + 1) // 2
        while digit > MOST_DIGIT_BITS or (1 << digit) > COUNTERS * (size + COUNTERS):
            rounds += 2
            digit = (bits + rounds - 1) // rounds
        mask = (1 << digit) - 1
        for turn in range(rounds if falls else 0):
            source, target = (spare, entries) if turn % 2 else (entries, spare)
            start, place = (_ZERO, first) if turn % 2 else (first, _ZERO)
            for key in range(np.uintp(mask + 1)):
                counts[key] = 0
            for t in range(start, start + size):
                counts[np.uintp((source[0][t] >> turn * digit) & mask)] += _ONE
            for key in range(np.uintp(mask + 1)):
                counts[key], place = place, place + counts[key]
            for t in range(start, start + size):
                own = np.uintp((source[0][t] >> turn * digit) & mask)
                place = counts[own]
                target[0][place], target[1][place], counts[own] = source[0][t], source[1][t], place + _ONE
        for t in range(first + _ONE, first + size):
            repeats += index[t - _ONE] == index[t]
    return repeats


@kernel
def cut_lines(lo: int, hi: int, indptr: Array, index: Array, bounds: Array, spans: Array) -> None:
    """Set ``spans[q, i]`` to the first entry of line i at position ``bounds[q]`` or later."""
    for i in range(lo, hi):
        first = indptr[i]
        for q in range(len(spans)):
            size = indptr[i + 1] - first
            while size > 0:
                half = size // 2
                if index[first + half] < bounds[q]:
                    first, size = first + half + 1, size - half - 1
                else:
                    size = half
            spans[q, i] = first
