"""Writing lists of entries: predictions, recommendations and a fit's outliers."""

import argparse
import json
from collections.abc import Iterable
from typing import TYPE_CHECKING

from fpcnum.cli.report import Report
from fpcnum.io.writing.estimates import rounded
from fpcnum.io.writing.output import writing
from fpcnum.io.writing.writers import TABLE_FORMS, form_of, plain_style, write_frames
from fpcnum.result.completion import Completion

if TYPE_CHECKING:
    import pandas as pd


def list_form(path: str, as_json: bool = False) -> str:
    """Return the form that a list is written in, or raise ValueError if the name asks for another."""
    if as_json or path.lower().endswith(".json"):
        return "json array"
    form = form_of(path, "text")
    if form not in TABLE_FORMS:
        raise ValueError(f"{path} must end in .csv, .tsv, .xlsx, .parquet, .json or .jsonl")
    return form


def write_list(frames: Iterable["pd.DataFrame"], path: str, form: str) -> None:
    """Write the frames one after another."""
    if form != "json array":
        write_frames(frames, path, form, plain_style(path))
        return
    records = (json.dumps(frame.to_dict("records"), default=str)[1:-1] for frame in frames if len(frame))
    with writing(path, "text") as file:
        file.write(b"[" + next(records, "").encode())
        file.writelines(f", {more}".encode() for more in records)
        file.write(b"]\n")


def write_fit(fit: Completion, arguments: argparse.Namespace, report: Report) -> None:
    """Write the model and the outliers, if they are asked for. With no outliers, there is only a header."""
    if (path := arguments.model) is not None:
        fit.save(path)
        report.add("model", path, model=path)
    if (path := arguments.outliers) is not None:
        outliers = fit.outliers
        write_list(
            [outliers.assign(estimate=rounded(outliers["estimate"].to_numpy()))], path, list_form(path)
        )
        report.add("listed in", path, outliers=len(outliers), outliers_file=path)
