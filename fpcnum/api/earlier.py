"""When an earlier fit's tuning can be kept: always in an update, and for a start of nearly the same data."""

from typing import Any, NamedTuple

import numpy as np

from fpcnum.data.features import Features
from fpcnum.data.labels import locate
from fpcnum.data.observed import Observed, entries_of, events_of
from fpcnum.linalg.compressed import Compressed
from fpcnum.result.completion import Completion, kept_by, standings_of
from fpcnum.result.kept import Choices, Kept
from fpcnum.solvers.options import Earlier

MOST_CHANGED = 0.1  # If more of the entries have come or gone, a start's race is run again.
MOST_GROWTH = 1.25  # So it is once the entries are this many times those that it was run on.
SAMPLED_ROWS = 1000  # So many show which share of the entries has stayed.


class Precedent(NamedTuple):
    """An `earlier` fit to go on from, whose race was run on so many entries."""

    earlier: Earlier
    tuned_on: int

    @classmethod
    def of(
        cls, fit: Completion, rows: np.ndarray, cols: np.ndarray, new_share: float | None
    ) -> "Precedent | None":
        """Return that fit's, if it has a tuning, for lines that were at those places in it."""
        kept = kept_by(fit)
        if kept is None or kept.tuning is None:
            return None
        earlier = Earlier(kept.tuning, rows, cols, new_share, fit.details, standings_of(fit))
        return cls(earlier, kept.tuned_on)


def precedent_for(start: Any, observed: Observed, features: Features, choices: Choices) -> Precedent | None:
    """Return what a `start` gives, if it is a fit of nearly these entries with the same choices."""
    kept = kept_by(start) if isinstance(start, Completion) else None
    if kept is None or kept.choices != choices or not _is_described_alike(kept, observed, features):
        return None
    if start.row_labels is not None and observed.row_labels is not None:
        rows = locate(start.row_labels, observed.row_labels, "rows")
        cols = locate(start.col_labels, observed.col_labels, "cols")
    elif start.shape == observed.shape:
        rows, cols = map(np.arange, observed.shape)
    else:
        return None
    old_count = len(kept.entries.values)
    new_count = len(observed)
    stayed = old_count * _share_that_stayed(kept.entries, entries_of(observed), rows, cols, choices)
    changed = (old_count - stayed) + (new_count - stayed)
    if changed > MOST_CHANGED * new_count or new_count > MOST_GROWTH * kept.tuned_on:
        return None
    return Precedent.of(start, rows, cols, new_share=None)


def _is_described_alike(kept: Kept, observed: Observed, features: Features) -> bool:
    """Tell whether both have weights, times and so many features, or neither has."""

    def widths(sides: Features) -> list[int]:
        return [0 if side is None else side.shape[1] for side in sides]

    if (kept.entries.weights is None) != (observed.weights is None):
        return False
    if (kept.events.times is None) != (events_of(observed).times is None):
        return False
    return widths(kept.features) == widths(features)


def _share_that_stayed(
    old: Compressed, new: Compressed, rows: np.ndarray, cols: np.ndarray, choices: Choices
) -> float:
    """Return the share of the old entries, in some of their rows, that the new data has too."""
    old_height = len(old.indptr) - 1
    step = max(old_height // SAMPLED_ROWS, 1)
    sample = old.in_sequence(np.arange(0, old_height, step))
    own_rows = np.flatnonzero((rows >= 0) & (rows % step == 0))
    now = new.in_sequence(own_rows)
    # Cells are numbered row by row, with a spare column for those that are new.
    width = np.int64(old.length + 1)
    old_cells = sample.lines() * step * width + sample.positions
    new_cells = rows[own_rows][now.lines()] * width + cols[now.positions] % width
    _, before, after = np.intersect1d(old_cells, new_cells, return_indices=True)
    if choices.method == "implicit":  # More events may have added to a pair's value.
        stayed = len(before)
    else:
        stayed = int(np.count_nonzero(sample.values[before] == now.values[after]))
    return stayed / max(len(old_cells), 1)
