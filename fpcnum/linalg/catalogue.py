"""Each row's best columns, exactly, but found through rounded factors that take less reading."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from fpcnum.kernels import lists
from fpcnum.kernels.layout import RUN
from fpcnum.kernels.threads import even_edges, run
from fpcnum.linalg.lines import Pair, cached
from fpcnum.linalg.scores import SCAN_WORK, Scores
from fpcnum.linalg.tall import slices

BLOCK = 2**22  # Each thread holds so many scores at a time.
FEW_ROWS = 4  # The products of so few rows take as long as reading the columns' factor does.
SMALL = 2**17  # A factor of so many values is read from the cache as it is.
SINGLE_RANGE = 1e15  # Products of sizes within this factor of one are safe in float32.
LARGEST_CODE = 127  # Of a column's factor.
LARGEST_SUM = 2**31 - 1
_CACHED_VALUES = 2**16
_BYTES_PER_WORK = 8  # So many products of bytes cost as much as one multiply-add in a pass over entries.
_ALL_COLUMNS = np.zeros(0, np.int32)

# Returns the offsets and positions of what some of the rows are not to be offered.
Hiding = Callable[[slice], Pair]


class _Rounded(ABC):
    """A way to multiply rows by the columns' factor. It errs by at most `errors` times a row's length."""

    errors: np.ndarray
    _latest: tuple | None = None

    @abstractmethod
    def products(self, left: np.ndarray, room: np.ndarray) -> np.ndarray:
        """Return those of some rows, in the `room`, which has whole runs of places for each."""

    def by_column(self, scores: Scores) -> tuple[np.ndarray, ...]:
        """Return the boost and the offset as they are and in its type, and the boosted errors."""
        latest = self._latest
        if latest is None or not all(map(_are_one, latest, (scores.boost, scores.offset))):
            exact = [scores.by_column(term, np.float64) for term in (scores.boost, scores.offset)]
            boost, offset = (term.astype(self.errors.dtype, copy=False) for term in exact)
            latest = self._latest = scores.boost, scores.offset, (*exact, boost, offset, self.errors * boost)
        return latest[-1]


def _are_one(kept: Any, term: Any) -> bool:
    return kept is term or (isinstance(kept, float) and isinstance(term, float) and kept == term)


class _InFloats(_Rounded):
    def __init__(self, right: np.ndarray, errors: np.ndarray) -> None:
        self.right = right.astype(errors.dtype, copy=False)
        self.errors = errors

    def products(self, left: np.ndarray, room: np.ndarray) -> np.ndarray:
        out = room[: len(left) * len(self.right)].reshape(len(left), -1)
        return np.matmul(left.astype(out.dtype, copy=False), self.right.T, out=out)


class _InBytes(_Rounded):
    """Each column's factor is a vector of small integers times a step, and a row's one of larger integers."""

    def __init__(self, right: np.ndarray, lengths: np.ndarray) -> None:
        n, width = right.shape
        self.width = width + width % 2
        self.largest = min(np.iinfo(np.int16).max, LARGEST_SUM // (LARGEST_CODE * self.width))
        codes = np.zeros((_in_whole_runs(n), self.width), np.int8)
        self.steps = np.zeros(len(codes), np.float32)
        # Rounding a row moves it by at most this share of its length, and the sums are rounded too.
        self.errors = (lengths * (np.sqrt(width) / self.largest + 4 * np.finfo(np.float32).eps)).astype(
            np.float32
        )
        for part in slices(n, width, _CACHED_VALUES):
            block = right[part]
            steps = np.maximum(np.abs(block).max(axis=1) / LARGEST_CODE, np.finfo(np.float32).tiny)
            rounded = np.rint(block / steps[:, None])
            misses = block - rounded * steps[:, None]
            codes[:n][part, :width] = rounded
            self.steps[:n][part] = steps
            self.errors[part] += np.sqrt(np.vecdot(misses, misses))
        self.codes = np.ascontiguousarray(codes.reshape(-1, RUN, self.width // 2, 2).transpose(0, 2, 1, 3))

    def products(self, left: np.ndarray, room: np.ndarray) -> np.ndarray:
        n = len(self.errors)
        row = np.zeros(self.width, np.int16)
        edges = even_edges(len(self.codes), self.codes.size / _BYTES_PER_WORK)
        for i, factor in enumerate(left):
            unit = float(np.abs(factor).max()) / self.largest or 1.0
            row[: len(factor)] = np.rint(factor / unit)
            # The last run spills over into the next row's place, which is yet to be written.
            run(lists.coarse_products, edges, row, self.codes, self.steps, unit, room[i * n :])
        return room[: len(left) * n].reshape(len(left), n)


def _in_whole_runs(count: int) -> int:
    return -(-count // RUN) * RUN


class Catalogue:
    """The columns' factor `right`, with the rounded copies of it that have been needed so far."""

    def __init__(self, right: np.ndarray) -> None:
        self.right = np.ascontiguousarray(right, np.float64)

    @cached
    def _lengths(self) -> np.ndarray:
        return np.sqrt(np.vecdot(self.right, self.right))

    @cached
    def _may_be_rounded(self) -> bool:
        return self.right.size > SMALL and _suit_single(self._lengths)

    @cached
    def _as_it_is(self) -> _Rounded:
        return _InFloats(self.right, np.zeros(len(self.right)))

    @cached
    def _in_single(self) -> _Rounded:
        roundings = self.right.shape[1] + 2  # Of the sums, and of both factors.
        return _InFloats(
            self.right, (self._lengths * roundings * np.finfo(np.float32).eps).astype(np.float32)
        )

    @cached
    def _in_bytes(self) -> _Rounded:
        return _InBytes(self.right, self._lengths)

    def _rounded_for(self, row_lengths: np.ndarray) -> _Rounded:
        if not (self._may_be_rounded and _suit_single(row_lengths)):
            return self._as_it_is
        return self._in_bytes if len(row_lengths) <= FEW_ROWS else self._in_single

    def best(self, scores: Scores, count: int, hiding: Hiding, places: np.ndarray = _ALL_COLUMNS) -> Pair:
        """Return each row's `count` best columns and their scores, in order; ``-inf`` pads a shorter list.

        The `scores` are of these columns. If they are only some, `places` has each one's place here, or -1.
        """
        left = np.ascontiguousarray(scores.left, np.float64)
        n = len(self.right)
        values = np.empty((len(left), count))
        cols = np.empty((len(left), count), np.int32)
        if not values.size:
            return cols, values
        lengths = np.sqrt(np.vecdot(left, left))
        rounded = self._rounded_for(lengths)
        boost, offset, rough_boost, rough_offset, errors = rounded.by_column(scores)
        rough = rough_boost, rough_offset, lengths.astype(errors.dtype), errors
        exact = left, self.right, (scores.walks.for_kernels(), scores.walk_weight), places, boost, offset
        height = max(BLOCK // n, 1)

        def piece(lo: int, hi: int) -> None:
            room = np.empty(min(height, hi - lo) * _in_whole_runs(n), errors.dtype)
            sums = np.zeros(n if scores.walk_weight else 0)
            for start in range(lo, hi, height):
                part = slice(start, min(start + height, hi))
                products = rounded.products(left[part], room)
                lists.best(
                    start, part.stop, start, products, rough, exact, hiding(part), sums, (values, cols)
                )

        work = len(left) * (self.right.size + SCAN_WORK * n) if len(left) > FEW_ROWS else 0
        run(piece, even_edges(len(left), work))
        return cols, values


def _suit_single(lengths: np.ndarray) -> bool:
    """Tell whether the longest of some vectors is of a moderate size. Far shorter ones count as zero."""
    longest = lengths.max()
    return bool(longest == 0 or 1 / SINGLE_RANGE < longest < SINGLE_RANGE)
