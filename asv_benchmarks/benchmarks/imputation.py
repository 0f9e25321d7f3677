"""Multiple imputation: what pooled analyses of made-up studies find, beside the peers'."""

import os
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

import fpcnum
from data_tools.baselines import imputers
from data_tools.simulations import DESIGNS
from fpcnum.kernels.threads import limit_threads

from .real_data import timed

DRAWS = 20
ESTIMANDS = ("slope", "mean")


def by_fpcnum(frame, count, seed):
    """Fit with default options, and draw."""
    return fpcnum.complete(frame, rng=seed).sample(frame, count, seed)


# Each study has gaps in one column, so a peer's second pass would draw from the same law as its first.
DRAWERS = {
    "fpcnum": by_fpcnum,
    "IterativeImputer": partial(imputers.draws_by_iterative_imputer, max_iter=1, skip_complete=True),
    "miceforest": partial(imputers.draws_by_miceforest, passes=1),
}
SIMULATIONS = {"fpcnum": 500, "IterativeImputer": 500, "miceforest": 60}
TIMED = DRAWERS | {"IterativeImputer's defaults": imputers.draws_by_iterative_imputer}


def simulated(design, solver, seed):
    """Return one study's bias in the full data's standard errors, whether it is covered, and the width."""
    study = DESIGNS[design](np.random.default_rng(seed))
    with warnings.catch_warnings(action="ignore"), limit_threads(1):
        results = [study.analysis(copy) for copy in DRAWERS[solver](study.shown, DRAWS, seed)]
    estimates, variances, (df, *_) = zip(*results, strict=True)
    pooled = fpcnum.pool(estimates, variances, df=df)
    full = study.analysis(study.full)
    bias = (pooled["estimate"] - full.estimates) / np.sqrt(full.variances)
    covers = (pooled["low"] <= study.truth) & (pooled["high"] >= study.truth)
    return np.array([bias, covers, pooled["high"] - pooled["low"]], float)


class Studies:
    """200 rows with 40% of one column missing at random, pooled from 20 draws."""

    params = [list(DESIGNS), list(DRAWERS), list(ESTIMANDS)]
    param_names = ["design", "solver", "estimand"]

    def setup_cache(self):
        means = {}
        with threadpool_limits(1), ProcessPoolExecutor(os.cpu_count()) as pool:
            for design in DESIGNS:
                for solver, count in SIMULATIONS.items():
                    runs = pool.map(partial(simulated, design, solver), range(count), chunksize=10)
                    means[design, solver] = np.mean(list(runs), axis=0)
        return means

    setup_cache.timeout = 7200

    def track_bias(self, means, design, solver, estimand):
        return float(means[design, solver][0, ESTIMANDS.index(estimand)])

    track_bias.unit = "standard errors"

    def track_coverage(self, means, design, solver, estimand):
        return float(means[design, solver][1, ESTIMANDS.index(estimand)])

    def track_width(self, means, design, solver, estimand):
        return float(means[design, solver][2, ESTIMANDS.index(estimand)])


class TwentyDraws:
    """From a study's table to its copies, with the fit."""

    params = [list(DESIGNS), list(TIMED)]
    param_names = ["design", "solver"]

    def setup_cache(self):
        seconds = {}
        for design, draw in DESIGNS.items():
            tables = [draw(np.random.default_rng(seed)).shown for seed in range(3)]
            for solver, drawer in TIMED.items():
                seconds[design, solver] = np.median([timed(drawer, table, DRAWS, 0)[1] for table in tables])
        return seconds

    def track_seconds(self, seconds, design, solver):
        return float(seconds[design, solver])

    track_seconds.unit = "seconds"
