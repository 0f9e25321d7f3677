"""Recommendations on public data, beside the `implicit` package on the same splits. Needs FPCNUM_DATA."""

import itertools

import numpy as np
from scipy import sparse
from threadpoolctl import threadpool_limits

import fpcnum
from data_tools import interactions
from data_tools.folder import MissingDataError
from fpcnum.api.arguments import operator_of
from fpcnum.data.containers import as_observed
from fpcnum.linalg.preferences import Tuning
from fpcnum.models.preferences.alternation import Alternation

from .real_data import SEEDS, _Compared, timed

# Eighteen settings around the best one for each set: factors, penalties and confidences.
GRIDS = {
    "ml-latest-small": ((32, 128), (20, 40, 80), (0.5, 1, 2)),
    "lastfm": ((32, 128), (20, 40, 80), (1, 2, 4)),
    "movietweetings": ((8, 64), (100, 300, 1000), (2, 6, 18)),
}


def by_implicit(train, factors, penalty, confidence, **more):
    """Return the factors of `implicit`'s ALS."""
    from implicit.cpu.als import AlternatingLeastSquares

    with threadpool_limits(1, "blas"):  # It threads by itself.
        model = AlternatingLeastSquares(factors, penalty, confidence, random_state=0, **more)
        model.fit(train, show_progress=False)
    return model.user_factors, model.item_factors


def confidences(name, train):
    """Return the values as they suit `implicit` best: play counts in logarithms."""
    train = sparse.csr_matrix(train, dtype=np.float32)
    return train.log1p() if name == "lastfm" else train


def measure(name, solver, seeds=SEEDS):
    """Return the mean NDCG@10 of the setting that is best on each test set, and the time to try them all."""
    rows = []
    for split in (interactions.split(name, seed) for seed in seeds):
        if solver == "popularity":
            rows.append((split.ndcg_of_popularity(), 0))
        elif solver == "implicit":
            train = confidences(name, split.train)
            runs = [timed(by_implicit, train, *setting) for setting in itertools.product(*GRIDS[name])]
            rows.append((max(split.ndcg(*run[0]) for run in runs), sum(run[1] for run in runs)))
        else:
            fit, seconds = min(
                (timed(fpcnum.complete, split.train, "implicit") for _ in "12"), key=lambda run: run[1]
            )
            rows.append((split.gains_of(fit).ndcg, seconds))
    return dict(zip(("ndcg", "seconds"), np.mean(rows, axis=0).tolist(), strict=True))


class Lists(_Compared):
    """NDCG@10 over all the items, with a fifth of the entries held out."""

    params = [list(GRIDS), ["fpcnum", "implicit", "popularity"]]
    measure = staticmethod(measure)
    track_error = None

    def setup_cache(self):
        return self.all()

    def track_ndcg(self, measured, data, solver):
        return measured[data, solver]["ndcg"]


class Sweep:
    """Ten sweeps at one width, with three steps of conjugate gradients on both sides."""

    params = [list(GRIDS), [32, 128]]
    param_names = ["data", "width"]

    def setup(self, name, width):
        try:
            self.train = interactions.split(name, 0).train
        except MissingDataError as error:
            raise NotImplementedError(str(error)) from error

    def ours(self, width):
        fit = Alternation(operator_of(as_observed(self.train)), steps=3)
        nothing = [np.zeros((size, 0), np.float32) for size in self.train.shape]
        factors = fit.resized(nothing, width, np.random.default_rng(0))
        with threadpool_limits(1, "blas"):
            for _ in range(10):
                factors = fit.sweep(factors, Tuning(6, fit.chance(6) / 2))

    def track_time_over_implicit(self, name, width):
        train = confidences(name, self.train)
        runs = lambda: self.ours(width), lambda: by_implicit(train, width, 40, 2, iterations=10)
        return float(np.divide(*np.min([[timed(run)[1] for run in runs] for _ in range(4)], axis=0)))
