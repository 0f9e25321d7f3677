"""Keeping a table's exact relations in its draws."""

import numpy as np

from fpcnum.data.dataset import WIDEST_NARROW
from fpcnum.data.ranges import Ranges
from fpcnum.data.relations import Relations

FREE = 1e3  # A total takes whatever its parts add up to: its deviation counts as so many times its own.


class Totals:
    """The `relations` of a table of `numbers`. `known` adds to those the gaps that follow from them.

    The chain leaves out one `dependent` column for each relation, which would hold the others in place.
    """

    WIDEST = WIDEST_NARROW

    def __init__(
        self, relations: Relations, numbers: np.ndarray, estimates: np.ndarray, ranges: Ranges
    ) -> None:
        self.relations = relations
        self.ranges = ranges
        self.dependent = relations.cols[_pivots(relations.coefficients)].tolist()
        solved = np.where(np.isnan(numbers), estimates, numbers)
        deviations = np.ones(numbers.shape)
        deviations[:, relations.cols] = relations.units
        relations.impose(numbers, solved, deviations, (ranges.low, ranges.high))
        self.known = np.where(relations.determined(numbers), ranges.snapped(solved), numbers)

    def impose(self, drawn: np.ndarray, deviations: np.ndarray) -> None:
        """Move the gaps that are still open, in place, each as far as its deviation allows."""
        relations, ranges = self.relations, self.ranges
        deviations[:, self.dependent] *= FREE
        settled = self.known.copy()
        relations.impose(settled, drawn, deviations.copy(), (ranges.low, ranges.high))
        # Rounding one column at a time, and moving the others again, keeps whole numbers adding up.
        for j in relations.cols.tolist():
            is_discrete = ranges.whole[j] or not np.isnan(ranges.levels[j, 0])
            if is_discrete and j not in self.dependent:
                settled[:, j] = ranges.at(np.array([j])).snapped(drawn[:, j : j + 1])[:, 0]
                drawn[:, j] = settled[:, j]
                relations.impose(settled, drawn, deviations.copy(), (ranges.low, ranges.high))


def _pivots(coefficients: np.ndarray) -> list[int]:
    """Choose a column for each relation by elimination. In deviations, a total's coefficient is largest."""
    remaining = coefficients.copy()
    pivots = []
    for k in range(len(remaining)):
        pivot = int(np.argmax(np.abs(remaining[k])))
        pivots.append(pivot)
        remaining -= np.outer(remaining[:, pivot] / remaining[k, pivot], remaining[k])
    return pivots
