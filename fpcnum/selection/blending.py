"""Fitting the candidates that have weight to all of a table's rows, and joining them into one model."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fpcnum.data.dataset import Dataset
from fpcnum.data.levels import NEGLIGIBLE, moments
from fpcnum.linalg.lines import Pair
from fpcnum.models.blend.model import BlendedTable
from fpcnum.models.blend.rows import Blend, Member
from fpcnum.models.blend.space import Space, averaged
from fpcnum.models.model import Moments
from fpcnum.models.protocols import Candidate, TableFit, Training, model_as_table_fit
from fpcnum.selection.final import Final, fit_all
from fpcnum.selection.gaps import RUN_CLASSES, Shape
from fpcnum.selection.stacking import Part, Stack, checked
from fpcnum.selection.weights import Widening
from fpcnum.solvers.run import Monitor

# The smoother has at least this weight, so that it fills a cell whose own parts fail, or come after a stop.
TRACE = 1e-9


class Weighing(NamedTuple):
    """The parts of a blend, with `weights` for gaps that have neighbours and `row_weights` for all others.

    Each has its calibration. `typical` is each column's variance at its values, and the `shares` are the
    parts' mean weights. The part at `smoother` estimates the observed cells, and that at `best` does best.
    The smoother knows no neighbours or groups, and has only this much `say` in each column against the value.
    Any `baseline` alone fills the gaps between two values of a series.
    """

    parts: list[Part]
    weights: np.ndarray
    calibration: Widening
    row_weights: np.ndarray
    row_calibration: Widening
    typical: np.ndarray
    shares: np.ndarray
    smoother: int
    best: int
    say: np.ndarray | None = None
    baseline: int | None = None

    @classmethod
    def of(cls, stack: Stack, of_censored: Candidate | None) -> tuple["Weighing", np.ndarray]:
        """Weigh a stack's parts. Also return the blend's answers for the judge.

        The smoother estimates censored cells in new rows. So it is the candidate that did so in these.
        """
        row_mix = stack.mix(in_time=False)
        mix = row_mix if stack.judge.dataset.order is None else stack.mix(in_time=True)
        losses = stack.losses()
        smooths = [
            of_censored is not None and part.candidate.name == of_censored.name for part in stack.parts
        ]
        if not any(smooths):
            smooths = [part.candidate.smooths for part in stack.parts]
        weighing = cls(
            parts=stack.parts,
            weights=mix.weights,
            calibration=mix.calibration,
            row_weights=row_mix.weights[:, 0],
            row_calibration=row_mix.calibration,
            typical=stack.typical(row_mix.estimates),
            shares=stack.shares(mix),
            smoother=int(np.argmin(np.where(smooths, losses, np.inf))),
            best=int(np.argmin(losses)),
            baseline=mix.baseline,
        )
        if stack.judge.dataset.order is not None or stack.judge.dataset.groupings:
            alone = stack.typical(stack.parts[weighing.smoother].moments.mean)
            weighing = weighing._replace(
                say=np.minimum(stack.typical(mix.estimates) / (alone + NEGLIGIBLE), 1)
            )
        return weighing, stack.answers(mix.estimates)

    @classmethod
    def alone(cls, candidate: Candidate, train: Training) -> "Weighing":
        """Give all the weight to one candidate, where nothing could be held out or scored."""
        width = train.dataset.shape[1]
        part = Part(candidate, None, Moments(np.zeros(0), np.zeros(0)))
        calibration = Widening(np.ones(width), 0.0)
        _, units = moments(train.dataset.sizes.forward(train.table))
        weights = np.ones((1, len(RUN_CLASSES) + 1, width))
        return cls([part], weights, calibration, weights[:, 0], calibration, units**2, np.ones(1), 0, 0)


class Blended(NamedTuple):
    """A blend's `model`, its `estimate` of the numbers and the indicators, and each candidate's share."""

    model: BlendedTable
    estimate: np.ndarray
    shares: dict[str, float]


class Blender:
    """Joins the parts of a `weighing` on all the rows. The `leader` has been fitted to them already."""

    def __init__(
        self, weighing: Weighing, train: Training, leader: Final, monitor: Monitor, method: str
    ) -> None:
        self.weighing = weighing
        self.train = train
        self.dataset: Dataset = train.dataset
        self.leader = leader
        self.monitor = monitor
        self.method = method
        self.space = Space.of(self.dataset)
        gaps = np.isnan(train.table)
        self.cells = np.nonzero(gaps)
        self.shape = Shape.of(gaps, train.order, self.cells)
        self.has_neighbours = np.isfinite(self.shape.reach)
        self.row_weights = weighing.row_weights.copy()
        self.members: dict[int, Member] = {}
        self.joined: list[int] = []
        self.smoother = weighing.smoother
        self.smooth = np.zeros(0)

    def blended(self, beyond: Moments | None) -> Blended:
        """Return the blend, given the moments of any cells `beyond` their limits."""
        weighing = self.weighing
        _, cols = self.cells
        self.train.operator.unload()  # The fits ahead read the dense table.
        gaps = averaged(self._weighted_parts())
        inflation = weighing.row_calibration.inflation
        factors = np.where(
            self.has_neighbours, weighing.calibration.factors(self.shape, cols), inflation[cols]
        )
        gaps = gaps._replace(variance=gaps.variance * factors)

        kept = sorted(self.members, key=lambda k: k != self.smoother)
        members = [self.members[k] for k in kept]
        relations = self.dataset.relations
        blend = Blend(self.space, members, self.row_weights[kept], inflation, weighing.typical, relations)
        censored = self.dataset.schema.censored if beyond is not None else None
        if weighing.say is not None:
            self.smooth = self.train.table + weighing.say * (self.smooth - self.train.table)
        cells: Pair = blend.finished(self.train.table, self.smooth, gaps, censored, beyond)
        categories = self.dataset.schema.categories if self.dataset.widened else []
        model = BlendedTable.of(cells, self.dataset.scale, blend, categories)
        return Blended(model, cells[0], self._shares())

    def _shares(self) -> dict[str, float]:
        shares = self.weighing.shares + TRACE * (np.arange(len(self.weighing.parts)) == self.smoother)
        named: dict[str, float] = {}
        for k in self.joined:
            name = self.weighing.parts[k].candidate.name
            named[name] = named.get(name, 0.0) + round(shares[k] / shares[self.joined].sum(), 6)
        return named

    def _weighted_parts(self) -> Iterator[tuple[np.ndarray, Moments]]:
        """Yield each part's weights and moments in the gaps, holding only one part's table at a time."""
        weighing = self.weighing
        for k, part in enumerate(weighing.parts):
            is_needed = k in (
                weighing.smoother,
                weighing.best,
                weighing.baseline,
            ) or self._knows_the_unobserved(k)
            has_weight = weighing.weights[k].any() or weighing.row_weights[k].any()
            is_at_hand = part.candidate is self.leader.candidate
            # After a stop, only what is at hand or needed is joined, each for the cost of one step.
            if not (is_needed or is_at_hand or (has_weight and not self.monitor.stop_reason)):
                continue
            fit = self._fit(part)
            if fit is None and k == self.smoother:
                fit = model_as_table_fit(self.leader.fitter.model(), self.train)
            if fit is not None and (is_needed or has_weight):
                yield self._joined(k, fit)
            del fit
            if not self._wants_fills_after(k):
                self.train.fills.clear()

    def _wants_fills_after(self, k: int) -> bool:
        """Tell whether a later part will start from a filled table, as those do that repeat its values."""
        weighing = self.weighing
        later = range(k + 1, len(weighing.parts))
        return any(not weighing.parts[j].candidate.smooths for j in later)

    def _fit(self, part: Part) -> TableFit | None:
        try:
            final = self.leader
            if part.candidate is not final.candidate:
                final = fit_all(part.candidate, self.train, part.state, self.monitor, self.method)
            return checked(final.fitter.table_fit(self.train), self.train)
        except np.linalg.LinAlgError:
            return None

    def _joined(self, k: int, fit: TableFit) -> tuple[np.ndarray, Moments]:
        rows, cols = self.cells
        self.joined.append(k)
        if k == self.smoother:
            self.row_weights[k] = np.maximum(self.row_weights[k], TRACE)
            self.smooth = fit.scale.back(fit.moments.mean, np.arange(self.dataset.shape[1]))
        if fit.model is not None and self.row_weights[k].any():
            self.members[k] = Member(fit.scale, fit.model, fit.unit)
        in_time = self.weighing.weights[k, self.shape.classes, cols]
        if self.weighing.baseline is not None:
            in_time[~self.shape.one_sided & (cols < self.dataset.number_count)] = k == self.weighing.baseline
        weights = np.where(self.has_neighbours, in_time, self.row_weights[k, cols])
        if k == self.smoother:
            weights = np.maximum(weights, TRACE)
        if self._knows_the_unobserved(k):
            weights = np.where(self._has_only_features(rows, cols), 1 / TRACE, weights)
        return weights, self.space.carried(fit.moments, fit.scale, self.cells)

    def _knows_the_unobserved(self, k: int) -> bool:
        """Tell whether it is the best part that has a use for features, and some lines have nothing else."""
        if not self.dataset.has_lines_with_only_features:
            return False
        parts = self.weighing.parts
        users = [j for j, part in enumerate(parts) if part.candidate.uses_features]
        return bool(users) and k == max(users, key=lambda j: self.weighing.shares[j])

    def _has_only_features(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        """Mark the gaps in lines that have features, but neither entries nor neighbours in time."""
        features = self.dataset.features
        operator = self.dataset.operator
        marks = np.zeros(len(rows), bool)
        if features.rows is not None:
            marks |= operator.rows.counts[rows] == 0
        if features.cols is not None:
            marks |= self.dataset.columns.counts[cols] == 0
        return marks if self.train.order is None else marks & ~self.has_neighbours
