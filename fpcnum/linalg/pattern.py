"""The shape of the observed set, whatever its values: cores, blocks and bottlenecks.

A set of lines is a pair of boolean masks, for the rows and for the columns.
"""

import numpy as np

from fpcnum.kernels import graph
from fpcnum.linalg.sampling import Sampling, unknowns

Marks = list[np.ndarray]

WALKS, WALK_STEPS = 16, 24  # One cache line of float32, and a bound on the passes.
MIXED, STUCK = 0.05, 0.7  # An energy far under one cut-off part's, and a share kept that shows a bottleneck.
CENTRE_QUANTILE = 0.75  # Of the counts. The very fullest column may be a hub between parts.
SELF_CONTAINED = 0.6  # A ball that holds this share of its columns' entries can be solved alone.
CORNER_SHARE = 0.75  # Of the entries on each side, so that about half lie in the corner.
GRADES_PER_OCTAVE, GRADES = 8, 256  # A histogram of counts up to 2³², which shards can sum.
LEAST_SKEW = 1.3  # The counts' mean square over their squared mean, which is 1 if all are alike.


def occupied(operator: Sampling) -> Marks:
    """Return the lines that have an entry."""
    return [operator.rows.counts > 0, operator.cols.counts > 0]


def fewest_entries(operator: Sampling) -> list[int]:
    """Return the counts of the thinnest row and column that are not empty."""
    sides, most = (operator.rows, operator.cols), max(operator.shape)
    return [min(side.allreduce([int(side.counts[side.counts > 0].min(initial=most))])) for side in sides]


def sizes(operator: Sampling, marks: Marks) -> tuple[int, int]:
    """Return how many rows and columns are marked."""
    return operator.allreduce(int(np.count_nonzero(marks[0]))), int(np.count_nonzero(marks[1]))


def entries_within(operator: Sampling, marks: Marks) -> int:
    """Return the number of entries whose row and column are both marked."""
    return operator.allreduce(int(operator.rows.count_marked(marks[1])[marks[0]].sum(dtype=np.int64)))


def core(operator: Sampling, least: int, marks: Marks | None = None) -> Marks:
    """Return the largest set, within `marks`, in which every line has at least `least` entries."""
    rows, cols = marks or occupied(operator)
    while True:
        rows = rows & (operator.rows.count_marked(cols) >= least)
        remaining = cols & (operator.cols.count_marked(rows) >= least)
        if np.array_equal(remaining, cols):
            return [rows, cols]
        cols = remaining


def spare_entries(operator: Sampling, rank: int, marks: Marks) -> int:
    """Return how many more entries the marked lines hold than a matrix of that rank has unknowns."""
    shape = sizes(operator, marks)
    return entries_within(operator, marks) - unknowns(shape, min(rank, *shape))


def blocks(operator: Sampling) -> tuple[Marks, int]:
    """Give each line the number of its connected block, or -1 if it is empty; count the blocks."""
    rows, width = operator.rows, operator.shape[1]
    parent = np.arange(width, dtype=np.int32)
    graph.join_positions(rows.indptr, rows.positions, parent)
    for forest in operator.allreduce([parent.copy()]):  # Each shard knows only the links of its own rows.
        pairs = np.stack([np.arange(width, dtype=np.int32), forest], axis=1)
        graph.join_positions(2 * np.arange(width + 1), pairs.ravel(), parent)
    has_row, has_col = occupied(operator)
    row_blocks, col_blocks = np.full(rows.size, -1), np.full(width, -1)
    roots, col_blocks[has_col] = np.unique(parent[has_col], return_inverse=True)
    row_blocks[has_row] = col_blocks[rows.positions[rows.indptr[:-1][has_row]]]
    return [row_blocks, col_blocks], len(roots)


def slow_modes(operator: Sampling, rng: np.random.Generator, stuck: float = STUCK) -> list | None:
    """Return what a random walk on the entries does not forget, or None if there is no bottleneck.

    Each part that is cut off, or nearly so, keeps about one unit of some random vectors' energy. They come
    back for the rows and the columns, and the product of a row's and a column's is about how much more
    often than chance the walk gets from one to the other: -1 if it never does. It ends at a step
    that keeps a share of the energy over `stuck`.
    """
    sides, ones = (operator.rows, operator.cols), np.ones(len(operator.rows.positions), np.float32)
    counts = [np.maximum(side.counts, 1).astype(np.float32)[:, None] for side in sides]
    heat = rng.standard_normal((operator.shape[1], WALKS), np.float32) / np.sqrt(counts[1])
    heat -= (operator.cols.counts @ heat / operator.count).astype(np.float32)
    energy, modes, products = np.inf, [heat, heat], (operator.rows.multiply, operator.rows.adjoint)
    for step in range(WALK_STEPS):
        side = step % 2
        modes[side] = heat = products[side](ones, heat) / counts[side]
        before, energy = energy, sides[side].allreduce(float(np.vdot(heat, heat * counts[side]))) / WALKS
        if energy < MIXED or energy > stuck * before:
            break
    return None if energy < MIXED else [mode * (operator.count / WALKS) ** 0.5 for mode in modes]


def neighbourhood(operator: Sampling) -> Marks:
    """Return the smallest ball about a well-observed column that holds most of its own lines' entries."""
    rows, cols = operator.rows, operator.cols
    reached = np.zeros(cols.size, bool)
    by_count = np.argsort(cols.counts, kind="stable")[np.count_nonzero(cols.counts == 0) :]
    reached[by_count[int(CENTRE_QUANTILE * len(by_count))]] = True
    while True:
        before, reached = reached, cols.count_marked(rows.count_marked(reached) > 0) > 0
        inner_rows = 2 * rows.count_marked(reached) > rows.counts
        marks = [inner_rows, 2 * cols.count_marked(inner_rows) > cols.counts]
        enough = entries_within(operator, marks) >= SELF_CONTAINED * cols.counts[reached].sum()
        if enough or np.array_equal(before, reached):
            return marks


def dense_corner(operator: Sampling, most_entries: float) -> Marks | None:
    """Return the fullest lines, which hold about half of the entries, or None if counts are not skewed."""
    share, marks, skew = min(CORNER_SHARE, np.sqrt(most_entries / operator.count)), [], 1.0
    for side in (operator.rows, operator.cols):
        counts = side.counts.astype(float)
        grades = (GRADES_PER_OCTAVE * np.log2(np.maximum(counts, 1))).astype(int)
        held = np.bincount(grades, counts, GRADES).astype(float)
        held, squares, lines = side.allreduce((held, counts @ counts, np.count_nonzero(counts)))
        skew = max(skew, squares * lines / operator.count**2)
        marks.append(grades >= np.flatnonzero(np.cumsum(held[::-1])[::-1] >= share * operator.count)[-1])
    return marks if skew > LEAST_SKEW else None
