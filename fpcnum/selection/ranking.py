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
HELD_SHARE = 0.125  # Of the judged rows' entries.
MOST_HELD = 50_000  # So many tell settings 0.5% apart.
# A judged row costs a product with every column. They get so many for each entry, or else so many in all.
CELLS_PER_ENTRY = 50
FEWEST_CELLS = 2e7


class RankingJudge:
    """Scores lists by the positive entries that are `held` out. The `seen` entries are left off the lists."""

    def __init__(self, seen: Compressed, held: Compressed, allreduce: Reduce = alone) -> None:
        held = _positive(held)
        seen = _positive(seen)
        counts = np.diff(held.indptr)
        is_judged = counts > 0
        self.allreduce = allreduce
        self.rows = np.flatnonzero(is_judged)
        self.counts = counts[is_judged]
        self.size = allreduce(len(self.rows))
        self._held = _of_rows(held, is_judged)
        self._seen = _of_rows(seen, is_judged)
        # For each held-out entry, its row's number among the judged ones.
        self._lines = np.repeat(np.arange(len(self.rows)), self.counts)

    def places(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """Return the held-out entries' places in ``left @ right.T``. `left` has only the judged `rows`."""
        return places_of(self._held, self._seen, left, right)

    def by_popularity(self, counts: np.ndarray) -> np.ndarray:
        """Return their places if every row is offered the columns with the highest `counts`."""
        return self.places(np.ones((len(self.rows), 1)), counts[:, None])

    def ndcg(self, places: np.ndarray, listed: int = LISTED) -> np.ndarray:
        """Return each row's normalised discounted cumulative gain in a list of that length."""
        is_listed = places <= listed - 1
        gains = np.where(is_listed, _discount(places), 0)
        # The ideal list has all the row's held-out entries at its top, or as many as fit.
        ideal_by_count = np.cumsum(_discount(np.arange(listed)))
        ideal = ideal_by_count[np.minimum(self.counts, listed) - 1]
        return self._by_row(gains) / ideal

    def recall(self, places: np.ndarray) -> np.ndarray:
        """Return the share of each row's held-out entries that are on its list."""
        is_listed = places <= LISTED - 1
        return self._by_row(is_listed) / self.counts

    def mean(self, by_row: np.ndarray) -> float:
        """Return the mean of a measure over the judged rows of all shards."""
        return self.allreduce(float(by_row.sum())) / max(self.size, 1)

    def _by_row(self, terms: np.ndarray) -> np.ndarray:
        """Sum a term for each held-out entry over each judged row."""
        return np.bincount(self._lines, terms, len(self.rows))


def _discount(places: np.ndarray) -> np.ndarray:
    """Return the gain of an entry in each place, where the top is place zero."""
    return 1 / np.log2(2 + places)


def _positive(entries: Compressed) -> Compressed:
    return entries.only(np.flatnonzero(entries.values > 0))


def _of_rows(entries: Compressed, marked: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the offsets and the positions of the `marked` rows alone."""
    counts = np.diff(entries.indptr)
    indptr = np.append(0, np.cumsum(counts[marked]))
    positions = entries.positions[np.repeat(marked, counts)]
    return indptr, positions


def some_held_out(operator: Sampling, rng: np.random.Generator) -> tuple[RankingJudge, np.ndarray]:
    """Return a judge of some rows, and the places of the entries that it holds. All shards draw the same."""
    entries = operator.entries
    is_judged = _judged_rows(operator, rng)
    places = np.flatnonzero(np.repeat(is_judged, np.diff(entries.indptr)))

    # The draw is among the judged entries of all shards, and each shard keeps its own part of it.
    total = operator.allreduce(len(places))
    (held,) = folds(total, int(HELD_SHARE * total), rng)
    held = held - operator.before(len(places))
    held = held[(held >= 0) & (held < len(places))]

    seen_entries, held_entries = split(entries.only(places), held)
    return RankingJudge(seen_entries, held_entries, operator.allreduce), places[held]


def _judged_rows(operator: Sampling, rng: np.random.Generator) -> np.ndarray:
    """Draw the rows to judge from those of all shards, and mark the ones on this shard."""
    m, n = operator.shape
    affordable = max(CELLS_PER_ENTRY * operator.count, FEWEST_CELLS) / n
    sufficient = m * MOST_HELD / (HELD_SHARE * operator.count)
    wanted = max(int(min(affordable, sufficient, m)), 1)
    own_rows = np.arange(operator.rows.size) + operator.before(operator.rows.size)
    return np.isin(own_rows, folds(m, wanted, rng))
