"""Recommendations as a live service needs them: time, sparse catalogues, new items, updates, quick answers.

All is scored from what `top` returns. Needs FPCNUM_DATA.
"""

import itertools
import time
import warnings
from functools import partial

import numpy as np
import pandas as pd
from scipy import sparse
from threadpoolctl import threadpool_limits

import fpcnum
from data_tools import held_out, interactions
from data_tools.folder import MissingDataError

from .real_data import timed

HALF_LIVES = {"deskdrop": 3, "movietweetings": 3, "ml-latest-small": 30}  # In days, for "popular lately".
UPDATES, GROWTH = 10, 1.02
QUESTIONS = 200


def fitted(frame, method="implicit", **options):
    """Fit the lines of a frame."""
    return fpcnum.complete(fpcnum.Observed.from_frame(frame), method, **options)


class _Figures:
    """Measures each case once, for all its figures."""

    param_names = ["case", "figure"]
    timeout = 3600

    def measured(self):
        warnings.simplefilter("ignore")
        try:
            return {case: self.measure(case) for case in self.params[0]}
        except MissingDataError:
            return {}

    def setup(self, measured, case, figure):
        if not measured:
            raise NotImplementedError("FPCNUM_DATA does not hold the data")

    def track_figure(self, measured, case, figure):
        return float(measured[case][figure])


class Gowalla(_Figures):
    """All the users' lists of 20, for three seeds. The targets are 0.187 and 0.158."""

    params = [[0, 1, 2], ["recall", "ndcg", "seconds"]]

    def setup_cache(self):
        return self.measured()

    def measure(self, seed):
        split = interactions.gowalla()
        fpcnum.complete(split.train[:500], "implicit")
        fit, seconds = timed(lambda: fpcnum.complete(split.train, "implicit", rng=seed))
        return split.gains_of(fit, 20)._asdict() | {"seconds": seconds}


class Tomorrow(_Figures):
    """NDCG@10 on the last tenth by time; and with the times shuffled, over that of a fit without them."""

    params = [list(interactions.TIMED), ["ndcg", "reported", "popular lately", "without times", "shuffled"]]

    def setup_cache(self):
        return self.measured()

    def measure(self, name):
        events = interactions.events(name)
        past, test = interactions.last_tenth(events)
        fit = fitted(past)
        return {
            "ndcg": test.gains_of(fit).ndcg,
            "reported": fit.details["held_out_ndcg"],
            "popular lately": test.ndcg_of_popularity(interactions.popular_lately(past, HALF_LIVES[name])),
            "without times": test.gains_of(fitted(past.drop(columns="time"))).ndcg,
            "shuffled": np.mean([self.with_shuffled_times(events, seed) for seed in range(3)]),
        }

    def with_shuffled_times(self, events, seed):
        shuffled = events.assign(time=np.random.default_rng(seed).permutation(events["time"]))
        past, test = interactions.last_tenth(shuffled)
        return test.gains_of(fitted(past)).ndcg / test.gains_of(fitted(past.drop(columns="time"))).ndcg


def median_seconds(question):
    """Return the median time of a question about each of some lines, after a first call."""
    question(0)
    seconds = []
    for line in range(1, QUESTIONS):
        began = time.perf_counter()
        question(line)
        seconds.append(time.perf_counter() - began)
    return np.median(seconds)


class Answers(_Figures):
    """Lists of ten on Gowalla's catalogue, beside `implicit` at equal width, on its best BLAS threads."""

    params = [["known user", "new visitor", "similar", "all users"], ["seconds", "over implicit"]]

    def setup_cache(self):
        try:
            self.prepare(interactions.gowalla().train)
        except MissingDataError:
            return {}
        return self.measured()

    def prepare(self, train):
        from implicit.cpu.als import AlternatingLeastSquares

        pairs = train.tocoo()
        fit = fpcnum.complete(fpcnum.Observed.from_labels(pairs.row, pairs.col))
        train = sparse.csr_matrix(train, dtype=np.float32)
        with threadpool_limits(1, "blas"):
            peer = AlternatingLeastSquares(fit.rank, 0.1, 50, iterations=4, random_state=0)
            peer.fit(train, show_progress=False)
        rows = [train[line] for line in range(QUESTIONS)]
        visitors = [
            fpcnum.Observed.from_labels(np.full(row.nnz, -1), row.indices.astype(int)) for row in rows
        ]
        everyone = np.arange(train.shape[0])
        self.questions = {
            "known user": (lambda k: fit.top(k), lambda k: peer.recommend(k, rows[k])),
            "new visitor": (
                lambda k: fit.fold_in(visitors[k]).top(-1),
                lambda k: peer.recommend(0, rows[k], recalculate_user=True),
            ),
            "similar": (lambda k: fit.similar(k), lambda k: peer.similar_items(k)),
            "all users": (lambda: fit.top(everyone), lambda: peer.recommend(everyone, train)),
        }

    def measure(self, case):
        ours, theirs = self.questions[case]
        seconds_of = (lambda question: timed(question)[1]) if case == "all users" else median_seconds
        own, others = [], []
        for threads in (1, 2, 1, 2):
            own.append(seconds_of(ours))
            with threadpool_limits(threads, "blas"):
                others.append(seconds_of(theirs))
        return {"seconds": min(own), "over implicit": min(own) / min(others)}


class Updates(_Figures):
    """Ten updates of 2% each, beside a refit: the median time, and the NDCG or RMSE on a further tenth.

    A refit also tunes itself anew, which is in part a matter of luck. One with ``start=`` keeps the tuning,
    unless the entries have grown by a quarter.
    """

    params = [
        [
            "ml-latest-small, bayes",
            "movietweetings, bayes",
            "ml-latest-small, implicit",
            "movietweetings, implicit",
            "gowalla, implicit",
            "deskdrop, implicit, in time",
            "movietweetings, implicit, in time",
        ],
        ["time", "score", "score over start"],
    ]

    def setup_cache(self):
        return self.measured()

    def measure(self, case):
        name, method, *in_time = case.split(", ")
        if name == "gowalla":
            pairs = interactions.gowalla().train.tocoo()
            events = pd.DataFrame({"user": pairs.row, "item": pairs.col})
        else:
            events = interactions.events(name)
        if not in_time:
            events = events.drop(columns="time", errors="ignore").sample(frac=1, random_state=0)
        ends = (0.9 * len(events) / GROWTH ** np.arange(UPDATES, -1, -1)).astype(int)
        fit = fitted(events[: ends[0]], method)
        seconds = []
        for first, last in itertools.pairwise(ends):
            fit, own = timed(fit.update, fpcnum.Observed.from_frame(events[first:last]))
            seconds.append(own)
        past, future = events[: ends[-1]], events[ends[-1] :]
        refit, refit_seconds = timed(fpcnum.complete, fpcnum.Observed.from_frame(past), method)
        fits = fit, refit, fpcnum.complete(fpcnum.Observed.from_frame(past), method, start=fit)
        if method == "bayes":
            misses = [each.predict(future["user"], future["item"]) - future["rating"] for each in fits]
            scores = np.linalg.norm(misses, axis=1)
        else:
            test = interactions.before_and_after(past, future)
            scores = [test.gains_of(each).ndcg for each in fits]
        return {
            "time": np.median(seconds) / refit_seconds,
            "score": scores[0] / scores[1],
            "score over start": scores[0] / scores[2],
        }


class NewFilms(_Figures):
    """A tenth of ml-latest-small's films lose their events, and are ranked by genres and years."""

    params = [[0, 1, 2], ["ndcg", "over a random order"]]

    def setup_cache(self):
        return self.measured()

    def measure(self, seed):
        rng = np.random.default_rng(seed)
        ratings = sparse.csr_array(held_out.entries("ml-latest-small"))
        is_new = rng.random(ratings.shape[1]) < 0.1
        train, liked = (sparse.csr_array(ratings * part) for part in (~is_new, is_new))
        train.eliminate_zeros()
        liked.eliminate_zeros()
        test = interactions.Interactions(train, liked)
        fit = fpcnum.complete(train, "implicit", col_features=held_out.film_features())
        new = np.flatnonzero(is_new)
        ndcg = test.gains_of(fit, among=new).ndcg
        at_random = [
            test.gains(np.array([rng.permutation(new)[:10] for _ in test.users])).ndcg for _ in range(20)
        ]
        return {"ndcg": ndcg, "over a random order": ndcg / np.mean(at_random)}


class Votes(_Figures):
    """The log loss of a held-out tenth of the Senate's votes, as a mean of three splits."""

    params = [["default", "logit"], ["log loss", "seconds"]]

    def setup_cache(self):
        return self.measured()

    def measure(self, case):
        figures = []
        for seed in range(3):
            split = held_out.split("senate", seed)
            link = None if case == "default" else case
            fit, seconds = timed(partial(fpcnum.complete, split.train, link=link))
            chances = fit.predict(split.test.row, split.test.col)
            figures.append((-np.log(np.where(split.test.data, chances, 1 - chances)).mean(), seconds))
        losses, seconds = np.transpose(figures)
        return {"log loss": losses.mean(), "seconds": np.median(seconds)}
