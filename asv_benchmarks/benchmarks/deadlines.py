"""How closely `max_time` is kept, on tables and on interactions."""

import warnings

import numpy as np
import pandas as pd
from scipy import sparse

import fpcnum

from .real_data import timed
from .tables import large

SHARES = (0.1, 0.2, 0.3, 0.45, 0.6, 0.75, 0.9)  # The limits, as shares of a whole solve's time.


def with_categories():
    """Return 20,000 rows of eight numbers and four categories of five levels, with 15% gaps."""
    rng = np.random.default_rng(0)
    table = rng.normal(size=(20_000, 3)) @ rng.normal(size=(3, 12)) + rng.normal(size=(20_000, 12))
    frame = pd.DataFrame(table)
    for column in range(8, 12):
        frame[column] = pd.qcut(frame[column], 5, list("abcde"))
    return frame.mask(rng.random(frame.shape) < 0.15)


def clicks():
    """Return about 300,000 clicks by 8,000 users on 3,000 items, which follow eight tastes."""
    rng = np.random.default_rng(0)
    liking = rng.normal(size=(8000, 8)) @ rng.normal(size=(8, 3000)) / 3 + rng.gumbel(size=(8000, 3000))
    return sparse.csr_array(liking > 4.8, dtype=float)


CASES = {
    "categories": (with_categories, "auto"),
    "skewed": (lambda: large("skewed", 20_000), "auto"),
    "series": (lambda: large("series", 20_000), "auto"),
    "clicks": (clicks, "implicit"),
}


def measure(name):
    """Return the seconds of a whole solve, of its longest step, and of the worst overrun of a limit."""
    make, method = CASES[name]
    data = make()
    with warnings.catch_warnings(action="ignore"):
        fpcnum.complete(data, method)
        fit, whole = timed(fpcnum.complete, data, method)
        overruns = []
        for limit in whole * np.array(SHARES):
            _, seconds = timed(lambda limit=limit: fpcnum.complete(data, method, max_time=limit))
            overruns.append(seconds - limit)
    steps = np.diff([0, *(step["time"] for step in fit.history)])
    return {"whole": whole, "step": steps.max(), "overrun": max(overruns)}


class Deadlines:
    """A solve should end within one step of its limit."""

    params = list(CASES)
    param_names = ["data"]
    timeout = 600

    def setup_cache(self):
        return {name: measure(name) for name in CASES}

    def track_worst_overrun(self, measured, name):
        return measured[name]["overrun"]

    track_worst_overrun.unit = "seconds"

    def track_longest_step(self, measured, name):
        return measured[name]["step"]

    track_longest_step.unit = "seconds"
