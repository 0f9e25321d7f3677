"""Whether some columns, of a file or a frame, are a table, list entries, or list interactions.

All the readings that the columns allow are listed, and each is scored by the few facts in `data.evidence`. A
table loses nothing, and starts from nought. A clear winner is taken, and otherwise the caller is asked. If
the winner is a table with nothing to fill, the caller is told of any plausible reading that has something.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

from fpcnum.data.columns import Column, Keys
from fpcnum.data.evidence import (
    RECURRING,
    are_a_tables_factors,
    make_a_matrix_with_holes,
    points_as_id,
    points_for,
    points_for_a_table,
)
from fpcnum.data.roles import names_a_code, names_a_rating, names_an_occasion
from fpcnum.data.sample import Sample

PAIR = 2  # The columns of a row id and a column id.
TRIPLE = 3  # Those, and one of values.
CLEAR = 2  # A reading wins if it leads by so many points: the odds are then about seven to one.
NOTHING_TO_FILL = 4  # Of the tables that are brought to be completed, perhaps one in fifty has no gap.
MOST_CANDIDATES = 6  # So many of the likeliest columns are tried as ids, and as values.
MOST_OFFERED = 4  # So many close readings are named in a question.
WIDEST_UNNAMED = 20  # More columns are a table, unless names say which are the ids.


class Reading(NamedTuple):
    """The `columns` of row ids, column ids and any values, or none for a table; and its `points`."""

    columns: tuple[Column, ...]
    points: float

    @classmethod
    def of(cls, keys: Keys, values: Column | None, sample: Sample) -> "Reading":
        """Score entries with those `values`, or for None interactions."""
        columns = keys.both if values is None else (*keys.both, values)
        return cls(columns, points_for(keys, values, sample))

    @property
    def places(self) -> list[int]:
        """The positions of those columns."""
        return [column.j for column in self.columns]


class Layout(NamedTuple):
    """The places of the columns of row ids, column ids and any values, which a table lacks.

    Any `reservation` is to follow the data's name in a warning.
    """

    entries: list[int]
    reservation: str | None = None


class Doubt(ValueError):
    """The columns can be read in two ways. The message, which follows the data's name, has the cure."""


def either_layout(width: int) -> Doubt:
    """Return the doubt of columns that could have either layout."""
    return Doubt(
        f"could be triples (row id, column id, value) or a table of {width} columns; "
        'pass layout="triples" or layout="table"'
    )


def find_layout(columns: list[Column], *, is_whole: bool, forced: bool = False) -> Layout:
    """Return the layout of the reading that clearly wins, or raise `Doubt`.

    The sample may be the whole of the data. If `forced`, the caller has said that it is no table.
    """
    sample = Sample([column for column in columns if not column.blank], is_whole)
    if forced and len(sample.columns) < PAIR:
        raise Doubt("has one column, but triples need row id, column id and value")
    best, *others = readings(sample, forced=forced)
    rivals = [other for other in others if best.points - other.points < CLEAR]
    if rivals and not forced:
        raise _doubt([best, *rivals], sample)
    if best.columns or sample.has_gaps:
        return Layout(best.places)
    near = [other for other in others if best.points - other.points < CLEAR + NOTHING_TO_FILL]
    return Layout([], _reservation(near, sample))


def readings(sample: Sample, *, forced: bool = False) -> list[Reading]:
    """Return the readings that the columns allow, the best first."""
    found = []
    for keys, values in _keys_and_values(sample):
        reading = Reading.of(keys, values, sample)
        # There is nothing to ask about where a table, which loses nothing, is as right.
        if forced or reading.points >= CLEAR or not are_a_tables_factors(keys, values, sample):
            found.append(reading)
    if not forced:
        found.append(Reading((), points_for_a_table(sample)))
    elif not found or not sample.has_telling_names:
        return [_in_order(sample)]
    return sorted(found, key=lambda reading: -reading.points)


def _in_order(sample: Sample) -> Reading:
    """Return the first columns, of which a last that is a time holds no values."""
    rows, cols, *rest = sample.in_order if len(sample.in_order) >= PAIR else sample.columns
    values = [] if all(column.is_time for column in rest) else rest[:1]
    return Reading((rows, cols, *values), 0.0)


def _keys_and_values(sample: Sample) -> Iterator[tuple[Keys, Column | None]]:
    """Yield each way to read the columns as entries, or with None for the values as interactions."""
    for keys in _pairs_of_ids(sample):
        for values in _columns_of_values(keys, sample):
            yield keys, values


def _pairs_of_ids(sample: Sample) -> Iterator[Keys]:
    if not sample.is_headed:  # Without names, only their places can tell which are the ids.
        candidates = sample.columns[:PAIR]
    elif len(sample.columns) > WIDEST_UNNAMED and not sample.names_both_ids:
        return
    else:
        # An id is on every line. Under an id's name a gap is a fault, which reading it so will point out.
        may_be_ids = (c for c in sample.columns if len(c.present) == len(c.cells) or c in sample.named_ids)
        candidates = [column for column in may_be_ids if not column.numbers_the_lines]
    # Among three columns, names outweigh what the ids look like.
    may_be_anything = sample.names_both_ids and len(sample.columns) == TRIPLE
    candidates = [c for c in candidates if c.could_be_ids or (may_be_anything and sample.role_of(c))]
    likeliest = sorted(candidates, key=lambda column: -points_as_id(column, sample))[:MOST_CANDIDATES]
    for first, second in itertools.combinations(sorted(likeliest, key=lambda column: column.j), PAIR):
        are_swapped = sample.role_of(first) == "cols" or sample.role_of(second) == "rows"
        yield Keys(second, first) if are_swapped else Keys(first, second)


def _columns_of_values(keys: Keys, sample: Sample) -> Iterator[Column | None]:
    """Yield None, for interactions, and each column that could hold the values."""
    yield None
    others = [column for column in sample.columns if column not in keys.both]
    if not sample.is_headed:
        yield from (column for column in others[:1] if column.numeric and not column.is_time)
        return
    candidates = [column for column in others if _could_hold_values(column, sample)]
    candidates.sort(key=lambda column: sample.role_of(column) != "values")
    yield from candidates[:MOST_CANDIDATES]


def _could_hold_values(column: Column, sample: Sample) -> bool:
    if column.is_time:
        return False
    # Text under the name of a rating is a fault, which reading it as the values will point out.
    is_faulty = names_a_rating(column.name) and sample.names_both_ids
    if not (column.numeric or is_faulty):
        return False
    return sample.role_of(column) == "values" or not _says_which(column)


def _says_which(column: Column) -> bool:
    """Tell whether it identifies a thing, an occasion or a line, and so measures nothing."""
    if column.named_as_id or names_an_occasion(column.name) or column.numbers_the_lines:
        return True
    return names_a_code(column.name) and not column.is_category


def _doubt(close: list[Reading], sample: Sample) -> Doubt:
    """Name the readings, and the options that give each."""
    plain = {(), tuple(sample.columns[:TRIPLE])}
    if len(sample.columns) >= TRIPLE and {reading.columns for reading in close} == plain:
        return either_layout(len(sample.columns))
    offered = _with_the_lossless(close, sample)
    cures = [f"{_option(reading)} for {_in_words(reading)}" for reading in offered]
    if all(reading.columns for reading in offered):
        cures.append(f"{_option(Reading((), 0))} for a table")
    return Doubt(f"can be read in more than one way; pass {', or '.join(cures)}")


def _has_recurring_ids(reading: Reading, sample: Sample) -> bool:
    """Tell whether both its ids repeat, and one that looks like an id does so on most lines."""
    ids = reading.columns[:PAIR]
    if not all(column.repeats for column in ids):
        return False
    return any(points_as_id(column, sample) > 0 and column.recurring_share >= RECURRING for column in ids)


def _with_the_lossless(likely: list[Reading], sample: Sample) -> list[Reading]:
    """Return the readings to offer: the `likely`, and then any that lose nothing and leave holes to fill."""
    lossless = []
    for keys, values in _keys_and_values(sample):
        if make_a_matrix_with_holes(keys, values, sample):
            lossless.append(Reading.of(keys, values, sample))
    lossless.sort(key=lambda reading: -reading.points)
    return [*likely, *(reading for reading in lossless if reading not in likely)][:MOST_OFFERED]


def _reservation(near: list[Reading], sample: Sample) -> str | None:
    """Name any plausible readings beside a table without gaps, given those that are `near` it in points."""
    plausible = [reading for reading in near if _has_recurring_ids(reading, sample)]
    offered = _with_the_lossless(plausible, sample)
    if not offered:
        return None
    cures = [f"{_option(reading)} for {_in_words(reading)}" for reading in offered]
    return (
        'was read as a table, but its first lines have no gap to fill; pass layout="table" if it is one, '
        f"or {', or '.join(cures)}"
    )


def _option(reading: Reading) -> str:
    if not reading.columns:
        return 'layout="table"'
    listed = ", ".join(f'"{column.name}"' if column.name else str(column.j) for column in reading.columns)
    return f'layout="triples" with columns=[{listed}]'


def _in_words(reading: Reading) -> str:
    words = {0: "a table", PAIR: "interactions without values", TRIPLE: "entries with those values"}
    return words[len(reading.columns)]
