"""The best unseen columns of each row, and the lines most like a line."""

import functools
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fpcnum._memo import Memo
from fpcnum.linalg.catalogue import Catalogue
from fpcnum.linalg.lines import Pair
from fpcnum.linalg.scores import Scores
from fpcnum.models.model import Model

if TYPE_CHECKING:
    import pandas as pd

FEW_OFFERED = (
    0.25  # Under this share of the columns, gathering their factors costs less than scoring the rest.
)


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
    model: Model, rows: np.ndarray, n: int, hidden: Sequence[Hidden], offered: np.ndarray | None, memo: Memo
) -> Pair:
    """Return each row's `n` best of any `offered` columns and their scores; ``-inf`` pads a shorter list."""
    scores = model.scores(rows)
    catalogue = memo.get("catalogue", scores.right, lambda: Catalogue(scores.right))
    cols, values = _best(scores, catalogue, n, hidden, offered)
    return cols, values * model.factored().scale


class _Directions(NamedTuple):
    """The unit vectors of a side's lines, and the scores that keep those without one off every list."""

    catalogue: Catalogue
    offset: np.ndarray

    @classmethod
    def of(cls, model: Model) -> "_Directions":
        """Return those of a model's columns."""
        directions = model.factored().directions()
        return cls(Catalogue(directions), np.where(directions.any(axis=1), 0.0, -np.inf))


def most_similar(
    model: Model, lines: np.ndarray, n: int, offered: np.ndarray | None, memo: Memo, *, of_rows: bool
) -> Pair:
    """Return the `n` others most like each of some lines, and their cosines; ``-inf`` pads a list."""
    if of_rows:
        directions = memo.get("rows", model, lambda: _Directions.of(model.factored().transposed()))
    else:
        directions = memo.get("columns", model, lambda: _Directions.of(model))
    vectors = directions.catalogue.right
    scores = Scores(vectors[lines], vectors, offset=directions.offset)
    itself = Hidden(indptr=np.arange(len(lines) + 1), positions=lines, lines=np.arange(len(lines)))
    others, cosines = _best(scores, directions.catalogue, n, [itself], offered)
    np.minimum(cosines, 1, out=cosines)  # Rounding can take a cosine above one.
    cosines[(directions.offset[lines] < 0) | (lines < 0)] = -np.inf
    return others, cosines


def _best(
    scores: Scores, catalogue: Catalogue, n: int, hidden: Sequence[Hidden], offered: np.ndarray | None
) -> Pair:
    """Return the `n` best of any `offered` columns in each row, and their scores."""
    height = len(scores.left)
    if offered is None:
        return catalogue.best(scores, n, lambda part: _pattern(hidden, part, height, None))
    if offered.mean() > FEW_OFFERED:
        offset = np.where(offered, scores.by_column(scores.offset, np.float64), -np.inf)
        return _best(scores._replace(offset=offset), catalogue, n, hidden, None)
    cols = np.flatnonzero(offered)
    places = np.where(offered, np.cumsum(offered) - 1, -1).astype(np.int32)
    scores = scores.of_columns(cols)
    count = min(n, len(cols))
    best, values = Catalogue(scores.right).best(
        scores, count, lambda part: _pattern(hidden, part, height, places), places
    )
    return cols[best], values


def _pattern(hidden: Sequence[Hidden], part: slice, height: int, places: np.ndarray | None) -> Pair:
    """Return the offsets and positions of what is hidden from some of the rows, at any `places`."""
    if height == 1 and len(hidden) == 1 and places is None:  # One visitor should not wait for a sort.
        (only,) = hidden
        (line,) = only.lines
        cols = only.positions[only.indptr[line] : only.indptr[line + 1]] if line >= 0 else only.positions[:0]
        cols = cols[cols >= 0].astype(np.int32, copy=False)
        return np.array([0, len(cols)]), cols
    cells = [pattern.cells(part) for pattern in hidden]
    rows = np.concatenate([np.zeros(0, np.int64), *(rows for rows, _ in cells)])
    cols = np.concatenate([np.zeros(0, np.int32), *(cols for _, cols in cells)])
    if places is not None:
        cols = places[cols]
        rows = rows[cols >= 0]
        cols = cols[cols >= 0]
    order = np.argsort(rows, kind="stable")
    count = len(range(height)[part])
    return np.searchsorted(rows[order], np.arange(count + 1)), cols[order].astype(np.int32)


def as_frame_of_lists(columns: dict[str, Any]) -> "pd.DataFrame":
    """Return those columns as a frame. For one list, pandas' usual way takes as long as the list."""
    import pandas as pd

    from_blocks = _frame_from_blocks()
    if from_blocks is None or not all(isinstance(column, np.ndarray) for column in columns.values()):
        return pd.DataFrame(columns, copy=False)
    blocks = [(column[None], np.array([place])) for place, column in enumerate(columns.values())]
    return from_blocks(
        blocks, pd.RangeIndex.from_range(range(len(columns["value"]))), _names(*columns).view()
    )


@functools.cache
def _frame_from_blocks() -> Callable[..., "pd.DataFrame"] | None:
    try:
        from pandas.api.internals import create_dataframe_from_blocks
    except ImportError:  # It came with pandas 3.
        return None
    return create_dataframe_from_blocks


@functools.cache
def _names(*names: str) -> "pd.Index":
    import pandas as pd

    return pd.Index(names)
