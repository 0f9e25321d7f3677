"""``fpcnum update``: from a saved model and a file of new entries to a newer model."""

import argparse
import time

from fpcnum.api.updating import check_updatable
from fpcnum.cli.arguments import check_outputs, reading_options
from fpcnum.cli.holdout import add_test
from fpcnum.cli.report import Report
from fpcnum.io.newcomers import read_for
from fpcnum.io.saved.model import load
from fpcnum.result.completion import kept_by


def run(arguments: argparse.Namespace, report: Report) -> None:
    """Add new entries to a saved model."""
    destination = arguments.model or arguments.old
    if destination == "-":
        raise ValueError("--model needs the name of a file")
    check_outputs([destination], [arguments.file, arguments.test])
    old = load(arguments.old)
    check_updatable(old)
    options = reading_options(arguments)
    new = read_for(old, arguments.file, options)
    test = None if arguments.test is None else read_for(old, arguments.test, options)

    began = time.perf_counter()
    fit = old.update(new)
    seconds = time.perf_counter() - began
    kept = kept_by(fit)
    assert kept is not None
    report.add_shape(fit.shape, len(kept.entries.values))
    rows, cols = (size - before for size, before in zip(fit.shape, old.shape, strict=True))
    counts = {"new_entries": len(new), "new_rows": rows, "new_columns": cols}
    report.add("new", f"{len(new):,} entries, {rows:,} rows, {cols:,} columns", **counts)
    report.add_fit(fit)
    report.add_time(seconds)
    if test is not None:
        add_test(report, fit, test)
    fit.save(destination)
    report.add("model", destination, model=destination)
