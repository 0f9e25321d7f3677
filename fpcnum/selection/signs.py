"""Signs of wrong values in a fit and its residuals. They say whether to look closer, and cost a few passes."""

from typing import NamedTuple

import numpy as np

from fpcnum.linalg.lines import Pair
from fpcnum.linalg.sampling import Sampling
from fpcnum.linalg.tails import outlyingness

# Outlyingness is in typical residuals, of which two make a standard deviation.
FAR, HEAVY_SHARE = (
    8,
    0.2,
)  # So far out lies 0.05% of the squared error of Gaussian noise, and under 10% of ratings'.
GROSS, GAP, APART = (
    24,
    3,
    0.8,
)  # Isolated values are gross, and this share of all that are a third as far out.
RESOLVED = 1e-6  # Residuals are taken in float32, whose rounding is under this.
SPIKE, LINES_PER_COMPONENT = 0.5, 8  # A line that holds this much of a component, where there are many.


class Signs(NamedTuple):
    """Whether the residuals have `heavy_tails`, and the places of the `isolated` ones, which stand apart."""

    heavy_tails: bool
    isolated: np.ndarray

    @classmethod
    def of(cls, operator: Sampling, factors: Pair, *, by_column: bool = False) -> "Signs":
        """Read the residuals of ``factors[0] @ factors[1].T``, which is in the operator's units."""
        residuals = operator.rows.sample(*(factor.astype(np.float32) for factor in factors))
        residuals -= operator.row_values(np.float32)
        if (weights := operator.weights(0, np.float32)) is not None:
            residuals *= np.sqrt(weights)
        sizes = outlyingness(operator, residuals, RESOLVED, by_column=by_column)
        del residuals
        far = np.flatnonzero(sizes > FAR)
        tail, total = operator.allreduce((float(sizes[far] @ sizes[far]), float(sizes @ sizes)))
        return cls(tail > HEAVY_SHARE * total, _isolated(operator, far, sizes[far]))


def _isolated(operator: Sampling, places: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Return the places beyond a gap in the sizes. A row's other residuals may only follow from its worst."""
    order = np.argsort(-sizes, kind="stable")
    worst = order[
        np.unique(np.searchsorted(operator.rows.indptr, places[order], "right"), return_index=True)[1]
    ]
    level = GROSS
    while True:
        beyond, near = operator.allreduce(
            tuple(int(np.sum(sizes[worst] > cut)) for cut in (level, level / GAP))
        )
        if not beyond or beyond >= APART * near:
            return np.sort(places[worst[sizes[worst] > level]])
        level *= 2


def has_spikes(operator: Sampling, factors: Pair) -> bool:
    """Tell whether a row and a column each hold most of a component, as when that fits one wrong value."""
    if min(operator.shape) < LINES_PER_COMPONENT * factors[0].shape[1]:
        return False
    for lines, factor in zip((operator.rows, operator.cols), factors, strict=True):
        squares = np.square(factor)
        leverage = squares @ (1 / (lines.allreduce(squares.sum(axis=0)) + np.finfo(squares.dtype).tiny))
        if not lines.allreduce(int(np.sum(leverage > SPIKE))):
            return False
    return True
