"""Public data as interactions, with a fifth held out, and an independent measure of a ranking."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from data_tools.held_out import entries
from data_tools.masks import random_mask

# For each set, the least held-out value that counts as a hit.
LIKED = {"ml-latest-small": 4, "lastfm": 1, "movietweetings": 1}
LISTED = 10


@dataclass(frozen=True, eq=False)
class Interactions:
    """The entries to fit, and the held-out ones that a list should find."""

    train: sparse.csr_array
    liked: sparse.csr_array

    @property
    def users(self) -> np.ndarray:
        """The rows that have something to find."""
        return np.flatnonzero(np.diff(self.liked.indptr))

    def ndcg(self, left: np.ndarray, right: np.ndarray) -> float:
        """Return the mean NDCG@10 of ``left @ right.T``, over all the items that a user has no entry in."""
        discounts, gains = 1 / np.log2(2 + np.arange(LISTED)), []
        for users in np.array_split(self.users, len(self.users) // 500 + 1):
            scores, seen, liked = left[users] @ right.T, self.train[users].tocoo(), self.liked[users]
            scores[seen.row, seen.col] = -np.inf
            best = np.argpartition(-scores, LISTED, axis=1)[:, :LISTED]
            best = np.take_along_axis(best, np.argsort(-np.take_along_axis(scores, best, 1), axis=1), 1)
            ideal = np.cumsum(discounts)[np.minimum(np.diff(liked.indptr), LISTED) - 1]
            gains.append(np.take_along_axis(liked.toarray() > 0, best, 1) @ discounts / ideal)
        return float(np.concatenate(gains).mean())

    def ndcg_of_popularity(self) -> float:
        """Return the same for the items with the most entries."""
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
