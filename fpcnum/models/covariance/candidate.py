"""A full covariance as a candidate."""

import dataclasses
from functools import partial

import numpy as np

from fpcnum.data.dataset import MOST_GAPS, SPARSEST_TABLE, WIDEST_NARROW, Dataset
from fpcnum.data.limits import memory_shortage
from fpcnum.linalg.factored import LowRank
from fpcnum.linalg.sampling import Sampling
from fpcnum.models.adapters import On, OnScale, rank_obstacle, table_obstacle, upright
from fpcnum.models.covariance.em import TOLERANCE, CovarianceEM
from fpcnum.models.covariance.model import TablePosterior
from fpcnum.models.protocols import Candidate, Fitter, Training
from fpcnum.solvers.options import Options
from fpcnum.solvers.run import State

ROUGH_TOLERANCE = 1e-2  # On a fold of a table, a fit need not settle to the last digit.
BYTES_PER_CELL = 60  # The peak of EM, with the model that it returns.
MOST_STEPS_IN_A_BLEND = 100


class Covariance(Candidate):
    """Gaussian rows with a full covariance, on some scale. It has no use for weights or features."""

    takes_a_start = True
    budget = 6
    is_full_rank = True

    def __init__(self, on: On = On.GIVEN) -> None:
        self.on = on
        self.name = "full covariance" + on.value
        self.only_blends = on is not On.GIVEN
        if self.only_blends:
            self.most_steps = MOST_STEPS_IN_A_BLEND

    def obstacle(self, dataset: Dataset, options: Options) -> str | None:
        """Require few columns, or few rows, and enough entries in each line of the other side."""
        if self.only_blends:
            return table_obstacle(dataset, options) or self.on.obstacle(dataset) or _shape_obstacle(dataset)
        obstacle = _shape_obstacle(dataset) or rank_obstacle(dataset, options)
        if obstacle:
            return obstacle
        if dataset.has_lines_with_only_features and not dataset.is_table:
            return "some lines have only features, which it cannot use"
        lines = dataset.upright.operator.rows.size
        width = dataset.upright.shape[1]
        # On shards all must decide alike, so the largest one counts.
        lines = max(dataset.operator.allreduce([lines]))
        return memory_shortage(BYTES_PER_CELL * lines * width, f"a dense {lines:,} × {width:,} table")

    def continues(self, start: LowRank, dataset: Dataset, options: Options) -> bool:
        """Go on from an estimate of full rank."""
        is_full = start.rank >= dataset.upright.shape[1]
        return is_full and not self.only_blends and not self.obstacle(dataset, options)

    def start(self, train: Training, state: State | None) -> Fitter:
        """Return the fit by EM."""
        start = partial(CovarianceFitter.of, state=state)
        if self.only_blends:
            return OnScale(start, train, self.on.scale(train.dataset))
        return upright(start, train)

    def carried(self, tuning: State, rows: np.ndarray, cols: np.ndarray) -> State | None:
        """Keep the Gaussian, if the columns are the same."""
        return tuning if np.array_equal(cols, np.arange(len(tuning["covariance"]))) else None


def _shape_obstacle(dataset: Dataset) -> str | None:
    if dataset.upright.has_covariance:
        return None
    m, n = dataset.upright.shape
    if n > WIDEST_NARROW:
        return f"there are over {WIDEST_NARROW} columns"
    if not 2 <= n < m:
        return "it needs two columns or more, and more rows than columns"
    return f"it needs {SPARSEST_TABLE:.0%} of the cells, and at most {MOST_GAPS} gaps in the average row"


class CovarianceFitter(Fitter):
    """EM, seen as the race sees every fit."""

    def __init__(self, operator: Sampling, options: Options, *, rough: bool, lines: str = "columns") -> None:
        self.fit = CovarianceEM(operator.with_weights(None), options, ROUGH_TOLERANCE if rough else TOLERANCE)
        self.unit = operator.scale
        self.lines = lines
        self.rank = self.fit.rank
        self.parameters = self.fit.parameters

    @classmethod
    def of(cls, train: Training, state: State | None) -> "CovarianceFitter":
        """Start a fit of those entries."""
        options = dataclasses.replace(train.options, resume=state)
        lines = "rows" if train.dataset.turned else "columns"
        return cls(train.operator, options, rough=train.is_fold and train.in_table, lines=lines)

    def step(self) -> None:
        """Fill the gaps, and estimate the Gaussian again."""
        self.fit.sweep()
        self.done = self.fit.done
        self.residual = self.fit.residual

    def predict(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        """Return the last step's estimates of those gaps."""
        return self.fit.predict(rows, cols) * self.unit

    def state(self) -> State:
        """Return the Gaussian."""
        return self.fit.state()

    def model(self) -> TablePosterior:
        """Return the posterior."""
        return self.fit.model()

    def words(self) -> str:
        """Give the width."""
        return f"a full covariance of the {self.rank} {self.lines}"
