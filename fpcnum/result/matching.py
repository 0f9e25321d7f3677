"""Matching a caller's entries and lists of ids to a fit's rows and columns."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fpcnum._warnings import warn
from fpcnum.data.containers import as_observed
from fpcnum.data.labels import flat_labels, locate
from fpcnum.data.long import as_frame, entry_columns
from fpcnum.data.observed import Observed, annex_of, entries_of
from fpcnum.linalg.compressed import Compressed, sorted_entries
from fpcnum.linalg.lines import Pair
from fpcnum.result.lists import Hidden

# Turns ids along an axis into the fit's positions, and ids never seen into -1.
Finder = Callable[[Any, int], np.ndarray]


def on_fitted_lines(entries: Compressed, places: np.ndarray, length: int, kind: str) -> Compressed:
    """Move entries to the `places` of their positions, and drop those at -1 with a warning."""
    moved = places[entries.positions].astype(np.int32)
    if not (known := moved >= 0).all():
        lost, lines = np.count_nonzero(~known), np.count_nonzero(places < 0)
        warn(f"{lost:,} entries were not used: they lie in {lines:,} {kind} that the fit never saw")
    kept, shape = entries.only(np.flatnonzero(known)), (len(entries.indptr) - 1, length)
    return sorted_entries(kept.lines(), moved[known], kept.values, shape, kept.weights)[0]


def returning(fitted: Any, new: Observed, axis: int) -> np.ndarray | None:
    """Return the place of each of the `new` lines among the `fitted` labels, or -1; None if they have no ids.

    The numbers that a table's lines get by default are no ids.
    """
    labels = (new.row_labels, new.col_labels)[axis]
    if labels is None or fitted is None or not fitted.is_unique or labels.nlevels != fitted.nlevels:
        return None
    import pandas as pd

    numbered = isinstance(labels, pd.RangeIndex) or annex_of(new).positional
    return None if numbered and labels.name is None else fitted.get_indexer(labels)


def with_history(seen: Pair, history: Hidden, width: int) -> Pair:
    """Add to new rows' pattern the entries that the fit has of them, with a warning if there are any more."""
    indptr, positions = seen
    own = np.repeat(np.arange(len(indptr) - 1), np.diff(indptr)) * width + positions
    rows, cols = history.cells()
    if not len(forgotten := np.setdiff1d(rows * width + cols, own)):
        return seen
    count, cells = len(np.unique(forgotten // width)), np.union1d(own, forgotten)
    warn(
        f"{count:,} of the rows had {len(forgotten):,} other entries in the fit, which stay out of top but "
        "do not inform the new estimates; for that, pass each row's whole history"
    )
    return np.searchsorted(cells, np.arange(len(indptr)) * width), (cells % width).astype(np.int32)


def offers(among: Any, exclude: Any, width: int, find: Finder) -> np.ndarray:
    """Mark the columns that are `among` those given, if any are, and that are not to be excluded."""
    offered = np.full(width, among is None)
    if among is not None:
        found = find(ids := _listed(among), 1).ravel()
        if unknown := flat_labels(ids, found.size)[found < 0].nunique():
            warn(f"{unknown:,} of the columns in among were never seen in fitting, and are not offered")
        offered[found[found >= 0]] = True
    if exclude is not None and not are_pairs(exclude):
        found = find(_listed(exclude), 1).ravel()
        offered[found[found >= 0]] = False
    return offered


def _listed(ids: Any) -> Any:
    return list(ids) if isinstance(ids, set | frozenset) else ids


def are_pairs(exclude: Any) -> bool:
    """Tell pairs of a row and a column from a list of columns."""
    return isinstance(exclude, Observed) or hasattr(exclude, "tocoo") or hasattr(exclude, "columns")


def excluded(pairs: Any, rows: Any, positions: np.ndarray, shape: tuple[int, int], find: Finder) -> Hidden:
    """Return what the `pairs` hide from the `rows` asked about, which are at those `positions` in the fit."""
    if (frame := as_frame(pairs)) is not None:
        if frame.empty:
            return Hidden(np.zeros(1, np.int64), np.zeros(0, np.int32), np.full(len(positions), -1))
        pairs = Observed.from_frame(frame, entry_columns(list(frame.columns))[:2])
    observed = as_observed(pairs)
    indptr, cols = entries_of(observed)[:2]
    if observed.row_labels is not None:
        lines = locate(observed.row_labels, flat_labels(rows, len(positions)), "rows")
        return Hidden(indptr, find(observed.col_labels, 1)[cols], lines)
    if observed.shape != shape:
        raise ValueError(f"exclude has shape {observed.shape}, but the fit {shape}")
    return Hidden(indptr, cols, positions)
