"""A posterior whose priors follow the pattern of entries."""

import dataclasses
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from fpcnum.linalg.compressed import Compressed
from fpcnum.linalg.lines import Lines, Pair
from fpcnum.linalg.pattern_features import imprints, pooled
from fpcnum.models.factors.model import FactorPosterior
from fpcnum.models.factors.point import rows_or_mean

_WIDENED = "left", "right", "left_mean", "right_mean"


@dataclass(frozen=True, eq=False, kw_only=True)
class PatternPosterior(FactorPosterior):
    """A row's prior mean adds the `pooled` rows of `left_pattern` at its entries, and so for a column.

    The factors end in the two components of the `imprints`, which the variances and priors do not have.
    """

    ROW_FIELDS: ClassVar[tuple[str, ...]] = (*FactorPosterior.ROW_FIELDS, "right_pattern")

    left_pattern: np.ndarray
    right_pattern: np.ndarray

    @classmethod
    def of(cls, core: FactorPosterior, patterns: Pair, counts: Pair) -> "PatternPosterior":
        """Add to a `core` the `patterns` that its rows and its columns pool, which have those `counts`."""
        fields: dict[str, Any] = vars(core) | {"left_pattern": patterns[0], "right_pattern": patterns[1]}
        means = np.array([0, 1]), np.array([1, 0])  # A line never seen has no imprint, and no entries.
        added = *imprints((core.left, core.right), patterns, counts), *means
        for name, more in zip(_WIDENED, added, strict=True):
            fields[name] = np.hstack([fields[name], more])
        return cls(**fields)

    def _core(self) -> FactorPosterior:
        fields = {field.name: getattr(self, field.name) for field in dataclasses.fields(FactorPosterior)}
        return FactorPosterior(**fields | {name: fields[name][..., :-2] for name in _WIDENED})

    def _counts(self) -> Pair:
        return self.left[:, -1] ** -2 - 1, self.right[:, -2] ** -2 - 1

    def directions(self) -> np.ndarray:
        """Return a vector for each column, from the other components."""
        return self._core().directions()

    def fold_in(self, entries: Compressed, known: np.ndarray | None = None) -> "PatternPosterior":
        """Return the posterior of new rows. Only a `known` one has left its imprint on the columns."""
        lines = Lines(entries.indptr, entries.positions, entries.length)
        new = self._core().shifted_in(entries, known, pooled(lines, self.left_pattern))
        places = np.full(lines.size, -1) if known is None else known
        own = rows_or_mean(self.right_pattern, np.zeros(new.left.shape[1]), places)
        return self.of(new, (self.left_pattern, own), (lines.counts, self._counts()[1]))

    def transposed(self) -> "PatternPosterior":
        """Return the model of the transposed matrix."""
        return self.of(
            self._core().transposed(), (self.right_pattern, self.left_pattern), self._counts()[::-1]
        )
