"""Noticing that a table which is matched by position has had its rows put in another order."""

from typing import Any

import numpy as np

from fpcnum.linalg.lines import Pair

_MIXER = np.uint64(0x9E3779B97F4A7C15)  # 2⁶⁴ over the golden ratio, as in Fibonacci hashing.


def are_only_numbered(labels: Any) -> bool:
    """Tell whether the rows have no labels but their positions."""
    if labels is None:
        return True
    return labels.dtype.kind == "i" and labels.name is None and np.array_equal(labels, np.arange(len(labels)))


def check_rows_in_place(table: np.ndarray, pattern: Pair, values: np.ndarray | None) -> None:
    """Refuse a table whose rows are the fitted ones in another order.

    The fit has the `pattern` of its entries by row, and may have their `values`.
    """
    indptr, positions = pattern
    present = ~np.isnan(table)
    if np.count_nonzero(present) != len(positions):
        return
    own_indptr = np.concatenate([[0], np.cumsum(present.sum(axis=1))])
    own_values = None if values is None else table[present]
    given = _digests(own_indptr, np.nonzero(present)[1], own_values)
    fitted = _digests(indptr, positions, values)
    if not np.array_equal(given, fitted) and np.array_equal(np.sort(given), np.sort(fitted)):
        raise ValueError(
            "data has the fitted rows in another order, and no labels to match them by; "
            "fill it before it is sorted, or use fit.fold_in(data).fill(data)"
        )


def _digests(indptr: np.ndarray, positions: np.ndarray, values: np.ndarray | None) -> np.ndarray:
    """Return a hash of each row's entries."""
    words = (positions.astype(np.uint64) + np.uint64(1)) * _MIXER
    if values is not None:
        words ^= values.real.astype(np.float64).view(np.uint64)
    for _ in range(2):
        words = (words ^ (words >> np.uint64(31))) * _MIXER
    return np.diff(np.concatenate([np.zeros(1, np.uint64), np.cumsum(words)])[indptr])
