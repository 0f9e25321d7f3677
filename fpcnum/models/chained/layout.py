"""From a model's rows to the chain's columns, and from the chain's states back to models."""

from collections.abc import Iterator

import numpy as np

from fpcnum.data.keys import ASIDE, MATRIX
from fpcnum.data.ranges import Ranges
from fpcnum.data.relations import find_relations
from fpcnum.data.schema import Censored
from fpcnum.linalg.gaussian import dense
from fpcnum.models.chained.chain import Chain
from fpcnum.models.chained.column import DrawnColumn, Levels
from fpcnum.models.chained.context import Surroundings
from fpcnum.models.chained.numbers import Given, Numbers
from fpcnum.models.chained.rows import Cells, KeptRows
from fpcnum.models.chained.totals import Totals
from fpcnum.models.model import DrawnTable, Model


class _Table:
    """The fitted rows above any new ones, with the variables as columns, in the chain's order."""

    def __init__(self, kept: KeptRows, estimators: list[Model]) -> None:
        self.kept = kept
        self.parts: list[Cells] = [kept.fitted] if kept.new is None else [kept.fitted, kept.new]
        self.estimators = estimators
        numbers = self._stacked([dense(part.numbers, 1.0) for part in self.parts])
        self.fitted_count = len(numbers) if kept.new is None else len(kept.fitted.numbers.indptr) - 1
        levels = [np.concatenate(codes) for codes in zip(*(part.levels for part in self.parts), strict=True)]
        self.context = Surroundings(np.arange(len(numbers)) < self.fitted_count, levels, kept.time)
        self.sequence = self.context.sequence
        self.places = np.argsort(self.sequence)
        self.numbers = numbers[self.sequence]
        blocks = [each.block(np.arange(each.shape[0]), np.arange(each.shape[1])) for each in self.estimators]
        self.estimates = self._stacked(blocks)[self.sequence]

    def _stacked(self, tables: list[np.ndarray]) -> np.ndarray:
        return tables[0].T if self.kept.turned else np.vstack(tables)

    def weights(self) -> np.ndarray | None:
        """Return the entries' weights, if the fitted rows have any. Nothing is learned from the others."""
        entries = self.kept.fitted.numbers
        if entries.weights is None:
            return None
        weights = self._stacked([dense(entries._replace(values=entries.weights), entries.weights.mean())])
        new_rows = ((0, len(self.numbers) - len(weights)), (0, 0))
        return np.pad(np.nan_to_num(weights, nan=1), new_rows, constant_values=1)[self.sequence]

    def censored(self) -> Censored | None:
        """Return the censored cells."""
        found = []
        for first, part in zip((0, self.fitted_count), self.parts, strict=False):
            if (limits := part.limits) is not None:
                found.append(limits._replace(rows=self.places[limits.rows + first]))
        return Censored.joined(found)

    def features(self) -> np.ndarray:
        """Return the rows' features, of which there may be none."""
        given = [part.features for part in self.parts if part.features is not None]
        return np.vstack(given)[self.sequence] if given else np.zeros((len(self.numbers), 0))

    def categories(self) -> Iterator[Levels]:
        """Yield a column for each category."""
        for k, category in enumerate(self.kept.fitted.categories):
            codes = np.concatenate([part.categories[k].codes for part in self.parts])
            filled = np.concatenate([each.filled_categories()[k].codes for each in self.estimators])
            traits = np.eye(len(category.levels))[:, 1:]
            yield Levels(filled[self.sequence], codes[self.sequence] < 0, traits, self.context)


def drawn_tables(kept: KeptRows, estimators: list[Model], rng: np.random.Generator) -> Iterator[Model]:
    """Yield draws of any new rows, and else of the fitted ones. Each part has one of the `estimators`."""
    table = _Table(kept, estimators)
    if kept.is_exact:
        table.numbers = np.where(np.isnan(table.numbers), table.estimates, table.numbers)
    censored = table.censored()
    ranges = _ranges(table, censored)
    totals = None
    m, n = table.numbers.shape
    if 1 < n <= min(Totals.WIDEST, m) and not kept.is_exact:
        relations = find_relations(table.numbers[table.context.is_fitted], kept.resolution)
        if relations is not None:
            totals = Totals(relations, table.numbers, table.estimates, ranges)
    numbers = list(_number_columns(table, totals, ranges, censored))
    categories = list(table.categories())

    named: dict[tuple, DrawnColumn] = {(MATRIX, j): column for j, column in enumerate(numbers)}
    named |= {(ASIDE, each.name): own for each, own in zip(kept.fitted.categories, categories, strict=True)}
    for lookup in kept.lookups:
        key = named.get((lookup.key.home, lookup.key.name))
        target = named.get((lookup.target.home, lookup.target.name))
        if target is not None:
            target.is_a_function_of(key)
    free = [column for j, column in enumerate(numbers) if totals is None or j not in totals.dependent]
    groups = [named.get((key.home, key.name)) for key in kept.keys]
    columns = [column for column in (*free, *categories) if len(column.gaps) or column not in groups]
    chain = Chain(columns, table.features(), table.context, rng)

    own_rows = table.places if kept.new is None else table.places[table.fitted_count :]
    while True:
        chain.advance()
        drawn = np.column_stack([table.numbers[:, :0], *(column.values for column in numbers)])
        if totals is not None:
            totals.impose(drawn, np.column_stack([column.deviations for column in numbers]))
        pairs = zip(kept.fitted.categories, categories, strict=True)
        filled = tuple(category.with_codes(own.codes[own_rows]) for category, own in pairs)
        yield DrawnTable(drawn[own_rows].T if kept.turned else drawn[own_rows], filled)


def _ranges(table: _Table, censored: Censored | None) -> Ranges:
    numbers = table.numbers.copy()
    if censored is not None:
        numbers[censored.cells] = censored.stand_ins()
    return Ranges.of(numbers[table.context.is_fitted], censored)


def _number_columns(
    table: _Table, totals: Totals | None, ranges: Ranges, censored: Censored | None
) -> Iterator[Numbers]:
    numbers = table.numbers if totals is None else totals.known
    weights = table.weights()
    for j in range(numbers.shape[1]):
        given = Given(
            values=numbers[:, j],
            estimates=table.estimates[:, j],
            ranges=ranges.at(np.array([j])),
            weights=None if weights is None else weights[:, j],
            censored=None if censored is None else Censored.joined([censored.only(censored.cols == j)]),
        )
        yield Numbers(given, table.context)
