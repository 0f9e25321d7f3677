"""The judge of rankings: where held-out entries come in their rows' lists.

Reference: Järvelin and Kekäläinen, Cumulated gain-based evaluation of IR techniques, ACM TOIS 20, 2002.
"""

import numpy as np

from fpcnum.data.timeline import Timeline
from fpcnum.linalg.compressed import Compressed
from fpcnum.linalg.holdout import folds, split
from fpcnum.linalg.lines import Pair, Reduce, alone
from fpcnum.linalg.sampling import Sampling
from fpcnum.linalg.scores import Scores, places_of

LISTED = 10  # The length of the lists that are reported on.
LONGEST = 100  # Lists of this length tell fits apart with less noise.
LATEST_SHARE = 0.1  # Of events with times, these are held out.
FEWEST_ROWS = 10  # If fewer rows come back in them, times cannot be learned from.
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

    def places(self, *mixes: Scores) -> np.ndarray:
        """Return the held-out entries' places by each of the `mixes`, which have only the judged `rows`."""
        return places_of(self._held, self._seen, mixes, LONGEST)

    def by_popularity(self, *counts: np.ndarray) -> np.ndarray:
        """Return their places if every row is offered the highest columns by each of the `counts`."""
        nothing = Scores.without_factors((len(self.rows), len(counts[0])))
        return self.places(*(nothing._replace(offset=each) for each in counts))

    def seen_in(self, rows: np.ndarray) -> Pair:
        """Return the pattern that is left off some lists, by their numbers among the judged rows."""
        indptr, positions = self._seen
        some = Compressed(indptr, positions, positions, 0).in_sequence(rows)
        return some.indptr, some.positions

    def ndcg(self, places: np.ndarray, listed: int = LISTED) -> np.ndarray:
        """Return each row's normalised discounted cumulative gain in a list of that length."""
        is_listed = places <= listed - 1
        gains = np.where(is_listed, _discount(places), 0)
        # The ideal list has all the row's held-out entries at its top, or as many as fit.
        ideal_by_count = np.cumsum(_discount(np.arange(listed)))
        ideal = ideal_by_count[np.minimum(self.counts, listed) - 1]
        return self._by_row(gains) / ideal

    def shortfall(self, places: np.ndarray) -> np.ndarray:
        """Return each row's loss, by lists of the reported length and by the longest."""
        return 1 - (self.ndcg(places) + self.ndcg(places, LONGEST)) / 2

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
    everyone = np.ones(operator.rows.size, bool)
    is_judged = _judged_rows(operator, everyone, HELD_SHARE * operator.count, rng)
    places = np.flatnonzero(np.repeat(is_judged, np.diff(entries.indptr)))

    # The draw is among the judged entries of all shards, and each shard keeps its own part of it.
    total = operator.allreduce(len(places))
    (held,) = folds(total, int(HELD_SHARE * total), rng)
    held = held - operator.before(len(places))
    held = held[(held >= 0) & (held < len(places))]

    seen_entries, held_entries = split(entries.only(places), held)
    return RankingJudge(seen_entries, held_entries, operator.allreduce), places[held]


def next_held_out(
    operator: Sampling, past: Timeline, until: float, rng: np.random.Generator
) -> tuple[RankingJudge, np.ndarray] | None:
    """Return the same for the entries that come after the `past`, unless too few rows come back in them.

    All those are held out. The judge asks for the ones `until` a time whose row and column were known before.
    """
    entries = operator.entries
    hidden = np.flatnonzero(past.times > past.now)
    asked = hidden[are_of_known_lines(operator, hidden) & (past.times[hidden] <= until)]
    rows = np.searchsorted(entries.indptr, asked, "right") - 1
    comes_back = np.bincount(rows, minlength=operator.rows.size) > 0
    returning, asked_count = operator.allreduce((int(comes_back.sum()), len(asked)))
    if returning < FEWEST_ROWS:
        return None
    is_judged = _judged_rows(operator, comes_back, asked_count, rng)
    places = np.flatnonzero(np.repeat(is_judged, np.diff(entries.indptr)))
    seen = entries.only(places[~(past.times[places] > past.now)])
    return RankingJudge(seen, entries.only(asked[is_judged[rows]]), operator.allreduce), hidden


def are_of_known_lines(operator: Sampling, hidden: np.ndarray) -> np.ndarray:
    """Mark the positive entries at those places whose row and column both have other positive entries."""
    entries = operator.entries
    is_known = (entries.values > 0).astype(np.float32)
    is_known[hidden] = 0
    by_row, by_col = operator.rows.sums(is_known)
    rows = np.searchsorted(entries.indptr, hidden, "right") - 1
    return (entries.values[hidden] > 0) & (by_row[rows] > 0) & (by_col[entries.positions[hidden]] > 0)


def _judged_rows(operator: Sampling, marked: np.ndarray, held: float, rng: np.random.Generator) -> np.ndarray:
    """Draw from the `marked` rows of all shards, which hold out so many entries. Mark those on this shard."""
    own = np.flatnonzero(marked)
    total = operator.allreduce(len(own))
    affordable = max(CELLS_PER_ENTRY * operator.count, FEWEST_CELLS) / operator.shape[1]
    sufficient = total * MOST_HELD / held
    wanted = max(int(min(affordable, sufficient, total)), 1)
    is_judged = np.zeros(len(marked), bool)
    is_judged[own] = np.isin(np.arange(len(own)) + operator.before(len(own)), folds(total, wanted, rng))
    return is_judged
