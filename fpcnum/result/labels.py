"""Finding a fit's rows and columns by label, or by position where the data had no labels."""

from typing import Any, NamedTuple

import numpy as np

from fpcnum._warnings import warn
from fpcnum.data.checks import check_range, position_array
from fpcnum.data.containers import Dense
from fpcnum.data.labels import flat_labels, locate

ROWS, COLS = 0, 1
LINES = "rows", "columns"  # What users call the two sides.
_ARGUMENTS = "rows", "cols"


def side_of(axis: Any) -> int:
    """Return the `ROWS` or the `COLS`, by their name."""
    if not isinstance(axis, str) or axis not in LINES:
        raise ValueError(f"axis must be 'rows' or 'columns', not {axis!r}")
    return LINES.index(axis)


class Labels(NamedTuple):
    """A fit's labels, or None, and its `shape`. If `positional`, integers may stand in for labels of text."""

    rows: Any
    cols: Any
    shape: tuple[int, int]
    positional: bool = False

    def of_side(self, side: int) -> Any:
        """Return the labels of the `ROWS` or of the `COLS`."""
        return self.rows if side == ROWS else self.cols

    def positions(self, wanted: Any, side: int) -> np.ndarray:
        """Return the positions of some ids, in their shape, with -1 for those never seen."""
        labels = self.of_side(side)
        name = _ARGUMENTS[side]
        if labels is not None and not self._are_positions(wanted, labels):
            return locate(labels, wanted, name)
        positions = position_array(wanted, name, "the data had no labels")
        check_range(positions, self.shape[side], name)
        return positions.astype(np.int64, copy=False)

    def _are_positions(self, wanted: Any, labels: Any) -> bool:
        return self.positional and labels.dtype.kind not in "iuf" and np.asarray(wanted).dtype.kind in "iu"

    def ids(self, positions: np.ndarray, side: int) -> Any:
        """Undo `positions`."""
        labels = self.of_side(side)
        if labels is None:
            return positions.astype(np.int64)
        if isinstance(labels.dtype, np.dtype) and labels.dtype.kind in "iuf":  # An array is made far sooner.
            return labels.values[positions]
        return labels.take(positions).to_flat_index()

    def as_asked(self, wanted: Any, positions: np.ndarray, side: int, which: np.ndarray) -> Any:
        """Return some ids, which are at those `positions`, by their numbers in a flat sequence."""
        labels = self.of_side(side)
        if labels is None:
            return positions[which]
        if len(positions) == 1 and positions[0] >= 0 and not self._are_positions(wanted, labels):
            return self.ids(positions[which], side)
        return flat_labels(wanted, positions.size)[which]

    def pairs(self, rows: Any, cols: Any) -> tuple[np.ndarray, ...]:
        """Return the positions of pairs of ids, broadcast against each other."""
        i = self.positions(rows, ROWS)
        j = self.positions(cols, COLS)
        try:
            pairs = np.broadcast_arrays(i, j)
        except ValueError:
            raise ValueError(f"rows and cols must pair up, but have shapes {i.shape} and {j.shape}") from None
        warn_of_unseen(rows=(rows, i), columns=(cols, j))
        return pairs

    def lines_of(self, dense: Dense) -> tuple[np.ndarray, np.ndarray]:
        """Return the positions of a table's rows and columns: by label if both have labels, else by shape."""
        m, n = self.shape
        # The rows of a polars or an Arrow frame are only numbered, which says nothing once some are gone.
        is_renumbered = dense.schema.positional and dense.row_labels.name is None and len(dense.table) != m
        if dense.row_labels is not None and self.rows is not None and not is_renumbered:
            rows = self.positions(dense.row_labels, ROWS)
            cols = self.positions(dense.col_labels, COLS)
            warn_of_unseen(rows=(dense.row_labels, rows), columns=(dense.col_labels, cols))
            return rows, cols
        if dense.table.shape != self.shape:
            shapes = f"data has shape {dense.table.shape}, but the fit {self.shape}"
            raise ValueError(f"{shapes}; for new rows, use fold_in")
        return np.arange(m), np.arange(n)


def warn_of_unseen(**sides: tuple[Any, np.ndarray]) -> None:
    """Count the ids that were not found, given each side's ids and their positions."""
    counts = []
    for side, (ids, positions) in sides.items():
        if positions.size and positions.min() < 0:
            unseen = flat_labels(ids, positions.size)[positions.ravel() < 0]
            counts.append(f"{unseen.nunique():,} of the {side}")
    if counts:
        warn(f"{' and '.join(counts)} asked for were never seen in fitting; they get the prior prediction")
