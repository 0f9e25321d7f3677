"""``fpcnum complete``: from a file to a filled file, a model or a measure of the error."""

import argparse
import time

import numpy as np

from fpcnum.api.complete import complete
from fpcnum.cli.ahead import compiling_ahead
from fpcnum.cli.arguments import (
    check_outputs,
    reading_options,
)
from fpcnum.cli.cluster import run_on_cluster
from fpcnum.cli.lists import list_form, write_fit
from fpcnum.cli.pictures import check_plot, write_plot
from fpcnum.cli.report import Report
from fpcnum.data.checks import check_bounds
from fpcnum.data.observed import Observed, entries_of, resolution_of, with_resolution
from fpcnum.io.reading import read_document
from fpcnum.io.source import open_source
from fpcnum.io.writing.filling import check_filled, write_filled
from fpcnum.linalg.holdout import folds, split
from fpcnum.model.completion import Completion


def run(arguments: argparse.Namespace, report: Report) -> None:
    """Fill the gaps of a matrix in a file."""
    output, model, picture = arguments.output, arguments.model, arguments.plot
    outliers = arguments.outliers
    if "-" in (model, outliers):
        raise ValueError(f"--{'model' if model == '-' else 'outliers'} needs the name of a file")
    check_outputs([output, model, picture, outliers, arguments.checkpoint], [arguments.file])
    if outliers is not None:
        list_form(outliers)
    check_plot(picture)
    check_bounds(arguments.bounds)
    names = ("method", "rank", "max_rank", "tol", "bounds", "max_time", "checkpoint", "robust")
    settings = {name: getattr(arguments, name) for name in names} | {"rng": arguments.seed}
    if arguments.scheduler is not None:
        run_on_cluster(arguments, settings, report)
        return
    keeps = any(path is not None for path in (output, model, outliers))
    if keeps and arguments.holdout is not None and arguments.checkpoint is not None:
        raise ValueError("a checkpoint is of one fit, but --holdout with -o or --model makes two; drop one")

    def solve(entries: Observed) -> tuple[Completion, float]:
        began = time.perf_counter()
        return complete(entries, **settings), time.perf_counter() - began

    with compiling_ahead(arguments.file), open_source(arguments.file, arguments.member) as source:
        document = read_document(source, reading_options(arguments))
        observed = document.observed
        if output is not None:
            check_filled(document, output)
        report.add_shape(observed.shape, len(observed))
        trial = None
        if arguments.holdout is not None:
            training, held_out = _split(observed, arguments.holdout, arguments.seed)
            with report.prefixing("with entries held out, "):
                fit, seconds = solve(training)
            trial = fit, held_out
            del training
        if trial is None or keeps:  # What is kept is fitted to every entry.
            fit, seconds = solve(observed)
        report.add_fit(fit)
        report.add_time(seconds)
        if trial is not None:
            _add_errors(report, *trial, observed)
        write_fit(fit, arguments, report)
        if output is not None:
            write_filled(document, fit, output)
            report.add("output", output, output=output)
    if picture is not None:
        write_plot(picture, fit, observed, trial)
        report.add("plot", picture, plot=picture)
    if not keeps and arguments.holdout is None and picture is None:
        report.add("next", "add -o FILE to write the filled matrix, or --model FILE to save the fit")


def _split(observed: Observed, share: float, seed: int) -> tuple[Observed, Observed]:
    """Return the entries to fit and, drawn at random, those to hold out."""
    count = round(share * len(observed))
    if not 0 < count < len(observed):
        purpose = "fit" if count else "test"
        raise ValueError(f"--holdout {share:g} of {len(observed):,} entries leaves none to {purpose}")
    parts = split(entries_of(observed), folds(len(observed), count, np.random.default_rng(seed))[0])
    training, held = (
        Observed(p.lines(), p.positions, p.values, observed.shape, weights=p.weights) for p in parts
    )
    return with_resolution(training, resolution_of(observed)), held


def _add_errors(report: Report, fit: Completion, held_out: Observed, observed: Observed) -> None:
    errors = np.abs(fit.predict(held_out.rows, held_out.cols) - held_out.values)
    largest = errors.max() or 1.0  # Squares of the errors themselves could overflow.
    rmse, mae = float(largest * np.sqrt(np.mean((errors / largest) ** 2))), float(errors.mean())
    span = fit.bounds[1] - fit.bounds[0] if fit.bounds else np.inf
    span = span if np.isfinite(span) else float(np.ptp(observed.values))
    report.add("held out", f"{len(held_out):,}", held_out=len(held_out))
    report.add("RMSE", f"{rmse:.4g}", rmse=rmse)
    report.add("MAE", f"{mae:.4g}", mae=mae)
    report.add("NMAE", f"{mae / span:.4g}" if span else "undefined", nmae=mae / span if span else None)
