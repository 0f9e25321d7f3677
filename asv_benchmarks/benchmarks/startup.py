"""The time of a whole process that solves a small problem, or asks a saved model."""

import os
import subprocess
import sys
import tempfile
import time

PROGRAM = """
import numpy as np, fpcnum
rng = np.random.default_rng(0)
truth = rng.standard_normal((100, 4)) @ rng.standard_normal((4, 100))
noise = 0.1 * rng.standard_normal(truth.shape) * {noisy}
fit = fpcnum.complete(np.where(rng.random(truth.shape) < 0.4, truth + noise, np.nan), {method!r})
assert np.linalg.norm(fit.to_dense() - truth) < (0.05 if {noisy} else 1e-3) * np.linalg.norm(truth)
"""
CASES = {"exact data": ("auto", False), "noisy data": ("auto", True), "fpca": ("fpca", False)}


COMMANDS = {
    "table": "complete {data}/tables/msleep.csv -o filled.csv",
    "ratings": "complete {data}/ml-latest-small/ratings.csv --model ratings.fpc",
    "top": "top ratings.fpc 1",
    "help": "--help",
}


def process_times(arguments, place=None):
    """Return the seconds of a first process with an empty cache, and the best of three later ones."""
    with tempfile.TemporaryDirectory() as cache:
        times, command, settings = [], [sys.executable, *arguments], os.environ | {"NUMBA_CACHE_DIR": cache}
        for _ in range(4):
            began = time.perf_counter()
            subprocess.run(command, env=settings, cwd=place or cache, check=True, capture_output=True)
            times.append(time.perf_counter() - began)
    return times[0], min(times[1:])


class FirstSolve:
    """A 100×100 problem, from the start of Python to its exit."""

    params = list(CASES)
    param_names = ["case"]

    def setup_cache(self):
        programs = {name: PROGRAM.format(method=case[0], noisy=case[1]) for name, case in CASES.items()}
        return {name: process_times(["-c", program]) for name, program in programs.items()}

    def track_empty_cache(self, measured, case):
        return measured[case][0]

    track_empty_cache.unit = "seconds"

    def track_later_process(self, measured, case):
        return measured[case][1]

    track_later_process.unit = "seconds"


class Commands(FirstSolve):
    """The command line, on public data."""

    params = list(COMMANDS)

    def setup_cache(self):
        if not (data := os.environ.get("FPCNUM_DATA")):
            return {}
        lines = {
            name: [word.format(data=os.path.abspath(data)) for word in line.split()]
            for name, line in COMMANDS.items()
        }
        with tempfile.TemporaryDirectory() as place:
            return {name: process_times(["-m", "fpcnum", *line], place) for name, line in lines.items()}

    def setup(self, measured, case):
        if not measured:
            raise NotImplementedError("FPCNUM_DATA is not set")
