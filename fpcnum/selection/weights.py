"""Weights for the parts and factors for the error bars, from their misses of held-out cells.

Reference: Breiman, Stacked regressions, Machine Learning 24, 1996.
"""

from typing import NamedTuple

import numpy as np

from fpcnum.data.levels import NEGLIGIBLE
from fpcnum.models.blend.space import COVERAGE, TWO_SIDED
from fpcnum.selection.gaps import RUN_CLASSES, Shape

POOLED_RUNS = 30  # What the other columns show counts as so many held-out runs, or cells, of a column's own.
POOLED_FOR_A_SHAPE = 100  # With so many, a column's own quantile of its misses is known to a tenth.
RIDGE = 0.05  # Parts whose squared errors differ by less than this share get like weights.
OUTCLASSED = 2  # A part with so many times the best one's RMSE adds more risk than accuracy.
SMALLEST = 0.04  # A part that never has this much weight is not worth fitting again.
LARGEST_MISS = 3  # In root mean squares. A Gaussian miss exceeds it once in 370.
GROWTHS = np.linspace(-0.25, 0.75, 21)  # The powers of a gap's reach by which its error bar may have to grow.


def stacked(errors: np.ndarray, shares: np.ndarray, groups: np.ndarray, width: int) -> np.ndarray:
    """Return weights by part, class of run and column, which minimise the square of the parts' mean miss.

    The `errors` are in the columns' deviations. A cell has a share of a run, and its group counts through
    the classes and, within each, the columns.
    """
    parts = len(errors)
    classes = len(RUN_CLASSES) + 1

    def by_group(terms: np.ndarray | None = None) -> np.ndarray:
        return np.bincount(groups, terms, minlength=classes * width)

    cells = np.maximum(by_group(), 1)
    errors = _winsorised(errors, groups)
    runs = by_group(shares)
    # A column that some part fills without error, such as a clock, says nothing of the others.
    least_squares = np.min([by_group(own**2) for own in errors], axis=0)
    least_error = np.sqrt(least_squares / cells)
    influence = runs * least_error.clip(max=1)

    # Each group gets the Gram matrix of the parts' errors, relative to its best part's.
    products = np.array([[by_group(first * second) for first in errors] for second in errors])
    grams = products.T + NEGLIGIBLE * np.eye(parts)
    grams /= _diagonals(grams).min(axis=1)[:, None, None]
    _pool(grams, runs, influence, width)

    weights = _on_the_simplex(grams).T.reshape(parts, classes, width)
    is_negligible = weights.max(axis=(1, 2)) < SMALLEST
    weights[is_negligible] = 0
    return weights / weights.sum(axis=0)


def _winsorised(errors: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Shrink a cell's misses if one is far above its part's usual, so that no few cells decide."""
    cells = np.bincount(groups)[groups]
    excess = np.ones(len(groups))
    for own in errors:
        usual = np.sqrt(np.bincount(groups, own**2)[groups] / cells) + NEGLIGIBLE
        excess = np.maximum(excess, np.abs(own) / (LARGEST_MISS * usual))
    return errors / excess


def _pool(grams: np.ndarray, runs: np.ndarray, influence: np.ndarray, width: int) -> None:
    """Weigh each group's Gram matrix by its `runs`, and add the typical one of its class, in place."""
    influence_of_a_run = influence.sum() / max(runs.sum(), 1)
    pooled = _typical(grams, influence)
    for first in range(0, len(grams), width):
        in_class = slice(first, first + width)
        # A class with few runs leans on that of the next shorter ones, which counts as one more.
        members = np.vstack([grams[in_class], pooled[None]])
        pooled = _typical(members, np.append(influence[in_class], influence_of_a_run))
        grams[in_class] = grams[in_class] * runs[in_class, None, None] + POOLED_RUNS * pooled


def _diagonals(grams: np.ndarray) -> np.ndarray:
    return np.diagonal(grams, axis1=1, axis2=2)


def _sizes_and_correlations(grams: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    sizes = np.sqrt(_diagonals(grams))
    return sizes, grams / sizes[:, :, None] / sizes[:, None]


def _typical(grams: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Average the correlations, and the sizes' logarithms, so that no one column decides for the others."""
    sizes, correlations = _sizes_and_correlations(grams)
    counts = counts + NEGLIGIBLE
    shares = counts / np.sum(counts)
    typical_sizes = np.exp(shares @ np.log(sizes))
    typical_correlations = np.tensordot(shares, correlations, 1)
    return typical_correlations * np.outer(typical_sizes, typical_sizes) / typical_sizes.min() ** 2


def _on_the_simplex(grams: np.ndarray) -> np.ndarray:
    """Minimise each quadratic over weights that sum to one, dropping the most negative until none is left."""
    parts = grams.shape[1]
    sizes, correlations = _sizes_and_correlations(grams)
    active = sizes <= OUTCLASSED * sizes.min(axis=1, keepdims=True)
    for _ in range(parts):
        # A part that is not active keeps only its ridge and has no target, so its weight is zero.
        both_active = active[:, :, None] & active[:, None]
        system = correlations * both_active + RIDGE * np.eye(parts)
        targets = np.where(active, 1 / sizes, 0)
        weights = np.linalg.solve(system, targets[:, :, None])[:, :, 0] / sizes

        infeasible = np.flatnonzero(weights.min(axis=1) < 0)
        if not len(infeasible):
            break
        most_negative = (weights * sizes)[infeasible].argmin(axis=1)
        active[infeasible, most_negative] = False
    return weights / weights.sum(axis=1, keepdims=True)


def _quantiles(sizes: np.ndarray, cols: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Return the size that covers enough of each column's. One that has none gets any."""
    by_column = sizes[np.lexsort([sizes, cols])]
    places = np.cumsum(counts) - counts + np.ceil(COVERAGE * (counts - 1)).astype(int)
    return by_column[places.clip(0, len(sizes) - 1)]


class Widening(NamedTuple):
    """A gap's error bar grows by the root of its column's `inflation`, and its reach to the `growth`."""

    inflation: np.ndarray
    growth: float

    @classmethod
    def of(
        cls, misses: np.ndarray, shares: np.ndarray, reach: np.ndarray, cols: np.ndarray, width: int
    ) -> "Widening":
        """Fit the sizes of `misses`, in deviations, by Laplace's likelihood; then make the interval cover."""
        counts = np.bincount(cols, minlength=width)
        runs = np.bincount(cols, shares, width)
        trust = 1 - POOLED_RUNS / (runs + POOLED_RUNS)
        total_log_reach = np.log(reach).sum()

        def levels(sizes: np.ndarray) -> np.ndarray:
            """Return each column's mean size, drawn towards that of all."""
            own = np.bincount(cols, sizes, width) / np.maximum(counts, 1)
            return trust * own + (1 - trust) * np.mean(sizes) + NEGLIGIBLE

        def misfit(growth: float) -> float:
            """Return the sum of the logarithms of the misses' scales, and a penalty on any growth."""
            level = levels(misses / reach**growth)
            log_scales = counts @ np.log(level) + growth * total_log_reach
            return log_scales + POOLED_RUNS * growth**2

        growth = float(min(GROWTHS, key=misfit))
        sizes = misses / reach**growth
        level = levels(sizes)
        covering = np.quantile(sizes / level[cols], COVERAGE, method="higher")
        # A column's misses may have a shape of their own, which takes more of them to show than their size.
        own_trust = runs / (runs + POOLED_FOR_A_SHAPE)
        own_ends = _quantiles(sizes, cols, counts)
        deviation = (own_trust * own_ends + (1 - own_trust) * level * covering) / TWO_SIDED
        return cls(inflation=deviation**2, growth=growth)

    def factors(self, shape: Shape, cols: np.ndarray) -> np.ndarray:
        """Return what the variances of those gaps are multiplied by.

        A quiet past says little of the future, so beyond a series' ends no error bar is narrowed.
        """
        factors = np.where(np.isfinite(shape.reach), shape.reach, 1) ** (2 * self.growth)
        factors = self.inflation[cols] * factors
        return np.maximum(factors, 1, out=factors, where=shape.one_sided)
