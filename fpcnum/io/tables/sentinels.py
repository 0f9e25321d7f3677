"""Noticing a value such as -999 that stands for a gap but was not declared, or one declared too widely."""

import re

import numpy as np

from fpcnum._warnings import warn
from fpcnum.data.observed import Observed, entries_of
from fpcnum.data.ranges import MOST_LEVELS
from fpcnum.io.tables.grid import ReadingPlan
from fpcnum.io.tables.numerals import to_number

_SAMPLE = 200_000
_MOST_COLUMNS = 500
_NINES = re.compile(r"-9|-?99+(\.9+)?|-?99+[78]")
_HUGE = 1e30
_FEWEST_RATINGS, _MANY_ZEROS = 3, 1 / 3  # A scale has so many levels; few users rate two items in three.
_CODES_APART = 2  # Yes and no are 0 and 1, 1 and 2, or -1 and 1; a marker for gaps lies farther off.


def warn_of_sentinel(observed: Observed, name: str, by_column: bool) -> None:
    """Warn of an extreme value that recurs far from all others: overall or, `by_column`, in one column."""
    values = observed.values
    step = 1 + len(values) // _SAMPLE
    sample = values[::step]
    unsampled_extremes = list({values.min(), values.max()} - {sample.min(), sample.max()})
    found = _sentinel(np.append(sample, unsampled_extremes), only_nines=False)
    if found is None and by_column and observed.shape[1] <= _MOST_COLUMNS:
        cols = entries_of(observed).positions[::step]
        columns = np.split(sample[np.argsort(cols)], np.cumsum(np.bincount(cols))[:-1])
        found = next(filter(None, (_sentinel(column, only_nines=True) for column in columns)), None)
    if found is None and by_column and _zero_is_a_gap(sample):
        found = 0.0
    if found is not None:
        count = np.count_nonzero(values == found)
        shown, times = repr(found).removesuffix(".0"), "once" if count == 1 else f"{count:,} times"
        cure = f"if it stands for a gap, pass missing={shown}"
        warn(f"{name} holds the value {shown} {times}, apart from the other values; {cure}")


def warn_of_lost_values(observed: Observed, name: str, plan: ReadingPlan, columns: list[int]) -> None:
    """Warn if a marker for all columns leaves one with a single value, as 0 does to a column of 0 and 1."""
    if not plan.missing.sentinels or observed.shape[1] > _MOST_COLUMNS:
        return
    cols, values = entries_of(observed)[1:3]
    for k, j in enumerate(columns):
        sampled = {x for cell in plan.head.column(j) if (x := to_number(cell, plan.decimal)) is not None}
        marked = sampled & set(plan.missing.sentinels)
        if (
            len(sampled) == 2
            and max(sampled) - min(sampled) <= _CODES_APART
            and len(marked) == 1
            and len(np.unique(values[cols == k])) == 1
        ):
            marker, title = f"{marked.pop():g}", plan.head.title(j)
            cure = (
                f'if it is a value there, name the columns where it is a gap, as in missing={{"A": {marker}}}'
            )
            warn(f"{name}: {marker} is one of the two values of {title}, so only the other is left; {cure}")


def _zero_is_a_gap(values: np.ndarray) -> bool:
    """Tell a pivot table of ratings, mostly zeros, from one of counts, which fall off from zero smoothly."""
    levels, counts = np.unique(values, return_counts=True)
    on_a_scale = _FEWEST_RATINGS < len(levels) <= MOST_LEVELS and levels[0] == 0
    return bool(
        on_a_scale and counts[0] > counts[1:].max() > counts[1] and _MANY_ZEROS * len(values) < counts[0]
    )


def _sentinel(values: np.ndarray, only_nines: bool) -> float | None:
    for sign in (1, -1):
        # Halved, so that differences of the largest floats stay finite.
        ordered = np.sort(sign * values) / 2
        count = int(np.searchsorted(ordered, ordered[0], "right")) if len(values) else 0
        distinct = np.unique(ordered[count:])
        if len(distinct) < 3:
            continue
        candidate, gap = float(2 * sign * ordered[0]), distinct[0] - ordered[0]
        quartile = ordered[count + (len(ordered) - count) // 4]
        apart = gap > 8 * np.median(np.diff(distinct)) and gap > 2 * (quartile - distinct[0])
        huge = abs(candidate) >= _HUGE and np.abs(distinct).max() < 1e-9 * abs(candidate)
        if apart and (huge or _NINES.fullmatch(f"{candidate:.15g}")):
            return candidate
        if not only_nines and count >= max(3, len(values) / 1000) and candidate.is_integer():
            # -1 is the usual gap among ratings and counts, though it lies close to them.
            only_negative = candidate == -1 and sign == 1 and distinct[0] >= 0 and distinct[-1] >= 2
            if (apart and candidate != 0) or only_negative:
                return candidate
    return None
