"""The best unseen columns of each row, and the columns most like a column, found in blocks."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fpcnum.linalg.lines import Pair
from fpcnum.linalg.tall import slices
from fpcnum.models.factors.point import BLOCK, FactorModel


class Hidden(NamedTuple):
    """The k-th row asked about is not offered line ``lines[k]`` of a pattern. Line or position -1 is none."""

    indptr: np.ndarray
    positions: np.ndarray
    lines: np.ndarray

    def cells(self, part: slice = slice(None)) -> Pair:
        """Return the cells of that `part` of the rows, which are counted from its start."""
        indptr, lines = self.indptr, self.lines[part]
        counts = np.where(lines < 0, 0, indptr[lines + 1] - indptr[lines])
        entries = np.repeat(indptr[lines] - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())
        rows, cols = np.repeat(np.arange(len(lines)), counts), self.positions[entries]
        return rows[cols >= 0], cols[cols >= 0]


def best_unseen(
    model: FactorModel, rows: np.ndarray, n: int, hidden: Sequence[Hidden], offered: np.ndarray
) -> Pair:
    """Return each row's `n` best of the `offered` columns and their scores; ``-inf`` pads a shorter list."""
    cols, scores = _best(model.left_rows(rows), model.right, n, hidden, offered)
    return cols, scores * model.scale


def most_similar(model: FactorModel, cols: np.ndarray, n: int) -> Pair:
    """Return the `n` other columns most like each of `cols`, and their cosines; ``-inf`` pads a list."""
    directions = model.directions()
    width, known = len(directions), np.count_nonzero(directions, axis=1) > 0
    itself = Hidden(np.arange(width + 1), np.arange(width), cols)
    others, cosines = _best(directions[cols], directions, n, [itself], known)
    return others, np.where((known[cols] & (cols >= 0))[:, None], np.minimum(cosines, 1), -np.inf)


def _best(left: np.ndarray, right: np.ndarray, n: int, hidden: Sequence[Hidden], offered: np.ndarray) -> Pair:
    kept, places = np.flatnonzero(offered), np.cumsum(offered) - 1
    right, width, n = right if offered.all() else right[kept], len(kept), min(n, len(kept))
    cols, scores = np.empty((len(left), n), np.int64), np.empty((len(left), n))
    for part in slices(len(left) if n else 0, width, BLOCK):
        table = left[part] @ right.T
        for i, j in (pattern.cells(part) for pattern in hidden):
            table[i[offered[j]], places[j[offered[j]]]] = -np.inf
        best = np.sort(np.argpartition(table, width - n, axis=1)[:, width - n :], axis=1)
        order = np.argsort(-np.take_along_axis(table, best, axis=1), axis=1, kind="stable")
        best = np.take_along_axis(best, order, axis=1)
        cols[part], scores[part] = kept[best], np.take_along_axis(table, best, axis=1)
    return cols, scores
