"""Stacks of small symmetric matrices, one for each line, with shape (lines, k, padded k)."""

import numpy as np

from fpcnum.kernels.jit import kernel
from fpcnum.kernels.vector import ONE, axpy, load, store, vectors_in_row, zero_row


@kernel
def invert(lo: int, hi: int, blocks: np.ndarray, ridge: np.ndarray, column: np.ndarray) -> None:
    """Replace each positive semidefinite block by the inverse of ``block + diag(ridge[i])``.

    Gauss-Jordan elimination does thrice the arithmetic of Cholesky's, but all of it on whole rows.
    `column` is room for one of a block.
    """
    k = blocks.shape[1]
    vectors = vectors_in_row(blocks)
    for i in range(lo, hi):
        for a in range(k):
            blocks[i, a, a] += ridge[i, a]
        for pivot in range(k):
            # No true pivot is under the ridge; rounding must not make one so.
            scale = 1 / max(blocks[i, pivot, pivot], ridge[i, pivot])
            for a in range(k):
                column[a] = blocks[i, a, pivot]
                blocks[i, a, pivot] = 0
            blocks[i, pivot, pivot] = 1
            for v in range(vectors):
                first = i * k * vectors + v
                row = axpy(scale, load(blocks, first + pivot * vectors, ONE), zero_row(blocks, ONE))
                for a in range(k):
                    at = first + a * vectors
                    store(blocks, at, axpy(-column[np.uintp(a)], row, load(blocks, at, ONE)))
                store(blocks, first + pivot * vectors, row)


@kernel
def apply(lo: int, hi: int, blocks: np.ndarray, rows: np.ndarray, out: np.ndarray) -> None:
    """Set ``out[i] = rows[i] @ blocks[i]``."""
    k = blocks.shape[1]
    vectors = vectors_in_row(blocks)
    for i in range(lo, hi):
        for v in range(vectors):
            total = zero_row(blocks, ONE)
            for a in range(k):
                total = axpy(rows[i, a], load(blocks, (i * k + a) * vectors + v, ONE), total)
            store(out, i * vectors + v, total)
