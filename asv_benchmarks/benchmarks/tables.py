"""Tables with categories, skew and time order, beside the peers on the same masks. Needs FPCNUM_DATA."""

import functools
import tracemalloc

import numpy as np
import pandas as pd

import fpcnum
from data_tools import held_out, tables
from data_tools.baselines import imputers
from data_tools.folder import MissingDataError

from .real_data import timed

SEEDS = range(5)


def by_fpcnum(frame, **options):
    """Fill with default options."""
    return fpcnum.complete(frame, **options).fill(frame)


def by_logarithms(frame):
    """Fill the logarithms, as a user who knew of the skew would."""
    return np.exp(by_fpcnum(np.log(frame)))


FILLERS = {"fpcnum": by_fpcnum, "forest": imputers.by_forest, "miceforest": imputers.by_miceforest}


def mixed(name, solver):
    """Return the mean RMSE in deviations, share of right categories, and seconds, with 15% hidden."""
    cases = [tables.at_random(tables.load(name), 0.15, seed, shuffled=True) for seed in SEEDS]
    if solver == "fpcnum":
        timed(by_fpcnum, cases[0].shown())  # Compiles the kernels.
    runs = [(case, *timed(FILLERS[solver], case.shown())) for case in cases]
    rows = [(case.rmse(filled, deviations=True), case.accuracy(filled), took) for case, filled, took in runs]
    return dict(zip(("error", "accuracy", "seconds"), np.mean(rows, axis=0).tolist(), strict=True))


def _each(hide, name, *more, column=None, **options):
    frame = pd.DataFrame(held_out.air_quality()) if name == "air-quality" else tables.load(name)
    cases = [hide(frame, *more, seed, **options) for seed in SEEDS]
    return cases if column is None else [tables.only(case, column) for case in cases]


_LINE, _PM = imputers.by_interpolation, {"column": "pm2.5"}
# For each case: its masks, what it is set beside, and the units of its error.
CASES = {
    "wb_gdp": (lambda: _each(tables.at_random, "wb_gdp", 0.15), by_logarithms, "logs"),
    "wb_gdp-runs": (lambda: _each(tables.in_runs, "wb_gdp", 0.15, 5, axis=1), by_logarithms, "logs"),
    "lfq": (lambda: _each(tables.at_random, "lfq", 0.15), by_logarithms, "logs"),
    "hangzhou": (lambda: [tables.hangzhou(whole_days=False)], _LINE, ""),
    "hangzhou-days": (lambda: [tables.hangzhou(whole_days=True)], _LINE, ""),
    "air-quality": (lambda: _each(tables.at_random, "air-quality", 0.1), _LINE, "deviations"),
    "beijing": (lambda: _each(tables.at_random, "beijing_pm25", 0.1, **_PM), _LINE, ""),
    "beijing-days": (lambda: _each(tables.in_runs, "beijing_pm25", 0.1, 24, **_PM), _LINE, ""),
} | {
    f"prop99-{start}": (lambda start=start: [tables.prop99(start, seed) for seed in range(10)], _LINE, "")
    for start in tables.PROP99_STARTS
}


def shaped(name):
    """Return the mean error and the other way's, the share inside the 90% intervals, and the seconds."""
    cases, other, unit = CASES[name]
    rows, units = [], {unit: True} if unit else {}
    for case in cases():
        fit, seconds = timed(fpcnum.complete, shown := case.shown())
        filled = fit.fill(shown)
        assert unit != "logs" or (filled > 0).all(axis=None)
        inside = np.abs(case.misses(filled)) < 1.645 * fit.predict_std(*case.labels())
        rows.append(
            (case.rmse(filled, **units), case.rmse(timed(other, shown)[0], **units), inside.mean(), seconds)
        )
    return dict(zip(("error", "other", "coverage", "seconds"), np.mean(rows, axis=0).tolist(), strict=True))


class _Measured:
    timeout = 3600

    def setup(self, measured, *case):
        if not measured:
            raise NotImplementedError("FPCNUM_DATA does not hold the data")

    def track_error(self, measured, *case):
        return measured[case]["error"]

    def track_seconds(self, measured, *case):
        return measured[case]["seconds"]

    track_seconds.unit = "seconds"


class Mixed(_Measured):
    """Rows are shuffled."""

    params = [list(tables.MIXED), list(FILLERS)]
    param_names = ["table", "solver"]

    def setup_cache(self):
        try:
            return {(name, solver): mixed(name, solver) for name in tables.MIXED for solver in FILLERS}
        except MissingDataError:
            return {}

    def track_accuracy(self, measured, *case):
        return measured[case]["accuracy"]


class Shaped(_Measured):
    """Skewed tables beside a fit of their logarithms, and series beside linear interpolation."""

    params = [list(CASES)]
    param_names = ["case"]

    def setup_cache(self):
        try:
            return {(name,): shaped(name) for name in CASES}
        except MissingDataError:
            return {}

    def track_error_of_the_other_way(self, measured, *case):
        return measured[case]["other"]

    def track_coverage(self, measured, *case):
        return measured[case]["coverage"]


def large(kind, rows):
    """Return a table of 50 columns with 15% gaps: Gaussian, log-normal, or that and in time order."""
    rng = np.random.default_rng(0)
    causes = rng.normal(size=(rows, 8))
    if kind == "series":
        causes = pd.DataFrame(causes).ewm(alpha=0.1).mean().to_numpy() * 4
    table = causes @ rng.normal(size=(8, 50)) / 3 + 0.3 * rng.normal(size=(rows, 50))
    return np.where(rng.random(table.shape) < 0.15, np.nan, table if kind == "gaussian" else np.exp(table))


class Large:
    """Ten times the rows should take at most twelve times the time and the memory."""

    params = [["gaussian", "skewed", "series"], [10_000, 100_000]]
    param_names = ["kind", "rows"]

    def setup(self, kind, rows):
        self.solve = functools.partial(timed, fpcnum.complete, large(kind, rows))

    def track_seconds(self, kind, rows):
        return min(self.solve()[1] for _ in range(2))

    track_seconds.unit = "seconds"

    def track_allocated_bytes(self, kind, rows):
        tracemalloc.start()
        self.solve()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    track_allocated_bytes.unit = "bytes"
