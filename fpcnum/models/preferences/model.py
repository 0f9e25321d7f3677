"""The model of implicit feedback, whose estimate is a preference."""

import dataclasses
from dataclasses import dataclass, field
from typing import ClassVar, Self

import numpy as np

from fpcnum._memo import Memo
from fpcnum.data.timeline import FOR_EVER
from fpcnum.linalg.compressed import Compressed
from fpcnum.linalg.lines import Lines, Pair, alone
from fpcnum.linalg.preferences import Basis, Tuning, WeightedLines, improve
from fpcnum.linalg.tall import times
from fpcnum.models.model import FactorModel, NewRows, rows_or_mean, unit_rows
from fpcnum.models.preferences.strengths import Strength

FOLDING_STEPS = 24  # From nothing, so many steps solve a line to about four digits.
_FIELDS = "left_totals right_totals typical power confidence penalty"
_LATER = "memory left_has_features right_has_features"


@dataclass(frozen=True, eq=False)
class Preferences(FactorModel, form="preferences", fields=_FIELDS, later=_LATER):
    """Factors that were fitted at a `confidence` and a `penalty`: see `alternation`.

    The totals are the lines' sums of strengths. A line with none has what its features predict, if its side
    has features. Otherwise such a row gets the mean row's preferences, and such a column none.
    """

    ROW_FIELDS: ClassVar[tuple[str, ...]] = ("left", "left_totals")

    left_totals: np.ndarray
    right_totals: np.ndarray
    typical: float
    power: float
    confidence: float
    penalty: float
    memory: float = FOR_EVER
    left_has_features: bool = False
    right_has_features: bool = False
    _memo: Memo = field(default_factory=Memo)  # The models of new rows share it.

    def experienced(self, entries: Compressed) -> Pair:
        """Return the pattern of the entries but for zeros, which a table of counts has in place of gaps."""
        if not entries.values.all():
            entries = entries.only(np.flatnonzero(entries.values))
        return entries.indptr, entries.positions

    def directions(self) -> np.ndarray:
        """Return the columns' factors at unit length."""
        return unit_rows(self._known_columns())

    def _known_columns(self) -> np.ndarray:
        """Return their factors, which are zero unless entries or features speak for them."""
        return self.right * ((self.right_totals > 0) | self.right_has_features)[:, None]

    def _columns_in_their_basis(self) -> tuple[Basis, np.ndarray]:
        """Return the basis of the columns that have entries, and all the known ones in it, in float32."""
        basis, _ = Basis.of(self.right * (self.right_totals > 0)[:, None], self.right_totals, alone)
        return basis, times(self._known_columns().astype(np.float32), basis.turn)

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
            left_has_features=self.right_has_features,
            right_has_features=self.left_has_features,
            _memo=Memo(),
        )

    def given(self, new: NewRows) -> Self:
        """Return the model of new rows, each solved as the fit would solve it."""
        entries = new.entries
        basis, other = self._memo.get("basis", self.right, self._columns_in_their_basis)
        lines = Lines(entries.indptr, entries.positions, entries.length)
        weights = Strength(self.typical, self.power, self.memory).of_new_rows(new)
        totals = np.bincount(entries.lines(), weights, lines.size).astype(float)
        turned = np.zeros((lines.size, other.shape[1]), np.float32)
        tuning = Tuning(self.confidence, self.penalty)
        improve(WeightedLines(lines, weights, totals), turned, other, basis, tuning, FOLDING_STEPS)
        left = np.where(totals[:, None] > 0, turned @ basis.turn.T, self._without_entries(new))
        return dataclasses.replace(self, left=left, left_totals=totals)

    def _without_entries(self, new: NewRows) -> np.ndarray:
        """Return the factors that new rows have if they bring no entries."""
        if new.known is None or not self.left_has_features:
            return self.left_mean
        return rows_or_mean(self.left, self.left_mean, new.known)

    def is_sound(self) -> bool:
        """Tell whether each column has a total, too."""
        return self.right_totals.shape == (self.shape[1],) and super().is_sound()
