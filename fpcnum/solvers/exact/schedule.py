"""The log penalty on the singular values, and how its weight μ falls. Every map's continuation follows it."""

from typing import NamedTuple

import numpy as np

LEAST_MU = 0.03  # Of the residual's spectral norm. Lower, the width is capped and the penalty is moot.
DEAD, DAMPING = 0.01, 0.1  # In units of μ: a component that the penalty has killed, and the steps' damping.
STRONG = 2  # In units of μ too: a larger component is more than a trial.
PLATEAU_GROWTH, PLATEAU_EXTRA = 1.5, 4  # Past this multiple of its rank and so many more, a plateau stands.
ONE_EXTRA_IN = 8  # Weak components beyond the rank limit give the strong ones a way out of false minima.


class Schedule(NamedTuple):
    """The factor by which μ falls, and the size κ, in units of μ over the map's gain, at which it eases."""

    eta: float
    knee: float

    def penalty(self, gain: float, s: np.ndarray, mu: float) -> np.ndarray:
        """Return the weight μκ/(σ + κ) of each component. The `gain` of entries is their density."""
        knee = self.knee * mu / gain
        return mu * knee / (s + knee)


# The attempts at continuation in turn; where one meets a false minimum, another often does not.
SCHEDULES = (Schedule(0.8, 3.0), Schedule(0.9, 1.0), Schedule(0.9, 5.0))


def past_the_plateau(rank: int) -> int:
    """Return the highest rank to try, once a fit of that rank has left what may be noise."""
    return int(PLATEAU_GROWTH * rank) + PLATEAU_EXTRA


def widest(rank: int) -> int:
    """Return how many components an iterate may have on its way to at most that rank."""
    return rank + 2 + rank // ONE_EXTRA_IN
