"""All that we use of Dask beyond its documented interface."""

import asyncio
from collections.abc import Callable
from typing import Any


def running_workers(client: Any, among: list[str] | None = None) -> dict[str, int]:
    """Return the threads of each worker that is neither paused nor closing."""
    return client.sync(client.scheduler.ncores_running, workers=among)


async def by_way_of_the_scheduler(client: Any, address: str, message: dict[str, Any]) -> Any:
    """Send a worker a message, and return its reply."""
    return await client.scheduler.proxy(msg=message, worker=address)


def event_loop(node: Any) -> asyncio.AbstractEventLoop:
    """Return the loop of a client or a worker."""
    return node.loop.asyncio_loop


def add_handlers(worker: Any, **handlers: Callable[..., Any]) -> None:
    """Have a worker answer messages whose ``op`` is one of those names."""
    worker.handlers.update(handlers)


def is_idle(dask_worker: Any) -> bool:
    """Tell whether a worker runs no task."""
    return not dask_worker.state.all_running_tasks


def current_task(worker: Any) -> Callable[[], bool]:
    """Return a test of whether the calling task is still wanted."""
    task = worker.state.tasks[worker.get_current_task()]
    return lambda: task.state in ("executing", "long-running") and not worker.status.name.startswith("clos")


async def borrow_connection(worker: Any, address: str) -> Any:
    """Take a connection to another worker from the pool."""
    return await worker.rpc.connect(address)


def return_connection(worker: Any, address: str, connection: Any) -> None:
    """Give it back. This must run on the worker's loop."""
    worker.rpc.reuse(address, connection)


def example_of(frame: Any) -> Any:
    """Return a small pandas frame with the types of a Dask one."""
    return frame._meta_nonempty
