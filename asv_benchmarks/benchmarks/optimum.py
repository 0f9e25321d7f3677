"""Least squares at a given rank, against the best known values on the classic sets."""

import time
import warnings

import numpy as np

import fpcnum
from data_tools import factorization
from data_tools.folder import MissingDataError

FIVE_DIGITS = 1e-5
ROUNDING = 5e-7  # The best known values are published to six decimals.


def trials(name, seeds=range(10)):
    """Return how many of the seeds reach the best known RMS to five digits, and the median seconds."""
    table, (rank, best) = factorization.load(name), factorization.BEST_KNOWN[name]
    errors, seconds = [], []
    for seed in seeds:
        began = time.perf_counter()
        with warnings.catch_warnings(action="ignore", category=fpcnum.ConvergenceWarning):
            fit = fpcnum.complete(table, "exact", rank=rank, rng=seed)
        seconds.append(time.perf_counter() - began)
        errors.append(np.sqrt(np.nanmean((fit.to_dense() - table) ** 2)))
    return int(np.sum(np.array(errors) < (1 + FIVE_DIGITS) * best + ROUNDING)), float(np.median(seconds))


class BestKnown:
    """Ten seeds on each set. One whose data is absent is skipped."""

    params = list(factorization.BEST_KNOWN)
    param_names = ["data"]
    timeout = 900

    def setup_cache(self):
        measured = {}
        for name in self.params:
            try:
                measured[name] = trials(name)
            except MissingDataError:
                continue
        return measured

    def setup(self, measured, name):
        if name not in measured:
            raise NotImplementedError(f"{name} is not under FPCNUM_DATA")

    def track_successes(self, measured, name):
        return measured[name][0]

    track_successes.unit = "of 10"

    def track_seconds(self, measured, name):
        return measured[name][1]

    track_seconds.unit = "seconds"
