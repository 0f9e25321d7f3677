"""The entries of a square matrix beside their mirror images, which are conjugate if they are complex."""

from typing import NamedTuple

import numpy as np

from fpcnum.data.events import NO_EVENTS
from fpcnum.data.observed import sorted_events
from fpcnum.linalg.compressed import Compressed
from fpcnum.linalg.lines import Pair

SAMPLE = 1024  # So many entries nearly always hold a pair that shows a general matrix to be one.


class Mirrored(NamedTuple):
    """The `whole` of a symmetric matrix's entries, each both ways; and the same in two parts."""

    whole: Compressed
    off_diagonal: Compressed
    diagonal: Compressed

    def diagonal_cells(self) -> np.ndarray:
        """Return the diagonal, with NaN in its gaps."""
        cells = np.full(self.whole.length, np.nan, self.whole.values.dtype)
        cells[self.diagonal.positions] = self.diagonal.values
        return cells


def upper_triangle(entries: Compressed) -> Compressed:
    """Return the entries on and above the diagonal."""
    return entries.only(np.flatnonzero(entries.lines() <= entries.positions))


def mirrored(entries: Compressed) -> Mirrored:
    """Add each entry's mirror image. A pair that was given both ways gets its mean."""
    rows = entries.lines()
    on_diagonal = np.flatnonzero(rows == entries.positions)
    diagonal = entries.only(on_diagonal)
    diagonal = diagonal._replace(values=diagonal.values.real.astype(entries.values.dtype))
    given = entries.without(on_diagonal)
    turned = given.transposed()
    turned = turned._replace(values=turned.values.conj())
    if np.all(rows <= entries.positions):
        off_diagonal = _side_by_side(turned, given)
    elif _have_one_pattern(given, turned) and given.weights is None:
        off_diagonal = given._replace(values=given.values + (turned.values - given.values) / 2)
    else:
        off_diagonal = _merged(given, turned)
    return Mirrored(_with_diagonal(off_diagonal, diagonal), off_diagonal, diagonal)


def _side_by_side(left: Compressed, right: Compressed) -> Compressed:
    """Join two sets of entries, of which the `left` come first in every row. That needs no sort."""
    counts = np.column_stack([np.diff(left.indptr), np.diff(right.indptr)])
    is_left = np.repeat(np.tile([True, False], len(counts)), counts.ravel())
    is_right = ~is_left

    def joined(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        both = np.empty(len(is_left), first.dtype)
        both[is_left] = first
        both[is_right] = second
        return both

    positions = joined(left.positions, right.positions)
    weights = None if left.weights is None or right.weights is None else joined(left.weights, right.weights)
    return Compressed(
        left.indptr + right.indptr, positions, joined(left.values, right.values), left.length, weights
    )


def _merged(entries: Compressed, others: Compressed) -> Compressed:
    """Join any two sets of entries. A cell that both have gets its mean."""
    rows = np.concatenate([entries.lines(), others.lines()])
    cols = np.concatenate([entries.positions, others.positions])
    values = np.concatenate([entries.values, others.values])
    weights = None
    if entries.weights is not None and others.weights is not None:
        weights = np.concatenate([entries.weights, others.weights])
    square, _, _ = sorted_events((rows, cols, values), (entries.length, entries.length), weights, NO_EVENTS)
    return square


def _with_diagonal(entries: Compressed, diagonal: Compressed) -> Compressed:
    places = _first_from(entries, diagonal.positions, diagonal.positions)
    positions = np.insert(entries.positions, places, diagonal.positions)
    values = np.insert(entries.values, places, diagonal.values)
    weights = None
    if entries.weights is not None and diagonal.weights is not None:
        weights = np.insert(entries.weights, places, diagonal.weights)
    return Compressed(entries.indptr + diagonal.indptr, positions, values, entries.length, weights)


def _have_one_pattern(entries: Compressed, others: Compressed) -> bool:
    return np.array_equal(entries.indptr, others.indptr) and np.array_equal(
        entries.positions, others.positions
    )


def both_ways(entries: Compressed) -> Pair:
    """Return the values of the pairs that are given both ways: above the diagonal, and from below it."""
    rows = entries.lines()
    is_above = rows < entries.positions
    if not is_above.any() or not np.any(rows > entries.positions):
        return entries.values[:0], entries.values[:0]
    turned = entries.transposed()
    if _have_one_pattern(entries, turned):
        return entries.values[is_above], turned.values[is_above].conj()
    width = np.int64(entries.length)
    wanted = rows[is_above] * width + entries.positions[is_above]
    cells = turned.lines() * width + turned.positions
    places = np.searchsorted(cells, wanted).clip(max=len(cells) - 1)
    is_found = cells[places] == wanted
    return entries.values[is_above][is_found], turned.values[places[is_found]].conj()


def sample_is_mirrored(entries: Compressed, rounding: float) -> bool:
    """Tell whether none of some entries differs from its mirror image. This takes no pass over them all."""
    picks = np.arange(0, len(entries.values), max(len(entries.values) // SAMPLE, 1))
    rows = np.searchsorted(entries.indptr, picks, "right") - 1
    places = _places_of(entries, entries.positions[picks], rows)
    there = entries.values[picks[places >= 0]]
    back = entries.values[places[places >= 0]].conj()
    return bool(np.all(abs(there - back) <= rounding * abs(there)))


def without_mirror_images(entries: Compressed, others: Compressed) -> Compressed:
    """Return the entries without the mirror images of some `others`."""
    places = _places_of(entries, others.positions, others.lines())
    return entries.without(np.sort(places[places >= 0]))


def _places_of(entries: Compressed, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
    """Return the place of each cell among the entries, or -1."""
    places = _first_from(entries, rows, cols)
    is_found = (places < entries.indptr[rows + 1]) & (entries.positions.take(places, mode="clip") == cols)
    return np.where(is_found, places, -1)


def _first_from(entries: Compressed, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
    """Return the place of the first entry at or after each cell. All the rows are bisected at once."""
    low = entries.indptr[rows]
    high = entries.indptr[rows + 1]
    while np.any(low < high):
        middle = (low + high) // 2
        is_before = (low < high) & (entries.positions.take(middle, mode="clip") < cols)
        low = np.where(is_before, middle + 1, low)
        high = np.where(is_before, high, middle)
    return low


def copy_mirror_images(table: np.ndarray, rows: np.ndarray, cols: np.ndarray) -> None:
    """Fill the gaps whose mirror images are observed, in a table of those lines of a symmetric matrix."""
    _, in_rows, in_cols = np.intersect1d(rows[rows >= 0], cols[cols >= 0], return_indices=True)
    cells = np.ix_(np.flatnonzero(rows >= 0)[in_rows], np.flatnonzero(cols >= 0)[in_cols])
    square = table[cells]
    table[cells] = np.where(np.isnan(square), square.conj().T, square)
