"""A posterior whose priors follow the pattern of entries."""

import dataclasses
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from fpcnum.linalg.lines import Lines, Pair
from fpcnum.linalg.pattern_features import imprints, pooled
from fpcnum.models.factors.model import FactorPosterior
from fpcnum.models.model import NewRows, rows_or_mean

ENTRY_COMPONENTS = 2  # What a predicted entry would add to its row's prior, and to its column's.


@dataclass(frozen=True, eq=False, kw_only=True)
class PatternPosterior(FactorPosterior, form="pattern posterior", fields="left_pattern right_pattern"):
    """A row's prior mean adds the `pooled` rows of `left_pattern` at its entries, and so for a column.

    The factors end in the `ENTRY_COMPONENTS`, which the variances and priors do not have.
    """

    ROW_FIELDS: ClassVar[tuple[str, ...]] = (*FactorPosterior.ROW_FIELDS, "right_pattern")

    left_pattern: np.ndarray
    right_pattern: np.ndarray

    @classmethod
    def of(cls, core: FactorPosterior, patterns: Pair, counts: Pair) -> "PatternPosterior":
        """Add to a `core` the `patterns` that its rows and its columns pool, which have those `counts`."""
        left_pattern, right_pattern = patterns
        more_left, more_right = imprints((core.left, core.right), patterns, counts)
        fields: dict[str, Any] = vars(core) | {
            "left": np.hstack([core.left, more_left]),
            "right": np.hstack([core.right, more_right]),
            # A line never seen has no entries, and no pattern features for the other side to pool.
            "left_mean": np.append(core.left_mean, [0, 1]),
            "right_mean": np.append(core.right_mean, [1, 0]),
        }
        return cls(**fields, left_pattern=left_pattern, right_pattern=right_pattern)

    @property
    def prior_width(self) -> int:
        """How many of the components the prior covers."""
        return self.left.shape[1] - ENTRY_COMPONENTS

    def _core(self) -> FactorPosterior:
        fields = {field.name: getattr(self, field.name) for field in dataclasses.fields(FactorPosterior)}
        for name in ("left", "right", "left_mean", "right_mean"):
            fields[name] = fields[name][..., : self.prior_width]
        return FactorPosterior(**fields)

    def _counts(self) -> Pair:
        """Return each row's and column's number of entries, which a component holds as 1/√(count + 1)."""
        return self.left[:, -1] ** -2 - 1, self.right[:, -2] ** -2 - 1

    def directions(self) -> np.ndarray:
        """Return a vector for each column, from the other components."""
        return self._core().directions()

    def given(self, new: NewRows) -> "PatternPosterior":
        """Return the posterior of new rows. Only a known one is among those that the columns pool."""
        lines = Lines(new.entries.indptr, new.entries.positions, new.entries.length)
        core = self._core().shifted_in(new, pooled(lines, self.left_pattern))
        known = np.full(lines.size, -1) if new.known is None else new.known
        right_pattern = rows_or_mean(self.right_pattern, np.zeros(self.prior_width), known)
        _, col_counts = self._counts()
        return self.of(core, (self.left_pattern, right_pattern), (lines.counts, col_counts))

    def transposed(self) -> "PatternPosterior":
        """Return the model of the transposed matrix."""
        row_counts, col_counts = self._counts()
        patterns = self.right_pattern, self.left_pattern
        return self.of(self._core().transposed(), patterns, (col_counts, row_counts))
