"""Public tables with and without boosted trees, beside iterated LightGBM. Needs FPCNUM_DATA."""

from functools import partial

import numpy as np

from data_tools import tables
from data_tools.baselines import imputers
from data_tools.folder import MissingDataError

from .real_data import timed
from .tables import by_fpcnum

GAPS = ("random", "dependent")
PEER = "LightGBM"
FILLERS = {"plain": by_fpcnum, "trees": partial(by_fpcnum, trees=True), PEER: imputers.by_iterated_lightgbm}
ERROR, SECONDS = 0, 1


def measure():
    """Return the RMSE in deviations and the seconds, by the kind of gaps and the filler, for each table."""
    timed(FILLERS["trees"], tables.wider(tables.WIDER[0], GAPS[0], 0).shown())  # It loads the kernels.
    figures = {(gaps, filler): [] for gaps in GAPS for filler in FILLERS}
    for gaps in GAPS:
        for seed, name in enumerate(tables.WIDER):
            case = tables.wider(name, gaps, seed)
            for filler, fill in FILLERS.items():
                filled, seconds = timed(fill, case.shown())
                figures[gaps, filler].append((case.rmse(filled, deviations=True), seconds))
    return {key: np.transpose(own) for key, own in figures.items()}


class Wider:
    """A fifth of the cells is hidden: at random, or by a logistic law of other columns."""

    params = [list(GAPS), list(FILLERS)]
    param_names = ["gaps", "filler"]

    def setup_cache(self):
        try:
            return measure()
        except MissingDataError:
            return {}

    setup_cache.timeout = 3600

    def setup(self, figures, *case):
        if not figures:
            raise NotImplementedError("FPCNUM_DATA does not hold the data")

    def track_error_over_lightgbm(self, figures, gaps, filler):
        """Return the geometric mean of the ratios."""
        return float(np.exp(np.log(figures[gaps, filler][ERROR] / figures[gaps, PEER][ERROR]).mean()))

    def track_tables_ahead_of_lightgbm(self, figures, gaps, filler):
        return int(np.sum(figures[gaps, filler][ERROR] < figures[gaps, PEER][ERROR]))

    def track_worst_error_over_plain(self, figures, gaps, filler):
        return float(np.max(figures[gaps, filler][ERROR] / figures[gaps, "plain"][ERROR]))

    def track_seconds(self, figures, gaps, filler):
        return float(figures[gaps, filler][SECONDS].sum())

    track_seconds.unit = "seconds"
