"""How much the noise levels of lines differ."""

import numpy as np

from fpcnum.data.levels import NEGLIGIBLE, SIGNIFICANCE


def level_sums(squares: np.ndarray, freedom: np.ndarray, spread: float) -> np.ndarray:
    """Return the sums over lines that `noise_spread` needs, given each line's residual and its freedom."""
    weights, freedom = (freedom / (2 + spread * freedom)) ** 2, np.maximum(freedom, NEGLIGIBLE)
    ratios = squares / freedom
    return np.array([weights.sum(), weights @ ratios, weights @ ratios**2, weights @ (2 / freedom)])


def noise_spread(sums: np.ndarray) -> float:
    """Return the relative variance of the lines' noise levels, beyond what chance explains."""
    weight, first, second, chance = sums
    if not (weight > NEGLIGIBLE and first > NEGLIGIBLE):
        return 0.0
    spread = second * weight / first**2 - 1 - chance / weight
    return max(spread - SIGNIFICANCE * np.sqrt(2 / weight), 0.0)
