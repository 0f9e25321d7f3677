"""Frames of other libraries (polars, Arrow, xarray), by way of pandas."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

Restore = Callable[["pd.DataFrame"], Any]


def as_pandas(data: Any) -> "tuple[pd.DataFrame, Restore] | None":
    """Return such a container as a pandas frame, and the way to put a filled copy of that back."""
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
    frame = pd.DataFrame({column.name: column.to_numpy() for column in wrapped.iter_columns()})
    return frame, partial(_into_frame, wrapped, frame)


def _into_frame(wrapped: Any, before: "pd.DataFrame", after: "pd.DataFrame") -> Any:
    import narwhals

    changed = []
    for name, column in after.items():
        if not column.equals(before[name]):
            dtype, is_text = wrapped.schema[name], column.dtype.kind == "O"
            values = column.to_numpy(object, na_value=None).tolist() if is_text else column.to_numpy()
            new = narwhals.new_series(name, values, backend=wrapped.implementation)
            whole = not is_text and dtype.is_integer() and (values % 1 == 0).all()
            keeps = (is_text and dtype in (narwhals.Categorical, narwhals.Enum)) or dtype.is_float() or whole
            changed.append(new.cast(dtype) if keeps else new)
    return wrapped.with_columns(*changed).to_native()


def _from_xarray(data: Any) -> "tuple[pd.DataFrame, Restore]":
    is_set = hasattr(data, "data_vars")
    if len(data.sizes) != (1 if is_set else 2):
        wanted = "a DataArray with two dimensions or a Dataset with one"
        raise ValueError(f"data must be {wanted}, but has {tuple(data.sizes)}; stack some of them")
    if is_set:
        frame = data.to_pandas()[list(data.data_vars)]
        return frame, lambda filled: data.copy(data={name: filled[name].to_numpy() for name in filled})
    return data.to_pandas(), lambda filled: data.copy(data=filled.to_numpy(copy=True))
