"""Each row's best columns, exactly, but found through rounded factors that take less reading."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fpcnum.kernels import lists
from fpcnum.kernels.threads import even_edges, run
from fpcnum.linalg.lines import Pair, cached
from fpcnum.linalg.scores import SCAN_WORK, Scores
from fpcnum.linalg.tall import slices

BLOCK = 2**22  # Each thread holds so many scores at a time.
FEW_ROWS = 4  # The products of so few rows take as long as reading the columns' factor does.
SMALL = 2**17  # A factor of so many values is read from the cache as it is.
SINGLE_RANGE = 1e15  # Products of sizes within this factor of one are safe in float32.
LARGEST_CODE = 127
_CACHED_VALUES = 2**16
_ALL_COLUMNS = np.zeros(0, np.int32)

# Returns the offsets and positions of what some of the rows are not to be offered.
Hiding = Callable[[slice], Pair]


class _Rounded(NamedTuple):
    """A way to `multiply` rows by the columns' factor, which errs by `errors` for each unit of their length."""

    multiply: Callable[[np.ndarray, np.ndarray], None]
    errors: np.ndarray


class Catalogue:
    """The columns' factor `right`, with the rounded copies of it that have been needed so far."""

    def __init__(self, right: np.ndarray) -> None:
        self.right = np.ascontiguousarray(right, np.float64)

    @cached
    def _lengths(self) -> np.ndarray:
        return np.sqrt(np.vecdot(self.right, self.right))

    @cached
    def _suits_single(self) -> bool:
        return _suits_single(self._lengths)

    @cached
    def _as_it_is(self) -> _Rounded:
        return _Rounded(_product_with(self.right), np.zeros(len(self.right)))

    @cached
    def _rounding_of_sums(self) -> np.ndarray:
        """The bound on the error of a product in float32, of factors that were rounded to that."""
        return (self._lengths * (self.right.shape[1] + 2) * np.finfo(np.float32).eps).astype(np.float32)

    @cached
    def _in_single(self) -> _Rounded:
        return _Rounded(_product_with(self.right.astype(np.float32)), self._rounding_of_sums)

    @cached
    def _in_bytes(self) -> _Rounded:
        n, width = self.right.shape
        codes = np.empty((n, width), np.int8)
        steps = np.empty(n, np.float32)
        errors = self._rounding_of_sums.copy()
        for part in slices(n, width, _CACHED_VALUES):
            block = self.right[part]
            steps[part] = np.maximum(np.abs(block).max(axis=1) / LARGEST_CODE, np.finfo(np.float32).tiny)
            codes[part] = np.rint(block / steps[part, None])
            misses = block - codes[part] * steps[part, None]
            errors[part] += np.sqrt(np.vecdot(misses, misses))

        def multiply(left: np.ndarray, out: np.ndarray) -> None:
            run(lists.coarse_products, even_edges(n, 2 * codes.size * len(left)), left, codes, steps, out)

        return _Rounded(multiply, errors)

    def _rounded_for(self, row_lengths: np.ndarray) -> _Rounded:
        if self.right.size <= SMALL or not (self._suits_single and _suits_single(row_lengths)):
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
        real = rounded.errors.dtype.type
        boost, offset = scores.by_column(scores.boost, real), scores.by_column(scores.offset, real)
        rough = boost, offset, lengths.astype(real), rounded.errors * boost
        walks = scores.walks.for_kernels(), scores.walk_weight
        by_column = scores.by_column(scores.boost, np.float64), scores.by_column(scores.offset, np.float64)
        exact = left, self.right, walks, places, *by_column
        height = max(BLOCK // n, 1)

        def piece(lo: int, hi: int) -> None:
            products = np.empty((min(height, hi - lo), n), real)
            room = np.zeros(n)
            for start in range(lo, hi, height):
                part = slice(start, min(start + height, hi))
                rounded.multiply(left[part].astype(real), products[: part.stop - start])
                lists.best(
                    start, part.stop, start, products, rough, exact, hiding(part), room, (values, cols)
                )

        work = len(left) * (self.right.size + SCAN_WORK * n) if len(left) > FEW_ROWS else 0
        run(piece, even_edges(len(left), work))
        return cols, values


def _suits_single(lengths: np.ndarray) -> bool:
    """Tell whether the longest of some vectors is of a moderate size. Far shorter ones count as zero."""
    longest = lengths.max(initial=0)
    return bool(longest == 0 or 1 / SINGLE_RANGE < longest < SINGLE_RANGE)


def _product_with(right: np.ndarray) -> Callable[[np.ndarray, np.ndarray], None]:
    def multiply(left: np.ndarray, out: np.ndarray) -> None:
        np.matmul(left, right.T, out=out)

    return multiply
