"""Gaussian rows about the effects of the groups that they belong to."""

from dataclasses import dataclass

import numpy as np

from fpcnum._records import Record
from fpcnum.data.keys import Key
from fpcnum.linalg.conditioning import conditioned
from fpcnum.models.model import DenseRows, Moments


@dataclass(frozen=True, eq=False)
class Effects(Record, form="effects", fields="key means variances covariance"):
    """The posterior `means` and `variances` of each level's effect, and the `covariance` of a new level's."""

    key: Key
    means: np.ndarray
    variances: np.ndarray
    covariance: np.ndarray


@dataclass(frozen=True, eq=False)
class Multilevel(Record, form="multilevel", fields="means units centre covariance effects"):
    """A standardised row is a `centre`, its `effects`, and noise with a `covariance`."""

    means: np.ndarray
    units: np.ndarray
    centre: np.ndarray
    covariance: np.ndarray
    effects: list[Effects]

    def in_rows(self, rows: DenseRows, unit: float = 1.0) -> Moments:
        """Return the moments of the gaps in each row, given its values and its levels."""
        unknown = np.full(len(rows.table), -1)
        codes = [unknown if rows.source is None else each.key.codes(rows.source) for each in self.effects]
        return self.at_levels(rows.table, codes)

    def at_levels(self, table: np.ndarray, codes: list[np.ndarray]) -> Moments:
        """Do the same given each row's number in each grouping, which is -1 for a level never seen."""
        shifts = np.zeros(table.shape)
        variance = np.zeros(table.shape)
        kinds = np.zeros(len(table), int)  # A bit for each grouping in which the row's level is not known.
        for bit, (each, own) in enumerate(zip(self.effects, codes, strict=True)):
            is_known = own >= 0
            shifts[is_known] += each.means[own[is_known]]
            variance[is_known] += each.variances[own[is_known]]
            kinds[~is_known] += 1 << bit
        mean = (table - self.means) / self.units - shifts
        for kind in np.unique(kinds).tolist():
            unknown = [each.covariance for bit, each in enumerate(self.effects) if kind >> bit & 1]
            alike = kinds == kind
            found = conditioned(mean[alike], self.centre, self.covariance + sum(unknown), scatter=False)
            mean[alike] = found.filled + self.centre
            variance[alike] += found.variance
        return Moments((mean + shifts) * self.units + self.means, variance * self.units**2)
