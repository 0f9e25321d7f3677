"""Whether some columns, of a file or a frame, list entries or are a table.

Content decides: ids recur, their pairs do not, and no column of numbers may be thrown away. Names are hints,
which settle what a sample leaves open.

`find_entries` tries three readings in turn: the names say which columns are the ids; a name says which is the
values; or the ids and the values are the first columns, in order. What fits none is a table.
"""

from collections import Counter
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
from typing import NamedTuple

from fpcnum.data.events import EARLIEST_SECOND, LATEST_SECOND
from fpcnum.data.inference import MOST_LEVELS
from fpcnum.data.roles import find_roles, names_a_label, names_a_rating, names_a_time

PAIR = 2  # The columns of a row id and a column id.
TRIPLE = 3  # Those, and one of values.

MANY_ROWS = 50  # One gap in so many rows is more likely a slip than a sign of a table.
FEWEST_ROWS = 6  # Fewer say nothing against triples.
FULL_SAMPLE = 900  # With so many rows in the sample, the data goes on, and its ids may recur later.
DISTINCT = 0.9  # Triples repeat hardly any pairs: more than this share are distinct.
MOSTLY = 0.5  # A log of events may repeat half of its pairs.
TELLING = 4  # If chance would repeat so many pairs and none is, they are keys: the odds are 50 to 1.
DESIGNED = 0.5  # Keys that fill this share of their grid are a table's factors, as in an experiment.

_IDS_PER_FRACTION = 10  # One fraction among so many ids is more likely a slip than a sign of measurements.
_FEWEST_TO_EXCUSE = 9  # Among fewer numbers, even one fraction rules out ids.
_COUNTED_SPREAD = 4  # The largest of ids that count from nought or one is at least so many times the least.
_MOST_SPARE_COLUMNS = 1  # Triples often carry one more column, such as a time. More suggest a table.
_MOST_SPARE_IF_DISTINCT = 3  # Pairs that hardly repeat keep the question open for so many columns of numbers.
_RANK_OF_OTHER_VALUES = 99  # Ratings rank by the length of their names, so this puts other values after them.

_TICKS_PER_SECOND = (1, 1e3)  # Longer numbers without a name are as likely ids as times.

_ROW_NUMBER_NAMES = ("", "rownames", "index", "unnamed: 0")  # As R and pandas write them.
_RATING_WORDS = ("rating", "score")


@dataclass(frozen=True, eq=False)
class Column:
    """A sample of column `j`: its `cells` as text, and the `numbers` among those that are `present`."""

    j: int
    name: str
    cells: list[str]
    present: list[str]
    numbers: list[float]
    numeric: bool
    is_index: bool = False

    @cached_property
    def levels(self) -> Counter[str]:
        """How often each cell occurs."""
        return Counter(self.cells)

    @property
    def blank(self) -> bool:
        """It has neither a name nor content."""
        return not self.name and not any(self.cells)

    @property
    def gaps(self) -> bool:
        """It lacks more cells than slips would."""
        absent = len(self.cells) - len(self.present)
        slips = len(self.cells) // MANY_ROWS
        return absent > slips

    @property
    def repeats(self) -> bool:
        """Some cell recurs."""
        return len(self.levels) < len(self.cells)

    @cached_property
    def could_be_ids(self) -> bool:
        """Text, or numbers of which hardly any are fractions."""
        if not self.numeric:
            return True
        if not self.numbers:
            return False
        fractions = [number for number in self.numbers if not number.is_integer()]
        if len(self.numbers) < _FEWEST_TO_EXCUSE:
            return not fractions
        slips = max(len(self.numbers) // _IDS_PER_FRACTION, 1)
        return len(fractions) <= slips

    @property
    def is_time(self) -> bool:
        """Named as a time or, without a name, holding seconds or milliseconds since 1970."""
        if self.name:
            return names_a_time(self.name)
        if not self.numbers or not self.could_be_ids:
            return False
        low = min(self.numbers)
        high = max(self.numbers)
        return any(
            low / ticks >= EARLIEST_SECOND and high / ticks < LATEST_SECOND for ticks in _TICKS_PER_SECOND
        )

    @property
    def rises(self) -> bool:
        """Every cell is a number above the last."""
        if len(self.numbers) != len(self.cells):
            return False
        return self.numbers == sorted(set(self.numbers))

    @property
    def named_as_id(self) -> bool:
        """Its name says that it identifies something."""
        if self.is_time:
            return False
        if names_a_label(self.name):
            return True
        roles = find_roles([self.name])
        return bool(roles.rows or roles.cols)


class Doubt(ValueError):
    """The columns can be read in two ways. The message, which follows the data's name, has the cure."""


def either_layout(width: int) -> Doubt:
    """Return the doubt of columns that could have either layout."""
    return Doubt(
        f"could be triples (row id, column id, value) or a table of {width} columns; "
        'pass layout="triples" or layout="table"'
    )


class Keys:
    """What two columns show of being the ids of entries.

    Attributes
    ----------
    first, second : Column
        The two columns.
    size : int
        The number of rows in the sample.
    distinct : float
        The number of distinct pairs, as a share of the rows.
    recur : bool
        Each column repeats some cell.
    complete : bool
        Neither column has gaps.
    telling : bool
        No pair is repeated, though chance would have repeated several.
    designed : bool
        The pairs fill much of their grid, as a table's factors do.
    long : bool
        The sample is full, so ids that do not recur in it may do so later.
    counted : bool
        Any numbers start near nought.
    """

    def __init__(self, first: Column, second: Column) -> None:
        self.first = first
        self.second = second
        self.size = len(first.cells)
        distinct_pairs = len(set(zip(first.cells, second.cells, strict=True)))
        grid_size = len(first.levels) * len(second.levels)

        self.distinct = distinct_pairs / self.size
        self.recur = first.repeats and second.repeats
        self.complete = not first.gaps and not second.gaps
        self.telling = distinct_pairs == self.size and _chance_would_repeat_pairs(first, second)
        self.designed = distinct_pairs >= DESIGNED * grid_size
        self.long = self.size >= FULL_SAMPLE
        self.counted = all(_starts_near_nought(side.numbers) for side in (first, second) if side.numeric)

    @property
    def both_named(self) -> bool:
        """Both columns are named as ids."""
        return self.first.named_as_id and self.second.named_as_id

    @property
    def both_text(self) -> bool:
        """Neither column is one of numbers."""
        return not self.first.numeric and not self.second.numeric


def _chance_would_repeat_pairs(first: Column, second: Column) -> bool:
    """Tell whether independent columns with these levels would be expected to repeat `TELLING` pairs."""
    # Two of n rows agree in a column with a chance near matches / n², and there are near n² / 2 such twos.
    # So first_matches · second_matches / 2n² of them agree in both columns.
    n = len(first.cells)
    first_matches = _count_matches(first)
    second_matches = _count_matches(second)
    return first_matches * second_matches >= 2 * TELLING * n**2


def _count_matches(column: Column) -> int:
    """Return the number of ways to pick a row, and then another with the same cell."""
    return sum(count * (count - 1) for count in column.levels.values())


def _starts_near_nought(numbers: list[float]) -> bool:
    """Tell ids, which count from nought or one, from ages and heights, which start anywhere."""
    low = min(numbers, default=-1)
    if 0 <= low <= 1:
        return True
    return low > 1 and max(numbers) >= _COUNTED_SPREAD * low


def find_entries(columns: list[Column], *, forced: bool = False) -> list[int] | None:
    """Return the columns of row ids, column ids and any values, or None for a table; or raise `Doubt`.

    With `forced`, the caller has said that they are entries, and only their columns are in question.
    """
    columns = [column for column in columns if not column.blank]
    headed = any(column.name for column in columns)
    if headed:
        entries = _read_by_named_ids(columns)
        if entries is not None:
            return entries

    meant_as_table = False
    if headed and _starts_with_row_numbers(columns, forced):
        meant_as_table = bool(columns[0].name)  # Who names the row numbers has a table in mind.
        columns = columns[1:]
    if len(columns) < PAIR:
        if forced:
            raise Doubt("has one column, but triples need row id, column id and value")
        return None

    if headed:
        entries = _read_by_named_values(columns, forced)
        if entries is not None:
            return entries
    if meant_as_table and not forced:
        return None
    return _read_in_order(columns, headed, forced)


def _starts_with_row_numbers(columns: list[Column], forced: bool) -> bool:
    """Tell whether the first column only numbers the rows, and the others are enough for entries."""
    needed = TRIPLE if forced else PAIR
    if len(columns) <= needed:
        return False
    first = columns[0]
    anonymous = first.is_index or first.name.lower() in _ROW_NUMBER_NAMES
    return anonymous and not first.repeats


class _Named(NamedTuple):
    """The columns that are named like row ids, like column ids and like values, each the likeliest first."""

    rows: list[Column]
    cols: list[Column]
    values: list[Column]


def _sort_by_role(columns: list[Column]) -> _Named:
    roles = find_roles([column.name for column in columns])
    return _Named(
        rows=[columns[place] for place in roles.rows],
        cols=[columns[place] for place in roles.cols],
        values=[columns[place] for place in roles.values],
    )


# The first reading: the names say which columns are the ids.


def _read_by_named_ids(columns: list[Column]) -> list[int] | None:
    """Return the entries' columns if the names say which ids are the rows' and which the columns'."""
    named = _sort_by_role(columns)
    rows = named.rows
    cols = named.cols
    # Exactly three columns with such names are triples, whatever they hold.
    if len(columns) != TRIPLE:
        rows = [column for column in rows if column.could_be_ids]
        cols = [column for column in cols if column.could_be_ids]
    if not rows or not cols:
        return None
    row_ids = rows[0]
    col_ids = cols[0]

    others = [column for column in columns if column not in rows and column not in cols]
    others = [column for column in others if column.name and not column.is_time]
    if not named.values and not any(column.numbers for column in others):
        return [row_ids.j, col_ids.j]

    values = _choose_values(named.values, others)
    if values is None:
        raise Doubt(
            f"has ids in {row_ids.name!r} and {col_ids.name!r}, but no clear values; "
            f'pass columns=["{row_ids.name}", "{col_ids.name}", "..."] or layout="table"'
        )
    return [row_ids.j, col_ids.j, values.j]


def _choose_values(named: list[Column], others: list[Column]) -> Column | None:
    """Return the column of values, or None if several could be it.

    The `named` are named like values. The `others` are all that have a name and are neither ids nor times.
    """
    numeric_named = [column for column in named if column.numeric]
    if numeric_named:
        named = numeric_named
    if named and not _ratings_compete(named):
        return named[0]

    quantities = [column for column in others if column.numeric and not names_a_label(column.name)]
    has_a_choice = len(others) > 1 and len(quantities) != 1
    if has_a_choice:
        return None
    candidates = named or quantities or others
    return candidates[0]


def _ratings_compete(named: list[Column]) -> bool:
    """Tell whether there are several ratings, as of food and of service, and no plain one leads them."""
    if named[0].name.lower() in _RATING_WORDS:
        return False
    ratings = [column for column in named if column.name.lower().endswith(_RATING_WORDS)]
    return len(ratings) > 1


# The second reading: a name says which column is the values.


def _read_by_named_values(columns: list[Column], forced: bool) -> list[int] | None:
    """Return the entries' columns if one is named as the values, and two before it could be its ids."""
    named = _sort_by_role(columns)
    if not named.values:
        return None
    values = min(named.values, key=_rank_as_values)
    rated = names_a_rating(values.name)
    ids = _candidate_ids(columns, named.values)
    is_pair = len(ids) == PAIR

    # Several columns such as "weight" and "count" are a table's, unless the ids are named too.
    ids_are_named = is_pair and all(column.named_as_id for column in ids)
    if len(named.values) > 1 and not ids_are_named:
        return None

    ids_are_clear = is_pair and all(column.could_be_ids and column.j < values.j for column in ids)
    if not ids_are_clear:
        narrow = len(columns) <= TRIPLE + _MOST_SPARE_COLUMNS
        named_like_entries = bool(named.rows or named.cols) or (is_pair and rated)
        if narrow and named_like_entries:
            raise Doubt(
                f"has values in {values.name!r}, but no clear pair of id columns; "
                'name row id, column id and value with columns=[...], or pass layout="table"'
            )
        return None

    keys = Keys(*ids)
    spare_columns = len(columns) - PAIR - len(named.values)
    if spare_columns > _MOST_SPARE_COLUMNS and not rated:
        return None
    if not forced and not _identify_values(keys, rated):
        return None
    columns_come_first = keys.first in named.cols or keys.second in named.rows
    if columns_come_first:
        return [keys.second.j, keys.first.j, values.j]
    return [keys.first.j, keys.second.j, values.j]


def _rank_as_values(column: Column) -> int:
    """Rank ratings before other values, and "rating" before "average_rating"."""
    if names_a_rating(column.name):
        return len(column.name)
    return _RANK_OF_OTHER_VALUES


def _candidate_ids(columns: list[Column], values: list[Column]) -> list[Column]:
    """Return the named columns other than the `values`, narrowed to a pair if their names allow."""
    ids = [column for column in columns if column.name and column not in values]
    # A time is an id only where it is needed for a pair, as in date, station and value.
    if len(ids) > PAIR:
        ids = [column for column in ids if not column.is_time]
    named_as_ids = [column for column in ids if column.named_as_id]
    if len(named_as_ids) == PAIR:
        return named_as_ids
    return ids


def _identify_values(keys: Keys, rated: bool) -> bool:
    """Tell whether `keys` behave as the ids of a column named like values or, if `rated`, like ratings."""
    least_distinct = MOSTLY if rated else DISTINCT
    if keys.distinct <= least_distinct:
        return False
    # Tables have columns such as "weight" too, so that name needs a second sign.
    hinted = rated or keys.both_named or keys.telling or keys.counted
    if not hinted:
        return False
    if keys.complete and (keys.recur or keys.both_named):
        return True
    # Ids of text need not recur in the sample, if something else speaks for them.
    one_is_named = keys.first.named_as_id or keys.second.named_as_id
    return keys.both_text and (rated or one_is_named or keys.long)


# The third reading: the ids are the first two columns, and any values the third.


class _Verdict(Enum):
    """What the content says of the columns."""

    ENTRIES = auto()
    TABLE = auto()
    EITHER = auto()


def _read_in_order(columns: list[Column], headed: bool, forced: bool) -> list[int] | None:
    """Return the first columns if their content, or the caller, says that they are entries."""
    first, second, *rest = columns
    has_values = not all(column.is_time for column in rest)
    if not forced:
        if not first.could_be_ids or not second.could_be_ids:
            return None
        verdict = _judge_content(Keys(first, second), rest, headed, has_values)
        if verdict is _Verdict.EITHER:
            raise either_layout(len(columns))
        if verdict is _Verdict.TABLE:
            return None
    if has_values:
        return [first.j, second.j, rest[0].j]
    return [first.j, second.j]


def _judge_content(keys: Keys, rest: list[Column], headed: bool, has_values: bool) -> _Verdict:
    """Judge whether `keys` are ids, and the first of the `rest`, if that `has_values`, their values."""
    if has_values and not rest[0].numeric:
        return _Verdict.TABLE
    # These columns of numbers would be thrown away if the data were read as entries.
    spare = [column for column in rest[1:] if column.numeric and not column.is_time]
    if keys.both_named and keys.complete and not spare:
        return _Verdict.ENTRIES
    if keys.distinct <= MOSTLY:
        return _Verdict.TABLE

    if headed:
        if not has_values:  # With no values to go by, only names could have shown these to be ids.
            return _Verdict.TABLE
        if spare or keys.second.numeric:
            return _judge_headed_numbers(keys, rest[0], spare)
        return _judge_headed_text(keys)
    if not rest:
        return _judge_bare_pairs(keys)
    if spare:
        return _judge_bare_wide(keys, rest[0], spare)
    return _judge_bare_triples(keys, rest)


def _judge_headed_numbers(keys: Keys, values: Column, spare: list[Column]) -> _Verdict:
    """Judge named columns with numbers in the second, or in some beyond the third.

    Read as a table, nothing is lost, so only strong signs raise a doubt.
    """
    if values.gaps or not keys.first.repeats:
        return _Verdict.TABLE

    beyond_chance = keys.telling or keys.long or keys.both_named
    like_ids = keys.distinct > DISTINCT and keys.complete and beyond_chance
    if like_ids and not keys.designed and len(spare) <= _MOST_SPARE_COLUMNS:
        return _Verdict.EITHER

    too_short_to_tell = keys.size < FEWEST_ROWS and keys.recur
    hinted = names_a_rating(values.name) or too_short_to_tell
    if hinted and keys.distinct == 1 and not spare:
        return _Verdict.EITHER
    return _Verdict.TABLE


def _judge_headed_text(keys: Keys) -> _Verdict:
    """Judge named columns with text in the second, and no numbers to spare."""
    fewest_levels = min(len(keys.first.levels), len(keys.second.levels))
    too_many_for_categories = keys.long and fewest_levels > MOST_LEVELS
    if keys.distinct > DISTINCT and (keys.recur or too_many_for_categories):
        return _Verdict.ENTRIES
    return _Verdict.TABLE


def _judge_bare_pairs(keys: Keys) -> _Verdict:
    """Judge just two columns without names."""
    if not keys.complete:
        return _Verdict.TABLE
    if keys.both_text:
        if keys.first.repeats:
            return _Verdict.ENTRIES
        return _Verdict.TABLE
    # Numbers could be a table's, however much they look like ids.
    if keys.telling and keys.counted and not keys.designed:
        return _Verdict.EITHER
    return _Verdict.TABLE


def _judge_bare_wide(keys: Keys, values: Column, spare: list[Column]) -> _Verdict:
    """Judge columns without names that have numbers to spare, and so are never taken for entries unasked."""
    most_spare = _MOST_SPARE_IF_DISTINCT if keys.distinct > DISTINCT else _MOST_SPARE_COLUMNS
    if len(spare) > most_spare or not keys.complete or values.gaps:
        return _Verdict.TABLE
    if keys.first.repeats:
        return _Verdict.EITHER
    # Text that never recurs, and numbers that keep rising, label the rows of a table.
    labels_the_rows = not keys.first.numeric or keys.first.rises
    if not labels_the_rows and (keys.second.repeats or keys.size >= MANY_ROWS):
        return _Verdict.EITHER
    return _Verdict.TABLE


def _judge_bare_triples(keys: Keys, rest: list[Column]) -> _Verdict:
    """Judge three or more columns without names, of which entries would lose no numbers but times."""
    first = keys.first
    second = keys.second
    if not second.numeric:
        return _Verdict.ENTRIES
    none_negative = min(first.numbers + second.numbers) >= 0
    if not keys.complete or not none_negative:
        return _Verdict.EITHER

    if not first.numeric:
        # Text that never recurs could as well label the rows of a table.
        if first.repeats:
            return _Verdict.ENTRIES
        return _Verdict.EITHER

    # A few rows of whole numbers are as likely a small matrix, so they need a further sign.
    has_times = any(column.is_time for column in rest)
    backed = keys.size >= MANY_ROWS or first.repeats or second.repeats or has_times
    values = rest[0]
    if backed and not values.gaps:
        return _Verdict.ENTRIES
    return _Verdict.EITHER
