"""The level and the spread of each column."""

from typing import NamedTuple

import numpy as np

from fpcnum.linalg.sampling import Sampling

ENTRIES_AT_ONCE = 2**18  # This keeps the temporary arrays in the cache.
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
        entries, counts, totals = operator.entries, operator.cols.counts, operator.line_weights()[1]

        def moments(centre: np.ndarray, *powers: int) -> np.ndarray:
            sums = np.zeros((len(powers), entries.length))
            for first in range(0, len(entries.values), ENTRIES_AT_ONCE):
                cols = entries.positions[first : first + ENTRIES_AT_ONCE].astype(np.intp)
                centred = entries.values[first : first + ENTRIES_AT_ONCE] / operator.scale - centre[cols]
                weights = 1 if entries.weights is None else entries.weights[first : first + ENTRIES_AT_ONCE]
                sums += [np.bincount(cols, weights * centred**power, entries.length) for power in powers]
            return operator.allreduce(sums) / np.where(totals > 0, totals, 1)

        (mean,) = moments(np.zeros(entries.length), 1)
        shift, squares = moments(mean, 1, 2)  # About the means, these are free of cancellation.
        mean += shift
        deviation = np.sqrt(np.maximum(squares - shift**2, 0))
        deviation[deviation <= ROUNDING * np.abs(mean)] = 0
        mean[counts == 0] = mean[counts > 0].mean()
        return cls(mean, deviation, counts, counts >= min(FEWEST_FOR_A_UNIT, operator.shape[0] / 2), totals)

    def units(self) -> np.ndarray:
        """Return the deviations. One that is zero or not known is raised to a typical one, or to the mean."""
        logs = np.log(self.deviation[self.deviation > 0])
        typical = np.minimum(np.exp(logs.mean()) if len(logs) else 1, np.abs(self.mean) + (self.mean == 0))
        return np.where(
            self.known & (self.deviation > 0), self.deviation, np.maximum(self.deviation, typical)
        )

    def disparity(self) -> float:
        """Return the standard deviation of the deviations' logarithms, or zero if most are not known."""
        logs = np.log(self.deviation[self.known & (self.deviation > 0)])
        return float(logs.std()) if len(logs) and 2 * self.known.sum() > len(self.known) else 0.0


def moments(table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the columns' means and deviations in a table with gaps. A constant one's is that of rounding."""
    seen = ~np.isnan(table)
    counts = np.maximum(seen.sum(axis=0), 1)
    means = np.sum(table, axis=0, where=seen) / counts
    deviations = np.sqrt(np.sum((table - means) ** 2, axis=0, where=seen) / counts)
    return means, np.maximum(deviations, ROUNDING * (np.abs(means) + (means == 0) * (deviations == 0)))
