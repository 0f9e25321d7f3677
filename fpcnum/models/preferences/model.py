"""The model of implicit feedback, whose estimate is a preference."""

import dataclasses
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from fpcnum.linalg.compressed import Compressed
from fpcnum.linalg.lines import Lines, Pair
from fpcnum.linalg.preferences import Evidence, Tuning, improved
from fpcnum.models.factors.point import FactorModel, unit_rows

FOLDING_STEPS = 24  # From nothing, so many steps solve a line to about four digits.


def strengths(values: np.ndarray, typical: float, power: float, weights: np.ndarray | None) -> np.ndarray:
    """Return how much each value speaks for its cell: 1 if it is `typical`, and nothing unless positive.

    The logarithm keeps a thousand plays from drowning the rest of a row (Hu, Koren and Volinsky, eq. 6).
    """
    out = np.empty(len(values), np.float32)
    with np.errstate(over="ignore"):
        np.divide(values, typical, out=out, casting="same_kind")
    np.log1p(out.clip(0, np.finfo(np.float32).max, out=out), out=out)
    out /= np.float32(np.log(2))
    out **= np.float32(power)
    return out if weights is None else np.multiply(out, weights, out=out, casting="same_kind")


@dataclass(frozen=True, eq=False)
class Preferences(FactorModel):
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
        return (entries if entries.values.all() else entries.only(np.flatnonzero(entries.values)))[:2]

    def directions(self) -> np.ndarray:
        """Return the columns' factors at unit length."""
        return unit_rows(self.right * (self.right_totals > 0)[:, None])

    def transposed(self) -> "Preferences":
        """Return the model of the transposed matrix. The objective treats both sides alike."""
        pairs = ("left", "right"), ("left_mean", "right_mean"), ("left_totals", "right_totals")
        swapped = {a: getattr(self, b) for pair in pairs for a, b in (pair, pair[::-1])}
        return dataclasses.replace(self, **swapped)

    def fold_in(self, entries: Compressed, known: np.ndarray | None = None) -> Self:
        """Return the model of new rows, each solved as the fit would solve it."""
        lines = Lines(entries.indptr, entries.positions, entries.length)
        weights = strengths(entries.values, self.typical, self.power, entries.weights).astype(float)
        totals = np.bincount(entries.lines(), weights, lines.size)
        side = Evidence(lines, weights, totals, np.ones(len(weights)))
        other = self.right * (self.right_totals > 0)[:, None]
        left = np.zeros((lines.size, other.shape[1]))
        tuning = Tuning(self.confidence, self.penalty)
        left, _, turn = improved(side, (left, other), self.right_totals, tuning, FOLDING_STEPS)
        left = np.where(totals[:, None] > 0, left @ turn.T, self.left_mean)
        return dataclasses.replace(self, left=left, left_totals=totals)
