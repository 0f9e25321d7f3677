"""The threading model: serial kernels on pieces of the work, run by a small fork-aware pool.

Numba's own parallel layers either kill a forked child or abort on calls from two threads. Each piece
writes its own part of the output, so results do not depend on which thread ran it.
"""

import functools
import itertools
import os
import queue
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from fpcnum._machine import usable_cores

# Work is counted in multiply-adds. Less than the first is not worth waking a thread for; no piece is
# much longer than the second, so that Ctrl-C is noticed soon.
SMALLEST_PIECE = 2_000_000
LARGEST_PIECE = 400_000_000


class _Job:
    """Pieces of one call, which any thread may claim."""

    def __init__(self, function: Callable[..., Any], edges: Sequence[int], args: tuple) -> None:
        self.function, self.args = function, args
        self.pieces = iter(list(itertools.pairwise(edges)))
        self.error: BaseException | None = None

    def work(self) -> None:
        for lo, hi in self.pieces:
            self.function(lo, hi, *self.args)


class _State:
    """All that must start afresh in a forked child, which has none of its parent's threads."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.tickets: queue.SimpleQueue[tuple[_Job, threading.Lock]] = queue.SimpleQueue()
        self.helpers = 0
        self.blas_users = 0
        self.blas_limit: Any = None


_state = _State()
_local = threading.local()


def _after_fork() -> None:
    global _state
    limit, _state = _state.blas_limit, _State()
    if limit is not None:
        _set_blas(limit.restore_original_limits)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


def _serve(tickets: "queue.SimpleQueue[tuple[_Job, threading.Lock]]") -> None:
    _local.threads = 1
    while True:
        job, claim = tickets.get()
        if claim.acquire(blocking=False):
            try:
                job.work()
            except BaseException as error:
                job.error = error
            claim.release()
        del job


def thread_count() -> int:
    """Return how many threads a call may use: the usable cores, or ``NUMBA_NUM_THREADS``."""
    return getattr(_local, "threads", None) or _process_threads()


@functools.cache
def _process_threads() -> int:
    asked = os.environ.get("NUMBA_NUM_THREADS", "")
    return (int(asked) if asked.isdecimal() else 0) or usable_cores()


@contextmanager
def limit_threads(count: int) -> Iterator[None]:
    """Use `count` threads for the kernels that this thread calls."""
    before, _local.threads = getattr(_local, "threads", None), count
    try:
        yield
    finally:
        _local.threads = before


def piece_count(work: float) -> int:
    """Return into how many pieces to cut `work` multiply-adds."""
    wanted = min(int(work // SMALLEST_PIECE), thread_count())
    return max(wanted, 1) * (1 + int(work // (LARGEST_PIECE * max(wanted, 1))))


def even_edges(size: int, work: float) -> list[int]:
    """Cut ``range(size)``, whose items cost the same and `work` in all, into pieces."""
    if work < 2 * SMALLEST_PIECE:
        return [0, size]
    pieces = piece_count(work)
    return [size * piece // pieces for piece in range(pieces + 1)]


def run(function: Callable[..., Any], edges: Sequence[int], *args: Any) -> None:
    """Call ``function(lo, hi, *args)`` for each pair of neighbours in `edges`, on several threads."""
    if len(edges) == 2:
        function(edges[0], edges[1], *args)
        return
    state, job = _state, _Job(function, edges, args)
    claims = [threading.Lock() for _ in range(min(thread_count(), len(edges) - 1) - 1)]
    if state.helpers < len(claims):
        with state.lock:
            while state.helpers < len(claims):
                threading.Thread(target=_serve, args=(state.tickets,), daemon=True, name="fpcnum").start()
                state.helpers += 1
    try:
        for claim in claims:
            state.tickets.put((job, claim))
        job.work()
    finally:
        for _ in job.pieces:  # After an interrupt, leave nothing for the helpers to start.
            pass
        for claim in claims:  # Waits for a helper at work; one that has not come yet finds it taken.
            claim.acquire()
    if job.error is not None:
        raise job.error


def _blas_controller() -> Any:
    # SciPy ships a BLAS of its own, which can be found only once it is loaded.
    return _search_for_blas("scipy.linalg" in sys.modules)


@functools.cache
def _search_for_blas(has_scipy: bool) -> Any:
    import threadpoolctl

    return threadpoolctl.ThreadpoolController()


def _set_blas(change: Callable[..., Any], **options: Any) -> Any:
    """Change BLAS's thread count, and leave other threads free to change it next.

    Recent threadpoolctl lets only one thread do so until that thread leaves a ``with`` block of limits.
    """
    with _blas_controller().select(user_api=[]).limit():
        return change(**options)


@contextmanager
def single_blas_thread() -> Iterator[None]:
    """Hold BLAS to one thread, whose idle spinning would otherwise starve the kernels.

    The limit is process-wide, so overlapping solves share it and the last one restores it.
    """
    state = _state
    with state.lock:
        if state.blas_users == 0:
            state.blas_limit = _set_blas(_blas_controller().limit, limits=1, user_api="blas")
        state.blas_users += 1
    try:
        yield
    finally:
        with state.lock:
            state.blas_users -= 1
            if state.blas_users == 0:
                _set_blas(state.blas_limit.restore_original_limits)
                state.blas_limit = None
