"""Draws of a quantity that can take any value within a range, from a regression on some power of it.

References: Box and Cox, An analysis of transformations, J. R. Stat. Soc. B 26, 1964. For why such a
regression alone is biased: von Hippel, Should a normal imputation model be modified to impute skewed
variables?, Sociol. Methods Res. 42, 2013.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import boxcox, inv_boxcox, log_ndtr, ndtr, ndtri_exp

from fpcnum.models.chained.inverse import Likelihood, bootstrap, chosen
from fpcnum.models.chained.regression import ColumnRegression

POWERS = np.linspace(0, 1, 7)  # Each draw of a skewed column takes one of these scales, by its likelihood.
# A skewed column's own shape is sought on both sides of the logarithm, or its tail would be too light.
MARGINAL_POWERS = np.linspace(-0.5, 1, 10)
# The deviation of that power's prior, about the logarithm. It is narrow because gaps tend to hide the tail,
# which then looks lighter than it is.
POWER_DEVIATION = 0.15
FARTHEST = 8  # No mean is taken more than so many deviations of its column beyond the values that were seen.
SMALLEST = 1e-200  # It stands for zero under a logarithm.
CANDIDATES = 10  # A skewed gap chooses among so many values; the chain makes up for there being no more.
WIDENING = 1.5  # They scatter this much more than the regression says, so as to cover where it errs.
PLAUSIBLE = 4  # So many of their deviations cover a tail that is somewhat heavier than theirs, too.


class Quantity(NamedTuple):
    """Numbers that, in a `unit` and after a `shift`, are nearest to Gaussian at a `power`."""

    unit: float
    power: float
    shift: float

    @property
    def is_skewed(self) -> bool:
        """Whether that is another power than one."""
        return self.power < 1

    def forward(self, values: np.ndarray, power: float) -> np.ndarray:
        """Map values to some power, if they are skewed."""
        if not self.is_skewed:
            return values / self.unit
        return boxcox(np.maximum(values / self.unit + self.shift, SMALLEST), power)

    def back(self, values: np.ndarray, power: float) -> np.ndarray:
        """Undo `forward`."""
        if not self.is_skewed:
            return values * self.unit
        values = np.maximum(values, boxcox(SMALLEST, power))
        return (np.nan_to_num(inv_boxcox(values, power)) - self.shift) * self.unit

    def log_slopes(self, values: np.ndarray, power: float) -> np.ndarray:
        """Return the logarithm of the slope of `forward`, up to a constant."""
        return (power - 1) * self.forward(values, 0.0)


class Standard(NamedTuple):
    """A `quantity` at some `power`, less a `centre` and over a `spread`."""

    quantity: Quantity
    power: float
    centre: float
    spread: float

    @classmethod
    def of(cls, quantity: Quantity, power: float, values: np.ndarray) -> "Standard":
        """Standardise some values."""
        mapped = quantity.forward(values, power)
        centre = float(mapped.sum()) / len(values)
        mapped = mapped - centre
        return cls(quantity, power, centre, math.sqrt(mapped @ mapped / len(values)) or 1.0)

    def forward(self, values: np.ndarray) -> np.ndarray:
        """Map values."""
        return (self.quantity.forward(values, self.power) - self.centre) / self.spread

    def back(self, scores: np.ndarray) -> np.ndarray:
        """Undo `forward`."""
        return self.quantity.back(scores * self.spread + self.centre, self.power)

    def log_slopes(self, values: np.ndarray) -> np.ndarray:
        """Return the logarithm of the slope of `forward`, by which likelihoods on two scales compare."""
        return self.quantity.log_slopes(values, self.power) - np.log(self.spread)


class _Predictive(NamedTuple):
    """Some gaps' Gaussians on a `scale`, cut off at `low` and `high` deviations from their means."""

    scale: Standard
    mean: np.ndarray
    deviation: np.ndarray
    low: np.ndarray
    high: np.ndarray

    def values(self, scores: np.ndarray) -> np.ndarray:
        """Return the values at the quantiles of standard normal `scores`."""
        return self.scale.back(self.mean + self.deviation * _truncated(scores, self.low, self.high))

    def widened(self, factor: float) -> "_Predictive":
        """Return Gaussians with so many times the deviation."""
        return self._replace(
            deviation=self.deviation * factor, low=self.low / factor, high=self.high / factor
        )

    def log_densities(self, values: np.ndarray) -> np.ndarray:
        """Return those, up to a constant for each gap."""
        scores = (self.scale.forward(values) - self.mean) / self.deviation
        return self.scale.log_slopes(values) - scores**2 / 2


class Amounts:
    """The draws of a `quantity`, each row of which lies from its `low` to its `high`.

    The `traits` are the scales on which other columns may be linear in it.
    """

    def __init__(
        self,
        quantity: Quantity,
        traits: list[Standard],
        regression: ColumnRegression,
        low: np.ndarray,
        high: np.ndarray,
    ) -> None:
        self.quantity = quantity
        self.traits = traits
        self.regression = regression
        self.low = low
        self.high = high
        self.powers = POWERS.tolist() if quantity.is_skewed else [1.0]

    def draw(
        self,
        values: np.ndarray,
        rows: np.ndarray,
        peers: np.ndarray,
        predictors: np.ndarray,
        rng: np.random.Generator,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return new values for some `rows`, and their deviations. `peers` marks those to learn from."""
        learned = values[self.regression.seen]
        scales = [Standard.of(self.quantity, power, learned) for power in self.powers]
        targets = np.array([scale.forward(learned) for scale in scales])
        log_odds = np.array([scale.log_slopes(learned).sum() for scale in scales])
        drawn = self.regression.draw(targets, log_odds, predictors, rng)

        scale = scales[drawn.target]
        seen = targets[drawn.target]
        mean = drawn.mean[rows].clip(seen.min() - FARTHEST, seen.max() + FARTHEST)
        deviation = drawn.deviation[rows]
        low = (scale.forward(self.low[rows]) - mean) / deviation
        high = (scale.forward(self.high[rows]) - mean) / deviation
        predictive = _Predictive(scale, mean, deviation, low, high)
        if self.quantity.is_skewed and self.regression.has_independent_rows and peers.any():
            found = self._by_inverse_regression(predictive, values, rows, peers, predictors, rng)
        else:
            found = predictive.values(drawn.miss[rows] / deviation)
        spans = scale.back(mean + deviation / 2) - scale.back(mean - deviation / 2)
        return found.clip(self.low[rows], self.high[rows]), spans

    def _by_inverse_regression(
        self,
        predictive: _Predictive,
        values: np.ndarray,
        rows: np.ndarray,
        peers: np.ndarray,
        predictors: np.ndarray,
        rng: np.random.Generator,
    ) -> np.ndarray:
        """Choose among the regression's proposals and the last value, by importance weights."""
        own_traits = np.array([trait.forward(values) for trait in self.traits])
        likelihood = Likelihood.of(own_traits, predictors, bootstrap(peers, rng))
        prior = _drawn_margin(self.quantity, values[peers], rng)

        proposal = predictive.widened(WIDENING)
        candidates = np.vstack([proposal.values(rng.standard_normal((CANDIDATES, len(rows)))), values[rows]])
        traits = np.stack([trait.forward(candidates) for trait in self.traits], axis=-1)
        log_odds = np.vecdot(traits, likelihood.pulls(predictors[:, rows])) - likelihood.penalties(traits)
        log_odds += prior.log_slopes(candidates) - prior.forward(candidates) ** 2 / 2
        log_odds -= proposal.log_densities(candidates)
        # A last value that the regression could not have given, such as one on a pile, would never be left.
        distances = np.abs(proposal.scale.forward(values[rows]) - proposal.mean)
        is_plausible = distances < PLAUSIBLE * proposal.deviation
        is_plausible &= (values[rows] > self.low[rows]) & (values[rows] < self.high[rows])
        log_odds[-1, ~is_plausible] = -np.inf
        return candidates[chosen(log_odds.T, rng), np.arange(len(rows))]


def _drawn_margin(quantity: Quantity, values: np.ndarray, rng: np.random.Generator) -> Standard:
    """Draw, from the posterior given some values, the scale on which they are standard normal."""
    scales = [Standard.of(quantity, power, values) for power in MARGINAL_POWERS.tolist()]
    log_odds = np.array([scale.log_slopes(values).sum() for scale in scales])
    scale = scales[int(chosen(log_odds - (MARGINAL_POWERS / POWER_DEVIATION) ** 2 / 2, rng))]
    count = len(values)
    spread = scale.spread * np.sqrt(count / rng.chisquare(max(count - 1, 1)))
    return scale._replace(
        centre=scale.centre + spread * rng.standard_normal() / np.sqrt(count), spread=spread
    )


def _truncated(scores: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Move standard normal scores to the same quantiles of a normal that is cut off at `low` and `high`."""
    if np.isinf(low).all() and np.isinf(high).all():
        return scores
    # On the lower side and in logarithms, a tail stays accurate however far out it starts.
    signs = np.where(low > 0, -1, 1)
    nearer = log_ndtr(np.where(low > 0, -low, high))
    farther = log_ndtr(np.where(low > 0, -high, low))
    shares = ndtr(signs * scores).clip(np.finfo(float).tiny, 1 - np.finfo(float).eps)
    found = signs * ndtri_exp(
        nearer + np.log(shares + (1 - shares) * np.exp(np.minimum(farther - nearer, 0)))
    )
    return found.clip(low, high)
