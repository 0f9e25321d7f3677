"""Noisy fits by the default call, for timing any release: ``python -m data_tools.noisy_jobs NAME``.

It prints the seconds of the solves, in a warm process, and the geometric mean of their held-out RMSEs.
"""

import sys
import time
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import fpcnum
from data_tools import held_out, tables
from data_tools.skewed import Skewed

NAMES = ("jester", "netflix-shaped", "ten-tables", "senate", "hangzhou", "hangzhou-days")
_SEED = 0


class _Job(NamedTuple):
    data: Any
    rmse: Callable[[Any], float]
    bounds: Any = None


def _of_split(name: str) -> _Job:
    split = held_out.split(name, _SEED)
    return _Job(
        split.train, lambda fit: split.rmse(fit.predict(split.test.row, split.test.col)), split.bounds
    )


def _of_table(case: tables.Hidden, deviations: bool = False) -> _Job:
    shown = case.shown()
    return _Job(shown, lambda fit: case.rmse(fit.fill(shown), deviations=deviations))


def _netflix_shaped() -> _Job:
    problem = Skewed(10**7, 20, 0.8)
    held = problem.held_out()
    observed = fpcnum.Observed.from_frame(pd.concat(problem.chunks()))

    def rmse(fit: Any) -> float:
        return float(np.sqrt(np.mean((fit.predict(held.user, held.item) - held.rating.to_numpy()) ** 2)))

    return _Job(observed, rmse)


def _jobs(name: str) -> list[_Job]:
    if name == "netflix-shaped":
        return [_netflix_shaped()]
    if name == "ten-tables":
        cases = [tables.at_random(tables.load(each), 0.15, _SEED, shuffled=True) for each in tables.MIXED]
        return [_of_table(case, deviations=True) for case in cases]
    if name.startswith("hangzhou"):
        return [_of_table(tables.hangzhou(whole_days=name.endswith("days")))]
    return [_of_split(name)]


def measure(name: str) -> tuple[float, float]:
    """Return the seconds and the error. Each solve is timed twice, as the first loads its kernels."""
    seconds = 0.0
    errors = []
    for job in _jobs(name):
        times = []
        for _ in range(2):
            began = time.perf_counter()
            fit = fpcnum.complete(job.data, bounds=job.bounds)
            times.append(time.perf_counter() - began)
        seconds += min(times)
        errors.append(job.rmse(fit))
    return seconds, float(np.exp(np.mean(np.log(errors))))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(*measure(sys.argv[1]))
