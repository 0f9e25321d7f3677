"""Boosted trees as a candidate."""

import copy
import dataclasses
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from fpcnum.data.dataset import WIDEST_NARROW, Dataset
from fpcnum.kernels.threads import limit_threads, thread_count
from fpcnum.linalg.gaussian import present
from fpcnum.linalg.sampling import Sampling
from fpcnum.models.adapters import CellFitter, table_obstacle
from fpcnum.models.covariance.candidate import ROUGH_TOLERANCE
from fpcnum.models.covariance.em import CovarianceEM
from fpcnum.models.model import DenseRows
from fpcnum.models.protocols import Candidate, Fitter, TableFit, Training
from fpcnum.models.trees.boosting import TreeCount, grown, grown_with_checks
from fpcnum.models.trees.model import Boosted, Forest
from fpcnum.solvers.options import Options
from fpcnum.solvers.run import State

SWEEPS = 12  # The Gaussian under the trees need not settle to the last digit.
COLUMNS_IN_A_STEP = 8  # They keep the threads busy, and a stop waits for no more.
MOST_ROWS = 100_000  # Trees are grown on so many of a column's values.
PASSES = 2
NEARLY_LINEAR = 0.95  # A column in which the first pass leaves more of the error gains nothing by a second.
MORE_TREES = 1.25  # All the values support so many times the trees that a fold's do.


class Trees(Candidate):
    """For each column, trees that learn what a Gaussian misses, from the rest of the row."""

    name = "boosted trees"
    budget = None
    is_full_rank = True
    only_blends = True
    smooths = False

    def obstacle(self, dataset: Dataset, options: Options) -> str | None:
        """Run only when asked for, so that no result depends on what is installed."""
        if not options.trees:
            return "it runs only with trees=True"
        if len(dataset.source_widths) < 2 or dataset.shape[1] > 2 * WIDEST_NARROW:
            return f"it needs from 2 to {WIDEST_NARROW} columns"
        return table_obstacle(dataset, options)

    def start(self, train: Training, state: State | None) -> Fitter:
        """Return the fit, which grows as many trees as any earlier `state` says."""
        return _TreesFitter(train, state)


class _TreesFitter(CellFitter):
    def __init__(self, train: Training, state: State | None) -> None:
        super().__init__(train, train.dataset.sizes)
        self.table = self.scale.forward(train.table)
        self.model_so_far = _gaussian(self.table, train)
        self.standardised = (self.table - self.model_so_far.means) / self.model_so_far.units
        # The other candidates draw the same random numbers as without trees.
        self.seed = int(copy.deepcopy(train.options.rng).integers(2**30))
        self.is_told = state is not None
        width = self.table.shape[1]
        self.growths = np.tile([0.0, 1.0], (PASSES, width, 1)) if state is None else state["growths"]
        self.waiting = [
            (number, first) for number in range(PASSES) for first in range(0, width, COLUMNS_IN_A_STEP)
        ]
        self.filled: np.ndarray | None = None

    def advance(self) -> None:
        number, first = self.waiting.pop(0)
        model = self.model_so_far
        if number and self.filled is None:
            self.filled = model.first_pass(self.standardised).mean
        cols = slice(first, first + COLUMNS_IN_A_STEP)
        with ThreadPoolExecutor(thread_count()) as pool:
            forests = list(pool.map(partial(self._forest, number), range(self.table.shape[1])[cols]))
        (model.second if number else model.first)[cols] = forests
        self.done = not self.waiting

    def _forest(self, number: int, j: int) -> Forest | None:
        trees, remaining = self.growths[number, j]
        is_nearly_linear = number and self.growths[0, j, 1] > NEARLY_LINEAR
        if is_nearly_linear or (self.is_told and not trees):
            return None
        rows = np.flatnonzero(~np.isnan(self.table[:, j]))
        rows = rows[:: len(rows) // MOST_ROWS + 1]
        target = self.standardised[rows, j]
        if self.filled is None:
            with limit_threads(1):
                table = self.model_so_far.for_the_first(self.standardised[rows], j)
            target -= table[:, j]
        else:
            table = self.model_so_far.for_the_second(self.filled[rows], j)
        if self.is_told:
            return grown(table, target, self.seed + j, TreeCount(int(MORE_TREES * trees), float(remaining)))
        forest, self.growths[number, j] = grown_with_checks(table, target, self.seed + j)
        return forest

    def state(self) -> State:
        return {"growths": self.growths}

    def fitted(self) -> TableFit:
        model = self.model_so_far
        model = dataclasses.replace(model, first=list(model.first), second=list(model.second))
        return TableFit(model.in_rows(DenseRows(self.table)), self.scale, model)


def _gaussian(table: np.ndarray, train: Training) -> Boosted:
    """Return the model without any trees."""
    fit = CovarianceEM(Sampling(present(table), scale=1.0), Options(train.options.rng), ROUGH_TOLERANCE)
    for _ in range(SWEEPS):
        fit.sweep()
        if fit.done:
            break
    widths = train.dataset.source_widths
    sources = np.repeat(np.arange(len(widths)), widths)
    return Boosted(
        fit.means,
        fit.units,
        fit.centre,
        fit.covariance,
        sources,
        [None] * len(sources),
        [None] * len(sources),
    )
