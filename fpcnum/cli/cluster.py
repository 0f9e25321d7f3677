"""``fpcnum complete --scheduler``: from Parquet files to a model, on a Dask cluster."""

import argparse
import time
from typing import Any

from fpcnum._extras import optional_import
from fpcnum.cli.arguments import reading_options
from fpcnum.cli.lists import write_fit
from fpcnum.cli.report import Report
from fpcnum.data.long import entry_columns
from fpcnum.distributed import complete
from fpcnum.io.options import ReadOptions
from fpcnum.io.tables.grid import SAMPLE_ROWS


def run_on_cluster(arguments: argparse.Namespace, settings: dict[str, Any], report: Report) -> None:
    """Fit the triples in the files that `arguments` names, with those `settings` of `complete`."""
    _refuse_local_options(arguments)
    dask = optional_import("dask.dataframe", "dask", "--scheduler")
    distributed = optional_import("distributed", "dask", "--scheduler")
    frame = _read(dask, arguments.file)
    names = list(frame.columns)
    weights = None if arguments.weights is None else _named(names, [arguments.weights])[0]
    others = [name for name in names if name != weights]
    columns = (
        _named(names, arguments.columns)
        if arguments.columns
        else entry_columns(frame[others].head(SAMPLE_ROWS))
    )
    try:
        client = distributed.Client(arguments.scheduler)
    except OSError as error:
        raise ValueError(f"no Dask scheduler answers at {arguments.scheduler} ({error})") from None
    with client:
        began = time.perf_counter()
        try:
            fit = complete(frame, columns, client, weights=weights, **settings)
        except RuntimeError as error:  # The cluster failed, rather than the input.
            raise OSError(str(error)) from None
    report.add_shape(fit.shape, fit.details["entries"])
    report.add("workers", str(fit.details["workers"]), workers=fit.details["workers"])
    report.add_fit(fit)
    report.add_time(time.perf_counter() - began)
    if arguments.explain:
        report.add_candidates(fit)
    write_fit(fit, arguments, report)
    if arguments.model is None:
        report.add("next", "add --model FILE to save the fit")


def _refuse_local_options(arguments: argparse.Namespace) -> None:
    given, plain = vars(reading_options(arguments)), vars(ReadOptions())
    names = [
        name
        for name in (
            "output",
            "holdout",
            "test",
            "link",
            "plot",
            "std",
            "ordered",
            "trees",
            "draws",
            "structure",
            "coordinates",
            "column_bounds",
            "row_features",
            "col_features",
        )
        if getattr(arguments, name)
    ]
    names += [name for name in plain if name not in ("columns", "weights") and given[name] != plain[name]]
    if names:
        reason = "which reads Parquet and writes a --model"
        raise ValueError(f"--{names[0].replace('_', '-')} does not go with --scheduler, {reason}")


def _read(dask: Any, pattern: str) -> Any:
    try:
        frame = dask.read_parquet(pattern, index=False)
        if len(frame.columns):
            return frame
    except (ValueError, FileNotFoundError, IndexError) as error:
        raise ValueError(f"{pattern} does not name Parquet files ({error})") from None
    raise ValueError(f"{pattern} does not name any Parquet file")


def _named(names: list[str], given: list[str]) -> list[str]:
    """Return the columns that are given by name or by position."""
    by_position = {str(j): name for j, name in enumerate(names)}
    return [name if name in names else by_position.get(name, name) for name in given]
