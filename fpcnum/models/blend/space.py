"""The space in which a table's models are judged and averaged, and the way there from each one's scale."""

from collections.abc import Iterable
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from fpcnum._records import Record
from fpcnum.data.dataset import Dataset
from fpcnum.data.scales import LARGEST_LOGARITHM, Powers, Scale
from fpcnum.data.schema import Censored
from fpcnum.linalg.lines import Pair
from fpcnum.models.model import Moments

COVERAGE = 0.9  # Error bars are set by the interval that holds this share.
TWO_SIDED = NormalDist().inv_cdf((1 + COVERAGE) / 2)
ONE_SIDED = NormalDist().inv_cdf(COVERAGE)
# Gauss-Hermite quadrature carries a Gaussian to another scale. Five nodes are exact up to the ninth power.
_NODES, _MASSES = np.polynomial.hermite_e.hermegauss(5)
_MASSES /= _MASSES.sum()
BEYOND = 1  # Such an estimate may pass the largest value by so many times the range, or as a tail does.
_QUANTILES = (np.arange(16) + 0.5) / 16  # These stand for a Gaussian that is cut off at a limit.

Cells = tuple[np.ndarray, ...]


@dataclass(frozen=True, eq=False)
class Space(Record, form="space", fields="logs low high", later="farthest"):
    """Sizes of many magnitudes are in `logs`, and every column stays from `low` to `high`.

    An estimate that comes back from a curved scale goes no higher than its column's `farthest`.
    """

    logs: Powers
    low: np.ndarray
    high: np.ndarray
    farthest: np.ndarray | None = None

    @classmethod
    def of(cls, dataset: Dataset) -> "Space":
        """Return the space of a table, in the units of its operator. Indicators lie from 0 to 1."""
        units = 1.0 if dataset.column_units is None else dataset.column_units
        indicators = dataset.shape[1] - dataset.number_count
        low = np.append(dataset.ranges.low / units / dataset.scale, np.zeros(indicators))
        high = np.append(dataset.ranges.high / units / dataset.scale, np.ones(indicators))
        # One odd value in a row can put a logarithm's estimate any factor beyond all that was ever seen.
        ends = dataset.extremes
        farthest = np.maximum(ends.most + BEYOND * (ends.most - ends.least), ends.tail_ends)
        return cls(dataset.sizes, low, high, farthest)

    def carried(self, found: Moments, scale: Scale, cells: Cells) -> Moments:
        """Return the moments here of a table's `cells`, given those of all its cells on a `scale`."""
        _, cols = cells
        deviation = np.sqrt(np.maximum(found.variance[cells], 0))
        # A Gaussian too wide to map back is narrowed for the way, and widened again after it.
        narrowing = np.maximum(deviation / scale.widest(cols), 1)
        nodes = found.mean[cells] + deviation / narrowing * _NODES[:, None]
        nodes = scale.back(nodes, cols)
        if self.farthest is not None:
            np.fmin(nodes, self.farthest[cols], out=nodes, where=np.isfinite(scale.widest(cols)))
        nodes = self.logs.forward(nodes, cols)
        mean = _MASSES @ nodes
        variance = _MASSES @ (nodes - mean) ** 2 * narrowing**2
        low, high = self.logs.forward(np.stack([self.low, self.high]))
        low[self.logs.skewed & (self.low <= 0)] = -np.inf
        return Moments(mean.clip(low[cols], high[cols]), variance)

    def restored(self, found: Moments) -> Pair:
        """Return a table's estimates and error bars in its own units. From logarithms these are medians."""
        estimate = self.logs.back(found.mean).clip(self.low, self.high)
        deviation = np.sqrt(found.variance)
        logged = self.logs.skewed
        spread = deviation[:, logged]
        # What a wide log-normal leaves outside an interval about its median lies all above it.
        above = np.expm1(np.minimum(ONE_SIDED * spread, LARGEST_LOGARITHM)) / TWO_SIDED
        deviation[:, logged] = estimate[:, logged] * np.maximum(spread, above)
        return estimate, deviation

    def beyond(self, censored: Censored, found: Moments, scale: Scale) -> Moments:
        """Return the moments of censored cells, given those that they have as gaps on a `scale`."""
        from scipy.special import log_ndtr, ndtri_exp

        table = np.full(found.mean.shape, np.nan)
        table[censored.cells] = censored.limits
        limits = scale.forward(table)[censored.cells]
        mean = found.mean[censored.cells]
        deviation = np.sqrt(np.abs(found.variance[censored.cells])) + np.finfo(float).eps
        # In logarithms, a tail stays accurate however far out it starts.
        tail = log_ndtr(censored.sides * (mean - limits) / deviation)
        nodes = mean - censored.sides * deviation * ndtri_exp(tail + np.log(_QUANTILES)[:, None])
        values = scale.back(nodes, censored.cols).clip(self.low[censored.cols], self.high[censored.cols])
        values = censored.clipped(values)
        return Moments(values.mean(axis=0), values.var(axis=0))


def averaged(parts: Iterable[tuple[np.ndarray, Moments]]) -> Moments:
    """Return the moments of a mixture, given the weights and the moments of its parts, one at a time."""
    total, mean, scatter = np.zeros((3, 1))
    tiny = np.finfo(float).tiny
    for weight, part in parts:
        total = total + weight
        shift = part.mean - mean
        mean = mean + shift * (weight / np.maximum(total, tiny))
        scatter = scatter + weight * (part.variance + shift * (part.mean - mean))
    return Moments(mean, np.maximum(scatter, 0) / np.maximum(total, tiny))
