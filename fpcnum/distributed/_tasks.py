"""What runs on the workers: one task for each partition, and for each shard one to load and one to solve."""

import dataclasses
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from distributed import secede

from fpcnum.data.dataset import Dataset
from fpcnum.distributed._collective import DivergedError, Group
from fpcnum.distributed._messages import CLIENT, Assignment, Connections
from fpcnum.distributed._relay import Caught, collecting_warnings
from fpcnum.distributed._sharding import Pieces, Shard, shard_of
from fpcnum.io.saved.checkpoint import fingerprint
from fpcnum.kernels.threads import limit_threads, single_blas_thread
from fpcnum.linalg.sampling import Sampling
from fpcnum.models.protocols import Outcome
from fpcnum.selection.flow import select
from fpcnum.solvers.options import Options
from fpcnum.solvers.run import Monitor, State

# The first shard sends the client a state to restart from, at most this often.
STATE_INTERVAL_SECONDS = 1.0


class Summary(NamedTuple):
    """What the client learns of a shard. Only the first one sends `col_labels`."""

    row_labels: pd.Index
    col_labels: pd.Index | None
    entries: int
    conflicts: int
    empty: tuple[int, int]
    scale: float
    fingerprint: int
    caught: list[Caught]


class Request(NamedTuple):
    """How to solve. If the client `has_callback`, every step waits to learn whether to stop."""

    options: Options
    max_time: float | None
    has_callback: bool


class Result(NamedTuple):
    """A shard's `ROW_FIELDS`. The first shard adds the other fields, the steps and the last state."""

    rows: dict[str, np.ndarray]
    bytes_sent: int
    caught: list[Caught]
    outcome: Outcome | None = None
    history: list[dict[str, Any]] | None = None
    state: State | None = None


@contextmanager
def _joining(assignment: Assignment) -> Iterator[tuple[Connections, Group, list[Caught]]]:
    """Connect the running task to the others of its job."""
    with closing(Connections(assignment)) as channel, collecting_warnings() as caught:
        secede()  # Gives up the task's slot, so that no other task waits for it.
        group = Group(assignment.place, len(assignment.addresses), channel.send, channel.receive)
        with limit_threads(assignment.threads), single_blas_thread():
            yield channel, group, caught


def load(
    assignment: Assignment, pieces: Pieces, firsts: pd.Index, hashed: bool, add_up: bool
) -> tuple[Shard, Summary]:
    """Gather this worker's rows from all the workers' pieces; `hashed` asks for their fingerprint."""
    with _joining(assignment) as (_, group, caught):
        shard = shard_of(pieces, firsts, group, add_up)
        entries, row_labels, col_labels, conflicts, _ = shard
        operator = Sampling(entries, allreduce=group.allreduce)
        used = np.zeros(entries.length, np.int32)
        used[entries.positions] = 1
        heights, used = group.allreduce(([len(row_labels)], used))
        return shard, Summary(
            row_labels,
            None if group.place else col_labels,
            len(entries.values),
            conflicts,
            (int(np.count_nonzero(operator.rows.counts == 0)), int(np.count_nonzero(used == 0))),
            operator.scale,
            fingerprint(entries, sum(heights[: group.place])) if hashed else 0,
            caught,
        )


def solve(assignment: Assignment, loaded: tuple[Shard, Summary]) -> Result:
    """Run the solve on one shard, as the client requests."""
    with _joining(assignment) as (channel, group, caught):
        request: Request = channel.receive(CLIENT)
        reporter = _Reporter(channel, group, request.has_callback)
        (shard, summary), allreduce = loaded, group.allreduce
        monitor = Monitor(
            max_time=request.max_time, callback=reporter.step, allreduce=allreduce, keeper=reporter.offer
        )
        operator = Sampling.of(shard.entries, allreduce, place=group.place, scale=summary.scale)
        outcome = select(Dataset(operator, events=shard.events), request.options, monitor)
        model = outcome.model
        _check_alike(group, {"right": model.factored().right})
        rows = model.row_fields()
        if group.place:
            return Result(rows, channel.bytes_sent, caught)
        outcome = dataclasses.replace(
            outcome, details=outcome.details | {"exchanges": group.calls}, tuning=None
        )
        return Result(rows, channel.bytes_sent, caught, outcome, monitor.history, reporter.state)


class _Reporter:
    """Passes the first shard's steps and states on to the client, and checks the others against them."""

    def __init__(self, channel: Connections, group: Group, has_callback: bool) -> None:
        self._channel, self._group, self._has_callback = channel, group, has_callback
        self.state: State | None = None
        self._due = 0.0

    def step(self, record: dict[str, Any]) -> bool:
        if self._group.place:
            return False
        self._channel.report(("step", record), urgent=self._has_callback)
        return self._has_callback and self._channel.receive(CLIENT)

    def offer(self, state: Callable[[], State]) -> None:
        self.state = {name: np.array(array, order="C") for name, array in state().items()}
        _check_alike(self._group, self.state)
        if self._group.place == 0 and time.monotonic() >= self._due:
            self._channel.report(("state", self.state))
            self._due = time.monotonic() + STATE_INTERVAL_SECONDS


def _check_alike(group: Group, arrays: State) -> None:
    """Raise unless the copies of the column side are the same to the bit: nothing would correct a drift."""
    checksums = tuple(zlib.crc32(np.ascontiguousarray(array).data) for array in arrays.values())
    if len(set(group.allreduce([checksums]))) > 1:
        raise DivergedError("their copies of the column side differ")
