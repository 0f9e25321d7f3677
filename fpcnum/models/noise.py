"""How much the noise levels of lines differ."""

import numpy as np

from fpcnum.data.levels import NEGLIGIBLE, SIGNIFICANCE


def level_sums(squares: np.ndarray, freedom: np.ndarray, spread: float) -> np.ndarray:
    """Return the sums over lines that `noise_spread` needs, given each line's residual and its freedom."""
    # A line's level has the variance 2 / freedom + spread, and counts by the inverse square of that.
    weights = (freedom / (2 + spread * freedom)) ** 2
    freedom = np.maximum(freedom, NEGLIGIBLE)
    levels = squares / freedom
    first = weights @ levels
    second = weights @ levels**2
    chance = weights @ (2 / freedom)
    return np.array([weights.sum(), first, second, chance])


def noise_spread(sums: np.ndarray) -> float:
    """Return the relative variance of the lines' noise levels, beyond what chance explains."""
    weight, first, second, chance = sums
    has_residuals = weight > NEGLIGIBLE and first > NEGLIGIBLE
    if not has_residuals:
        return 0.0
    relative_variance = second * weight / first**2 - 1
    spread = relative_variance - chance / weight
    standard_error = np.sqrt(2 / weight)
    return max(spread - SIGNIFICANCE * standard_error, 0.0)
