"""The plain mean, as a posterior: the answer when every other fit predicts worse."""

import numpy as np

from fpcnum.data.levels import ROUNDING
from fpcnum.models.factors.model import FactorPosterior


def constant_model(rows: int, means: np.ndarray, variances: np.ndarray, scale: float) -> FactorPosterior:
    """Return the model in which each column's entries scatter about its mean, whatever their row."""
    return FactorPosterior(
        left=np.ones((rows, 1)),
        right=means[:, None],
        left_mean=np.ones(1),
        right_mean=means.mean(keepdims=True),
        left_covariance=np.full((1, 1), ROUNDING**2),
        noise=1.0,
        scale=scale,
        left_variance=np.zeros((rows, 1), np.float32),
        right_variance=np.append(np.zeros_like(means), means.var())[:, None],
        row_noise=np.ones(rows),
        col_noise=np.append(variances, variances.mean()) + ROUNDING**2,
        right_share=np.zeros_like(means),
        left_centre=np.eye(2, 1),
        trait_scale=np.zeros(2),
        spread=0.0,
    )
