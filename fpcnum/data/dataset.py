"""The entries, and one description of them. Nothing further on guesses again what the data is.

Each fact is worked out when it is first asked for, so that an exact fit of a large matrix pays for none.
"""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from fpcnum.data.baseline import ONE_UNIT, Baseline, in_different_units, in_one_unit
from fpcnum.data.events import NO_EVENTS, Events
from fpcnum.data.features import NO_FEATURES, Features
from fpcnum.data.keys import (
    ASIDE,
    MATRIX,
    Keyed,
    Rows,
    aside_keys,
    column_key,
    find_groupings,
    label_keys,
    whole_columns,
)
from fpcnum.data.levels import Columns
from fpcnum.data.limits import memory_shortage
from fpcnum.data.lookups import Lookup, find_lookups, looked_up
from fpcnum.data.order import Clues, Order
from fpcnum.data.ranges import Extremes, Ranges
from fpcnum.data.relations import Relations, find_relations
from fpcnum.data.scales import NormalScores, Powers
from fpcnum.data.schema import Schema, beside_indicators
from fpcnum.data.stamps import FixedSequence, Stamps, find_stamps, row_hashes
from fpcnum.data.table import Traits, has_variables_in_rows
from fpcnum.data.timeline import Timeline
from fpcnum.data.values import Values, kind_of_values
from fpcnum.linalg.gaussian import dense, present
from fpcnum.linalg.holdout import folds
from fpcnum.linalg.lines import alone, cached
from fpcnum.linalg.minor import observed_rank
from fpcnum.linalg.pattern_features import Pattern
from fpcnum.linalg.sampling import Sampling

SPARSEST_TABLE = 1 / 3  # With less observed, few rows hold any given pair of columns.
SPARSEST_MODEST, MOST_MODEST_CELLS = 0.1, 2**20  # A small or narrow matrix is a table from this share on.
FEW_COLUMNS = 48  # Beyond this width, scores and groups each cost as much as all else, and gain little.
LONGEST_SHORT_SIDE = 1024  # A blend has full rank, and its SVD costs the square of this for each line.
WIDEST_NARROW, MOST_GAPS = 256, 64  # A row costs the square of the first and the cube of its gaps.
ENTRIES_PER_PAIR = 3  # A sparser table has a covariance too, given so many entries for each pair of columns.
BYTES_PER_CELL = 200  # The peak of the work on a table, which is that of an autoregression.
FEWEST_FOR_A_PATTERN = 100  # Fewer lines on a side cannot show what their pattern says of them.
HIGH_RANK = 0.25  # A fit with this share of the full rank is no simpler than one that has it all.
UNEVEN = 1e9  # Columns whose sizes differ by more than this would be lost in the rounding of the largest.
SIZED_ROWS = 200  # So many rows show each column's size.
# A narrow matrix's candidates are compared on a third of its rows, but on 40 to 100 for each column, which
# judging a full covariance fairly takes, and on so many entries at least.
SAMPLED_SHARE, ROWS_PER_COLUMN, SAMPLED_ENTRIES = 1 / 3, (40, 100), 120_000


@dataclass(frozen=True, eq=False)
class Dataset:
    """The entries of an `operator`, with the `schema` of their container and any `features` of their lines.

    It `is_symmetric` if each entry stands beside its mirror image.
    The caller may have said whether it is `ordered`. Its lines may have labels, and `resolution` is the
    relative rounding of the values. Entries that are to be ranked come with their `events`.

    The other fields say how it differs from the caller's matrix. Its columns may have been divided by their
    `column_units`. It may be `turned` on its side. If it was `widened` from another, the entries also hold
    the categories' indicators, in further columns, and stand-ins for the censored cells. If it `was_sorted`
    by its stamps, the order of its rows says nothing more than those. Once gaps have been filled by
    `known_lookups`, none is sought again.
    """

    operator: Sampling
    schema: Schema = dataclasses.field(default_factory=Schema)
    features: Features = NO_FEATURES
    ordered: bool | None = None
    row_labels: Any = None
    col_labels: Any = None
    resolution: float = 0.0
    column_units: np.ndarray | None = None
    turned: bool = False
    widened: "Dataset | None" = None
    is_symmetric: bool = False
    was_sorted: bool = False
    known_lookups: list[Lookup] | None = None
    events: Events = NO_EVENTS

    # Other datasets of the same data.

    def evened(self) -> "Dataset":
        """Return a table whose columns are vastly unlike in size with each in a unit of its own."""
        if not self.is_table or not self.operator.count:
            return self
        units = _column_sizes(self.operator)
        if units.max() < UNEVEN * units.min():
            return self
        entries = self.operator.entries
        operator = self.operator.with_values(entries.values / units[entries.positions])
        schema = self.schema
        if schema.censored is not None:
            schema = schema._replace(censored=schema.censored.in_units(units))
        return self.replace(operator=operator, schema=schema, column_units=units)

    def without(self, places: np.ndarray) -> "Dataset":
        """Return the data without the entries at those sorted places."""
        return self.replace(operator=self.operator.without(places, rescaled=True))

    def of_rows(self, marked: np.ndarray) -> "Dataset":
        """Return the `marked` rows of the matrix alone."""
        operator = self.operator.restricted(marked, np.ones(self.shape[1], bool))
        features = self.features
        if features.rows is not None:
            features = features._replace(rows=features.rows[marked])
        return Dataset(operator, features=features, ordered=False)

    def transposed(self) -> "Dataset":
        """Return the matrix on its side."""
        features = Features(self.features.cols, self.features.rows)
        operator = self.operator.transposed()
        labels = self.col_labels, self.row_labels
        return Dataset(
            operator, Schema(), features, self.ordered, *labels, self.resolution, turned=not self.turned
        )

    def in_sequence(self, rows: np.ndarray) -> "Dataset":
        """Return all the rows in an order that their stamps give."""
        features = self.features
        if features.rows is not None:
            features = features._replace(rows=features.rows[rows])
        return self.replace(
            operator=Sampling.of(self.operator.entries.in_sequence(rows)),
            schema=self.schema.in_sequence(rows),
            features=features,
            row_labels=None if self.row_labels is None else self.row_labels[rows],
            was_sorted=True,
        )

    def looked_up(self) -> "Dataset":
        """Return the data with the gaps filled that its `lookups` settle."""
        rows = looked_up(self.rows, self.lookups)
        operator = self.operator if rows.entries is self.operator.entries else Sampling.of(rows.entries)
        return self.replace(operator=operator, schema=rows.schema, known_lookups=self.lookups)

    def with_cells(self, cells: np.ndarray) -> "Dataset":
        """Return the table whose `cells`, like those of `table`, hold indicators and stand-ins too."""
        entries = present(cells)
        old = self.operator.entries
        if old.weights is not None:
            weights = np.ones(cells.shape)
            weights[old.lines(), old.positions] = old.weights
            entries = entries._replace(weights=weights[~np.isnan(cells)])
        entries = entries._replace(values=entries.values * self.scale)
        features = self.features
        if features.cols is not None:
            indicators = cells.shape[1] - self.shape[1]
            features = features._replace(cols=np.pad(features.cols, ((0, indicators), (0, 0))))
        operator = Sampling(entries, scale=self.scale)
        return self.replace(operator=operator, features=features, widened=self.widened or self)

    def replace(self, **changes: Any) -> "Dataset":
        """Return a dataset with other fields, whose facts are worked out afresh."""
        return dataclasses.replace(self, **changes)

    # Facts about any matrix.

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of the operator."""
        return self.operator.shape

    @property
    def scale(self) -> float:
        """The unit in which the operator gives its values."""
        return self.operator.scale

    @property
    def number_count(self) -> int:
        """How many of the columns are numbers. Any others are indicators."""
        return (self.widened or self).shape[1]

    @property
    def source_widths(self) -> list[int]:
        """For each number and each category in turn, how many of the columns it takes."""
        categories = self.schema.categories if self.widened else []
        return [1] * self.number_count + [each.indicator_count for each in categories if each.indicator_count]

    @property
    def is_sharded(self) -> bool:
        """Whether this process holds only some of the rows."""
        return self.operator.allreduce is not alone

    @property
    def has_weights(self) -> bool:
        """Whether the entries have unequal weights."""
        return self.operator.entries.weights is not None

    @property
    def has_gaps(self) -> bool:
        """Whether any cell is missing."""
        return self.operator.count < math.prod(self.shape)

    @cached
    def timeline(self) -> Timeline | None:
        """The events in time, if they have times."""
        return Timeline.of(self.events, self.operator.allreduce)

    @cached
    def values(self) -> Values:
        """Whether the numbers are all yes or no, or all counts."""
        if self.widened is not None:
            return self.widened.values
        return kind_of_values(self.operator)

    @cached
    def columns(self) -> Columns:
        """The level and the spread of each column."""
        return Columns.of(self.operator)

    @property
    def has_unlike_columns(self) -> bool:
        """Whether the columns are different quantities whatever their values: evened out, or indicators."""
        return self.column_units is not None or self.number_count < self.shape[1]

    @cached
    def units_differ(self) -> bool:
        """Whether the columns are different quantities, so that each has a mean and a unit of its own."""
        return self.has_unlike_columns or in_different_units(self.columns)

    @property
    def spreads_differ(self) -> bool:
        """Whether the columns are unlike enough for a fit in their own deviations to be worth a trial."""
        return self.units_differ or self.columns.disparity() > ONE_UNIT

    @cached
    def baseline(self) -> Baseline:
        """The plain mean."""
        return Baseline.of(self.columns, by_column=self.units_differ)

    @property
    def is_narrow(self) -> bool:
        """Whether there are few columns, and rows and entries enough for their full covariance."""
        return is_narrow(self.shape, self.operator.count)

    @property
    def has_covariance(self) -> bool:
        """Whether the columns' covariance can be learned: it is narrow, or a sparser table of few columns."""
        n = self.shape[1]
        has_enough_pairs = 2 <= n <= FEW_COLUMNS and self.operator.count >= ENTRIES_PER_PAIR * n**2
        return self.is_narrow or (has_enough_pairs and self.is_table)

    def is_low_rank(self, rank: int) -> bool:
        """Tell whether a fit of that rank is simpler than one of full rank."""
        return rank < HIGH_RANK * min(self.shape)

    def block_rank(self, tol: float) -> tuple[int, bool]:
        """Return the rank of a fully observed block at a relative `tol`, and whether it can have no more."""
        if tol not in self._block_ranks:
            self._block_ranks[tol] = observed_rank(self.operator, tol)
        return self._block_ranks[tol]

    @cached
    def _block_ranks(self) -> dict[float, tuple[int, bool]]:
        return {}

    @cached
    def is_patterned(self) -> bool:
        """Whether the pattern of the entries has a structure that may say something of their values."""
        if self.operator.count >= SPARSEST_TABLE * math.prod(self.shape):
            return False
        if min(self.shape) < FEWEST_FOR_A_PATTERN:
            return False
        is_telling = Pattern(self.operator).is_telling()
        self.operator.unload()  # The index by column is not needed beside the folds' copies.
        return is_telling

    @cached
    def has_lines_with_only_features(self) -> bool:
        """Whether some row or column has features and no entries."""
        if self.features.rows is not None and not self.operator.rows.counts.all():
            return True
        return self.features.cols is not None and not self.columns.counts.all()

    @cached
    def upright(self) -> "Dataset":
        """The matrix with its variables as columns, for models of rows: itself, or a wide one's transpose."""
        m, n = self.shape
        if self.is_sharded or n < 2 * m:
            return self
        tall = self.transposed()
        if tall.is_narrow or tall.columns.disparity() > ONE_UNIT:
            return tall
        return self

    @cached
    def lies_on_its_side(self) -> bool:
        """Whether the rows are the variables for every model, so that all should see the transpose."""
        m, n = self.shape
        has_columns_of_its_own = self.schema.aside or self.schema.censored or self.column_units is not None
        if self.is_sharded or n < 2 * m or has_columns_of_its_own:
            return False
        if not self.is_table:
            return self.upright is not self
        if has_variables_in_rows(self.numbers()):
            return True
        # Skew and time order are those of one quantity, whose new rows need the same treatment.
        is_one_quantity = self.traits.order is not None or bool(self.traits.powers.skewed.any())
        return not is_one_quantity and self.upright is not self

    def some_rows(self, rng: np.random.Generator) -> np.ndarray:
        """Mark this shard's part of enough rows to compare candidates for a narrow matrix on."""
        m, n = self.shape
        wanted = np.clip(SAMPLED_SHARE * m, ROWS_PER_COLUMN[0] * n, ROWS_PER_COLUMN[1] * n)
        wanted = max(wanted, SAMPLED_ENTRIES * m / self.operator.count)
        drawn = folds(m, int(min(wanted, m)), rng)
        own = self.operator.rows.size
        return np.isin(np.arange(own) + self.operator.before(own), drawn)

    # Facts about a table.

    @property
    def is_table(self) -> bool:
        """Whether the matrix may be worked on as a dense array."""
        return self.why_no_table is None

    @cached
    def why_no_table(self) -> str | None:
        """What keeps the matrix from being worked on as a dense array, if anything does."""
        if self.widened is not None:
            return None
        if self.is_sharded:
            return "the rows are spread over a cluster"
        m, n = self.shape
        if not self.schema.exceeds_its_matrix:
            is_modest = m * n <= MOST_MODEST_CELLS or n <= FEW_COLUMNS
            sparsest = SPARSEST_MODEST if is_modest else SPARSEST_TABLE
            is_sparse = self.operator.count < sparsest * m * n
            # A series has its neighbours to go by, however few values there are in a row.
            is_series = self.ordered or n == 1 or (is_sparse and is_modest and bool(self.stamps))
            if is_sparse and not is_series:
                return f"under {sparsest:.0%} of the cells are observed"
            if min(m, n) > LONGEST_SHORT_SIDE:
                return f"there are over {LONGEST_SHORT_SIDE:,} rows and columns"
        width = n + sum(column.indicator_count for column in self.schema.categories)
        return memory_shortage(BYTES_PER_CELL * m * width, f"a dense {m:,} × {width:,} table")

    def numbers(self, unit: float | None = None) -> np.ndarray:
        """Return the numbers in that unit or the operator's, with NaN in the gaps and any stand-ins."""
        if self.widened is not None:
            return self.widened.numbers(unit)
        unit = unit or self.scale
        table = dense(self.operator.entries, unit)
        censored = self.schema.censored
        if censored is not None:
            table[censored.cells] = censored.stand_ins() / unit
        return table

    def table(self) -> np.ndarray:
        """Return the `numbers` beside the categories' indicators."""
        return beside_indicators(self.numbers(), self.schema.categories)

    @cached
    def ranges(self) -> Ranges:
        """What each column of numbers can hold, in the caller's units."""
        if self.widened is not None:
            return self.widened.ranges
        numbers = self.numbers(1.0)
        if self.column_units is not None:
            numbers *= self.column_units
        return Ranges.of(numbers, self.schema.censored)

    @cached
    def extremes(self) -> Extremes:
        """How far each column's values reach, in the operator's units."""
        are_sizes = self.sizes.skewed  # They take a dense table of their own, which is freed before the next.
        return Extremes.of(dense(self.operator.entries, self.scale), are_sizes)

    @cached
    def traits(self) -> Traits:
        """The skew and the order of the numbers."""
        if self.widened is not None:
            return self.widened.traits
        named = [*aside_keys(self.schema, "category", "group"), *label_keys(self.row_labels)]
        keys = [keyed.codes for keyed in named if keyed.size > 1]
        whole = self.ranges.whole  # It takes a dense table of its own, which is freed before the next.
        return Traits.of(
            self.numbers(), whole, Clues(keys, self.stamps, self._lots, not self.was_sorted), self.ordered
        )

    @property
    def rows(self) -> Rows:
        """All that is given of the rows, in the caller's units."""
        if self.widened is not None:
            return self.widened.rows
        entries = self.operator.entries
        if self.column_units is not None:
            entries = entries._replace(values=entries.values * self.column_units[entries.positions])
        return Rows(entries, self.schema, self.row_labels)

    @cached
    def stamps(self) -> list[Stamps]:
        """The ways in which the rows are dated."""
        if self.widened is not None:
            return self.widened.stamps
        if self.ordered is False or self.is_symmetric or (self.row_labels is None and not self.schema.aside):
            return []
        return find_stamps(self.rows, self.col_labels)

    @cached
    def _lots(self) -> np.ndarray | None:
        return row_hashes(self.rows, self.features.rows) if self.stamps else None

    def fixed_sequence(self) -> FixedSequence | None:
        """Return an order of stamped rows that does not depend on the one they came in.

        Rows stay as they are if that is clearly their order in time, whatever their stamps say.
        """
        if not self.is_table or self._lots is None:
            return None
        order = self.evened().order
        if order is not None and order.runs_down_rows and order.times is None:
            return None
        return FixedSequence.of(self.stamps, self._lots)

    @cached
    def keys(self) -> list[Keyed]:
        """What may sort a table's rows into levels: groups, times, labels, categories, whole numbers."""
        if self.widened is not None:
            return self.widened.keys
        if not self.is_table or self.is_symmetric or not self.shape[1] <= min(WIDEST_NARROW, self.shape[0]):
            return []
        rows = self.rows
        found = [*aside_keys(self.schema, "group"), *label_keys(self.row_labels)]
        if self.schema.cells_of("time") and self.order is None:  # Times that follow no course may yet differ.
            found += aside_keys(self.schema, "time")
        found += aside_keys(self.schema, "category")
        if self.shape[1] <= FEW_COLUMNS:
            found += [column_key(rows.entries, j) for j in whole_columns(rows.entries)]
        return [keyed for keyed in found if keyed.recurs]

    @cached
    def groupings(self) -> list[Keyed]:
        """The keys that name groups of like rows. A category has indicators instead; an id has no gaps."""
        if self.widened is not None:
            return self.widened.groupings
        categories = [column.name for column in self.schema.aside if column.kind == "category"]
        keys = [each for each in self.keys if each.key.home != ASIDE or each.key.name not in categories]
        keys = [each for each in keys if each.key.home != MATRIX or each.codes.min() >= 0]
        return find_groupings(beside_indicators(self.numbers(), self.schema.categories), keys) if keys else []

    @cached
    def lookups(self) -> list[Lookup]:
        """The columns that are functions of one of the `keys`."""
        if self.known_lookups is not None:
            return self.known_lookups
        if self.widened is not None:
            return self.widened.lookups
        return find_lookups(self.rows, self.keys) if self.keys else []

    @property
    def looked_up_columns(self) -> list[int]:
        """The columns of numbers that are such functions."""
        return sorted({lookup.target.name for lookup in self.lookups if lookup.target.home == MATRIX})

    @property
    def order(self) -> Order | None:
        """The order in time, if there is one."""
        return self.traits.order

    @cached
    def as_given(self) -> Powers:
        """The scale that changes nothing."""
        return Powers.none(self.shape[1])

    @cached
    def powers(self) -> Powers:
        """The logarithms or roots that make the columns more Gaussian."""
        if not self.traits.powers.skewed.any():
            return self.as_given
        return self.traits.powers.padded(self.shape[1])

    @cached
    def powers_are_in_one_unit(self) -> bool:
        """Whether the columns are alike in spread and in level on the scale of the `powers`."""
        return in_one_unit(self.powers.forward(dense(self.operator.entries, self.scale)))

    @cached
    def sizes(self) -> Powers:
        """The logarithms of the columns that span orders of magnitude, in which those are judged."""
        return self.traits.sizes.padded(self.shape[1])

    @property
    def has_only_sizes(self) -> bool:
        """Whether every column spans orders of magnitude, so that its values change by factors."""
        return bool(self.sizes.skewed.all())

    @property
    def is_skewed(self) -> bool:
        """Whether some column is nearer to Gaussian in logarithms or roots."""
        return bool(self.powers.skewed.any())

    @cached
    def scores(self) -> NormalScores:
        """The columns' normal scores."""
        return NormalScores.of(dense(self.operator.entries, self.scale))

    @cached
    def relations(self) -> Relations | None:
        """The exact relations among some columns of numbers."""
        if self.widened is not None:
            return self.widened.relations
        if not self.is_table or self.shape[1] > min(WIDEST_NARROW, self.shape[0]):
            return None
        return find_relations(dense(self.operator.entries, self.scale), self.resolution)


def is_narrow(shape: tuple[int, int], count: int) -> bool:
    """Tell whether a matrix with so many entries has few columns, and enough of each row."""
    m, n = shape
    return 2 <= n <= min(WIDEST_NARROW, m - 1) and count >= m * max(SPARSEST_TABLE * n, n - MOST_GAPS)


def _column_sizes(operator: Sampling) -> np.ndarray:
    """Return a power of two near each column's typical size, so that dividing by it rounds nothing."""
    entries = operator.entries
    starts, ends = entries.indptr[:-1], entries.indptr[1:]
    step = max(len(starts) // SIZED_ROWS, 1)
    places = np.concatenate([np.arange(*span) for span in zip(starts[::step], ends[::step], strict=True)])
    places = places[entries.values[places] != 0]
    _, exponents = np.frexp(entries.values[places])
    # The mean exponent is hardly moved by a wrong value, or by a marker for gaps such as 1e30.
    counts = np.bincount(entries.positions[places], minlength=entries.length)
    means = np.bincount(entries.positions[places], exponents, entries.length) / np.maximum(counts, 1)
    if counts.any():
        means[counts == 0] = np.median(means[counts > 0])
    return np.ldexp(1.0, np.round(means).astype(int) - 1)
