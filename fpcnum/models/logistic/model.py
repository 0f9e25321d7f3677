"""The model of log-odds, and the Gaussian entries that stand in for answers of yes or no."""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fpcnum.data.calibration import logistic
from fpcnum.data.values import check_answers
from fpcnum.models.factors.model import FactorPosterior
from fpcnum.models.model import Model, NewRows
from fpcnum.models.wrapper import Wrapper

# An answer that is all but certain still weighs so much. Its step stays short, should it turn out wrong.
LEAST_WEIGHT = 1e-3
ROUNDS = 12  # Newton's steps take a new row from its prior to well within its error bars.


class Working(NamedTuple):
    """Values of unit noise and their weights, whose least squares is a step of Newton's method."""

    values: np.ndarray
    weights: np.ndarray

    @classmethod
    def of(cls, answers: np.ndarray, mean: np.ndarray, variance: np.ndarray) -> "Working":
        """Expand the expected log-likelihood of `answers`, whose log-odds have those moments.

        The expectations take the logistic function for a probit (MacKay, The evidence framework applied to
        classification networks, Neural Computation 4, 1992).
        """
        moderation = 1 / np.sqrt(1 + np.pi / 8 * variance)
        chance = logistic(moderation * mean)
        weights = np.maximum(moderation * chance * (1 - chance), LEAST_WEIGHT)
        return cls(mean + (answers - chance) / weights, weights)


@dataclass(frozen=True, eq=False)
class Logistic(Wrapper, form="logistic"):
    """The chance of a yes, where the `inner` model has the log-odds."""

    inner: FactorPosterior

    def from_scores(self, scores: np.ndarray) -> np.ndarray:
        """Return the chances at those log-odds."""
        return logistic(scores)

    def predict(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        """Return the chance at pairs of positions."""
        return logistic(self.inner.predict(rows, cols))

    def block(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        """Return the chances in all the cells of those rows and columns."""
        return logistic(self.inner.block(rows, cols))

    def std(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        """Return the standard deviation of a new answer at each pair."""
        chance = self.predict(rows, cols)
        return np.sqrt(chance * (1 - chance))

    def draws(self, rng: np.random.Generator) -> Iterator[Model]:
        """Yield draws of the factors, which draw an answer in each cell asked for."""
        while True:
            yield _DrawnAnswers(Logistic(self.inner.drawn(rng)), rng)

    def transposed(self) -> "Logistic":
        """Return the model of the transposed matrix."""
        return Logistic(self.inner.transposed())

    def given(self, new: NewRows) -> "Logistic":
        """Return the posterior of new rows."""
        entries = new.entries
        check_answers(entries.values)
        rows = entries.lines()
        cols = entries.positions
        mean = self.inner.predict(np.full(len(cols), -1), cols)
        variance = self.inner.doubt(np.full(len(cols), -1), cols)
        for _ in range(ROUNDS):
            values, weights = Working.of(entries.values, mean, variance)
            if entries.weights is not None:
                weights *= entries.weights
            posterior = self.inner.given(
                new._replace(entries=entries._replace(values=values, weights=weights))
            )
            mean = posterior.predict(rows, cols)
            variance = posterior.doubt(rows, cols)
        return dataclasses.replace(self, inner=posterior)


@dataclass(frozen=True, eq=False)
class _DrawnAnswers(Wrapper):
    rng: np.random.Generator

    def predict(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        return 1.0 * (self.rng.random(len(rows)) < self.inner.predict(rows, cols))

    def block(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        return Model.block(self, rows, cols)

    def given(self, new: NewRows) -> Model:
        raise NotImplementedError
