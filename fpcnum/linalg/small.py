"""Small dense matrices, as the Gaussian kernels take them."""

import math

import numpy as np
from numpy.typing import DTypeLike

from fpcnum.kernels import gaussian
from fpcnum.kernels.layout import LARGEST_TILE, aligned, whole_vectors


def whole_tiles(height: int) -> int:
    """Return the least number of rows in whole tiles that holds `height` of them."""
    return -(-height // LARGEST_TILE) * LARGEST_TILE


def in_vectors(rows: np.ndarray, dtype: DTypeLike) -> np.ndarray:
    """Return a copy whose last axis is padded with zeros to whole vectors."""
    width = rows.shape[-1]
    out = aligned((*rows.shape[:-1], whole_vectors(width, dtype)), dtype)
    out[..., :width] = rows
    return out


def room_for_a_matrix(size: int, dtype: DTypeLike, more_rows: int) -> tuple:
    """Return flat arrays for one thread: the room of `kernels.dense.invert`, a matrix, and so many rows."""
    height = whole_tiles(size)
    width = whole_vectors(size, dtype)
    whole = aligned((3 * height + 1 + more_rows, width), dtype)
    matrix, lower, scaled_lower = whole[: 3 * height].reshape(3, height * width)
    scales, *rows = whole[3 * height :]
    return (scales, lower, scaled_lower), matrix, *rows


def inverse(covariance: np.ndarray) -> np.ndarray:
    """Return the precision of a covariance, or of a stack of them, whatever the variables' units."""
    k = covariance.shape[-1]
    stack = np.ascontiguousarray(covariance, np.float64).reshape(math.prod(covariance.shape[:-2]), k, k)
    out = np.empty(stack.shape)
    if not gaussian.precisions(stack, out, room_for_a_matrix(k, np.float64, more_rows=0)):
        raise np.linalg.LinAlgError("a covariance is not positive definite")
    return out.reshape(covariance.shape)
