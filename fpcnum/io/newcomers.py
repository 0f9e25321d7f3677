"""Files of further entries for a fit, whose labels settle how such a small file is read."""

import copy
import dataclasses
import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import pandas as pd

from fpcnum.data.observed import Observed, adding_up, schema_of
from fpcnum.data.roles import find_roles
from fpcnum.io.formats.sheets import cell_text
from fpcnum.io.options import ReadOptions
from fpcnum.io.pairs import as_labels_of
from fpcnum.io.reading import open_grid, read_document
from fpcnum.io.source import Source, open_source
from fpcnum.io.tables.header import find_head
from fpcnum.io.tables.numerals import Missing
from fpcnum.result.completion import Completion

_LABELS = "row_labels", "col_labels"


def read_for(fit: Completion, path: str, options: ReadOptions, shared: Sequence[int] = (0, 1)) -> Observed:
    """Return a file's entries, as triples if those name more of the fit's lines on the `shared` sides."""
    are_events = fit.method == "implicit"
    with open_source(path, options.member) as source, adding_up(are_events):
        if options.layout == "auto":
            as_triples = dataclasses.replace(options, layout="triples")
            as_table = dataclasses.replace(options, layout="table")
            lead = _share_known(source, as_triples, fit, shared) - _share_known(source, as_table, fit, shared)
            # A few newcomers' ids need not recur, as they would have to in a file that stood alone.
            if lead > 0 or (lead == 0 and _names_both_ids(source, as_table)):
                options = as_triples
        new = _read(source, options, fit, shared)
    if schema_of(new).interactions and not are_events:
        raise ValueError(f"{path} has no values, which only a model of --method implicit can do without")
    return new


def _names_both_ids(source: Source, as_table: ReadOptions) -> bool:
    with suppress(ValueError):
        head = find_head(open_grid(source, as_table), as_table.header, Missing.declared(as_table.missing))
        roles = find_roles(head.names or [])
        return bool(roles.rows and roles.cols)
    return False


def _share_known(source: Source, options: ReadOptions, fit: Completion, shared: Sequence[int]) -> float:
    """Return the share of the ids that the fit knows, if the file is read so."""
    with suppress(ValueError), warnings.catch_warnings(action="ignore"):
        new = _read(source, options, fit, shared)
        if new.row_labels is not None and fit.row_labels is not None:
            return float(getattr(new, _LABELS[shared[-1]]).isin(getattr(fit, _LABELS[shared[-1]])).mean())
    return 0.0


def _read(source: Source, options: ReadOptions, fit: Completion, shared: Sequence[int]) -> Observed:
    """Read the file, and give its ids on the `shared` sides the type of the fit's."""
    new = copy.copy(read_document(source, options).observed)
    for name in (_LABELS[side] for side in shared):
        known: Any = getattr(fit, name)
        own = getattr(new, name)
        if known is not None and own is not None and known.dtype.kind == "O":
            setattr(
                new, name, pd.Index(as_labels_of(known, [cell_text(label) for label in own], source.name))
            )
    return new
