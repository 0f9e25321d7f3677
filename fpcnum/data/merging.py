"""Adding new entries to those of a fit. Its lines keep their places, and new ones come after them."""

from typing import Any, NamedTuple

import numpy as np

from fpcnum.data.checks import check_shape
from fpcnum.data.events import Events, Repeats
from fpcnum.data.inference import in_time_order
from fpcnum.data.labels import locate
from fpcnum.data.observed import (
    Observed,
    assembled,
    entries_of,
    events_of,
    resolution_of,
    schema_of,
    sorted_events,
    warn_of_conflicts,
    with_resolution,
)
from fpcnum.data.schema import Aside, Censored, Coded, Schema
from fpcnum.linalg.compressed import Compressed


class _Side(NamedTuple):
    """The merged rows or columns: their `size`, any `labels`, and the `places` of the new data's."""

    size: int
    labels: Any
    places: np.ndarray


class _Listed(NamedTuple):
    """Events one by one, in any order."""

    rows: np.ndarray
    cols: np.ndarray
    values: np.ndarray
    weights: np.ndarray
    times: np.ndarray


def merged(old: Observed, new: Observed, *, adds_up: bool) -> Observed:
    """Return the entries of both. A pair that both have is a repeat, which is averaged unless it `adds_up`.

    Without weights, the new entries have the old ones' mean; and without times, the latest of theirs.
    """
    rows = _merged_side(old.row_labels, old.shape[0], new.row_labels, new.shape[0], "the new rows")
    cols = _merged_side(old.col_labels, old.shape[1], new.col_labels, new.shape[1], "the new columns")
    old_entries = entries_of(old)
    old_events = events_of(old)
    has_weights = old.weights is not None or new.weights is not None
    usual_weight = 1.0 if old.weights is None else float(old.weights.mean())
    old_times = old_events.latest()
    now = np.nan if old_times is None else np.fmax.reduce(old_times, initial=np.nan)

    more = _one_by_one(entries_of(new), events_of(new), usual_weight, now, adds_up)
    more = more._replace(rows=rows.places[more.rows], cols=cols.places[more.cols])
    fields = zip(_one_by_one(old_entries, old_events, usual_weight, now, adds_up), more, strict=True)
    both = _Listed(*map(np.concatenate, fields))
    events = old_events._replace(times=None if old_times is None else both.times, repeats=Repeats())
    triples = both.rows.astype(np.int32), both.cols.astype(np.int32), both.values
    shape = check_shape((rows.size, cols.size)) if cols.size else (rows.size, 0)
    entries, events, conflicts = sorted_events(triples, shape, both.weights if has_weights else None, events)
    if not adds_up:
        warn_of_conflicts(conflicts)
    schema = _merged_schema(schema_of(old), schema_of(new), rows, cols)
    observed = assembled(entries, events, (rows.labels, cols.labels), schema)
    return with_resolution(observed, max(resolution_of(old), resolution_of(new)))


def _merged_side(labels: Any, size: int, new_labels: Any, new_size: int, name: str) -> _Side:
    if labels is None or new_labels is None:
        return _Side(max(size, new_size), labels, np.arange(new_size))
    places = locate(labels, new_labels, name)
    is_new = places < 0
    if not is_new.any():
        return _Side(size, labels, places)
    added = new_labels[is_new].unique()
    places[is_new] = size + added.get_indexer(new_labels[is_new])
    return _Side(size + len(added), labels.append(added).set_names(labels.names), places)


def _one_by_one(entries: Compressed, events: Events, weight: float, now: float, adds_up: bool) -> _Listed:
    """List entries so that merging their repeats again gives what it gave before.

    A mean is listed as often as it occurred. A total is listed once, with a nought at its latest time.
    """
    count = len(entries.values)
    repeats = events.repeats
    first = _Listed(
        rows=entries.lines(),
        cols=entries.positions,
        values=events.added_up(entries).values if adds_up else entries.values,
        weights=np.broadcast_to(weight, count) if entries.weights is None else entries.weights,
        times=np.broadcast_to(now, count) if events.times is None else events.times,
    )
    if not len(repeats.places):
        return first
    copies = np.ones(len(repeats.places), int) if adds_up else repeats.counts - 1
    later = _Listed(*(field[np.repeat(repeats.places, copies)] for field in first))
    if repeats.latest is not None:
        later = later._replace(times=np.repeat(repeats.latest, copies))
    if adds_up:
        later = later._replace(values=np.zeros(len(copies)))
    return _Listed(*map(np.concatenate, zip(first, later, strict=True)))


def _merged_schema(old: Schema, new: Schema, rows: _Side, cols: _Side) -> Schema:
    given = {column.name: column for column in new.aside}
    aside = tuple(_merged_column(column, given.get(column.name), rows) for column in old.aside)
    censored = [] if old.censored is None else [old.censored]
    if new.censored is not None:
        moved = new.censored._replace(
            rows=rows.places[new.censored.rows], cols=cols.places[new.censored.cols]
        )
        censored.append(moved)
    return old._replace(aside=aside, censored=Censored.joined(censored))


def _merged_column(old: Aside, new: Aside | None, rows: _Side) -> Aside:
    """Return a column that is set aside, in which the new cells fill gaps or replace the old ones."""
    import pandas as pd

    if old.cells is None:
        return old
    cells = np.full(rows.size, None)
    cells[: len(old.cells.codes)] = old.cells.values()
    if new is not None and new.cells is not None:
        is_given = new.cells.codes >= 0
        cells[rows.places[is_given]] = new.cells.values()[is_given]
    if old.kind == "time":
        coded = in_time_order(old.name, pd.Series(cells).infer_objects())
    else:
        coded = Coded.of(old.name, pd.Series(cells, dtype=object))
    return old._replace(cells=coded, has_gaps=bool(np.any(coded.codes < 0)))
