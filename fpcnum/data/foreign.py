"""Frames of other libraries (Arrow, polars, xarray), by way of pandas, with every cell kept exactly."""

import sys
from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fpcnum.data import arrow
from fpcnum.data.patching import NumberType, as_objects

if TYPE_CHECKING:
    import pandas as pd

Columns = Mapping[int, "pd.Series"]  # By their places in the frame.
_POLARS_DIGITS = 38  # The precision of a decimal that declares none.


class Foreign(NamedTuple):
    """A container as a pandas `frame`, and the way to make a copy of it `with_columns` that have been filled.

    By their places, some columns have `types` of numbers that the frame does not show.
    """

    frame: "pd.DataFrame"
    with_columns: Callable[[Columns], Any]
    types: Mapping[int, NumberType] = {}


def as_pandas(data: Any) -> Foreign | None:
    """Return a container of another library as a pandas frame, and None for anything else."""
    library = type(data).__module__.partition(".")[0]
    if library in ("numpy", "scipy", "pandas", "builtins", "fpcnum"):
        return None
    if library == "xarray":
        return _from_xarray(data)
    if library == "pyarrow":
        pa = sys.modules["pyarrow"]
        return _from_arrow(data) if isinstance(data, pa.Table | pa.RecordBatch) else None
    import narwhals

    wrapped = narwhals.from_native(data, pass_through=True)
    if isinstance(wrapped, narwhals.LazyFrame):
        cure = "collect it first, or for a Dask frame of triples use fpcnum.distributed.complete"
        raise TypeError(f"data must be in memory, not a lazy {type(data).__name__}; {cure}")
    return _from_narwhals(wrapped) if isinstance(wrapped, narwhals.DataFrame) else None


def _framed(names: list[str], cells: list[Any], index_names: list[str]) -> tuple["pd.DataFrame", list[int]]:
    """Return a frame, and the places in the container of its columns."""
    import pandas as pd

    frame = pd.DataFrame(dict(enumerate(cells))).set_axis(names, axis=1)
    if len(index_names) in (0, len(names)):
        return frame, list(range(len(names)))
    return frame.set_index(index_names), [j for j, name in enumerate(names) if name not in index_names]


def _nullable_integers(values: np.ndarray, gaps: np.ndarray) -> Any:
    import pandas as pd

    return pd.arrays.IntegerArray(np.array(values), np.array(gaps))


def _plain(filled: "pd.Series") -> np.ndarray:
    """Return floats as they are, and any other type as Python's own values."""
    if filled.dtype.kind == "f":
        return filled.to_numpy(getattr(filled.dtype, "numpy_dtype", filled.dtype))
    return filled.to_numpy(object, na_value=None)


def _from_arrow(table: Any) -> Foreign:
    import pyarrow as pa

    cells = [_arrow_cells(column) for column in table.columns]
    frame, places = _framed(table.schema.names, cells, arrow.index_names(table.schema))
    types = {
        place: NumberType.of_decimals(own.precision, own.scale)
        for place, own in enumerate(table.schema.types[j] for j in places)
        if pa.types.is_decimal(own)
    }

    def with_columns(filled: Columns) -> Any:
        columns = {}
        for place, column in filled.items():
            original = table.column(places[place])
            turns_to_floats = column.dtype.kind == "f" and not pa.types.is_floating(original.type)
            keeps_its_type = not turns_to_floats and not pa.types.is_null(original.type)
            own = _plain(column)
            columns[places[place]] = arrow.like(original, own) if keeps_its_type else pa.array(own)
        return arrow.with_columns(table, columns)

    return Foreign(frame, with_columns, types)


def _arrow_cells(column: Any) -> Any:
    import pandas as pd
    import pyarrow as pa

    if pa.types.is_dictionary(column.type):
        return pd.Categorical(column.to_pylist(), arrow.levels_of(column))
    if pa.types.is_integer(column.type) and column.null_count:
        gaps = column.is_null().to_numpy(zero_copy_only=False)
        return _nullable_integers(column.fill_null(0).to_numpy(), gaps)
    if column.type.num_fields:
        return arrow.exact_cells(column)
    return column.to_numpy(zero_copy_only=False)


def _from_narwhals(wrapped: Any) -> Foreign:
    import narwhals

    names = wrapped.columns
    index_names = [name for name in names if arrow.is_unnamed_index(name)]
    frame, _ = _framed(names, [_narwhals_cells(column) for column in wrapped.iter_columns()], index_names)
    types = {}
    for place, name in enumerate(frame.columns):
        if wrapped[name].dtype == narwhals.Decimal:
            own = wrapped[name].to_native().dtype
            types[place] = NumberType.of_decimals(own.precision or _POLARS_DIGITS, own.scale)

    def with_columns(filled: Columns) -> Any:
        columns = (_like(wrapped[frame.columns[place]], column) for place, column in filled.items())
        return wrapped.with_columns(*columns).to_native()

    return Foreign(frame, with_columns, types)


def _narwhals_cells(column: Any) -> Any:
    import narwhals
    import pandas as pd

    if column.dtype in (narwhals.Categorical, narwhals.Enum):
        return pd.Categorical(column.to_list())
    if column.dtype.is_integer() and column.null_count():
        return _nullable_integers(column.fill_null(0).to_numpy(), column.is_null().to_numpy())
    if column.dtype.is_nested() or column.dtype == narwhals.Decimal:
        return as_objects(column.to_list())
    return column.to_numpy()


def _like(original: Any, filled: "pd.Series") -> Any:
    """Return a `filled` column in the library of the `original`, and in its type if that can hold it."""
    import narwhals

    cells = _plain(filled)
    if cells.dtype.kind == "f" or original.null_count() == len(original):
        values = cells if cells.dtype.kind == "f" else cells.tolist()
        return narwhals.new_series(original.name, values, backend=original.implementation)
    native = original.to_native()
    own = type(native)(name=original.name, values=cells.tolist(), dtype=native.dtype)
    return narwhals.from_native(own, series_only=True)


def _from_xarray(data: Any) -> Foreign:
    is_set = hasattr(data, "data_vars")
    if len(data.sizes) not in ((1,) if is_set else (1, 2)):
        wanted = "a DataArray with one or two dimensions, or a Dataset with one"
        raise ValueError(f"data must be {wanted}, but has {tuple(data.sizes)}; stack some of them")
    if not is_set:
        frame = data.to_pandas() if data.ndim == 2 else data.to_pandas().to_frame()
        return Foreign(frame, partial(_array_with, data, frame))
    names = [name for name, variable in data.data_vars.items() if variable.ndim]  # Scalars are carried along.

    def with_columns(filled: Columns) -> Any:
        copy = data.copy(deep=True)
        for place, column in filled.items():
            copy[names[place]] = data[names[place]].copy(data=column.to_numpy())
        return copy

    return Foreign(data[names].to_pandas()[names], with_columns)


def _array_with(array: Any, frame: "pd.DataFrame", filled: Columns) -> Any:
    columns = [filled.get(place, column).to_numpy() for place, (_, column) in enumerate(frame.items())]
    return array.copy(data=np.stack(columns, axis=1).reshape(array.shape))
