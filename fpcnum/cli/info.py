"""``fpcnum info``: how a file is read, and how much its entries can determine."""

import argparse

import numpy as np

from fpcnum.cli.arguments import reading_options
from fpcnum.cli.readings import describe_reading
from fpcnum.cli.report import Report
from fpcnum.data.observed import entries_of, is_complex, schema_of
from fpcnum.io.reading import read_document
from fpcnum.io.saved.model import read_model
from fpcnum.io.source import open_source
from fpcnum.linalg.sampling import largest_rank
from fpcnum.result.completion import Completion


def run(arguments: argparse.Namespace, report: Report) -> None:
    """Describe a data file or a saved model."""
    options = reading_options(arguments)
    with open_source(arguments.file, options.member) as source:
        if source.kind == "model":
            _describe_model(read_model(source), report)
            return
        document = read_document(source, options)
    observed = document.observed
    describe_reading(document, report)
    report.add_shape(observed.shape, len(observed))
    if not document.triples:
        names = range(observed.shape[1]) if observed.col_labels is None else observed.col_labels
        report.add_kinds(dict(schema_of(observed).kinds(names)))
    if not len(observed):  # It has only categories.
        return
    values = abs(observed.values) if is_complex(observed) else observed.values
    low, high = float(values.min()), float(values.max())
    report.add("magnitudes" if is_complex(observed) else "values", f"{low:g} to {high:g}", min=low, max=high)
    (indptr, cols), n = entries_of(observed)[:2], observed.shape[1]
    counts = np.diff(indptr), np.bincount(cols, minlength=n)
    rank = largest_rank((int(np.count_nonzero(counts[0])), int(np.count_nonzero(counts[1]))), len(observed))
    report.add("largest rank", f"{rank} (above it, the unknowns outnumber the entries)", largest_rank=rank)
    for name, side in zip(("rows", "columns"), counts, strict=True):
        _describe_lines(name, side, rank, report)


def _describe_lines(name: str, counts: np.ndarray, rank: int, report: Report) -> None:
    facts = {
        "fewest": int(counts.min()),
        "median": float(np.median(counts)),
        "most": int(counts.max()),
        "empty": int(np.count_nonzero(counts == 0)),
        "thin": int(np.count_nonzero((counts > 0) & (counts < rank))),
    }
    text = "{fewest:,} to {most:,} entries each, median {median:,g}; {empty:,} empty, {thin:,} thin"
    report.add(name, f"{text.format(**facts)} (under {rank} entries)", **{name: facts})


def _describe_model(fit: Completion, report: Report) -> None:
    report.add("read as", "a saved model", format="model")
    report.add("shape", "{:,} x {:,}".format(*fit.shape), shape=list(fit.shape))
    report.add_fit(fit)
    if set(fit.kinds.values()) != {"number"}:
        report.add_kinds(fit.kinds)
    labelled = fit.row_labels is not None
    report.add("ask by", "label" if labelled else "position from 0", labelled=labelled)
