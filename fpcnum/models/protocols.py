"""How a model enters the race: as a `Candidate` that starts a `Fitter`, or as a `Solver`.

A new candidate needs `name`, `obstacle` and `start`, and its fitter `step`, `done` and `model`. All else has
a default.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from fpcnum.data.calibration import Calibration
from fpcnum.data.dataset import Dataset
from fpcnum.data.features import Features
from fpcnum.data.order import Order
from fpcnum.data.ranges import Ranges
from fpcnum.data.scales import Scale
from fpcnum.data.timeline import FOR_EVER, Timeline
from fpcnum.linalg.factored import LowRank
from fpcnum.linalg.gaussian import dense
from fpcnum.linalg.lines import cached
from fpcnum.linalg.sampling import Sampling
from fpcnum.linalg.scores import Scores
from fpcnum.models.model import FactorModel, Model, Moments, RowModel
from fpcnum.solvers.exact.problem import Watch
from fpcnum.solvers.options import Options
from fpcnum.solvers.run import Monitor, Solution, State


@dataclass(eq=False)
class Training:
    """The entries that one fitter gets: all of a `dataset`'s, or a fold of it or of some of its `rows`.

    The `options` hold any point to start from. `features` and `order` are those of these rows. It is
    `in_table` if the race may end in a blend; `fills` then keeps the first filled table on each scale.

    A fold for ranking keeps its held-out entries, to spare a copy: they are at the `hidden` places, and must
    get no weight. There a fitter may tune itself by asking for its held-out `loss`, which is that of
    all the rankings together once it `is_in_the_mix`. Events may have a `timeline`, which ends where the fold
    does, and on which popularity has a `half_life`.
    """

    dataset: Dataset
    operator: Sampling
    options: Options
    features: Features
    is_fold: bool = False
    rows: np.ndarray | None = None
    in_table: bool = False
    order: Order | None = None
    fills: dict[Scale, np.ndarray] = field(default_factory=dict)
    hidden: np.ndarray | None = None
    loss: Callable[["Fitter"], float | None] | None = None
    is_in_the_mix: bool = False
    timeline: Timeline | None = None
    half_life: float = FOR_EVER

    @cached
    def table(self) -> np.ndarray:
        """The entries in the operator's units, with NaN in the gaps."""
        return dense(self.operator.entries, self.operator.scale)

    def filled(self, scale: Scale) -> np.ndarray:
        """Return the table on that scale, with earlier estimates in its gaps, for a fitter to start from."""
        if scale in self.fills:
            return self.fills[scale]
        table = self.table
        if self.dataset.as_given in self.fills:
            guess = self.fills[self.dataset.as_given]
        else:
            guess = np.where(np.isnan(table), self.dataset.columns.mean, table)
        # An estimate beyond a column's values may have no place on the scale.
        low, high = np.fmin.reduce(table), np.fmax.reduce(table)
        return scale.forward(np.fmin(np.fmax(guess, low), high))


class TableFit(NamedTuple):
    """A fitter's `moments` of all the cells of its table, on a `scale`.

    Its `model`, if it has one for new rows, reads that scale in that `unit`.
    """

    moments: Moments
    scale: Scale
    model: RowModel | None = None
    unit: float = 1.0


class Fitter(ABC):
    """A fit under way. Each `step` improves it, and is short, since a stop waits for its end."""

    done = False
    unsteady = False  # Whether the estimate is worse for now, on the way to a better one.
    rank = 0
    residual = 1.0  # Relative to the size of the values; for the history.
    parameters = 0.0  # How many unknowns the rows share, which more rows would estimate better.

    @abstractmethod
    def step(self) -> None:
        """Improve the fit. A numerical failure raises `numpy.linalg.LinAlgError`."""

    @abstractmethod
    def model(self) -> Model:
        """Return the fit so far, even before any step."""

    def state(self) -> State:
        """Return what `Candidate.start` needs to go on, on these entries or on more. It holds no rows."""
        return {}

    def handover(self, count: int) -> State:
        """Return what changes in the `state` for a fit that goes on at once, on so many entries."""
        return {}

    def predict(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        """Return the estimate in some gaps, if there is a quicker way than by the `model`."""
        return self.model().predict(rows, cols)

    def scores(self, rows: np.ndarray) -> Scores:
        """Return what ranks the columns in those rows, if there is a quicker way than by the `model`."""
        return self.model().scores(rows)

    def tuning(self, model: Model) -> State:
        """Return what a later fit needs to go on from this one's `model`: see `Candidate.carried`."""
        return self.state()

    def table_fit(self, train: Training) -> TableFit:
        """Return what a blend needs, given the entries that it was started on."""
        return model_as_table_fit(self.model(), train)

    def words(self) -> str | None:
        """Describe the fit, if there is more to say than the candidate's name."""
        return None


def model_as_table_fit(model: Model, train: Training) -> TableFit:
    """Return what a blend needs of a model of the entries as they are."""
    unit = train.operator.scale
    return TableFit(model.cells(unit), train.dataset.as_given, model.for_new_rows(), unit)


class Entrant(ABC):
    """A line in the table of candidates: its `name`, and the `methods` of `complete` that call on it."""

    name: str
    methods: tuple[str, ...] = ("auto", "bayes")
    link: str | None = None  # It runs only if this is the caller's.

    @abstractmethod
    def obstacle(self, dataset: Dataset, options: Options) -> str | None:
        """Return why it does not suit the data or the options, in words for the user; or None if it does."""


class Candidate(Entrant):
    """A model that is judged on held-out entries."""

    # It gets so many steps, and more while its loss is heading for the leader's. With None it takes all the
    # steps that it wants, and is scored only then.
    budget: int | None = 8
    most_steps = 500  # Well-posed fits settle in tens of steps, and nearly exact ones in a few hundred.
    most_trial_steps = 500  # The same, on the folds.
    is_full_rank = False
    only_blends = False  # Whether it needs a dense table, and can win only as a part of a blend.
    smooths = True  # Whether it also estimates the observed cells, rather than repeating them.
    needs_neighbours = False  # Whether a row's estimates depend on the rows around it.
    is_baseline_in_time = False  # Whether it fills a series alone unless a blend is clearly better.
    takes_a_start = False  # Of those that do, only the one that `continues` an earlier estimate runs.
    uses_weights = False
    uses_features = False
    share_per_step = 0.025  # An update takes a step for each such share of new entries.

    @abstractmethod
    def start(self, train: Training, state: State | None) -> Fitter:
        """Return a fit of those entries, which goes on from any `state` of an earlier one."""

    def continues(self, start: LowRank, dataset: Dataset, options: Options) -> bool:
        """Tell whether it is the one to go on from an earlier estimate, as ``train.options.start``."""
        return False

    def carried(self, tuning: State, rows: np.ndarray, cols: np.ndarray) -> State | None:
        """Return an earlier fit's `tuning` as a state, if it can be one for lines that were at those places.

        A line at -1 is new.
        """
        return None


class Standing(NamedTuple):
    """How a candidate fared, as `Completion.candidates` shows it."""

    name: str
    held_out_error: float = np.nan
    weight: float = 0.0
    skipped: str | None = None


class Outliers(NamedTuple):
    """The entries that are taken to be wrong."""

    rows: np.ndarray
    cols: np.ndarray
    values: np.ndarray


class Linked(NamedTuple):
    """Whether neighbours, categories or features say more of empty rows, or columns, than the prior does."""

    rows: bool = False
    cols: bool = False


@dataclass
class Outcome:
    """A model with its verdict. `advice` says, when it has not converged, what happened and what to try."""

    model: Model
    method: str
    stop_reason: str
    advice: str = ""
    details: dict[str, Any] = field(default_factory=dict)
    is_exact: bool = False  # Whether it fits the entries, so that its details say which lines they determine.
    linked: Linked = field(default_factory=Linked)
    outliers: Outliers | None = None
    related_columns: list[int] = field(default_factory=list)  # Those in an exact relation that it keeps.
    ranges: Ranges | None = None
    standings: tuple[Standing, ...] = ()
    svd: LowRank | None = None  # That of the matrix of low rank, if that is not the model's own.
    has_own_draws: bool = True  # Whether the model can be drawn from without the rows that it was fitted to.
    calibration: Calibration | None = None
    tuning: State | None = None  # What a fit of a few more entries can go on from.
    hint: str = ""  # What to know of the answer even if it has converged.

    @classmethod
    def of(cls, solution: Solution) -> "Outcome":
        """Return the outcome of a solver, whose solution has its own verdict."""
        estimate = solution.estimate
        model = FactorModel.from_factors(estimate.factors, estimate.noise, estimate.scale, estimate.sides)
        verdict = solution.method, solution.stop_reason, solution.advice
        return cls(model, *verdict, solution.details, solution.is_exact, hint=solution.hint)

    @property
    def converged(self) -> bool:
        """Whether the evidence for the answer is complete."""
        return self.stop_reason == "tolerance"


class Lead(NamedTuple):
    """The race's leader so far: its rank, its error over the mean's, and a way to get its `estimate`."""

    rank: int
    error: float
    is_of_use: bool
    estimate: Callable[[], LowRank | None]


class Solver(Entrant):
    """A method that needs all the entries, so that none can be held out, and that brings its own verdict."""

    @abstractmethod
    def start(self, dataset: Dataset, options: Options, monitor: Monitor, watch: Watch) -> "Search":
        """Return its search, which has not begun. The `watch` may call it off on seeing a fit."""


class Search(ABC):
    """A solver's work on one dataset. An outcome from it ends the race."""

    shortfall = ""  # Why it has had no outcome.
    has_met_noise = False  # Whether its last fit is so clearly the signal that `lent_start` will give it.
    has_left_only_noise = False  # Whether, moreover, its residual shows that no component is missing.

    @abstractmethod
    def attempt(self) -> Outcome | None:
        """Solve. It gives None only if the method has candidates to fall back on."""

    def attempt_from(self, lead: Lead) -> Outcome | None:
        """Try once more, if the race's leader suggests that it is worth it."""
        return None

    def lent_start(self, lead: Lead) -> LowRank | None:
        """Return its best fit, if a candidate should go on from that."""
        return None
