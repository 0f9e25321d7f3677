"""The shape of a table's gaps, and held-out cells that copy it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fpcnum.data.order import Order, neighbours

SHARE = 0.125  # Of the cells, in a fold. More would make the forms' task unlike the real one.
COPIED = 0.7  # Up to this share of a fold copies gaps. Single cells make up the rest, and cover every column.
RETREAT = 0.25  # Series that end early lose at most this share of their values in a fold.
MOST_COPIES = 8  # How often a fold may copy the gaps, if they are few.
RUN_CLASSES = (4, 16, 64)  # Runs of gaps from these lengths on get weights of their own.
# Folds are drawn until they hold so many runs (without an order, cells), or their tables so many cells.
ENOUGH_RUNS = 1200
MOST_CELLS = 500_000
MOST_FOLDS = 4  # A table with an order may have twice as many.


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
        if order is None:  # Every gap stands alone.
            count = len(cells[0])
            return cls(length=np.ones(count), reach=np.ones(count), one_sided=np.zeros(count, bool))
        distances = _distances(gaps, order, cells)
        with np.errstate(divide="ignore"):
            reach = 2 / np.sum(1 / distances, axis=0)
        one_sided = np.isinf(distances).any(axis=0)
        # A run with a value on one side only has no length between values, so its reach stands in.
        length = np.where(one_sided, reach, distances.sum(axis=0) - 1)
        length[np.isinf(reach)] = 1
        return cls(length, reach, one_sided)


def _distances(gaps: np.ndarray, order: Order, cells: tuple[np.ndarray, ...]) -> np.ndarray:
    """Return the `cells`' distances to the last value in their series, and to the next."""

    def at_cells(by_series: np.ndarray) -> np.ndarray:
        # Columns that are in no series have no neighbours.
        return order.table(by_series, np.full(gaps.shape, np.inf))[cells]

    before, after = neighbours(order.series(gaps), order.ages)
    return np.array([at_cells(before), at_cells(after)])


def held_out(
    gaps: np.ndarray, usable: np.ndarray, order: Order | None, rng: np.random.Generator
) -> Iterator[np.ndarray]:
    """Yield the masks of the folds, which take only `usable` cells.

    Without an order a row's other gaps are all that matter, and single cells meet them as they are.
    """
    # Each usable cell draws a lot from 0 to 1. Folds take their single cells from disjoint ranges of them.
    count = np.count_nonzero(usable)
    lots = np.full(gaps.shape, np.nan)
    lots[usable] = rng.permutation(count) / count

    most_folds = MOST_FOLDS
    if order is not None:
        most_folds *= 2
        runs = _Runs.of(order.series(gaps), order.ages)
    affordable_folds = max(MOST_CELLS // gaps.size, 1)

    drawn = 0.0
    for fold in range(min(most_folds, affordable_folds)):
        held = np.zeros_like(gaps)
        if order is not None:
            room = COPIED * SHARE * count
            copies = runs.copies(order.series(usable), room, rng, retreat=fold % 2 == 1)
            held = order.table(copies, held)
            drawn += np.count_nonzero(copies[1:] & ~copies[:-1])  # Each run is counted where it begins.

        copied_share = np.count_nonzero(held) / count
        single_share = max(SHARE - copied_share, (1 - COPIED) * SHARE)
        first_lot = fold * SHARE
        held |= (lots >= first_lot) & (lots < first_lot + single_share)
        if order is None:
            drawn += single_share * count

        if 0 < np.count_nonzero(held) < count:
            yield held
        if drawn >= ENOUGH_RUNS:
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
        opens_stretch = ages == 0
        closes_stretch = np.append(opens_stretch[1:], True)
        cols, firsts = _run_ends(gaps, opens_stretch, shift=1)
        _, lasts = _run_ends(gaps, closes_stretch, shift=-1)
        lengths = lasts - firsts + 1

        stretch_lengths = ages[closes_stretch] + 1
        stretches = np.cumsum(opens_stretch)[firsts] - 1
        return cls(
            cols=cols,
            firsts=firsts,
            lengths=lengths,
            head=opens_stretch[firsts],
            tail=closes_stretch[lasts],
            cells=stretch_lengths[stretches] - lengths,
        )

    def copies(self, free: np.ndarray, room: float, rng: np.random.Generator, *, retreat: bool) -> np.ndarray:
        """Mark about `room` free cells in the shape of the runs; more if the series are to `retreat`."""
        marks = np.zeros_like(free)
        if retreat:
            marks = self._retreated(free, rng)
        for _ in range(MOST_COPIES):
            room_left = room - np.count_nonzero(marks)
            if 4 * room_left <= room:  # Three quarters full is near enough.
                break
            marks |= self._copied(free, room_left, rng)
        return marks

    def _retreated(self, free: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Mark the free cells next to all the runs at an end, as if each series had ended so much sooner.

        That keeps how few series are left at each time, which lengthening only some of the runs does not.
        """
        marks = np.zeros_like(free)
        can_retreat = (self.head | self.tail) & (self.cells > 0)
        if can_retreat.any():
            longest_step = int(RETREAT * self.cells[can_retreat].mean())
            step = min(rng.choice(self.lengths[can_retreat]), longest_step)
            lengths = np.where(can_retreat, np.minimum(step, self.cells // 2), 0)
            runs, rows = self._moved(lengths, shift=0, height=len(free))
            marks[rows, self.cols[runs]] = True
        return marks & free

    def _moved(self, lengths: np.ndarray, shift: int, height: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the run and the row of each cell, if the runs have those `lengths` and are moved.

        A head moves to just after itself, a tail to just before itself, and any other run by the `shift`.
        """
        moves = np.select([self.head, self.tail], [self.lengths, -lengths], shift)
        starts = self.firsts + moves
        runs = np.repeat(np.arange(len(starts)), lengths)
        cells_before = np.cumsum(lengths) - lengths
        within_run = np.arange(len(runs)) - cells_before[runs]
        return runs, (starts[runs] + within_run) % height

    def _copied(self, free: np.ndarray, room: float, rng: np.random.Generator) -> np.ndarray:
        """Mark about `room` free cells under the runs, moved in time. Runs that begin together stay together.

        The future is harder than a gap with values on both sides. So a run at an end is instead lengthened,
        by as much as another such run is long.
        """
        height = len(free)
        at_end = self.head | self.tail
        lengths = self.lengths.copy()
        lengths[at_end] = self._lengthenings(at_end, height, rng)
        runs, rows = self._moved(lengths, shift=int(rng.integers(height)), height=height)
        hits = free[rows, self.cols[runs]]

        # Runs are kept whole, each with the chance that fills the room. Inner ones share their first row's.
        own_lots = rng.random(len(at_end))
        row_lots = rng.random(height)
        lots = np.where(at_end, own_lots, row_lots[self.firsts])
        is_kept = lots * np.count_nonzero(hits) < room
        hits &= is_kept[runs]

        marks = np.zeros_like(free)
        marks[rows[hits], self.cols[runs[hits]]] = True
        return marks

    def _lengthenings(self, at_end: np.ndarray, height: int, rng: np.random.Generator) -> np.ndarray:
        """Return by how much each run at an end grows.

        Its series keeps more cells than the shortest one has, or else more than half of its own.
        """
        cells = self.cells[at_end]
        shortest = cells[cells > 0].min(initial=height)
        kept = np.minimum(shortest, cells // 2) + 1
        wanted = rng.permutation(self.lengths[at_end])
        return np.minimum(wanted, cells - kept).clip(0)


def _run_ends(gaps: np.ndarray, at_edge: np.ndarray, shift: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the series and row of each run's first gap (`shift` 1) or last (-1), series by series.

    A run also stops in the rows that are `at_edge` of their stretch.
    """
    beside_value = ~np.roll(gaps, shift, axis=0)
    is_end = gaps & (at_edge[:, None] | beside_value)
    cols, rows = np.nonzero(is_end.T)
    return cols, rows
