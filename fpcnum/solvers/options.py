"""The options of `complete`, as its drivers receive them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fpcnum.linalg.factored import LowRank, Pair
from fpcnum.linalg.sampling import Sampling
from fpcnum.solvers.run import State


@dataclass(frozen=True)
class Options:
    """Checked options. `start` is in the operator's units; on a shard, its U has only that shard's rows.

    Every shard's `rng` starts in the same state and must stay in step, so draw from it only for the
    column side. `resume` is a state that the same driver offered to its monitor on the same data. The
    exact method shows `inspect` each greedy fit that is no proof, with its entries. The `features` of the
    rows and of the columns inform the Bayesian priors, as may the pattern of entries if it is `patterned`.
    """

    rng: np.random.Generator
    rank: int | None = None
    max_rank: int | None = None
    tol: float = 1e-10
    start: LowRank | None = None
    resume: State | None = None
    robust: bool | None = None
    ordered: bool | None = None
    features: tuple[np.ndarray | None, np.ndarray | None] = (None, None)
    patterned: bool = False
    inspect: Callable[[Sampling, Pair], None] | None = None

    @property
    def has_features(self) -> bool:
        """Whether the caller gave features of either side."""
        return any(side is not None for side in self.features)
