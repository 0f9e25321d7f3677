"""From a frame's partitions to shards: runs of the sorted row labels, with equally many entries."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fpcnum.data.checks import check_shape, real_array
from fpcnum.data.events import NO_EVENTS, Events, found_events
from fpcnum.data.labels import factorize
from fpcnum.data.observed import checked_weights, sorted_events, without_gaps
from fpcnum.distributed._collective import Group
from fpcnum.linalg.compressed import Compressed

# So many sampled entries for each shard make their sizes agree to a few percent.
SAMPLE_PER_SHARD = 4096


class Piece(NamedTuple):
    """Entries by position among sorted labels. A label may have no entry, if its values were missing."""

    rows: np.ndarray
    cols: np.ndarray
    values: np.ndarray
    row_labels: pd.Index
    col_labels: pd.Index | None  # None once `cols` are positions among the columns of all the pieces.
    weights: np.ndarray | None = None
    events: Events = NO_EVENTS


# A worker's pieces, by the number of their partition in the frame.
Pieces = dict[int, Piece]


class Sample(NamedTuple):
    """The row labels of a few of a piece's `entries`, and the rounding error of its values."""

    labels: pd.Index
    entries: int
    resolution: float


class Shard(NamedTuple):
    """Some rows' entries, over all the columns, and how many of them were repeated with other values."""

    entries: Compressed
    row_labels: pd.Index
    col_labels: pd.Index
    conflicts: int
    events: Events


class Fields(NamedTuple):
    """The names of a frame's columns. Interactions have no `value`. If they `add_up`, so do their repeats."""

    row: Any
    col: Any
    value: Any = None
    weight: Any = None
    time: Any = None
    add_up: bool = False

    @property
    def used(self) -> list[Any]:
        """The columns that are read."""
        return [name for name in (self.row, self.col, self.value, self.weight, self.time) if name is not None]


def piece_of(partition: pd.DataFrame, fields: Fields) -> Piece:
    """Check a partition."""
    row_ids = partition[fields.row]
    col_ids = partition[fields.col]
    for ids in (row_ids, col_ids):
        if ids.hasnans:
            raise ValueError(f"column {ids.name!r} has a missing id; every entry needs an id")
    rows, row_labels = factorize(row_ids, f"column {fields.row!r}")
    cols, col_labels = factorize(col_ids, f"column {fields.col!r}")
    _check_sorted(row_labels)
    values = np.ones(len(rows))
    if fields.value is not None:
        values = real_array(partition[fields.value], f"column {fields.value!r}")
    weights = None
    if fields.weight is not None:
        weights = checked_weights(
            partition[fields.weight], values, lambda t: (row_ids.iloc[t], col_ids.iloc[t])
        )
        values = np.where(weights > 0, values, values.dtype.type(np.nan))
    infinite = np.isinf(values)
    if infinite.any():  # Raises the error of a single machine, with the ids in it.
        without_gaps(row_ids.to_numpy()[infinite], col_ids.to_numpy()[infinite], values[infinite])
    events = NO_EVENTS if fields.time is None else found_events(partition[fields.time], fields.time)
    rows, cols, values, weights, times = without_gaps(rows, cols, values, weights, events.times)
    return Piece(rows, cols, values, row_labels, col_labels, weights, events._replace(times=times))


def sample_of(piece: Piece, size: int) -> Sample:
    """Draw `size` of the entries."""
    count = len(piece.values)
    drawn = np.random.default_rng(count).integers(max(count, 1), size=size if count else 0)
    resolution = float(np.finfo(piece.values.dtype).eps) if count else 0.0
    return Sample(piece.row_labels[piece.rows[drawn]], count, resolution)


def boundaries(samples: list[Sample], most: int) -> pd.Index:
    """Return the first row label of each shard but the first. There are fewer if some would be empty."""
    samples = [sample for sample in samples if sample.entries]
    if not samples:
        raise ValueError("data has no observed values")
    codes, labels = _united([sample.labels for sample in samples])
    _check_sorted(labels)
    weights = np.concatenate([np.full(len(s.labels), s.entries / len(s.labels)) for s in samples])
    below = np.cumsum(np.bincount(np.concatenate(codes), weights))
    firsts = np.unique(np.searchsorted(below, below[-1] * np.arange(1, most) / most) + 1)
    return labels[firsts[firsts < len(labels)]]


def shard_of(pieces: Pieces, firsts: pd.Index, group: Group, add_up: bool) -> Shard:
    """Exchange this worker's pieces for the entries of its own rows, whose repeats may `add_up`."""
    own_labels = [piece.col_labels for piece in pieces.values()]
    col_labels = _united(group.allreduce([_united(own_labels)[1]] if own_labels else []))[1]
    mine = _exchanged(pieces, firsts, col_labels, group)
    codes, row_labels = _united([part.row_labels for part in mine])
    rows = np.concatenate([code[part.rows] for code, part in zip(codes, mine, strict=True)])
    cols = np.concatenate([part.cols for part in mine])
    values = np.concatenate([part.values for part in mine], dtype=np.float64)
    weighted = [part.weights for part in mine if part.weights is not None]
    weights = np.concatenate(weighted) if weighted else None
    events = _joined([part.events for part in mine])
    del mine, weighted
    shape = check_shape((len(row_labels), len(col_labels)))
    entries, events, conflicts = sorted_events((rows, cols, values), shape, weights, events)
    if add_up:
        return Shard(events.added_up(entries), row_labels, col_labels, 0, events)
    return Shard(entries, row_labels, col_labels, conflicts, NO_EVENTS)


def _joined(parts: list[Events]) -> Events:
    """Return the events of a part of every piece, with times only if all of them have some."""
    times = [part.times for part in parts if part.times is not None]
    if len(times) < len(parts):
        return Events(fault=max(part.fault for part in parts))
    return Events(np.concatenate(times), are_dates=any(part.are_dates for part in parts))


def _exchanged(pieces: Pieces, firsts: pd.Index, col_labels: pd.Index, group: Group) -> list[Piece]:
    """Return this shard's part of every piece, in the frame's order, on which the means of repeats depend."""
    columns, edges = {}, {}
    for k, piece in pieces.items():
        columns[k] = col_labels.get_indexer(piece.col_labels).astype(np.int32)
        cuts = piece.row_labels.searchsorted(firsts) if len(piece.row_labels) else [0] * len(firsts)
        edges[k] = [0, *map(int, cuts), len(piece.row_labels)]

    def part(k: int, shard: int) -> Piece:
        """Cut a part only when it is due to be sent, to spare memory."""
        piece = pieces[k]
        lo, hi = edges[k][shard : shard + 2]
        chosen = np.flatnonzero((piece.rows >= lo) & (piece.rows < hi))
        return Piece(
            rows=piece.rows[chosen] - lo,
            cols=columns[k][piece.cols[chosen]],
            values=piece.values[chosen],
            row_labels=piece.row_labels[lo:hi],
            col_labels=None,
            weights=None if piece.weights is None else piece.weights[chosen],
            events=piece.events.only(chosen),
        )

    arrived = group.exchange(lambda shard: {k: part(k, shard) for k in pieces})
    return [piece for _, piece in sorted(item for sent in arrived for item in sent.items())]


def _united(labels: list[pd.Index]) -> tuple[list[np.ndarray], pd.Index]:
    """Return the distinct labels of several lists, sorted, and before them each list's positions there."""
    first, *rest = [part for part in labels if len(part)] or labels[:1]
    codes, united = factorize(first.append(rest), "ids")
    return np.split(codes, np.cumsum([len(part) for part in labels])[:-1]), united


def _check_sorted(row_labels: pd.Index) -> None:
    if not row_labels.is_monotonic_increasing:
        raise TypeError("the row ids are of types that cannot be sorted together; convert them to one type")
