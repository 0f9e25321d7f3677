"""The rows and columns that a user asks a saved model about, given as text."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

from fpcnum.data.roles import find_roles
from fpcnum.io.formats.sheets import cell_text
from fpcnum.io.options import ReadOptions
from fpcnum.io.source import open_source
from fpcnum.io.tables.choices import locate
from fpcnum.io.tables.grid import Grid, Head, ReadingPlan
from fpcnum.io.tables.header import find_head
from fpcnum.io.tables.ids import IdColumn, as_integer, clean_labels
from fpcnum.io.tables.numerals import Missing

if TYPE_CHECKING:
    import pandas as pd


def read_pairs(path: Any, options: ReadOptions, labels: tuple[Any, Any]) -> list[np.ndarray]:
    """Return the row ids and column ids in a file, in its order and in the types of the model's `labels`."""
    with _opened(path, options) as (grid, head):
        return _pairs(grid, head, options, labels)


def read_ids(path: Any, labels: tuple[Any, Any], *, pairs: bool) -> Any:
    """Return the column ids that a file lists or, if it may hold `pairs` and does, a frame of those."""
    import pandas as pd

    with _opened(path, ReadOptions()) as (grid, head):
        rows, cols, _ = find_roles(head.names or [])
        if pairs and head.width > 1 and (rows or not cols):
            return pd.DataFrame(dict(enumerate(_pairs(grid, head, ReadOptions(), labels))))
        if head.width == 1:  # Only the model can tell a lone column's name from an id.
            head = find_head(grid, False, Missing.declared(None))
        codes, distinct = id_columns(grid, head, cols[:1] or [0])[0]
    texts = [distinct[code] for code in codes]
    if head.width == 1 and not _is_known(labels[1], texts[0]):
        del texts[0]
    return as_labels_of(labels[1], texts, grid.name)


def _is_known(labels: "pd.Index | None", text: str) -> bool:
    if labels is None or labels.dtype.kind == "i":
        return as_integer(text) is not None
    return as_labels_of(labels, [text], "")[0] in labels


@contextmanager
def _opened(path: Any, options: ReadOptions) -> Iterator[tuple[Grid, Head]]:
    from fpcnum.io.reading import open_grid  # Asking about one pair needs none of the readers.

    with open_source(path, options.member) as source:
        grid = open_grid(source, options)
        yield grid, find_head(grid, options.header, Missing.declared(None))


def _pairs(grid: Grid, head: Head, options: ReadOptions, labels: tuple[Any, Any]) -> list[np.ndarray]:
    rows, cols, _ = find_roles(head.names or [])
    keys = options.columns or (rows[:1] + cols[:1] if rows and cols else [0, 1])
    if len(keys) != 2 or head.width < 2:
        raise ValueError(f"{grid.name} must have two columns of ids; name them with columns=[...]")
    columns = zip(labels, id_columns(grid, head, [locate(grid, head, key) for key in keys]), strict=True)
    return [as_labels_of(known, distinct, grid.name)[codes] for known, (codes, distinct) in columns]


def id_columns(
    grid: Grid, head: Head, places: list[int], *, gaps: bool = False
) -> list[tuple[np.ndarray, list[str]]]:
    """Return each of those columns' codes and distinct cells, which may be blank given `gaps`."""
    columns = [IdColumn() for _ in places]
    for chunk in grid.chunks(ReadingPlan(head, not gaps, places, [], Missing.declared(None), None)):
        for column, part in zip(columns, chunk.ids, strict=True):
            column.extend(part)
    finished = (column.finish(grid.name, typed=True) for column in columns)
    return [(codes, list(map(str, distinct.tolist()))) for codes, distinct in finished]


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
