"""The weighted mean of several forms of a table, with calibrated error bars."""

import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from fpcnum.data.annex import Limits
from fpcnum.data.scales import LARGEST_LOGARITHM, Powers, Scale
from fpcnum.linalg.gaussian import present
from fpcnum.models.factors.model import FactorPosterior
from fpcnum.models.groups.model import Groups, Moments

COVERAGE = 0.9  # Error bars are set by the interval that holds this share.
TWO_SIDED, ONE_SIDED = NormalDist().inv_cdf((1 + COVERAGE) / 2), NormalDist().inv_cdf(COVERAGE)
# Gauss-Hermite quadrature carries a Gaussian to another scale. Five nodes are exact up to the ninth power.
_NODES, _MASSES = np.polynomial.hermite_e.hermegauss(5)
_QUANTILES = (np.arange(16) + 0.5) / 16  # These stand for a Gaussian that is cut off at a limit.

Cells = tuple[np.ndarray, ...]


@dataclass(frozen=True, eq=False)
class Space:
    """Where forms are judged and averaged: in `logs` for sizes of many magnitudes, and within a range."""

    logs: Powers
    low: np.ndarray
    high: np.ndarray

    def carried(self, found: Moments, scale: Scale, cells: Cells) -> Moments:
        """Return the moments here of a table's `cells`, given those of all its cells on a `scale`."""
        cols = cells[1]
        deviation, masses = np.sqrt(np.maximum(found.variance[cells], 0)), _MASSES / _MASSES.sum()
        narrowing = np.maximum(deviation / scale.widest(cols), 1)
        nodes = found.mean[cells] + deviation / narrowing * _NODES[:, None]
        nodes = self.logs.forward(scale.back(nodes, cols), cols)
        mean, (low, high) = masses @ nodes, self.logs.forward(np.stack([self.low, self.high]))
        low[(self.logs.power == 0) & (self.low <= 0)] = -np.inf
        return Moments(mean.clip(low[cols], high[cols]), masses @ (nodes - mean) ** 2 * narrowing**2)

    def restored(self, found: Moments) -> tuple[np.ndarray, np.ndarray]:
        """Return a table's estimates and error bars in its own units. From logarithms these are medians."""
        estimate, deviation = self.logs.back(found.mean).clip(self.low, self.high), np.sqrt(found.variance)
        logged = self.logs.power == 0
        spread = deviation[:, logged]
        # What a wide log-normal leaves outside an interval about its median lies all above it.
        above = np.expm1(np.minimum(ONE_SIDED * spread, LARGEST_LOGARITHM)) / TWO_SIDED
        deviation[:, logged] = estimate[:, logged] * np.maximum(spread, above)
        return estimate, deviation


def averaged(parts: Iterable[tuple[np.ndarray, Moments]]) -> Moments:
    """Return the moments of a mixture, given the weights and the moments of its parts."""
    total, mean, scatter = np.zeros(1), np.zeros(1), np.zeros(1)
    for weight, part in parts:
        total, shift = total + weight, part.mean - mean
        mean = mean + shift * weight / np.maximum(total, np.finfo(float).tiny)
        scatter = scatter + weight * (part.variance + shift * (part.mean - mean))
    return Moments(mean, scatter / np.maximum(total, np.finfo(float).tiny))


@dataclass(frozen=True, eq=False)
class Member:
    """A model of a table's rows on some scale."""

    scale: Scale
    model: FactorPosterior | Groups

    def given(self, table: np.ndarray) -> Moments:
        """Return the moments on that scale in rows whose gaps are NaN."""
        return self.model.given(self.scale.forward(table))

    def without_rows(self) -> "Member":
        """Forget the rows that it was fitted to."""
        if isinstance(self.model, Groups):
            return self
        rows = {name: field[:0].copy() for name, field in self.model.row_fields().items()}
        return Member(self.scale, dataclasses.replace(self.model, **rows))


@dataclass(frozen=True, eq=False)
class Blend:
    """Fills each row by itself. The `members` have `weights` in each column; the first smooths the values.

    Variances in the gaps are multiplied by each column's `inflation`; elsewhere they are its `typical` one.
    """

    space: Space
    members: list[Member]
    weights: np.ndarray
    inflation: np.ndarray
    typical: np.ndarray

    def given(self, table: np.ndarray, limits: Limits | None) -> tuple[np.ndarray, np.ndarray]:
        """Return the estimates and error bars in rows whose gaps are NaN."""
        first, bounded = self.members[0], None
        if limits is not None:
            bounded = beyond(limits, first.given(table), first.scale, self.space)
            table = table.copy()
            table[limits[:2]] = bounded.mean
        cells, smooth = np.nonzero(np.isnan(table)), first.given(table)
        found = (smooth if member is first else member.given(table) for member in self.members)
        mean, variance = averaged(
            (weights[cells[1]], self.space.carried(part, member.scale, cells))
            for weights, member, part in zip(self.weights, self.members, found, strict=True)
        )
        return self.finished(
            smooth.mean, cells, Moments(mean, variance * self.inflation[cells[1]]), limits, bounded
        )

    def blank(self, width: int) -> np.ndarray:
        """Return the estimates and error bars in the first columns of a row without values."""
        return np.array(self.given(np.full((1, len(self.typical)), np.nan), None))[:, 0, :width]

    def weighing(self, table: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Do the same for values with `weights`, in row order, which only the first member can take."""
        first, cells = self.members[0], np.nonzero(np.isnan(table))
        assert isinstance(first.model, FactorPosterior)
        found = first.model.fold_in(
            present(first.scale.forward(table))._replace(weights=weights)
        ).everywhere()
        return self.finished(found.mean, cells, self.space.carried(found, first.scale, cells))

    def finished(
        self,
        smooth: np.ndarray,
        cells: Cells,
        gaps: Moments,
        limits: Limits | None = None,
        bounded: Moments | None = None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Join the first member's table, the moments of the gaps, and those of any cells beyond `limits`."""
        values = self.members[0].scale.back(smooth, np.arange(smooth.shape[1]))
        mean, variance = self.space.logs.forward(values).copy(), np.tile(self.typical, (len(smooth), 1))
        mean[cells], variance[cells] = gaps
        estimate, deviation = self.space.restored(Moments(mean, variance))
        if limits is not None and bounded is not None:
            estimate[limits[:2]], deviation[limits[:2]] = bounded.mean, np.sqrt(bounded.variance)
        return estimate, deviation


def beyond(limits: Limits, found: Moments, scale: Scale, space: Space) -> Moments:
    """Return the moments of cells beyond their limits, given those that they have as gaps on a `scale`."""
    from scipy.special import log_ndtr, ndtri_exp

    cells, table = limits[:2], np.full(found.mean.shape, np.nan)
    table[cells] = limits.limits
    mean, deviation = found.mean[cells], np.sqrt(np.abs(found.variance[cells])) + np.finfo(float).eps
    tail = log_ndtr(limits.sides * (mean - scale.forward(table)[cells]) / deviation)
    nodes = mean - limits.sides * deviation * ndtri_exp(tail + np.log(_QUANTILES)[:, None])
    values = scale.back(nodes, limits.cols).clip(space.low[limits.cols], space.high[limits.cols])
    values = limits.sides * np.maximum(limits.sides * values, limits.sides * limits.limits)
    return Moments(values.mean(axis=0), values.var(axis=0))
