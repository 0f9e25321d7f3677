"""Learning a series' process from its values: the likeliest one, and draws from around it."""

import numpy as np

from fpcnum.linalg.process import Process, deviances, steps_between

# A process is sought by the logarithms of what its parts add over the usual step between two values, since
# these hardly depend on each other. Only their ratios count, which stay within what doubles can filter.
_LEAST = np.array(Process(noise=-14, serial=-20, timescale=-2, trend=-30, level=-14, slope=-30), float)
_MOST = np.array(Process(noise=2, serial=2, timescale=12, trend=2, level=10, slope=4), float)
_STARTS = np.array(
    [
        Process(noise=0, serial=-2, timescale=2, trend=-20, level=0, slope=-14),  # Mostly noise.
        Process(noise=0, serial=-6, timescale=4, trend=-10, level=0, slope=-6),  # Noise about a slow trend.
        Process(noise=0, serial=-6, timescale=2, trend=-3, level=2, slope=-2),  # Noise about a curve.
        Process(noise=-4, serial=0, timescale=1, trend=-20, level=0, slope=-14),  # An autoregression.
        Process(noise=-6, serial=0, timescale=7, trend=-20, level=4, slope=-6),  # A random walk.
        Process(noise=-6, serial=-6, timescale=2, trend=0, level=6, slope=2),  # A smooth curve.
        Process(noise=-4, serial=-6, timescale=2, trend=-14, level=8, slope=2),  # A straight line.
    ],
    float,
)
_NOISE, _LEVEL = map(Process._fields.index, ("noise", "level"))
_RANDOM_EFFECT = np.array(_LEAST)
_RANDOM_EFFECT[[_NOISE, _LEVEL]] = 0

MOST_VALUES = 1000  # So many values settle six parameters.
BLOCKS = 8  # They are taken in so many blocks, from all along a longer series.
FIRST_STRIDE, LAST_STRIDE = 2.0, 0.25  # In the logarithms. The estimates hardly feel a finer change.
WORTHWHILE = 0.1  # A smaller fall of the deviance is not worth a further round.
MOST_ROUNDS = 40
# A search along the axes alone would zigzag. So it also leaps by these multiples of its recent moves, of
# which this share is kept from round to round. With the axes, they fill two vectors.
LEAPS = np.array([[0.5], [1], [2], [4]])
MOMENTUM = 0.5
PRIOR_DEVIATION = 1.5  # Draws keep each logarithm about so near its estimate, where the values say nothing.
PROPOSALS = 6
STRIDE_OF_ONE_VALUE = 3.0  # A proposal moves by this over the root of the count, as standard errors do.


class ProcessSearch:
    """The process of a series with those `steps`, whose values are at the rising positions `seen`.

    If no time passes within its stretches, they are groups, and the process is a random effect for each.
    """

    def __init__(self, steps: np.ndarray, seen: np.ndarray) -> None:
        self.sample = _blocks(len(seen))
        self.steps = steps_between(steps, seen[self.sample])
        forward = self.steps[self.steps > 0]
        self.usual_step = float(np.median(forward)) if len(forward) else 1.0
        self.starts = _STARTS if len(forward) else _RANDOM_EFFECT[None]
        free = np.eye(len(_LEAST))
        self.directions = free if len(forward) else free[[_LEVEL]]
        self.point = self.estimate = self.starts[0]
        self._fields = np.ones(len(Process._fields))

    @property
    def process(self) -> Process:
        """The current process."""
        return Process(*self._fields.tolist())

    def maximise(self, values: np.ndarray) -> float:
        """Find the likeliest process for the `values` seen, by compass search. Return its deviance."""
        values = np.ascontiguousarray(values[self.sample])
        moves = np.vstack([self.directions, -self.directions])
        least = self._take_the_best(values, np.vstack([self.point, self.starts]), np.inf)
        stride = FIRST_STRIDE
        heading = np.zeros(len(self.point))
        for _ in range(MOST_ROUNDS):
            before = self.point
            points = before + np.vstack([stride * moves, LEAPS * heading])
            found = self._take_the_best(values, points, least)
            heading = MOMENTUM * heading + self.point - before
            if found > least - WORTHWHILE:
                stride /= 2
            least = found
            if stride < LAST_STRIDE:
                break
        self.estimate = self.point
        return least

    def wander(self, values: np.ndarray, rng: np.random.Generator) -> None:
        """Take a step of a Markov chain whose points follow the posterior."""
        values = np.ascontiguousarray(values[self.sample])
        stride = STRIDE_OF_ONE_VALUE / np.sqrt(len(values))
        moves = stride * rng.standard_normal((PROPOSALS + 1, len(self.directions))) @ self.directions
        # All the points scatter alike about one centre, so choosing by their density keeps the posterior.
        points = self.point - moves[0] + moves
        found, processes = deviances(self.steps, values, points, self.usual_step)
        found += np.sum(((points - self.estimate) / PRIOR_DEVIATION) ** 2, axis=1)
        chosen = int(np.argmax(rng.gumbel(size=len(points)) - found / 2))
        self.point = points[chosen]
        self._fields = processes[chosen]

    def _take_the_best(self, values: np.ndarray, points: np.ndarray, bar: float) -> float:
        points = np.minimum(np.maximum(points, _LEAST), _MOST)
        found, processes = deviances(self.steps, values, points, self.usual_step)
        best = found.argmin()
        if found[best] >= bar:
            return bar
        self.point = points[best]
        self._fields = processes[best]
        return float(found[best])


def _blocks(count: int) -> np.ndarray:
    """Return the positions of up to `MOST_VALUES` out of so many."""
    if count <= MOST_VALUES:
        return np.arange(count)
    length = MOST_VALUES // BLOCKS
    firsts = np.linspace(0, count - length, BLOCKS).astype(int)
    return (firsts[:, None] + np.arange(length)).ravel()
