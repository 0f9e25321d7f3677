"""Low-rank factors as a candidate."""

import dataclasses
from functools import partial

import numpy as np

from fpcnum.data.dataset import Dataset
from fpcnum.linalg.factored import LowRank
from fpcnum.models.adapters import On, OnScale, rank_obstacle, table_obstacle, upright
from fpcnum.models.factors.model import FactorPosterior
from fpcnum.models.factors.patterned import ENTRY_COMPONENTS
from fpcnum.models.factors.variational import Variational
from fpcnum.models.protocols import Candidate, Fitter, Training
from fpcnum.solvers.options import Options
from fpcnum.solvers.run import State


class Factors(Candidate):
    """Factors of the entries as they are; if `rescaled`, with each column in its own deviations."""

    takes_a_start = True
    uses_weights = True
    uses_features = True

    def __init__(self, *, rescaled: bool) -> None:
        self.rescaled = rescaled
        self.name = "rescaled factors" if rescaled else "factors"

    def obstacle(self, dataset: Dataset, options: Options) -> str | None:
        """Leave unlike columns to the rescaled fit, and like ones to the plain; in doubt, try both."""
        lines = dataset.upright
        if self.rescaled:
            return None if lines.spreads_differ else "the columns are alike in spread"
        if lines.spreads_differ and (lines.has_unlike_columns or _may_have_full_rank(lines, options)):
            return "the columns are in different units"
        return None

    def continues(self, start: LowRank, dataset: Dataset, options: Options) -> bool:
        """Go on from any estimate, in the columns' own deviations if their units differ."""
        return self.rescaled == dataset.upright.units_differ

    def start(self, train: Training, state: State | None) -> Fitter:
        """Return the variational fit."""
        return upright(partial(FactorFitter.of, state=state, rescaled=self.rescaled), train)

    def carried(self, tuning: State, rows: np.ndarray, cols: np.ndarray) -> State:
        """Give new columns their prior."""
        return carried_columns(tuning, cols)


def carried_columns(state: State, cols: np.ndarray) -> State:
    """Return the state of a variational fit for columns that were at those places, or at -1 are new."""
    _, (centre, _) = state["centres"]
    _, covariance = state["covariances"]
    of_a_new_column = {
        "units": np.exp(np.log(state["units"]).mean()),
        "mean": centre,
        "variance": np.diag(covariance),
        "share": 1,
        "noise": 1,
        "basis": 0,
    }
    carried = dict(state)
    for name in of_a_new_column.keys() & state.keys():
        carried[name] = state[name][cols]
        carried[name][cols < 0] = of_a_new_column[name]
    return carried


class FactorsOfPowers(Candidate):
    """Factors of a skewed table's logarithms or roots."""

    name = "factors" + On.POWERS.value
    most_steps = 100  # A part of a blend need not settle to the last digit.
    most_trial_steps = 32  # Four budgets show its weight, even if the folds go on trying further components.
    only_blends = True
    uses_weights = True
    uses_features = True

    def obstacle(self, dataset: Dataset, options: Options) -> str | None:
        """Leave columns in different units, which are seldom of low rank, to a covariance if one can do."""
        obstacle = table_obstacle(dataset, options) or On.POWERS.obstacle(dataset)
        if obstacle or dataset.has_weights or dataset.features.are_given:
            return obstacle
        if dataset.upright.has_covariance and not dataset.powers_are_in_one_unit:
            return "the columns are in different units, which a full covariance suits better"
        return None

    def start(self, train: Training, state: State | None) -> Fitter:
        """Return the variational fit on that scale."""
        rescaled = not train.dataset.powers_are_in_one_unit
        start = partial(FactorFitter.of, state=state, rescaled=rescaled, may_be_patterned=False)
        return OnScale(start, train, train.dataset.powers)


def _may_have_full_rank(dataset: Dataset, options: Options) -> bool:
    return dataset.is_narrow and not rank_obstacle(dataset, options)


class FactorFitter(Fitter):
    """A variational fit, seen as the race sees every fit."""

    def __init__(self, fit: Variational, unit: float, rescaled_lines: str = "") -> None:
        self.fit = fit
        self.unit = unit
        self.rescaled_lines = rescaled_lines
        self._follow()

    @classmethod
    def of(
        cls, train: Training, state: State | None, *, rescaled: bool, may_be_patterned: bool = True
    ) -> "FactorFitter":
        """Start a fit of those entries."""
        dataset = train.dataset
        options = dataclasses.replace(train.options, resume=state)
        # The pattern adds components of its own, so it needs a free rank.
        has_free_rank = options.rank is None and options.max_rank is None
        # If an earlier fit has followed the pattern, its state says so, and nothing need be looked for.
        may_seek_a_pattern = may_be_patterned and not rescaled and has_free_rank and options.earlier is None
        patterned = may_seek_a_pattern and dataset.is_patterned
        if train.is_fold and options.start is None and _may_have_full_rank(dataset, options):
            # Any wider fit would lose to the full covariance, so the race does not wait for it.
            options = dataclasses.replace(options, max_rank=dataset.shape[1] // 2)
        fit = Variational(
            train.operator, options, scaled=rescaled, features=train.features, patterned=patterned
        )
        lines = "rows" if dataset.turned else "columns"
        return cls(fit, train.operator.scale, lines if rescaled else "")

    def step(self) -> None:
        """Sweep over the rows and the columns."""
        self.fit.sweep()
        self._follow()

    def _follow(self) -> None:
        self.done = self.fit.done
        self.unsteady = self.fit.unsteady
        self.rank = self.fit.rank
        self.residual = self.fit.residual
        self.parameters = self.fit.parameters

    def predict(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        """Return the last sweep's estimates."""
        return self.fit.predict(rows, cols) * self.unit

    def state(self) -> State:
        """Return the column side and the hyperparameters."""
        return self.fit.state()

    def handover(self, count: int) -> State:
        """Reopen the search for the width, if so many entries may support more components."""
        return self.fit.reopened(count)

    def model(self) -> FactorPosterior:
        """Return the posterior."""
        return self.fit.model()

    def words(self) -> str:
        """Give the rank, and what the priors follow."""
        uses_pattern = "basis" in self.fit.state()
        rank = self.fit.rank + (ENTRY_COMPONENTS if uses_pattern else 0)
        words = f"factors of rank {rank}"
        if self.rescaled_lines:
            words += f", with {self.rescaled_lines} rescaled"
        sources = []
        if uses_pattern:
            sources.append("the pattern of entries")
        if self.fit.features.are_given:
            sources.append("the features")
        if sources:
            words += f", whose priors follow {' and '.join(sources)}"
        return words
