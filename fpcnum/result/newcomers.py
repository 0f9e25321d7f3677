"""Matching new rows or columns to a fit."""

from typing import Any

import numpy as np

from fpcnum._warnings import warn
from fpcnum.data.containers import as_observed
from fpcnum.data.inference import Declared
from fpcnum.data.labels import indexer
from fpcnum.data.long import as_frame, check_not_long
from fpcnum.data.observed import Observed, added_up, adding_up, entries_of, events_of, schema_of
from fpcnum.data.schema import Schema
from fpcnum.linalg.compressed import Compressed
from fpcnum.linalg.lines import Pair
from fpcnum.models.model import NewRows
from fpcnum.result.labels import COLS, LINES, ROWS, Labels
from fpcnum.result.lists import Hidden


def read_further(
    data: Any, weights: Any, fitted: Labels, declared: Declared, *, are_events: bool
) -> Observed:
    """Return the entries of data that is brought to a fit. If they `are_events`, their repeats add up."""
    frame = as_frame(data)
    if frame is not None and fitted.cols is not None and not frame.columns.isin(fitted.cols).any():
        check_not_long(frame)
    with adding_up(are_events):
        observed = as_observed(data, weights, declared)
    return added_up(observed) if are_events else observed


def newcomers(observed: Observed, side: int, fitted: Labels, mean_weight: float) -> tuple[NewRows, Labels]:
    """Return the new lines of one `side` as rows over the fitted other side, and the labels of their fit."""
    entries = entries_of(observed)
    schema = schema_of(observed)
    times = events_of(observed).latest()
    if side == COLS:
        entries = entries.transposed()
        schema = Schema()
        times = None
    given = Labels(observed.row_labels, observed.col_labels, observed.shape)
    other = COLS if side == ROWS else ROWS
    length = fitted.shape[other]

    if given.rows is not None and fitted.rows is not None:
        places = fitted.positions(given.of_side(other), other)
        entries, origins = _on_fitted_lines(entries, places, length, LINES[other])
        times = None if times is None else times[origins]
        if schema.censored is not None:
            schema = schema._replace(censored=schema.censored.on_columns(places))
        labels = given._replace(cols=fitted.cols) if side == ROWS else given._replace(rows=fitted.rows)
    elif observed.shape[other] == length:
        labels = given._replace(rows=None, cols=None)
    else:
        raise ValueError(f"data has {observed.shape[other]:,} {LINES[other]}, but the fit has {length:,}")

    if entries.weights is not None:
        relative = entries.weights / mean_weight
        entries = entries._replace(weights=None if np.all(relative == 1) else relative)
    own_labels = given.of_side(side)
    known = _returning(fitted.of_side(side), own_labels, observed)
    return NewRows(entries, known, schema, own_labels, times=times), labels


def _on_fitted_lines(
    entries: Compressed, places: np.ndarray, length: int, lines: str
) -> tuple[Compressed, np.ndarray]:
    """Move entries to the `places` of their positions, and drop those at -1 with a warning.

    Also return where each was among the entries before.
    """
    moved = places[entries.positions].astype(np.int32)
    is_known = moved >= 0
    if not is_known.all():
        lost = np.count_nonzero(~is_known)
        unknown = np.count_nonzero(places < 0)
        warn(f"{lost:,} entries were not used: they lie in {unknown:,} {lines} that the fit never saw")
    known = np.flatnonzero(is_known)
    cells = entries.lines()[known] * np.int64(length) + moved[known]
    origins = known[np.argsort(cells, kind="stable")]  # Labels in the fit's own order are sorted at once.
    kept = entries._replace(positions=moved, length=length)
    return kept.picked(origins, np.searchsorted(known, entries.indptr)), origins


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
    return indexer(fitted, labels)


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
