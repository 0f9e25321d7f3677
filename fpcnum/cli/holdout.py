"""``--holdout`` and ``--test``: how well entries that were not fitted are predicted, or found."""

import dataclasses

import numpy as np

from fpcnum.cli.report import Report
from fpcnum.data.mirrors import without_mirror_images
from fpcnum.data.observed import Observed, entries_of, events_of, only, with_entries
from fpcnum.data.timeline import Timeline
from fpcnum.linalg.holdout import folds
from fpcnum.linalg.lines import alone
from fpcnum.linalg.sampling import Sampling
from fpcnum.result.completion import Completion
from fpcnum.result.scoring import root_mean_square
from fpcnum.selection.ranking import LISTED, are_of_known_lines

MOST_LISTED = 60  # A wider table's errors by column are given only as JSON.


def hold_out(observed: Observed, share: float, seed: int, *, in_pairs: bool) -> tuple[Observed, Observed]:
    """Return the entries to fit and, at random, those to hold out; `in_pairs`, with their mirror images."""
    count = round(share * len(observed))
    if not 0 < count < len(observed):
        purpose = "fit" if count else "test"
        raise ValueError(f"--holdout {share:g} of {len(observed):,} entries leaves none to {purpose}")
    (places,) = folds(len(observed), count, np.random.default_rng(seed))
    training = only(observed, np.delete(np.arange(len(observed)), places))
    held = only(observed, places)
    if in_pairs:
        training = with_entries(training, without_mirror_images(entries_of(training), entries_of(held)))
    return training, held


def hold_out_the_latest(observed: Observed, share: float) -> tuple[Observed, Observed] | None:
    """Return the earlier events, and the later ones that lists could find; or None if there are none."""
    timeline = Timeline.of(events_of(observed), alone)
    if timeline is None:
        return None
    is_later = timeline.times > timeline.before_the_latest(share, alone).now
    later = np.flatnonzero(is_later)
    asked = later[are_of_known_lines(Sampling(entries_of(observed), scale=1.0), later)]
    return (only(observed, np.flatnonzero(~is_later)), only(observed, asked)) if len(asked) else None


def add_ranking(report: Report, fit: Completion, held: Observed) -> None:
    """Report how many of the `held` entries the rows' lists find, beside a list of the most popular."""
    figures = fit.score(held)
    report.add("held out", f"{len(held):,}", held_out=len(held))
    for title, key in (("NDCG", "ndcg"), ("recall", "recall")):
        own, plain = figures[key], figures[f"baseline_{key}"]
        text = f"{own:.4g}, against {plain:.4g} for {fit.details.get('baseline', 'the most popular')}"
        report.add(f"{title}@{LISTED}", text, **{key: own, f"popularity_{key}": plain})


def add_test(report: Report, fit: Completion, test: Observed) -> None:
    """Report a fit's score on the entries of a file."""
    figures = fit.score(test)
    report.add("tested on", f"{figures['entries']:,} entries", test=figures)
    baseline = fit.details.get("baseline", "the most popular") if "ndcg" in figures else "the plain mean"
    titles = {"rmse": "RMSE", "mae": "MAE", "log_loss": "log loss"}
    titles |= {"ndcg": f"NDCG@{LISTED}", "recall": f"recall@{LISTED}"}
    for key, title in titles.items():
        if key in figures:
            report.add(
                f"test {title}",
                f"{figures[key]:.4g}, against {figures[f'baseline_{key}']:.4g} for {baseline}",
            )


def add_errors(
    report: Report, fit: Completion, held: Observed, observed: Observed, *, by_column: bool
) -> None:
    """Report the errors on the `held` ones of the `observed` entries."""
    by_position = dataclasses.replace(fit, row_labels=None, col_labels=None)
    errors = np.abs(by_position.predict(held.rows, held.cols) - held.values)
    rmse, mae = root_mean_square(errors), float(errors.mean())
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
            ours, mean = root_mean_square(errors[own]), root_mean_square(baseline[own])
            columns.append({"column": name, "held_out": len(own), "rmse": ours, "baseline_rmse": mean})
            if n <= MOST_LISTED:
                report.add(
                    f"  {str(name)[:30]}",
                    f"RMSE {ours:.4g}, against {mean:.4g} for its mean ({len(own):,} held out)",
                )
    report.note(column_errors=columns)
