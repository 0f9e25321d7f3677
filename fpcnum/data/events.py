"""Entries as events: when each pair occurred, and what its repeats add up to."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fpcnum.linalg.compressed import Compressed

if TYPE_CHECKING:
    import pandas as pd

# Numbers are recognised as times since 1970 from 1989 to 2039: in seconds, or in these parts of one.
EARLIEST_SECOND, LATEST_SECOND = 6e8, 2.2e9
TICKS_PER_SECOND = (1, 1e3, 1e6, 1e9)
_NO_PLACES = np.zeros(0, np.int64)


class Repeats(NamedTuple):
    """The sorted `places` of the entries that stand for several events.

    Each has the `counts` of those, the `totals` of their values, and any time of the `latest`.
    """

    places: np.ndarray = _NO_PLACES
    counts: np.ndarray = _NO_PLACES
    totals: np.ndarray = np.zeros(0)
    latest: np.ndarray | None = None


class Events(NamedTuple):
    """What a matrix's entries leave out: the `times` at which they first occurred, and their `repeats`.

    Times are in seconds since 1970 if they `are_dates`, and NaN where they are not known. If some were given
    that cannot be used, the `fault` says why.
    """

    times: np.ndarray | None = None
    repeats: Repeats = Repeats()
    are_dates: bool = False
    fault: str = ""

    def record(self) -> dict[str, Any]:
        """Return it in plain containers, for files and pickles that name none of these classes."""
        return self._asdict() | {"repeats": self.repeats._asdict()}

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> "Events":
        """Undo `record`."""
        return cls(record["times"], Repeats(**record["repeats"]), record["are_dates"], record["fault"])

    def added_up(self, entries: Compressed) -> Compressed:
        """Return its entries with the totals of any repeats in place of their means."""
        repeats = self.repeats
        if np.array_equal(entries.values[repeats.places], repeats.totals):
            return entries
        values = entries.values.copy()
        values[repeats.places] = repeats.totals
        return entries._replace(values=values)

    def latest(self) -> np.ndarray | None:
        """Return when each entry last occurred."""
        if self.times is None or self.repeats.latest is None:
            return self.times
        times = self.times.copy()
        times[self.repeats.places] = self.repeats.latest
        return times

    def only(self, places: np.ndarray) -> "Events":
        """Return those of the entries at the sorted `places`."""
        repeats = self.repeats
        stays = np.isin(repeats.places, places)
        kept = Repeats(
            places=np.searchsorted(places, repeats.places[stays]),
            counts=repeats.counts[stays],
            totals=repeats.totals[stays],
            latest=None if repeats.latest is None else repeats.latest[stays],
        )
        return self._replace(times=None if self.times is None else self.times[places], repeats=kept)


NO_EVENTS = Events()


class Runs(NamedTuple):
    """The runs of sorted entries that share a position.

    Each has its `first` place. The `later` places of them all each have the number of their `run`.
    """

    first: np.ndarray
    later: np.ndarray
    run: np.ndarray

    @classmethod
    def of(cls, entries: Compressed) -> "Runs":
        """Find them. Only the repeats are indexed, which keeps a few of them among many entries cheap."""
        is_repeat = np.zeros(len(entries.values) + 1, bool)
        np.equal(entries.positions[1:], entries.positions[:-1], out=is_repeat[1:-1])
        is_repeat[entries.indptr] = False  # A row's first entry repeats nothing.
        later = np.flatnonzero(is_repeat)
        starts_a_run = ~is_repeat[later - 1]
        return cls(later[starts_a_run] - 1, later, np.cumsum(starts_a_run) - 1)

    def reduced(self, operation: np.ufunc, field: np.ndarray) -> np.ndarray:
        """Return each run's sum, least or largest of a `field` of the entries."""
        result = field[self.first]
        operation.at(result, self.run, field[self.later])
        return result


def merged_repeats(entries: Compressed, repeats: int, events: Events) -> tuple[Compressed, Events, int]:
    """Replace each run of sorted entries at one position by its mean, and note in the `events` what it was.

    There are so many `repeats`. Also count the runs that disagree. The values and times are overwritten.
    """
    if not repeats:
        return entries, events, 0
    runs = Runs.of(entries)
    counts = np.bincount(runs.run) + 1
    found = Repeats(
        places=runs.first - np.searchsorted(runs.later, runs.first),
        counts=counts,
        totals=runs.reduced(np.add, entries.values),
    )
    times = events.times
    if times is not None:
        found = found._replace(latest=runs.reduced(np.fmax, times))
        times[runs.first] = runs.reduced(np.fmin, times)
        times = np.delete(times, runs.later)
    conflicts = _average(entries, runs, counts)
    return entries.without(runs.later), events._replace(times=times, repeats=found), conflicts


def _average(entries: Compressed, runs: Runs, counts: np.ndarray) -> int:
    """Give each run's first entry its weighted mean and its mean weight. Count the runs that disagree."""
    values = entries.values
    weights = entries.weights
    # Differences from the first value leave equal ones as they are, to the bit.
    differences = values[runs.later] - values[runs.first][runs.run]
    shares = np.ones(len(runs.later))
    if weights is not None:
        shares = weights[runs.later] / weights[runs.first][runs.run]
    totals = np.bincount(runs.run, shares) + 1
    shifts = np.zeros(len(runs.first), values.dtype)
    np.add.at(shifts, runs.run, shares * differences)
    values[runs.first] += shifts / totals
    if weights is not None:
        weights[runs.first] *= totals / counts
    return len(np.unique(runs.run[differences != 0]))


def events_at(times: Any, name: str) -> Events:
    """Return events at those times, which are numbers, dates, durations or their text."""
    import pandas as pd

    if not pd.api.types.is_list_like(times) or getattr(times, "ndim", 1) != 1:
        raise TypeError(f"{name} must be a one-dimensional sequence of times")
    cells = times if isinstance(times, pd.Series) else pd.Series(times)
    if cells.dtype.kind in "iuf":
        return events_at_numbers(cells.to_numpy(np.float64, na_value=np.nan), name)
    if cells.dtype.kind == "M":
        return Events(_seconds_since_1970(cells), are_dates=True)
    return _events_at_levels(cells, name)


def _events_at_levels(cells: "pd.Series", name: str) -> Events:
    """Read each distinct time once."""
    import pandas as pd

    from fpcnum.data.inference import in_time_order

    coded = in_time_order(name, cells.astype(object) if cells.dtype == "category" else cells)
    levels = pd.Series(coded.levels)
    content = coded.levels.inferred_type
    if content == "period":
        distinct = events_at(levels.dt.start_time, name)
    elif content in ("date", "datetime", "datetime64"):
        distinct = events_at(pd.to_datetime(levels, utc=True), name)
    elif content in ("timedelta", "timedelta64"):
        distinct = Events(pd.to_timedelta(levels).dt.total_seconds().to_numpy())
    elif content in ("integer", "floating", "mixed-integer-float", "decimal", "empty"):
        distinct = events_at(levels.astype(float), name)
    else:
        raise TypeError(f"{name} must hold numbers or dates, not values such as {levels.iloc[0]!r}")
    assert distinct.times is not None
    return distinct._replace(times=np.append(distinct.times, np.nan)[coded.codes])


def _seconds_since_1970(dates: "pd.Series") -> np.ndarray:
    import pandas as pd

    instants = pd.DatetimeIndex(dates)
    if instants.tz is not None:
        instants = instants.tz_convert(None)
    return (instants.to_numpy() - np.datetime64(0, "s")) / np.timedelta64(1, "s")


def events_at_numbers(numbers: np.ndarray, name: str) -> Events:
    """Return events at times that are given as numbers. Those that spell dates are taken for such."""
    first = np.fmin.reduce(numbers, initial=np.nan)
    last = np.fmax.reduce(numbers, initial=np.nan)
    if np.isinf(first) or np.isinf(last):
        raise ValueError(f"{name} must be finite, or NaN where a time is not known")
    for ticks in TICKS_PER_SECOND:
        if first / ticks >= EARLIEST_SECOND and last / ticks < LATEST_SECOND:
            return Events(numbers if ticks == 1 else numbers / ticks, are_dates=True)
    if first >= 1900_01_01 and last <= 2100_01_01:
        return _events_at_digits(numbers)
    return Events(numbers)


def _events_at_digits(numbers: np.ndarray) -> Events:
    """Read numbers such as 20240131 as days, if they all are."""
    import pandas as pd

    codes, distinct = pd.factorize(numbers)
    days = pd.to_datetime(distinct.astype(np.int64).astype(str), format="%Y%m%d", errors="coerce")
    if days.hasnans or np.any(distinct % 1):
        return Events(numbers)
    return Events(np.append(_seconds_since_1970(pd.Series(days)), np.nan)[codes], are_dates=True)


def found_events(times: Any, name: str) -> Events:
    """Return `events_at` times that nobody has asked for, and that may not be needed. Nothing is raised."""
    try:
        return events_at(times, name)
    except (TypeError, ValueError) as error:
        return Events(fault=str(error))
