"""Whether the held-out entries vouch for a fit in the gaps, and if not, why, in plain words."""

from typing import NamedTuple

import numpy as np

from fpcnum.data.levels import NEGLIGIBLE, ROUNDING
from fpcnum.linalg.pattern import STUCK, occupied, slow_modes
from fpcnum.selection.judge import REQUIRED_RATIO, Judge, Predictor

CELLS = 4000  # So many cells, drawn uniformly, stand for the gaps.
REMOTE = -0.25  # A walk on the entries links the row and the column of a remote cell this much less often.
MOST_UNCHECKED = 0.15  # Sparse rating files have up to a tenth of remote cells, in stray lines.


class Score(NamedTuple):
    """What the held-out entries show: two RMSEs in the data's units, and ratios of them in comparable ones.

    The `ratio` may be as high as its `limit`, and is expected to be `in_gaps` where entries are missing. A
    share of the cells is `unchecked`: they lie beyond a bottleneck, where no gain has been shown.
    """

    held_out_rmse: float
    baseline_rmse: float
    ratio: float
    limit: float
    in_gaps: float = 1.0
    unchecked: float = 0.0

    def doubt(self, scale: float) -> str:
        """Return what keeps the entries from vouching for the estimates, or nothing if they do."""
        errors = f"(held-out RMSE {self.held_out_rmse:.3g}, against {self.baseline_rmse:.3g})"
        if self.baseline_rmse < ROUNDING * scale:  # Constant data has no mean to beat.
            return ""
        if self.ratio > REQUIRED_RATIO:
            finding = f"the estimates are not even {1 - REQUIRED_RATIO:.0%} better than the plain mean"
            return f"the entries predict little or nothing: {finding} {errors}; observe more of them"
        if self.limit >= 1:
            return f"the entries are too few to show that it beats the plain mean {errors}; observe more"
        if self.baseline_rmse < REQUIRED_RATIO * self.held_out_rmse:
            finding = f"it beats the plain mean overall, but is worse where the values are largest {errors}"
            return f"{finding}; if they are skewed, fit their logarithms"
        if self.in_gaps > REQUIRED_RATIO:
            finding = f"it beats the plain mean {errors} only in rows and columns with many entries"
            return f"{finding}, and most gaps lie in the others; observe more entries there"
        if self.unchecked > MOST_UNCHECKED:
            finding = f"nothing vouches for the {self.unchecked:.0%} of the cells that are far from them"
            return f"the entries lie in blocks or a band, and {finding}; observe entries that link the parts"
        return ""


def score(judge: Judge, errors: np.ndarray, fit: Predictor | None) -> Score:
    """Return what the misses show. Given the first fold's `fit`, also carry that over to the gaps."""
    raw, fair = judge.compare(errors, np.ones_like(judge.units)), judge.compare(errors, judge.units)
    found = Score(raw.error * judge.scale, raw.baseline * judge.scale, fair.ratio, fair.limit)
    if fit is None or fair.ratio >= 1:
        return found
    rng, lines = np.random.default_rng(0), [np.flatnonzero(side) for side in occupied(judge.trainings[0])]
    cells = [rng.choice(side, CELLS if len(lines[0]) else 0) for side in lines]
    # Held-out entries lie where the others do, but gaps mostly in thin lines. There a shrunk fit departs
    # less from the mean, and so gains that much less over it.
    share = _departure(judge, fit, *cells) / _departure(judge, fit, *judge.pairs[0])
    in_gaps = np.sqrt(1 - (1 - fair.ratio**2) * min(share, 1))
    return found._replace(in_gaps=in_gaps, unchecked=_unchecked(judge, errors))


def _departure(judge: Judge, fit: Predictor, rows: np.ndarray, cols: np.ndarray) -> float:
    moves = (fit.predict(rows, cols) - judge.means[cols]) / judge.units[cols]
    return np.divide(*judge.allreduce((moves @ moves + NEGLIGIBLE, len(moves))))


def _unchecked(judge: Judge, errors: np.ndarray) -> float:
    """Return the share of the cells that are remote, unless the remote held-out entries show a gain.

    A short walk tells loosely linked blocks apart, and a long one the ends of a band. Cells pair the row
    of one held-out entry with the column of any entry, so that stray lines with a single entry weigh little.
    """
    rng, (rows, cols) = np.random.default_rng(0), np.hstack(judge.pairs)
    counts = judge.trainings[0].cols.counts
    others = rng.choice(len(counts), len(rows), p=counts / counts.sum())
    for stuck in (STUCK, np.inf):
        if (modes := slow_modes(judge.trainings[0], np.random.default_rng(0), stuck)) is None:
            break
        cells, held = (np.vecdot(modes[0][rows], modes[1][j]) < REMOTE for j in (others, cols))
        share = np.divide(*judge.allreduce((cells.sum(), len(cells))))
        if share > MOST_UNCHECKED and judge.compare(errors, judge.units, held).limit >= 1:
            return share
    return 0.0
