"""Signs of wrong values in a fit and its residuals. In a few passes they say whether to look closer."""

from typing import NamedTuple

import numpy as np

from fpcnum.data.levels import Columns
from fpcnum.linalg.lines import Pair
from fpcnum.linalg.sampling import Sampling
from fpcnum.linalg.tails import outlyingness
from fpcnum.models.exact.budget import value_sample

# Outlyingness is in typical residuals, of which two make a standard deviation. Tails are heavy if a few
# residuals lie far out and hold much of the squared error, or if many raise its root over the typical size.
FAR, HEAVY_SHARE = 8, 0.2  # Gaussian noise has 0.05% so far out, and ratings have up to 5%.
HEAVY_RATIO = 2.1  # Gaussian noise and ratings have 1.6 to 1.9.
TABLE_ALLOWANCE = 2  # Measured columns are seldom Gaussian, so they need that much more of either.
# Isolated values are gross, and make up this share of all that lie a third as far out.
GROSS, GAP, APART = 24, 3, 0.8
LEAN = 10  # Entries. In a short row one wrong value disturbs all the residuals, which must not hide it.
RESOLVED = 1e-6  # Residuals are taken in float32, whose rounding is under this.
SPIKE, LINES_PER_COMPONENT = 0.8, 8  # A line that holds this much of a component, where there are many.
SWAMPING = 1e4  # Times the other values, as a marker for gaps such as 1e30 is. Its square outruns float32.
LONG_TAIL = 8  # Deviations, which no Gaussian sample reaches.
SKEWED = 0.25  # A column's largest value holds this much of its variance only if a larger one is no surprise.


class Signs(NamedTuple):
    """Whether the residuals have `heavy_tails`, and the places of the `isolated` ones, which stand apart."""

    heavy_tails: bool
    isolated: np.ndarray

    @classmethod
    def of(cls, operator: Sampling, factors: Pair, *, table: bool = False) -> "Signs":
        """Read the residuals of ``factors[0] @ factors[1].T``. In a `table` each column has its own unit."""
        rows, values = operator.rows, operator.row_values(np.float32)
        weights = operator.weights(0, np.float32)
        residuals = rows.sample(*(factor.astype(np.float32) for factor in factors))
        residuals -= values
        if weights is not None:
            residuals *= np.sqrt(weights)
        sizes = outlyingness(operator, residuals, RESOLVED, by_column=table, lean=LEAN)
        far = np.flatnonzero(sizes > FAR)
        far_sizes, counts = sizes[far], np.maximum(operator.cols.counts, 1)
        if table:
            units = np.sqrt(rows.sums_of_squares(residuals)[1] / counts)
            residuals /= np.maximum(units, RESOLVED).astype(np.float32)[rows.positions]
        tail, total = (
            float(np.einsum("i,i", part, part, dtype=float)) for part in (residuals[far], residuals)
        )
        residuals /= np.maximum(sizes, RESOLVED, out=sizes)
        tail, total, typical = operator.allreduce((tail, total, float(residuals @ residuals)))
        allowance = TABLE_ALLOWANCE if table else 1
        heavy = tail > HEAVY_SHARE * total * allowance or total > HEAVY_RATIO**2 * typical * allowance
        if table and weights is None:
            # A table's covariance bends to a gross value, but its mean hardly does.
            centred = values - (rows.sums(values)[1] / counts).astype(np.float32)[rows.positions]
            in_column = outlyingness(operator, centred, RESOLVED, by_column=True, lean=LEAN)
            far_sizes = np.maximum(far_sizes, in_column[far])
        return cls(heavy, _isolated(operator, far, far_sizes))

    def any(self, operator: Sampling) -> bool:
        """Tell whether there is a sign on any of the operator's shards."""
        return self.heavy_tails or bool(operator.allreduce(len(self.isolated)))


def _isolated(operator: Sampling, places: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Return the places beyond a gap in the sizes. A row's other residuals may only follow from its worst."""
    order = np.argsort(-sizes, kind="stable")
    rows = np.searchsorted(operator.rows.indptr, places[order], "right")
    worst, level = order[np.unique(rows, return_index=True)[1]], float(GROSS)
    while True:
        beyond, near = operator.allreduce(
            tuple(int(np.sum(sizes[worst] > at)) for at in (level, level / GAP))
        )
        if not beyond or beyond >= APART * near:
            return np.sort(places[worst[sizes[worst] > level]])
        level *= np.sqrt(2)


def swamping(operator: Sampling) -> np.ndarray:
    """Return the places of values so large that a fit would lose the others in its rounding."""
    sample = np.abs(value_sample(operator))
    small, count = operator.allreduce(
        (np.sum((sample > 0) & (SWAMPING * sample < operator.scale)), np.count_nonzero(sample))
    )
    if 2 * small <= count:
        return np.zeros(0, np.int64)
    return np.flatnonzero(outlyingness(operator, operator.entries.values, np.finfo(float).tiny) > SWAMPING)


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


def doubtful(
    operator: Sampling, places: np.ndarray, *, table: bool = False, noisy: bool = False
) -> np.ndarray:
    """Spare the places in columns that are mostly at their least value, where the rest is all they tell.

    In a `table`, also spare those in columns whose other values are skewed. If the rest is `noisy`, spare
    values in a positive column's long tail, unless they are as far beyond it as it is beyond the mean.
    """
    if not operator.allreduce(len(places)):
        return places
    rest, width = operator.without(places, rescaled=True), operator.shape[1]
    cols, values, ends = rest.entries.positions, rest.entries.values, np.full((2, width), np.inf)
    np.minimum.at(ends[0], cols, values)
    np.minimum.at(ends[1], cols, -values)
    least, most = np.min(operator.allreduce([ends]), axis=0) * [[1], [-1]]
    at_least = operator.allreduce(np.bincount(cols[values == least[cols]], minlength=width))
    spared = 2 * at_least > np.maximum(operator.cols.counts, 2)
    (mean, deviation, counts), most = Columns.of(rest)[:3], most / rest.scale
    if table:
        spared |= most - mean > np.sqrt(SKEWED * counts) * deviation
    own, sizes = operator.entries.positions[places], operator.entries.values[places] / rest.scale
    tailed = noisy & (least >= 0) & (most - mean > LONG_TAIL * deviation)
    return places[~(spared[own] | (tailed[own] & (sizes >= 0) & (sizes * mean[own] < most[own] ** 2)))]
