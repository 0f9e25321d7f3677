"""When each row was taken: by a column of times, by the rows' labels, or by numbers such as a year."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fpcnum.data.inference import if_times, spell_times
from fpcnum.data.keys import Rows, aside_keys, label_keys
from fpcnum.data.roles import CALENDAR, calendar_part, names_a_clock
from fpcnum.data.schema import Coded
from fpcnum.linalg.compressed import Compressed
from fpcnum.linalg.gaussian import column_of

if TYPE_CHECKING:
    import pandas as pd

FEWEST_TIMES = 6  # Fewer different ones, such as three years, are classes of rows rather than a series.
DAY = 86_400
GLANCE = 100  # So many labels show whether text spells times.
# Among more columns, no name is looked at: they are items, and one may be called "Time".
_WIDEST_NAMED = 1024


class Stamps(NamedTuple):
    """The rows' `times` in any unit, with NaN where one has none; and the matrix's columns that give them."""

    times: np.ndarray
    cols: tuple[int, ...] = ()


class FixedSequence(NamedTuple):
    """The `rows` by their stamps. For each place in it, the first that holds an equal row is its `twin`."""

    rows: np.ndarray
    twins: np.ndarray

    @classmethod
    def of(cls, stamps: list[Stamps], hashes: np.ndarray) -> "FixedSequence":
        """Sort by the first of the `stamps`, then by any others, and then by the rows' `hashes`."""
        keys = [hashes, *(np.nan_to_num(each.times, nan=np.inf) for each in reversed(stamps))]
        rows = np.lexsort(keys)
        differs = np.any([key[rows[1:]] != key[rows[:-1]] for key in keys], axis=0)
        return cls(rows, np.maximum.accumulate(np.append(0, differs * np.arange(1, len(rows)))))


def find_stamps(rows: Rows, col_labels: Any) -> list[Stamps]:
    """Return each way of dating the rows."""
    instants = [_instants(cells) for cells in rows.schema.cells_of("time")]
    if rows.labels is not None:
        instants += _of_labels(rows.labels)
    found = [Stamps(times) for times in _with_times_of_day(instants)]
    if col_labels is not None and len(col_labels) <= _WIDEST_NAMED:
        found += _of_numbers(rows.entries, [str(name) for name in col_labels])
    return [each for each in found if len(np.unique(each.times[~np.isnan(each.times)])) >= FEWEST_TIMES]


def clock_columns(stamps: Sequence[Stamps]) -> list[int]:
    """Return the columns of the matrix that give any of them."""
    return sorted({j for each in stamps for j in each.cols})


def _with_times_of_day(instants: list[np.ndarray]) -> list[np.ndarray]:
    """Join dates and times of day, which are in seconds here, if there is one of each."""
    dates = [each for each in instants if not np.any(each % DAY > 0)]
    clocks = [each for each in instants if not np.any(each >= DAY) and np.any(each > 0)]
    if len(dates) != 1 or len(clocks) != 1:
        return instants
    return [dates[0] + clocks[0], *(each for each in instants if each is not clocks[0])]


def row_hashes(rows: Rows, features: np.ndarray | None) -> np.ndarray:
    """Return a number for each row that its content alone decides, and that says nothing of its values."""
    entries = rows.entries
    cells = _mixed(_bits(entries.values) ^ _mixed(entries.positions))
    if entries.weights is not None:
        cells = _mixed(cells + _bits(entries.weights))
    hashes = np.diff(np.append(np.uint64(0), np.cumsum(cells))[entries.indptr])
    censored = rows.schema.censored
    if censored is not None:
        np.add.at(
            hashes,
            censored.rows,
            _mixed(_bits(censored.limits) + _mixed(censored.sides * (censored.cols + 1))),
        )
    for feature in () if features is None else features.T:
        hashes = _mixed(hashes) + _bits(feature)
    for keyed in [*aside_keys(rows.schema, "category", "group"), *label_keys(rows.labels)]:
        hashes = _mixed(hashes) + _mixed(keyed.codes)
    return hashes


def _bits(values: np.ndarray) -> np.ndarray:
    return values.astype(float).view(np.uint64)


def _mixed(numbers: np.ndarray) -> np.ndarray:
    """Scramble integers, by the last step of the generator SplitMix64."""
    bits = numbers.astype(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


def _instants(cells: Coded) -> np.ndarray:
    """Return each row's time since the first; in seconds, if they are typed as times. The levels rise."""
    return np.append(_since_the_first(cells.levels), np.nan)[cells.codes]


def _since_the_first(levels: "pd.Index") -> np.ndarray:
    import pandas as pd

    if not len(levels):
        return np.zeros(0)
    content = levels.inferred_type
    if content == "period":
        levels = pd.Index(pd.PeriodIndex(levels).asi8)
    elif content == "time":
        levels = pd.to_timedelta([time.replace(tzinfo=None).isoformat() for time in levels])
    elif content in ("date", "datetime", "datetime64"):
        # Instants are compared whatever their zones, so a change of the clocks is no step.
        levels = pd.to_datetime(
            pd.Index(list(levels), dtype=object) if levels.dtype.kind != "M" else levels, utc=True
        )
    elif content in ("timedelta", "timedelta64"):
        levels = pd.to_timedelta(levels)
    elif content not in ("integer", "floating", "mixed-integer-float", "decimal"):
        return np.arange(float(len(levels)))  # Levels such as "spring" have only their order.
    elapsed = levels - levels[0]
    if elapsed.dtype.kind == "m":
        elapsed = elapsed / pd.Timedelta(seconds=1)
    return np.asarray(elapsed, float)


def _of_labels(labels: "pd.Index") -> Iterator[np.ndarray]:
    """Yield the levels of the rows' labels that are times by their type, their text or their name."""
    for level in range(labels.nlevels):
        own = labels.get_level_values(level)
        content = own.inferred_type
        is_typed = content in ("datetime64", "datetime", "date", "time", "timedelta64", "timedelta", "period")
        is_spelled = content == "string" and spell_times(own[:GLANCE].tolist())
        is_named = content in ("integer", "floating") and names_a_clock(str(own.name))
        # Ids are whole, so labels with fractions are positions along some axis.
        is_measured = content == "floating" and bool(np.any(own.to_numpy(float, na_value=0) % 1))
        if is_typed or is_spelled or is_named or is_measured:
            cells = if_times(own.name, own.to_series())
            if cells is not None:
                yield _instants(cells)


def _of_numbers(entries: Compressed, names: list[str]) -> Iterator[Stamps]:
    """Yield the columns of the matrix that are named like times. The parts of a date make one together."""
    parts = {calendar_part(name): j for j, name in enumerate(names)}
    present = [part for part in CALENDAR if part in parts]
    used = []
    if len(present) > 1:
        used = [parts[part] for part in present]
        yield Stamps(_from_parts({part: column_of(entries, parts[part]) for part in present}), tuple(used))
    for j, name in enumerate(names):
        if j not in used and names_a_clock(name):
            yield Stamps(column_of(entries, j), (j,))


def _from_parts(parts: dict[str, np.ndarray]) -> np.ndarray:
    """Return the days that have passed, given some of the parts of a date and a time of day."""
    days = sum(values * CALENDAR[part] for part, values in parts.items())
    assert isinstance(days, np.ndarray)
    if not {"year", "month", "day"} <= set(parts):
        return days
    # Months differ in length, which counts where the steps are days or less.
    months = 12 * (parts["year"] - 1970) + parts["month"] - 1
    firsts = (
        np.nan_to_num(months).clip(-1e6, 1e6).astype("datetime64[M]").astype("datetime64[D]").astype(float)
    )
    return days - parts["year"] * CALENDAR["year"] - parts["month"] * CALENDAR["month"] + firsts
