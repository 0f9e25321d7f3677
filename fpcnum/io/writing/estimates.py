"""A fit's estimates, block by block and rounded for writing."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from fpcnum.data.bounds import clip
from fpcnum.data.observed import Observed, entries_of, schema_of
from fpcnum.data.ranges import Ranges
from fpcnum.data.schema import Coded
from fpcnum.linalg.compressed import Compressed
from fpcnum.linalg.gaussian import dense
from fpcnum.linalg.tall import slices
from fpcnum.result.completion import Completion, categories_at, estimates, model_of, ranges_to_snap_to

if TYPE_CHECKING:
    import pandas as pd

# More than any method's accuracy, and few enough that 2.9999999999999996 is written as 3.
DIGITS = 12

_CELLS_IN_BLOCK = 1 << 17
_EXACT_POWERS = 22


def rounded(values: np.ndarray) -> np.ndarray:
    """Round to `DIGITS` significant digits, wherever a power of ten that is an exact float does it."""
    if np.iscomplexobj(values):
        return rounded(values.real) + 1j * rounded(values.imag)
    with np.errstate(divide="ignore"):
        places = DIGITS - 1 - np.floor(np.log10(np.abs(values)))
    usable = (places >= 0) & (places <= _EXACT_POWERS)
    scale = 10.0 ** np.where(usable, places, 0)
    return np.where(usable, np.round(values * scale) / scale, values)


def _put(entries: Compressed, block: np.ndarray, first: int) -> tuple[np.ndarray, np.ndarray]:
    """Write the entries into a block of rows that begins at the `first`, and return their cells in it."""
    edges = entries.indptr[first : first + len(block) + 1]
    part = slice(edges[0], edges[-1])
    cells = np.repeat(np.arange(len(block)), np.diff(edges)), entries.positions[part]
    block[cells] = entries.values[part]
    return cells


def observed_rows(observed: Observed, rows: slice) -> np.ndarray:
    """Return some rows of the matrix, with NaN in their gaps."""
    block = np.full((rows.stop - rows.start, observed.shape[1]), np.nan)
    _put(entries_of(observed), block, rows.start)
    return block


def _levels(column: Coded, rows: slice) -> "np.ndarray | pd.Index":
    codes = column.codes[rows]
    return column.levels[codes] if codes.min(initial=0) >= 0 else column.with_codes(codes).values()


class Filled:
    """The `observed` matrix with a fit's estimates in its gaps, which may be made to `snap`."""

    def __init__(self, observed: Observed, fit: Completion, snap: bool = False) -> None:
        self.observed = observed
        self.fit = fit
        m, n = observed.shape
        self._mirror_images = None
        if model_of(fit).is_symmetric:
            turned = entries_of(observed).transposed()
            self._mirror_images = turned._replace(values=turned.values.conj())
        self.ranges: Ranges | None = None
        if snap:
            self.ranges = ranges_to_snap_to(fit, dense(entries_of(observed), 1.0), np.arange(n))
        self.categories = categories_at(fit, np.arange(m), schema_of(observed))

    def rows(self, first: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
        """Return those rows, and where their gaps were."""
        m, n = self.observed.shape
        block = rounded(estimates(self.fit, np.arange(first, min(stop, m)), np.arange(n), self.ranges))
        block = block if self.fit.bounds is None else clip(block, self.fit.bounds, np.arange(n))
        censored = schema_of(self.observed).censored
        if censored is not None:
            censored.enforce(block, first)
        if self._mirror_images is not None:
            _put(self._mirror_images, block, first)
        gaps = np.ones(block.shape, bool)
        gaps[_put(entries_of(self.observed), block, first)] = False
        return block, gaps

    def blocks(self) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """Yield all the `rows` in blocks, each after its first row's position."""
        for part in slices(*self.observed.shape, _CELLS_IN_BLOCK):
            yield part.start, *self.rows(part.start, part.stop)

    def frames(self, *, error_bars: bool = False) -> Iterator["pd.DataFrame"]:
        """Yield the table in blocks, with its categories; or the gaps' `error_bars`, and else zeros."""
        import pandas as pd

        labels = self.observed.row_labels
        for first, block, gaps in self.blocks():
            if error_bars:
                rows, cols = np.nonzero(gaps)
                block = np.zeros_like(block)
                std = model_of(self.fit).std(rows + first, cols)
                block[gaps] = 0 if std is None else rounded(std)  # An exact fit has no error.
            frame, part = (
                pd.DataFrame(block, columns=self.observed.col_labels),
                slice(first, first + len(block)),
            )
            for column in () if error_bars else reversed(self.categories.values()):
                frame.insert(0, column.name, _levels(column, part), allow_duplicates=True)
            if labels is not None and not isinstance(labels, pd.RangeIndex):
                frame.insert(0, "row", labels[part], allow_duplicates=True)
            yield frame
