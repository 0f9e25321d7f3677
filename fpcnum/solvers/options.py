"""The options of `complete`, as its drivers receive them."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fpcnum.linalg.factored import LowRank
from fpcnum.solvers.run import State


class Earlier(NamedTuple):
    """An earlier fit of nearly the same entries, whose `tuning` is to be kept.

    `rows` and `cols` have each line's position there, or -1. If `new_share` is given, only so much of the
    data is new, and the fit takes steps in proportion; otherwise it goes on until it settles. The `details`
    and the `standings` are what held-out entries showed of it.
    """

    tuning: State
    rows: np.ndarray
    cols: np.ndarray
    new_share: float | None
    details: dict[str, Any]
    standings: list[tuple]


@dataclass(frozen=True)
class Options:
    """Checked options. `start` is in the operator's units; on a shard, its U has only that shard's rows.

    Every shard's `rng` starts in the same state and must stay in step, so draw from it only for the
    column side. `resume` is a state that was offered to the monitor of a solve of the same data. A start
    `is_at_noise_floor` if its residual shows no further component.
    """

    rng: np.random.Generator
    rank: int | None = None
    max_rank: int | None = None
    tol: float = 1e-10
    start: LowRank | None = None
    resume: State | None = None
    method: str = "auto"
    robust: bool | None = None
    is_at_noise_floor: bool = False
    trees: bool = False
    link: str | None = None
    earlier: Earlier | None = None

    @property
    def ranks(self) -> bool:
        """Whether the question is what to recommend, rather than what the values are."""
        return self.method == "implicit"

    def allows_full_rank(self, shape: tuple[int, int]) -> bool:
        """Tell whether neither `rank`, `max_rank` nor a `link` limits a matrix of that shape."""
        if self.rank is not None or self.link is not None:
            return False
        return self.max_rank is None or self.max_rank >= min(shape)
