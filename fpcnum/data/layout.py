"""Whether some columns, of a file or a frame, list entries or are a table.

Content decides: ids recur, their pairs do not, and no column of numbers may be thrown away. Names are hints,
which settle what a sample leaves open.
"""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

from fpcnum.data.annex import MOST_LEVELS
from fpcnum.data.roles import find_roles, names_a_label, names_a_rating, names_a_time

MANY_ROWS = 50  # One gap in so many rows is more likely a slip than a sign of a table.
FEWEST_ROWS = 6  # Fewer say nothing against triples.
FULL_SAMPLE = 900  # With so many rows in the sample, the data goes on, and its ids may recur later.
DISTINCT, MOSTLY = 0.9, 0.5  # Triples repeat hardly any pairs; a log of events may repeat half of them.
TELLING = 4  # If chance would repeat so many pairs and none is, they are keys: the odds are 50 to 1.
DESIGNED = 0.5  # Keys that fill this share of their grid are a table's factors, as in an experiment.
_SECONDS = 6e8, 2.2e9  # From 1989 to 2039, as counted from 1970.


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
        return len(self.cells) - len(self.present) > len(self.cells) // MANY_ROWS

    @property
    def repeats(self) -> bool:
        """Some cell recurs."""
        return len(self.levels) < len(self.cells)

    @cached_property
    def could_be_ids(self) -> bool:
        """Text, or numbers of which hardly any are fractions."""
        odd = sum(not number.is_integer() for number in self.numbers)
        few = odd <= max(len(self.numbers) // 10, len(self.numbers) > 8)
        return not self.numeric or (bool(self.numbers) and few)

    @property
    def is_time(self) -> bool:
        """Named as a time or, without a name, holding seconds or milliseconds since 1970."""
        if self.name or not self.numbers:
            return names_a_time(self.name)
        low, high = min(self.numbers), max(self.numbers)
        return self.could_be_ids and any(
            _SECONDS[0] <= low / unit <= high / unit < _SECONDS[1] for unit in (1, 1e3)
        )

    @property
    def rises(self) -> bool:
        """Every cell is a number above the last."""
        return len(self.numbers) == len(self.cells) and self.numbers == sorted(set(self.numbers))

    @property
    def named_as_id(self) -> bool:
        """Its name says that it identifies something."""
        return not self.is_time and (names_a_label(self.name) or any(find_roles([self.name])[:2]))


class Doubt(ValueError):
    """The columns can be read in two ways. The message, which follows the data's name, has the cure."""


def either_layout(width: int) -> Doubt:
    """Return the doubt of columns that could have either layout."""
    return Doubt(
        f"could be triples (row id, column id, value) or a table of {width} columns; "
        'pass layout="triples" or layout="table"'
    )


class Keys:
    """What two columns show of being the ids of entries."""

    def __init__(self, first: Column, second: Column) -> None:
        self.pair, size = (first, second), len(first.cells)
        distinct = len(set(zip(first.cells, second.cells, strict=True)))
        shared = [sum(count * (count - 1) for count in side.levels.values()) for side in self.pair]
        self.distinct = distinct / size
        self.recur, self.complete = first.repeats and second.repeats, not (first.gaps or second.gaps)
        self.telling = distinct == size and shared[0] * shared[1] >= 2 * TELLING * size**2
        self.designed = distinct >= DESIGNED * len(first.levels) * len(second.levels)
        self.long = size >= FULL_SAMPLE
        # Ids count from nought or one, where ages and heights start anywhere.
        self.counted = all(
            0 <= 4 * min(side.numbers) <= max(*side.numbers, 4) for side in self.pair if side.numeric
        )


def find_entries(columns: list[Column], *, forced: bool = False) -> list[int] | None:
    """Return the columns of row ids, column ids and any values, or None for a table; or raise `Doubt`."""
    columns = [column for column in columns if not column.blank]
    headed = any(column.name for column in columns)
    if headed and (named := _by_roles(columns)):
        return named
    numbered = headed and len(columns) > 2 + forced and _numbers_the_rows(columns[0])
    exported = numbered and bool(columns[0].name)  # Who names the row numbers has a table in mind.
    columns = columns[numbered:]
    if len(columns) < 2:
        if forced:
            raise Doubt("has one column, but triples need row id, column id and value")
        return None
    if headed and (named := _by_value(columns, forced)):
        return named
    first, second, *rest = columns
    timed = all(column.is_time for column in rest)
    possible = first.could_be_ids and second.could_be_ids and not exported
    if forced or (possible and _by_content(columns, headed, timed)):
        return [first.j, second.j] if timed else [column.j for column in columns[:3]]
    return None


def _numbers_the_rows(column: Column) -> bool:
    anonymous = column.is_index or column.name.lower() in ("", "rownames", "index", "unnamed: 0")
    return anonymous and not column.repeats


def _by_roles(columns: list[Column]) -> list[int] | None:
    """Return the entries' columns if the names say which ids are the rows' and which the columns'."""
    *ids, values = ([columns[k] for k in role] for role in find_roles([column.name for column in columns]))
    rows, cols = ([column for column in role if column.could_be_ids or len(columns) == 3] for role in ids)
    if not (rows and cols):
        return None
    others = [
        column for column in columns if column not in rows + cols and column.name and not column.is_time
    ]
    numeric = [column for column in others if column.numeric and not names_a_label(column.name)]
    values = [column for column in values if column.numeric] or values
    if not (values or any(column.numbers for column in others)):
        return [rows[0].j, cols[0].j]
    ratings = [column for column in values if column.name.lower().endswith(("rating", "score"))]
    clear = values and (len(ratings) < 2 or values[0].name.lower() in ("rating", "score"))
    if clear or len(numeric) == 1 or len(others) <= 1:
        return [rows[0].j, cols[0].j, *(column.j for column in (values or numeric or others)[:1])]
    raise Doubt(
        f"has ids in {rows[0].name!r} and {cols[0].name!r}, but no clear values; "
        f'pass columns=["{rows[0].name}", "{cols[0].name}", "..."] or layout="table"'
    )


def _by_value(columns: list[Column], forced: bool) -> list[int] | None:
    """Return the entries' columns if one is named as the values, and two before it could be its ids."""
    rows, cols, values = ([columns[k] for k in role] for role in find_roles([c.name for c in columns]))
    values = sorted(values, key=lambda column: len(column.name) if names_a_rating(column.name) else 99)
    ids = [column for column in columns if column not in values and column.name]
    ids = [column for column in ids if not column.is_time] if len(ids) > 2 else ids
    named = [column for column in ids if column.named_as_id]
    ids = named if len(named) == 2 else ids
    if not values or (len(values) > 1 and len(named) != 2):
        return None
    if len(ids) == 2 and all(column.could_be_ids and column.j < values[0].j for column in ids):
        keys, rated = Keys(*ids), names_a_rating(values[0].name)
        if len(columns) > len(values) + 3 and not rated:
            return None
        hinted = rated or len(named) == 2 or keys.telling or keys.counted
        recur = keys.complete and (keys.recur or len(named) == 2)
        textual = not any(column.numeric for column in ids) and (rated or named or keys.long)
        if forced or (keys.distinct > (MOSTLY if rated else DISTINCT) and hinted and (recur or textual)):
            first, second = ids[:: -1 if ids[0] in cols or ids[1] in rows else 1]
            return [first.j, second.j, values[0].j]
    elif len(columns) <= 4 and (rows or cols or (len(ids) == 2 and names_a_rating(values[0].name))):
        raise Doubt(
            f"has values in {values[0].name!r}, but no clear pair of id columns; "
            'name row id, column id and value with columns=[...], or pass layout="table"'
        )
    return None


def _by_content(columns: list[Column], headed: bool, timed: bool) -> bool:
    """Tell whether the first two columns are ids, and the third, unless the rest is `timed`, their values."""
    first, second, *rest = columns
    keys, named = Keys(first, second), first.named_as_id and second.named_as_id
    extra = [column for column in rest[1:] if column.numeric and not column.is_time]
    many = len(first.cells) >= MANY_ROWS
    if not (timed or rest[0].numeric):
        return False
    if named and not extra and keys.complete:
        return True
    if keys.distinct <= MOSTLY:
        return False
    if timed and (headed or not rest):
        if headed or first.numeric or second.numeric:
            likely = keys.complete and keys.telling and keys.counted and not keys.designed
            return _in_doubt(likely and not headed, columns)
        return keys.complete and first.repeats
    if headed:
        likely = keys.distinct > DISTINCT and keys.complete and (keys.telling or keys.long or named)
        if extra or second.numeric:  # Read as a table, nothing is lost, so only strong signs raise a doubt.
            sparse = first.repeats and not keys.designed and len(extra) <= 1
            hinted = names_a_rating(rest[0].name) or (len(first.cells) < FEWEST_ROWS and keys.recur)
            untold = hinted and first.repeats and keys.distinct == 1 and not extra
            return _in_doubt(((likely and sparse) or untold) and not rest[0].gaps, columns)
        unlimited = min(len(first.levels), len(second.levels)) > MOST_LEVELS
        return keys.distinct > DISTINCT and (keys.recur or (keys.long and unlimited))
    if extra:
        few = len(extra) == 1 or (len(extra) <= 3 and keys.distinct > DISTINCT)
        recurring = first.repeats or (first.numeric and not first.rises and (second.repeats or many))
        return _in_doubt(few and recurring and keys.complete and not rest[0].gaps, columns)
    if not second.numeric:
        return True
    if keys.complete and min(first.numbers + second.numbers) >= 0:
        backed = many or first.repeats or second.repeats or any(column.is_time for column in rest)
        if (backed and not rest[0].gaps) if first.numeric else first.repeats:
            return True
    return _in_doubt(True, columns)


def _in_doubt(doubtful: bool, columns: list[Column]) -> bool:
    """Raise if so, and else say that the columns are no entries."""
    if doubtful:
        raise either_layout(len(columns))
    return False
