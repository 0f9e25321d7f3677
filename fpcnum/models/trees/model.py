"""A Gaussian of a table's rows, and two passes of boosted trees over its estimates."""

from dataclasses import dataclass

import numpy as np

from fpcnum._records import Record
from fpcnum.linalg.conditioning import conditioned
from fpcnum.linalg.trees import summed_leaves
from fpcnum.models.model import DenseRows, Moments

SECOND_SHARE = 0.5  # The two passes err about equally, and in different ways.


@dataclass(frozen=True, eq=False)
class Forest(Record, form="forest", fields="roots nodes values remaining"):
    """Trees as `linalg.trees` reads them. They leave the `remaining` share of their target's variance."""

    roots: np.ndarray
    nodes: np.ndarray
    values: np.ndarray
    remaining: float

    def predict(self, table: np.ndarray) -> np.ndarray:
        """Return their sum for each row."""
        return summed_leaves(table, self.roots, self.nodes, self.values)


@dataclass(frozen=True, eq=False)
class Boosted(Record, form="boosted", fields="means units centre covariance sources first second"):
    """Rows are standardised by `means` and `units`. The indicators of one category have the same source.

    A column's `first` forest corrects the Gaussian's estimate, from that and the row's values. Its `second`
    predicts it afresh from the other columns as the first pass has filled them.
    """

    means: np.ndarray
    units: np.ndarray
    centre: np.ndarray
    covariance: np.ndarray
    sources: np.ndarray
    first: list[Forest | None]
    second: list[Forest | None]

    def for_the_first(self, standardised: np.ndarray, j: int) -> np.ndarray:
        """Return rows with the Gaussian's estimate in column j, as if that had been a gap in all of them."""
        table = np.where(self.sources == self.sources[j], np.nan, standardised)
        table[:, j] = (
            conditioned(table, self.centre, self.covariance, scatter=False).filled[:, j] + self.centre[j]
        )
        return table

    def for_the_second(self, filled: np.ndarray, j: int) -> np.ndarray:
        """Return filled rows without column j."""
        return filled[:, self.sources != self.sources[j]]

    def first_pass(self, standardised: np.ndarray) -> Moments:
        """Return the rows with corrected estimates in their gaps."""
        gaps = np.isnan(standardised)
        found = conditioned(standardised, self.centre, self.covariance, scatter=False)
        mean = np.where(gaps, found.filled + self.centre, standardised)
        variance = found.variance.astype(float)
        for j, forest in enumerate(self.first):
            if forest is not None:
                rows = np.flatnonzero(gaps[:, j])
                table = standardised[rows]
                table[:, j] = mean[rows, j]
                mean[rows, j] += forest.predict(table)
                variance[rows, j] *= forest.remaining
        return Moments(mean, variance)

    def in_rows(self, rows: DenseRows, unit: float = 1.0) -> Moments:
        """Return the moments of the gaps in each row, given its values. It has the rows' own unit."""
        standardised = (rows.table - self.means) / self.units
        filled, variance = self.first_pass(standardised)
        mean = filled.copy()
        for j, forest in enumerate(self.second):
            if forest is not None:
                gaps = np.isnan(standardised[:, j])
                afresh = forest.predict(self.for_the_second(filled[gaps], j))
                mean[gaps, j] += SECOND_SHARE * (afresh - filled[gaps, j])
        return Moments(mean * self.units + self.means, variance * self.units**2)
