"""The shape of a table's gaps, and held-out cells that copy it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fpcnum.data.order import Order
from fpcnum.models.series.fills import neighbours

SHARE = 0.125  # Of the cells, in a fold. More would make the forms' task unlike the real one.
COPIED = 0.7  # Up to this share of a fold copies gaps. Single cells make up the rest, and cover every column.
RETREAT = 0.25  # Series that end early lose at most this share of their values in a fold.
MOST_COPIES = 8  # How often a fold may copy the gaps, if they are few.
RUN_CLASSES = (4, 16, 64)  # Runs of gaps from these lengths on get weights of their own.
# Folds are drawn until they hold so many runs (without an order, cells), or their tables so many cells.
ENOUGH_RUNS, MOST_CELLS, MOST_FOLDS = 1200, 500_000, 4


class Shape(NamedTuple):
    """For some gaps: the `length` of the run that each lies in, and its `reach` from the nearest values.

    The reach is a random walk's variance there over that in a single gap, and infinite in an empty series. A
    `one_sided` gap lies before its series' first value or after its last.
    """

    length: np.ndarray
    reach: np.ndarray
    one_sided: np.ndarray

    @property
    def classes(self) -> np.ndarray:
        """The class of each one's run."""
        return np.searchsorted(RUN_CLASSES, self.length, "right")

    @classmethod
    def of(cls, gaps: np.ndarray, order: Order | None, cells: tuple[np.ndarray, ...]) -> "Shape":
        """Measure those `cells` among a table's `gaps`."""
        if order is None:
            return cls(np.ones(len(cells[0])), np.ones(len(cells[0])), np.zeros(len(cells[0]), bool))
        sides = neighbours(order.series(gaps), order.ages)
        distances = np.array([order.table(side, np.full(gaps.shape, np.inf))[cells] for side in sides])
        with np.errstate(divide="ignore"):
            reach = 2 / np.sum(1 / distances, axis=0)
        one_sided = np.isinf(distances).any(axis=0)
        length = np.where(one_sided, reach, distances.sum(axis=0) - 1)
        return cls(np.where(np.isfinite(reach), length, 1), reach, one_sided)


def held_out(
    gaps: np.ndarray, usable: np.ndarray, order: Order | None, rng: np.random.Generator
) -> Iterator[np.ndarray]:
    """Yield the masks of the folds, which take only `usable` cells.

    Without an order a row's other gaps are all that matter, and single cells meet them as they are.
    """
    lots, drawn = np.full(gaps.shape, np.nan), 0.0
    lots[usable] = rng.permutation(count := np.count_nonzero(usable)) / count
    runs = order and _Runs.of(order.series(gaps), order.ages)
    for fold in range(min(MOST_FOLDS * (2 if order else 1), max(MOST_CELLS // gaps.size, 1))):
        held = np.zeros_like(gaps)
        if order and runs:
            copies = runs.copies(order.series(usable), COPIED * SHARE * count, rng, retreat=fold % 2 == 1)
            held, drawn = order.table(copies, held), drawn + np.count_nonzero(copies[1:] > copies[:-1])
        share = max(SHARE - np.count_nonzero(held) / count, (1 - COPIED) * SHARE)
        held |= (lots >= fold * SHARE) & (lots < fold * SHARE + share)
        if 0 < np.count_nonzero(held) < count:
            yield held
        if (drawn := drawn + (0 if order else share * count)) >= ENOUGH_RUNS:
            return


class _Runs(NamedTuple):
    """Each run's series, first row and length, and whether it is the `head` or the `tail` of its stretch.

    Such a run leaves so many other `cells` in it.
    """

    cols: np.ndarray
    firsts: np.ndarray
    lengths: np.ndarray
    head: np.ndarray
    tail: np.ndarray
    cells: np.ndarray

    @classmethod
    def of(cls, gaps: np.ndarray, ages: np.ndarray) -> "_Runs":
        opens, closes = ages == 0, np.append(ages[1:] == 0, True)
        cols, firsts = np.nonzero((gaps & (opens[:, None] | ~np.roll(gaps, 1, axis=0))).T)
        lasts = np.nonzero((gaps & (closes[:, None] | ~np.roll(gaps, -1, axis=0))).T)[1]
        lengths, spans = lasts - firsts + 1, ages[closes][np.cumsum(opens)[firsts] - 1] + 1
        return cls(cols, firsts, lengths, opens[firsts], closes[lasts], spans - lengths)

    def copies(self, free: np.ndarray, room: float, rng: np.random.Generator, *, retreat: bool) -> np.ndarray:
        """Mark about `room` free cells in the shape of the runs; more if the series are to `retreat`."""
        marks = self._retreated(free, rng) if retreat else np.zeros_like(free)
        for _ in range(MOST_COPIES):
            if 4 * (left := room - np.count_nonzero(marks)) > room:
                marks |= self._copied(free, left, rng)
        return marks

    def _retreated(self, free: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Mark the free cells next to all the runs at an end, as if each series had ended so much sooner.

        That keeps how few series are left at each time, which lengthening only some of the runs does not.
        """
        ends, marks = (self.head | self.tail) & (self.cells > 0), np.zeros_like(free)
        if ends.any():
            step = min(rng.choice(self.lengths[ends]), int(RETREAT * self.cells[ends].mean()))
            runs, rows = self._moved(np.minimum(step, self.cells // 2) * ends, 0, len(free))
            marks[rows, self.cols[runs]] = True
        return marks & free

    def _moved(self, lengths: np.ndarray, shift: int, m: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the run and the row of each cell, if the runs have those `lengths` and are moved."""
        starts = self.firsts + np.select([self.head, self.tail], [self.lengths, -lengths], shift)
        runs = np.repeat(np.arange(len(starts)), lengths)
        return runs, (starts[runs] + np.arange(len(runs)) - (np.cumsum(lengths) - lengths)[runs]) % m

    def _copied(self, free: np.ndarray, room: float, rng: np.random.Generator) -> np.ndarray:
        """Mark about `room` free cells under the runs, moved in time. Runs that begin together stay together.

        The future is harder than a gap with values on both sides. So a run at an end is instead lengthened,
        by as much as another such run is long.
        """
        m, ends, lengths = len(free), self.head | self.tail, self.lengths.copy()
        kept = np.minimum(self.cells[ends & (self.cells > 0)].min(initial=m), self.cells[ends] // 2) + 1
        lengths[ends] = np.minimum(rng.permutation(lengths[ends]), self.cells[ends] - kept).clip(0)
        runs, rows = self._moved(lengths, int(rng.integers(m)), m)
        hits = free[rows, self.cols[runs]]
        lots = np.where(ends, rng.random(len(ends)), rng.random(m)[self.firsts])
        hits &= (lots * np.count_nonzero(hits) < room)[runs]
        marks = np.zeros_like(free)
        marks[rows[hits], self.cols[runs[hits]]] = True
        return marks
