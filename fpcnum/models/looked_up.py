"""A model whose estimates give way to what follows from other columns."""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fpcnum.data.keys import ASIDE, MATRIX, Rows
from fpcnum.data.lookups import UNKNOWN, Lookup, looked_up
from fpcnum.data.schema import Coded
from fpcnum.models.model import Model, NewRows
from fpcnum.models.wrapper import Wrapper

# What the rows of a level share where none of them has a value: their mean estimate, the first one's draw,
# or nothing, since new rows are filled one by one.
MEAN, FIRST, NOTHING = "mean", "first", "nothing"


class _Settled(NamedTuple):
    """Whole `columns` by position, with NaN where the inner model stands; the `sure` cells; and levels."""

    columns: dict[int, np.ndarray]
    sure: dict[int, np.ndarray]
    categories: tuple[Coded, ...]


@dataclass(frozen=True, eq=False)
class WithLookups(Wrapper, form="with lookups", fields="lookups keys targets sharing"):
    """Each of the `lookups` has the rows' codes of its key and of its target, as far as they are known."""

    lookups: list[Lookup]
    keys: list[np.ndarray]
    targets: list[np.ndarray]
    sharing: str

    @classmethod
    def of(cls, inner: Model, lookups: list[Lookup], rows: Rows, sharing: str = MEAN) -> "WithLookups":
        """Wrap the model of `rows` in which all has been `looked_up`."""
        keys = [lookup.key.codes(rows).astype(np.int32) for lookup in lookups]
        targets = [lookup.target.codes(rows).astype(np.int32) for lookup in lookups]
        return cls(inner, lookups, keys, targets, sharing)

    @cached_property
    def _settled(self) -> _Settled:
        categories = {each.name: each for each in self.inner.filled_categories()}
        found = _Settled({}, {}, ())
        for lookup, key_codes, target_codes in zip(self.lookups, self.keys, self.targets, strict=True):
            key, target = lookup.key, lookup.target
            is_sure = lookup.at(key_codes) >= 0
            if key.home == ASIDE and key.name in categories:
                # Where both are missing, the target follows the key's fill, so that the two agree.
                guesses = Coded(key.name, key.levels, key_codes).recoded(categories[key.name]).codes
                key_codes = np.where((key_codes < 0) & (target_codes < 0), guesses, key_codes)
            if target.home == MATRIX:
                self._settle_numbers(found, lookup, key_codes, is_sure)
            else:
                known = Coded(target.name, target.levels, target_codes)
                categories[target.name] = self._with_levels(
                    lookup, key_codes, known, categories.get(target.name)
                )
        return found._replace(categories=tuple(categories.values()))

    def _settle_numbers(
        self, found: _Settled, lookup: Lookup, codes: np.ndarray, is_sure: np.ndarray
    ) -> None:
        j = lookup.target.name
        answers = lookup.at(codes)
        column = found.columns.setdefault(j, np.full(len(codes), np.nan))
        was_sure = found.sure.get(j, np.zeros(len(codes), bool))
        follows = (answers >= 0) & ~was_sure
        column[follows] = lookup.target.levels[answers[follows]]
        found.sure[j] = was_sure | is_sure

        rows = np.flatnonzero((answers == UNKNOWN) & np.isnan(column))
        if len(rows) and self.sharing != NOTHING:
            estimates = self.inner.predict(rows, np.full(len(rows), j))
            _, firsts, levels = np.unique(codes[rows], return_index=True, return_inverse=True)
            means = np.bincount(levels, estimates) / np.bincount(levels)
            column[rows] = (means if self.sharing == MEAN else estimates[firsts])[levels]

    def _with_levels(self, lookup: Lookup, codes: np.ndarray, known: Coded, filled: Coded | None) -> Coded:
        """Return a category, or a group, which only lookups can fill and which may keep gaps."""
        own = known.codes.copy() if filled is None else known.recoded(filled).codes
        answers = lookup.at(codes)
        follows = (known.codes < 0) & (answers >= 0)
        own[follows] = answers[follows]

        rows = np.flatnonzero((answers == UNKNOWN) & (known.codes < 0) & (own >= 0))
        if len(rows) and self.sharing != NOTHING:
            _, firsts, levels = np.unique(codes[rows], return_index=True, return_inverse=True)
            votes = np.zeros((len(firsts), len(known.levels)))
            np.add.at(votes, (levels, own[rows]), 1)
            own[rows] = (votes.argmax(axis=1) if self.sharing == MEAN else own[rows][firsts])[levels]
        return known.with_codes(own)

    def predict(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        """Return the estimate at pairs of positions."""
        estimates = self.inner.predict(rows, cols)
        for j, column in self._settled.columns.items():
            np.copyto(estimates, column[rows], where=(cols == j) & (rows >= 0) & ~np.isnan(column[rows]))
        return estimates

    def std(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray | None:
        """Return any error bars. What follows from a value has none."""
        std = self.inner.std(rows, cols)
        if std is not None:
            for j, is_sure in self._settled.sure.items():
                std[(cols == j) & (rows >= 0) & is_sure[rows]] = 0
        return std

    def block(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        """Return the estimates in all the cells of those rows and columns."""
        estimates = self.inner.block(rows, cols)
        for j, column in self._settled.columns.items():
            own = np.where(rows < 0, np.nan, column[rows])[:, None]
            np.copyto(estimates, own, where=(cols == j) & ~np.isnan(own))
        return estimates

    def filled_categories(self) -> tuple[Coded, ...]:
        """Return the categories, and the groups that follow from another column."""
        return self._settled.categories

    def draws(self, rng: np.random.Generator) -> Iterator[Model]:
        """Yield draws that keep the lookups."""
        sharing = FIRST if self.sharing == MEAN else self.sharing
        return (dataclasses.replace(self, inner=drawn, sharing=sharing) for drawn in self.inner.draws(rng))

    def given(self, new: NewRows) -> "WithLookups":
        """Return the model of new rows."""
        rows = looked_up(new.rows, self.lookups)
        inner = self.inner.given(new._replace(entries=rows.entries, schema=rows.schema))
        return self.of(inner, self.lookups, rows, NOTHING)

    def is_sound(self) -> bool:
        """Tell whether every row has its codes."""
        lengths = {len(codes) for codes in (*self.keys, *self.targets)}
        return lengths == {self.shape[0]} and self.inner.is_sound()
