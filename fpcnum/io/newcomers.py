"""Files of new rows or columns for a saved model, whose labels settle how such a small file is read."""

import copy
import warnings
from contextlib import suppress
from typing import Any

import pandas as pd

from fpcnum.data.observed import Observed, annex_of
from fpcnum.io.formats.sheets import cell_text
from fpcnum.io.options import Options
from fpcnum.io.pairs import as_labels_of
from fpcnum.io.reading import read_document
from fpcnum.io.source import Source, open_source


def read_newcomers(path: str, labels: tuple[Any, Any], axis: int, *, interactions: bool) -> Observed:
    """Return the entries of new lines along `axis`, as triples if those name some of the model's `labels`."""
    with open_source(path) as source:
        are_triples, known = False, labels[1 - axis]
        with suppress(ValueError), warnings.catch_warnings(action="ignore"):
            trial = _read(source, "triples", labels, axis)
            are_triples = known is not None and known.isin((trial.col_labels, trial.row_labels)[axis]).any()
            with suppress(ValueError):
                table = _read(source, "table", labels, axis)
                are_triples &= not known.isin((table.col_labels, table.row_labels)[axis]).all()
        new = _read(source, "triples" if are_triples else "auto", labels, axis)
    if annex_of(new).interactions and not interactions:
        raise ValueError(f"{path} has no values, which only a model of --method implicit can do without")
    return new


def _read(source: Source, layout: str, labels: tuple[Any, Any], axis: int) -> Observed:
    """Read the file, and give its ids on the fitted side the type of the model's."""
    new, name = (
        copy.copy(read_document(source, Options(layout=layout)).observed),
        ("col_labels", "row_labels")[axis],
    )
    known, own = labels[1 - axis], getattr(new, name)
    if known is not None and own is not None and known.dtype.kind == "O":
        setattr(new, name, pd.Index(as_labels_of(known, [cell_text(label) for label in own], source.name)))
    return new
