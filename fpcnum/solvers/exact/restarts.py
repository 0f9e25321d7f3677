"""A fresh start for the lines that wrong values have led astray, with the other side held.

Each line minimises ``Σ log(r² + ε²)`` over its residuals r, by reweighted least squares while ε falls.

Reference: Chartrand & Yin (2008), Iteratively reweighted algorithms for compressive sensing.
"""

import numpy as np

from fpcnum.linalg.lines import Lines, Pair, apply_blocks, invert_blocks
from fpcnum.linalg.sampling import Sampling

STEPS = 30  # From the values' size to the noise, so that ε falls by under a half in each.
RESTARTS = 4  # The first weighs all entries alike; the others start from random weights.
RIDGE = 1e-12  # For lines with fewer entries than the rank.


def with_lines_restarted(operator: Sampling, factors: Pair, noise: float) -> Pair:
    """Refit every row and then every column from nothing, and keep the fit that has the lower loss."""
    best, rank = [np.array(factor, float) for factor in factors], factors[0].shape[1]
    rng = np.random.default_rng(operator.place)  # The run's own must stay in step over the shards.
    for attempt in range(RESTARTS):
        for side, lines in enumerate((operator.rows, operator.cols)):
            values, other = operator.col_values() if side else operator.row_values(), best[1 - side]
            weights = rng.exponential(size=len(values)) ** 2 if attempt else np.ones(len(values))
            fresh = np.zeros_like(best[side])
            for smoothing in np.geomspace(1, noise, STEPS):
                inverse = invert_blocks(lines.normal_blocks(other, rank, weights), np.array(RIDGE))
                fresh += apply_blocks(inverse, lines.descent(values, fresh, other, weights)[0])[:, :rank]
                weights = 1 / (1 + ((values - lines.sample(fresh, other)) / smoothing) ** 2)
            new, old = (_loss(lines, values - lines.sample(own, other), noise) for own in (fresh, best[side]))
            best[side][new < old] = fresh[new < old]
    return best[0], best[1]


def _loss(lines: Lines, residuals: np.ndarray, noise: float) -> np.ndarray:
    return lines.multiply(np.log(residuals**2 + noise**2), np.ones((lines.length, 1)))[:, 0]
