"""Matching what a caller wants offered, or not, to a fit's rows and columns."""

from typing import Any

import numpy as np

from fpcnum._warnings import warn
from fpcnum.data.containers import as_observed
from fpcnum.data.labels import flat_labels, locate
from fpcnum.data.long import as_frame, id_columns
from fpcnum.data.observed import Observed, adding_up, entries_of
from fpcnum.result.labels import COLS, LINES, Labels
from fpcnum.result.lists import Hidden


def offers(among: Any, exclude: Any, labels: Labels, side: int = COLS) -> np.ndarray | None:
    """Mark the lines that are `among` those given, if any are, and not to be excluded. None is all."""
    excludes_lines = exclude is not None and not are_pairs(exclude)
    if among is None and not excludes_lines:
        return None
    offered = np.full(labels.shape[side], among is None)
    if among is not None:
        ids = _listed(among)
        found = labels.positions(ids, side).ravel()
        if np.any(found < 0):
            unknown = flat_labels(ids, found.size)[found < 0].nunique()
            warn(f"{unknown:,} of the {LINES[side]} in among were never seen in fitting, and are not offered")
        offered[found[found >= 0]] = True
    if excludes_lines:
        found = labels.positions(_listed(exclude), side).ravel()
        offered[found[found >= 0]] = False
    return offered


def _listed(ids: Any) -> Any:
    return list(ids) if isinstance(ids, set | frozenset) else ids


def are_pairs(exclude: Any) -> bool:
    """Tell pairs of a row and a column from a list of columns."""
    return isinstance(exclude, Observed) or hasattr(exclude, "tocoo") or hasattr(exclude, "columns")


def excluded(pairs: Any, rows: Any, positions: np.ndarray, labels: Labels) -> Hidden:
    """Return what the `pairs` hide from the `rows` asked about, which are at those `positions` in the fit."""
    frame = as_frame(pairs)
    if frame is not None and frame.empty:
        return Hidden(np.zeros(1, np.int64), np.zeros(0, np.int32), np.full(len(positions), -1))
    if frame is not None:
        pairs = Observed.from_labels(*(frame[name] for name in id_columns(frame)))
    with adding_up():
        observed = as_observed(pairs)
    entries = entries_of(observed)
    if observed.row_labels is not None:
        lines = locate(observed.row_labels, flat_labels(rows, len(positions)), "rows")
        cols = labels.positions(observed.col_labels, COLS)
        return Hidden(entries.indptr, cols[entries.positions], lines)
    if observed.shape != labels.shape:
        raise ValueError(f"exclude has shape {observed.shape}, but the fit {labels.shape}")
    return Hidden(entries.indptr, entries.positions, positions)
