"""A fit's errors on the caller's own test entries, beside those of the baseline."""

from typing import Any, NamedTuple

import numpy as np

from fpcnum._warnings import warn
from fpcnum.data.calibration import Calibration
from fpcnum.data.dataset import Dataset
from fpcnum.data.observed import Observed, entries_of
from fpcnum.data.timeline import FOR_EVER, popularity
from fpcnum.linalg.compressed import Compressed, sorted_entries
from fpcnum.linalg.lines import Pair
from fpcnum.linalg.sampling import Sampling
from fpcnum.models.model import Model
from fpcnum.result.kept import Kept
from fpcnum.result.labels import COLS, ROWS, Labels, warn_of_unseen
from fpcnum.selection.ranking import RankingJudge


class Tested(NamedTuple):
    """Test entries at the fit's positions, which are -1 in lines that it never saw."""

    rows: np.ndarray
    cols: np.ndarray
    values: np.ndarray

    @classmethod
    def of(cls, observed: Observed, labels: Labels, *, may_be_smaller: bool) -> "Tested":
        """Match by label if both have labels, and else by position."""
        entries = entries_of(observed)
        if not len(observed):
            raise ValueError("data has no observed values to score")
        if observed.row_labels is not None and labels.rows is not None:
            rows = labels.positions(observed.row_labels, ROWS)
            cols = labels.positions(observed.col_labels, COLS)
            return cls(rows[entries.lines()], cols[entries.positions], entries.values)
        fits_in = all(own <= fitted for own, fitted in zip(observed.shape, labels.shape, strict=True))
        if observed.shape != labels.shape and not (may_be_smaller and fits_in):
            raise ValueError(
                f"data has shape {observed.shape}, but the fit {labels.shape}; for new rows, use fold_in"
            )
        return cls(observed.rows, observed.cols, entries.values)

    def warn_of_unseen(self, observed: Observed) -> None:
        """Count the lines of the entries that were never seen."""
        if min(self.rows.min(), self.cols.min()) < 0:
            rows = observed.row_labels[observed.rows], self.rows  # type: ignore[index]
            cols = observed.col_labels[observed.cols], self.cols  # type: ignore[index]
            warn_of_unseen(rows=rows, columns=cols)


def errors(
    tested: Tested, estimates: np.ndarray, kept: Kept | None, calibration: Calibration | None
) -> dict[str, Any]:
    """Return the errors of some `estimates`, and those of the plain mean."""
    means = _plain_means(tested, kept)
    figures: dict[str, Any] = {"entries": len(estimates)}
    has_two_levels = calibration is not None and calibration.is_of_chances
    for prefix, guesses in (("", estimates), ("baseline_", means)):
        misses = np.abs(guesses - tested.values)
        figures[f"{prefix}rmse"] = root_mean_square(misses)
        figures[f"{prefix}mae"] = float(misses.mean())
        if has_two_levels:
            assert calibration is not None
            with np.errstate(divide="ignore"):  # Bounds may have made an estimate certain.
                figures[f"{prefix}log_loss"] = float(calibration.losses(guesses, tested.values).mean())
    return figures


def root_mean_square(misses: np.ndarray) -> float:
    """Return that of some misses, whose own squares could overflow."""
    largest = np.abs(misses).max() or 1.0
    return float(largest * np.sqrt(np.mean((misses / largest) ** 2)))


def _plain_means(tested: Tested, kept: Kept | None) -> np.ndarray:
    """Return the fitted entries' mean, or each column's if their units differ; failing those, the test's."""
    if kept is None:
        return np.full(len(tested.values), tested.values.mean())
    dataset = Dataset(Sampling.of(kept.entries))
    means = dataset.baseline.means * dataset.scale
    return np.append(means, means.mean())[tested.cols]


def gains(tested: Tested, model: Model, seen: Pair, kept: Kept | None) -> dict[str, Any]:
    """Return how well the rows' lists find the test entries, and how well the most popular columns do."""
    m, n = model.shape
    indptr, positions = seen
    fitted = Compressed(indptr, positions, np.ones(len(positions)), n)
    is_known = (tested.rows >= 0) & (tested.cols >= 0)
    is_repeat = np.isin(tested.rows * n + tested.cols, fitted.lines() * np.int64(n) + positions) & is_known
    is_hit = is_known & ~is_repeat & (tested.values > 0)
    if not is_hit.any():
        raise ValueError(
            "data has no entry that a list could hold: a new pair of a row and a column of the fit"
        )
    _warn_of_unlistable(int(np.sum(~is_known)), int(is_repeat.sum()))

    rows, cols = (side[is_hit].astype(np.int32) for side in (tested.rows, tested.cols))
    held, _ = sorted_entries(rows, cols, np.ones(len(rows)), (m, n))
    judge = RankingJudge(fitted, held)
    (ours,) = judge.places(model.scores(judge.rows))
    (popular,) = judge.by_popularity(_popular(fitted, kept))
    figures: dict[str, Any] = {"entries": len(rows), "rows": judge.size}
    for prefix, places in (("", ours), ("baseline_", popular)):
        figures[f"{prefix}ndcg"] = judge.mean(judge.ndcg(places))
        figures[f"{prefix}recall"] = judge.mean(judge.recall(places))
    return figures


def _warn_of_unlistable(unknown: int, repeats: int) -> None:
    reasons = []
    if unknown:
        reasons.append(f"{unknown:,} in rows or columns that the fit never saw")
    if repeats:
        reasons.append(f"{repeats:,} that the fit already has")
    if reasons:
        warn(f"entries that no list could hold are left out of the score: {' and '.join(reasons)}")


def _popular(fitted: Compressed, kept: Kept | None) -> np.ndarray:
    """Return the fit's own baseline, if it has kept its events."""
    if kept is None:
        return np.bincount(fitted.positions, minlength=fitted.length).astype(float)
    dataset = Dataset(Sampling(kept.entries, scale=1.0), events=kept.events)
    half_life = FOR_EVER if kept.tuning is None else kept.tuning["trend"][0]
    return popularity(dataset.operator, None, dataset.timeline, half_life)
