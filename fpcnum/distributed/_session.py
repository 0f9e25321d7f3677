"""One solve as the client sees it: shard, solve and gather, and begin again if a worker is lost."""

import dataclasses
import itertools
import operator
import time
from collections.abc import Callable
from contextlib import closing
from functools import partial
from typing import Any

import dask
import numpy as np
from distributed import Client, Future

from fpcnum._warnings import warn
from fpcnum.api.solving import Outline
from fpcnum.data.observed import warn_of_conflicts
from fpcnum.distributed import _tasks
from fpcnum.distributed._messages import WorkerLostError
from fpcnum.distributed._sharding import SAMPLE_PER_SHARD, Fields, boundaries, piece_of, sample_of
from fpcnum.distributed._tasks import Request, Result, Summary
from fpcnum.distributed._workers import Workers
from fpcnum.io.saved.checkpoint import Checkpoint
from fpcnum.models.protocols import Outcome
from fpcnum.solvers.options import Options
from fpcnum.solvers.run import Monitor

# So many attempts in a row may lose a worker without getting further, as when each runs out of memory.
MOST_FAILURES = 4
# An attempt counts as progress once it has taken this many steps.
_FEW_STEPS = 3


@dataclasses.dataclass
class Session:
    """A solve of those `fields` of a `frame`.

    `prepare` makes the options, given the data's outline, its scale and its resolution. If the data is
    `hashed`, `checkpoint` learns its fingerprint. If the client `has_callback`, it may stop any step.
    """

    client: Client
    frame: Any
    fields: Fields
    prepare: Callable[[Outline, float, float], Options]
    monitor: Monitor
    checkpoint: Checkpoint
    max_time: float | None
    hashed: bool
    has_callback: bool

    def __post_init__(self) -> None:
        self._began = time.perf_counter()
        self._sizes: tuple[int, ...] = ()

    def run(self) -> tuple[Outcome, Outline]:
        """Return the outcome and the outline of the data."""
        restarts = failures = 0
        while True:
            steps = len(self.monitor.history)
            try:
                with closing(Workers(self.client)) as workers:
                    outcome, outline = self._attempt(workers)
            except WorkerLostError as error:
                restarts += 1
                failures = 1 + failures * (len(self.monitor.history) < steps + _FEW_STEPS)
                if failures >= MOST_FAILURES:
                    raise RuntimeError(
                        f"a worker was lost in {failures} attempts in a row ({error}); "
                        "the workers' logs may show that they ran out of memory"
                    ) from None
            else:
                outcome.details.update(entries=self._sizes[2], restarts=restarts)
                return outcome, outline

    def _attempt(self, workers: Workers) -> tuple[Outcome, Outline]:
        shards, summaries, resolution = self._load(workers)
        outline = self._outline(summaries)
        options = self.prepare(outline, summaries[0].scale, resolution)
        results = self._solve(workers, shards, [len(summary.row_labels) for summary in summaries], options)
        caught = [part.caught for part in summaries] + [part.caught for part in results]
        for warning in dict.fromkeys(itertools.chain(*caught)):
            warn(*warning)
        return _joined(results), outline

    def _load(self, workers: Workers) -> tuple[list[Future], list[Summary], float]:
        """Shard the frame. Return the shards, what is known of each, and the rounding error of the values."""
        client = self.client
        checked = dask.delayed(partial(piece_of, fields=self.fields), pure=False)
        partitions = self.frame[self.fields.used].to_delayed()
        pieces = workers.own(client.compute([checked(partition) for partition in partitions]))
        size = SAMPLE_PER_SHARD * len(workers.addresses) // len(pieces) + 16
        sampling = workers.own(client.map(sample_of, pieces, size=size, pure=False))
        samples = workers.results(sampling)
        firsts = boundaries(samples, len(workers.addresses))
        del workers.addresses[len(firsts) + 1 :]
        shares = _shares(pieces, client.who_has(pieces), workers.addresses)
        shards = workers.start(
            _tasks.load, [(share, firsts, self.hashed, self.fields.add_up) for share in shares]
        )
        summarising = [
            client.submit(operator.getitem, shard, 1, workers=[address])
            for shard, address in zip(shards, workers.addresses, strict=True)
        ]
        summaries = workers.results(workers.own(summarising))
        for future in pieces + sampling:
            future.release()
        return shards, summaries, max(sample.resolution for sample in samples)

    def _outline(self, summaries: list[Summary]) -> Outline:
        """Join the summaries, and check them against the checkpoint and against earlier attempts."""
        first: Any = summaries[0]
        row_labels = first.row_labels.append([summary.row_labels for summary in summaries[1:]])
        shape = len(row_labels), len(first.col_labels)
        sizes = *shape, sum(summary.entries for summary in summaries)
        if not self._sizes:
            if self.hashed:
                self.checkpoint.open(shape, sum(summary.fingerprint for summary in summaries))
            warn_of_conflicts(sum(summary.conflicts for summary in summaries))
        elif sizes != self._sizes:
            raise RuntimeError("a worker was lost, and the frame gave other entries when it was read again")
        self._sizes = sizes
        empty_rows = sum(summary.empty[0] for summary in summaries)
        return Outline(row_labels, first.col_labels, empty_rows, first.empty[1])

    def _solve(
        self, workers: Workers, shards: list[Future], heights: list[int], options: Options
    ) -> list[Result]:
        solving = workers.start(_tasks.solve, [(shard,) for shard in shards])
        offset, earlier = time.perf_counter() - self._began, len(self.monitor.history)
        time_left = None if self.max_time is None else self.max_time - offset
        for place, end in enumerate(np.cumsum(heights)):
            start = options.start and options.start._replace(U=options.start.U[end - heights[place] : end])
            own = dataclasses.replace(options, start=start, resume=self.checkpoint.state)
            workers.send(place, Request(own, time_left, self.has_callback))

        def record(step: dict[str, Any]) -> None:
            step.update(step=len(self.monitor.history) + 1, time=step["time"] + offset)
            self.monitor.record(**step)

        def listen(report: tuple[str, Any]) -> None:
            kind, content = report
            if kind == "state":
                self.checkpoint.offer(lambda: content)
                return
            record(content)
            if self.has_callback:
                workers.send(0, self.monitor.stop_reason == "callback")

        workers.wait(solving, listen)
        results = workers.results(solving)
        for step in results[0].history[len(self.monitor.history) - earlier :]:
            record(step)
        if results[0].state is not None:
            self.checkpoint.offer(lambda: results[0].state)
        return results


def _shares(pieces: list[Future], holders: dict[Any, list[str]], addresses: list[str]) -> list[dict]:
    """Give each piece to a worker that holds it, unless that one has far more than its share."""
    shares: dict[str, dict[int, Future]] = {address: {} for address in addresses}
    most = 1.25 * len(pieces) / len(addresses)
    for number, piece in enumerate(pieces):
        near = [at for at in holders.get(piece.key, ()) if at in shares and len(shares[at]) < most]
        chosen = min(near or addresses, key=lambda at: len(shares[at]))
        shares[chosen][number] = piece
    return list(shares.values())


def _joined(results: list[Result]) -> Outcome:
    """Put the shards' rows together."""
    outcome = results[0].outcome
    assert outcome is not None
    rows: Any = {name: np.concatenate([part.rows[name] for part in results]) for name in results[0].rows}
    traffic = {"workers": len(results), "bytes_sent": max(part.bytes_sent for part in results)}
    model = outcome.model.with_rows(rows)
    return dataclasses.replace(outcome, model=model, details=outcome.details | traffic)
