"""Stacks of small symmetric matrices, one for each line, with shape (lines, k, padded k)."""

import numpy as np

from fpcnum.kernels.jit import kernel
from fpcnum.kernels.vector import axpy, load, store, zero_row


@kernel
def invert(lo: int, hi: int, tag: tuple, blocks: np.ndarray, ridge: np.ndarray, column: np.ndarray) -> None:
    """Replace each positive semidefinite block by the inverse of ``block + diag(ridge[i])``.

    Gauss-Jordan elimination does thrice the arithmetic of Cholesky's, but all of it on whole rows.
    `column` is room for one of a block.
    """
    k = blocks.shape[1]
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
            row = axpy(scale, load(blocks, i * k + pivot, tag), zero_row(blocks, tag))
            for a in range(k):
                store(blocks, i * k + a, axpy(-column[a], row, load(blocks, i * k + a, tag)))
            store(blocks, i * k + pivot, row)


@kernel
def apply(lo: int, hi: int, tag: tuple, blocks: np.ndarray, vectors: np.ndarray, out: np.ndarray) -> None:
    """Set ``out[i] = vectors[i] @ blocks[i]``."""
    k = blocks.shape[1]
    for i in range(lo, hi):
        total = zero_row(blocks, tag)
        for a in range(k):
            total = axpy(vectors[i, a], load(blocks, i * k + a, tag), total)
        store(out, i, total)
