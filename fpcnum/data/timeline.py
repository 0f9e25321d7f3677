"""Events in time: how much the older ones count, and which columns are popular lately."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fpcnum.data.events import Events
from fpcnum.linalg.compressed import Compressed, edges_by_entries
from fpcnum.linalg.lines import Reduce
from fpcnum.linalg.sampling import Sampling

FOR_EVER = np.inf  # The half-life of what never fades.
FAINTEST = 1e-3  # However old an event is, it says so much of its row.
USUAL_EVENTS = 2  # A column's trend is taken as if it had so many more events, of the usual age.
LEAST_TREND = 1e-6  # It keeps the order among the columns that nobody has wanted for long.
CLASSES = 1024  # A quantile of the times is found by counting them in so many classes, again and again.
ROUNDS = 4
_AT_ONCE = 2**20
_UNITS = {"days": 86_400, "hours": 3600, "minutes": 60, "seconds": 1}


class Timeline(NamedTuple):
    """The `events` of an operator's entries, from the `start` to `now`. Later ones have not happened yet.

    An event without a time is taken to be as old as any.
    """

    events: Events
    start: float
    now: float

    @classmethod
    def of(cls, events: Events, allreduce: Reduce) -> "Timeline | None":
        """Return the timeline of the events of all shards, unless they have no times or only one."""
        if events.times is None:
            return None
        own = np.fmin.reduce(events.times, initial=np.inf), np.fmax.reduce(events.times, initial=-np.inf)
        if events.repeats.latest is not None:
            own = own[0], np.fmax.reduce(events.repeats.latest, initial=own[1])
        firsts, lasts = zip(*allreduce([own]), strict=True)
        return cls(events, float(min(firsts)), float(max(lasts))) if min(firsts) < max(lasts) else None

    @property
    def times(self) -> np.ndarray:
        """When each entry first occurred."""
        assert self.events.times is not None
        return self.events.times

    @property
    def span(self) -> float:
        """The time from the first event to the present."""
        return self.now - self.start

    def before_the_latest(self, share: float, allreduce: Reduce) -> "Timeline":
        """Return it as it stood when about that share of the entries, or if need be more, was yet to come."""
        wanted = share * allreduce(len(self.times))
        low = self.start
        high = self.now
        later = 0
        for _ in range(ROUNDS):
            if high - low <= CLASSES * np.spacing(max(abs(low), abs(high))):
                break
            own, edges = np.histogram(self.times, CLASSES, (low, high))
            from_each_class_on = later + np.cumsum(allreduce(own)[::-1])[::-1]
            place = max(int(np.count_nonzero(from_each_class_on >= wanted)) - 1, 0)
            if place < CLASSES - 1:
                later = from_each_class_on[place + 1]
                high = np.nextafter(edges[place + 1], low)
            low = edges[place]
        last_before = np.max(self.times, where=self.times < low, initial=self.start)
        return self._replace(now=float(max(allreduce([last_before]))))

    def popularity(self, operator: Sampling, half_lives: np.ndarray) -> np.ndarray:
        """Return, for each of the `half_lives`, each column's count of the positive entries so far.

        An entry counts one when it is new, a half after a half-life, and then as the inverse square of its
        age. That is what comes of columns that each fade exponentially, but at unlike rates.
        """
        rates = (np.sqrt(2) - 1) / half_lives
        by_column = operator.rows.by_recency(
            operator.entries.values, self.times, (self.start, self.now), rates
        )
        return np.ascontiguousarray(by_column)

    def words(self, duration: float) -> str:
        """Return a length of time for people to read."""
        if not self.events.are_dates:
            return f"{duration:.3g}"
        name = next((name for name, seconds in _UNITS.items() if duration >= 2 * seconds), "seconds")
        return f"{float(f'{duration / _UNITS[name]:.3g}'):g} {name}"


def fade(strengths: np.ndarray, entries: Compressed, events: Events, memory: float, now: float) -> None:
    """Halve the entries' `strengths` for each `memory` that passed between them and their row's latest.

    So a row that has been quiet keeps its say. What happens after `now` is not known.
    """
    if events.times is None or memory == FOR_EVER:
        return
    repeats = events.repeats
    for rows, part in _parts(entries):
        times = np.nan_to_num(events.times[part], nan=-np.inf)
        if repeats.latest is not None:
            inside = slice(*np.searchsorted(repeats.places, [part.start, part.stop]))
            has_happened = repeats.latest[inside] <= now
            times[repeats.places[inside][has_happened] - part.start] = repeats.latest[inside][has_happened]
        times[times > now] = -np.inf
        counts = np.diff(entries.indptr[rows.start : rows.stop + 1])
        counts = counts[counts > 0]
        latest = np.repeat(np.maximum.reduceat(times, np.cumsum(counts) - counts), counts)
        ages = np.subtract(latest, times, out=np.zeros(len(times)), where=latest > times)
        strengths[part] *= np.maximum(np.exp2(-ages / memory), FAINTEST)


def _parts(entries: Compressed) -> Iterator[tuple[slice, slice]]:
    """Yield runs of rows with their entries, few enough for temporary arrays."""
    edges = edges_by_entries(entries.indptr, len(entries.values) // _AT_ONCE + 1)
    for lo, hi in itertools.pairwise(edges):
        if entries.indptr[hi] > entries.indptr[lo]:
            yield slice(lo, hi), slice(entries.indptr[lo], entries.indptr[hi])


def popularity(
    operator: Sampling,
    hidden: np.ndarray | None,
    timeline: Timeline | None = None,
    half_life: float = FOR_EVER,
) -> np.ndarray:
    """Return each column's number of positive entries but for the `hidden`; or lately, on a `timeline`."""
    if timeline is not None and half_life != FOR_EVER:
        return timeline.popularity(operator, np.array([half_life]))[0]
    votes = (operator.entries.values > 0).astype(np.float32)
    if hidden is not None:
        votes[hidden] = 0
    _, by_column = operator.rows.sums(votes)
    return by_column


def trend(lately: np.ndarray, ever: np.ndarray) -> np.ndarray:
    """Return each column's recent share of its events, over that of all the columns."""
    usual = max(lately.sum() / max(ever.sum(), 1), np.finfo(np.float32).tiny)
    shares = (lately + USUAL_EVENTS * usual) / (ever + USUAL_EVENTS)
    return shares / usual + LEAST_TREND
