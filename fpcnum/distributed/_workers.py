"""The client's hold on the workers of one attempt: starting tasks, and waiting without ever hanging."""

import asyncio
import concurrent.futures
import functools
import importlib.metadata
import pickle
import time
import uuid
from collections.abc import Awaitable, Callable
from typing import Any

from distributed import Client, Future, KilledWorker
from threadpoolctl import threadpool_info

from fpcnum._version import __version__
from fpcnum._warnings import warn
from fpcnum.distributed import _internals as internals
from fpcnum.distributed._messages import POLL_SECONDS, Assignment, WorkerLostError, message, open_mailbox

# How long to wait for a cluster that has no running worker, or for a paused worker to go on.
LONGEST_WAIT_SECONDS = 120.0
# Looking at the futures costs nothing; the scheduler is asked for its workers only at each poll.
_FUTURE_POLL_SECONDS = 0.01


class Workers:
    """The workers that are running now. Whatever waits raises `WorkerLostError` once one of them is gone."""

    def __init__(self, client: Client) -> None:
        self.client = client
        self._futures: list[Future] = []
        self._job, self._checked, self._paused_polls = "", time.monotonic(), 0
        running = _first_workers(client)
        self.addresses = _alike(client, sorted(running))
        # With other numbers of threads, sums would be rounded differently from worker to worker.
        self._threads = min(running[address] for address in self.addresses)

    def close(self) -> None:
        """Release the tasks, which makes those that are running give up."""
        for future in self._futures:
            future.release()

    def own(self, futures: list[Future]) -> list[Future]:
        """Take charge of `futures`, and return them."""
        self._futures += futures
        return futures

    def start(self, task: Callable[..., Any], arguments: list[tuple]) -> list[Future]:
        """Start ``task(assignment, *arguments[place])`` on each worker, connected by mailboxes."""
        job = self._job = uuid.uuid4().hex
        try:
            self.client.run(open_mailbox, job, len(self.addresses), workers=self.addresses)
        except OSError as error:
            raise WorkerLostError(str(error)) from None
        futures = []
        for place, (address, given) in enumerate(zip(self.addresses, arguments, strict=True)):
            assigned = functools.partial(task, Assignment(job, place, self.addresses, self._threads))
            key = f"fpcnum-{task.__name__}-{uuid.uuid4().hex}"
            futures += self.own([self.client.submit(assigned, *given, workers=[address], key=key)])
        return futures

    def wait(self, futures: list[Future], listener: Callable[[Any], None] | None = None) -> None:
        """Wait for tasks, and raise the first error among them. `listener` gets the first shard's reports."""
        while not _have_finished(futures):
            if listener is None:
                time.sleep(_FUTURE_POLL_SECONDS)
            else:
                for report in self._ask(0, {"op": "fpcnum_collect", "job": self._job}):
                    listener(pickle.loads(report))
            self._check()

    def results(self, futures: list[Future]) -> list[Any]:
        """Wait for tasks, and return their results."""
        self.wait(futures)
        # Fetching a result that was lost a moment ago would wait for a worker that never returns.
        return self._call(lambda: self.client.gather(futures, asynchronous=True))

    def send(self, place: int, value: Any) -> None:
        """Send `value` to one of the tasks that were started last."""
        self._ask(place, message(self._job, value))

    def _ask(self, place: int, outgoing: dict[str, Any]) -> Any:
        # A client can always reach the scheduler, but not always the workers.
        return self._call(
            lambda: internals.by_way_of_the_scheduler(self.client, self.addresses[place], outgoing)
        )

    def _call(self, function: Callable[[], Awaitable[Any]]) -> Any:
        """Await `function` on the client's event loop, checking on the workers meanwhile."""

        async def run() -> Any:
            return await function()

        pending = asyncio.run_coroutine_threadsafe(run(), internals.event_loop(self.client))
        while not concurrent.futures.wait([pending], POLL_SECONDS).done:
            self._check()
        if isinstance(error := pending.exception(), OSError):
            raise WorkerLostError(str(error))
        return pending.result()

    def _check(self) -> None:
        """Raise if a worker is gone, or if it has long been too short of memory to start its tasks."""
        if time.monotonic() < self._checked + POLL_SECONDS:
            return
        ready = internals.running_workers(self.client, self.addresses)
        paused = [address for address in self.addresses if address not in ready]
        if paused and len(self.client.nthreads(self.addresses)) < len(self.addresses):
            raise WorkerLostError("a worker has left the cluster")
        self._checked = time.monotonic()
        # A pause does not affect a task under way, so it counts only on a worker that runs nothing.
        held_up = paused and any(
            self.client.run(internals.is_idle, workers=paused, on_error="ignore").values()
        )
        self._paused_polls = self._paused_polls + 1 if held_up else 0
        if self._paused_polls > LONGEST_WAIT_SECONDS / POLL_SECONDS:
            cure = "add workers, or raise their memory limit"
            raise MemoryError(f"a worker has paused for lack of memory; {cure}")


def _have_finished(futures: list[Future]) -> bool:
    for future in futures:
        if future.status in ("error", "cancelled"):
            try:
                future.result()
            except KilledWorker as error:
                raise WorkerLostError(str(error)) from None
    return all(future.status == "finished" for future in futures)


def _first_workers(client: Client) -> dict[str, int]:
    """Wait for a running worker, with a task pending, which an adaptive cluster needs in order to grow."""
    demand = None
    try:
        for _ in range(int(LONGEST_WAIT_SECONDS / POLL_SECONDS)):
            if running := internals.running_workers(client):
                return running
            demand = demand or client.submit(time.sleep, POLL_SECONDS, pure=False)
            time.sleep(POLL_SECONDS)
    finally:
        if demand is not None:
            demand.release()
    raise RuntimeError(f"the cluster has had no running worker for {LONGEST_WAIT_SECONDS:g} seconds")


def _alike(client: Client, addresses: list[str]) -> list[str]:
    """Return the largest set of workers that round alike, as copies of the column side must."""
    try:
        kinds = client.run(_arithmetic, workers=addresses)
    except OSError as error:
        raise WorkerLostError(str(error)) from None
    sets = [
        [address for address in addresses if kinds[address] == kind] for kind in sorted({*kinds.values()})
    ]
    if len(sets) > 1:
        count = f"{max(map(len, sets))} of the {len(addresses)} workers"
        warn(f"only {count} solve, since the others have another kind of processor or other library versions")
    return max(sets, key=len)


def _arithmetic() -> str:
    """Describe all that decides how this process rounds."""
    import numpy as np

    from fpcnum.kernels.native import target

    versions = [__version__, *map(importlib.metadata.version, ("numba", "numpy", "scipy"))]
    blas = {str(pool.get("architecture")) for pool in threadpool_info() if pool["user_api"] == "blas"}
    return str((versions, target.current(), sorted(blas), np.show_config("dicts").get("SIMD Extensions")))
