"""``--holdout``: hiding some entries, and reporting how well they are predicted, or found."""

import dataclasses

import numpy as np

from fpcnum.cli.report import Report
from fpcnum.data.mirrors import without_mirror_images
from fpcnum.data.observed import Observed, entries_of, with_entries
from fpcnum.linalg.holdout import folds, split
from fpcnum.result.completion import Completion, model_of
from fpcnum.selection.ranking import LISTED, RankingJudge

MOST_LISTED = 60  # A wider table's errors by column are given only as JSON.


def hold_out(observed: Observed, share: float, seed: int, *, in_pairs: bool) -> tuple[Observed, Observed]:
    """Return the entries to fit and, at random, those to hold out; `in_pairs`, with their mirror images."""
    count = round(share * len(observed))
    if not 0 < count < len(observed):
        purpose = "fit" if count else "test"
        raise ValueError(f"--holdout {share:g} of {len(observed):,} entries leaves none to {purpose}")
    training, held = split(entries_of(observed), folds(len(observed), count, np.random.default_rng(seed))[0])
    if in_pairs:
        training = without_mirror_images(training, held)
    return with_entries(observed, training), with_entries(observed, held)


def add_ranking(report: Report, fit: Completion, held: Observed, training: Observed) -> None:
    """Report how many of the `held` entries the rows' lists find, beside a list of the most popular."""
    model, seen = model_of(fit).factored(), entries_of(training)
    judge = RankingJudge(seen, entries_of(held))
    ours = judge.places(model.left[judge.rows], model.right)
    popular = judge.by_popularity(np.bincount(seen.positions[seen.values > 0], minlength=seen.length))
    report.add("held out", f"{len(held):,}", held_out=len(held))
    for title, measure in (("NDCG", judge.ndcg), ("recall", judge.recall)):
        own, plain = (judge.mean(measure(places)) for places in (ours, popular))
        values = {title.lower(): own, f"popularity_{title.lower()}": plain}
        report.add(f"{title}@{LISTED}", f"{own:.4g}, against {plain:.4g} for the most popular", **values)


def add_errors(
    report: Report, fit: Completion, held: Observed, observed: Observed, *, by_column: bool
) -> None:
    """Report the errors on the `held` ones of the `observed` entries."""
    by_position = dataclasses.replace(fit, row_labels=None, col_labels=None)
    errors = np.abs(by_position.predict(held.rows, held.cols) - held.values)
    rmse, mae = _rms(errors), float(errors.mean())
    span = float(np.max(fit.bounds[1]) - np.min(fit.bounds[0])) if fit.bounds else np.inf
    span = span if np.isfinite(span) else float(np.ptp(observed.values.real))
    report.add("held out", f"{len(held):,}", held_out=len(held))
    report.add("RMSE", f"{rmse:.4g}", rmse=rmse)
    report.add("MAE", f"{mae:.4g}", mae=mae)
    report.add("NMAE", f"{mae / span:.4g}" if span else "undefined", nmae=mae / span if span else None)
    if by_column and not np.iscomplexobj(held.values):
        _add_columns(report, errors, held, observed)


def _add_columns(report: Report, errors: np.ndarray, held: Observed, observed: Observed) -> None:
    """Set each column's RMSE beside that of the mean of its other entries."""
    n, columns = observed.shape[1], []
    names = range(n) if observed.col_labels is None else observed.col_labels.tolist()
    counts, sums = (
        np.bincount(observed.cols, all_, n) - np.bincount(held.cols, some, n)
        for all_, some in ((None, None), (observed.values, held.values))
    )
    baseline = held.values - (sums / np.maximum(counts, 1))[held.cols]
    parts = np.split(
        np.argsort(held.cols, kind="stable"), np.cumsum(np.bincount(held.cols, minlength=n))[:-1]
    )
    for name, own in zip(names, parts, strict=True):
        if len(own):
            ours, mean = _rms(errors[own]), _rms(baseline[own])
            columns.append({"column": name, "held_out": len(own), "rmse": ours, "baseline_rmse": mean})
            if n <= MOST_LISTED:
                report.add(
                    f"  {str(name)[:30]}",
                    f"RMSE {ours:.4g}, against {mean:.4g} for its mean ({len(own):,} held out)",
                )
    report.note(column_errors=columns)


def _rms(errors: np.ndarray) -> float:
    largest = np.abs(errors).max() or 1.0  # Squares of the errors themselves could overflow.
    return float(largest * np.sqrt(np.mean((errors / largest) ** 2)))
