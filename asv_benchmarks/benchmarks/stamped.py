"""Rows with time stamps or in groups: their fills, and how time and memory grow."""

import tracemalloc

import numpy as np

import fpcnum
from data_tools import stamped
from data_tools.baselines.imputers import by_interpolation_in_time

from .real_data import timed
from .tables import by_fpcnum

SEEDS = range(5)


class InTime:
    """Three unrelated sensors, for which interpolation is a strong rival: on a walk, nearly the best one."""

    params = [list(stamped.COURSES), list(stamped.SAMPLINGS)]
    param_names = ["course", "sampling"]

    def setup(self, course, sampling):
        self.cases = [stamped.readings(course, sampling, seed) for seed in SEEDS]

    def track_worst_error_over_interpolation(self, course, sampling):
        ours, theirs = (
            np.array([case.rmse(timed(fill, case.shown())[0]) for case in self.cases])
            for fill in (by_fpcnum, by_interpolation_in_time)
        )
        return float(np.max(ours / theirs))

    def track_largest_change_by_shuffling(self, course, sampling):
        shown = self.cases[0].shown()
        first, second = (timed(by_fpcnum, rows)[0] for rows in (shown, shown.sample(frac=1, random_state=0)))
        return float((first - second).drop(columns="time").abs().max(axis=None))


def fit_and_draw(frame):
    """Fill, and draw one copy."""
    fit = fpcnum.complete(frame)
    return fit.fill(frame), fit.sample(frame, 1)


class Growth:
    """Ten times the rows, or the groups, should take at most twelve times the time and the memory."""

    # Each takes the number of rows.
    TABLES = {
        "stamped rows": lambda rows: stamped.readings("walk", "unequal", 0, rows=rows),
        "subjects": lambda rows: stamped.visits(rows // 4, 0),
        "regions": lambda rows: stamped.regions(rows // 30, 0),
        "rows of 50 regions": lambda rows: stamped.regions(50, 0, each=rows // 50),
    }
    params = list(TABLES)
    param_names = ["table"]

    def setup(self, name):
        self.frames = [self.TABLES[name](rows).shown() for rows in (10_000, 100_000)]
        timed(fit_and_draw, self.frames[0])

    def track_times_the_time(self, name):
        small, large = (timed(fit_and_draw, frame)[1] for frame in self.frames)
        return large / small

    def track_times_the_memory(self, name):
        peaks = []
        for frame in self.frames:
            tracemalloc.start()
            timed(fit_and_draw, frame)
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
        return peaks[1] / peaks[0]
