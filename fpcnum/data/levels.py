"""The level and the spread of each column."""

from typing import NamedTuple

import numpy as np

from fpcnum.linalg.sampling import Sampling

ROUNDING = 1e-13  # A deviation under this share of the mean is that of a constant column.
FEWEST_FOR_A_UNIT = 10  # Fewer entries say little of a column's deviation, unless they are most of it.
SIGNIFICANCE = 3  # So many standard errors are put down to chance.
NEGLIGIBLE = 1e-100  # This stands in for a zero that would be divided by, and can still be squared.


class Columns(NamedTuple):
    """Each column's mean, standard deviation and count, and whether that suffices for them to be `known`.

    Means and deviations follow any weights, whose sums are the `totals`. An empty column has the others'
    mean. The deviation is zero where the values do not differ.
    """

    mean: np.ndarray
    deviation: np.ndarray
    counts: np.ndarray
    known: np.ndarray
    totals: np.ndarray

    @classmethod
    def of(cls, operator: Sampling) -> "Columns":
        """Measure the columns, in the operator's units."""
        m, n = operator.shape
        counts = operator.cols.counts
        totals = operator.line_weights()[1]
        divisors = np.where(totals > 0, totals, 1)

        mean, _ = _power_sums(operator, np.zeros(n)) / divisors
        # About the means, these are free of cancellation.
        shift, mean_square = _power_sums(operator, mean) / divisors
        mean += shift
        deviation = np.sqrt(np.maximum(mean_square - shift**2, 0))

        is_constant = deviation <= ROUNDING * np.abs(mean)
        deviation[is_constant] = 0
        if counts.any():
            mean[counts == 0] = mean[counts > 0].mean()
        known = counts >= min(FEWEST_FOR_A_UNIT, m / 2)
        return cls(mean, deviation, counts, known, totals)

    def units(self) -> np.ndarray:
        """Return the deviations. One that is zero or not known is raised to a typical one, or to the mean."""
        varies = self.deviation > 0
        typical = 1.0
        if varies.any():
            typical = np.exp(np.log(self.deviation[varies]).mean())
        magnitudes = np.where(self.mean == 0, 1, np.abs(self.mean))
        floors = np.minimum(typical, magnitudes)
        return np.where(self.known & varies, self.deviation, np.maximum(self.deviation, floors))

    def disparity(self) -> float:
        """Return the standard deviation of the deviations' logarithms, or zero if most are not known."""
        deviations = self.deviation[self.known & (self.deviation > 0)]
        most_are_known = 2 * self.known.sum() > len(self.known)
        if not len(deviations) or not most_are_known:
            return 0.0
        return float(np.log(deviations).std())


def _power_sums(operator: Sampling, centre: np.ndarray) -> np.ndarray:
    """Return the columns' weighted sums of their values less the `centre`, and of the squares of those."""
    entries = operator.entries
    return operator.rows.moments(entries.values, entries.weights, operator.scale, centre)


def moments(table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the columns' means and deviations in a table with gaps. A constant one's is that of rounding."""
    seen = ~np.isnan(table)
    counts = np.maximum(seen.sum(axis=0), 1)
    means = np.sum(table, axis=0, where=seen) / counts
    squares = np.sum((table - means) ** 2, axis=0, where=seen)
    deviations = np.sqrt(squares / counts)
    # A column of zeros has no size of its own to be rounded, and takes that of one.
    all_zero = (means == 0) & (deviations == 0)
    magnitudes = np.where(all_zero, 1, np.abs(means))
    return means, np.maximum(deviations, ROUNDING * magnitudes)
