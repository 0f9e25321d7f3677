"""The work that the exact method may spend on a proof, as `linalg.lines.Meter` counts it.

The method needs all the entries, so it cannot be scored on held-out ones. Its budget grows instead with
its progress, and with what a proof would gain where only solving can tell exact data from noisy.
"""

import numpy as np

from fpcnum.kernels.layout import padded_width
from fpcnum.linalg.sampling import Sampling
from fpcnum.solvers.exact.recovery import CHEAP, attempt_cost

SHORT_SECONDS = 0.15  # No caller waits noticeably for this, and it settles most small problems.
PASSES = 100  # The greedy stages halve the error of well-sampled data in fewer passes than this.
GROWTH = 1.5  # Steps get dearer as the rank grows, so a halving may take half of all the work before it.
# The long budget at an error as large as the data. It falls with this power of the error, so that a smooth
# matrix, which is already well predicted, gets next to none.
LONG_SECONDS, GAIN_POWER = 100, 1.5
LONG_PASSES = 6000  # A continuation that succeeds takes up to half of this at the highest rank, in float64.
MOST_COST = 3e9  # A continuation of a higher `attempt_cost` would not end within the long budget.
SCARCE = 1 / 3  # Above this FR, further components can hide in what looks like noise.
HIDDEN_RANK = 4  # With a few entries a line, even so many more components cannot be seen one by one.
UNEXPLAINED = 0.6  # The first few components of a problem near the limit leave a larger error than this.
SAMPLE, DISTINCT = 4096, 0.9  # Computed values hardly ever repeat, even among thousands.


def value_sample(operator: Sampling) -> np.ndarray:
    """Return a few thousand of this shard's values, evenly spaced."""
    return operator.entries.values[:: max(len(operator.entries.values) // SAMPLE, 1)]


def distinct_share(operator: Sampling) -> float:
    """Return the share of different values in a sample of the entries."""
    sample = value_sample(operator)
    return float(np.divide(*operator.allreduce((len(np.unique(sample)), len(sample)))))


class Budget:
    """Tells, after each step, whether the exact method has fallen behind.

    It starts from a fit of that `rank` and relative `error`; by default from none.
    """

    def __init__(self, operator: Sampling, rank: int = 0, error: float = 1.0) -> None:
        self.operator, self.meter = operator, operator.rows.meter
        self.cheap, self.affordable = (attempt_cost(operator) <= most for most in (CHEAP, MOST_COST))
        self._continuation = LONG_PASSES * self.meter.cost(
            2 * padded_width(operator.largest_rank, np.float64)
        )
        self._began = self._halved_at = self.meter.seconds[0]
        self._mark, self._rank = error, rank
        self._rounded = distinct_share(operator) < DISTINCT

    def near_the_limit(self, rank: int, error: float) -> bool:
        """Tell whether a fit of that rank and error leaves it open that the data is exact but scarce.

        Ratings and measurements, whose values repeat, are seldom exact. They get the benefit of the
        doubt only where it is cheap, and the fit at the start has used up most of the entries.
        """
        if self._rounded:
            return self.cheap and sum(self.operator.freedom_ratios(self._rank)) > 1 / 2
        scarce = sum(self.operator.freedom_ratios(min(rank + HIDDEN_RANK, *self.operator.shape))) > SCARCE
        return self.affordable and (scarce or error > UNEXPLAINED)

    def is_spent(self, rank: int, error: float) -> bool:
        """Tell whether to give up, given the rank and the estimated error of the best iterate so far."""
        now, rank = self.meter.seconds[0], max(rank, self._rank)
        if error < self._mark / 2:
            self._mark, self._halved_at = error, now
        error = min(error, self._mark)
        allowance = max(SHORT_SECONDS, PASSES * self.meter.cost(padded_width(rank, np.float32)))
        if self.near_the_limit(rank, error):
            allowance += min(LONG_SECONDS * error**GAIN_POWER, self._continuation)
        return now - self._began > GROWTH * (self._halved_at - self._began) + allowance
