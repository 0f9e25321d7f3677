"""The gaps of a table whose rows form a Gaussian chain: each depends on the few rows before it.

The gaps, in row order, have a banded precision. Row a of its upper triangle starts at ``band[starts[a]]``,
on the diagonal.
"""

import numpy as np

from fpcnum.kernels.jit import kernel

Array = np.ndarray


@kernel
def solve(gaps: tuple, starts: Array, orders: Array, terms: Array, band: Array, x: Array) -> None:
    """Assemble the precision, factor it as L·D·Lᵀ in `band`, and solve for the right-hand side `x` in place.

    `gaps` holds their rows and columns. Row t adds ``terms[orders[t]]``, a quadratic in itself and its lags.
    """
    rows, cols = gaps
    lags = len(terms) - 1
    n = terms.shape[1] // (lags + 1)
    for a in range(len(x)):
        for k in range(starts[a + 1] - starts[a]):
            b, total = a + k, 0.0
            for t in range(rows[b], min(rows[a] + lags + 1, len(orders))):
                total += terms[orders[t], (t - rows[a]) * n + cols[a], (t - rows[b]) * n + cols[b]]
            band[starts[a] + k] = total
    for a in range(len(x)):
        own, size = starts[a], starts[a + 1] - starts[a]
        for k in range(1, size):
            factor, other = band[own + k] / band[own], starts[a + k]
            for c in range(size - k):
                band[np.uintp(other + c)] -= factor * band[np.uintp(own + k + c)]
            band[own + k] = factor
            x[a + k] -= factor * x[a]
    for a in range(len(x) - 1, -1, -1):
        total = x[a] / band[starts[a]]
        for k in range(1, starts[a + 1] - starts[a]):
            total -= band[np.uintp(starts[a] + k)] * x[np.uintp(a + k)]
        x[a] = total


@kernel
def invert(gaps: tuple, starts: Array, band: Array, scatter: Array, work: Array) -> None:
    """Turn the factors in `band` into the band of the inverse, by Takahashi's recurrence.

    The covariance of two gaps is added to ``scatter[lag, earlier column, later column]``.
    """
    rows, cols = gaps
    for a in range(len(rows) - 1, -1, -1):
        own, size = starts[a], starts[a + 1] - starts[a]
        for k in range(size):
            work[k] = 0.0
        for k in range(1, size):
            factor, other = band[own + k], starts[a + k]
            total = factor * band[other]
            for c in range(1, size - k):
                total += band[np.uintp(own + k + c)] * band[np.uintp(other + c)]
                work[np.uintp(k + c)] -= factor * band[np.uintp(other + c)]
            work[k] -= total
        work[0] = 1 / band[own]
        for k in range(1, size):
            work[0] -= band[own + k] * work[k]
        for k in range(size):
            band[own + k] = work[k]
            scatter[rows[a + k] - rows[a], cols[a], cols[a + k]] += work[k]
