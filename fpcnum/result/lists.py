"""The best unseen columns of each row, and the columns most like a column, found in blocks."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fpcnum.linalg.lines import Pair
from fpcnum.linalg.tall import slices
from fpcnum.models.model import BLOCK, FactorModel


class Hidden(NamedTuple):
    """The k-th row asked about is not offered line ``lines[k]`` of a pattern. Line or position -1 is none."""

    indptr: np.ndarray
    positions: np.ndarray
    lines: np.ndarray

    def cells(self, part: slice = slice(None)) -> Pair:
        """Return the cells of that `part` of the rows, which are counted from its start."""
        lines = self.lines[part]
        starts = self.indptr[lines]
        counts = self.indptr[lines + 1] - starts
        counts[lines < 0] = 0
        # The lines' entries are laid end to end, so each is as far from its place in the pattern as the
        # start of its line is.
        new_starts = np.cumsum(counts) - counts
        entries = np.repeat(starts - new_starts, counts) + np.arange(counts.sum())
        rows = np.repeat(np.arange(len(lines)), counts)
        cols = self.positions[entries]
        known = cols >= 0
        return rows[known], cols[known]


def best_unseen(
    model: FactorModel, rows: np.ndarray, n: int, hidden: Sequence[Hidden], offered: np.ndarray
) -> Pair:
    """Return each row's `n` best of the `offered` columns and their scores; ``-inf`` pads a shorter list."""
    cols, scores = _best(model.left_rows(rows), model.right, n, hidden, offered)
    return cols, scores * model.scale


def most_similar(model: FactorModel, cols: np.ndarray, n: int) -> Pair:
    """Return the `n` other columns most like each of `cols`, and their cosines; ``-inf`` pads a list."""
    directions = model.directions()
    width = len(directions)
    has_direction = np.count_nonzero(directions, axis=1) > 0
    # The pattern of the identity matrix hides each column from its own list.
    itself = Hidden(indptr=np.arange(width + 1), positions=np.arange(width), lines=cols)
    others, cosines = _best(directions[cols], directions, n, [itself], has_direction)
    np.minimum(cosines, 1, out=cosines)  # Rounding can take a cosine above one.
    comparable = has_direction[cols] & (cols >= 0)
    cosines[~comparable] = -np.inf
    return others, cosines


def _best(left: np.ndarray, right: np.ndarray, n: int, hidden: Sequence[Hidden], offered: np.ndarray) -> Pair:
    """Return the `n` best `offered` columns in each row of ``left @ right.T``, and their scores."""
    offered_cols = np.flatnonzero(offered)
    place_among_offered = np.cumsum(offered) - 1
    if not offered.all():  # Indexing would copy the whole factor.
        right = right[offered_cols]
    width = len(offered_cols)
    n = min(n, width)
    cols = np.empty((len(left), n), np.int64)
    scores = np.empty((len(left), n))
    if n == 0:
        return cols, scores

    for part in slices(len(left), width, BLOCK):
        table = left[part] @ right.T
        for pattern in hidden:
            hidden_rows, hidden_cols = pattern.cells(part)
            in_table = offered[hidden_cols]
            hidden_rows = hidden_rows[in_table]
            hidden_cols = hidden_cols[in_table]
            table[hidden_rows, place_among_offered[hidden_cols]] = -np.inf
        best = _places_of_largest(table, n)
        cols[part] = offered_cols[best]
        scores[part] = np.take_along_axis(table, best, axis=1)
    return cols, scores


def _places_of_largest(table: np.ndarray, n: int) -> np.ndarray:
    """Return the places of the `n` largest values in each row, the largest first."""
    cut = table.shape[1] - n
    places = np.argpartition(table, cut, axis=1)[:, cut:]
    # With the places in order, a stable sort lists equal values from left to right.
    places = np.sort(places, axis=1)
    order = np.argsort(-np.take_along_axis(table, places, axis=1), axis=1, kind="stable")
    return np.take_along_axis(places, order, axis=1)
