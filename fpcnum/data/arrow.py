"""Arrow's columns as cells and back, for tables in memory and for Parquet files."""

import json
from typing import Any

import numpy as np

from fpcnum.data.patching import NumberType, as_objects


def index_names(schema: Any) -> list[str]:
    """Return the names of the columns in which pandas has stored its index."""
    recorded = (schema.pandas_metadata or {}).get("index_columns", [])
    return [name for name in schema.names if name in recorded or is_unnamed_index(name)]


def is_unnamed_index(name: str) -> bool:
    """Tell whether it is the name that pandas gives to an index without one."""
    return name.startswith("__index_level_")


def exact_cells(column: Any) -> np.ndarray:
    """Return floats with NaN for null, and any other type as Python's own values, with None."""
    import pyarrow as pa

    if pa.types.is_floating(column.type):
        return column.to_numpy(zero_copy_only=False)
    return as_objects(column.to_pylist())


def number_type(arrow_type: Any, observed: np.ndarray, *, stay_whole: bool) -> NumberType:
    """Return what a column of that type holds once it is filled, given its values as floats."""
    import pyarrow as pa

    if pa.types.is_dictionary(arrow_type):
        arrow_type = arrow_type.value_type
    if pa.types.is_boolean(arrow_type):
        return NumberType("boolean")
    if pa.types.is_decimal(arrow_type):
        return NumberType.of_decimals(arrow_type.precision, arrow_type.scale)
    if pa.types.is_integer(arrow_type):
        return NumberType.of_integers(arrow_type.to_pandas_dtype(), observed, stay_whole=stay_whole)
    return NumberType()


def like(original: Any, cells: np.ndarray) -> Any:
    """Return cells of the type of an `original` column. A dictionary's levels keep their order."""
    import pyarrow as pa

    if cells.dtype != object:
        return pa.array(cells).cast(original.type)
    if not pa.types.is_dictionary(original.type):
        return pa.array(cells.tolist(), original.type)
    values = cells.tolist()
    levels = dict.fromkeys(level for level in [*levels_of(original), *values] if level is not None)
    places = {level: place for place, level in enumerate(levels)}
    indices = pa.array([places.get(value) for value in values], original.type.index_type)
    dictionary = pa.array(list(places), original.type.value_type)
    return pa.DictionaryArray.from_arrays(indices, dictionary, ordered=original.type.ordered)


def levels_of(column: Any) -> list[Any]:
    """Return a dictionary's levels, in their order."""
    whole = column.combine_chunks() if hasattr(column, "chunks") else column
    return whole.dictionary.to_pylist()


def with_columns(table: Any, columns: dict[int, Any]) -> Any:
    """Return a table or a record batch with other columns at some places, and its metadata kept true."""
    import pyarrow as pa

    arrays = [columns.get(place, column) for place, column in enumerate(table.columns)]
    fields = [field.with_type(array.type) for field, array in zip(table.schema, arrays, strict=True)]
    metadata = dict(table.schema.metadata or {})
    record = table.schema.pandas_metadata
    retyped = {new.name for new, old in zip(fields, table.schema, strict=True) if new.type != old.type}
    if record is not None and retyped:
        for column in record["columns"]:
            if column["field_name"] in retyped:
                column.update(pandas_type="float64", numpy_type="float64", metadata=None)
        metadata[b"pandas"] = json.dumps(record).encode()
    return type(table).from_arrays(arrays, schema=pa.schema(fields, metadata or None))
