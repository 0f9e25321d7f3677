"""The caller's bounds: one pair for the whole matrix, or one for each column."""

import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fpcnum.data.labels import locate

Bounds = tuple[Any, Any]
_FORMS = "a pair (low, high) of numbers, of arrays or of mappings by label"


def check_bounds(bounds: Any) -> Bounds | None:
    """Return (low, high). Each end is a float, an array, or a dict by label; None means no limit."""
    if bounds is None:
        return None
    try:
        if isinstance(bounds, Mapping):
            low, high = _split_pairs(bounds)
        else:
            low, high = bounds
        low = _check_end(low, -np.inf)
        high = _check_end(high, np.inf)
    except (TypeError, ValueError):
        raise TypeError(f"bounds must be {_FORMS}, not {bounds!r}") from None
    # Arrays and mappings are compared in `by_position`, once the columns are known.
    if _are_floats(low, high) and not low < high:
        raise ValueError(f"bounds must be (low, high) with low < high, not {bounds!r}")
    return low, high


def _are_floats(low: Any, high: Any) -> bool:
    return isinstance(low, float) and isinstance(high, float)


def _split_pairs(pairs: Mapping[Any, Any]) -> Bounds:
    """Turn a mapping of pairs into a pair of mappings."""
    lows = {}
    highs = {}
    for label, (low, high) in pairs.items():
        lows[label] = low
        highs[label] = high
    return lows, highs


def _check_end(end: Any, open_end: float) -> Any:
    """Return one end as a dict, an array or a float, with `open_end` in place of None."""
    if hasattr(end, "items"):
        return {label: _as_limit(value, open_end) for label, value in end.items()}
    if np.ndim(end) > 0 and not isinstance(end, numbers.Real):
        return np.array([_as_limit(value, open_end) for value in end])
    return _as_limit(end, open_end)


def _as_limit(value: Any, open_end: float) -> float:
    if value is None:
        return open_end
    return float(value)


def by_position(bounds: Bounds | None, width: int, labels: Any, places: Sequence[int] = ()) -> Bounds | None:
    """Return checked bounds as two floats, or as two arrays with an item for each of the matrix's columns.

    An array may also have items for the container's other columns; the matrix's are at `places`.
    """
    if bounds is None:
        return None
    low, high = bounds
    if _are_floats(low, high):
        return bounds
    lows = _for_each_column(low, -np.inf, width, labels, places)
    highs = _for_each_column(high, np.inf, width, labels, places)
    ordered = lows < highs
    if not ordered.all():
        j = int(np.argmin(ordered))
        label = j if labels is None else labels.tolist()[j]
        raise ValueError(
            f"bounds must have low < high, but column {label!r} has ({lows[j]:g}, {highs[j]:g}); "
            "None leaves an end open"
        )
    return lows, highs


def _for_each_column(end: Any, open_end: float, width: int, labels: Any, places: Sequence[int]) -> np.ndarray:
    """Return one end as an array of `width` items, with `open_end` for the columns that it leaves out."""
    limits = np.full(width, open_end)
    if isinstance(end, dict):
        named_columns = _find_columns(list(end), width, labels)
        limits[named_columns] = list(end.values())
    elif np.ndim(end) == 0 or len(end) == width:
        limits[:] = end
    elif len(places) > 0 and len(end) > max(places):
        limits[:] = end[list(places)]
    else:
        raise ValueError(f"bounds has {len(end):,} items at one end, but the data has {width:,} columns")
    return limits


def _find_columns(keys: list[Any], width: int, labels: Any) -> list[int]:
    """Return the columns that `keys` name: by label, or by position if the data has no labels."""
    if labels is None:
        found = [_as_position(key, width) for key in keys]
    else:
        found = locate(labels, keys, "bounds").tolist()
    if -1 in found:
        unknown = keys[found.index(-1)]
        raise ValueError(f"bounds names {unknown!r}, which is not a column of numbers in the data")
    return found


def _as_position(key: Any, width: int) -> int:
    """Return `key` as a position or, as `locate` does, -1 if it is none."""
    if isinstance(key, numbers.Integral) and 0 <= int(key) < width:
        return int(key)
    return -1


def clip(values: np.ndarray, bounds: Bounds, cols: np.ndarray) -> np.ndarray:
    """Clip, in place, values whose last axis runs over those columns. Position -1 is a column never seen."""
    low, high = bounds
    if np.ndim(low) > 0:
        # Position -1 picks the open end that is appended.
        low = np.append(low, -np.inf)[cols]
        high = np.append(high, np.inf)[cols]
    return np.clip(values, low, high, out=values)
