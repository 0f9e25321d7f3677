"""Values to JSON and arrays, and back. What JSON lacks becomes ``{"type": ..., "value": ...}``."""

import datetime
import decimal
import math
import sys
import uuid
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from fpcnum._records import Record

# Types that are saved as text: each with the way there and the way back.
_SPELLED: dict[str, tuple[type, Callable[[Any], str], Callable[[str], Any]]] = {
    "float": (float, repr, float),
    "bytes": (bytes, bytes.hex, bytes.fromhex),
    "datetime": (datetime.datetime, str, datetime.datetime.fromisoformat),
    "date": (datetime.date, str, datetime.date.fromisoformat),
    "time": (datetime.time, str, datetime.time.fromisoformat),
    "decimal": (decimal.Decimal, str, decimal.Decimal),
    "uuid": (uuid.UUID, str, uuid.UUID),
}


def pack(value: Any, arrays: list[np.ndarray]) -> Any:
    """Return `value` as JSON data, with its arrays appended to `arrays` and named by their place there."""
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value)):
        return value
    if isinstance(value, list):
        return [pack(item, arrays) for item in value]
    kind, content = _typed(value, arrays)
    return {"type": kind, "value": content}


def _typed(value: Any, arrays: list[np.ndarray]) -> tuple[str, Any]:
    if isinstance(value, np.ndarray) and value.dtype != object:
        for place, stored in enumerate(arrays):
            if stored is value:
                return "array", place
        arrays.append(value)
        return "array", len(arrays) - 1
    if isinstance(value, dict):
        return "dict", {key: pack(item, arrays) for key, item in value.items()}
    if isinstance(value, tuple):
        return "tuple", pack(list(value), arrays)
    if "pandas" in sys.modules and isinstance(value, sys.modules["pandas"].Index):
        kind, parts = _index_parts(value)
        return kind, pack([list(value.names), *parts], arrays)
    if type(value).__name__ in ("Interval", "Period", "Timedelta"):  # Levels from pandas.cut, and the like.
        return "item", pack(sys.modules["pandas"].Index([value]), arrays)
    for kind, (cls, spell, _) in _SPELLED.items():
        if isinstance(value, cls):
            return kind, spell(value)
    if isinstance(value, Record):
        raise TypeError(f"a {type(value).__name__} cannot be saved, since it names no saved form")
    raise TypeError(f"a label of type {type(value).__name__} cannot be saved; use numbers, text or dates")


def _index_parts(index: Any) -> tuple[str, list[Any]]:
    import pandas as pd

    if isinstance(index, pd.MultiIndex):
        return "levels", [index.get_level_values(level) for level in range(index.nlevels)]
    if isinstance(index, pd.DatetimeIndex) and index.tz is not None:
        return "zoned", [index.tz_convert(None).to_numpy(), _zone(index)]
    if isinstance(index, pd.PeriodIndex):
        return "periods", [index.array.asi8, index.freqstr]
    if isinstance(index, pd.IntervalIndex):
        return "intervals", [index.left, index.right, index.closed]
    items = index.to_numpy()
    if index.dtype == object and index.inferred_type != "string":
        return "objects", [items.tolist()]  # pandas would give such levels a type of its choice.
    return "labels", [items.tolist() if items.dtype == object else items]


def _zone(index: Any) -> str:
    """Return a name that pandas knows for the labels' time zone. Failing that, UTC keeps their instants."""
    spelled, offset = str(index.tz), "".join(index[:1].strftime("%z"))
    for name in (spelled, "dateutil/" + spelled.rpartition("zoneinfo/")[2].rstrip("')"), offset):
        with suppress(ValueError, KeyError, TypeError, OSError):
            if (again := index.tz_convert(name)).tz and again.tz_localize(None).equals(
                index.tz_localize(None)
            ):
                return name
    return "UTC"


def unpack(data: Any, array: Callable[[int], np.ndarray]) -> Any:
    """Undo `pack`; ``array(k)`` fetches an array by its place."""
    if isinstance(data, list):
        return [unpack(item, array) for item in data]
    if not isinstance(data, dict):
        return data
    kind, content = data["type"], data["value"]
    if kind == "array":
        return array(content)
    if kind == "dict":
        return {key: unpack(item, array) for key, item in content.items()}
    if kind in _SPELLED:
        return _SPELLED[kind][2](content)
    items = unpack(content, array)
    if kind == "item":
        return items[0]
    return tuple(items) if kind == "tuple" else _index(kind, items[1:]).set_names(items[0])


def _index(kind: str, parts: list[Any]) -> Any:
    import pandas as pd

    match kind:
        case "labels":
            return pd.Index(parts[0], tupleize_cols=False)
        case "objects":
            return pd.Index(parts[0], dtype=object, tupleize_cols=False)
        case "levels":
            return pd.MultiIndex.from_arrays(parts)
        case "zoned":
            return pd.DatetimeIndex(parts[0], tz="UTC").tz_convert(parts[1])
        case "periods":
            return pd.PeriodIndex.from_ordinals(parts[0], freq=parts[1])
        case "intervals":
            return pd.IntervalIndex.from_arrays(*parts)
    raise ValueError(f"it holds a value of the unknown type {kind!r}")
