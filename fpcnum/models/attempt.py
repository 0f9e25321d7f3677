"""What a solver of a structured problem returns: a model, and the evidence on which it is judged."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fpcnum.linalg.factored import LowRank
from fpcnum.models.model import Model
from fpcnum.solvers.evidence import Evidence


@dataclass
class Attempt:
    """A solver's `name`, its `model`, and its `evidence`, whose estimates are of those `values`.

    The caller's values are `unit` times as large. Any `svd` is that of a matrix other than the model's own.
    """

    name: str
    model: Model
    evidence: Evidence
    values: np.ndarray
    unit: float
    details: dict[str, Any] = field(default_factory=dict)
    svd: LowRank | None = None

    @property
    def misses(self) -> np.ndarray:
        """The errors on the held-out values, in the caller's units."""
        held = self.evidence.held
        assert held is not None
        return (held.estimates - self.values[held.places]) * self.unit
