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
LONG_SECONDS = 100  # The long budget at an error as large as the data.
# It falls with this power of the error, so that a smooth matrix, which is already well predicted, gets next
# to none.
GAIN_POWER = 1.5
LONG_PASSES = 6000  # A continuation that succeeds takes up to half of this at the highest rank, in float64.
MOST_COST = 3e9  # A continuation of a higher `attempt_cost` would not end within the long budget.
SCARCE = 1 / 3  # Above this FR, further components can hide in what looks like noise.
HIDDEN_RANK = 4  # With a few entries a line, even so many more components cannot be seen one by one.
UNEXPLAINED = 0.6  # The first few components of a problem near the limit leave a larger error than this.
# Computed values hardly ever repeat: even in a sample of thousands, more than this share are distinct.
SAMPLE = 4096
DISTINCT = 0.9


def value_sample(operator: Sampling) -> np.ndarray:
    """Return a few thousand of this shard's values, evenly spaced."""
    values = operator.entries.values
    stride = max(len(values) // SAMPLE, 1)
    return values[::stride]


def distinct_share(operator: Sampling) -> float:
    """Return the share of different values in a sample of the entries."""
    sample = value_sample(operator)
    distinct, size = operator.allreduce((len(set(sample.tolist())), len(sample)))
    return float(np.divide(distinct, size))


class Budget:
    """Tells, after each step, whether the exact method has fallen behind.

    It starts from a fit of that `rank` and relative `error`; by default from none.
    """

    def __init__(self, operator: Sampling, rank: int = 0, error: float = 1.0) -> None:
        self.operator = operator
        self.meter = operator.rows.meter
        cost = attempt_cost(operator)
        self.cheap = cost <= CHEAP
        self.affordable = cost <= MOST_COST
        # The meter counts widths in float32 values, of which a float64 takes two.
        widest = 2 * padded_width(operator.largest_rank, np.float64)
        self._continuation_seconds = LONG_PASSES * self.meter.cost(widest)

        self._began = self._now()
        self._first_rank = rank
        self._halved_at = self._began
        self._halved_to = error
        self._rounded = distinct_share(operator) < DISTINCT

    def _now(self) -> float:
        return self.meter.seconds[0]

    def _freedom_ratio(self, rank: int) -> float:
        return sum(self.operator.freedom_ratios(rank))

    def near_the_limit(self, rank: int, error: float) -> bool:
        """Tell whether a fit of that rank and error leaves it open that the data is exact but scarce.

        Ratings and measurements, whose values repeat, are seldom exact. They get the benefit of the
        doubt only where it is cheap, and the fit at the start has used up most of the entries.
        """
        if self._rounded:
            return self.cheap and self._freedom_ratio(self._first_rank) > 1 / 2
        possible_rank = min(rank + HIDDEN_RANK, *self.operator.shape)
        scarce = self._freedom_ratio(possible_rank) > SCARCE
        return self.affordable and (scarce or error > UNEXPLAINED)

    def is_spent(self, rank: int, error: float) -> bool:
        """Tell whether to give up, given the rank and the estimated error of the best iterate so far."""
        now = self._now()
        if error < self._halved_to / 2:
            self._halved_to = error
            self._halved_at = now
        rank = max(rank, self._first_rank)
        error = min(error, self._halved_to)

        pass_seconds = self.meter.cost(padded_width(rank, np.float32))
        allowance = max(SHORT_SECONDS, PASSES * pass_seconds)
        if self.near_the_limit(rank, error):
            allowance += min(LONG_SECONDS * error**GAIN_POWER, self._continuation_seconds)
        earned = GROWTH * (self._halved_at - self._began)
        spent = now - self._began
        return spent > earned + allowance
