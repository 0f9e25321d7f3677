"""Neighbours as a candidate: the walk RP3β, which goes from a row to its columns, their rows, and theirs.

Reference: Paudel, Christoffel, Newell and Bernstein, Updatable, accurate, diverse, and scalable
recommendations for interactive applications, ACM TiiS 7, 2016.
"""

import numpy as np

from fpcnum.data.dataset import Dataset
from fpcnum.data.timeline import FOR_EVER
from fpcnum.linalg.compressed import Compressed
from fpcnum.linalg.walks import Gains, neighbours_of
from fpcnum.models.neighbours.model import Neighbours
from fpcnum.models.preferences.strengths import MOST_MEMORY_STEPS, Strength, memory_at, memory_in_words
from fpcnum.models.protocols import Candidate, Fitter, Training
from fpcnum.solvers.options import Options
from fpcnum.solvers.run import State

BETA = 0.2  # Arrivals are divided by this power of their column's total, or the popular would get them all.
MOST_NEIGHBOURS = 200  # For each column. More add little but the time of every list.
ROOMY = 2**24  # There may be as many neighbours as there are entries, or else so many: 128 MiB.
# Walks through a row cost the square of its length, and say the less the longer it is. The longest rows are
# left out, so that the rest take so many steps for each entry, or else so many in all.
STEPS_PER_ENTRY, FEWEST_STEPS = 100, 2e7
WORTHWHILE = 0.01  # A shorter memory must raise the NDCG by this share.


class RandomWalk(Candidate):
    """It finds what a few rows share, which factors of a modest width have no room for."""

    name = "neighbours"
    methods = ("implicit",)
    budget = None
    uses_weights = True

    def obstacle(self, dataset: Dataset, options: Options) -> str | None:
        """Require all the rows."""
        return "the rows are spread over a cluster" if dataset.is_sharded else None

    def start(self, train: Training, state: State | None) -> Fitter:
        """Return the fit, which on a fold also seeks its memory."""
        return _Walking(train, state)

    def carried(self, tuning: State, rows: np.ndarray, cols: np.ndarray) -> State:
        """Keep the memory. The walks are taken anew."""
        return tuning


class _Walking(Fitter):
    """The first step takes the walks. Each further one tries a shorter memory of the rows' own entries."""

    def __init__(self, train: Training, state: State | None) -> None:
        self.train = train
        self.strength = Strength.of(train.operator)
        self.memory = float(state["memory"]) if state else FOR_EVER
        self.neighbours: Compressed | None = None
        self.memory_steps = 0
        self.ndcg = 0.0

    def step(self) -> None:
        train = self.train
        if self.neighbours is None:
            self.neighbours = self._walk()
        self.done = train.loss is None or train.timeline is None
        if self.done:
            return
        assert train.loss is not None
        best_memory = self.memory
        self.memory = memory_at(self.memory_steps, train.timeline)
        loss = train.loss(self)
        ndcg = 0.0 if loss is None else 1 - loss
        is_better = ndcg > (1 + WORTHWHILE) * self.ndcg
        if is_better:
            self.ndcg = ndcg
        else:
            self.memory = best_memory
        self.memory_steps += 1
        self.done = not is_better or self.memory_steps > MOST_MEMORY_STEPS

    def _walk(self) -> Compressed:
        operator = self.train.operator
        rows, cols = self.strength.sides(operator, None, self.train.hidden)
        n = operator.shape[1]
        gains = Gains(
            leaving=_reciprocals(cols.totals),
            passing=_reciprocals(rows.totals) * _are_affordable(rows.lines.counts),
            arriving=_reciprocals(cols.totals) ** BETA,
        )
        most = np.clip(max(operator.count, ROOMY) // n, 1, min(MOST_NEIGHBOURS, n))
        return neighbours_of(rows, cols, gains, int(most))

    def state(self) -> State:
        return {"memory": np.array(self.memory)}

    def model(self) -> Neighbours:
        if self.neighbours is None:
            self.neighbours = self._walk()
        train = self.train
        strength = self.strength._replace(memory=self.memory)
        strengths = strength.of_entries(train.operator.entries, train.timeline)
        if train.hidden is not None:
            strengths[train.hidden] = 0
        return Neighbours.of(self.neighbours, train.operator.entries, strengths, strength)

    def words(self) -> str:
        return "neighbours" + memory_in_words(self.memory, self.train.timeline)


def _reciprocals(totals: np.ndarray) -> np.ndarray:
    """Return them where they are within the range of float32, and else zero."""
    return np.divide(1, totals, out=np.zeros(len(totals)), where=totals > np.finfo(np.float32).tiny)


def _are_affordable(counts: np.ndarray) -> np.ndarray:
    """Mark the rows to walk through."""
    lengths = np.sort(counts).astype(float)
    within = np.cumsum(lengths**2) <= max(STEPS_PER_ENTRY * lengths.sum(), FEWEST_STEPS)
    if within.all():
        return np.ones(len(counts), bool)
    # Of rows that are all alike in length, those that the budget allows are taken.
    is_affordable = np.zeros(len(counts), bool)
    is_affordable[np.argsort(counts, kind="stable")[within]] = True
    return is_affordable
