"""Messages between running tasks, and to and from the client, over the workers' own connections.

They thereby share the cluster's addresses and its encryption, and open no port of their own.
"""

import asyncio
import concurrent.futures
import pickle
import queue
from collections import deque
from contextlib import suppress
from typing import Any, NamedTuple

from distributed import Worker, get_worker
from distributed.protocol import to_serialize

from fpcnum.distributed import _internals as internals

CLIENT = -1
# Every wait is interrupted this often, to check that it still has a point.
POLL_SECONDS = 0.2
# Longer payloads travel as frames of their own, which spares copies but takes longer to set up.
_INLINE_BYTES = 2**15


class WorkerLostError(Exception):
    """A worker has gone, or the client has given up this attempt."""


class Assignment(NamedTuple):
    """A worker's place among those at `addresses` that share a `job`, each with so many `threads`."""

    job: str
    place: int
    addresses: list[str]
    threads: int


class Mailbox:
    """What has arrived for one task, by sender, and its reports for the client."""

    def __init__(self, senders: int) -> None:
        self.arrived = {sender: queue.SimpleQueue[bytes]() for sender in range(CLIENT, senders)}
        self.reports: deque[bytes] = deque()
        self.urgent = asyncio.Event()


_mailboxes: dict[tuple[str, str], Mailbox] = {}


def open_mailbox(job: str, senders: int, dask_worker: Worker) -> None:
    """Let a worker take messages for `job`. This runs on all the workers before any of the tasks starts."""
    address = dask_worker.address

    def deliver(job: str, sender: int, payload: bytes) -> None:
        if mailbox := _mailboxes.get((address, job)):
            mailbox.arrived[sender].put(payload)

    async def collect(job: str) -> list[bytes]:
        if not (mailbox := _mailboxes.get((address, job))):
            return []
        with suppress(TimeoutError):
            await asyncio.wait_for(mailbox.urgent.wait(), POLL_SECONDS)
        mailbox.urgent.clear()
        return [mailbox.reports.popleft() for _ in range(len(mailbox.reports))]

    internals.add_handlers(dask_worker, fpcnum_deliver=deliver, fpcnum_collect=collect)
    _mailboxes[address, job] = Mailbox(senders)


def message(job: str, value: Any, sender: int = CLIENT) -> dict[str, Any]:
    """Return the message that puts `value` in a worker's mailbox."""
    return {"op": "fpcnum_deliver", "job": job, "sender": sender, "payload": pickle.dumps(value, protocol=5)}


class Connections:
    """A task's end of the connections. The worker's event loop does the sending and the receiving."""

    def __init__(self, assignment: Assignment) -> None:
        self._job, self._place, self._addresses, _ = assignment
        self._worker = get_worker()
        self._is_wanted, self._loop = internals.current_task(self._worker), internals.event_loop(self._worker)
        self._comms: dict[int, Any] = {}
        self.bytes_sent = 0
        if (self._worker.address, self._job) not in _mailboxes:
            raise WorkerLostError("a worker was restarted")
        self._mailbox = _mailboxes[self._worker.address, self._job]

    def send(self, target: int, value: Any) -> None:
        """Send `value` to another shard, without waiting for it to arrive."""
        outgoing = message(self._job, value, self._place)
        self.bytes_sent += len(outgoing["payload"])
        if len(outgoing["payload"]) > _INLINE_BYTES:
            outgoing["payload"] = to_serialize(outgoing["payload"])
        future = asyncio.run_coroutine_threadsafe(self._write(target, outgoing), self._loop)
        try:
            while not concurrent.futures.wait([future], POLL_SECONDS).done:
                self.check()
            future.result()
        except (OSError, concurrent.futures.CancelledError) as error:
            raise WorkerLostError(str(error)) from None
        finally:
            future.cancel()

    def receive(self, source: int) -> Any:
        """Return the next value from a shard, or from the `CLIENT`."""
        while True:
            self.check()
            with suppress(queue.Empty):
                return pickle.loads(self._mailbox.arrived[source].get(timeout=POLL_SECONDS))

    def report(self, value: Any, urgent: bool = False) -> None:
        """Leave `value` for the client to collect: at once if it is `urgent`, and else at its next poll."""
        self.check()
        self._mailbox.reports.append(pickle.dumps(value, protocol=5))
        if urgent:
            self._loop.call_soon_threadsafe(self._mailbox.urgent.set)

    def check(self) -> None:
        """Raise unless the task is still wanted. It is not once the client has cancelled it, or died."""
        if not self._is_wanted():
            raise WorkerLostError("the task was cancelled")

    def close(self) -> None:
        """Drop the mailbox, and give the connections back to the worker."""
        del _mailboxes[self._worker.address, self._job]
        self._loop.call_soon_threadsafe(self._mailbox.urgent.set)
        for target, comm in list(self._comms.items()):
            self._loop.call_soon_threadsafe(
                internals.return_connection, self._worker, self._addresses[target], comm
            )

    async def _write(self, target: int, outgoing: dict[str, Any]) -> None:
        if target not in self._comms:
            self._comms[target] = await internals.borrow_connection(self._worker, self._addresses[target])
        await self._comms[target].write(outgoing | {"reply": False})
