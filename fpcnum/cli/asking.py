"""``fpcnum predict``, ``top`` and ``similar``: questions to a saved model."""

import argparse
import os
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from fpcnum.cli.arguments import check_outputs, reading_options
from fpcnum.cli.lists import list_form, write_list
from fpcnum.cli.report import Report
from fpcnum.io.options import ReadOptions
from fpcnum.io.pairs import as_labels_of, read_ids, read_pairs
from fpcnum.io.saved.model import load
from fpcnum.io.writing.estimates import rounded
from fpcnum.linalg.tall import slices
from fpcnum.result.completion import Completion
from fpcnum.result.labels import COLS, LINES, ROWS, side_of

_LINES_AT_ONCE = 1 << 17


def predict(arguments: argparse.Namespace, report: Report) -> None:
    """Predict the entries at pairs of a row and a column."""
    import pandas as pd

    if (arguments.pairs is None) == (arguments.pair is None):
        raise ValueError("give either a file of pairs or --pair ROW COL")
    check_outputs(
        [arguments.output], [arguments.model, arguments.pairs, arguments.new_rows, arguments.new_columns]
    )
    form = list_form(arguments.output, arguments.json)
    fit = _with_new_lines(load(arguments.model), arguments)
    labels = fit.row_labels, fit.col_labels
    if arguments.pairs is not None:
        rows, cols = read_pairs(arguments.pairs, reading_options(arguments), labels)
    else:
        sides = zip(labels, zip(*arguments.pair, strict=True), strict=True)
        rows, cols = (as_labels_of(known, texts, "--pair") for known, texts in sides)
    values = rounded(fit.predict(rows, cols))
    parts = {"real": values.real, "imaginary": values.imag} if np.iscomplexobj(values) else {"value": values}
    frame = pd.DataFrame({"row": rows, "col": cols, **parts})
    if arguments.std:
        frame["std"] = rounded(fit.predict_std(rows, cols))
    write_list((frame[part] for part in slices(len(frame), 1, _LINES_AT_ONCE)), arguments.output, form)


def top(arguments: argparse.Namespace, report: Report) -> None:
    """List each row's best columns among those it has no entry in."""
    inputs = [arguments.model, arguments.among, arguments.exclude, arguments.new_rows, arguments.new_columns]
    check_outputs([arguments.output], inputs)
    form = list_form(arguments.output, arguments.json)
    fit = _with_new_lines(load(arguments.model), arguments)
    among = _lines(fit, COLS, "among", arguments.among)
    exclude = _lines(fit, COLS, "exclude", arguments.exclude)
    ask = partial(fit.top, among=among, exclude=exclude, repeats=arguments.repeats)
    write_list(_lists(ask, fit, ROWS, arguments.rows, arguments.n), arguments.output, form)


def similar(arguments: argparse.Namespace, report: Report) -> None:
    """List the columns that are most like each column."""
    check_outputs([arguments.output], [arguments.model, arguments.among])
    form = list_form(arguments.output, arguments.json)
    fit = load(arguments.model)
    side = side_of(arguments.axis)
    ask = partial(fit.similar, among=_lines(fit, side, "among", arguments.among), axis=arguments.axis)
    write_list(_lists(ask, fit, side, arguments.cols, arguments.n), arguments.output, form)


def _lists(ask: Callable[..., Any], fit: Completion, axis: int, texts: list[str], n: int) -> Iterator[Any]:
    """Ask for the lists of some lines, or else of all, a part at a time."""
    ids: Any = (fit.row_labels, fit.col_labels)[axis]
    if texts or ids is None:
        ids = as_labels_of(ids, texts, "the command") if texts else np.arange(fit.shape[axis])
    frames = (ask(ids[part], n) for part in slices(len(ids), min(n, fit.shape[1]), _LINES_AT_ONCE))
    return (frame.assign(value=rounded(frame["value"].to_numpy())) for frame in frames)


def _lines(fit: Completion, side: int, flag: str, given: str | None) -> Any:
    """Return the ids of a side that a flag lists or that its file holds; those to exclude may be pairs."""
    if given is None:
        return None
    labels = (fit.row_labels, fit.col_labels)[side]
    if given == "-" or os.path.exists(given):
        return read_ids(given, (fit.row_labels, labels), pairs=flag == "exclude")
    with suppress(ValueError):
        ids = as_labels_of(labels, given.split(","), flag)
        if labels is None or labels.isin(ids).any():
            return ids
    raise ValueError(f"--{flag} {given} is neither a file nor a list of the model's {LINES[side]}")


def _with_new_lines(fit: Completion, arguments: argparse.Namespace) -> Completion:
    """Return the fit of any new rows or columns in place of the model's own."""
    if (path := arguments.new_rows or arguments.new_columns) is None:
        return fit
    from fpcnum.io.newcomers import read_for  # The readers are not loaded for nothing.

    axis = int(arguments.new_rows is None)
    new = read_for(fit, path, ReadOptions(), [1 - axis])
    return fit.fold_in(new, axis=("rows", "columns")[axis])
