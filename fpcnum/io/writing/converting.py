"""A table's own cells in another format than its file's."""

from collections.abc import Iterable, Iterator
from decimal import Decimal
from typing import TYPE_CHECKING, Any

import numpy as np

from fpcnum._warnings import warn
from fpcnum.data import arrow
from fpcnum.data.limits import require_memory
from fpcnum.io.formats.parquet import ParquetGrid
from fpcnum.io.writing.cells import Columns, Table
from fpcnum.io.writing.output import Destination, writing
from fpcnum.io.writing.writers import Style, cell_as_text, key_names, write_frames, write_parquet

if TYPE_CHECKING:
    import pandas as pd

ROW_LABELS = -1  # The place of the labels that a format keeps apart from its columns.
_BYTES_PER_CELL = 24


def column_names(table: Table, form: str) -> dict[int, str]:
    """Return each column's name by its place. Where the form goes by names, none is blank."""
    given = table.plan.head.names
    names = {} if table.grid.row_labels is None else {ROW_LABELS: "row"}
    # pandas stores its index last, but the labels of the rows belong in front.
    for j in sorted(table.places, key=lambda j: j not in table.grid.index_columns):
        if given is None:
            names[j] = str(j)
        elif given[j] or form not in ("parquet", "json"):
            names[j] = given[j]
        else:
            names[j] = f"column {j + 1}" if j in table.types else "row"
    return names


def with_row_labels(table: Table, batches: Iterable[Columns]) -> Iterator[Columns]:
    """Add the column at `ROW_LABELS`, if the table has such labels."""
    labels = table.grid.row_labels
    for span, columns in zip(table.spans(), batches, strict=True):
        yield columns if labels is None else {ROW_LABELS: np.array(labels[span]), **columns}


def write_columns(
    table: Table,
    batches: Iterable[Columns],
    names: dict[int, str],
    path: Destination,
    form: str,
    style: Style,
) -> None:
    """Write batches of the columns that have those `names`."""
    if form != "parquet":
        has_header = table.plan.head.names is not None or min(names) < ROW_LABELS
        write_frames((_frame(columns, names) for columns in batches), path, form, style, has_header)
        return
    import pyarrow as pa

    # A column has one type, which only all its cells can show.
    require_memory(_BYTES_PER_CELL * table.height * len(names), "the table as Parquet", "write CSV instead")
    batches = list(batches)
    arrays = [
        _typed(table, j, name, np.concatenate([each[j] for each in batches])) for j, name in names.items()
    ]
    with writing(path, form) as file:
        write_parquet(file, iter([pa.Table.from_arrays(arrays, key_names(list(names.values())))]))


def _frame(columns: Columns, names: dict[int, str]) -> "pd.DataFrame":
    import pandas as pd

    frame = pd.DataFrame({j: pd.Series(columns[j], dtype=columns[j].dtype) for j in names})
    return frame.set_axis(list(names.values()), axis=1)


def _typed(table: Table, j: int, name: str, cells: np.ndarray) -> Any:
    """Return a column in a type that holds all its cells exactly, or failing that as text."""
    import pyarrow as pa

    if cells.dtype != object:
        return pa.array(cells, from_pandas=True)
    if isinstance(table.grid, ParquetGrid) and j >= 0:
        return arrow.like(next(table.grid.batches([j])).column(0), cells)
    values = [None if cell != cell else cell for cell in cells.tolist()]  # Batches of floats have NaN.
    types = {type(value) for value in values if value is not None}
    attempts = [(values, None), (values, pa.uint64())] if len(types) <= 1 or types == {int, float} else []
    if types <= {int, float, Decimal}:
        attempts.append(([None if value is None else Decimal(str(value)) for value in values], None))
    for own, arrow_type in attempts:
        try:
            array = pa.array(own, arrow_type)
        except (pa.ArrowException, OverflowError):
            continue
        if array.type.num_fields or array.to_pylist() == own:
            return array
    warn(f"Parquet has no one type for all the cells of {name!r}, so they are written as text")
    return pa.array([None if value is None else cell_as_text(value) for value in values], pa.string())
