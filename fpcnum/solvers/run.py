"""What every driver shares: the monitor that it reports to, and the solution that it returns."""

import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from fpcnum.kernels.native.dispatch import Watch
from fpcnum.linalg.lines import Lines, Pair, Reduce, alone

BAR_DELAY_SECONDS = 0.5  # A bar that nobody asked for would only flicker on a quicker solve.
COMPILING = "compiling kernels for later calls too"

Callback = Callable[[dict[str, Any]], Any]
# What a driver needs to go on later. It is the column side only: the rows can be solved from it.
State = dict[str, np.ndarray]


class Estimate(NamedTuple):
    """The matrix ``scale * left @ right.T``, given as those `factors`, and the variance of the `noise`.

    With the `sides` of the observed set, an empty line is to be the average one; without them, zero.
    """

    factors: Pair
    noise: float
    scale: float
    sides: tuple[Lines, Lines] | None


@dataclass
class Solution:
    """A driver's answer. `advice` says, when it has not converged, what happened and what to try."""

    estimate: Estimate
    method: str
    stop_reason: str
    advice: str = ""
    details: dict[str, Any] = field(default_factory=dict)
    hint: str = ""  # What to know of an answer even if it has converged.

    @property
    def converged(self) -> bool:
        """Whether the driver met its stopping rule."""
        return self.stop_reason == "tolerance"

    @property
    def is_exact(self) -> bool:
        """Whether the exact method has fitted the entries, and so says which lines they determine."""
        return "undetermined_rows" in self.details


class Monitor:
    """Keeps the history, shows progress, and tells a driver when the caller wants it to stop.

    `allreduce` sums over shards, so that all of them stop at the same step. `keeper` receives checkpoints.
    """

    def __init__(
        self,
        *,
        max_time: float | None = None,
        callback: Callback | None = None,
        progress: bool | None = False,
        allreduce: Reduce = alone,
        keeper: Callable[[Callable[[], State]], None] | None = None,
    ) -> None:
        self.history: list[dict[str, Any]] = []
        self.stop_reason: str | None = None
        self._max_time, self._callback, self._allreduce = max_time, callback, allreduce
        self._keeper, self.may_stop = keeper, callback is not None or max_time is not None
        self._began = time.perf_counter()
        self._bar: Any = None
        if progress or (progress is None and sys.stderr is not None and sys.stderr.isatty()):
            from tqdm import tqdm

            self._bar = tqdm(unit=" steps", leave=False, delay=0 if progress else BAR_DELAY_SECONDS)
            self._compiling = Watch(self._show_compiling)

    def _show_compiling(self) -> None:
        self._bar.delay = 0  # This wait is long enough for a bar.
        self._bar.set_description_str(COMPILING)

    def record(self, method: str, rank: int, residual: float, **more: Any) -> bool:
        """Note one step, whose `residual` is relative to the data's norm. Return whether to stop."""
        elapsed = time.perf_counter() - self._began
        step = {"step": len(self.history) + 1, "time": elapsed, "method": method}
        step |= {"rank": int(rank), "residual": float(residual), **more}
        self.history.append(step)
        if self._bar is not None:
            self._bar.set_description_str(f"{method}: rank {rank}, residual {residual:.1e}", refresh=False)
            self._bar.update()
        if self.may_stop:
            asked = self._callback is not None and bool(self._callback(dict(step)))
            late = self._max_time is not None and elapsed >= self._max_time
            asked, late = self._allreduce((int(asked), int(late)))
            self.stop_reason = self.stop_reason or ("callback" if asked else "max_time" if late else None)
        return self.stop_reason is not None

    def offer(self, state: Callable[[], State]) -> None:
        """Offer a point to resume from. `state` is called only if one is wanted, perhaps on one shard."""
        if self._keeper is not None:
            self._keeper(state)

    def close(self) -> None:
        """Remove the progress bar."""
        if self._bar is not None:
            self._compiling.close()
            self._bar.close()
