"""How far each residual lies beyond the others of its row and column."""

import numpy as np

from fpcnum.linalg.sampling import Sampling

# A line's typical size leans towards the whole matrix's by so many entries. In a short row one wrong value
# disturbs all the residuals, which must not hide it.
PSEUDO_ENTRIES = 10


def outlyingness(
    operator: Sampling, residuals: np.ndarray, least: float, *, by_column: bool = False
) -> np.ndarray:
    """Return the sizes of `residuals` over the typical one of their row, column or matrix, whichever is most.

    Typical sizes are geometric means, 0.53 deviations for Gaussian noise. Unlike medians they are sums, and
    so take one pass and add over shards. Zeros are left out, and none is under `least`. A component that
    the fit lacks makes whole lines large, and so does not stand out. `by_column` first gives each column
    a unit of its own.
    """
    rows, counted = operator.rows, (residuals != 0).astype(np.float32)
    logs = np.abs(residuals)
    logs = np.log(np.maximum(logs, least, out=logs), out=logs).astype(np.float32, copy=False)
    ones = [np.ones((size, 1), np.float32) for size in (rows.length, rows.size)]
    counts = [
        product(counted, one)[:, 0] for product, one in zip((rows.multiply, rows.adjoint), ones, strict=True)
    ]
    if by_column:
        logs -= (rows.adjoint(logs * counted, ones[1])[:, 0] / np.maximum(counts[1], 1))[rows.positions]
    counted *= logs
    sums = rows.multiply(counted, ones[0])[:, 0], rows.adjoint(counted, ones[1])[:, 0]
    overall = sums[1].sum(dtype=float) / max(counts[1].sum(dtype=float), 1)
    by_row, by_col = (
        (overall + np.maximum(total - overall * count, 0) / (count + PSEUDO_ENTRIES)).astype(np.float32)
        for total, count in zip(sums, counts, strict=True)
    )
    typical = np.take(by_col, rows.positions, out=counted, mode="clip")
    logs -= np.maximum(typical, np.repeat(by_row, np.diff(rows.indptr)), out=typical)
    with np.errstate(over="ignore"):
        return np.exp(logs, out=logs)
