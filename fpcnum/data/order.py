"""Whether a table's rows or columns follow each other in time, in which stretches, and with what cycle."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fpcnum.data.levels import moments
from fpcnum.data.scales import Powers
from fpcnum.data.schema import Coded


class Likeness(NamedTuple):
    """How much neighbours must correlate, and by how many standard errors."""

    correlation: float
    errors: float


# Many columns and groupings are looked at, so chance gets more room than elsewhere.
EVIDENCE = Likeness(0.3, 4)
HINT = Likeness(0.15, 2)  # This is enough where the caller says that there is an order.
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

    Time runs through the rows in that `sequence`, or else as they stand.
    """

    axis: int
    ages: np.ndarray
    period: int = 0
    sequence: np.ndarray | None = None

    @property
    def runs_down_rows(self) -> bool:
        """Whether the rows are the times, and the columns the series."""
        return self.axis == 0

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
        return rows, Order(self.axis, self.ages[:count], self.period)


def stretch_key(column: Coded) -> np.ndarray:
    """Return codes by which rows may be stacked into series. A gap joins its neighbours if they agree."""
    codes = column.codes
    rows = np.arange(len(codes))
    known = np.flatnonzero(codes >= 0)
    after = np.searchsorted(known, rows)
    above = codes[known[np.maximum(after - 1, 0)]]
    below = codes[known[np.minimum(after, len(known) - 1)]]
    # Any other gap is a stretch of its own.
    guessed = np.where(above == below, above, -1 - rows)
    return np.where(codes >= 0, codes, guessed)


def find_order(
    table: np.ndarray,
    powers: Powers,
    keys: Sequence[np.ndarray],
    times: Sequence[np.ndarray],
    *,
    forced: bool,
    one_unit: bool,
) -> Order | None:
    """Return the order with the most alike neighbours, if they are alike enough.

    Rows may be taken as they are or sorted by one of the `times`, and be grouped by one of the `keys`.
    Columns can be times if they are in `one_unit`, or are many. An order that the caller has `forced` needs
    only a hint of likeness.
    """
    m, n = table.shape
    choices = list(_orders_of_rows(m, keys, times))
    if n >= 2 * m or (one_unit and (forced or m <= MOST_SERIES * n)):
        choices.append(Order(1, np.arange(n)))
    size = SAMPLED_CELLS // n + SHORTEST
    means, units = moments(powers.forward(table[:: max(m // size, 1)]))

    def sampled_series(order: Order) -> np.ndarray:
        if order.runs_down_rows:
            rows, _ = order.first(min(size, m))
            return ((powers.forward(table[rows]) - means) / units).astype(np.float32)
        if n < 2 * m:
            return order.series((powers.forward(table[:size]) - means) / units).astype(np.float32)
        # A few series say too little of each time's level to take it out.
        series = order.series(table[:size])
        own_means, own_units = moments(series)
        return ((series - own_means) / own_units).astype(np.float32)

    best, least_step = None, np.inf
    for order in choices:
        series = sampled_series(order)
        ages = order.ages[: len(series)]
        if order.ages.max() >= SHORTEST - 1 and _are_alike(series, ages, forced):
            step = float(np.nanmean(np.abs(np.diff(series, axis=0))[ages[1:] > 0]))
            if step < least_step:
                best, least_step = order, step
    if best is None or np.any(best.ages[1:] == 0):
        return best
    series = sampled_series(best)
    # Steps show a short cycle that a long one would hide in the levels.
    return best._replace(period=_period(np.diff(series, axis=0)) or _period(series))


def _orders_of_rows(m: int, keys: Sequence[np.ndarray], times: Sequence[np.ndarray]) -> Iterator[Order]:
    rows = np.arange(m)
    sequences = [np.argsort(time, kind="stable") for time in times if np.any(np.diff(time) < 0)]
    yield Order(0, rows)
    for sequence in sequences:
        yield Order(0, rows, sequence=sequence)
    for key in keys:
        if SHORTEST * len(np.unique(key)) > m:
            continue
        for sequence in [rows, *sequences]:
            grouped = sequence[np.argsort(key[sequence], kind="stable")]
            firsts = np.searchsorted(key[grouped], key[grouped])
            yield Order(0, rows - firsts, sequence=grouped)


def _are_alike(series: np.ndarray, ages: np.ndarray, forced: bool) -> bool:
    """Tell whether neighbours correlate about their stretch's mean, in enough series or in all together."""
    firsts = np.flatnonzero(ages == 0)
    sums = np.add.reduceat(np.nan_to_num(series), firsts, dtype=np.float32)
    counts = np.add.reduceat(~np.isnan(series), firsts, dtype=np.float32)
    stretches = np.cumsum(ages == 0) - 1
    centred = series - (sums / np.maximum(counts, 1))[stretches]
    _, units = moments(centred)
    centred = np.clip(centred / np.maximum(units, ROUNDED), -WINSOR, WINSOR)

    has_predecessor = ages[1:] > 0
    earlier = centred[:-1][has_predecessor]
    later = centred[1:][has_predecessor]
    products = np.nansum(earlier * later, axis=0)
    scatters = np.nansum((earlier * later) ** 2, axis=0)
    squares = np.nansum((earlier**2 + later**2) / 2, axis=0)
    needed = HINT if forced else EVIDENCE

    def is_enough(product: np.ndarray, scatter: np.ndarray, square: np.ndarray) -> np.ndarray:
        is_strong = product > needed.correlation * square
        is_significant = product > needed.errors * np.sqrt(scatter)
        return is_strong & is_significant & (square > 1)

    if is_enough(products.sum(), scatters.sum(), squares.sum()):
        return True
    alike = is_enough(products, scatters, squares)
    return bool(alike.any() if forced else np.mean(alike) >= ORDERED_SHARE)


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
