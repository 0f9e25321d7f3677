"""``--structure``: the matrix on one set of labels, and the points' coordinates as a file."""

import argparse
from typing import TYPE_CHECKING

import numpy as np

from fpcnum.cli.lists import list_form, write_list
from fpcnum.cli.report import Report
from fpcnum.data.observed import Observed
from fpcnum.data.structure import DISTANCES, on_one_set_of_labels
from fpcnum.io.features import read_features
from fpcnum.io.reading import Document
from fpcnum.io.tables.grid import is_data
from fpcnum.io.text.delimited import TextGrid
from fpcnum.io.writing.estimates import rounded
from fpcnum.result.completion import Completion
from fpcnum.result.coordinates import axis_names

if TYPE_CHECKING:
    import pandas as pd


def check_coordinates(arguments: argparse.Namespace) -> None:
    """Raise ValueError, before any long work, if coordinates are asked for that cannot be written."""
    if arguments.anchors is not None and arguments.coordinates is None:
        raise ValueError("--anchors places the points, so it needs --coordinates FILE")
    if arguments.coordinates is None:
        return
    if arguments.structure not in DISTANCES:
        raise ValueError("--coordinates needs --structure distances or squared_distances")
    list_form(arguments.coordinates)


def as_its_structure_reads_it(document: Document, structure: str | None) -> Document:
    """Return the document with a symmetric matrix's one set of labels, which is what will be written."""
    if structure == "hankel":
        _check_no_time_is_skipped(document)
    if structure in (None, "general", "hankel"):
        return document
    assert structure is not None
    m, n = document.observed.shape
    if document.observed.row_labels is None and not document.triples and m != n:
        raise ValueError(f"structure={structure!r} needs a square matrix, not one of {m:,} × {n:,}")
    return document.laid_out_as(on_one_set_of_labels(document.observed, structure))


def _check_no_time_is_skipped(document: Document) -> None:
    """Refuse a blank line within a single column: the reader skips it, but it may be a gap."""
    grid, plan = document.grid, document.plan
    if not isinstance(grid, TextGrid) or plan is None or plan.head.width > 1:
        return
    blank = None
    for record in grid.records(1):
        if record.line >= plan.head.first_line and not record.raw.strip():
            blank = blank or record.line
        elif blank is not None and is_data(record, plan):
            raise grid.error(blank, "it is blank; if a sample is missing there write NA, and else remove it")


def read_anchors(path: str | None, observed: Observed) -> "pd.DataFrame | None":
    """Read a table with a header, whose lines have a point's id and then its coordinates."""
    if path is None:
        return None
    anchors = read_features(path, observed.row_labels)
    if any(dtype.kind != "f" for dtype in anchors.dtypes):
        raise ValueError(f"{path} must have a column of ids, and then only coordinates")
    return anchors


def write_coordinates(fit: Completion, anchors: "pd.DataFrame | None", path: str, report: Report) -> None:
    """Write a line for each point: its id, its coordinates, and whether the pairs fix it."""
    import pandas as pd

    points = np.asarray(fit.coordinates(anchors))
    names = axis_names(points.shape[1]) if anchors is None else anchors.columns
    frame = pd.DataFrame(rounded(points), columns=names)
    ids = np.arange(len(points)) if fit.row_labels is None else fit.row_labels
    frame.insert(0, "point", ids, allow_duplicates=True)
    is_loose = np.isin(np.arange(len(points)), fit.details["undetermined_rows"])
    frame.insert(frame.shape[1], "fixed", np.where(is_loose, "no", "yes"), allow_duplicates=True)
    write_list([frame], path, list_form(path))
    report.add("coordinates", path, coordinates=path)
