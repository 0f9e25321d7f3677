import functools

import pytest

import fpcnum
from data_tools.problems import random_problem
from fpcnum.distributed import _internals as internals

distributed = pytest.importorskip("distributed")
PROBLEM = random_problem((200, 80), 2, 5000, seed=0)
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": None, "memory_limit": 0, "threads_per_worker": 1}


def test_a_cluster_without_workers_is_made_to_grow(frame_of):
    with distributed.LocalCluster(n_workers=0, **LOOPBACK) as cluster:
        cluster.adapt(minimum=0, maximum=1, interval="200ms", wait_count=50)
        with distributed.Client(cluster, set_as_default=False) as client:
            assert PROBLEM.error(fpcnum.distributed.complete(frame_of(PROBLEM), client=client)) < 1e-8


def test_a_worker_that_rounds_differently_is_left_out(client, frame_of):
    def pretend(is_odd):
        from fpcnum.kernels.native import target

        target.current = (lambda: target.Target("another")) if is_odd else target.true_one

    def remember():
        from fpcnum.kernels.native import target

        target.true_one = target.current

    odd = sorted(client.nthreads())[:1]
    client.run(remember, workers=odd)
    client.run(pretend, True, workers=odd)
    try:
        with pytest.warns(UserWarning, match="only 2 of the 3 workers"):
            fit = fpcnum.distributed.complete(frame_of(PROBLEM), client=client)
    finally:
        client.run(pretend, False, workers=odd)
    assert fit.details["workers"] == 2 and PROBLEM.error(fit) < 1e-8


@pytest.mark.parametrize(
    "path",
    [
        *("scheduler.ncores_running", "scheduler.proxy", "client.loop.asyncio_loop", "frame._meta_nonempty"),
        *("worker.loop.asyncio_loop", "worker.handlers.update", "worker.state.all_running_tasks"),
        *("worker.state.tasks", "worker.get_current_task", "worker.status.name"),
        *("worker.rpc.connect", "worker.rpc.reuse"),
    ],
)
def test_dask_still_has_the_undocumented_part(client, frame_of, path):
    def has(start):
        return (
            functools.reduce(lambda part, name: getattr(part, name, None), path.split(".")[1:], start)
            is not None
        )

    found = {
        "scheduler": lambda: client.run_on_scheduler(
            lambda dask_scheduler: path[10:] in dask_scheduler.handlers
        ),
        "client": lambda: has(client),
        "frame": lambda: has(frame_of(PROBLEM)),
        "worker": lambda: all(client.run(lambda dask_worker: has(dask_worker)).values()),
    }[path.partition(".")[0]]()
    assert found, f"Dask no longer has {path}, which {internals.__name__} uses"
