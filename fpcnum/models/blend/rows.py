"""The weighted mean of several models of a table's rows, with calibrated error bars."""

from dataclasses import dataclass

import numpy as np

from fpcnum._records import Record
from fpcnum.data.relations import Relations
from fpcnum.data.scales import Scale
from fpcnum.data.schema import Censored
from fpcnum.linalg.lines import Pair
from fpcnum.models.blend.space import Space, averaged
from fpcnum.models.model import DenseRows, Moments, RowModel


@dataclass(frozen=True, eq=False)
class Member(Record, form="member", fields="scale model unit"):
    """A `model` of a table's rows, which reads them on a `scale` and in a `unit`."""

    scale: Scale
    model: RowModel
    unit: float

    def in_rows(self, rows: DenseRows) -> Moments:
        """Return the moments of new rows, on its scale."""
        return self.model.in_rows(rows._replace(table=self.scale.forward(rows.table)), self.unit)

    def estimates(self, found: Moments) -> np.ndarray:
        """Return a table's means, from its scale."""
        return self.scale.back(found.mean, np.arange(found.mean.shape[1]))


@dataclass(frozen=True, eq=False)
class Blend(Record, form="blend", fields="space members weights inflation typical relations"):
    """Fills each row by itself. The `members` have `weights` in each column; the first smooths the values.

    Variances in the gaps are multiplied by each column's `inflation`; elsewhere they are its `typical` one.
    The estimates keep any exact `relations`.
    """

    space: Space
    members: list[Member]
    weights: np.ndarray
    inflation: np.ndarray
    typical: np.ndarray
    relations: Relations | None

    @property
    def smoother(self) -> Member:
        """The member that estimates the observed cells."""
        return self.members[0]

    def in_rows(self, rows: DenseRows, censored: Censored | None = None) -> Pair:
        """Return the estimates and the error bars in new rows."""
        beyond = None
        if censored is not None:
            beyond = self.space.beyond(censored, self.smoother.in_rows(rows), self.smoother.scale)
            table = rows.table.copy()
            table[censored.cells] = beyond.mean
            rows = rows._replace(table=table)
        if rows.weights is not None:
            rows = self._discounted(rows)
        cells = np.nonzero(np.isnan(rows.table))
        _, cols = cells
        smooth = self.smoother.in_rows(rows)

        def part(member: Member) -> Moments:
            found = smooth if member is self.smoother else member.in_rows(rows)
            return self.space.carried(found, member.scale, cells)

        by_member = zip(self.weights, self.members, strict=True)
        gaps = averaged((weights[cols], part(member)) for weights, member in by_member)
        gaps = gaps._replace(variance=gaps.variance * self.inflation[cols])
        return self.finished(rows.table, self.smoother.estimates(smooth), gaps, censored, beyond)

    def _discounted(self, rows: DenseRows) -> DenseRows:
        """Move each value of little weight towards the smoother's estimate, since not all take weights."""
        assert rows.weights is not None
        estimates = self.smoother.estimates(self.smoother.in_rows(rows))
        is_light = rows.weights < 1
        moved = estimates + (rows.table - estimates) * rows.weights
        return rows._replace(table=np.where(is_light, moved, rows.table), weights=None)

    def blank(self, width: int) -> Pair:
        """Return the estimates and the error bars in the first columns of a row without values."""
        estimate, deviation = self.in_rows(DenseRows(np.full((1, len(self.typical)), np.nan)))
        return estimate[0, :width], deviation[0, :width]

    def finished(
        self,
        table: np.ndarray,
        smooth: np.ndarray,
        gaps: Moments,
        censored: Censored | None,
        beyond: Moments | None,
    ) -> Pair:
        """Join the `smooth` estimates of the values with the moments of `gaps` and of cells `beyond`."""
        missing = np.isnan(table)
        found = Moments(self.space.logs.forward(smooth).copy(), np.tile(self.typical, (len(table), 1)))
        found.mean[missing] = gaps.mean
        found.variance[missing] = gaps.variance
        estimate, deviation = self.space.restored(found)
        if self.relations is not None:
            self.relations.impose(table, estimate, deviation, (self.space.low, self.space.high))
        if censored is not None and beyond is not None:
            estimate[censored.cells] = beyond.mean
            deviation[censored.cells] = np.sqrt(beyond.variance)
        return estimate, deviation
