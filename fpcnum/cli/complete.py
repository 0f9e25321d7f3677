"""``fpcnum complete``: from a file to a filled file, a model or a measure of the error."""

import argparse
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from fpcnum.api.arguments import check_trees, with_structure
from fpcnum.api.complete import complete
from fpcnum.api.methods import check_structure, chosen_method
from fpcnum.cli.arguments import (
    check_outputs,
    reading_options,
)
from fpcnum.cli.holdout import add_errors, add_ranking, hold_out
from fpcnum.cli.lists import list_form, write_fit
from fpcnum.cli.pictures import check_plot, write_plot
from fpcnum.cli.report import Report
from fpcnum.cli.structure import as_its_structure_reads_it, check_coordinates, read_anchors, write_coordinates
from fpcnum.data.bounds import check_bounds
from fpcnum.data.observed import Observed, is_complex, schema_of
from fpcnum.io.features import read_features
from fpcnum.io.reading import Document, read_document
from fpcnum.io.source import open_source
from fpcnum.io.tables.numerals import is_number
from fpcnum.io.tables.plan import locate
from fpcnum.io.writing.draws import check_draws, write_draws
from fpcnum.io.writing.estimates import Filled
from fpcnum.io.writing.filling import check_filled, write_error_bars, write_filled
from fpcnum.io.writing.writers import form_of
from fpcnum.result.completion import Completion, drawn_fits

PLOTTED_DRAWS = 5


def run(arguments: argparse.Namespace, report: Report) -> None:
    """Fill the gaps of a matrix in a file."""
    output, model, picture = arguments.output, arguments.model, arguments.plot
    outliers, std, coordinates = arguments.outliers, arguments.std, arguments.coordinates
    for name in ("model", "outliers", "std", "coordinates"):
        if getattr(arguments, name) == "-":
            raise ValueError(f"--{name} needs the name of a file")
    inputs = [arguments.file, arguments.row_features, arguments.col_features, arguments.anchors]
    check_outputs([output, model, picture, outliers, std, coordinates, arguments.checkpoint], inputs)
    if outliers is not None:
        list_form(outliers)
    if arguments.snap and output is None:
        raise ValueError("--snap changes the filled matrix, so it needs -o FILE")
    if arguments.draws and output is None:
        raise ValueError("--draws writes copies of the table, so it needs -o FILE")
    if arguments.draws and arguments.method not in ("auto", "bayes"):
        raise ValueError(f"--draws needs error bars, which --method {arguments.method} does not give")
    if arguments.trees:
        check_trees(arguments.method, arguments.structure)
    check_plot(picture)
    check_coordinates(arguments)
    check_bounds(arguments.bounds)
    check_structure(arguments.structure, arguments.method)
    names = ("method", "rank", "max_rank", "tol", "bounds", "max_time", "checkpoint", "robust")
    settings = {name: getattr(arguments, name) for name in names} | {"rng": arguments.seed}
    if arguments.scheduler is not None:
        from fpcnum.cli.cluster import run_on_cluster

        run_on_cluster(arguments, settings, report)
        return
    keeps = any(path is not None for path in (output, model, outliers, std, coordinates))
    if keeps and arguments.holdout is not None and arguments.checkpoint is not None:
        raise ValueError("a checkpoint is of one fit, but --holdout with -o or --model makes two; drop one")

    def solve(entries: Observed) -> tuple[Completion, float]:
        began = time.perf_counter()
        local = {name: getattr(arguments, name) for name in ("ordered", "structure", "trees")}
        fit = complete(entries, **settings, **local)
        return fit, time.perf_counter() - began

    with open_source(arguments.file, arguments.member) as source:
        document = read_document(source, reading_options(arguments))
        document = as_its_structure_reads_it(document, arguments.structure)
        observed = document.observed
        anchors = read_anchors(arguments.anchors, observed)
        ranks = chosen_method(arguments.method, interactions=schema_of(observed).interactions) == "implicit"
        if output is not None and ranks:
            raise ValueError("preferences are no values to fill in; use --model FILE, and then `fpcnum top`")
        if arguments.draws:
            check_draws(document, arguments.draws, output)
        elif output is not None:
            check_filled(document, output)
        if std is not None:
            _check_std(arguments, document)
        settings["bounds"] = _bounds(arguments, document)
        for name, labels in (("row_features", observed.row_labels), ("col_features", observed.col_labels)):
            if (path := getattr(arguments, name)) is not None:
                settings[name] = read_features(path, labels)
        report.add_shape(observed.shape, len(observed))
        trial = seen = None
        if arguments.holdout is not None:
            in_pairs = with_structure(observed, arguments.structure, arguments.method)[1].is_symmetric
            training, held_out = hold_out(observed, arguments.holdout, arguments.seed, in_pairs=in_pairs)
            with report.prefixing("with entries held out, "):
                fit, seconds = solve(training)
            trial, seen = (fit, held_out), training if ranks else None
            del training  # Only a ranking needs it beside the second fit.
        if trial is None or keeps:  # What is kept is fitted to every entry.
            fit, seconds = solve(observed)
        report.add_fit(fit)
        report.add_time(seconds)
        if arguments.explain:
            report.add_kinds(fit.kinds if not document.triples else {})
            report.add_candidates(fit)
        if trial is not None and seen is not None:
            add_ranking(report, *trial, seen)
        elif trial is not None:
            add_errors(report, *trial, observed, by_column=not document.triples)
        write_fit(fit, arguments, report)
        if coordinates is not None:
            write_coordinates(fit, anchors, coordinates, report)
        if arguments.draws:
            write_draws(document, _draws(observed, fit, arguments.draws, arguments.seed), output)
            report.add(
                "output", f"{output}, with {arguments.draws:,} draws", output=output, draws=arguments.draws
            )
        elif output is not None:
            write_filled(document, Filled(observed, fit, arguments.snap), output)
            report.add("output", output, output=output)
        if std is not None:
            write_error_bars(document, Filled(observed, fit), std)
            report.add("error bars", std, std=std)
    if picture is not None:
        shown = (
            _draws(observed, fit, min(arguments.draws, PLOTTED_DRAWS), arguments.seed)
            if arguments.draws
            else ()
        )
        copies = [filled.rows(0, observed.shape[0])[0] for filled in shown]
        write_plot(picture, fit, observed, None if ranks else trial, copies)
        report.add("plot", picture, plot=picture)
    if not keeps and arguments.holdout is None and picture is None:
        filling = "" if ranks else "-o FILE to write the filled matrix, or "
        report.add("next", f"add {filling}--model FILE to save the fit")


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
    if form_of(arguments.std, "text") not in ("text", "excel", "parquet"):
        raise ValueError(f"{arguments.std} must end in .csv, .tsv, .xlsx or .parquet")
