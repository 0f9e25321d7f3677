"""Popularity as a candidate. Every ranking is also set beside it."""

import numpy as np

from fpcnum.data.dataset import Dataset
from fpcnum.data.timeline import FOR_EVER, popularity
from fpcnum.models.popular.model import Popularity
from fpcnum.models.protocols import Candidate, Fitter, Training
from fpcnum.solvers.options import Options
from fpcnum.solvers.run import State


class Popular(Candidate):
    """Each column's number of entries, of which older ones count less if held-out events say so."""

    name = "popularity"
    methods = ("implicit",)
    budget = None

    def obstacle(self, dataset: Dataset, options: Options) -> None:
        """Accept any entries."""

    def start(self, train: Training, state: State | None) -> Fitter:
        """Return the fit, which takes no step."""
        return _Counting(train)

    def carried(self, tuning: State, rows: np.ndarray, cols: np.ndarray) -> State:
        """Keep nothing: the entries are counted anew."""
        return {}


class _Counting(Fitter):
    done = True
    rank = 1

    def __init__(self, train: Training) -> None:
        self.train = train

    def step(self) -> None:
        pass

    def model(self) -> Popularity:
        train = self.train
        counts = popularity(train.operator, train.hidden, train.timeline, train.half_life)
        return Popularity(counts, train.operator.shape[0])

    def words(self) -> str:
        return "popularity" if self.train.half_life == FOR_EVER else "popularity lately"
