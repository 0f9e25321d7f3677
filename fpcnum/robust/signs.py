"""Signs of wrong values in a fit and its residuals. In a few passes they say whether to look closer."""

from typing import NamedTuple

import numpy as np

from fpcnum.data.levels import Columns
from fpcnum.linalg.lines import Lines, Pair
from fpcnum.linalg.sampling import Sampling
from fpcnum.linalg.tails import outlyingness
from fpcnum.models.exact.budget import value_sample

# Outlyingness is in typical residuals, of which two make a standard deviation. Tails are heavy if a few
# residuals lie far out and hold much of the squared error, or if many raise its root over the typical size.
FAR = 8  # Gaussian noise has 0.05% of its squared error so far out.
HEAVY_SHARE = 0.2  # Ratings have up to 5% there.
HEAVY_RATIO = 2.1  # Gaussian noise and ratings have 1.6 to 1.9.
TABLE_ALLOWANCE = 2  # Measured columns are seldom Gaussian, so they need that much more of either.
# Isolated values are gross, and make up this share of all that lie a third as far out.
GROSS = 24
GAP = 3
APART = 0.8
LEAN = 10  # Entries. In a short row one wrong value disturbs all the residuals, which must not hide it.
RESOLVED = 1e-6  # Residuals are taken in float32, whose rounding is under this.
SPIKE = 0.8  # A line that holds this much of a component is a spike,
LINES_PER_COMPONENT = 8  # where there are so many lines for each component.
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
        rows = operator.rows
        values = operator.row_values(np.float32)
        weights = operator.weights(0, np.float32)
        U, V = factors
        residuals = rows.sample(U.astype(np.float32), V.astype(np.float32))
        residuals -= values
        if weights is not None:
            residuals *= np.sqrt(weights)

        sizes = outlyingness(operator, residuals, RESOLVED, by_column=table, lean=LEAN)
        far = np.flatnonzero(sizes > FAR)
        far_sizes = sizes[far]

        counts = np.maximum(operator.cols.counts, 1)
        allowance = 1
        if table:
            allowance = TABLE_ALLOWANCE
            residuals /= _column_units(rows, residuals, counts)[rows.positions]
        heavy = _has_heavy_tails(operator, residuals, sizes, far, allowance)

        if table and weights is None:
            # A table's covariance bends to a gross value, but its mean hardly does.
            centred = values - _column_means(rows, values, counts)[rows.positions]
            in_column = outlyingness(operator, centred, RESOLVED, by_column=True, lean=LEAN)
            far_sizes = np.maximum(far_sizes, in_column[far])
        return cls(heavy, _isolated(operator, far, far_sizes))

    def any(self, operator: Sampling) -> bool:
        """Tell whether there is a sign on any of the operator's shards."""
        return self.heavy_tails or bool(operator.allreduce(len(self.isolated)))


def _column_units(rows: Lines, residuals: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Return the root mean square of each column's residuals, kept above their rounding."""
    _, col_squares = rows.sums_of_squares(residuals)
    units = np.sqrt(col_squares / counts)
    return np.maximum(units, RESOLVED).astype(np.float32)


def _column_means(rows: Lines, values: np.ndarray, counts: np.ndarray) -> np.ndarray:
    _, col_sums = rows.sums(values)
    return (col_sums / counts).astype(np.float32)


def _has_heavy_tails(
    operator: Sampling, residuals: np.ndarray, sizes: np.ndarray, far: np.ndarray, allowance: float
) -> bool:
    """Judge the `residuals`, given their outlyingness and the `far` places. This overwrites the first two."""
    tail = _sum_of_squares(residuals[far])
    total = _sum_of_squares(residuals)
    # A residual over its outlyingness is the typical size in its place.
    residuals /= np.maximum(sizes, RESOLVED, out=sizes)
    typical = float(residuals @ residuals)
    tail, total, typical = operator.allreduce((tail, total, typical))

    few_lie_far_out = tail > HEAVY_SHARE * total * allowance
    many_are_large = total > HEAVY_RATIO**2 * typical * allowance
    return few_lie_far_out or many_are_large


def _sum_of_squares(values: np.ndarray) -> float:
    """Sum in float64, without a copy in that precision."""
    return float(np.einsum("i,i", values, values, dtype=float))


def _isolated(operator: Sampling, places: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Return the places beyond a gap in the sizes. A row's other residuals may only follow from its worst."""
    largest_first = np.argsort(-sizes, kind="stable")
    rows = np.searchsorted(operator.rows.indptr, places[largest_first], "right")
    _, first_of_each_row = np.unique(rows, return_index=True)
    worst = largest_first[first_of_each_row]
    worst_sizes = sizes[worst]

    # The level rises until a gap opens under it, or nothing is left beyond it.
    level = float(GROSS)
    while True:
        is_beyond = worst_sizes > level
        is_near = worst_sizes > level / GAP
        beyond, near = operator.allreduce((int(is_beyond.sum()), int(is_near.sum())))
        if not beyond or beyond >= APART * near:
            return np.sort(places[worst[is_beyond]])
        level *= np.sqrt(2)


def swamping(operator: Sampling) -> np.ndarray:
    """Return the places of values so large that a fit would lose the others in its rounding."""
    # Such values set the scale, so a sample shows most others far under it. That spares a pass over all.
    sample = np.abs(value_sample(operator))
    is_swamped = (sample > 0) & (SWAMPING * sample < operator.scale)
    swamped, nonzero = operator.allreduce((np.sum(is_swamped), np.count_nonzero(sample)))
    if 2 * swamped <= nonzero:
        return np.zeros(0, np.int64)
    sizes = outlyingness(operator, operator.entries.values, np.finfo(float).tiny)
    return np.flatnonzero(sizes > SWAMPING)


def has_spikes(operator: Sampling, factors: Pair) -> bool:
    """Tell whether one line holds most of a component, as when that fits a single wrong value."""
    U, V = factors
    if min(operator.shape) < LINES_PER_COMPONENT * U.shape[1]:
        return False
    return _has_spike(operator.rows, U) or _has_spike(operator.cols, V)


def _has_spike(lines: Lines, factor: np.ndarray) -> bool:
    squares = np.square(factor)
    totals = lines.allreduce(squares.sum(axis=0)) + np.finfo(squares.dtype).tiny
    leverage = squares @ (1 / totals)
    spikes = lines.allreduce(int(np.sum(leverage > SPIKE)))
    return bool(spikes)


def doubtful(
    operator: Sampling, places: np.ndarray, *, table: bool = False, noisy: bool = False
) -> np.ndarray:
    """Spare the places in columns that are mostly at their least value, where the rest is all they tell.

    In a `table`, also spare those in columns whose other values are skewed. If the rest is `noisy`, spare
    values in a positive column's long tail, unless they are as far beyond it as it is beyond the mean.
    """
    if not operator.allreduce(len(places)):
        return places
    rest = operator.without(places, rescaled=True)
    least, most = _column_ranges(rest)
    at_least = _counts_at(rest, least)
    spared_cols = 2 * at_least > np.maximum(operator.cols.counts, 2)

    columns = Columns.of(rest)
    most = most / rest.scale  # The columns are measured in these units.
    tail_length = most - columns.mean
    if table:
        spared_cols |= tail_length > np.sqrt(SKEWED * columns.counts) * columns.deviation

    cols = operator.entries.positions[places]
    spared = spared_cols[cols]
    if noisy:
        has_long_tail = (least >= 0) & (tail_length > LONG_TAIL * columns.deviation)
        values = operator.entries.values[places] / rest.scale
        # This is value / most < most / mean, without the divisions.
        within_reach = values * columns.mean[cols] < most[cols] ** 2
        spared |= has_long_tail[cols] & (values >= 0) & within_reach
    return places[~spared]


def _column_ranges(operator: Sampling) -> Pair:
    """Return each column's least value and its largest, over all shards."""
    entries = operator.entries
    # The largest values are kept negated, so that one minimum over the shards finds both ends.
    ends = np.full((2, entries.length), np.inf)
    np.minimum.at(ends[0], entries.positions, entries.values)
    np.minimum.at(ends[1], entries.positions, -entries.values)
    least, negated_most = np.min(operator.allreduce([ends]), axis=0)
    return least, -negated_most


def _counts_at(operator: Sampling, levels: np.ndarray) -> np.ndarray:
    """Return how many of each column's values equal its level, over all shards."""
    cols = operator.entries.positions
    is_at_level = operator.entries.values == levels[cols]
    return operator.allreduce(np.bincount(cols[is_at_level], minlength=len(levels)))
