"""Whether a table's rows or columns follow each other in time, in which stretches, and with what cycle."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fpcnum.data.levels import moments
from fpcnum.data.scales import Powers

# Order is worth a trial if neighbours correlate so much, and by so many standard errors. Many columns and
# groupings are looked at, so chance gets more room than elsewhere.
EVIDENCE, HINT = (0.3, 4), (0.15, 2)
ORDERED_SHARE = 0.1  # Fewer series with an order do not repay the forms in time, and may have it by chance.
WINSOR = 2  # Values count as so many deviations at most, so that a few large ones do not decide.
ROUNDED = 1e-4  # A series that is constant in each stretch varies by less than this in float32.
SHORTEST = 6  # A series needs so many rows for a row, its lags and a gap to occur together.
# With more rows than this for each column, the columns' covariance finds their order itself.
MOST_SERIES = 20
FEWEST_CYCLES, SHORTEST_CYCLE = 4, 3
CYCLE_PEAK = 0.1  # The autocorrelation rises by this much from a trough to the peak of a cycle.
SAMPLED_CELLS = 200_000  # So many cells settle all this.


class Order(NamedTuple):
    """The `axis` of time, and for each time how many come before it in its stretch. `period` may be zero."""

    axis: int
    ages: np.ndarray
    period: int = 0

    def series(self, table: np.ndarray) -> np.ndarray:
        """Return the table with time running down its rows. Indicators, which come last, are no times."""
        return np.ascontiguousarray(table[:, : len(self.ages)].T) if self.axis else table

    def table(self, series: np.ndarray, rest: np.ndarray) -> np.ndarray:
        """Undo `series`, taking the columns that it left out from the `rest`."""
        return np.hstack([series.T, rest[:, len(self.ages) :]]) if self.axis else series


def find_order(
    table: np.ndarray, powers: Powers, keys: Sequence[np.ndarray], *, forced: bool, one_unit: bool
) -> tuple[Order, np.ndarray] | None:
    """Return the order with the most alike neighbours, and the sequence of rows that it is for.

    Rows may be taken as they are, or grouped by one of the `keys`. Columns can be times if they are in
    `one_unit`, or are many. An order that the caller has `forced` needs only a hint of likeness.
    """
    (m, n), rows = table.shape, np.arange(len(table))
    choices = [(Order(0, rows), rows)]
    for key in keys:
        sequence = np.argsort(key, kind="stable")
        if SHORTEST * len(np.unique(key)) <= m:
            choices.append((Order(0, rows - np.searchsorted(key[sequence], key[sequence])), sequence))
    if n >= 2 * m or (one_unit and (forced or m <= MOST_SERIES * n)):
        choices.append((Order(1, np.arange(n)), rows))
    size, found = SAMPLED_CELLS // n + SHORTEST, []
    means, units = moments(powers.forward(table[:: max(m // size, 1)]))
    for order, sequence in choices:
        sample = (powers.forward(table[sequence[:size]]) - means) / units
        if order.axis and n >= 2 * m:  # A few series say too little of each time's level to take it out.
            sample = ((table[:size].T - (own := moments(table[:size].T))[0]) / own[1]).T
        series = order.series(sample.astype(np.float32))
        if order.ages.max() >= SHORTEST - 1 and _are_alike(series, ages := order.ages[: len(series)], forced):
            found.append((np.nanmean(np.abs(np.diff(series, axis=0))[ages[1:] > 0]), order, sequence, series))
    if not found:
        return None
    _, order, sequence, series = min(found, key=lambda choice: choice[0])
    if np.any(order.ages[1:] == 0):
        return order, sequence
    # Steps show a short cycle that a long one would hide in the levels.
    return order._replace(period=_period(np.diff(series, axis=0)) or _period(series)), sequence


def _are_alike(series: np.ndarray, ages: np.ndarray, forced: bool) -> bool:
    """Tell whether neighbours correlate about their stretch's mean, in enough series or in all together."""
    seen, firsts = ~np.isnan(series), np.flatnonzero(ages == 0)
    sums, counts = (np.add.reduceat(part, firsts, dtype=np.float32) for part in (np.nan_to_num(series), seen))
    centred = series - (sums / np.maximum(counts, 1))[np.cumsum(ages == 0) - 1]
    centred = np.clip(centred / np.maximum(moments(centred)[1], ROUNDED), -WINSOR, WINSOR)
    earlier, later = (part[ages[1:] > 0] for part in (centred[:-1], centred[1:]))
    terms = earlier * later, (earlier * later) ** 2, (earlier**2 + later**2) / 2
    totals = np.array([np.nansum(term, axis=0) for term in terms])
    product, scatter, square = np.column_stack([totals, totals.sum(axis=1)])
    correlation, errors = HINT if forced else EVIDENCE
    alike = (product > correlation * square) & (product > errors * np.sqrt(scatter)) & (square > 1)
    return bool(alike[-1] or (alike.any() if forced else np.mean(alike[:-1]) >= ORDERED_SHARE))


def _period(series: np.ndarray) -> int:
    """Return the lag at which the mean autocorrelation rises most from the trough before it, or zero."""
    length, (means, units) = len(series), moments(series)
    parts = np.nan_to_num((series - means) / units), ~np.isnan(series)
    products, pairs = (
        np.fft.irfft(np.sum(np.abs(np.fft.rfft(part, 2 * length, axis=0)) ** 2, axis=1))[
            : length // FEWEST_CYCLES + 2
        ]
        for part in parts
    )
    correlation = products / np.maximum(pairs, 1)
    inner = correlation[1:-1]
    peaks = 1 + np.flatnonzero((inner > correlation[:-2]) & (inner >= correlation[2:]))
    rises = correlation[peaks] - np.minimum.accumulate(correlation)[peaks]
    peaks = peaks[(peaks >= SHORTEST_CYCLE) & (rises > CYCLE_PEAK)]
    peaks = peaks[correlation[peaks] * np.sqrt(length) > EVIDENCE[1]]
    # A week of days peaks a little higher than a day, which is the cycle that folds the table best.
    return (
        int(peaks[np.argmax(correlation[peaks] > correlation[peaks].max() - CYCLE_PEAK)]) if len(peaks) else 0
    )
