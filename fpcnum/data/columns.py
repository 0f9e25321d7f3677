"""What a sample of a file's or a frame's lines shows of each column, and of two columns as a pair of ids."""

import itertools
import math
import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property

from fpcnum.data.events import EARLIEST_SECOND, LATEST_SECOND
from fpcnum.data.inference import EXACT_FLOATS, spell_times
from fpcnum.data.roles import (
    find_roles,
    names_a_clock,
    names_a_code,
    names_a_label,
    names_a_round,
    names_a_time,
)

MANY_ROWS = 50  # One gap in so many rows is more likely a slip than a sign of a table.
FEW_LEVELS = 12  # A column with no more, which recur, is a category sooner than an id.
TELLING = 4  # If chance would repeat so many pairs and none is, they are keys: the odds are 50 to 1.
DESIGNED = 0.5  # Keys that fill this share of their grid are a table's factors, as in an experiment.
FEWEST_AGREEMENTS = 4  # So many repeats that all agree show that one column follows from another.

_ATTENDED = 2 / 3  # Units drop out and miss rounds, but a panel has at least this share of its lines.
_IDS_PER_FRACTION = 10  # One fraction among so many ids is more likely a slip than a sign of measurements.
_FEWEST_TO_EXCUSE = 9  # Among fewer numbers, even one fraction rules out ids.
_COUNTED_SPREAD = 8  # The largest of ids that count from nought or one is at least so many times the least.
_SHORTEST_CODE, _CODE_RECURRENCE = 1000, 3  # Measurements so large would not recur so often.
_TICKS_PER_SECOND = (1, 1e3)  # Longer numbers without a name are as likely ids as times.
_ENDS_IN_TIME = re.compile(r"(?i)(time|date|stamp|_ts|_on)$")
_CODE = re.compile(r"(?=(\D*\d){3})[\w-]+")  # One word with three digits. A treatment "T12" has fewer.
_ROW_NUMBER_NAMES = ("", "rownames", "index", "unnamed: 0")  # As R and pandas write them.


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
    def is_constant(self) -> bool:
        """It says the same on every line."""
        return len(self.levels) == 1

    @property
    def gaps(self) -> int:
        """How many more cells it lacks than slips would."""
        return max(len(self.cells) - len(self.present) - len(self.cells) // MANY_ROWS, 0)

    @property
    def repeats(self) -> bool:
        """Some cell recurs."""
        return len(self.levels) < len(self.cells)

    @cached_property
    def recurring_share(self) -> float:
        """The share of its cells that another is equal to."""
        return sum(count for count in self.levels.values() if count > 1) / len(self.cells)

    @property
    def is_category(self) -> bool:
        """It has a few levels, which recur."""
        return 1 < len(self.levels) <= min(FEW_LEVELS, len(self.cells) / 2)

    @cached_property
    def is_in_runs(self) -> bool:
        """Equal cells stand together, as when the lines are sorted by it."""
        return sum(1 for _ in itertools.groupby(self.cells)) == len(self.levels)

    @cached_property
    def matches(self) -> int:
        """The number of ways to pick a line, and then another with the same cell."""
        return sum(count * (count - 1) for count in self.levels.values())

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

    @cached_property
    def is_counted(self) -> bool:
        """Its numbers start near nought, as ids do. Ages and heights start anywhere."""
        low = min(self.numbers, default=-1)
        return 0 <= low <= 1 or (low > 1 and max(self.numbers) >= _COUNTED_SPREAD * low)

    @property
    def holds_codes(self) -> bool:
        """Its numbers are long, and yet recur."""
        are_long = min(self.numbers, default=0) >= _SHORTEST_CODE
        return are_long and len(self.cells) >= _CODE_RECURRENCE * len(self.levels)

    @cached_property
    def is_scattered(self) -> bool:
        """Its integers recur far more often than they just miss each other, as measurements would not."""
        if not self.could_be_ids or max(map(abs, self.numbers), default=0) < _SHORTEST_CODE:
            return False
        counts = Counter(map(int, self.numbers))
        low = min(counts)
        # Rounded measurements keep to a grid. Numbers too long for a float seem to.
        is_on_a_grid = math.gcd(*(number - low for number in counts)) > 1 and max(counts) < EXACT_FLOATS
        hits = sum(count * (count - 1) // 2 for count in counts.values())
        misses = sum(count * counts.get(number + 1, 0) for number, count in counts.items())
        return (
            not is_on_a_grid
            and len(counts) > 2
            and hits >= _CODE_RECURRENCE * (misses + 1)
            and not self._is_heaped
        )

    @cached_property
    def is_spelled_as_ids(self) -> bool:
        """Its cells recur, and are codes such as "U0417" or scattered integers: no words, no measurements."""
        if self.is_clock or not self.repeats:
            return False
        if self.numeric:
            return self.is_scattered
        return all(_CODE.fullmatch(cell) for cell in self.levels)

    @property
    def _is_heaped(self) -> bool:
        """Most of the numbers that recur are round, as those that people report are."""
        recurring = [cell for cell, count in self.levels.items() if count > 1]
        return 2 * sum(cell.endswith("0") for cell in recurring) > len(recurring)

    @cached_property
    def is_time(self) -> bool:
        """Named as a time, or spelled as dates; or holding seconds or milliseconds, unless named as an id."""
        if names_a_time(self.name) or spell_times(self.present):
            return True
        if not self.numbers or not self.could_be_ids:
            return False
        # Under a name, such numbers may be anything. But those of a log come in order, or are called times.
        is_logged = len(self.numbers) >= FEW_LEVELS and self.numbers == sorted(self.numbers)
        is_named_otherwise = names_a_label(self.name) or names_a_code(self.name) or not is_logged
        if self.name and is_named_otherwise and not _ENDS_IN_TIME.search(self.name):
            return False
        low = min(self.numbers)
        high = max(self.numbers)
        return any(
            low / ticks >= EARLIEST_SECOND and high / ticks < LATEST_SECOND for ticks in _TICKS_PER_SECOND
        )

    @cached_property
    def is_clock(self) -> bool:
        """It is a time, or named as a part of one such as the year, or as the round of a study."""
        return self.is_time or names_a_clock(self.name) or names_a_round(self.name)

    @cached_property
    def rises(self) -> bool:
        """Every cell is a number above the last."""
        if len(self.numbers) != len(self.cells):
            return False
        return self.numbers == sorted(set(self.numbers))

    @property
    def numbers_the_lines(self) -> bool:
        """It is the index that R or pandas has written."""
        return (self.is_index or self.name.lower() in _ROW_NUMBER_NAMES) and not self.repeats

    @cached_property
    def named_as_id(self) -> bool:
        """Its name says that it identifies something."""
        if self.is_time:
            return False
        if names_a_label(self.name):
            return True
        roles = find_roles([self.name])
        return bool(roles.rows or roles.cols)

    def counts_the_rounds_of(self, units: "Column") -> bool:
        """Tell whether one unit after another takes most of the same equal steps in it, as in visits."""
        if len(self.numbers) != len(self.cells) or not units.is_in_runs or units.is_constant:
            return False
        rounds = sorted(set(self.numbers))
        steps = {later - earlier for earlier, later in itertools.pairwise(rounds)}
        if len(steps) != 1 or len(rounds) == len(self.cells):
            return False
        for line in range(1, len(self.cells)):
            is_same_unit = units.cells[line] == units.cells[line - 1]
            if is_same_unit and self.numbers[line] <= self.numbers[line - 1]:
                return False
        return len(self.cells) >= _ATTENDED * len(units.levels) * len(rounds)

    def is_monotone_in(self, other: "Column") -> bool:
        """Tell whether its numbers only rise, or only fall, with the `other`'s: as bins and logarithms do."""
        ordered = [own for _, own in sorted(zip(other.numbers, self.numbers, strict=False))]
        return ordered in (sorted(ordered), sorted(ordered, reverse=True))

    def follows_from(self, other: "Column") -> float:
        """Return how sure it is, from 0 to 1, to be a property of the `other`, as a price is of an item."""
        repeats = len(other.cells) - len(other.levels)
        # Where one cell prevails, most lines agree whatever they are of.
        disagreement = 1 - self.matches / max(len(self.cells) * (len(self.cells) - 1), 1)
        all_agree = len(set(zip(other.cells, self.cells, strict=True))) == len(other.levels)
        if other.is_constant or not all_agree:
            return 0.0
        return float(min(max(repeats * disagreement - 1, 0) / (FEWEST_AGREEMENTS - 1), 1))


class Keys:
    """What two columns show of being the ids of entries.

    Attributes
    ----------
    rows, cols : Column
        The two columns.
    size : int
        The number of lines in the sample.
    repeats : int
        How many lines repeat the pair of an earlier one.
    by_chance : float
        How many would, if the columns were independent and that were rare.
    filled_share : float
        How much of their grid the pairs fill.
    """

    def __init__(self, rows: Column, cols: Column) -> None:
        self.rows = rows
        self.cols = cols
        self.size = len(rows.cells)
        distinct = len(set(zip(rows.cells, cols.cells, strict=True)))
        self.repeats = self.size - distinct
        # Two of n lines agree in a column with a chance near matches / n², and there are near n² / 2 twos.
        self.by_chance = rows.matches * cols.matches / (2 * self.size**2)
        self.filled_share = distinct / (len(rows.levels) * len(cols.levels))

    @property
    def have_a_clock(self) -> bool:
        """One of them is a time, or a part of one."""
        return self.rows.is_clock or self.cols.is_clock

    @property
    def are_designed(self) -> bool:
        """The pairs fill much of their grid, as a table's factors do."""
        return self.filled_share >= DESIGNED

    @property
    def are_telling(self) -> bool:
        """Far fewer pairs are repeated than chance would repeat."""
        return self.by_chance >= TELLING and self.repeats <= min(self.by_chance, self.size) / MANY_ROWS

    @property
    def both(self) -> tuple[Column, Column]:
        """The two columns."""
        return self.rows, self.cols
