"""The plain mean as a candidate: the answer when every other fit predicts worse."""

import numpy as np

from fpcnum.data.dataset import Dataset
from fpcnum.data.levels import ROUNDING
from fpcnum.models.factors.model import FactorPosterior
from fpcnum.models.protocols import Candidate, Fitter, Training
from fpcnum.solvers.options import Options
from fpcnum.solvers.run import State


class Mean(Candidate):
    """Each column's entries scatter about the dataset's baseline, whatever their row."""

    name = "mean"

    def obstacle(self, dataset: Dataset, options: Options) -> None:
        """Accept any data."""

    def start(self, train: Training, state: State | None) -> Fitter:
        """Return the fit, which takes no step."""
        return _MeanFitter(train)


class _MeanFitter(Fitter):
    done = True
    rank = 1

    def __init__(self, train: Training) -> None:
        self.dataset = train.dataset
        self.rows = train.operator.rows.size

    def step(self) -> None:
        pass

    def model(self) -> FactorPosterior:
        means = self.dataset.baseline.means
        variances = self.dataset.baseline.variances
        return FactorPosterior(
            left=np.ones((self.rows, 1)),
            right=means[:, None],
            left_mean=np.ones(1),
            right_mean=means.mean(keepdims=True),
            left_covariance=np.full((1, 1), ROUNDING**2),
            noise=1.0,
            scale=self.dataset.scale,
            left_variance=np.zeros((self.rows, 1), np.float32),
            right_variance=np.append(np.zeros_like(means), means.var())[:, None],
            row_noise=np.ones(self.rows),
            col_noise=np.append(variances, variances.mean()) + ROUNDING**2,
            right_share=np.zeros_like(means),
            left_centre=np.eye(2, 1),
            trait_scale=np.zeros(2),
            spread=0.0,
        )

    def words(self) -> str:
        if not self.dataset.units_differ:
            return "the mean"
        return "the mean of each row" if self.dataset.turned else "the mean of each column"
