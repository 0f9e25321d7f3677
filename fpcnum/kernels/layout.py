"""How factors are laid out for the kernels: rows padded with zeros to whole, aligned cache lines."""

import ctypes
import math
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

VECTOR_BYTES = 64
# A row that straddles cache lines slows a gather, which matters from so many values on.
FEWEST_ALIGNED = 4096
LARGEST_BATCH = 8  # The most rows that a pass gathers at once.
LARGEST_TILE = 8  # The most rows of an outer product that are summed in registers at once.
PANEL_ROWS = VECTOR_BYTES // 8  # Of a band of float64, which is then made of squares one vector wide.
STEP_BATCH = 4  # So many of a row's entries step at once, which hides the latency of their dot products.
RUN = 128  # So many of a row's scores are compared at once, in vectors. Most runs hold nothing of interest.
MOST_DIGIT_BITS = 11  # Of a radix sort. The counters of such a digit take half of the first-level cache.


def whole_vectors(width: int, dtype: DTypeLike) -> int:
    """Return the least row length in whole vectors that holds `width` values."""
    lanes = VECTOR_BYTES // np.dtype(dtype).itemsize
    return -(-width // lanes) * lanes


def padded_width(width: int, dtype: DTypeLike) -> int:
    """Return the row length that holds `width` values. Each length is compiled, so there are few."""
    lanes = VECTOR_BYTES // np.dtype(dtype).itemsize
    vectors = max(1, -(-width // lanes))
    if vectors > 8:
        step = 2 ** (math.ceil(math.log2(vectors)) - 2)
        vectors = min(v for v in (10, 13, -(-vectors // step) * step) if v >= vectors)
    return vectors * lanes


def aligned(shape: tuple[int, ...], dtype: DTypeLike, *, zero: bool = True) -> np.ndarray:
    """Allocate an array that starts on a cache line, unless it is so small that this would gain nothing."""
    count = math.prod(shape)
    if count < FEWEST_ALIGNED:
        return np.zeros(shape, dtype) if zero else np.empty(shape, dtype)
    size = count * np.dtype(dtype).itemsize
    raw: Any = (np.zeros if zero else np.empty)(size + VECTOR_BYTES, np.uint8)
    address = ctypes.addressof(ctypes.c_char.from_buffer(raw))  # Several times quicker than `raw.ctypes`.
    return np.ndarray(shape, dtype, raw, -address % VECTOR_BYTES)


def padded(factor: np.ndarray, dtype: DTypeLike | None = None, width: int = 0) -> np.ndarray:
    """Return a copy of `factor` in the kernels' layout, with room for at least `width` columns."""
    dtype = factor.dtype if dtype is None else dtype
    out = aligned((len(factor), padded_width(max(width, factor.shape[1]), dtype)), dtype)
    out[:, : factor.shape[1]] = factor
    return out


def as_padded(factor: np.ndarray) -> np.ndarray:
    """Return `factor` if the kernels can read it as it is, else a padded copy."""
    ready = factor.flags.carray and factor.shape[1] == padded_width(factor.shape[1], factor.dtype)
    if ready and (factor.size < FEWEST_ALIGNED or factor.ctypes.data % VECTOR_BYTES == 0):
        return factor
    return padded(factor)


def width_tag(factor: np.ndarray) -> tuple[int, ...]:
    """Return a value whose *type* gives a kernel the padded row length at compile time."""
    return (0,) * (factor.shape[-1] * factor.itemsize // VECTOR_BYTES)
