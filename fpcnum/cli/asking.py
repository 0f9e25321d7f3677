"""``fpcnum predict`` and ``fpcnum top``: questions to a saved model."""

import argparse
from typing import Any

import numpy as np

from fpcnum.cli.arguments import check_outputs, reading_options
from fpcnum.cli.lists import list_form, write_list
from fpcnum.cli.report import Report
from fpcnum.io.pairs import as_labels_of, read_pairs
from fpcnum.io.saved.model import load
from fpcnum.io.writing.estimates import rounded
from fpcnum.linalg.tall import slices

_LINES_AT_ONCE = 1 << 17


def predict(arguments: argparse.Namespace, report: Report) -> None:
    """Predict the entries at pairs of a row and a column."""
    import pandas as pd

    if (arguments.pairs is None) == (arguments.pair is None):
        raise ValueError("give either a file of pairs or --pair ROW COL")
    check_outputs([arguments.output], [arguments.model, arguments.pairs])
    form = list_form(arguments.output, arguments.json)
    fit = load(arguments.model)
    labels = fit.row_labels, fit.col_labels
    if arguments.pairs is not None:
        rows, cols = read_pairs(arguments.pairs, reading_options(arguments), labels)
    else:
        sides = zip(labels, zip(*arguments.pair, strict=True), strict=True)
        rows, cols = (as_labels_of(known, texts, "--pair") for known, texts in sides)
    frame = pd.DataFrame({"row": rows, "col": cols, "value": rounded(fit.predict(rows, cols))})
    if arguments.std:
        frame["std"] = rounded(fit.predict_std(rows, cols))
    write_list((frame[part] for part in slices(len(frame), 1, _LINES_AT_ONCE)), arguments.output, form)


def top(arguments: argparse.Namespace, report: Report) -> None:
    """List each row's best columns among those it has no entry in."""
    check_outputs([arguments.output], [arguments.model])
    form = list_form(arguments.output, arguments.json)
    fit = load(arguments.model)
    rows: Any = np.arange(fit.shape[0]) if fit.row_labels is None else fit.row_labels
    if arguments.rows:
        rows = as_labels_of(fit.row_labels, arguments.rows, "the command")
    parts = slices(len(rows), min(arguments.n, fit.shape[1]), _LINES_AT_ONCE)
    frames = (fit.top(rows[part], arguments.n) for part in parts)
    frames = (frame.assign(value=rounded(frame["value"].to_numpy())) for frame in frames)
    write_list(frames, arguments.output, form)
