"""The race's last step on a table: weights for the candidates, from their misses of the held-out cells."""

from typing import NamedTuple

import numpy as np

from fpcnum.data.levels import ROUNDING, moments
from fpcnum.data.stamps import clock_columns
from fpcnum.models.blend.space import Space, averaged
from fpcnum.models.model import Moments
from fpcnum.models.protocols import Candidate, TableFit, Training
from fpcnum.selection.gaps import RUN_CLASSES, Shape
from fpcnum.selection.race import Entry
from fpcnum.selection.squared_error import SquaredError
from fpcnum.selection.weights import Widening, stacked
from fpcnum.solvers.run import State

STRETCHES = 16  # Held-out cells are halved in so many stretches, which keeps most runs whole.
# A gain of this share of interpolation's squared error counts even if it lies in too few cells to be sure.
# So does one of so many cells' worth, which is more than weights that were fitted to chance would cost.
LARGE_GAIN, CELLS_WORTH = 0.1, 25
RUNS_MATTER = 0.25  # From this mean class of the held-out runs on, a lone model's error bars are too narrow.


class Part(NamedTuple):
    """A candidate, the state that it reached, and its held-out cells' `moments`, in the blend's space."""

    candidate: Candidate
    state: State | None
    moments: Moments


class Stacked(NamedTuple):
    """Weights by part, class of run and column; the error bars' factors; the held-out cells' estimates.

    Any `baseline` is the part that alone fills the gaps between two values of a series.
    """

    weights: np.ndarray
    calibration: Widening
    estimates: np.ndarray
    baseline: int | None


class Stack:
    """What the candidates made of a judge's held-out cells."""

    def __init__(self, judge: SquaredError) -> None:
        dataset = judge.dataset
        self.judge = judge
        self.space = Space.of(dataset)
        self.parts: list[Part] = []
        self.width = dataset.shape[1]
        self.truth = self.space.logs.forward(judge.values, judge.cols)
        if not judge.trainings:
            return
        shapes, determined = [], []
        for train, held in zip(judge.trainings, judge.held, strict=True):
            cells = held.rows, held.cols
            shapes.append(Shape.of(np.isnan(train.table), train.order, cells))
            if dataset.relations is None:
                determined.append(np.zeros(len(held.rows), bool))
            else:
                determined.append(dataset.relations.determined(train.table)[cells])
        self.shape = Shape(*map(np.concatenate, zip(*shapes, strict=True)))
        # A cell that follows from an exact relation or a lookup will be right whatever the weights are.
        self.determined = np.concatenate(determined) | np.isin(judge.cols, dataset.looked_up_columns)
        self.telling = ~self.determined if not self.determined.all() else self.determined
        _, self.units = moments(self.space.logs.forward(judge.trainings[0].table))

    @property
    def has_runs(self) -> bool:
        """Whether gaps come in runs, for which only a blend's error bars are calibrated."""
        return bool(self.parts) and bool(self.shape.classes.mean() > RUNS_MATTER)

    def add(self, entry: Entry) -> bool:
        """Take in a trial's fits of the folds. Return whether they were sound."""
        folds = zip(entry.trial.fitters, self.judge.trainings, self.judge.held, strict=True)
        found = []
        try:
            for fitter, train, held in folds:
                fit = checked(fitter.table_fit(train), train)
                found.append(self.space.carried(fit.moments, fit.scale, (held.rows, held.cols)))
        except np.linalg.LinAlgError:
            return False
        joined = Moments(*map(np.concatenate, zip(*found, strict=True)))
        self.parts.append(Part(entry.candidate, entry.state, joined))
        return True

    def losses(self) -> np.ndarray:
        """Return each part's mean squared miss, in which all the columns have a like say."""
        return np.array([np.mean(self._errors(part.moments.mean)[self.telling] ** 2) for part in self.parts])

    def _errors(self, estimates: np.ndarray) -> np.ndarray:
        return (estimates - self.truth) * self.judge.roots / self.units[self.judge.cols]

    def mix(self, *, in_time: bool) -> Stacked:
        """Blend the parts; unless it is `in_time`, only those that need no neighbours.

        Each half of the cells is estimated with the other half's weights, so that the score is fair.
        """
        allowed = np.array([in_time or not part.candidate.needs_neighbours for part in self.parts])
        found = [part.moments for part, is_allowed in zip(self.parts, allowed, strict=True) if is_allowed]
        cols = self.judge.cols
        linked = np.isfinite(self.shape.reach) & in_time
        classes = np.where(linked, self.shape.classes, 0)
        reach = np.where(linked, self.shape.reach, 1)
        shares = 1 / self.shape.length  # A run's cells miss alike, and together count as one.
        groups = classes * self.width + cols
        errors = np.array([self._errors(each.mean) for each in found])

        def weights_from(cells: np.ndarray) -> np.ndarray:
            return stacked(errors[:, cells], shares[cells], groups[cells], self.width)

        odd = np.arange(len(cols)) * STRETCHES // len(cols) % 2 == 1
        from_odd = weights_from(odd & self.telling)[:, classes, cols]
        from_even = weights_from(~odd & self.telling)[:, classes, cols]
        blend = averaged(zip(np.where(odd, from_even, from_odd), found, strict=True))

        weights = np.zeros((len(self.parts), len(RUN_CLASSES) + 1, self.width))
        weights[allowed] = weights_from(self.telling)
        is_inner = linked & ~self.shape.one_sided & (cols < self.judge.dataset.number_count)
        baseline = self._unbeaten_baseline(blend.mean, is_inner & self.telling)
        if baseline is not None:
            blend = Moments(*np.where(is_inner, self.parts[baseline].moments, blend))

        misses = np.abs(blend.mean - self.truth) * self.judge.roots / (np.sqrt(blend.variance) + ROUNDING)
        telling = self.telling
        # Only numbers have error bars, and the misses of indicators and clocks are of quite another shape.
        dataset = self.judge.dataset
        own = telling & (cols < dataset.number_count) & ~np.isin(cols, clock_columns(dataset.stamps))
        own = own if own.any() else telling
        calibration = Widening.of(misses[own], shares[own], reach[own], cols[own], self.width)
        return Stacked(weights, calibration, np.where(self.determined, self.truth, blend.mean), baseline)

    def _unbeaten_baseline(self, estimates: np.ndarray, cells: np.ndarray) -> int | None:
        """Return the best part that only joins neighbours, unless another, or the `estimates`, beat it.

        On a random walk nothing can, and weights that were fitted to chance would only add to its error.
        """
        baselines = [k for k, part in enumerate(self.parts) if part.candidate.is_baseline_in_time]
        if not baselines or not cells.any():
            return None
        answers = [*(part.moments.mean for part in self.parts), estimates]
        squares = [self._errors(each)[cells] ** 2 for each in answers]
        best = min(baselines, key=lambda k: squares[k].sum())
        gains = squares[best] - min(squares, key=np.sum)
        enough = min(LARGE_GAIN * squares[best].sum(), CELLS_WORTH * squares[best].mean())
        is_beaten = self.judge.margin(gains) > 0 or gains.sum() > enough
        return None if is_beaten else best

    def answers(self, estimates: np.ndarray) -> np.ndarray:
        """Return estimates in the blend's space as the judge takes them."""
        return self.space.logs.back(estimates, self.judge.cols)

    def shares(self, mix: Stacked) -> np.ndarray:
        """Return each part's mean weight over the held-out cells."""
        classes = np.where(np.isfinite(self.shape.reach), self.shape.classes, 0)
        weights = mix.weights[:, classes, self.judge.cols]
        if mix.baseline is not None:
            is_inner = ~self.shape.one_sided & (self.judge.cols < self.judge.dataset.number_count)
            weights[:, is_inner] = np.eye(len(self.parts))[:, [mix.baseline]]
        return weights.mean(axis=1)

    def typical(self, estimates: np.ndarray) -> np.ndarray:
        """Return the mean square of each column's misses; where it has none, that of all."""
        cols = self.judge.cols
        squares = (estimates - self.truth) ** 2
        counts = np.bincount(cols, minlength=self.width)
        own = np.bincount(cols, squares, self.width) / np.maximum(counts, 1)
        return np.where(counts, own, squares.mean())


def checked(fit: TableFit, train: Training) -> TableFit:
    """Return a fit unless it has diverged. The first on each scale is kept, as a start for later ones."""
    if not np.isfinite(fit.moments.mean.sum() + fit.moments.variance.sum()):
        raise np.linalg.LinAlgError("the fit has diverged")
    if fit.model is not None and fit.scale not in train.fills:
        values = fit.scale.forward(train.table)
        train.fills[fit.scale] = np.where(np.isnan(values), fit.moments.mean, values)
    return fit
