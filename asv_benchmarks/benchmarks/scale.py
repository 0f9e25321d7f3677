"""Netflix-shaped problems, from a Parquet file to predictions: on one machine, and on two Dask workers.

Set FPCNUM_BENCH_LARGE=1 to add 100 million entries, which takes 7 GB of memory and 3 GB of disk. Each run
has a process of its own, so that its peak memory is its own.
"""

import json
import os
import re
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd

import fpcnum
from data_tools.skewed import Skewed

MILLIONS = [1, 10, *([100] if os.environ.get("FPCNUM_BENCH_LARGE") else [])]
KINDS = {"exact": (10, 0.0), "noisy": (20, 0.8)}
PENALTIES = (2.5, 5.0, 10.0)


def problem_of(kind, millions):
    """Return the problem of that kind and size."""
    return Skewed(int(millions * 10**6), *KINDS[kind])


def files_of(kind, millions):
    """Return the files of the entries and of held-out ones, writing them to the working folder once."""
    data, held = (Path(f"{kind}-{millions}{part}.parquet").resolve() for part in ("", "-held"))
    if not held.exists():
        problem = problem_of(kind, millions)
        problem.write(data)
        problem.held_out().to_parquet(held)
    return data, held


def peak_bytes():
    """Return this process's peak resident memory. Unlike getrusage, this leaves out the parent's."""
    status = Path("/proc/self/status")
    return 1024 * int(re.search(r"VmHWM:\s*(\d+)", status.read_text())[1]) if status.exists() else np.nan


def rmse(predictions, held):
    """Return the root mean square error on the held-out entries."""
    return float(np.sqrt(np.mean((predictions - held.rating.to_numpy()) ** 2)))


def judged(fit, kind, millions, began):
    """Predict the held-out entries, and return the figures of a run that `began` at that time."""
    held = pd.read_parquet(files_of(kind, millions)[1])
    error = rmse(fit.predict(held.user, held.item), held)
    figures = {"seconds": time.perf_counter() - began, "peak": peak_bytes(), "steps": len(fit.history)}
    if kind == "exact":
        error = problem_of(kind, millions).error(fit)
        assert fit.method == "exact" and error < 1e-6, f"{fit} has an error of {error:.1e}"
    return figures | {"error": error, "rank": fit.rank, "first_step": fit.history[0]["time"]}


def run_local(kind, millions):
    """Read, solve with no options, and predict."""
    began = time.perf_counter()
    observed = fpcnum.read(files_of(kind, millions)[0])
    reading = {"read_seconds": time.perf_counter() - began, "read_peak": peak_bytes()}
    return judged(fpcnum.complete(observed), kind, millions, began) | reading


@contextmanager
def cluster_of(workers):
    """Start workers of one thread each."""
    from distributed import Client, LocalCluster

    settings = {"host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=workers, threads_per_worker=1, **settings) as cluster, Client(cluster):
        yield


def run_cluster(kind, millions):
    """Do the same on two workers of one thread each, which have started and loaded their kernels."""
    import dask.dataframe as dd

    def solve(size):
        return fpcnum.distributed.complete(dd.read_parquet(files_of(kind, size)[0], split_row_groups=True))

    with cluster_of(2):
        solve(1)
        began = time.perf_counter()
        fit = solve(millions)
        traffic = {name: fit.details[name] / len(fit.history) for name in ("bytes_sent", "exchanges")}
        return judged(fit, kind, millions, began) | traffic


def events_of(millions):
    """Return the file of the noisy entries with a column of times, writing it to the working folder once."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    path = Path(f"events-{millions}.parquet").resolve()
    if not path.exists():
        rng = np.random.default_rng(0)
        writer = None
        for chunk in problem_of("noisy", millions).chunks():
            # Each item has a day of its own, after which its events thin out.
            days = chunk["item"] * 7919 % 1000 + rng.exponential(200, len(chunk))
            table = pa.Table.from_pandas(chunk.assign(time=(1.6e9 + 86_400 * (days % 1000)).astype(np.int64)))
            writer = writer or pq.ParquetWriter(path, table.schema)
            writer.write_table(table)
        writer.close()
    return path


def run_implicit(kind, millions, workers=0):
    """Rank by the same entries with times, on one machine or on so many workers."""
    began, path = time.perf_counter(), events_of(millions)
    if workers:
        import dask.dataframe as dd

        with cluster_of(workers):
            fit = fpcnum.distributed.complete(dd.read_parquet(path, split_row_groups=True), method="implicit")
    else:
        fit = fpcnum.complete(fpcnum.read(path), "implicit")
    figures = {"seconds": time.perf_counter() - began, "peak": peak_bytes(), "steps": len(fit.history)}
    return figures | fit.details | {"first_row": (fit.U[0] * fit.s @ fit.Vt).tolist()}


def run_cmfrec(kind, millions, penalty):
    """Time one fit of cmfrec, told the rank, on entries that are already in memory."""
    from cmfrec import CMF
    from scipy import sparse

    data, held = map(pd.read_parquet, files_of(kind, millions))
    problem = problem_of(kind, millions)
    matrix = sparse.coo_array((data.rating, (data.user // 5, data.item - 1)), problem.shape)
    del data
    model = CMF(k=problem.rank, lambda_=penalty, nthreads=2, precompute_for_predictions=False, verbose=False)
    began = time.perf_counter()
    model.fit(matrix)
    seconds = time.perf_counter() - began
    predictions = model.predict(held.user.to_numpy() // 5, held.item.to_numpy() - 1)
    return {"seconds": seconds, "peak": peak_bytes(), "error": rmse(predictions, held)}


def apart(run, kind, millions, *more):
    """Return the figures of one run on two threads, in a new process."""
    for size in (1, millions):
        if run is run_implicit:
            events_of(size)
        else:
            files_of(kind, size)
    code = (
        f"import json, sys; sys.path.append({str(Path(__file__).parents[1])!r}); "
        "from benchmarks import scale; "
        f"print(json.dumps(scale.{run.__name__}(*{(kind, millions, *more)!r})))"
    )
    # BLAS's own threads would only get in the way of cmfrec's.
    settings = os.environ | {
        "NUMBA_NUM_THREADS": "2",
        "OPENBLAS_NUM_THREADS": "1",
        "PYTHONWARNINGS": "ignore",
    }
    return json.loads(subprocess.check_output([sys.executable, "-c", code], env=settings).splitlines()[-1])


class OneMachine:
    """The targets at 100 million entries: 60 bytes an entry, and an exact error under 1e-6."""

    params = [list(KINDS), MILLIONS]
    param_names = ["kind", "millions"]

    def setup_cache(self):
        for kind in KINDS:  # Compiles the kernels.
            apart(run_local, kind, 1)
        return {(kind, size): apart(run_local, kind, size) for kind in KINDS for size in MILLIONS}

    setup_cache.timeout = 7200

    def track_seconds(self, measured, kind, millions):
        return measured[kind, millions]["seconds"]

    track_seconds.unit = "seconds"

    def track_peak_bytes_per_entry(self, measured, kind, millions):
        return measured[kind, millions]["peak"] / (millions * 1e6)

    track_peak_bytes_per_entry.unit = "bytes"

    def track_error(self, measured, kind, millions):
        return measured[kind, millions]["error"]

    track_error.unit = "relative error, or held-out RMSE"


class BesideCmfrec:
    """The targets: no higher an RMSE than cmfrec's with λ tuned on a tenth, in at most twice its time."""

    def setup_cache(self):
        size = MILLIONS[-1]
        penalty = min(PENALTIES, key=lambda tried: apart(run_cmfrec, "noisy", size // 10, tried)["error"])
        apart(run_local, "noisy", 1)
        return apart(run_local, "noisy", size), apart(run_cmfrec, "noisy", size, penalty)

    setup_cache.timeout = 7200

    def track_time_ratio(self, measured):
        return measured[0]["seconds"] / measured[1]["seconds"]

    track_time_ratio.unit = "times cmfrec's"

    def track_rmse_ratio(self, measured):
        return measured[0]["error"] / measured[1]["error"]

    track_rmse_ratio.unit = "times cmfrec's"


class TwoWorkers:
    """At 20 million entries, the target is at most twice the time of the local solver on two threads."""

    params = list(KINDS)
    param_names = ["kind"]

    def setup_cache(self):
        for kind in KINDS:
            apart(run_local, kind, 1)
        return {kind: (apart(run_cluster, kind, 20), apart(run_local, kind, 20)) for kind in KINDS}

    setup_cache.timeout = 3600

    def track_time_ratio(self, measured, kind):
        cluster, local = measured[kind]
        assert abs(cluster["error"] - local["error"]) < max(0.002 * local["error"], 1e-8)
        return cluster["seconds"] / local["seconds"]

    track_time_ratio.unit = "times the local solver's"

    def track_bytes_per_step(self, measured, kind):
        return measured[kind][0]["bytes_sent"]

    track_bytes_per_step.unit = "bytes"

    def track_exchanges_per_step(self, measured, kind):
        return measured[kind][0]["exchanges"]

    track_exchanges_per_step.unit = "exchanges"


class Implicit:
    """The targets: 60 bytes an event at 100 million, and the same preferences from two workers at 10."""

    def setup_cache(self):
        local = {size: apart(run_implicit, "noisy", size) for size in MILLIONS}
        return local[MILLIONS[-1]], local[10], apart(run_implicit, "noisy", 10, 2)

    setup_cache.timeout = 7200

    def track_seconds(self, measured):
        return measured[0]["seconds"]

    def track_peak_bytes_per_entry(self, measured):
        return measured[0]["peak"] / (MILLIONS[-1] * 1e6)

    def track_difference_of_two_workers(self, measured):
        local, cluster = (np.array(run["first_row"]) for run in measured[1:])
        return float(np.linalg.norm(cluster - local) / np.linalg.norm(local))
