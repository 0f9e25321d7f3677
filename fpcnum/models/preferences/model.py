"""The model of implicit feedback, whose estimate is a preference."""

import dataclasses
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from fpcnum.linalg.compressed import Compressed
from fpcnum.linalg.lines import Lines, Pair
from fpcnum.linalg.preferences import Evidence, Tuning, improved
from fpcnum.models.model import FactorModel, NewRows, unit_rows

FOLDING_STEPS = 24  # From nothing, so many steps solve a line to about four digits.
_FIELDS = "left_totals right_totals typical power confidence penalty"


def strengths(values: np.ndarray, typical: float, power: float, weights: np.ndarray | None) -> np.ndarray:
    """Return how much each value speaks for its cell: 1 if it is `typical`, and nothing unless positive.

    The logarithm keeps a thousand plays from drowning the rest of a row (Hu, Koren and Volinsky, eq. 6).
    """
    # All is done in one array of float32, since the entries may be very many.
    out = np.empty(len(values), np.float32)
    with np.errstate(over="ignore"):
        np.divide(values, typical, out=out, casting="same_kind")
    np.clip(out, 0, np.finfo(np.float32).max, out=out)
    np.log1p(out, out=out)
    out /= np.float32(np.log(2))
    out **= np.float32(power)
    if weights is not None:
        np.multiply(out, weights, out=out, casting="same_kind")
    return out


@dataclass(frozen=True, eq=False)
class Preferences(FactorModel, form="preferences", fields=_FIELDS):
    """Factors that were fitted at a `confidence` and a `penalty`: see `alternation`.

    The totals are the lines' sums of `strengths`. A row with none gets the mean row's preferences.
    """

    ROW_FIELDS: ClassVar[tuple[str, ...]] = ("left", "left_totals")

    left_totals: np.ndarray
    right_totals: np.ndarray
    typical: float
    power: float
    confidence: float
    penalty: float

    def experienced(self, entries: Compressed) -> Pair:
        """Return the pattern of the entries but for zeros, which a table of counts has in place of gaps."""
        if not entries.values.all():
            entries = entries.only(np.flatnonzero(entries.values))
        return entries.indptr, entries.positions

    def directions(self) -> np.ndarray:
        """Return the columns' factors at unit length."""
        return unit_rows(self._right_where_known())

    def _right_where_known(self) -> np.ndarray:
        return np.where(self.right_totals[:, None] > 0, self.right, 0)

    def transposed(self) -> "Preferences":
        """Return the model of the transposed matrix. The objective treats both sides alike."""
        return dataclasses.replace(
            self,
            left=self.right,
            right=self.left,
            left_mean=self.right_mean,
            right_mean=self.left_mean,
            left_totals=self.right_totals,
            right_totals=self.left_totals,
        )

    def given(self, new: NewRows) -> Self:
        """Return the model of new rows, each solved as the fit would solve it."""
        entries = new.entries
        lines = Lines(entries.indptr, entries.positions, entries.length)
        weights = strengths(entries.values, self.typical, self.power, entries.weights).astype(float)
        totals = np.bincount(entries.lines(), weights, lines.size)
        evidence = Evidence(lines, weights, totals, np.ones(len(weights)))
        start = np.zeros((lines.size, self.right.shape[1])), self._right_where_known()
        tuning = Tuning(self.confidence, self.penalty)
        # The steps are taken in a basis of their own, from which the rows are turned back.
        turned, _, turn = improved(evidence, start, self.right_totals, tuning, FOLDING_STEPS)
        left = np.where(totals[:, None] > 0, turned @ turn.T, self.left_mean)
        return dataclasses.replace(self, left=left, left_totals=totals)
