"""Entries sorted by line, and the sorts that produce them."""

from typing import NamedTuple

import numpy as np

from fpcnum.kernels import ordering
from fpcnum.kernels.layout import MOST_DIGIT_BITS
from fpcnum.kernels.threads import even_edges, piece_count, run

# A scattered entry costs about as much as this many multiply-adds.
_SORT_WORK = 24


def edges_by_entries(indptr: np.ndarray, pieces: int) -> list[int]:
    """Cut the lines into pieces with equally many entries, since real counts are skewed."""
    targets = [int(indptr[-1]) * piece // pieces for piece in range(1, pieces)]
    return [0, *np.searchsorted(indptr, targets).tolist(), len(indptr) - 1]


def offsets(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Turn counts of shape (parts, keys) into each key's offset and each part's first place in it."""
    indptr = np.zeros(counts.shape[1] + 1, np.int64)
    np.cumsum(counts.sum(axis=0, dtype=np.int64), out=indptr[1:])
    return indptr, np.cumsum(counts, axis=0, dtype=np.int64) - counts + indptr[:-1]


def _plan(keys: np.ndarray, edges: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    counts = np.zeros((len(edges) - 1, size), np.int64)
    run(ordering.count_keys, range(len(edges)), edges, keys, counts)
    return offsets(counts)


def key_offsets(keys: np.ndarray, size: int) -> np.ndarray:
    """Return where each key, from 0 to `size`, would start if they were sorted."""
    return _plan(keys, np.array(even_edges(len(keys), _SORT_WORK * len(keys))), size)[0]


class Compressed(NamedTuple):
    """Line i holds ``values[indptr[i]:indptr[i + 1]]`` at those `positions`, out of `length`.

    The entries may have positive `weights`, which are their relative precisions.
    """

    indptr: np.ndarray
    positions: np.ndarray
    values: np.ndarray
    length: int
    weights: np.ndarray | None = None

    def transposed(self, positions: np.ndarray | None = None) -> "Compressed":
        """Sort by position instead; `positions` are those of an earlier result, to be shared."""
        if np.iscomplexobj(self.values):
            real = self._replace(values=np.ascontiguousarray(self.values.real)).transposed(positions)
            imaginary = self._replace(values=np.ascontiguousarray(self.values.imag)).transposed(
                real.positions
            )
            return real._replace(values=real.values + 1j * imaginary.values)
        count, size = len(self.values), len(self.indptr) - 1
        edges = np.array(edges_by_entries(self.indptr, piece_count(_SORT_WORK * count)))
        indptr, cursors = _plan(self.positions, self.indptr[edges], self.length)
        new_lines = np.empty(count if positions is None else 0, np.int32)
        values = np.empty_like(self.values)
        given = self.indptr, self.positions, self.values
        run(ordering.scatter_lines, range(len(edges)), edges, *given, cursors, (new_lines, values))
        lines = new_lines if positions is None else positions
        if self.weights is None:
            return Compressed(indptr, lines, values, size)
        weights = self._replace(values=self.weights, weights=None).transposed(lines).values
        return Compressed(indptr, lines, values, size, weights)

    def picked(self, chosen: np.ndarray | slice, indptr: np.ndarray) -> "Compressed":
        """Return the `chosen` entries, whose lines start at `indptr` among them."""
        weights = None if self.weights is None else self.weights[chosen]
        return Compressed(indptr, self.positions[chosen], self.values[chosen], self.length, weights)

    def without(self, places: np.ndarray) -> "Compressed":
        """Return the entries other than those at the sorted `places`."""
        keep = np.ones(len(self.values), bool)
        keep[places] = False
        return self.picked(keep, self.indptr - np.searchsorted(places, self.indptr))

    def only(self, places: np.ndarray) -> "Compressed":
        """Return the entries at the sorted `places`."""
        return self.picked(places, np.searchsorted(places, self.indptr))

    def in_sequence(self, lines: np.ndarray) -> "Compressed":
        """Return those lines, in that order."""
        counts = np.diff(self.indptr)[lines]
        indptr = np.append(0, np.cumsum(counts))
        return self.picked(
            np.arange(indptr[-1]) + np.repeat(self.indptr[lines] - indptr[:-1], counts), indptr
        )

    def is_sound(self) -> bool:
        """Tell whether arrays that were read from a file agree. Kernels do not check indices."""
        indptr = self.indptr
        positions = self.positions
        if (indptr.dtype, positions.dtype, indptr.ndim) != (np.int64, np.int32, 1) or not len(indptr):
            return False
        fields = [positions, self.values, *([] if self.weights is None else [self.weights])]
        if indptr[0] != 0 or np.any(np.diff(indptr) < 0) or any(f.shape != (indptr[-1],) for f in fields):
            return False
        return not len(positions) or bool(positions.min() >= 0 and positions.max() < self.length)

    def lines(self) -> np.ndarray:
        """Return the line of each entry."""
        return np.repeat(np.arange(len(self.indptr) - 1, dtype=np.int32), np.diff(self.indptr))


def sorted_entries(
    rows: np.ndarray,
    cols: np.ndarray,
    values: np.ndarray,
    shape: tuple[int, int],
    weights: np.ndarray | None = None,
) -> tuple[Compressed, int]:
    """Sort entries, whose positions are int32 and within `shape`, by row and column. Count the repeats."""
    if np.iscomplexobj(values):
        entries, count = sorted_entries(rows, cols, np.ascontiguousarray(values.real), shape, weights)
        imaginary, _ = sorted_entries(rows, cols, np.ascontiguousarray(values.imag), shape)
        return entries._replace(values=entries.values + 1j * imaginary.values), count
    if weights is not None:
        entries, count = sorted_entries(rows, cols, values, shape)
        return entries._replace(weights=sorted_entries(rows, cols, weights, shape)[0].values), count
    edges = np.array(even_edges(len(values), _SORT_WORK * len(values)))
    indptr, cursors = _plan(rows, edges, shape[0])
    out, repeats = (np.empty(len(values), np.int32), np.empty_like(values)), []
    run(ordering.scatter_triples, range(len(edges)), edges, rows, cols, values, cursors, out)
    longest, bits = np.diff(indptr).max(), int(shape[1]).bit_length()

    def sort(lo: int, hi: int) -> None:
        spare = tuple(np.empty(longest, part.dtype) for part in out)
        counts = np.empty(2**MOST_DIGIT_BITS, np.uintp)
        repeats.append(ordering.sort_lines(lo, hi, indptr, bits, out, spare, counts))

    run(sort, edges_by_entries(indptr, len(edges) - 1))
    return Compressed(indptr, out[0], out[1], shape[1]), sum(repeats)
