"""The judge of rankings: where held-out entries come in their rows' lists.

Reference: Järvelin and Kekäläinen, Cumulated gain-based evaluation of IR techniques, ACM TOIS 20, 2002.
"""

import numpy as np

from fpcnum.linalg.compressed import Compressed
from fpcnum.linalg.holdout import folds, split
from fpcnum.linalg.lines import Reduce, alone
from fpcnum.linalg.places import places_of
from fpcnum.linalg.sampling import Sampling

LISTED = 10  # The length of the lists that are reported on.
HELD_SHARE, MOST_HELD = 0.125, 50_000  # Of the judged rows' entries. So many tell settings 0.5% apart.
# A judged row costs a product with every column. They get so many for each entry, or else so many in all.
CELLS_PER_ENTRY, FEWEST_CELLS = 50, 2e7


class RankingJudge:
    """Scores lists by the positive entries that are `held` out. The `seen` entries are left off the lists."""

    def __init__(self, seen: Compressed, held: Compressed, allreduce: Reduce = alone) -> None:
        held, seen = (part.only(np.flatnonzero(part.values > 0)) for part in (held, seen))
        counts, self.allreduce = np.diff(held.indptr), allreduce
        self.rows, self.counts = np.flatnonzero(counts), counts[counts > 0]
        self.size = allreduce(len(self.rows))
        self._held, self._seen = (_of_rows(part, counts > 0) for part in (held, seen))
        self._lines = np.repeat(np.arange(len(self.rows)), self.counts)

    def places(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """Return the held-out entries' places in ``left @ right.T``. `left` has only the judged `rows`."""
        return places_of(self._held, self._seen, left, right)

    def by_popularity(self, counts: np.ndarray) -> np.ndarray:
        """Return their places if every row is offered the columns with the highest `counts`."""
        return self.places(np.ones((len(self.rows), 1)), counts[:, None])

    def ndcg(self, places: np.ndarray, listed: int = LISTED) -> np.ndarray:
        """Return each row's normalised discounted cumulative gain in a list of that length."""
        ideal = np.cumsum(1 / np.log2(2 + np.arange(listed)))[np.minimum(self.counts, listed) - 1]
        return np.bincount(self._lines, (places <= listed - 1) / np.log2(2 + places), len(ideal)) / ideal

    def recall(self, places: np.ndarray) -> np.ndarray:
        """Return the share of each row's held-out entries that are on its list."""
        return np.bincount(self._lines, places <= LISTED - 1, len(self.rows)) / self.counts

    def mean(self, by_row: np.ndarray) -> float:
        """Return the mean of a measure over the judged rows of all shards."""
        return self.allreduce(float(by_row.sum())) / max(self.size, 1)


def _of_rows(entries: Compressed, marked: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    counts = np.diff(entries.indptr)
    return np.append(0, np.cumsum(counts[marked])), entries.positions[np.repeat(marked, counts)]


def some_held_out(operator: Sampling, rng: np.random.Generator) -> tuple[RankingJudge, np.ndarray]:
    """Return a judge of some rows, and the places of the entries that it holds. All shards draw the same."""
    (m, n), count, entries = operator.shape, operator.count, operator.entries
    wanted = min(max(CELLS_PER_ENTRY * count, FEWEST_CELLS) / n, m * MOST_HELD / (HELD_SHARE * count), m)
    own, counts = operator.rows.size, np.diff(entries.indptr)
    judged = np.isin(np.arange(own) + operator.before(own), folds(m, max(int(wanted), 1), rng))
    places = np.flatnonzero(np.repeat(judged, counts))
    total = operator.allreduce(len(places))
    held = folds(total, int(HELD_SHARE * total), rng)[0] - operator.before(len(places))
    held = held[(held >= 0) & (held < len(places))]
    return RankingJudge(*split(entries.only(places), held), operator.allreduce), places[held]
