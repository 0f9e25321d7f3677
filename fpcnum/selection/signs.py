"""Signs of wrong values in a fit and its residuals. They say whether to look closer, and cost a few passes."""

from typing import NamedTuple

import numpy as np

from fpcnum.linalg.lines import Pair
from fpcnum.linalg.sampling import Sampling
from fpcnum.linalg.tails import outlyingness

# Outlyingness is in typical residuals, of which two make a standard deviation. Tails are heavy if a few
# residuals lie far out and hold much of the squared error, or if many raise its root over the typical size.
FAR, HEAVY_SHARE = 8, 0.2  # Gaussian noise has 0.05% so far out, and ratings have up to 5%.
HEAVY_RATIO = 2.1  # Gaussian noise and ratings have 1.6 to 1.9.
GROSS, GAP, APART = (
    24,
    3,
    0.8,
)  # Isolated values are gross, and this share of all that are a third as far out.
LEAN = 10  # Entries. In a short row one wrong value disturbs all the residuals, which must not hide it.
RESOLVED = 1e-6  # Residuals are taken in float32, whose rounding is under this.
SPIKE, LINES_PER_COMPONENT = 0.8, 8  # A line that holds this much of a component, where there are many.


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
        sizes = outlyingness(operator, residuals, RESOLVED, by_column=by_column, lean=LEAN)
        if by_column:
            units = np.sqrt(operator.rows.sums_of_squares(residuals)[1] / np.maximum(operator.cols.counts, 1))
            residuals /= np.maximum(units, RESOLVED).astype(np.float32)[operator.rows.positions]
        far = np.flatnonzero(sizes > FAR)
        tail, total = (
            float(np.einsum("i,i", part, part, dtype=float)) for part in (residuals[far], residuals)
        )
        residuals /= np.maximum(sizes, RESOLVED, out=sizes)
        tail, total, typical = operator.allreduce((tail, total, float(residuals @ residuals)))
        heavy = tail > HEAVY_SHARE * total or total > HEAVY_RATIO**2 * typical
        return cls(heavy, _isolated(operator, far, sizes[far]))

    def any(self, operator: Sampling) -> bool:
        """Tell whether there is a sign on any of the operator's shards."""
        return self.heavy_tails or bool(operator.allreduce(len(self.isolated)))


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
    """Tell whether one line holds most of a component, as when that fits a single wrong value."""
    if min(operator.shape) < LINES_PER_COMPONENT * factors[0].shape[1]:
        return False
    for lines, factor in zip((operator.rows, operator.cols), factors, strict=True):
        squares = np.square(factor)
        leverage = squares @ (1 / (lines.allreduce(squares.sum(axis=0)) + np.finfo(squares.dtype).tiny))
        if lines.allreduce(int(np.sum(leverage > SPIKE))):
            return True
    return False
