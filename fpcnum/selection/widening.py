"""A table as its candidates see it: with its categories' indicators, and values for its censored cells."""

from typing import NamedTuple

import numpy as np

from fpcnum.data.dataset import Dataset
from fpcnum.linalg.factored import LowRank
from fpcnum.linalg.gaussian import dense
from fpcnum.models.blend.rows import Member
from fpcnum.models.blend.space import Space
from fpcnum.models.model import DenseRows, Moments
from fpcnum.models.protocols import Candidate, Training
from fpcnum.selection.candidates import FOR_CENSORED_CELLS
from fpcnum.solvers.options import Options
from fpcnum.solvers.run import Monitor

CENSORED_ROUNDS = 5  # Each about halves the error of the start.
STEPS_IN_A_ROUND = 12  # The next round moves the values again, so a fit need not settle.


class Widened(NamedTuple):
    """The `dataset` of a table's cells; the moments of any cells `beyond` limits, and their `estimator`."""

    dataset: Dataset
    beyond: Moments | None = None
    estimator: Candidate | None = None


def widened(dataset: Dataset, options: Options, monitor: Monitor) -> Widened:
    """Add the indicators, and move censored cells to their expected values by EM."""
    cells = dataset.table()
    wide = dataset.with_cells(cells)
    if dataset.schema.censored is None:
        return Widened(wide)
    censored = dataset.schema.censored.in_units(dataset.scale)
    without = cells.copy()
    without[censored.cells] = np.nan
    beyond = Moments(cells[censored.cells], censored.limits**2)
    options = Options(options.rng, tol=options.tol)
    estimator = next(each for each in FOR_CENSORED_CELLS if each.obstacle(wide, options) is None)
    for _ in range(CENSORED_ROUNDS):
        try:
            member = _rough_fit(estimator, wide, options, monitor)
            beyond = Space.of(wide).beyond(censored, member.in_rows(DenseRows(without)), member.scale)
        except np.linalg.LinAlgError:
            break
        cells[censored.cells] = beyond.mean
        wide = dataset.with_cells(cells)
        if monitor.stop_reason:
            break
    return Widened(wide, beyond, estimator)


def _rough_fit(candidate: Candidate, dataset: Dataset, options: Options, monitor: Monitor) -> Member:
    train = Training(dataset, dataset.operator, options, dataset.features, is_fold=True, in_table=True)
    fitter = candidate.start(train, None)
    for _ in range(STEPS_IN_A_ROUND):
        fitter.step()
        if monitor.record("bayes", fitter.rank, fitter.residual, form="censored cells") or fitter.done:
            break
    fit = fitter.table_fit(train)
    assert fit.model is not None
    return Member(fit.scale, fit.model, fit.unit)


def widened_start(start: LowRank, dataset: Dataset) -> LowRank:
    """Return an estimate of the numbers beside the indicators, whose gaps get their means."""
    numbers = dataset.number_count
    if numbers == dataset.shape[1]:
        return start
    indicators = dense(dataset.operator.entries, dataset.scale)[:, numbers:]
    indicators = np.where(np.isnan(indicators), dataset.columns.mean[numbers:], indicators)
    right = np.zeros((dataset.shape[1], start.rank + indicators.shape[1]))
    right[:numbers, : start.rank] = start.V
    right[numbers:, start.rank :] = np.eye(indicators.shape[1])
    return LowRank.from_factors(np.hstack([start.U * start.s, indicators]), right)
