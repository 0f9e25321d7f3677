"""Fitting every form of a table to the folds, and what their misses say about a blend of them."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fpcnum.data.levels import NEGLIGIBLE, ROUNDING, moments
from fpcnum.data.order import Order
from fpcnum.models.blend.rows import Space, averaged
from fpcnum.models.groups.model import Moments
from fpcnum.selection.gaps import Shape
from fpcnum.selection.tables.forms import Fitted, Form, Given
from fpcnum.selection.weights import Calibration, stacked
from fpcnum.solvers.run import Monitor

HALVES_AT_A_TIME = 16  # Held-out cells are halved in so many stretches, which keeps most runs whole.
# The blend gives up a low rank, so it must gain this share of the squared error, and a standard error.
WORTHWHILE, LIKELY = 0.03, 1


def fitted(forms: Sequence[Form], table: np.ndarray, *, rough: bool = False) -> Iterator[Fitted | None]:
    """Fit the forms in turn. A numerical failure yields None."""
    scaled: dict[int, tuple[np.ndarray, np.ndarray]] = {}
    for form in forms:
        first = id(form.scale) not in scaled
        values, filled = (form.scale.forward(table),) * 2 if first else scaled[id(form.scale)]
        try:
            with np.errstate(all="ignore"):
                result = form.fit(Given(values, filled, rough))
        except np.linalg.LinAlgError:
            result = None
        if result is not None and not np.isfinite(result[0].mean.sum() + result[0].variance.sum()):
            result = None
        if first and result is not None:
            scaled[id(form.scale)] = values, np.where(np.isnan(values), result[0].mean, values)
        yield result


class Mix(NamedTuple):
    """Weights by form, class of run and column; the error bars' factors; the held-out cells' estimates."""

    weights: np.ndarray
    calibration: Calibration
    estimates: np.ndarray


class Trials(NamedTuple):
    """The held-out cells of all `folds`, with their `truth` and each form's moments in the blend's space."""

    folds: list[np.ndarray]
    cols: np.ndarray
    shape: Shape
    truth: np.ndarray
    found: Moments
    units: np.ndarray

    @classmethod
    def of(
        cls,
        forms: Sequence[Form],
        table: np.ndarray,
        folds: Iterator[np.ndarray],
        space: Space,
        order: Order | None,
        monitor: Monitor,
    ) -> "Trials":
        """Fit the forms without each fold in turn. One that fails, or comes after a stop, has NaN."""
        masks, parts = [], []
        for held in folds:
            cells, training = np.nonzero(held), np.where(held, np.nan, table)
            truth = space.logs.forward(table[cells], cells[1])
            found = np.full((2, len(forms), len(truth)), np.nan)
            for k, result in enumerate(fitted(forms, training, rough=True)):
                if result is not None:
                    found[:, k] = space.carried(result[0], forms[k].scale, cells)
                if monitor.stop_reason:
                    break
            masks.append(held)
            parts.append((cells[1], *Shape.of(np.isnan(training), order, cells), truth, found))
            misses = np.sqrt(np.sum((found[0] - truth) ** 2, axis=1) / (truth @ truth + NEGLIGIBLE))
            if (
                monitor.stop_reason
                or np.isnan(misses).all()
                or monitor.record("bayes", min(table.shape), np.fmin.reduce(misses), form="blend")
            ):
                break
        if not parts:
            raise np.linalg.LinAlgError("there are too few cells to hold any out")
        cols, *shape, truth, found = (np.concatenate(field, axis=-1) for field in zip(*parts, strict=True))
        return cls(masks, cols, Shape(*shape), truth, Moments(*found), moments(space.logs.forward(table))[1])

    def mix(self, allowed: np.ndarray, *, in_time: bool) -> Mix:
        """Blend the `allowed` forms. Each half of the cells is estimated with the other half's weights."""
        allowed = allowed & np.isfinite(self.found.mean).all(axis=1)
        if not allowed.any():
            raise np.linalg.LinAlgError("no form could be fitted")
        mean, variance = (part[allowed] for part in self.found)
        cols, width = self.cols, len(self.units)
        linked = np.isfinite(self.shape.reach) & in_time
        classes, reach = self.shape.classes * linked, np.where(linked, self.shape.reach, 1)
        units, shares, groups = self.units[cols], 1 / self.shape.length, classes * width + cols
        errors = (mean - self.truth) / units
        odd = np.arange(len(cols)) * HALVES_AT_A_TIME // len(cols) % 2 == 1
        own, *halves = (
            stacked(errors[:, part], shares[part], groups[part], width) for part in (slice(None), odd, ~odd)
        )
        halves = [half[:, classes, cols] for half in halves]
        blend = averaged(zip(np.where(odd, *halves[::-1]), map(Moments, mean, variance), strict=True))
        misses = np.abs(blend.mean - self.truth) / (np.sqrt(blend.variance) + ROUNDING)
        weights = np.zeros((len(allowed), *own.shape[1:]))
        weights[allowed] = own
        return Mix(weights, Calibration.of(misses, shares, reach, cols, width), blend.mean)

    def best(self, allowed: list[bool]) -> int:
        """Return which of the `allowed` forms misses least."""
        losses = np.nan_to_num(self._losses(self.found.mean).mean(axis=1), nan=np.finfo(float).max)
        return int(np.argmin(np.where(allowed, losses, np.inf)))

    def gains(self, estimates: np.ndarray) -> bool:
        """Tell whether those estimates beat the first form's by enough, and by more than chance."""
        ours, plain = self._losses(np.stack([estimates, self.found.mean[0]]))
        chance = np.std(plain - ours) / np.sqrt(len(ours))
        return not np.mean(plain - ours) <= max(LIKELY * chance, WORTHWHILE * np.mean(plain))

    def typical(self, estimates: np.ndarray) -> np.ndarray:
        """Return the mean square of each column's misses; where it has none, that of all."""
        squares, width = (estimates - self.truth) ** 2, self.folds[0].shape[1]
        counts = np.bincount(self.cols, minlength=width)
        return np.where(
            counts, np.bincount(self.cols, squares, width) / np.maximum(counts, 1), squares.mean()
        )

    def _losses(self, estimates: np.ndarray) -> np.ndarray:
        """Return squared misses over the variance of their column, in which all columns have a like say."""
        return ((estimates - self.truth) / self.units[self.cols]) ** 2
