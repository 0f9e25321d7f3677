"""What the first lines of some data show of its columns together: their roles, and what follows from what."""

import itertools
from collections.abc import Iterator
from functools import cached_property

from fpcnum.data.columns import Column, Keys
from fpcnum.data.roles import find_roles, names_an_occasion

ENOUGH_LINES = 10
_PANELS_KEYS = 8  # A panel's units and rounds are looked for among so many first columns.
SIDES = "rows", "cols"


class Sample:
    """The `columns` of some first lines, which are the whole if the data has no more.

    What few lines show of their content counts only by their `certainty`, from 0 to 1.
    """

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
        return {self.role_of(column) for column in keys.both} == set(SIDES)

    @property
    def has_telling_names(self) -> bool:
        """Whether any name says what its column is for."""
        return bool(self._roles)

    @property
    def has_gaps(self) -> bool:
        """Whether some column of numbers lacks a cell."""
        return any(column.numeric and len(column.present) < len(column.cells) for column in self.columns)

    @cached_property
    def is_a_panel(self) -> bool:
        """Whether units go through the same rounds, and several numbers are of a unit at a round."""
        for units, rounds in itertools.permutations(self.in_order[:_PANELS_KEYS], 2):
            if self.role_of(rounds) in SIDES or not rounds.counts_the_rounds_of(units):
                continue
            first_two = list(itertools.islice(self._measures(Keys(units, rounds)), 2))
            if len(first_two) > 1:
                return True
        return False

    def _measures(self, keys: Keys) -> Iterator[Column]:
        """Yield the columns of numbers that are of the pair, and not of one of its ids."""
        for column in self.unused(*keys.both):
            may_measure = column.numeric and not column.named_as_id and not column.is_constant
            if may_measure and not self.is_of_one_id(column, keys):
                yield column

    @cached_property
    def in_order(self) -> list[Column]:
        """The columns but for the numbers of the lines."""
        return [column for column in self.columns if not (self.is_headed and column.numbers_the_lines)]

    @cached_property
    def leading(self) -> list[Column]:
        """The first two of those; after any that only say what the whole file is of."""
        varying = [column for column in self.in_order if not column.is_constant or self.role_of(column)]
        return (varying if self.is_headed else self.in_order)[:2]

    def unused(self, *used: Column | None) -> list[Column]:
        """Return the columns that a reading leaves out, but for times."""
        return [each for each in self.in_order if each not in used and not each.is_time]

    def are_sparse(self, keys: Keys) -> bool:
        """Tell whether they are keys beyond chance, and leave most of their grid empty."""
        # The first of many lines may fill their grid, though all of them do not.
        is_bounded = self.is_whole or self.is_a_panel or any(map(self.is_category, keys.both))
        return keys.are_telling and not (is_bounded and keys.are_designed)

    def is_category(self, column: Column) -> bool:
        """Tell whether it has few levels in all the data. A sample of sorted lines shows only a few."""
        return column.is_category and (self.is_whole or not column.is_in_runs)

    def is_of_one_id(self, column: Column, keys: Keys) -> float:
        """Return how sure a column is to be a property of one of the ids, and so not of the pair."""
        return max(self._sureness(column, key) for key in keys.both)

    def describes_an_id(self, column: Column) -> float:
        """Return how sure a column is to be a property of some finer id, as a category is of an item."""
        finer = (
            other
            for other in self._ids
            if (column.is_time or len(other.levels) > len(column.levels))
            and not names_an_occasion(other.name)
        )
        return max((self._sureness(column, other) for other in finer), default=0.0)

    def has_properties(self, column: Column) -> bool:
        """Tell whether something surely follows from it, as a genre does from a film, and it from no id."""
        coarser = (other for other in self.columns if len(other.levels) < len(column.levels))
        is_of_an_id = any(self._sureness(column, other) for other in self.named_ids if other is not column)
        following = (other for other in coarser if self._sureness(other, column) == 1)
        return not is_of_an_id and any(
            not other.numeric or not other.is_monotone_in(column) for other in following
        )

    def is_an_id(self, column: Column) -> bool:
        """Tell whether its name or its content says that it identifies something."""
        if column.named_as_id:
            return True
        if not column.name or names_an_occasion(column.name):
            return False
        return column.is_spelled_as_ids or column in self._owners.values()

    def has_an_owner(self, column: Column) -> bool:
        """Tell whether it numbers occasions, such as sessions, and another column says whose each is."""
        return column in self._owners

    @cached_property
    def _owners(self) -> dict[Column, Column]:
        """For each column of occasions, the finest of the possible owners that surely follow from it."""
        owners = {}
        others = [column for column in self.columns if self._could_own(column)]
        for occasions in self.columns:
            if not names_an_occasion(occasions.name):
                continue
            coarser = (each for each in others if len(each.levels) < len(occasions.levels))
            following = [each for each in coarser if self._sureness(each, occasions) == 1]
            if following:
                owners[occasions] = max(following, key=lambda each: len(each.levels))
        return owners

    def _could_own(self, column: Column) -> bool:
        if not column.could_be_ids or column.is_clock or names_an_occasion(column.name):
            return False
        # A browser, too, stays the same throughout a session.
        return column.named_as_id or column.is_spelled_as_ids or not self.is_category(column)

    def are_nested(self, keys: Keys) -> float:
        """Return how sure one id is to follow from the other, so that its lines have one entry each."""
        return max(self._sureness(keys.rows, keys.cols), self._sureness(keys.cols, keys.rows))

    @cached_property
    def named_ids(self) -> list[Column]:
        """The columns whose names say that they identify something."""
        return [column for column in self.columns if column.named_as_id or self.role_of(column) in SIDES]

    @cached_property
    def _ids(self) -> list[Column]:
        return [column for column in self.columns if self.is_an_id(column) or self.role_of(column) in SIDES]

    def _sureness(self, column: Column, key: Column) -> float:
        if (column, key) not in self._follows:
            self._follows[column, key] = column.follows_from(key)
        return self._follows[column, key]
