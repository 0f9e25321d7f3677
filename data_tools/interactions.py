"""Public data as interactions, split for a test, and an independent measure of lists."""

import gzip
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from data_tools.folder import find
from data_tools.held_out import entries
from data_tools.masks import random_mask

# For each set, the least held-out value that counts as a hit.
LIKED = {"ml-latest-small": 4, "lastfm": 1, "movietweetings": 1}
TIMED = ("deskdrop", "movietweetings", "ml-latest-small")
LISTED = 10
DAY = 86_400
GOWALLA_SHAPE = (29_858, 40_981)


class Gains(NamedTuple):
    """The means of two measures over the users."""

    recall: float
    ndcg: float


@dataclass(frozen=True, eq=False)
class Interactions:
    """The entries to fit, and the held-out ones that a list should find."""

    train: sparse.csr_array
    liked: sparse.csr_array

    @property
    def users(self) -> np.ndarray:
        """The rows that have something to find."""
        return np.flatnonzero(np.diff(self.liked.indptr))

    def gains(self, lists: np.ndarray) -> Gains:
        """Measure a list of items for each of the `users`, all of one length."""
        length = lists.shape[1]
        width = np.int64(self.liked.shape[1])
        liked = self.liked.tocoo()
        is_hit = np.isin(self.users[:, None] * width + lists, liked.row * width + liked.col)
        counts = np.diff(self.liked.indptr)[self.users]
        discounts = 1 / np.log2(2 + np.arange(length))
        ideal = np.cumsum(discounts)[np.minimum(counts, length) - 1]
        return Gains(float(np.mean(is_hit.sum(axis=1) / counts)), float(np.mean(is_hit @ discounts / ideal)))

    def gains_of(self, fit: Any, length: int = LISTED, **options: Any) -> Gains:
        """Measure what a fit's `top` returns. Any labels of the fit are these positions."""
        return self.gains(fit.top(self.users, length, **options)["col"].to_numpy().reshape(-1, length))

    def ndcg(self, left: np.ndarray, right: np.ndarray) -> float:
        """Return the mean NDCG@10 of ``left @ right.T``, over all the items that a user has no entry in."""
        lists = []
        for users in np.array_split(self.users, len(self.users) // 500 + 1):
            scores = left[users] @ right.T
            seen = self.train[users].tocoo()
            scores[seen.row, seen.col] = -np.inf
            best = np.argpartition(-scores, LISTED, axis=1)[:, :LISTED]
            lists.append(
                np.take_along_axis(best, np.argsort(-np.take_along_axis(scores, best, 1), axis=1), 1)
            )
        return self.gains(np.vstack(lists)).ndcg

    def ndcg_of_popularity(self, counts: np.ndarray | None = None) -> float:
        """Return the same for the items with the highest `counts`; by default, with the most entries."""
        if counts is None:
            counts = np.bincount(self.train.indices, minlength=self.train.shape[1])
        return self.ndcg(np.ones((self.train.shape[0], 1)), counts[:, None] * 1.0)


def split(name: str, seed: int) -> Interactions:
    """Hold out a random fifth of a set's entries."""
    all_ = entries(name)
    hidden = random_mask((1, all_.nnz), 0.2, seed)[0]
    train, liked = (
        sparse.csr_array((all_.data[part], (all_.row[part], all_.col[part])), shape=all_.shape)
        for part in (~hidden, hidden & (all_.data >= LIKED[name]))
    )
    return Interactions(train, liked)


def gowalla() -> Interactions:
    """Return the check-ins (Cho, Myers and Leskovec, 2011) in NGCF's and LightGCN's split."""

    def matrix(text: bytes) -> sparse.csr_array:
        lines = [np.array(line.split(), int) for line in text.splitlines()]
        users = np.repeat([line[0] for line in lines], [len(line) - 1 for line in lines])
        places = np.concatenate([line[1:] for line in lines])
        return sparse.csr_array((np.ones(len(users)), (users, places)), shape=GOWALLA_SHAPE)

    train = gzip.decompress(find("gowalla/train.txt.gz").read_bytes())
    return Interactions(matrix(train), matrix(find("gowalla/test.txt").read_bytes()))


def events(name: str) -> pd.DataFrame:
    """Return a `TIMED` set in time order: ``user`` and ``item`` from 0, ``time``, and any ``rating``."""
    if name == "deskdrop":
        frame = pd.read_csv(find("deskdrop/users_interactions.csv.zip"))[
            ["personId", "contentId", "timestamp"]
        ]
        frame.columns = ["user", "item", "time"]
    else:
        if name == "movietweetings":
            frame = pd.read_csv(find("movietweetings/ratings-100K.dat"), sep=":", header=None)[[0, 2, 4, 6]]
        else:
            frame = pd.read_csv(find("ml-latest-small/ratings.csv"))
        frame.columns = ["user", "item", "rating", "time"]
    frame = frame.sort_values("time", kind="stable", ignore_index=True)
    return frame.assign(user=pd.factorize(frame["user"])[0], item=pd.factorize(frame["item"])[0])


def before_and_after(past: pd.DataFrame, future: pd.DataFrame) -> Interactions:
    """Ask for the pairs of the `future` that are new, but whose user and item the `past` has."""
    shape = past["user"].max() + 1, past["item"].max() + 1
    future = future[future["user"].isin(past["user"]) & future["item"].isin(past["item"])]
    train, later = (
        sparse.csr_array((np.ones(len(part)), (part["user"], part["item"])), shape=shape).sign()
        for part in (past, future)
    )
    liked = later - later * train
    liked.eliminate_zeros()
    return Interactions(train, liked)


def last_tenth(frame: pd.DataFrame) -> tuple[pd.DataFrame, Interactions]:
    """Return the events before the last tenth by time, and the test on that tenth."""
    is_past = frame["time"] <= frame["time"].quantile(0.9)
    return frame[is_past], before_and_after(frame[is_past], frame[~is_past])


def popular_lately(past: pd.DataFrame, days: float) -> np.ndarray:
    """Return each item's number of events, of which each counts half as much for so many `days` of age."""
    ages = (past["time"].max() - past["time"]) / DAY
    return np.bincount(past["item"], 0.5 ** (ages / days))
