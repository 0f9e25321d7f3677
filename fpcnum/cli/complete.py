"""``fpcnum complete``: from a file to a filled file, a model or a measure of the error."""

import argparse
import os
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from fpcnum.api.arguments import check_trees, with_structure
from fpcnum.api.complete import complete
from fpcnum.api.methods import check_link, check_structure, chosen_method
from fpcnum.cli.arguments import (
    check_outputs,
    reading_options,
)
from fpcnum.cli.holdout import add_errors, add_ranking, add_test, hold_out, hold_out_the_latest
from fpcnum.cli.lists import list_form, write_fit
from fpcnum.cli.pictures import check_plot, write_plot
from fpcnum.cli.readings import describe_reading
from fpcnum.cli.report import Report
from fpcnum.cli.structure import as_its_structure_reads_it, check_coordinates, read_anchors, write_coordinates
from fpcnum.data.bounds import check_bounds
from fpcnum.data.observed import Observed, adding_up, is_complex, schema_of
from fpcnum.io.features import read_features
from fpcnum.io.reading import Document, read_document
from fpcnum.io.saved.model import load
from fpcnum.io.source import open_source
from fpcnum.io.tables.choices import locate
from fpcnum.io.tables.numerals import is_number
from fpcnum.io.writing.draws import check_draws, write_draws
from fpcnum.io.writing.estimates import Filled
from fpcnum.io.writing.filling import check_filled, write_error_bars, write_filled
from fpcnum.io.writing.writers import TABLE_ENDINGS, TABLE_FORMS, form_of
from fpcnum.result.completion import Completion, drawn_fits

PLOTTED_DRAWS = 5


def run(arguments: argparse.Namespace, report: Report) -> None:
    """Fill the gaps of a matrix in a file."""
    _check_files(arguments)
    _check_options(arguments)
    names = ("method", "rank", "max_rank", "tol", "bounds", "max_time", "checkpoint", "robust")
    settings = {name: getattr(arguments, name) for name in names} | {"rng": arguments.seed}
    if arguments.start is not None:
        settings["start"] = load(arguments.start)
    if arguments.scheduler is not None:
        from fpcnum.cli.cluster import run_on_cluster

        run_on_cluster(arguments, settings, report)
        return
    with open_source(arguments.file, arguments.member) as source:
        with adding_up(arguments.method == "implicit"):
            document = read_document(source, reading_options(arguments))
        _Job(arguments, report, as_its_structure_reads_it(document, arguments.structure), settings).run()


def _kept_files(arguments: argparse.Namespace) -> list[str]:
    """Return the files to write that hold the fit of all the entries, or something of it."""
    paths = (getattr(arguments, name) for name in ("output", "model", "outliers", "std", "coordinates"))
    return [path for path in paths if path is not None]


def _check_files(arguments: argparse.Namespace) -> None:
    for name in ("model", "outliers", "std", "coordinates"):
        if getattr(arguments, name) == "-":
            raise ValueError(f"--{name} needs the name of a file")
    inputs = [
        arguments.file,
        arguments.row_features,
        arguments.col_features,
        arguments.anchors,
        arguments.test,
    ]
    if arguments.start != arguments.model:  # The new model may take the place of the one that it starts from.
        inputs.append(arguments.start)
    check_outputs([*_kept_files(arguments), arguments.plot, arguments.checkpoint], inputs)
    if arguments.outliers is not None:
        list_form(arguments.outliers)
    check_plot(arguments.plot)


def _check_options(arguments: argparse.Namespace) -> None:
    """Refuse what is wrong whatever the data is, before that is read."""
    if arguments.snap and arguments.output is None:
        raise ValueError("--snap changes the filled matrix, so it needs -o FILE")
    if arguments.draws and arguments.output is None:
        raise ValueError("--draws writes copies of the table, so it needs -o FILE")
    if arguments.draws and arguments.method not in ("auto", "bayes"):
        raise ValueError(f"--draws needs error bars, which --method {arguments.method} does not give")
    if arguments.trees:
        check_trees(arguments.method, arguments.structure)
    check_coordinates(arguments)
    check_bounds(arguments.bounds)
    check_structure(arguments.structure, arguments.method)
    check_link(arguments.link, arguments.method)
    makes_two_fits = arguments.holdout is not None and bool(_kept_files(arguments) or arguments.test)
    if makes_two_fits and arguments.checkpoint is not None and arguments.scheduler is None:
        raise ValueError("a checkpoint is of one fit, but --holdout with -o or --model makes two; drop one")


class _Trial(NamedTuple):
    """A fit without the entries that were `held` out."""

    fit: Completion
    held: Observed


class _Job:
    """The work on one `document`, whose file is still open. The `settings` are for `complete`."""

    def __init__(
        self, arguments: argparse.Namespace, report: Report, document: Document, settings: dict[str, Any]
    ) -> None:
        self.arguments = arguments
        self.report = report
        self.document = document
        self.observed = observed = document.observed
        self.anchors = read_anchors(arguments.anchors, observed)
        self.ranks = (
            chosen_method(arguments.method, interactions=schema_of(observed).interactions) == "implicit"
        )
        self._check_outputs()
        self.settings = settings | {
            name: getattr(arguments, name) for name in ("ordered", "structure", "trees", "link")
        }
        self.settings["bounds"] = _bounds(arguments, document)
        for name, labels in (("row_features", observed.row_labels), ("col_features", observed.col_labels)):
            path = getattr(arguments, name)
            if path is not None:
                self.settings[name] = read_features(path, labels)
        if arguments.test not in (None, "-"):
            os.stat(
                arguments.test
            )  # It is read by the fit's labels, but a wrong name should not wait for them.
        self.seconds = 0.0

    def _check_outputs(self) -> None:
        arguments = self.arguments
        if arguments.output is not None and self.ranks:
            raise ValueError("preferences are no values to fill in; use --model FILE, and then `fpcnum top`")
        if arguments.draws:
            check_draws(self.document, arguments.draws, arguments.output)
        elif arguments.output is not None:
            check_filled(self.document, arguments.output)
        if arguments.std is not None:
            _check_std(arguments, self.document)

    def run(self) -> None:
        """Fit, report and write."""
        arguments = self.arguments
        report = self.report
        describe_reading(self.document, report)
        report.add_shape(self.observed.shape, len(self.observed))
        trial = None if arguments.holdout is None else self._trial()
        keeps = bool(_kept_files(arguments))
        # What is kept or tested is fitted to every entry.
        fit = self._solve(self.observed) if trial is None or keeps or arguments.test else trial.fit
        self._describe(fit, trial)
        self._write(fit)
        if arguments.test is not None:
            from fpcnum.io.newcomers import read_for

            add_test(report, fit, read_for(fit, arguments.test, reading_options(arguments)))
        if arguments.plot is not None:
            self._plot(fit, trial)
        elif not keeps and trial is None and arguments.test is None:
            filling = "" if self.ranks else "-o FILE to write the filled matrix, or "
            report.add("next", f"add {filling}--model FILE to save the fit")

    def _solve(self, entries: Observed, **changes: Any) -> Completion:
        began = time.perf_counter()
        fit = complete(entries, **self.settings | changes)
        self.seconds = time.perf_counter() - began
        return fit

    def _trial(self) -> _Trial:
        arguments = self.arguments
        parts = hold_out_the_latest(self.observed, arguments.holdout) if self.ranks else None
        if parts is None:
            _, structure = with_structure(self.observed, arguments.structure, arguments.method)
            parts = hold_out(
                self.observed, arguments.holdout, arguments.seed, in_pairs=structure.is_symmetric
            )
        training, held = parts
        with self.report.prefixing("with entries held out, "):
            return _Trial(self._solve(training, start=None), held)  # A start may have seen them.

    def _describe(self, fit: Completion, trial: _Trial | None) -> None:
        report = self.report
        is_table = not self.document.triples
        report.add_fit(fit)
        report.add_time(self.seconds)
        if self.arguments.explain:
            report.add_kinds(fit.kinds if is_table else {})
            report.add_candidates(fit)
        if trial is not None and self.ranks:
            add_ranking(report, trial.fit, trial.held)
        elif trial is not None:
            add_errors(report, trial.fit, trial.held, self.observed, by_column=is_table)

    def _write(self, fit: Completion) -> None:
        arguments = self.arguments
        report = self.report
        output = arguments.output
        write_fit(fit, arguments, report)
        if arguments.coordinates is not None:
            write_coordinates(fit, self.anchors, arguments.coordinates, report)
        if arguments.draws:
            copies = _draws(self.observed, fit, arguments.draws, arguments.seed)
            write_draws(self.document, copies, output, snapped=fit.method != "exact")
            report.add(
                "output", f"{output}, with {arguments.draws:,} draws", output=output, draws=arguments.draws
            )
        elif output is not None:
            write_filled(self.document, Filled(self.observed, fit, arguments.snap), output)
            report.add("output", output, output=output)
        if arguments.std is not None:
            write_error_bars(self.document, Filled(self.observed, fit), arguments.std)
            report.add("error bars", arguments.std, std=arguments.std)

    def _plot(self, fit: Completion, trial: _Trial | None) -> None:
        arguments = self.arguments
        copies = []
        if arguments.draws:
            shown = _draws(self.observed, fit, min(arguments.draws, PLOTTED_DRAWS), arguments.seed)
            copies = [filled.rows(0, self.observed.shape[0])[0] for filled in shown]
        write_plot(arguments.plot, fit, self.observed, None if self.ranks else trial, copies)
        self.report.add("plot", arguments.plot, plot=arguments.plot)


def _draws(observed: Observed, fit: Completion, count: int, seed: int) -> Iterator[Filled]:
    fits = drawn_fits(fit, count, np.random.default_rng(seed))
    return (Filled(observed, drawn, snap=fit.method != "exact") for drawn in fits)


def _bounds(arguments: argparse.Namespace, document: Document) -> Any:
    """Return the bounds of each of a table's columns, where some have their own."""
    if not arguments.column_bounds:
        return arguments.bounds
    if document.triples:
        raise ValueError("--column-bounds is for the columns of a table; for triples, use --bounds")
    n, grid, plan = document.observed.shape[1], document.grid, document.plan
    ends, places = np.tile(arguments.bounds or (-np.inf, np.inf), (n, 1)), document.columns or list(range(n))
    for names, *pair in arguments.column_bounds:
        for name in names.split(","):
            place = locate(grid, plan.head, name) if grid and plan else int(name) if name.isdecimal() else -1
            if place not in places or not all(end in ("inf", "-inf") or is_number(end) for end in pair):
                raise ValueError(
                    f"--column-bounds takes a column of numbers and two numbers, not {name} {' '.join(pair)}"
                )
            ends[places.index(place)] = [float(end.replace(",", ".")) for end in pair]
    return tuple(ends.T)


def _check_std(arguments: argparse.Namespace, document: Document) -> None:
    if is_complex(document.observed):
        raise ValueError(
            "--std writes the error bars of real values; for complex ones, use `fpcnum predict --std`"
        )
    if document.triples:
        raise ValueError("--std writes a table's error bars; for triples, use `fpcnum predict --std`")
    if arguments.method not in ("auto", "bayes"):
        raise ValueError(f"--std needs error bars, which --method {arguments.method} does not give")
    if form_of(arguments.std, "text") not in TABLE_FORMS:
        raise ValueError(f"{arguments.std} must end in {TABLE_ENDINGS}")
