"""What a fit knows about a table beyond a product of factors."""

import dataclasses
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from fpcnum.data.annex import Annex, Category, most_likely
from fpcnum.data.ranges import Kinds
from fpcnum.linalg.compressed import Compressed
from fpcnum.linalg.gaussian import dense
from fpcnum.models.blend.rows import Blend
from fpcnum.models.factors.point import FactorModel


@dataclass(frozen=True, eq=False)
class Cellwise(FactorModel):
    """An estimate and a `deviation` for every cell. One factor is the table, and the other an identity.

    `unseen` holds the deviations of a row never seen. New rows are filled by the `TableFit`.
    """

    ROW_FIELDS: ClassVar[tuple[str, ...]] = ("left", "deviation")

    deviation: np.ndarray
    unseen: np.ndarray

    @classmethod
    def of(
        cls, estimate: np.ndarray, deviation: np.ndarray, scale: float, blank: np.ndarray | None = None
    ) -> Self:
        """Build the model of a table in units of `scale`. A row never seen is `blank`, or else the mean."""
        prior, unseen = (estimate.mean(axis=0), estimate.std(axis=0)) if blank is None else blank
        table, noise = np.vstack([estimate, prior]), float(np.sum(deviation**2) / max(deviation.size, 1))
        m, n = table.shape
        left, right = (table, np.eye(n)) if m >= n else (np.eye(m), np.ascontiguousarray(table.T))
        centre, covariance = right.sum(axis=0) / max(n, 1), np.zeros((min(m, n),) * 2)
        return cls(left[:-1], right, left[-1], centre, covariance, noise, scale, deviation, unseen)

    def std(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        """Return the standard deviation of a new observation at each pair."""
        anywhere = np.sqrt(np.mean(self.unseen**2) + np.var(self.right @ self.left_mean))
        known = np.where(rows < 0, self.unseen[cols], self.deviation[rows, cols])
        return np.where(cols < 0, anywhere, known) * self.scale


@dataclass(frozen=True, eq=False)
class TableFit:
    """The `kinds` of a table's numbers, its filled `categories`, and any `blend` for new rows.

    The blend works on the numbers in units of `scale`, beside the categories' indicators. If it was of the
    transpose, new rows are left to the `plain` model.
    """

    kinds: Kinds
    categories: tuple[Category, ...] = ()
    blend: Blend | None = None
    scale: float = 1.0
    plain: FactorModel | None = None

    def at(self, rows: np.ndarray, annex: Annex) -> list[Category]:
        """Return the filled categories in those rows, at their places in the `annex`'s container."""
        places = {column.name: column.place for column in annex.text}
        return [
            Category(
                name,
                places[name],
                column.levels,
                np.append(column.codes, np.bincount(column.codes).argmax())[rows],
            )
            for column in self.categories
            if (name := column.name) in places
        ]

    def fold_in(self, model: FactorModel, entries: Compressed, annex: Annex) -> tuple[Self, FactorModel]:
        """Return the same for new rows, and the `model` of their numbers."""
        if self.blend is None:
            return self, (self.plain or model).fold_in(entries)
        table, blended = self._blended(self.blend, entries, annex)
        return table, blended if isinstance(model, Cellwise) else model.fold_in(entries)

    def _blended(self, blend: Blend, entries: Compressed, annex: Annex) -> tuple[Self, Cellwise]:
        """Fill new rows. A level never seen counts as a gap."""
        m, n, given = len(entries.indptr) - 1, entries.length, {column.name: column for column in annex.text}
        categories = [
            column.with_codes(np.append(column.levels.get_indexer(new.levels), -1)[new.codes])
            if (new := given.get(column.name))
            else column.with_codes(np.full(m, -1))
            for column in self.categories
        ]
        table = expanded(dense(entries, self.scale), categories)
        if entries.weights is None:
            limits = annex.limits and annex.limits._replace(limits=annex.limits.limits / self.scale)
            estimate, deviation = blend.given(table, limits)
        else:
            weights = np.ones(table.shape)
            weights[entries.lines(), entries.positions] = entries.weights
            estimate, deviation = blend.weighing(table, weights[~np.isnan(table)])
        filled = dataclasses.replace(self, categories=most_likely(categories, estimate[:, n:]))
        return filled, Cellwise.of(estimate[:, :n], deviation[:, :n], self.scale, blend.blank(n))


def expanded(numbers: np.ndarray, categories: list[Category]) -> np.ndarray:
    """Return a table's numbers beside its categories' indicators."""
    return np.hstack([numbers, *(column.indicators() for column in categories)])
