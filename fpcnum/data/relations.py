"""Exact linear relations among some of a table's columns, such as a total or indicators that sum to one."""

from dataclasses import dataclass

import numpy as np

from fpcnum._records import Record
from fpcnum.data.levels import ROUNDING, moments
from fpcnum.linalg.lines import Pair
from fpcnum.linalg.tall import slices

EXACT = 1e-8  # In deviations. It allows for values that were written with twelve digits.
# A relation must hold in so many more rows than it has terms, if they all differ. Rows that repeat, as
# those of indicators do, satisfy one by chance far more often, and must be so many more.
SPARE_DISTINCT_ROWS, SPARE_ROWS = 2, 10
MARGIN = 10  # Coefficients that were found on a few rows carry their rounding over to the rest, magnified.
SAMPLED_ROWS = 1000  # So many rows suggest the relations, which all the rows then have to confirm.
PATIENCE = 3  # Columns are tried from the most predictable on, until so many in a row are in no relation.
RIDGE = 1e-3  # It keeps the correlations invertible, and is too small to blur which columns matter.
LEAST_SHARE = 1e-6  # A smaller coefficient, or deviation of a gap, is taken for rounding.
CLIPPING_ROUNDS = 3  # Each pins the estimates that have left their range, and moves the others instead.
BLOCK = 2**20  # So many numbers are held at a time.


@dataclass(frozen=True, eq=False)
class Relations(Record, form="relations", fields="cols means units coefficients constants"):
    """``coefficients @ z == constants`` in every row, where z is its `cols` less `means`, over `units`."""

    cols: np.ndarray
    means: np.ndarray
    units: np.ndarray
    coefficients: np.ndarray
    constants: np.ndarray

    def determined(self, table: np.ndarray) -> np.ndarray:
        """Mark the gaps of a table that follow from the values in their rows."""
        gaps = np.isnan(table[:, self.cols])
        patterns, which = np.unique(gaps, axis=0, return_inverse=True)
        _, freedom = self._projection(patterns.astype(float))
        marks = np.zeros(table.shape, bool)
        marks[:, self.cols] = gaps & (freedom[which.ravel()] < LEAST_SHARE)
        return marks

    def impose(self, table: np.ndarray, estimate: np.ndarray, deviation: np.ndarray, bounds: Pair) -> None:
        """Move the estimates of a table's gaps, each as its error bar allows, until the relations hold.

        This is conditioning independent Gaussians on the relations. It works in place, and narrows the error
        bars too. A gap stays within the `bounds` of its column unless the relations leave it no choice.
        """
        gapped = np.flatnonzero(np.isnan(table[:, self.cols]).any(axis=1))
        low, high = ((end[self.cols] - self.means) / self.units for end in bounds)
        for part in slices(len(gapped), self.coefficients.size, BLOCK):
            block = np.ix_(gapped[part], self.cols)
            gaps = np.isnan(table[block])
            values = (np.where(gaps, estimate[block], table[block]) - self.means) / self.units
            slack = np.where(gaps, np.maximum(deviation[block] / self.units, LEAST_SHARE), 0)
            inverse, freedom = self._projection(slack)
            deviation[block] = np.where(gaps, slack * np.sqrt(freedom) * self.units, deviation[block])
            values = self._moved(values, slack, inverse)
            for _ in range(CLIPPING_ROUNDS):
                strays = (slack > 0) & ((values < low) | (values > high)) & (freedom >= LEAST_SHARE)
                if not strays.any():
                    break
                # A pinned gap keeps a trace of slack, for when nothing else can move.
                values = np.where(strays, values.clip(low, high), values)
                slack = np.where(strays, LEAST_SHARE * slack, slack)
                values = self._moved(values, slack, self._projection(slack)[0])
            estimate[block] = np.where(gaps, values * self.units + self.means, estimate[block])

    def _projection(self, slack: np.ndarray) -> Pair:
        """Return each row's pseudo-inverse of the relations, and the share of each variance that is left."""
        weighted = self._on_the_gaps(slack > 0) * slack[:, None, :]
        inverse = np.linalg.pinv(weighted, rtol=LEAST_SHARE**2)
        fixed = np.einsum("ijq,iqj->ij", inverse, weighted)
        return inverse, np.clip(1 - fixed, 0, 1)

    def _on_the_gaps(self, gaps: np.ndarray) -> np.ndarray:
        """Return the coefficients of each row's `gaps`, less any combination of them that is only rounding.

        Two relations may say the same of the gaps. To satisfy their difference would magnify its rounding.
        """
        coefficients = self.coefficients * gaps[:, None, :]
        if len(self.coefficients) == 1:
            return coefficients
        U, s, _ = np.linalg.svd(coefficients, full_matrices=False)
        U *= s[:, None, :] >= LEAST_SHARE
        return U @ (U.mT @ coefficients)

    def _moved(self, values: np.ndarray, slack: np.ndarray, inverse: np.ndarray) -> np.ndarray:
        misfit = self.constants - values @ self.coefficients.T
        return values + slack * np.einsum("ijq,iq->ij", inverse, misfit)


def find_relations(table: np.ndarray, resolution: float) -> Relations | None:
    """Return the relations that hold in a table with NaN in its gaps, whose values have that `resolution`."""
    sample = table[:: max(len(table) // SAMPLED_ROWS, 1)]
    means, units = moments(sample)
    varying = np.flatnonzero(units > 2 * ROUNDING * (np.abs(means) + (means == 0)))
    if len(varying) < 2:
        return None
    means, units = means[varying], units[varying]
    sample = (sample[:, varying] - means) / units
    tolerance = max(EXACT, resolution * np.max(1 + np.abs(means) / units))
    if tolerance > np.sqrt(LEAST_SHARE):
        tolerance = EXACT  # Such a column's rounding must not make every other relation look exact.

    # With means in the gaps, regression still shows which columns are predictable, and from which others.
    rough = np.nan_to_num(sample)
    precision = np.linalg.inv(rough.T @ rough / len(rough) + RIDGE * np.eye(len(varying)))
    found = np.zeros((0, len(varying) + 1))
    failures = 0
    for j in np.argsort(-np.diag(precision)):
        if found[:, j].any():
            continue
        suspects = np.argsort(-np.abs(precision[j]) / np.sqrt(np.diag(precision)))
        failures += 1
        for coefficients in _suggested(sample, suspects, tolerance):
            cols = np.flatnonzero(coefficients)
            values = (table[:, varying[cols]] - means[cols]) / units[cols]
            constant = _constant(values, coefficients[cols], tolerance)
            more = np.vstack([found, np.append(coefficients, constant)])
            if np.isfinite(constant) and np.linalg.matrix_rank(more[:, :-1], LEAST_SHARE) == len(more):
                found, failures = more, 0
        if failures >= PATIENCE:
            break
    if not len(found):
        return None
    used = np.flatnonzero(found[:, :-1].any(axis=0))
    if len(used) == len(varying) and 2 * len(found) > len(varying):
        return None  # The whole matrix has a low rank, which factors keep better.
    return Relations(varying[used], means[used], units[used], found[:, used], found[:, -1])


def _suggested(sample: np.ndarray, suspects: np.ndarray, tolerance: float) -> np.ndarray:
    """Return relations that hold among as many of the first `suspects` as enough rows have in full."""
    complete = np.logical_and.accumulate(~np.isnan(sample[:, suspects]), axis=1)
    widths = 1 + np.arange(len(suspects))
    width = int(np.count_nonzero(complete.sum(axis=0) > widths + SPARE_DISTINCT_ROWS))
    none = np.zeros((0, len(suspects)))
    if width < 2:
        return none
    block = sample[complete[:, width - 1]][:, suspects[:width]]
    block = (block - block.mean(axis=0)) / np.sqrt(len(block))
    least_pivot = tolerance * np.sqrt(width)
    if np.linalg.svdvals(block)[-1] > least_pivot:  # So is every pivot, and SciPy need not be imported.
        return none

    from scipy.linalg import qr

    # Pivoting finds independent columns, and each other column is then one relation to those.
    triangle, pivots = qr(block, mode="r", pivoting=True)
    rank = int(np.count_nonzero(np.abs(np.diag(triangle)) > least_pivot))
    if rank in (0, width):
        return none
    slopes = np.linalg.solve(triangle[:rank, :rank], triangle[:rank, rank:]).T
    slopes[np.abs(slopes) < max(LEAST_SHARE, MARGIN * tolerance)] = 0
    relations = np.zeros((width - rank, len(suspects)))
    relations[:, suspects[pivots]] = np.hstack([slopes, -np.eye(width - rank)])
    return relations[slopes.any(axis=1)]


def _constant(values: np.ndarray, coefficients: np.ndarray, tolerance: float) -> float:
    """Return the one sum that all the full rows of `values` give, or NaN if they differ or are too few."""
    values = values[~np.isnan(values).any(axis=1)]
    terms = len(coefficients)
    if len(values) <= terms + SPARE_ROWS and len(np.unique(values, axis=0)) <= terms + SPARE_DISTINCT_ROWS:
        return np.nan
    sums = values @ coefficients
    return float(sums.mean()) if np.ptp(sums) <= MARGIN * terms * tolerance else np.nan
