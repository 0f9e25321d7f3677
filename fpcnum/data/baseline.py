"""The plain mean that every fit has to beat: that of all the entries, or of each column."""

from typing import NamedTuple

import numpy as np

from fpcnum.data.levels import SIGNIFICANCE, Columns
from fpcnum.linalg.gaussian import present
from fpcnum.linalg.sampling import Sampling

FAR_APART = 3  # Means that scatter by so many typical deviations belong to different quantities.
ONE_UNIT = 1  # Columns in one unit have a `disparity` under this, apart from chance.


class Baseline(NamedTuple):
    """For each column: the baseline's mean and variance, and the `units` in which its misses count.

    The mean of a group's other entries misses by `left_out` times as much as the mean of them all.
    `totals` are the columns' sums of weights.
    """

    means: np.ndarray
    variances: np.ndarray
    units: np.ndarray
    left_out: np.ndarray
    totals: np.ndarray

    @classmethod
    def of(cls, columns: Columns, *, by_column: bool) -> "Baseline":
        """Return each column's own mean, or else one for them all."""
        variances = columns.deviation**2
        if by_column:
            return cls(columns.mean, variances, columns.units(), _left_out(columns.counts), columns.totals)
        shares = columns.totals / columns.totals.sum()
        mean = shares @ columns.mean
        variance = shares @ (variances + (columns.mean - mean) ** 2)
        ones = np.ones(len(shares))
        return cls(mean * ones, variance * ones, ones, _left_out(columns.counts.sum() * ones), columns.totals)


def _left_out(counts: np.ndarray) -> np.ndarray:
    return counts / np.maximum(counts - 1, 1)


def in_different_units(columns: Columns) -> bool:
    """Tell whether the columns differ so much, in spread or in level, that one mean would be no baseline."""
    disparity = columns.disparity()
    if not disparity:
        return False
    chance = SIGNIFICANCE / np.sqrt(np.median(columns.counts[columns.known]))
    spreads_differ = disparity > ONE_UNIT + chance
    levels_differ = columns.mean[columns.known].std() > FAR_APART * np.median(columns.units()[columns.known])
    return bool(spreads_differ or levels_differ)


def in_one_unit(table: np.ndarray) -> bool:
    """Tell whether the columns of a table with NaN in its gaps are alike in spread and in level."""
    entries = present(table)
    return not len(entries.values) or not in_different_units(Columns.of(Sampling(entries)))
