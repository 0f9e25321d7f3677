"""The rows and columns that a user asks a saved model about, given as text."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from fpcnum.io.formats.sheets import cell_text
from fpcnum.io.options import Options
from fpcnum.io.source import open_source
from fpcnum.io.tables.grid import Plan
from fpcnum.io.tables.header import find_head
from fpcnum.io.tables.ids import IdColumn, as_integer, clean_labels
from fpcnum.io.tables.layout import locate
from fpcnum.io.tables.numerals import Missing
from fpcnum.io.tables.roles import find_roles

if TYPE_CHECKING:
    import pandas as pd


def read_pairs(path: Any, options: Options, labels: tuple[Any, Any]) -> list[np.ndarray]:
    """Return the row ids and column ids in a file, in its order and in the types of the model's `labels`."""
    from fpcnum.io.reading import open_grid  # Asking about one pair needs none of the readers.

    with open_source(path, options.member) as source:
        grid, missing = open_grid(source, options), Missing.declared(None)
        head = find_head(grid, options.header, missing)
        rows, cols, _ = find_roles(head.names or [])
        keys = options.columns or (rows[:1] + cols[:1] if rows and cols else [0, 1])
        if len(keys) != 2 or head.width < 2:
            raise ValueError(f"{grid.name} must have two columns of ids; name them with columns=[...]")
        plan = Plan(head, True, [locate(grid, head, key) for key in keys], [], missing, None)
        columns = IdColumn(), IdColumn()
        for chunk in grid.chunks(plan):
            for column, part in zip(columns, chunk.ids, strict=True):
                column.extend(part)
    finished = (column.finish(grid.name, typed=True) for column in columns)
    return [
        as_labels_of(known, list(map(str, distinct.tolist())), grid.name)[codes]
        for known, (codes, distinct) in zip(labels, finished, strict=True)
    ]


def as_labels_of(labels: "pd.Index | None", texts: Sequence[str], name: str) -> np.ndarray:
    """Return the ids that `texts` spell, in the type of a model's `labels`; None means positions."""
    texts = clean_labels(texts, name)
    if labels is None or labels.dtype.kind == "i":
        integers = [as_integer(text) for text in texts]
        if None in integers:
            kind = "has no labels, so ids are positions from 0" if labels is None else "has integer labels"
            raise ValueError(f"{name} has the id {texts[integers.index(None)]!r}, but the model {kind}")
        return np.array(integers, np.int64)
    spelled = dict(zip(clean_labels([cell_text(label) for label in labels], name), labels, strict=True))
    # An apostrophe is what keeps a label such as "=A" from being a formula in the files written here.
    ids = [spelled.get(text, spelled.get(text.removeprefix("'"), text)) for text in texts]
    return np.fromiter(ids, object, len(ids))
