"""Weights for the forms and factors for the error bars, from their misses of held-out cells.

Reference: Breiman, Stacked regressions, Machine Learning 24, 1996.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from fpcnum.data.levels import NEGLIGIBLE
from fpcnum.models.blend.rows import COVERAGE, TWO_SIDED
from fpcnum.selection.gaps import RUN_CLASSES, Shape

POOLED_RUNS = 30  # What the other columns show counts as so many held-out runs, or cells, of a column's own.
RIDGE = 0.05  # Forms whose squared errors differ by less than this share get like weights.
OUTCLASSED = 2  # A form with so many times the best one's RMSE adds more risk than accuracy.
SMALLEST = 0.04  # A form that never has this much weight is not worth fitting again.
GROWTHS = np.linspace(-0.25, 0.75, 21)  # The powers of a gap's reach by which its error bar may have to grow.


def stacked(errors: np.ndarray, shares: np.ndarray, groups: np.ndarray, width: int) -> np.ndarray:
    """Return weights by form, class of run and column, which minimise the square of the forms' mean miss.

    The `errors` are in the columns' deviations. A cell has a share of a run, and its group counts through
    the classes and, within each, the columns.
    """
    forms, shape = len(errors), (len(RUN_CLASSES) + 1, width)
    summed = partial(np.bincount, groups, minlength=shape[0] * width)
    cells, runs = np.maximum(summed(), 1), summed(shares)
    # A column that some form fills without error, such as a clock, says nothing of the others.
    say = runs * np.sqrt(np.min([summed(own**2) for own in errors], axis=0) / cells).clip(max=1)
    grams = np.array([[summed(a * b) for a in errors] for b in errors]).T + NEGLIGIBLE * np.eye(forms)
    grams /= np.diagonal(grams, axis1=1, axis2=2).min(axis=1)[:, None, None]
    pooled = _typical(grams, say)
    for own, counts, says in zip(
        grams.reshape(*shape, forms, forms), runs.reshape(shape), say.reshape(shape), strict=True
    ):
        # A class with few runs leans on that of the next shorter ones, which counts as one more.
        pooled = _typical(np.vstack([own, pooled[None]]), np.append(says, say.sum() / max(runs.sum(), 1)))
        own[:] = own * counts[:, None, None] + POOLED_RUNS * pooled
    weights = _on_the_simplex(grams).T.reshape(forms, *shape)
    weights[weights.max(axis=(1, 2)) < SMALLEST] = 0
    return weights / weights.sum(axis=0)


def _typical(grams: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Average the correlations, and the sizes' logarithms, so that no one column decides for the others."""
    sizes, shares = (
        np.sqrt(np.diagonal(grams, axis1=1, axis2=2)),
        (counts + NEGLIGIBLE) / np.sum(counts + NEGLIGIBLE),
    )
    typical = np.exp(shares @ np.log(sizes))
    correlations = np.tensordot(shares, grams / sizes[:, :, None] / sizes[:, None], 1)
    return correlations * np.outer(typical, typical) / typical.min() ** 2


def _on_the_simplex(grams: np.ndarray) -> np.ndarray:
    """Minimise each quadratic over weights that sum to one, dropping the most negative until none is left."""
    forms = grams.shape[1]
    sizes = np.sqrt(np.diagonal(grams, axis1=1, axis2=2))
    correlations, active = (
        grams / sizes[:, :, None] / sizes[:, None],
        sizes <= OUTCLASSED * sizes.min(axis=1, keepdims=True),
    )
    for _ in range(forms):
        system = correlations * (active[:, :, None] & active[:, None]) + RIDGE * np.eye(forms)
        weights = np.linalg.solve(system, (active / sizes)[:, :, None])[:, :, 0] / sizes
        negative = np.flatnonzero(weights.min(axis=1) < 0)
        if not len(negative):
            break
        active[negative, (weights * sizes)[negative].argmin(axis=1)] = False
    return weights / weights.sum(axis=1, keepdims=True)


class Calibration(NamedTuple):
    """A gap's error bar grows by the root of its column's `inflation`, and its reach to the `growth`."""

    inflation: np.ndarray
    growth: float

    @classmethod
    def of(
        cls, misses: np.ndarray, shares: np.ndarray, reach: np.ndarray, cols: np.ndarray, width: int
    ) -> "Calibration":
        """Fit the sizes of `misses`, in deviations, by Laplace's likelihood; then make the interval cover."""
        counts, logs = np.bincount(cols, minlength=width), np.log(reach)
        trust = 1 - POOLED_RUNS / (np.bincount(cols, shares, width) + POOLED_RUNS)

        def levels(sizes: np.ndarray) -> np.ndarray:
            own = np.bincount(cols, sizes, width) / np.maximum(counts, 1)
            return trust * own + (1 - trust) * np.mean(sizes) + NEGLIGIBLE

        def misfit(growth: float) -> float:
            prior = POOLED_RUNS * growth**2
            return counts @ np.log(levels(misses / reach**growth)) + growth * logs.sum() + prior

        growth = float(min(GROWTHS, key=misfit))
        level = levels(sizes := misses / reach**growth)
        factor = np.quantile(sizes / level[cols], COVERAGE, method="higher") / TWO_SIDED
        return cls((level * factor) ** 2, growth)

    def factors(self, shape: Shape, cols: np.ndarray) -> np.ndarray:
        """Return what the variances of those gaps are multiplied by.

        A quiet past says little of the future, so beyond a series' ends no error bar is narrowed.
        """
        factors = self.inflation[cols] * np.where(np.isfinite(shape.reach), shape.reach, 1) ** (
            2 * self.growth
        )
        return np.maximum(factors, shape.one_sided)
