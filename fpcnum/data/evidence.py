"""The facts by which a reading of some columns as entries or interactions is scored against a table.

A point is about a unit of log-odds. Content outranks names: together, the facts of content can overturn any
names. `data_tools.realistic` makes the files by which the points are checked.
"""

from functools import cached_property

from fpcnum.data.columns import FEW_LEVELS, Column, Keys
from fpcnum.data.roles import (
    find_roles,
    names_a_code,
    names_a_rating,
    names_a_vote,
    names_an_action,
    names_an_occasion,
    names_money,
    names_the_value,
)

ENOUGH_LINES = 10  # What fewer lines show of their content counts for less, in proportion.
RECURRING, HARDLY_RECURRING = 0.5, 0.15  # Of the lines, the share whose id another has too.
MOSTLY, NEARLY_ALL = 0.5, 0.75
_SIDES = "rows", "cols"


class Context:
    """The `columns` of a sample, which `is_whole` if the data has no more lines."""

    def __init__(self, columns: list[Column], is_whole: bool) -> None:
        self.columns = columns
        self.is_whole = is_whole
        self.is_headed = any(column.name for column in columns)
        self.certainty = min(len(columns[0].cells) / ENOUGH_LINES, 1) if columns else 0
        roles = find_roles([column.name for column in columns])
        self._roles = dict.fromkeys((columns[place] for place in roles.values), "values")
        self.likeliest_values = next(iter(self._roles), None)
        # Of "movie_id" and "title", only the likelier has the role.
        for role, places in (("rows", roles.rows), ("cols", roles.cols)):
            named = [columns[place] for place in places]
            self._roles |= dict.fromkeys(([each for each in named if each.could_be_ids] or named)[:1], role)
        self._follows: dict[tuple[Column, Column], float] = {}

    def role_of(self, column: Column) -> str | None:
        """Return what its name says that it holds: the ids of "rows" or of "cols", or "values"."""
        return self._roles.get(column)

    @property
    def names_both_ids(self) -> bool:
        """Whether one name is a row's and another a column's."""
        return {"rows", "cols"} <= set(self._roles.values())

    def are_named(self, keys: Keys) -> bool:
        """Tell whether those are the very two that are named so."""
        return {self.role_of(column) for column in keys.both} == set(_SIDES)

    @property
    def has_telling_names(self) -> bool:
        """Whether any name says what its column is for."""
        return bool(self._roles)

    @cached_property
    def in_order(self) -> list[Column]:
        """The columns but for the numbers of the lines."""
        return [column for column in self.columns if not (self.is_headed and column.numbers_the_lines)]

    @cached_property
    def leading(self) -> list[Column]:
        """The first two of those; after any that only say what the whole file is of."""
        varying = [column for column in self.in_order if not column.is_constant or self.role_of(column)]
        return (varying if self.is_headed else self.in_order)[:2]

    @property
    def points_for_a_table(self) -> float:
        """Nought, unless the first column is named as the rows' numbers, by one who has a table in mind."""
        return 3 if self.columns and self.columns[0].name and self.columns[0].numbers_the_lines else 0

    def is_category(self, column: Column) -> bool:
        """Tell whether it has few levels in all the data. A sample of sorted lines shows only a few."""
        return column.is_category and (self.is_whole or not column.is_in_runs)

    def is_of_one_id(self, column: Column, keys: Keys) -> float:
        """Return how sure a column is to be a property of the row or of the column, and so not of the pair."""
        return max(self._sureness(column, key) for key in keys.both)

    def describes_an_id(self, column: Column) -> float:
        """Return how sure a column is to be a property of some finer id, as a category is of an item."""
        finer = (
            other
            for other in self.named_ids
            if (column.is_time or len(other.levels) > len(column.levels))
            and not names_an_occasion(other.name)
        )
        return max((self._sureness(column, other) for other in finer), default=0.0)

    def has_properties(self, column: Column) -> bool:
        """Tell whether some text surely follows from it, as a genre does from a film, and it from no id."""
        coarser = (other for other in self.columns if len(other.levels) < len(column.levels))
        is_of_an_id = any(self._sureness(column, other) for other in self.named_ids if other is not column)
        return not is_of_an_id and any(
            not other.numeric and self._sureness(other, column) == 1 for other in coarser
        )

    def are_nested(self, keys: Keys) -> float:
        """Return how sure one id is to follow from the other, so that its lines have one entry each."""
        return max(self._sureness(keys.rows, keys.cols), self._sureness(keys.cols, keys.rows))

    @cached_property
    def named_ids(self) -> list[Column]:
        """The columns whose names say that they identify something."""
        return [column for column in self.columns if column.named_as_id or self.role_of(column) in _SIDES]

    def _sureness(self, column: Column, key: Column) -> float:
        if (column, key) not in self._follows:
            self._follows[column, key] = column.follows_from(key)
        return self._follows[column, key]


def points_for(keys: Keys, values: Column | None, context: Context) -> float:
    """Return the points of entries with those `values`, or for None of interactions."""
    points = sum(points_as_id(column, context) for column in keys.both)
    points += _for_coming_first(keys, context) + _for_recurring(keys, context)
    points += _for_what_is_thrown_away(keys, values, context) + _for_having_many_levels(keys, values, context)
    if values is None:
        return points + _for_being_events(keys, context)
    return points + _for_distinct_pairs(keys, context) + _for_the_values(values, keys, context)


def points_as_id(column: Column, context: Context) -> float:
    """Score whether it looks like ids, by its name or else by its content, and is on every line."""
    points = _for_its_kind(column, context) - min(2.5 * column.gaps, 12)
    if column.name and context.role_of(column) not in _SIDES:
        points -= 5 * context.describes_an_id(column)
    return points


def _for_its_kind(column: Column, context: Context) -> float:
    if context.role_of(column) in _SIDES:
        return 3
    if context.role_of(column) == "values":
        return -6
    if names_an_occasion(column.name):
        return 0
    if column.named_as_id:
        return 1 if context.is_category(column) else 2
    if column.name and column.is_constant:
        return -4 * context.certainty
    if not column.numeric:
        return 1.25
    if min(column.numbers, default=0) < 0:
        return -3.5 * context.certainty
    if not column.name:
        return 0.5
    if names_a_code(column.name):
        return 0
    # Numbers under a name that is no id's are most often measurements.
    if column.is_clock:
        return -3.5 * context.certainty
    if column.is_scattered or (len(column.levels) > FEW_LEVELS and context.has_properties(column)):
        return 0.5
    if column.holds_codes:
        return -1 * context.certainty
    return (-2.25 if column.is_counted else -3.5) * context.certainty


def _for_coming_first(keys: Keys, context: Context) -> float:
    """Score whether the ids are the first two columns, as most writers have them."""
    return 1 if set(keys.both) == set(context.leading) else 0


def _for_having_many_levels(keys: Keys, values: Column | None, context: Context) -> float:
    """Score whether an id is sooner a category: beside measurements, or further columns."""
    is_beside_a_measure = any(_for_its_kind(column, context) < 0 for column in keys.both)
    if not context.is_headed or not (is_beside_a_measure or unused(context.in_order, [*keys.both, values])):
        return 0
    is_long_enough = keys.size > FEW_LEVELS  # In fewer lines, any id has few levels.
    categories = sum(context.is_category(column) and not column.named_as_id for column in keys.both)
    return -2.5 * categories if is_long_enough else 0


def _for_recurring(keys: Keys, context: Context) -> float:
    """Score whether both ids recur. A reading in which no row has two entries is no matrix."""
    points = 0.0
    are_named = context.are_named(keys)
    for column, other in (keys.both, keys.both[::-1]):
        is_row = column is keys.rows
        if column.recurring_share >= RECURRING:
            points += 1
        elif column.recurring_share > HARDLY_RECURRING:
            points += -1 * context.certainty if context.is_whole and is_row else 0.5
        elif context.is_category(other) and (context.is_whole or column.rises or is_row or not are_named):
            # One id names the line, and the other describes it.
            points -= (15 if is_row else 8.5) * context.certainty
        elif other.is_constant:
            continue
        elif context.is_whole or column.rises:
            points -= (4 if is_row else 1.5) * context.certainty
        elif column.repeats:  # Among very many ids, few recur within a sample.
            points += 0.5
    if context.is_headed and not are_named:
        points -= 5 * context.are_nested(keys)
        # A column that tells all the lines apart is a table's key, unless very many more lines follow.
        keys_of_a_table = sum(not column.repeats for column in keys.both)
        points -= (7 if context.is_whole else 4.5) * min(keys_of_a_table, 1) * context.certainty
    return points


def _for_distinct_pairs(keys: Keys, context: Context) -> float:
    """Score whether each pair comes once, beyond chance. A table's factors and a panel's times do, too."""
    if keys.repeats > MOSTLY * keys.size:
        return -6.5
    if keys.repeats > max(1, keys.size / 100) and not keys.are_telling:
        return -3
    if any(column.is_clock for column in keys.both):
        return -1.5 * context.certainty
    if _are_sparse_keys(keys, context):
        return 3
    return -1.5 * context.certainty if keys.are_designed and keys.by_chance else 0


def _are_sparse_keys(keys: Keys, context: Context) -> bool:
    # The first of many lines may fill their grid, though all of them do not.
    may_be_sparse = not context.is_whole and not any(map(context.is_category, keys.both))
    return keys.are_telling and (may_be_sparse or not keys.are_designed)


def are_a_tables_factors(keys: Keys, values: Column | None, context: Context) -> bool:
    """Tell whether they cross as the factors of an experiment do. Such data is rightly read either way."""
    name = "" if values is None else values.name
    is_a_score = name.lower().endswith("score") and not any(column.is_clock for column in keys.both)
    if is_a_score or names_a_rating(name) or names_a_vote(name):
        return False
    if all(column.numeric and not column.named_as_id for column in keys.both):
        return False  # As a table, they would be fitted as measurements.
    are_ids = all(column.named_as_id and column.name.lower() != "index" for column in keys.both)
    return context.is_headed and keys.are_designed and not are_ids and not _are_sparse_keys(keys, context)


def _for_the_values(values: Column, keys: Keys, context: Context) -> float:
    """Score whether it is named as values, is on every line, and is a property of the pair."""
    is_rating = names_a_rating(values.name)
    if names_the_value(values.name):
        points = 3.5 if values.name.lower() == "value" else 4.5
        # Beside a "rating", a "food_rating" is of one aspect only.
        points -= 0 if values is context.likeliest_values else 2.25
    elif is_rating:
        points = 2.25
    elif context.role_of(values) == "values":
        points = 2 if context.names_both_ids else 1
    elif names_money(values.name) or values.is_clock:
        points = -6
    elif values.name:
        # Beside further columns, one under a name that says nothing may be just one more of them.
        has_company = len(unused(context.in_order, [*keys.both, values])) > 0
        doubt = 1.5 if _are_sparse_keys(keys, context) else 3.25
        points = -(1.5 + doubt * has_company) * context.certainty
    else:
        points = 0
    if len(values.present) < MOSTLY * len(values.cells) and not is_rating:
        points -= 8
    elif values.gaps and context.role_of(values) != "values":
        points -= min(values.gaps, 2.5)
    points -= (3 if is_rating or names_a_vote(values.name) else 9) * context.is_of_one_id(values, keys)
    if values.is_constant and context.role_of(values) != "values" and values.name:
        points -= 5 * context.certainty
    return points


def _for_being_events(keys: Keys, context: Context) -> float:
    """With no values to go by, it takes names, text or times to show that two columns are ids."""
    are_text = not any(column.numeric for column in keys.both)
    has_times = any(column.is_time for column in context.columns if column not in keys.both)
    points = -3.0
    if not context.is_headed and (are_text or has_times):
        points = 0
    are_named = all(column.named_as_id for column in keys.both)
    if has_times and any(column.named_as_id for column in keys.both):
        points += 1.5
    if not are_named and (keys.are_designed or any(column.is_clock for column in keys.both)):
        points -= (1.5 if has_times and not context.is_headed else 5) * context.certainty
    if are_named and keys.filled_share >= NEARLY_ALL and unused(context.in_order, [*keys.both]):
        points -= 5 * context.certainty  # That every pair occurs says nothing, so another column must.
    if not are_named and context.is_headed:
        points -= 2
    if are_named and any(names_an_action(column.name) for column in context.columns):
        points += 1.5
    return points


def _for_what_is_thrown_away(keys: Keys, values: Column | None, context: Context) -> float:
    """Score what would be lost. Numbers count most, and least what follows from one of the ids."""
    numbers = 0.0
    text = 0.0
    roles = 0.0
    are_named = context.are_named(keys)
    for column in unused(context.in_order, [*keys.both, values]):
        if not column.name:
            numbers += 2.5 if column.numeric else 0
        elif context.role_of(column) in _SIDES:
            roles += 3
        elif _is_no_loss(column, context):
            continue
        elif column.named_as_id:
            roles += 0 if are_named else 2 * (1 - context.is_of_one_id(column, keys))
        elif names_money(column.name) and all(key.named_as_id for key in keys.both):
            numbers += 1
        elif column.numeric:
            numbers += 3.5 - 2.5 * context.is_of_one_id(column, keys)
        elif context.role_of(column) == "values" and values is None:
            numbers += 6  # Answers in words are no events.
        else:
            text += 0.5
    if any(column.is_clock for column in keys.both):
        numbers *= 2  # Several measures at each time are a panel, which is a table.
    # Exports of ratings carry any number of further columns.
    most = 7 if are_named and (values is None or context.role_of(values)) else float("inf")
    return -min(numbers, most) - min(text, 1 if are_named else 2.5) - roles


def _is_no_loss(column: Column, context: Context) -> bool:
    """Tell whether it only says which occasion or action a line was, or the same on every line."""
    if names_an_occasion(column.name) or names_an_action(column.name):
        return True
    return column.is_constant and context.role_of(column) != "values"


def unused(columns: list[Column], used: list[Column | None]) -> list[Column]:
    """Return the columns that are neither `used` nor times."""
    return [column for column in columns if column not in used and not column.is_time]
