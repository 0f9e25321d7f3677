"""Checks of arguments, with errors that name the argument and the cure."""

import numbers
from collections.abc import Callable
from typing import Any

import numpy as np

from fpcnum.data.limits import MOST_LINES, require_memory
from fpcnum.kernels.threads import even_edges, run


def optional(check: Callable[..., Any], value: Any, name: str, **limits: Any) -> Any:
    """Return None, or the checked value."""
    return None if value is None else check(value, name, **limits)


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
    if not (0 < number < below or (zero and number == 0)):
        upper = "finite" if below == np.inf else f"under {below:g}"
        raise ValueError(f"{name} must be {'zero or ' if zero else ''}positive and {upper}, not {value}")
    return number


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
    m, n = (check_integer(size, "each side of shape") for size in shape)
    cure = "if the positions are really ids, use Observed.from_labels"
    # The narrowest factors, with their working copies, take this much for each row and column.
    require_memory(256 * (m + n), f"a matrix of shape {m:,} × {n:,}", cure)
    if max(m, n) > MOST_LINES:
        raise ValueError(f"shape {m:,} × {n:,} is over the limit of {MOST_LINES:,} a side; {cure}")
    return m, n


def real_array(data: Any, name: str) -> np.ndarray:
    """Return `data` as an array of floats, with NaN where it is masked, None or NA. It may be a view."""
    if isinstance(data, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(data), np.nan, real_array(data.data, name))
    try:
        array = np.asarray(data)
    except ValueError:
        raise ValueError(f"{name} must have rows of equal length; mark the gaps with NaN") from None
    if array.dtype.kind == "O":
        import pandas as pd

        if text := next((repr(item) for item in array.flat if isinstance(item, str | bytes)), None):
            raise TypeError(f"{name} must hold numbers, not text such as {text}")
        try:
            return np.where(pd.isna(array), np.nan, array).astype(np.float64)
        except (TypeError, ValueError):
            raise TypeError(f"{name} must hold real numbers, not {type(data).__name__} objects") from None
    if array.dtype.kind not in "biuf":
        kind = "text" if array.dtype.kind in "SUT" else array.dtype.name
        raise TypeError(f"{name} must hold real numbers, not {kind}")
    return array if array.dtype.kind == "f" else array.astype(np.float64)


def are_whole(array: np.ndarray, limit: float = 2.0**53) -> bool:
    """Tell whether all of `array` is whole and under `limit` in size; by default, exact as floats."""
    return bool(((np.abs(array) < np.float64(limit)) & (array == np.round(array))).all())


def position_array(data: Any, name: str, cure: str = "") -> np.ndarray:
    """Return `data` as an array of integers. Floats are accepted if they are whole."""
    array = np.asarray(data)
    if array.size == 0 or (array.dtype.kind == "f" and are_whole(array)):
        return array.astype(np.int64)
    if array.dtype.kind not in "iu":
        kind = "text" if array.dtype.kind in "OSUT" else f"{array.dtype.name} values"
        raise TypeError(f"{name} must be whole-number positions, not {kind}" + (f"; {cure}" if cure else ""))
    return array


def check_range(positions: np.ndarray, size: int, name: str) -> None:
    """Raise ValueError unless all `positions` are in ``range(size)``."""
    if positions.size and (positions.min() < 0 or positions.max() >= size):
        bad = positions[(positions < 0) | (positions >= size)].flat[0]
        raise ValueError(f"{name} holds the position {bad}, but positions run from 0 to {size - 1}")


def narrow_positions(rows: np.ndarray, cols: np.ndarray, shape: tuple[int, int]) -> list[np.ndarray]:
    """Return both as int32, having checked that they lie within `shape`."""
    sides = [rows, cols]

    def narrow(lo: int, hi: int) -> None:
        for side in range(lo, hi):
            check_range(sides[side], shape[side], ("rows", "cols")[side])
            sides[side] = np.ascontiguousarray(sides[side], np.int32)

    run(narrow, even_edges(len(sides), rows.nbytes))
    return sides


def check_flag(value: Any, name: str) -> bool:
    """Return `value` as a bool."""
    if not isinstance(value, bool | np.bool):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)
