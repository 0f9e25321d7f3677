"""Frames of other libraries (polars, Arrow, xarray), by way of pandas."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    import pandas as pd


class Foreign(NamedTuple):
    """A container as a pandas `frame`, and the way to `restore` a filled copy of that to the container."""

    frame: "pd.DataFrame"
    restore: Callable[["pd.DataFrame"], Any]


def as_pandas(data: Any) -> Foreign | None:
    """Return a container of another library as a pandas frame, and None for anything else."""
    library = type(data).__module__.partition(".")[0]
    if library == "xarray":
        return _from_xarray(data)
    if library in ("numpy", "scipy", "pandas", "builtins", "fpcnum"):
        return None
    import narwhals
    import pandas as pd

    wrapped = narwhals.from_native(data, pass_through=True)
    if isinstance(wrapped, narwhals.LazyFrame):
        cure = "collect it first, or for a Dask frame of triples use fpcnum.distributed.complete"
        raise TypeError(f"data must be in memory, not a lazy {type(data).__name__}; {cure}")
    if not isinstance(wrapped, narwhals.DataFrame):
        return None
    frame = pd.DataFrame({column.name: _cells(column) for column in wrapped.iter_columns()})
    return Foreign(frame, partial(_into_frame, wrapped, frame))


def _holds_levels(column: Any) -> bool:
    import narwhals

    return column.dtype in (narwhals.Categorical, narwhals.Enum)


def _cells(column: Any) -> Any:
    """Return a column as an array, which is categorical if the column's own type says so."""
    import pandas as pd

    return pd.Categorical(column.to_list()) if _holds_levels(column) else column.to_numpy()


def _into_frame(wrapped: Any, before: "pd.DataFrame", after: "pd.DataFrame") -> Any:
    changed = [name for name in after.columns if not after[name].equals(before[name])]
    return wrapped.with_columns(*(_like(wrapped[name], after[name]) for name in changed)).to_native()


def _like(original: Any, filled: "pd.Series") -> Any:
    """Return a `filled` column in the library of the `original`, and in its type if that can hold it."""
    import narwhals

    is_text = filled.dtype.kind == "O"
    values = filled.to_numpy(object, na_value=None).tolist() if is_text else filled.to_numpy()
    if _holds_levels(original) and original.implementation.is_pyarrow():
        return _in_dictionary(original, values)
    new = narwhals.new_series(original.name, values, backend=original.implementation)
    stays_whole = not is_text and original.dtype.is_integer() and (values % 1 == 0).all()
    if _holds_levels(original) or stays_whole or (original.dtype.is_float() and not is_text):
        return new.cast(original.dtype)
    return new


def _in_dictionary(original: Any, values: list[Any]) -> Any:
    """Encode values with an Arrow column's own dictionary, so that its levels keep their order."""
    import narwhals
    import pyarrow as pa

    encoded = original.to_native().combine_chunks()
    levels = encoded.dictionary.to_pylist()
    levels += [value for value in dict.fromkeys(values) if value is not None and value not in levels]
    dictionary = pa.array(levels, encoded.type.value_type)
    places = {level: place for place, level in enumerate(levels)}
    indices = pa.array([places.get(value) for value in values], encoded.type.index_type)
    column = pa.DictionaryArray.from_arrays(indices, dictionary, ordered=encoded.type.ordered)
    return narwhals.from_native(pa.chunked_array([column]), series_only=True).alias(original.name)


def _from_xarray(data: Any) -> Foreign:
    is_set = hasattr(data, "data_vars")
    if len(data.sizes) not in ((1,) if is_set else (1, 2)):
        wanted = "a DataArray with one or two dimensions, or a Dataset with one"
        raise ValueError(f"data must be {wanted}, but has {tuple(data.sizes)}; stack some of them")
    if is_set:
        frame = data.to_pandas()[list(data.data_vars)]
        return Foreign(
            frame, lambda filled: data.copy(data={name: filled[name].to_numpy() for name in filled})
        )
    frame = data.to_pandas() if data.ndim == 2 else data.to_pandas().to_frame()
    return Foreign(frame, lambda filled: data.copy(data=filled.to_numpy(copy=True).reshape(data.shape)))
