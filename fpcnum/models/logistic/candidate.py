"""Factors of the log-odds as a candidate. The link is a weight and a working value for each entry."""

import dataclasses

import numpy as np

from fpcnum.data.calibration import logistic
from fpcnum.data.dataset import Dataset
from fpcnum.data.features import Features
from fpcnum.linalg.factored import LowRank
from fpcnum.linalg.gaussian import Posteriors
from fpcnum.linalg.sampling import Sampling
from fpcnum.models.factors.candidate import FactorFitter, carried_columns
from fpcnum.models.factors.side import Side, Sums
from fpcnum.models.factors.variational import Variational
from fpcnum.models.logistic.model import Logistic, Working
from fpcnum.models.protocols import Candidate, Fitter, Training
from fpcnum.solvers.options import Options
from fpcnum.solvers.run import State

RESUMING_STEPS = 4  # From working values about zero, so many take a row to within its error bars.


class LogisticFactors(Candidate):
    """Variational factors, whose product is the log-odds of a yes."""

    name = "logistic factors"
    link = "logit"
    budget = None  # It has no rival, and its early steps would say little.
    most_trial_steps = 200
    takes_a_start = True
    uses_weights = True
    uses_features = True

    def obstacle(self, dataset: Dataset, options: Options) -> str | None:
        """Require all the rows."""
        return "the rows are spread over a cluster" if dataset.is_sharded else None

    def continues(self, start: LowRank, dataset: Dataset, options: Options) -> bool:
        """Go on from any log-odds."""
        return True

    def start(self, train: Training, state: State | None) -> Fitter:
        """Return the variational fit."""
        options = dataclasses.replace(train.options, resume=state)
        return _LogisticFitter(_Sweeps(train.operator, options, train.features), unit=1.0)

    def carried(self, tuning: State, rows: np.ndarray, cols: np.ndarray) -> State:
        """Give new columns their prior."""
        return carried_columns(tuning, cols)


class _LogisticFitter(FactorFitter):
    def predict(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        return logistic(super().predict(rows, cols))

    def model(self) -> Logistic:  # type: ignore[override]
        return Logistic(self.fit.model())

    def words(self) -> str:
        return "log-odds by " + super().words()


class _Sweeps(Variational):
    """Before each side is updated, the `answers` are turned into working values about the present fit.

    Their noise is one, in every line.
    """

    def __init__(self, answers: Sampling, options: Options, features: Features) -> None:
        self.answers = answers
        self.is_expanded_at_zero = True
        if options.start is not None:  # It came in the answers' units.
            options = dataclasses.replace(options, start=options.start.scaled(answers.scale))
        zeros = np.zeros(len(answers.entries.values), np.float32)
        super().__init__(self._working(zeros, zeros), options, features=features)
        self.noise = 1.0
        self.is_expanded_at_zero = False

    def _working(self, mean: np.ndarray, variance: np.ndarray) -> Sampling:
        answers = self.answers
        values, weights = Working.of(answers.entries.values.astype(np.float32), mean, variance)
        if answers.entries.weights is not None:
            weights *= answers.entries.weights
        return answers.with_weights(weights).with_values(values, scale=1.0)

    def _expand(self) -> None:
        rows = self.rows
        cols = self.cols
        U = rows.mean.astype(np.float32)
        V = cols.mean.astype(np.float32)
        U_variance = (rows.variance * rows.share[:, None]).astype(np.float32)
        V_variance = (cols.variance * cols.share[:, None]).astype(np.float32)
        variance = rows.lines.sample(
            np.hstack([U_variance, U**2]), np.hstack([V**2 + V_variance, V_variance])
        )
        self.operator = self._working(rows.lines.sample(U, V), variance)
        rows.totals, cols.totals = self.operator.line_weights()

    def _resume(self, state: State) -> None:
        """Find the rows, which a state does not hold, by several of Newton's steps."""
        super()._resume(state)
        self.is_expanded_at_zero = False
        for _ in range(RESUMING_STEPS):
            self._infer_rows()
        self._resumed_rows = None

    def _update_rows(self) -> Sums:
        if self.is_expanded_at_zero:  # Such working values are too modest for the prior to learn from.
            self._infer_rows()
            return Sums(0.0, 0.0, 0.0, 0.0)
        return super()._update_rows()

    def _infer_rows(self) -> Posteriors:
        if not self.is_expanded_at_zero:
            self._expand()
        return super()._infer_rows()

    def _infer_cols(self) -> Posteriors:
        self._expand()
        return super()._infer_cols()

    def _learn(self, side: Side, found: Posteriors, *, other: Side, axis: int) -> Sums:
        sums = super()._learn(side, found, other=other, axis=axis)
        side.spread = 0.0
        side.noise = np.ones(side.lines.size)
        return sums

    def _learned_noise(self, by_row: Sums, by_col: Sums) -> float:
        return 1.0

    def _risk(self, by_row: Sums, by_col: Sums) -> float:
        """Return Akaike's criterion for each entry, which is the deviance plus twice the parameters."""
        rows = self.rows
        log_odds = rows.lines.sample(rows.mean.astype(np.float32), self.cols.mean.astype(np.float32))
        entries = self.answers.entries
        losses = np.logaddexp(0, log_odds) - entries.values * log_odds
        loss = float(losses.sum() if entries.weights is None else losses @ entries.weights)
        return 2 * (self.answers.allreduce(loss) + by_row.freedom + by_col.freedom) / self.answers.count
