"""A chain's column of numbers: a scale, or amounts beside any piles at their ends."""

from typing import NamedTuple

import numpy as np

from fpcnum.data.ranges import RECURRENCE, Ranges, tail_factor
from fpcnum.data.scales import Powers
from fpcnum.data.schema import OVER, UNDER, Censored
from fpcnum.models.chained.amounts import Amounts, Quantity, Standard
from fpcnum.models.chained.column import DrawnColumn, Levels
from fpcnum.models.chained.context import Surroundings
from fpcnum.models.chained.regression import ColumnRegression

SAMPLED_VALUES = 2000  # So many show whether a column is skewed.
FEWEST_FOR_A_SIGN = 10  # Of columns that are centred on zero, one in a thousand has so many above it.


class Given(NamedTuple):
    """A column's `values` with NaN in its gaps, its `estimates` and `ranges`, any `weights` and limits."""

    values: np.ndarray
    estimates: np.ndarray
    ranges: Ranges
    weights: np.ndarray | None
    censored: Censored | None


class Numbers(DrawnColumn):
    """A column whose `values` are one of a few `points`, which are drawn as `levels`, or else `amounts`."""

    def __init__(self, given: Given, context: Surroundings) -> None:
        gaps = np.isnan(given.values)
        super().__init__(gaps, context)
        ranges = given.ranges
        self.values = np.where(gaps, given.estimates.clip(ranges.low, ranges.high), given.values)
        self.is_whole = bool(ranges.whole[0]) and given.censored is None
        is_seen = ~gaps & context.is_fitted
        # Only the fit's own estimates can say what an empty column holds.
        seen = self.values[is_seen if is_seen.any() else context.is_fitted]

        # In its own unit, no column's powers overflow.
        unit = float(np.abs(self.values).max()) or 1.0
        powers = Powers.of(seen[:: len(seen) // SAMPLED_VALUES + 1, None] / unit, pooled=False)
        quantity = Quantity(unit, float(powers.power[0]), float(powers.shift[0]))
        self.scales = [Standard.of(quantity, power, seen) for power in sorted({quantity.power, 1.0})]
        self.deviations = np.full(len(gaps), self.scales[-1].spread * unit)

        self.points = ranges.levels[0][~np.isnan(ranges.levels[0])]
        self.levels: Levels | None = None
        self.amounts: Amounts | None = None
        if len(seen) >= RECURRENCE and seen.min() == seen.max() and given.censored is None:
            self.values[gaps] = seen[0]
            self.gaps = self.gaps[:0]
        elif len(self.points):
            codes = np.abs(self.values[:, None] - self.points).argmin(axis=1)
            self.levels = Levels(codes, gaps, self.scales[-1].forward(self.points)[:, None], context)
            self.values[gaps] = self.points[codes[gaps]]
        else:
            self._prepare_amounts(given, quantity)

    def _prepare_amounts(self, given: Given, quantity: Quantity) -> None:
        context = self.context
        ends = float(given.ranges.low[0]), float(given.ranges.high[0])
        low, high = (np.full(len(self.values), end) for end in ends)
        is_open = np.isnan(given.values)
        self.points = np.array([end for end in ends if np.any(given.values[context.is_fitted] == end)])
        if self.is_whole:  # Rounding must not add to a pile.
            low[np.isin(low, self.points)] += 0.5
            high[np.isin(high, self.points)] -= 0.5
        is_seen = ~is_open & context.is_fitted
        if given.censored is None and is_seen.sum() >= FEWEST_FOR_A_SIGN and self.values.min() >= 0:
            # Estimates need no floor far from the values, but the draws of an odd row scatter widely.
            low = np.maximum(low, 0)
        if quantity.is_skewed:
            # From a curved scale, a wide Gaussian would come back any factor beyond all that was ever seen.
            high = np.minimum(high, _tail_ends(self.values, is_seen))
        if given.censored is not None:
            rows, _, limits, sides = given.censored
            high[rows[sides == UNDER]] = limits[sides == UNDER]
            low[rows[sides == OVER]] = limits[sides == OVER]
            is_open[rows] = False  # Their draws are learned from, or the regression would be biased.

        is_learned = ~is_open & context.is_fitted
        if len(self.points):
            # The last level is that of the values which lie on no pile.
            is_at = np.column_stack([self.values[:, None] == self.points, np.ones(len(low), bool)])
            self.levels = Levels(is_at.argmax(axis=1), is_open, np.eye(len(self.points) + 1)[:, :-1], context)
            is_learned &= self.levels.codes == len(self.points)
        learned = np.flatnonzero(is_learned if is_learned.any() else context.is_fitted)
        # A process would take censored cells for known, and never move them.
        regression = ColumnRegression(
            learned, context.steps if given.censored is None else None, given.weights
        )
        self.amounts = Amounts(quantity, self.scales, regression, low, high)

    def is_a_function_of(self, key: DrawnColumn | None) -> None:
        """Tell its levels too."""
        super().is_a_function_of(key)
        if self.levels is not None:
            self.levels.follows_its_group = self.follows_its_group

    def traits(self) -> np.ndarray:
        """Return it on its Gaussian scale; if it is skewed, as it is too; and whether it lies on a pile."""
        farthest = np.sqrt(len(self.values))  # No value that was seen can lie more deviations from the mean.
        found = [scale.forward(self.values).clip(-farthest, farthest) for scale in self.scales]
        if self.levels is not None and self.amounts is not None:
            found.extend(self.levels.traits())
        return np.array(found)

    def gaussian_rows(self) -> np.ndarray:
        """Return all the gaps, unless it has levels."""
        return self.gaps if self.levels is None else self.gaps[:0]

    def set_first_trait(self, rows: np.ndarray, trait: np.ndarray) -> None:
        """Set some gaps, within their range."""
        assert self.amounts is not None
        self.values[rows] = self.scales[0].back(trait).clip(self.amounts.low[rows], self.amounts.high[rows])

    def draw(self, predictors: np.ndarray, rng: np.random.Generator) -> None:
        """Draw any levels, and then the amounts that these leave open."""
        rows = self.gaps
        peers = self.context.is_fitted
        if self.levels is not None:
            self.levels.draw(predictors, rng)
            is_point = self.levels.codes < len(self.points)
            self.values[rows[is_point[rows]]] = self.points[self.levels.codes[rows[is_point[rows]]]]
            rows = rows[~is_point[rows]]
            peers = peers & ~is_point
        if self.amounts is None:
            return
        if self.context.size:
            own = self.traits()[:1]
            is_linked = not self.amounts.regression.has_independent_rows
            around = self.context.beyond_the_stretch(own[0]) if is_linked else self.context.around(own)
            predictors = np.vstack([predictors, around])
        found, self.deviations[rows] = self.amounts.draw(self.values, rows, peers, predictors, rng)
        self.values[rows] = np.round(found) if self.is_whole else found


def _tail_ends(values: np.ndarray, is_seen: np.ndarray) -> np.ndarray:
    """Return how high each row may be drawn: past its estimate and all values, by the tail's factor."""
    seen = values[is_seen]
    factor = tail_factor(seen)
    if np.isinf(factor):
        return np.full(len(values), np.inf)
    return np.maximum(values, seen.max()) * factor
