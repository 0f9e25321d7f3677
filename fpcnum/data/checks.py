"""Checks of arguments, with errors that name the argument and the cure."""

import numbers
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from fpcnum.data.limits import IDS_CURE, MOST_LINES, require_memory
from fpcnum.kernels.threads import even_edges, run

# The narrowest factors, with their working copies, take this much for each row and column.
_LEAST_BYTES_PER_LINE = 256
_EXACT_INTEGERS = 2.0**53  # From here on, float64 cannot tell neighbouring integers apart.


def optional(check: Callable[..., Any], value: Any, name: str, **limits: Any) -> Any:
    """Return None, or the checked value."""
    if value is None:
        return None
    return check(value, name, **limits)


def check_integer(value: Any, name: str, least: int = 1) -> int:
    """Return `value` as an int of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}, not {value}")
    return int(value)


def check_number(value: Any, name: str, *, zero: bool = False, below: float = np.inf) -> float:
    """Return `value` as a positive float under `below`; `zero` allows zero too."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    number = float(value)
    if 0 < number < below or (zero and number == 0):
        return number
    lower = "zero or positive" if zero else "positive"
    upper = "finite" if below == np.inf else f"under {below:g}"
    raise ValueError(f"{name} must be {lower} and {upper}, not {value}")


def check_rng(rng: Any) -> np.random.Generator:
    """Return a generator from a seed, a generator or None."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise TypeError(f"rng must be a non-negative integer, a Generator or None, not {rng!r}") from None


def check_shape(shape: Any) -> tuple[int, int]:
    """Return `shape` as two positive ints that are small enough to work with."""
    if not hasattr(shape, "__len__") or len(shape) != 2:
        raise TypeError(f"shape must be a pair (rows, columns), not {shape!r}")
    m, n = shape
    m = check_integer(m, "each side of shape")
    n = check_integer(n, "each side of shape")
    require_memory(_LEAST_BYTES_PER_LINE * (m + n), f"a matrix of shape {m:,} × {n:,}", IDS_CURE)
    if max(m, n) > MOST_LINES:
        raise ValueError(f"shape {m:,} × {n:,} is over the limit of {MOST_LINES:,} a side; {IDS_CURE}")
    return m, n


def real_array(data: Any, name: str) -> np.ndarray:
    """Return `data` as an array of floats, with NaN where it is masked, None or NA. It may be a view."""
    if is_masked_array(data):
        return np.where(np.ma.getmaskarray(data), np.nan, real_array(data.data, name))
    try:
        array = np.asarray(data)
    except ValueError:
        raise ValueError(f"{name} must have rows of equal length; mark the gaps with NaN") from None
    if array.dtype.kind == "f":
        return array
    if array.dtype.kind in "biu":
        return array.astype(np.float64)
    if array.dtype.kind == "O":
        return _objects_as_floats(array, name, type(data).__name__)
    kind = "text" if array.dtype.kind in "SUT" else array.dtype.name
    raise TypeError(f"{name} must hold real numbers, not {kind}")


def number_array(data: Any, name: str) -> np.ndarray:
    """Return `data` as `real_array` does, or as complex numbers if that is its type. It may be a view."""
    if is_masked_array(data):
        return np.where(np.ma.getmaskarray(data), np.nan, number_array(data.data, name))
    with suppress(ValueError):  # What is no array gets its message below.
        if np.iscomplexobj(data):
            return np.asarray(data)
    return real_array(data, name)


def _objects_as_floats(array: np.ndarray, name: str, type_name: str) -> np.ndarray:
    import pandas as pd

    # The conversion would read text such as "5" as a number, without a word.
    for item in array.flat:
        if isinstance(item, str | bytes):
            raise TypeError(f"{name} must hold numbers, not text such as {item!r}")
    try:
        return np.where(pd.isna(array), np.nan, array).astype(np.float64)
    except (TypeError, ValueError):
        raise TypeError(f"{name} must hold real numbers, not {type_name} objects") from None


def are_whole(array: np.ndarray, limit: float = _EXACT_INTEGERS) -> bool:
    """Tell whether all of `array` is whole and under `limit` in size; by default, exact as floats."""
    # A Python float would be cast to the array's type, and overflow float16.
    within_limit = np.abs(array) < np.float64(limit)
    if not within_limit.all():
        return False
    whole = array == np.round(array)
    return bool(whole.all())


def is_masked_array(data: Any) -> bool:
    """Tell whether `data` is one, without importing their module for nothing."""
    return "numpy.ma" in sys.modules and isinstance(data, np.ma.MaskedArray)


def position_array(data: Any, name: str, cure: str = "") -> np.ndarray:
    """Return `data` as an array of integers. Floats are accepted if they are whole."""
    array = np.asarray(data)
    if array.size == 0:
        return array.astype(np.int64)
    if array.dtype.kind in "iu":
        return array
    if array.dtype.kind == "f" and are_whole(array):
        return array.astype(np.int64)
    kind = "text" if array.dtype.kind in "OSUT" else f"{array.dtype.name} values"
    message = f"{name} must be whole-number positions, not {kind}"
    if cure:
        message += f"; {cure}"
    raise TypeError(message)


def check_range(positions: np.ndarray, size: int, name: str) -> None:
    """Raise ValueError unless all `positions` are in ``range(size)``."""
    if not positions.size:
        return
    if positions.min() < 0 or positions.max() >= size:
        outside = (positions < 0) | (positions >= size)
        bad = positions[outside].flat[0]
        raise ValueError(f"{name} holds the position {bad}, but positions run from 0 to {size - 1}")


def narrow_positions(rows: np.ndarray, cols: np.ndarray, shape: tuple[int, int]) -> list[np.ndarray]:
    """Return both as int32, having checked that they lie within `shape`."""
    sides = [rows, cols]
    names = ["rows", "cols"]

    def narrow(lo: int, hi: int) -> None:
        for side in range(lo, hi):
            check_range(sides[side], shape[side], names[side])
            sides[side] = np.ascontiguousarray(sides[side], np.int32)

    # Long arrays get a thread each.
    run(narrow, even_edges(len(sides), rows.nbytes))
    return sides


def check_flag(value: Any, name: str) -> bool:
    """Return `value` as a bool."""
    if not isinstance(value, bool | np.bool):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)
