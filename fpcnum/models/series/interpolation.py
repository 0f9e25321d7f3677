"""Filling the columns of a table as series in time, by interpolation.

Series may be stacked: `ages` counts, for each row, the rows before it that belong to the same stretch.
Rows are those `steps` apart, or else one.
"""

import numpy as np

from fpcnum.data.levels import moments
from fpcnum.data.order import neighbours
from fpcnum.models.model import Moments

SAME_TIME = 1e-3  # Rows with one stamp count as this share of a step apart.


def interpolated(table: np.ndarray, ages: np.ndarray, steps: np.ndarray | None = None) -> Moments:
    """Take each series for a random walk: join its values by lines, and hold the first and the last."""
    gaps = np.isnan(table)
    means, units = moments(table)
    rows, cols = np.nonzero(gaps)
    distances = neighbours(gaps, ages)[:, rows, cols]
    # Where there is no value on one side, the gap itself is read, and its NaN is left out of the sum.
    before, after = np.where(np.isinf(distances), 0, distances).astype(int)
    joined = table if steps is None else _averaged_by_time(table, steps)
    ends = joined[np.stack([rows - before, rows + after]), cols]
    elapsed = np.ones(len(table))
    if steps is not None:
        elapsed = np.where(steps > 0, steps, SAME_TIME)
        clock = np.cumsum(elapsed)
        spans = np.stack([clock[rows] - clock[rows - before], clock[rows + after] - clock[rows]])
        distances = np.where(np.isinf(distances), np.inf, spans)
    pulls = np.nansum(ends / distances, axis=0)
    precisions = np.sum(1 / distances, axis=0)

    # A step's variance has the prior of a walk that would spread as far as the series does.
    squared_steps = np.diff(table, axis=0)[ages[1:] > 0] ** 2
    total = np.nansum(squared_steps, axis=0) + units**2 / len(table)
    time = elapsed[ages > 0] @ ~np.isnan(squared_steps) + elapsed.mean() / len(table)
    step_variance = total / time

    mean = table.copy()
    variance = np.zeros_like(table)
    has_neighbour = precisions > 0
    mean[gaps] = np.divide(pulls, precisions, out=means[cols], where=has_neighbour)
    variance[gaps] = np.divide(step_variance[cols], precisions, out=units[cols] ** 2, where=has_neighbour)
    return Moments(mean, variance)


def _averaged_by_time(table: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Replace each value by the mean of its series' values at the same time."""
    if steps.all():
        return table
    is_first = steps != 0
    firsts = np.flatnonzero(is_first)
    seen = ~np.isnan(table)
    means = np.add.reduceat(np.nan_to_num(table), firsts) / np.maximum(np.add.reduceat(1 * seen, firsts), 1)
    return np.where(seen, means[np.cumsum(is_first) - 1], np.nan)


def about_a_course(table: np.ndarray, ages: np.ndarray, steps: np.ndarray) -> Moments:
    """Interpolate series in one unit about their common course, whose moves are the means of theirs."""
    moves = np.diff(table, axis=0, prepend=np.nan)
    mean_moves, _ = moments(moves.T)
    course = np.cumsum(np.where(ages > 0, mean_moves, 0))[:, None]
    about = interpolated(table - course, ages, steps)
    return Moments(about.mean + course, about.variance)
