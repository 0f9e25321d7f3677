"""Fitting a model of rows to another view of the entries: their transpose, or another scale."""

import dataclasses
from abc import abstractmethod
from collections.abc import Callable
from enum import Enum

import numpy as np

from fpcnum.data.dataset import FEW_COLUMNS, Dataset
from fpcnum.data.features import Features
from fpcnum.data.scales import Scale
from fpcnum.linalg.gaussian import dense, present
from fpcnum.linalg.holdout import folds
from fpcnum.linalg.sampling import Sampling
from fpcnum.models.model import DenseRows, Model
from fpcnum.models.protocols import Fitter, TableFit, Training
from fpcnum.solvers.options import Options
from fpcnum.solvers.run import State

# A model is learned from so many rows, or so many for each column. More would gain under a quarter percent.
MOST_ROWS, ROWS_PER_COLUMN = 10_000, 200
SKEWED_SHARE = 0.1  # In a wide table, fewer skewed columns do not repay a second fit of them all.

Starter = Callable[[Training], Fitter]


class On(Enum):
    """The scales on which a table may be fitted. The values end a candidate's name."""

    GIVEN = ""
    POWERS = " of logarithms or roots"
    SCORES = " of normal scores"

    def scale(self, dataset: Dataset) -> Scale:
        """Return the map to it."""
        if self is On.POWERS:
            return dataset.powers
        return dataset.scores if self is On.SCORES else dataset.as_given

    def obstacle(self, dataset: Dataset) -> str | None:
        """Return why a table is not worth fitting on it."""
        if self is On.SCORES:
            return few_columns_obstacle(dataset)
        if self is On.GIVEN:
            return None
        skewed = dataset.powers.skewed
        if not skewed.any():
            return "no column is skewed"
        if len(skewed) > FEW_COLUMNS and dataset.order is None and skewed.mean() < SKEWED_SHARE:
            return f"under {SKEWED_SHARE:.0%} of the columns are skewed"
        return None


def rank_obstacle(dataset: Dataset, options: Options) -> str | None:
    """Name the option that rules out an estimate of full rank."""
    if options.allows_full_rank(dataset.shape):
        return None
    if options.rank is not None:
        return f"its estimate has full rank, and rank={options.rank}"
    return f"its estimate has full rank, and max_rank={options.max_rank}"


def table_obstacle(dataset: Dataset, options: Options) -> str | None:
    """Return why there can be no blend, which takes a dense table and has full rank."""
    return dataset.why_no_table or rank_obstacle(dataset, options)


def few_columns_obstacle(dataset: Dataset) -> str | None:
    """Return why a table does not suit the models that are dear in its width."""
    if dataset.shape[1] > FEW_COLUMNS:
        return f"there are over {FEW_COLUMNS} columns"
    if not dataset.has_covariance:
        return "there are too few rows or entries for a covariance of the columns"
    return None


def learned_from(table: np.ndarray) -> np.ndarray | slice:
    """Return the index of enough rows to learn a model from."""
    wanted = max(MOST_ROWS, ROWS_PER_COLUMN * table.shape[1])
    if len(table) <= wanted:
        return slice(None)
    return folds(len(table), wanted, np.random.default_rng(0))[0]


def upright(start: Starter, train: Training) -> Fitter:
    """Start a model of rows on the entries, or on their transpose if the dataset's rows are its variables."""
    dataset = train.dataset
    if dataset.upright is dataset:
        return start(train)
    point = train.options.start
    options = dataclasses.replace(train.options, start=point and point.transposed())
    features = Features(train.features.cols, train.features.rows)
    operator = train.operator.transposed()
    return _Turned(
        start(Training(dataset.upright, operator, options, features, train.is_fold, in_table=train.in_table))
    )


class _Adapter(Fitter):
    """A fitter whose steps are those of an `inner` one."""

    def __init__(self, inner: Fitter) -> None:
        self.inner = inner
        self._follow()

    def step(self) -> None:
        self.inner.step()
        self._follow()

    def _follow(self) -> None:
        self.done = self.inner.done
        self.unsteady = self.inner.unsteady
        self.rank = self.inner.rank
        self.residual = self.inner.residual
        self.parameters = self.inner.parameters

    def state(self) -> State:
        return self.inner.state()

    def handover(self, count: int) -> State:
        return self.inner.handover(count)

    def words(self) -> str | None:
        return self.inner.words()


class _Turned(_Adapter):
    def model(self) -> Model:
        return self.inner.model().transposed()

    def predict(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        return self.inner.predict(cols, rows)


class OnScale(_Adapter):
    """A model of rows that is fitted to a table on another scale; if the table is tall, to some rows."""

    def __init__(self, start: Starter, train: Training, scale: Scale) -> None:
        self.scale = scale
        self.unit = train.operator.scale
        self.rows = DenseRows(scale.forward(train.table), _weights_of(train))
        # A fold must predict its own rows, and a row's features are in the model only if the row is.
        self.is_sampled = False
        learned: np.ndarray | slice = slice(None)
        if not train.is_fold and train.features.rows is None and train.dataset.upright is train.dataset:
            learned = learned_from(self.rows.table)
            self.is_sampled = not isinstance(learned, slice)
        table = self.rows.table[learned]
        entries = present(table)
        if self.rows.weights is not None:
            entries = entries._replace(weights=self.rows.weights[learned][~np.isnan(table)])
        options = dataclasses.replace(train.options, start=None)
        own = Training(
            train.dataset, Sampling(entries), options, train.features, train.is_fold, in_table=True
        )
        super().__init__(upright(start, own))

    def model(self) -> Model:
        """Refuse: on its own scale it is no model of the entries."""
        raise NotImplementedError

    def predict(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        """Return the estimate in some gaps."""
        return self.scale.back(self.inner.predict(rows, cols), cols) * self.unit

    def table_fit(self, train: Training) -> TableFit:
        """Return the moments of all the cells, on the scale."""
        model = self.inner.model()
        moments = model.in_rows(self.rows, 1.0) if self.is_sampled else model.cells(1.0)
        return TableFit(moments, self.scale, model.for_new_rows())


def _weights_of(train: Training) -> np.ndarray | None:
    entries = train.operator.entries
    return None if entries.weights is None else dense(entries._replace(values=entries.weights), 1.0)


class CellFitter(Fitter):
    """A fitter that gives the moments of a table's cells on a scale, and no model of the whole."""

    def __init__(self, train: Training, scale: Scale) -> None:
        self.scale = scale
        self.unit = train.operator.scale
        self.rank = min(train.operator.shape)
        self._fit: TableFit | None = None

    @abstractmethod
    def advance(self) -> None:
        """Take a step."""

    @abstractmethod
    def fitted(self) -> TableFit:
        """Return the fit so far."""

    def step(self) -> None:
        """Take a step."""
        self._fit = None
        self.advance()

    def model(self) -> Model:
        """Refuse: it counts only in a blend."""
        raise NotImplementedError

    def table_fit(self, train: Training | None = None) -> TableFit:
        """Return the fit so far."""
        if self._fit is None:
            self._fit = self.fitted()
        return self._fit

    def predict(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        """Return the estimate in some gaps."""
        return self.scale.back(self.table_fit().moments.mean[rows, cols], cols) * self.unit
