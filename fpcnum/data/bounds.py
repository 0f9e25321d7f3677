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
            pairs = {label: (low, high) for label, (low, high) in bounds.items()}
            low, high = ({label: pair[end] for label, pair in pairs.items()} for end in (0, 1))
        else:
            low, high = bounds
        low, high = _end(low, -np.inf), _end(high, np.inf)
    except (TypeError, ValueError):
        raise TypeError(f"bounds must be {_FORMS}, not {bounds!r}") from None
    if isinstance(low, float) and isinstance(high, float) and not low < high:
        raise ValueError(f"bounds must be (low, high) with low < high, not {bounds!r}")
    return low, high


def _end(end: Any, open_end: float) -> Any:
    if hasattr(end, "items"):
        return {label: open_end if value is None else float(value) for label, value in end.items()}
    if np.ndim(end) and not isinstance(end, numbers.Real):
        return np.array([open_end if value is None else float(value) for value in end])
    return open_end if end is None else float(end)


def by_position(bounds: Bounds | None, width: int, labels: Any, places: Sequence[int] = ()) -> Bounds | None:
    """Return checked bounds as two floats, or as two arrays with an item for each of the matrix's columns.

    An array may also have items for the container's other columns; the matrix's are at `places`.
    """
    if bounds is None or all(isinstance(end, float) for end in bounds):
        return bounds
    ends = np.array([[-np.inf], [np.inf]]) * np.ones(width)
    for end, given in zip(ends, bounds, strict=True):
        if isinstance(given, dict):
            end[_columns(list(given), width, labels)] = list(given.values())
        elif np.ndim(given) == 0 or len(given) == width:
            end[:] = given
        elif len(places) and len(given) > max(places):
            end[:] = given[list(places)]
        else:
            raise ValueError(
                f"bounds has {len(given):,} items at one end, but the data has {width:,} columns"
            )
    if not np.all(ends[0] < ends[1]):
        j = int(np.argmin(ends[0] < ends[1]))
        pair = f"column {j if labels is None else labels.tolist()[j]!r} has ({ends[0, j]:g}, {ends[1, j]:g})"
        raise ValueError(f"bounds must have low < high, but {pair}; None leaves an end open")
    return ends[0], ends[1]


def _columns(keys: list[Any], width: int, labels: Any) -> list[int]:
    if labels is None:
        found = [key if isinstance(key, numbers.Integral) and 0 <= int(key) < width else -1 for key in keys]
    else:
        found = locate(labels, keys, "bounds").tolist()
    if -1 in found:
        raise ValueError(
            f"bounds names {keys[found.index(-1)]!r}, which is not a column of numbers in the data"
        )
    return [int(j) for j in found]


def clip(values: np.ndarray, bounds: Bounds, cols: np.ndarray) -> np.ndarray:
    """Clip, in place, values whose last axis runs over those columns. Position -1 is a column never seen."""
    if np.ndim(bounds[0]):
        bounds = np.append(bounds[0], -np.inf)[cols], np.append(bounds[1], np.inf)[cols]
    return np.clip(values, *bounds, out=values)
