"""Whether a table's rows or columns follow each other in time, in which stretches, and with what cycle."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fpcnum.data.levels import moments
from fpcnum.data.scales import Powers
from fpcnum.data.stamps import Stamps, clock_columns
from fpcnum.linalg.process import BEGINS


class Likeness(NamedTuple):
    """How much neighbours must correlate, and by how many standard errors."""

    correlation: float
    errors: float


# Many columns and groupings are looked at, so chance gets more room than elsewhere.
EVIDENCE = Likeness(0.3, 4)
HINT = Likeness(0.15, 2)  # This is enough where the caller says that there is an order.
STAMPED = Likeness(0.3, 2.5)  # Time stamps are themselves some evidence, and a short series can show no more.
CLEARLY = 0.8  # Rows as they stand outrank their stamps only if neighbours then differ by this share at most.
EVEN = 0.15  # Steps that differ from the usual one by a smaller share, as months do, count as equal.
ORDERED_SHARE = 0.1  # Fewer series with an order do not repay the models in time, and may have it by chance.
WINSOR = 2  # Values count as so many deviations at most, so that a few large ones do not decide.
ROUNDED = 1e-4  # A series that is constant in each stretch varies by less than this in float32.
SHORTEST = 6  # A series needs so many rows for a row, its lags and a gap to occur together.
# With more rows than this for each column, the columns' covariance finds their order itself.
MOST_SERIES = 20
FEWEST_CYCLES, SHORTEST_CYCLE = 4, 3
CYCLE_PEAK = 0.1  # The autocorrelation rises by this much from a trough to the peak of a cycle.
SAMPLED_CELLS = 200_000  # So many cells settle all this.


class Order(NamedTuple):
    """The `axis` of time, and for each time how many come before it in its stretch. `period` may be zero.

    Time runs through the rows in that `sequence`, or else as they stand. If they have stamps, `times` holds
    those, in the same sequence.
    """

    axis: int
    ages: np.ndarray
    period: int = 0
    sequence: np.ndarray | None = None
    times: np.ndarray | None = None

    @property
    def runs_down_rows(self) -> bool:
        """Whether the rows are the times, and the columns the series."""
        return self.axis == 0

    def steps(self) -> np.ndarray:
        """Return the time since the row before, in usual steps; and `BEGINS` where a stretch does."""
        steps = np.ones(len(self.ages))
        if self.times is not None:
            steps[1:] = np.diff(self.times)
            forward = steps[(self.ages > 0) & (steps > 0)]
            steps /= np.median(forward) if len(forward) else 1
        return np.where(self.ages > 0, steps, BEGINS)

    @property
    def has_equal_steps(self) -> bool:
        """Whether counting rows measures time."""
        return bool(np.all(np.abs(self.steps()[self.ages > 0] - 1) <= EVEN))

    def series(self, table: np.ndarray) -> np.ndarray:
        """Return the table with time running down its rows. Indicators, which come last, are no times."""
        if not self.runs_down_rows:
            return np.ascontiguousarray(table[:, : len(self.ages)].T)
        return table if self.sequence is None else table[self.sequence]

    def table(self, series: np.ndarray, rest: np.ndarray) -> np.ndarray:
        """Undo `series`, taking the columns that it left out from the `rest`."""
        if not self.runs_down_rows:
            return np.hstack([series.T, rest[:, len(self.ages) :]])
        return series if self.sequence is None else series[np.argsort(self.sequence)]

    def first(self, count: int) -> tuple[np.ndarray, "Order"]:
        """Return the first so many rows in time, and the order of a table of those."""
        rows = np.arange(count) if self.sequence is None else self.sequence[:count]
        times = None if self.times is None else self.times[:count]
        return rows, Order(self.axis, self.ages[:count], self.period, times=times)


class Clues(NamedTuple):
    """What may put rows in order: `keys` that name series, `stamps`, and whether the rows `stand_as_given`.

    Rows with equal stamps follow each other by their `lots`, since their places are another clue.
    """

    keys: Sequence[np.ndarray] = ()
    stamps: Sequence[Stamps] = ()
    lots: np.ndarray | None = None
    stand_as_given: bool = True


def find_order(
    table: np.ndarray, powers: Powers, clues: Clues, *, forced: bool, one_unit: bool
) -> Order | None:
    """Return the order with the most alike neighbours, if they are alike enough.

    Columns can be times if they are in `one_unit`, or are many. An order that the caller has `forced` needs
    only a hint of likeness. A single series needs none, since nothing else can fill it.
    """
    m, n = table.shape
    choices = list(_orders_of_rows(m, clues))
    if n >= 2 * m or (n > 1 and one_unit and (forced or m <= MOST_SERIES * n)):
        choices.append(Order(1, np.arange(n)))
    size = SAMPLED_CELLS // n + SHORTEST
    means, units = moments(powers.forward(table[:: max(m // size, 1)]))
    # Sorted by itself, any clock is a smooth series. It is no evidence, unless there is nothing else.
    clocks = clock_columns(clues.stamps)
    witnesses = np.delete(np.arange(n), clocks if len(clocks) < n else [])

    def sampled_series(order: Order) -> np.ndarray:
        if order.runs_down_rows:
            rows, _ = order.first(min(size, m))
            return ((powers.forward(table[rows]) - means) / units)[:, witnesses].astype(np.float32)
        if n < 2 * m:
            return order.series((powers.forward(table[:size]) - means) / units).astype(np.float32)
        # A few series say too little of each time's level to take it out.
        series = order.series(table[:size])
        own_means, own_units = moments(series)
        return ((series - own_means) / own_units).astype(np.float32)

    is_one_series = len(witnesses) == 1 and m > 1 and not clues.keys
    best = None
    least_step = np.inf
    for order in choices:
        series = sampled_series(order)
        if not (is_one_series or _are_alike(series, order, forced=forced)):
            continue
        step = _mean_step(series, order.ages[: len(series)])
        if clues.stamps and order.times is None:
            step /= CLEARLY
        if best is None or step < least_step:
            best = order
            least_step = step
    if best is None or np.any(best.ages[1:] == 0):
        return best
    series = sampled_series(best)
    # Steps show a short cycle that a long one would hide in the levels.
    return best._replace(period=_period(np.diff(series, axis=0)) or _period(series))


def _orders_of_rows(m: int, clues: Clues) -> Iterator[Order]:
    """Yield the rows as one series and as those of each key, by each of the stamps and then as they stand."""
    groupings = [np.zeros(m, int), *(key for key in clues.keys if SHORTEST * len(np.unique(key)) <= m)]
    for stamps in clues.stamps:
        for key in groupings:
            yield _order_of_rows(np.where(key >= 0, key, -1 - np.arange(m)), stamps.times, clues.lots)
    for key in groupings if clues.stand_as_given else ():
        yield _order_of_rows(_with_gaps_guessed(key), None, None)


def _with_gaps_guessed(codes: np.ndarray) -> np.ndarray:
    """Let a row without a level join its neighbours if they agree. Any other is a stretch of its own."""
    rows = np.arange(len(codes))
    known = np.flatnonzero(codes >= 0)
    after = np.searchsorted(known, rows)
    above = codes[known[np.maximum(after - 1, 0)]]
    below = codes[known[np.minimum(after, len(known) - 1)]]
    return np.where(codes >= 0, codes, np.where(above == below, above, -1 - rows))


def _order_of_rows(key: np.ndarray, stamp: np.ndarray | None, lots: np.ndarray | None) -> Order:
    rows = np.arange(len(key))
    sequence = np.lexsort([each for each in (lots, stamp, key) if each is not None])
    begins = np.append(True, key[sequence[1:]] != key[sequence[:-1]])
    times = None
    if stamp is not None:
        times = stamp[sequence]
        begins |= np.isnan(times)  # A row without a time has no neighbours.
    ages = rows - np.maximum.accumulate(np.where(begins, rows, 0))
    return Order(0, ages, sequence=None if np.array_equal(sequence, rows) else sequence, times=times)


def _previous(series: np.ndarray, ages: np.ndarray) -> np.ndarray:
    """Return, for each cell, the last value before it in its stretch, however far back, or else NaN."""
    times = np.arange(len(series), dtype=np.int32)[:, None]
    latest = np.maximum.accumulate(np.where(np.isnan(series), np.int32(-1), times))
    latest = np.vstack([np.full_like(latest[:1], -1), latest[:-1]])
    is_in_stretch = latest >= times - ages[:, None]
    return np.where(is_in_stretch, np.take_along_axis(series, latest, axis=0), np.nan)


def _mean_step(series: np.ndarray, ages: np.ndarray) -> float:
    steps = np.abs(series - _previous(series, ages))
    # A row that an order cannot place is no better off than beside any other row.
    is_alone = (ages == 0) & np.append(ages[1:] == 0, True)
    steps[is_alone] = np.abs(series[is_alone]) * np.sqrt(2)
    count = np.count_nonzero(~np.isnan(steps))
    return float(np.nansum(steps) / count) if count else np.inf


def _are_alike(series: np.ndarray, order: Order, *, forced: bool) -> bool:
    """Tell whether neighbours correlate about their stretch's mean, in enough series or in all together."""
    if order.ages.max() < SHORTEST - 1:
        return False
    needed = EVIDENCE if order.times is None else STAMPED
    if forced:
        needed = HINT
    ages = order.ages[: len(series)]
    firsts = np.flatnonzero(ages == 0)
    sums = np.add.reduceat(np.nan_to_num(series), firsts, dtype=np.float32)
    counts = np.add.reduceat(~np.isnan(series), firsts, dtype=np.float32)
    stretches = np.cumsum(ages == 0) - 1
    centred = series - (sums / np.maximum(counts, 1))[stretches]
    _, units = moments(centred)
    centred = np.clip(centred / np.maximum(units, ROUNDED), -WINSOR, WINSOR)

    earlier = _previous(centred, ages)
    # Rows with one stamp may be alike as any group's are, which says nothing of the passing of time.
    earlier[order.steps()[: len(series)] == 0] = np.nan
    products = np.nansum(earlier * centred, axis=0)
    scatters = np.nansum((earlier * centred) ** 2, axis=0)
    squares = np.nansum((earlier**2 + centred**2) / 2, axis=0)

    def is_enough(product: np.ndarray, scatter: np.ndarray, square: np.ndarray) -> np.ndarray:
        is_strong = product > needed.correlation * square
        is_significant = product > needed.errors * np.sqrt(scatter)
        return is_strong & is_significant & (square > 1)

    if is_enough(products.sum(), scatters.sum(), squares.sum()):
        return True
    alike = is_enough(products, scatters, squares)
    return bool(alike.any() if forced else alike.sum() >= max(ORDERED_SHARE * len(alike), 1))


def _period(series: np.ndarray) -> int:
    """Return the lag at which the mean autocorrelation rises most from the trough before it, or zero."""
    length = len(series)
    means, units = moments(series)
    lags = length // FEWEST_CYCLES + 2
    products = _lagged_products(np.nan_to_num((series - means) / units))[:lags]
    pairs = _lagged_products(~np.isnan(series))[:lags]
    correlation = products / np.maximum(pairs, 1)

    inner = correlation[1:-1]
    peaks = 1 + np.flatnonzero((inner > correlation[:-2]) & (inner >= correlation[2:]))
    rises = correlation[peaks] - np.minimum.accumulate(correlation)[peaks]
    is_significant = correlation[peaks] * np.sqrt(length) > EVIDENCE.errors
    peaks = peaks[(peaks >= SHORTEST_CYCLE) & (rises > CYCLE_PEAK) & is_significant]
    if not len(peaks):
        return 0
    # A week of days peaks a little higher than a day, which is the cycle that folds the table best.
    is_near_the_top = correlation[peaks] > correlation[peaks].max() - CYCLE_PEAK
    return int(peaks[np.argmax(is_near_the_top)])


def _lagged_products(series: np.ndarray) -> np.ndarray:
    """Return, for each lag, the sum over all the series of the products of values that far apart."""
    spectra = np.abs(np.fft.rfft(series, 2 * len(series), axis=0)) ** 2
    return np.fft.irfft(spectra.sum(axis=1))


def neighbours(gaps: np.ndarray, ages: np.ndarray) -> np.ndarray:
    """Return each cell's distance to the last value in its series and to the next, which may be infinite."""
    times = np.arange(len(gaps))[:, None]
    before = times - np.maximum.accumulate(np.where(gaps, -np.inf, times))
    after = np.minimum.accumulate(np.where(gaps, np.inf, times)[::-1])[::-1] - times
    # A value in another stretch is no neighbour.
    ends_a_stretch = np.append(ages[1:] == 0, True)[:, None]
    last_times = np.minimum.accumulate(np.where(ends_a_stretch, times, len(gaps))[::-1])[::-1]
    before[before > ages[:, None]] = np.inf
    after[after > last_times - times] = np.inf
    return np.stack([before, after])
