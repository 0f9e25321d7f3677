"""Files of features: a line for each row or column of the matrix, which starts with its id."""

from typing import Any

import numpy as np
import pandas as pd

from fpcnum.io.options import ReadOptions
from fpcnum.io.pairs import as_labels_of, id_columns
from fpcnum.io.reading import open_grid
from fpcnum.io.source import open_source
from fpcnum.io.tables.header import find_head
from fpcnum.io.tables.numerals import Missing, decimal_mark
from fpcnum.io.tables.spellings import are_codes, bare, holds_numbers, value_of


def read_features(path: str, labels: Any) -> pd.DataFrame:
    """Return a file's numbers and text, indexed by ids of the type of the data's `labels`.

    The ids are the first column. The file must have a header.
    """
    with open_source(path) as source:
        grid, missing = open_grid(source, ReadOptions()), Missing.declared(None)
        head = find_head(grid, True, missing)
        if head.width < 2:
            raise ValueError(f"{grid.name} must have a column of ids, and then one or more of features")
        (codes, ids), *others = id_columns(grid, head, list(range(head.width)), gaps=True)
    index = pd.Index(as_labels_of(labels, ids, grid.name)[codes])
    if index.has_duplicates:
        raise ValueError(
            f"{grid.name} has several lines for the id {index[index.duplicated()].tolist()[0]!r}"
        )
    columns = []
    for codes, cells in others:
        gaps = np.array([missing.spells(cell) for cell in cells])
        values = np.array(cells, object)
        values[gaps] = None
        if holds_numbers(cells, missing) and not are_codes(list(values[~gaps])):
            mark = decimal_mark(map(bare, values[~gaps]), grid.separator)[0]
            numbers = [None if cell is None else value_of(cell, mark) for cell in values]
            if (bad := np.array([number is None for number in numbers]) & ~gaps).any():
                raise ValueError(f"{grid.name} has {cells[int(np.argmax(bad))]!r} in a column of numbers")
            values = np.array(numbers, float)
        columns.append(values[codes])
    return pd.DataFrame(dict(enumerate(columns)), index).set_axis((head.names or [])[1:], axis=1)
