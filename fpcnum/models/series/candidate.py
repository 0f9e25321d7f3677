"""The models in time as candidates. None of them has a use for weights or features."""

from abc import abstractmethod
from collections.abc import Callable
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from fpcnum.data.dataset import Dataset, is_narrow
from fpcnum.data.order import SHORTEST, Order
from fpcnum.data.scales import Scale
from fpcnum.linalg.chain import band_starts
from fpcnum.models.adapters import CellFitter, On, table_obstacle
from fpcnum.models.model import Moments
from fpcnum.models.protocols import Candidate, Fitter, TableFit, Training
from fpcnum.models.series.autoregression import LAGS, ROUGH_SWEEPS, SWEEPS, Autoregression
from fpcnum.models.series.interpolation import about_a_course, interpolated
from fpcnum.models.series.smoothing import Smoothing
from fpcnum.models.series.unfolding import CYCLES, Unfolding
from fpcnum.solvers.options import Options
from fpcnum.solvers.run import State

MOST_SERIES = 128  # An autoregression costs the cube of their number.
LARGEST_BAND = 2**27  # It also holds so many numbers at most.
DENSE_SERIES = 0.5  # With this share observed, many values have both their lags for an autoregression.
FEW_SERIES = 4  # So many can each have a process of their own in about the time of an autoregression.
FEWEST_FOR_A_COURSE = 8  # The mean of fewer series is too rough to be taken from each.


class SeriesFit(Protocol):
    """A fit under way of a table whose columns are the series."""

    @property
    def done(self) -> bool:
        """Whether it wants no further step."""

    def step(self) -> None:
        """Improve the fit."""

    def moments(self) -> Moments:
        """Return the moments of all the cells."""


class Series(NamedTuple):
    """A training table on some scale, with time running down its rows in that `order`."""

    table: np.ndarray
    order: Order
    scale: Scale
    train: Training

    @property
    def ages(self) -> np.ndarray:
        """For each time, how many come before it in its stretch."""
        return self.order.ages


class _InTime(Candidate):
    """A model of a table's series, on some scale."""

    budget = None
    is_full_rank = True
    only_blends = True
    smooths = False
    needs_neighbours = True
    title: str

    def __init__(self, on: On) -> None:
        self.on = on
        self.name = self.title + on.value

    def obstacle(self, dataset: Dataset, options: Options) -> str | None:
        if dataset.ordered is False:
            return "ordered=False"
        obstacle = table_obstacle(dataset, options)
        if obstacle:
            return obstacle
        order = dataset.order
        if order is None:
            return "neighbouring rows, or columns, are not alike"
        m, n = dataset.shape
        length = len(order.ages)
        count = n if order.runs_down_rows else m
        series_columns = n if order.runs_down_rows else length
        if self.on is On.GIVEN and dataset.sizes.skewed[:series_columns].all():
            return "the values span orders of magnitude, and so change by factors"
        return self.on.obstacle(dataset) or self.own_obstacle(dataset, order, length, count)

    def own_obstacle(self, dataset: Dataset, order: Order, length: int, count: int) -> str | None:
        """Return why it does not suit `count` series of that `length`."""
        return None

    def start(self, train: Training, state: State | None) -> Fitter:
        assert train.order is not None
        scale = self.on.scale(train.dataset)
        series = Series(train.order.series(scale.forward(train.table)), train.order, scale, train)
        return _SeriesFitter(self.fit(series), series)

    @abstractmethod
    def fit(self, series: Series) -> SeriesFit:
        """Start the fit."""


class _SeriesFitter(CellFitter):
    def __init__(self, fit: SeriesFit, series: Series) -> None:
        super().__init__(series.train, series.scale)
        self.fit = fit
        self.order = series.order
        self.train = series.train

    def advance(self) -> None:
        self.fit.step()
        self.done = self.fit.done

    def fitted(self) -> TableFit:
        found = self.fit.moments()
        if self.order.runs_down_rows:
            rest = found
        else:  # Any indicators are no times, and keep the estimates that they had.
            filled = self.train.filled(self.scale)
            rest = Moments(filled, np.ones_like(filled))
        mean = self.order.table(found.mean, rest.mean)
        variance = self.order.table(found.variance, rest.variance)
        return TableFit(Moments(mean, variance), self.scale)


class _AtOnce:
    """A fit that has nothing to learn."""

    done = True

    def __init__(self, moments: Callable[[], Moments]) -> None:
        self._moments = moments

    def step(self) -> None:
        pass

    def moments(self) -> Moments:
        return self._moments()


class Interpolation(_InTime):
    """Straight lines between each series' own values."""

    title = "interpolation"
    is_baseline_in_time = True

    def fit(self, series: Series) -> SeriesFit:
        """Start the fit."""
        return _AtOnce(partial(interpolated, series.table, series.ages, series.order.steps()))


class CommonCourse(_InTime):
    """Interpolation about the course that many series share."""

    title = "common course"

    def own_obstacle(self, dataset: Dataset, order: Order, length: int, count: int) -> str | None:
        """Require series of one quantity: a table's rows, or columns too many to be variables."""
        if count < FEWEST_FOR_A_COURSE:
            return f"there are under {FEWEST_FOR_A_COURSE} series"
        if order.runs_down_rows and count <= length:
            return "the series are columns, and do not outnumber the times"
        return None

    def fit(self, series: Series) -> SeriesFit:
        """Start the fit."""
        return _AtOnce(partial(about_a_course, series.table, series.ages, series.order.steps()))


class Smoother(_InTime):
    """A process in continuous time for each series."""

    title = "smoothing in time"

    def own_obstacle(self, dataset: Dataset, order: Order, length: int, count: int) -> str | None:
        """Leave many values at equal steps to the other models, which are quicker and then do as well."""
        if count > MOST_SERIES:
            return f"there are over {MOST_SERIES} series"
        values = dataset.operator.count
        is_dense = values >= DENSE_SERIES * length * count
        if order.has_equal_steps and is_dense and count > FEW_SERIES:
            return f"over {FEW_SERIES} series have most of their values, at equal steps"
        return None

    def fit(self, series: Series) -> SeriesFit:
        """Start the fit."""
        order = series.order
        count = series.train.dataset.number_count if order.runs_down_rows else series.table.shape[1]
        filled = order.series(series.train.filled(series.scale))
        return Smoothing(series.table, order.steps(), filled, count)


class NeighboursInTime(_InTime):
    """A vector autoregression."""

    title = "neighbours in time"

    def own_obstacle(self, dataset: Dataset, order: Order, length: int, count: int) -> str | None:
        """Limit the number of series, and the gaps that lie near each other, in which it is dear."""
        if count > MOST_SERIES:
            return f"there are over {MOST_SERIES} series"
        if order.ages.max() < SHORTEST - 1:
            return f"no series has {SHORTEST} times"
        gaps = order.series(np.isnan(dataset.table()))
        if band_starts(gaps, LAGS)[-1] > LARGEST_BAND:
            return f"the precision of the gaps would take over {8 * LARGEST_BAND / 1e9:.0f} GB"
        return None

    def fit(self, series: Series) -> SeriesFit:
        """Start the fit."""
        filled = series.order.series(series.train.filled(series.scale))
        sweeps = ROUGH_SWEEPS if series.train.is_fold else SWEEPS
        return Autoregression(series.table, series.ages, filled, series.order.period, sweeps=sweeps)


class CovarianceOfTimes(_InTime):
    """A full covariance with each series as a row."""

    title = "covariance of the times"

    def own_obstacle(self, dataset: Dataset, order: Order, length: int, count: int) -> str | None:
        """Where the times are columns, or the table is wide, the plain covariance is this already."""
        if not order.runs_down_rows or count >= 2 * length:
            return "the full covariance is of the times already"
        if not is_narrow((count, length), dataset.operator.count):
            return "it needs more series than times, and most of their values"
        return None

    def fit(self, series: Series) -> SeriesFit:
        """Start the fit."""
        return Unfolding.of_times(series.table, series.train.options, rough=series.train.is_fold)


class Periodic(_InTime):
    """A full covariance of the cycles of a period, or of its phases."""

    def __init__(self, on: On, axis: int) -> None:
        self.axis = axis
        self.title = "cycles" if axis == CYCLES else "phases"
        super().__init__(on)

    def own_obstacle(self, dataset: Dataset, order: Order, length: int, count: int) -> str | None:
        """There must be a period, by which the table folds into a narrow one."""
        if not order.period:
            return "no period shows"
        width = -(-length // order.period) if self.axis == CYCLES else order.period
        if not is_narrow((length * count // width, width), dataset.operator.count):
            return f"with a period of {order.period}, there are too many {self.title} or gaps"
        return None

    def fit(self, series: Series) -> SeriesFit:
        """Start the fit."""
        train = series.train
        period = series.order.period
        return Unfolding.by_period(series.table, period, self.axis, train.options, rough=train.is_fold)
