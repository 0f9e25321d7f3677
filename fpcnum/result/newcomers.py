"""Matching new rows or columns to a fit."""

from typing import Any

import numpy as np

from fpcnum._warnings import warn
from fpcnum.data.containers import as_observed
from fpcnum.data.inference import Declared
from fpcnum.data.long import as_frame, check_not_long
from fpcnum.data.observed import Observed, check_real, entries_of, schema_of
from fpcnum.data.schema import Schema
from fpcnum.linalg.compressed import Compressed, sorted_entries
from fpcnum.linalg.lines import Pair
from fpcnum.models.model import NewRows
from fpcnum.result.labels import COLS, ROWS, Labels
from fpcnum.result.lists import Hidden

_LINES = "rows", "columns"


def newcomers(
    data: Any,
    weights: Any,
    side: int,
    fitted: Labels,
    declared: Declared,
    mean_weight: float,
    *,
    may_be_complex: bool,
) -> tuple[NewRows, Labels]:
    """Return the new lines of one `side` as rows over the fitted other side, and the labels of their fit."""
    frame = as_frame(data)
    if frame is not None and fitted.cols is not None and not set(frame.columns) & set(fitted.cols):
        check_not_long(frame)
    observed = as_observed(data, weights, declared)
    entries = entries_of(observed if may_be_complex else check_real(observed, "a real fit"))
    schema = schema_of(observed)
    if side == COLS:
        entries, schema = entries.transposed(), Schema()
    given = Labels(observed.row_labels, observed.col_labels, observed.shape)
    other = COLS if side == ROWS else ROWS
    length = fitted.shape[other]

    if given.rows is not None and fitted.rows is not None:
        places = fitted.positions(given.of_side(other), other)
        entries = _on_fitted_lines(entries, places, length, _LINES[other])
        if schema.censored is not None:
            schema = schema._replace(censored=schema.censored.on_columns(places))
        labels = given._replace(cols=fitted.cols) if side == ROWS else given._replace(rows=fitted.rows)
    elif observed.shape[other] == length:
        labels = given._replace(rows=None, cols=None)
    else:
        raise ValueError(f"data has {observed.shape[other]:,} {_LINES[other]}, but the fit has {length:,}")

    if entries.weights is not None:
        relative = entries.weights / mean_weight
        entries = entries._replace(weights=None if np.all(relative == 1) else relative)
    own_labels = given.of_side(side)
    return NewRows(
        entries, _returning(fitted.of_side(side), own_labels, observed), schema, own_labels
    ), labels


def _on_fitted_lines(entries: Compressed, places: np.ndarray, length: int, lines: str) -> Compressed:
    """Move entries to the `places` of their positions, and drop those at -1 with a warning."""
    moved = places[entries.positions].astype(np.int32)
    is_known = moved >= 0
    if not is_known.all():
        lost = np.count_nonzero(~is_known)
        unknown = np.count_nonzero(places < 0)
        warn(f"{lost:,} entries were not used: they lie in {unknown:,} {lines} that the fit never saw")
    kept = entries.only(np.flatnonzero(is_known))
    shape = len(entries.indptr) - 1, length
    entries, _ = sorted_entries(kept.lines(), moved[is_known], kept.values, shape, kept.weights)
    return entries


def _returning(fitted: Any, labels: Any, observed: Observed) -> np.ndarray | None:
    """Return the place of each of the new `labels` among the `fitted` ones, or -1; None if they are no ids.

    The numbers that a table's lines get by default are no ids.
    """
    if labels is None or fitted is None or not fitted.is_unique or labels.nlevels != fitted.nlevels:
        return None
    import pandas as pd

    is_numbered = isinstance(labels, pd.RangeIndex) or schema_of(observed).positional
    if is_numbered and labels.name is None:
        return None
    return fitted.get_indexer(labels)


def with_history(seen: Pair, history: Hidden, width: int) -> Pair:
    """Add to new rows' pattern the entries that the fit has of them, with a warning if there are any more."""
    indptr, positions = seen
    # Cells are numbered row by row.
    given = np.repeat(np.arange(len(indptr) - 1), np.diff(indptr)) * width + positions
    rows, cols = history.cells()
    forgotten = np.setdiff1d(rows * width + cols, given)
    if not len(forgotten):
        return seen
    count = len(np.unique(forgotten // width))
    warn(
        f"{count:,} of the rows had {len(forgotten):,} other entries in the fit, which stay out of top but "
        "do not inform the new estimates; for that, pass each row's whole history"
    )
    cells = np.union1d(given, forgotten)
    return np.searchsorted(cells, np.arange(len(indptr)) * width), (cells % width).astype(np.int32)
