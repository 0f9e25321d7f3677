"""On ratings: how soon a stopped fit passes the best held-out RMSE that LIBMF reaches at any setting."""

import functools
import itertools
import os
import sys

import numpy as np
import pandas as pd
from scipy import sparse

import fpcnum
from data_tools import held_out
from data_tools.baselines.peers import libmf_sgd
from data_tools.folder import MissingDataError
from data_tools.skewed import Skewed

from .real_data import timed

# LIBMF's ranks, penalties, and epochs with their steps, about its best on each set.
GRIDS = {
    "jester": ((40, 100), (0.15, 0.2, 0.25), ((5, 0.1), (8, 0.1), (12, 0.05), (16, 0.05))),
    "netflix-shaped": ((40, 64), (0.015, 0.02, 0.025), ((8, 0.1), (18, 0.05))),
}


def entries(name):
    """Return the entries to fit, those to test on, and the bounds."""
    if name == "jester":
        split = held_out.split(name, 0)
        return split.train, split.test, split.bounds
    problem = Skewed(10**7, 20, 0.8)
    frames = pd.concat(problem.chunks()), problem.held_out()
    parts = (sparse.coo_array((f.rating, (f.user // 5, f.item - 1)), problem.shape) for f in frames)
    return *parts, (-np.inf, np.inf)


def measure(name):
    """Return the RMSE and the seconds of LIBMF's best run, and of fpcnum's first stop that passes it."""
    train, test, bounds = entries(name)

    def scored(solve, repeats=1):
        fit, seconds = min((timed(solve) for _ in range(repeats)), key=lambda run: run[1])
        predicted = np.vecdot((fit.U * fit.s)[test.row], fit.Vt.T[test.col]).clip(*bounds)
        return float(np.sqrt(np.mean((predicted - test.data) ** 2))), seconds

    settings = (
        functools.partial(libmf_sgd, train, rank, *schedule, os.cpu_count(), penalty)
        for rank, penalty, schedule in itertools.product(*GRIDS[name])
    )
    best = min(settings, key=scored)
    stop = functools.partial(fpcnum.complete, train, bounds=bounds)
    steps = [step["step"] for step in timed(stop)[0].history if step["method"] == "bayes"]
    peer = scored(best, 3)
    print(f"{name}: LIBMF's rank, epochs, step, threads and penalty are {best.args[1:]}", file=sys.stderr)
    stops = (functools.partial(stop, callback=lambda step, last=last: step["step"] >= last) for last in steps)
    return {"LIBMF": peer, "fpcnum": scored(next(solve for solve in stops if scored(solve)[0] < peer[0]), 3)}


class PassingLibmf:
    """The target is a gain over one."""

    params = list(GRIDS)
    param_names = ["data"]
    timeout = 1800

    def track_gain(self, name):
        try:
            measured = measure(name)
        except MissingDataError:
            return np.nan
        return measured["LIBMF"][1] / measured["fpcnum"][1]

    track_gain.unit = "times"
