"""``fpcnum predict`` and ``fpcnum top``: questions to a saved model."""

import argparse
import json
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from fpcnum.cli.arguments import check_outputs, reading_options
from fpcnum.cli.report import Report
from fpcnum.io.pairs import as_labels_of, read_pairs
from fpcnum.io.saved.model import load
from fpcnum.io.writing.estimates import rounded
from fpcnum.io.writing.output import writing
from fpcnum.io.writing.writers import form_of, plain_style, write_frames
from fpcnum.linalg.tall import slices

if TYPE_CHECKING:
    import pandas as pd

_LINES_AT_ONCE = 1 << 17


def predict(arguments: argparse.Namespace, report: Report) -> None:
    """Predict the entries at pairs of a row and a column."""
    import pandas as pd

    if (arguments.pairs is None) == (arguments.pair is None):
        raise ValueError("give either a file of pairs or --pair ROW COL")
    form = _output_form(arguments, [arguments.model, arguments.pairs])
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
    _write((frame[part] for part in slices(len(frame), 1, _LINES_AT_ONCE)), arguments.output, form)


def top(arguments: argparse.Namespace, report: Report) -> None:
    """List each row's best columns among those it has no entry in."""
    form = _output_form(arguments, [arguments.model])
    fit = load(arguments.model)
    rows: Any = np.arange(fit.shape[0]) if fit.row_labels is None else fit.row_labels
    if arguments.rows:
        rows = as_labels_of(fit.row_labels, arguments.rows, "the command")
    parts = slices(len(rows), min(arguments.n, fit.shape[1]), _LINES_AT_ONCE)
    frames = (fit.top(rows[part], arguments.n) for part in parts)
    frames = (frame.assign(value=rounded(frame["value"].to_numpy())) for frame in frames)
    _write(frames, arguments.output, form)


def _output_form(arguments: argparse.Namespace, inputs: list[str | None]) -> str:
    check_outputs([arguments.output], inputs)
    if arguments.json or arguments.output.lower().endswith(".json"):
        return "json"
    form = form_of(arguments.output, "text")
    if form not in ("text", "excel", "parquet"):
        raise ValueError(f"{arguments.output} must end in .csv, .tsv, .xlsx, .parquet or .json")
    return form


def _write(frames: Iterable["pd.DataFrame"], path: str, form: str) -> None:
    if form != "json":
        write_frames(frames, path, form, plain_style(path))
        return
    records = (json.dumps(frame.to_dict("records"), default=str)[1:-1] for frame in frames if len(frame))
    with writing(path, form) as file:
        file.write(b"[" + next(records, "").encode())
        file.writelines(f", {more}".encode() for more in records)
        file.write(b"]\n")
