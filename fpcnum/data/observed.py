"""Validated, labelled entries of a matrix."""

import copy
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fpcnum._warnings import warn
from fpcnum.compat.pickles import observed_state
from fpcnum.data.checks import check_shape, narrow_positions, number_array, position_array, real_array
from fpcnum.data.events import NO_EVENTS, Events, events_at, found_events, merged_repeats
from fpcnum.data.labels import as_labels, factorize
from fpcnum.data.long import as_frame, entry_columns, time_column
from fpcnum.data.schema import Schema
from fpcnum.linalg.compressed import Compressed, sorted_entries
from fpcnum.linalg.lines import Weights

if TYPE_CHECKING:
    import pandas as pd

_ADDING_UP: ContextVar[bool] = ContextVar("adding up", default=False)


class Observed:
    """The observed entries of a matrix.

    Entries are copied and sorted by row, then by column. Zero is a value like any other; an entry whose
    value is NaN is missing. A repeated pair is averaged, with a warning if its values differ; under
    ``method="implicit"`` it adds up.

    Parameters
    ----------
    rows, cols : array_like of int
        The 0-based position of each entry. For ids, use `from_labels`.
    values : array_like of float or complex
        The value of each entry.
    shape : (int, int), optional
        The matrix's shape; by default the smallest that holds the labels, or else the entries.
    row_labels, col_labels : sequence, optional
        A label for each row and each column; give both or neither.
    weights : array_like of float, optional
        Each entry's relative precision: the inverse of its noise's variance, up to a common factor. Zero
        makes an entry missing. A repeated pair gets its weighted mean, and the mean of its weights.
    times : sequence, optional
        When each entry occurred, as numbers, dates or their text. Only ``method="implicit"`` reads them.

    Attributes
    ----------
    rows, cols, values : ndarray
        The entries, read-only.
    weights : ndarray or None
    shape : (int, int)
    row_labels, col_labels : pandas.Index or None

    Examples
    --------
    >>> Observed([0, 0, 1], [0, 2, 1], [5.0, 3.0, 0.0])
    Observed(2 × 3, 3 entries, 50% observed)
    """

    def __init__(
        self,
        rows: ArrayLike,
        cols: ArrayLike,
        values: ArrayLike,
        shape: tuple[int, int] | None = None,
        *,
        row_labels: Any = None,
        col_labels: Any = None,
        weights: ArrayLike | None = None,
        times: Any = None,
    ) -> None:
        events = NO_EVENTS
        if times is not None:
            events = times if isinstance(times, Events) else events_at(times, "times")
        cure = "for ids, use Observed.from_labels"
        i = position_array(rows, "rows", cure)
        j = position_array(cols, "cols", cure)
        b = number_array(values, "values")
        if not (b.ndim == 1 and i.shape == j.shape == b.shape):
            raise ValueError(
                "rows, cols and values must be one-dimensional and equally long, "
                f"not of shapes {i.shape}, {j.shape} and {b.shape}"
            )
        if (row_labels is None) != (col_labels is None):
            raise ValueError("give both row_labels and col_labels, or neither")
        self.row_labels: pd.Index | None = None
        self.col_labels: pd.Index | None = None
        if row_labels is not None:
            self.row_labels = as_labels(row_labels, "row_labels")
            self.col_labels = as_labels(col_labels, "col_labels")
            shape = _shape_of_labels(self.row_labels, self.col_labels, shape)
        elif shape is None:
            shape = _smallest_shape(i, j)
        self.shape = check_shape(shape)
        self._schema = Schema()
        i, j = narrow_positions(i, j, self.shape)
        self._keep(i, j, b, weights, events)

    def _keep(
        self, rows: np.ndarray, cols: np.ndarray, values: np.ndarray, weights: Any, events: Events
    ) -> None:
        """Drop the gaps, sort the rest, and merge the repeats."""
        # The rounding of narrow floats limits how exactly any matrix can fit them.
        self._resolution = float(np.finfo(values.dtype).eps)
        times = events.times
        if times is not None and times.shape != values.shape:
            raise ValueError(
                f"times must have one item for each of the {len(values):,} entries, not {len(times):,}"
            )
        with np.errstate(over="ignore", invalid="ignore"):
            values = np.ascontiguousarray(values, np.complex128 if values.dtype.kind == "c" else np.float64)
            if weights is not None:
                weights = checked_weights(weights, values, lambda t: (rows[t], cols[t]))
            # One sum finds any NaN or infinity, without a temporary array.
            if weights is not None or not np.isfinite(values.sum()):
                rows, cols, values, weights, times = without_gaps(rows, cols, values, weights, times)
        self._entries, self._events, conflicts = sorted_events(
            (rows, cols, values), self.shape, weights, events._replace(times=times)
        )
        warn_of_conflicts(conflicts)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_schema": self._schema.record(), "_events": self._events.record()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(observed_state(state))
        self._schema = Schema.from_record(vars(self)["_schema"])
        self._events = Events.from_record(state["_events"]) if "_events" in state else NO_EVENTS

    @classmethod
    def from_labels(
        cls,
        rows: Any,
        cols: Any,
        values: ArrayLike | None = None,
        *,
        weights: ArrayLike | None = None,
        times: Any = None,
    ) -> "Observed":
        """Build the entries from ids of any type, such as users and items.

        Parameters
        ----------
        rows, cols : sequence
            The row's and the column's id for each entry. The distinct ids, sorted, become the labels.
        values : array_like of float, optional
            The value of each entry. Without them the pairs are interactions, such as clicks: each counts
            one, repeats add up, and `complete` ranks them with ``method="implicit"``.
        weights : array_like of float, optional
            The relative precision of each entry.
        times : sequence, optional
            When each entry occurred, as numbers, dates or their text. With them, ``method="implicit"`` is
            judged on the latest events, and learns what is trending.

        Returns
        -------
        Observed
        """
        i, row_labels = factorize(rows, "rows")
        j, col_labels = factorize(cols, "cols")
        if values is None:
            return counted(i, j, row_labels, col_labels, weights, times)
        return cls(i, j, values, row_labels=row_labels, col_labels=col_labels, weights=weights, times=times)

    @classmethod
    def from_frame(cls, frame: Any, columns: Sequence[Any] | None = None) -> "Observed":
        """Build the entries from a long data frame, which has a line for each.

        Parameters
        ----------
        frame : pandas, polars or Arrow data frame
        columns : sequence of names, optional
            The columns of the row id, the column id and the value. Two are interactions, as in
            `from_labels`. By default they are found as in a file, and any others are named in a warning.
            A further column that is named or typed as the time of each line gives the times.

        Returns
        -------
        Observed
        """
        long = as_frame(frame)
        if long is None:
            raise TypeError(f"frame must be a data frame, not {type(frame).__name__}")
        row_name, col_name, *value_names = entry_columns(long, columns)
        values = None
        if value_names:
            values = number_array(long[value_names[0]], f"column {value_names[0]!r}")
        time_name = time_column(long, [row_name, col_name, *value_names])
        times = None if time_name is None else found_events(long[time_name], time_name)
        return cls.from_labels(long[row_name], long[col_name], values, times=times)

    @cached_property
    def rows(self) -> np.ndarray:
        """The row of each entry."""
        return _read_only(self._entries.lines().astype(np.int64))

    @cached_property
    def cols(self) -> np.ndarray:
        """The column of each entry."""
        return _read_only(self._entries.positions.astype(np.int64))

    @property
    def values(self) -> np.ndarray:
        """The value of each entry."""
        return _read_only(self._entries.values.view())

    @property
    def weights(self) -> np.ndarray | None:
        """The weight of each entry, if they have any."""
        return None if self._entries.weights is None else _read_only(self._entries.weights.view())

    def __len__(self) -> int:
        return len(self._entries.values)

    def __repr__(self) -> str:
        m, n = self.shape
        labelled = "" if self.row_labels is None else ", labelled"
        share = 100 * len(self) / max(m * n, 1)
        return f"Observed({m:,} × {n:,}, {len(self):,} entries, {share:.3g}% observed{labelled})"


def _shape_of_labels(row_labels: "pd.Index", col_labels: "pd.Index", given: Any) -> tuple[int, int]:
    shape = len(row_labels), len(col_labels)
    if not all(shape):
        raise ValueError("there are no entries")
    if given is not None and check_shape(given) != shape:
        raise ValueError(f"shape is {given}, but the labels make it {shape}")
    return shape


def _smallest_shape(rows: np.ndarray, cols: np.ndarray) -> tuple[int, int]:
    if rows.size == 0:
        raise ValueError("there are no entries, and no shape")
    return max(int(rows.max()), 0) + 1, max(int(cols.max()), 0) + 1


def _read_only(array: np.ndarray) -> np.ndarray:
    array.flags.writeable = False
    return array


def counted(
    rows: np.ndarray, cols: np.ndarray, row_labels: Any, col_labels: Any, weights: Any, times: Any
) -> Observed:
    """Return how often each pair occurs, marked as interactions."""
    labels = {"row_labels": row_labels, "col_labels": col_labels}
    observed = Observed(rows, cols, np.ones(len(rows)), **labels, weights=weights, times=times)
    repeats = observed._events.repeats
    observed._entries.values[repeats.places] = repeats.totals
    return with_schema(observed, Schema(interactions=True))


def with_entries(observed: Observed, entries: Compressed, events: Events = NO_EVENTS) -> Observed:
    """Return other entries and their `events`, with the labels and all else that is known of the matrix."""
    part = copy.copy(observed)
    for cached in ("rows", "cols"):
        vars(part).pop(cached, None)
    part._entries = entries
    part._events = events
    return part


def only(observed: Observed, places: np.ndarray) -> Observed:
    """Return the entries at those sorted places."""
    return with_entries(observed, observed._entries.only(places), observed._events.only(places))


def added_up(observed: Observed) -> Observed:
    """Return the entries as events, whose repeats add up."""
    return with_entries(observed, observed._events.added_up(observed._entries), observed._events)


def with_matrix(observed: Observed, entries: Compressed, labels: tuple[Any, Any] | None = None) -> Observed:
    """Return the same data laid out as other entries, which may have another shape and other `labels`."""
    other = with_entries(observed, entries)
    other.shape = check_shape((len(entries.indptr) - 1, entries.length))
    if labels is not None:
        other.row_labels, other.col_labels = labels
        other._schema = Schema(positional=observed._schema.positional)
    return other


def widened(observed: Observed, row_labels: Any, col_labels: Any) -> Observed:
    """Return the same entries under labels that start with their own, and may go on for empty lines."""
    if row_labels is observed.row_labels and col_labels is observed.col_labels:
        return observed
    m, n = check_shape((len(row_labels), len(col_labels)))
    indptr = np.pad(observed._entries.indptr, (0, m - observed.shape[0]), "edge")
    wider = copy.copy(observed)
    wider.row_labels = row_labels
    wider.col_labels = col_labels
    wider.shape = m, n
    wider._entries = observed._entries._replace(indptr=indptr, length=n)
    return wider


def checked_weights(weights: ArrayLike, values: np.ndarray, ids: Callable[[int], tuple]) -> np.ndarray:
    """Return a weight for each of the `values`; an error names an entry by its `ids`. Gaps may have any."""
    checked = np.ascontiguousarray(real_array(weights, "weights"), np.float64)
    if checked.shape != values.shape:
        raise ValueError(
            f"weights must have one number for each of the {len(values):,} values, not {checked.shape}"
        )
    is_sound = (checked >= 0) & (checked < np.inf)
    is_bad = ~is_sound & ~np.isnan(values)
    if is_bad.any():
        t = int(np.argmax(is_bad))
        row, col = ids(t)
        cure = "weights must be finite, and zero or more"
        raise ValueError(f"the weight at row {row}, column {col} is {checked[t]}; {cure}")
    return checked


def without_gaps(
    rows: np.ndarray,
    cols: np.ndarray,
    values: np.ndarray,
    weights: Weights = None,
    times: np.ndarray | None = None,
) -> tuple:
    """Drop the entries whose value is NaN or whose weight is zero, and refuse infinite values."""
    present = ~np.isnan(values)
    if weights is not None:
        present &= weights > 0
    infinite = np.isinf(values) & present
    if infinite.any():
        t = np.argmax(infinite)
        cure = "values must be finite, or NaN where they are missing"
        raise ValueError(f"the value at row {rows[t]}, column {cols[t]} is {values[t]}; {cure}")
    return tuple(None if field is None else field[present] for field in (rows, cols, values, weights, times))


def sorted_events(
    triples: tuple[np.ndarray, np.ndarray, np.ndarray],
    shape: tuple[int, int],
    weights: Weights,
    events: Events,
) -> tuple[Compressed, Events, int]:
    """Sort rows, columns and values, and merge the repeats. Also count those that disagree."""
    rows, cols, values = triples
    if events.times is not None:
        times = np.ascontiguousarray(events.times)
        events = events._replace(times=sorted_entries(rows, cols, times, shape)[0].values)
    entries, repeats = sorted_entries(rows, cols, values, shape, weights)
    return merged_repeats(entries, repeats, events)


@contextmanager
def adding_up(is_on: bool = True) -> Iterator[None]:
    """Read entries that are known to be events meanwhile, whose repeats are no conflict."""
    token = _ADDING_UP.set(is_on)
    try:
        yield
    finally:
        _ADDING_UP.reset(token)


def warn_of_conflicts(count: int) -> None:
    """Warn, unless `count` is zero, of so many pairs that were repeated with different values."""
    if count and not _ADDING_UP.get():
        pairs = "pair is" if count == 1 else "pairs are"
        finding = f"{count:,} (row, column) {pairs} repeated with different values"
        warn(f'{finding}; each counts once, as its mean, unless method="implicit" adds them up')


def events_of(observed: Observed) -> Events:
    """Return the entries' times and repeats."""
    return observed._events


def entries_of(observed: Observed) -> Compressed:
    """Return the entries as the package's other layers read them."""
    return observed._entries


def is_complex(observed: Observed) -> bool:
    """Tell whether the values are."""
    return observed._entries.values.dtype.kind == "c"


def check_real(observed: Observed, user: str) -> Observed:
    """Return the entries, or raise TypeError for a `user` of them that takes no complex ones."""
    if is_complex(observed):
        raise TypeError(f"{user} needs real numbers, but the data is complex; use fpcnum.complete")
    return observed


def resolution_of(observed: Observed) -> float:
    """Return the relative rounding error of the type in which the values came."""
    return observed._resolution


def with_resolution(observed: Observed, resolution: float) -> Observed:
    """Note that the values were widened from a type with that rounding error."""
    observed._resolution = resolution
    return observed


def schema_of(observed: Observed) -> Schema:
    """Return what the table that the entries came from holds beside them."""
    return observed._schema


def with_schema(observed: Observed, schema: Schema) -> Observed:
    """Attach that to the entries."""
    observed._schema = schema
    return observed


def without_columns(row_labels: "pd.Index") -> Observed:
    """Return the matrix of a table that has only categories."""
    observed = Observed([], [], [], row_labels=row_labels, col_labels=[0])
    observed.shape = len(row_labels), 0
    observed.col_labels = as_labels([], "col_labels")
    observed._entries = observed._entries._replace(length=0)
    return observed


def assembled(entries: Compressed, events: Events, labels: tuple[Any, Any], schema: Schema) -> Observed:
    """Return entries that have been checked before, under those labels or None."""
    observed = Observed.__new__(Observed)
    observed.row_labels, observed.col_labels = labels
    observed.shape = len(entries.indptr) - 1, entries.length
    observed._entries = entries
    observed._events = events
    observed._schema = schema
    observed._resolution = float(np.finfo(float).eps)
    return observed
