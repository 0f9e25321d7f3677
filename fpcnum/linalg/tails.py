"""How far each residual lies beyond the others of its row and column."""

from collections.abc import Callable

import numpy as np

from fpcnum.kernels.threads import even_edges, run
from fpcnum.linalg.lines import Lines, Pair
from fpcnum.linalg.sampling import Sampling

_LOT = 2**16
_LOG_WORK = 24  # A logarithm costs about as much as so many multiply-adds.


def outlyingness(
    operator: Sampling,
    residuals: np.ndarray,
    least: float,
    *,
    by_column: bool = False,
    cut: float | None = None,
    lean: float = 0.0,
) -> np.ndarray:
    """Return the sizes of `residuals` over the typical one of their row, column or matrix, whichever is most.

    Typical sizes are geometric means, 0.53 deviations for Gaussian noise. Unlike medians they are sums, and
    so take one pass and add over shards. Zeros are left out, and no size is under `least`. A component that
    the fit lacks makes whole lines large, and so does not stand out.

    `by_column` first gives each column a unit of its own. With a `cut`, the typical sizes are measured again
    without the residuals beyond it, since many large ones would hide a small one. A line's typical size
    leans towards the matrix's as if it had `lean` more entries of that size.
    """
    counted = np.empty(len(residuals), bool)
    logs = np.empty(len(residuals), np.float32)

    def take_logs(part: slice) -> None:
        np.not_equal(residuals[part], 0, out=counted[part])
        logs[part] = np.log(np.maximum(np.abs(residuals[part]), least))

    _in_lots(take_logs, len(residuals))
    if by_column:
        _, (sums, counts) = _sums(operator.rows, logs, counted)
        logs -= (sums / np.maximum(counts, 1)).astype(np.float32)[operator.rows.positions]
    excess = _excess(operator.rows, logs, counted, lean)
    if cut is not None:
        excess = _excess(operator.rows, logs, counted & (excess <= np.log(cut)), lean)

    def undo_logs(part: slice) -> None:
        with np.errstate(over="ignore"):
            np.exp(excess[part], out=excess[part])

    _in_lots(undo_logs, len(excess))
    return excess


def _in_lots(work: Callable[[slice], None], count: int) -> None:
    """Share elementwise work among the threads, in lots that stay in the cache."""

    def piece(lo: int, hi: int) -> None:
        for first in range(lo, hi, _LOT):
            work(slice(first, min(first + _LOT, hi)))

    run(piece, even_edges(count, _LOG_WORK * count))


def _sums(rows: Lines, logs: np.ndarray, counted: np.ndarray) -> list[Pair]:
    """Return the sums and the numbers of the `counted` logarithms, for the rows and for the columns."""
    terms = counted.astype(np.float32)
    counts = rows.sums(terms)
    terms *= logs
    return list(zip(rows.sums(terms), counts, strict=True))


def _excess(rows: Lines, logs: np.ndarray, counted: np.ndarray, lean: float) -> np.ndarray:
    sides = _sums(rows, logs, counted)
    overall = sides[1][0].sum() / max(sides[1][1].sum(), 1)
    by_row, by_col = (
        (overall + np.maximum(sums - overall * counts, 0) / np.maximum(counts + lean, 1)).astype(np.float32)
        for sums, counts in sides
    )
    return rows.less_the_larger(logs, by_row, by_col)
