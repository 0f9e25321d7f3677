"""Files of new rows or columns for a saved model, whose labels settle how such a small file is read."""

import copy
import warnings
from contextlib import suppress
from typing import Any

import pandas as pd

from fpcnum.data.observed import Observed, schema_of
from fpcnum.io.formats.sheets import cell_text
from fpcnum.io.options import ReadOptions
from fpcnum.io.pairs import as_labels_of
from fpcnum.io.reading import read_document
from fpcnum.io.source import Source, open_source


def read_newcomers(path: str, labels: tuple[Any, Any], axis: int, *, interactions: bool) -> Observed:
    """Return the entries of new lines along `axis`, as triples if those name some of the model's `labels`."""
    with open_source(path) as source:
        as_triples, as_table = (_share_known(source, layout, labels, axis) for layout in ("triples", "table"))
        new = _read(source, "triples" if as_triples > as_table else "auto", labels, axis)
    if schema_of(new).interactions and not interactions:
        raise ValueError(f"{path} has no values, which only a model of --method implicit can do without")
    return new


def _share_known(source: Source, layout: str, labels: tuple[Any, Any], axis: int) -> float:
    """Return the share of the ids on the fitted side that the model knows, if the file is read so."""
    with suppress(ValueError), warnings.catch_warnings(action="ignore"):
        new = _read(source, layout, labels, axis)
        own, known = (new.col_labels, new.row_labels)[axis], labels[1 - axis]
        if own is not None and known is not None:
            return float(own.isin(known).mean())
    return 0.0


def _read(source: Source, layout: str, labels: tuple[Any, Any], axis: int) -> Observed:
    """Read the file, and give its ids on the fitted side the type of the model's."""
    new, name = (
        copy.copy(read_document(source, ReadOptions(layout=layout)).observed),
        ("col_labels", "row_labels")[axis],
    )
    known, own = labels[1 - axis], getattr(new, name)
    if known is not None and own is not None and known.dtype.kind == "O":
        setattr(new, name, pd.Index(as_labels_of(known, [cell_text(label) for label in own], source.name)))
    return new
