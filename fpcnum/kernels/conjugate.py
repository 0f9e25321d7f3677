"""Conjugate gradients on many small systems at once, one for each line."""

import numpy as np

from fpcnum.kernels.jit import kernel

Array = np.ndarray


@kernel
def step(lo: int, hi: int, first: bool, terms: tuple, coupled: Array, vectors: tuple, slopes: Array) -> None:
    """Take a step on each line's system ``(C + diag(shared + ridge[i])) x = b``.

    `coupled` is C times the direction or, at the `first` call, ``b - C x``. C's diagonal is taken to be
    ``totals[i] * typical`` for the preconditioner.
    """
    shared, ridge, typical, totals = terms
    x, residual, direction = vectors
    zero = x.dtype.type(0)
    for i in range(lo, hi):
        own, total, slope, curvature = ridge[i], totals[i], zero, zero
        if first:
            for a in range(len(shared)):
                residual[i, a] = coupled[i, a] - (shared[a] + own) * x[i, a]
        else:
            for a in range(len(shared)):
                coupled[i, a] += (shared[a] + own) * direction[i, a]
                curvature += coupled[i, a] * direction[i, a]
            length = slopes[i] / curvature if curvature > 0 else zero
            for a in range(len(shared)):
                x[i, a] += length * direction[i, a]
            for a in range(len(shared)):
                residual[i, a] -= length * coupled[i, a]
        for a in range(len(shared)):
            coupled[i, a] = residual[i, a] / (shared[a] + own + total * typical[a])
            slope += coupled[i, a] * residual[i, a]
        kept = slope / slopes[i] if slopes[i] > 0 else zero
        for a in range(len(shared)):
            direction[i, a] = coupled[i, a] + kept * direction[i, a]
        slopes[i] = slope
