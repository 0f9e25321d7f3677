"""A fit's estimates, block by block and rounded for writing."""

from collections.abc import Iterator

import numpy as np

from fpcnum.data.observed import Observed, entries_of
from fpcnum.linalg.tall import slices
from fpcnum.model.completion import Completion, parts_of

# More than any method's accuracy, and few enough that 2.9999999999999996 is written as 3.
DIGITS = 12

_CELLS_IN_BLOCK = 1 << 17
_EXACT_POWERS = 22


def rounded(values: np.ndarray) -> np.ndarray:
    """Round to `DIGITS` significant digits, wherever a power of ten that is an exact float does it."""
    with np.errstate(divide="ignore"):
        places = DIGITS - 1 - np.floor(np.log10(np.abs(values)))
    usable = (places >= 0) & (places <= _EXACT_POWERS)
    scale = 10.0 ** np.where(usable, places, 0)
    return np.where(usable, np.round(values * scale) / scale, values)


def filled_rows(observed: Observed, fit: Completion, first: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
    """Return those rows with their gaps filled, and where the gaps were."""
    (indptr, cols, values), model = entries_of(observed)[:3], parts_of(fit)[0]
    low, high = fit.bounds or (-np.inf, np.inf)
    block = rounded(model.left[first:stop] @ model.right.T * model.scale).clip(low, high)
    edges = indptr[first : stop + 1]
    part = slice(edges[0], edges[-1])
    where = np.repeat(np.arange(len(block)), np.diff(edges)), cols[part]
    gaps = np.ones(block.shape, bool)
    block[where], gaps[where] = values[part], False
    return block, gaps


def filled_blocks(observed: Observed, fit: Completion) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """Yield all of `filled_rows` in blocks, each after its first row's position."""
    for part in slices(*observed.shape, _CELLS_IN_BLOCK):
        yield part.start, *filled_rows(observed, fit, part.start, part.stop)
