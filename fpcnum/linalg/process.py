"""A series in continuous time: its likelihood, its gaps' moments and draws of them, all in linear time.

A value is the sum of white noise, a serial deviation that decays (Ornstein-Uhlenbeck), and a trend whose
slope is a random walk. Each stretch of the series starts with a level and a slope of its own. A random walk,
a cubic spline, a straight line and a random effect for each stretch are all special cases.

Reference: Durbin and Koopman, Time Series Analysis by State Space Methods, 2012, and A simple and efficient
simulation smoother for state space time series analysis, Biometrika 89, 2002.
"""

from typing import NamedTuple

import numpy as np

from fpcnum.kernels import process
from fpcnum.kernels.layout import VECTOR_BYTES
from fpcnum.linalg.lines import Pair

BEGINS = -1.0  # The step of a row that begins a stretch.
_GAINS = 5  # The kernels keep so many numbers for each row.
_ROOM_TO_SCORE = 10, VECTOR_BYTES // 8


class Process(NamedTuple):
    """The variances of the `noise` and of the `serial` deviation, which decays over its `timescale`.

    The slope's variance grows by `trend` in a unit of time. `level` and `slope` are the variances at a start.
    """

    noise: float
    serial: float
    timescale: float
    trend: float
    level: float
    slope: float


def steps_between(steps: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """Return the steps of the rows that are `kept`, in rising positions."""
    stretches = np.cumsum(steps < 0)[kept]
    times = np.cumsum(np.maximum(steps, 0))[kept]
    begins = np.diff(stretches, prepend=-1) != 0
    return np.where(begins, BEGINS, np.diff(times, prepend=0))


def deviances(steps: np.ndarray, values: np.ndarray, points: np.ndarray, usual_step: float) -> Pair:
    """Return the deviances of some processes on values without gaps, and those processes, as rows.

    Each of the `points` has the fields of a `Process`: the logarithms of what its parts add over the
    `usual_step`, and of its timescale in such steps. All its variances get the likeliest common factor.
    """
    assert len(steps) == len(values) and points.shape[1] == len(Process._fields)
    out = np.empty((len(points), len(Process._fields) + 1))
    process.score(steps, values, points, usual_step, np.empty(_ROOM_TO_SCORE), out)
    return out[:, -1], out[:, :-1]


def _forecasts(steps: np.ndarray, series: np.ndarray, own: Process) -> Pair:
    gains = np.empty((len(steps), _GAINS))
    forecasts = np.empty(series.shape)
    process.forecast(steps, series, tuple(map(float, own)), gains, forecasts)
    return forecasts, gains


def whitened(steps: np.ndarray, table: np.ndarray, own: Process) -> np.ndarray:
    """Return a table without gaps as its columns' standardised surprises, which are independent."""
    series = np.ascontiguousarray(table.T, float)
    forecasts, gains = _forecasts(steps, series, own)
    return ((series - forecasts) / np.sqrt(gains[:, -1])).T


def smoothed(steps: np.ndarray, values: np.ndarray, own: Process) -> Pair:
    """Return the values with each gap (NaN) at its conditional mean, and the gaps' variances."""
    values = np.ascontiguousarray(values, float)
    (mean,), gains = _forecasts(steps, values[None], own)
    variance = np.empty(len(values))
    process.smooth(steps, values, gains, mean, variance)
    # Where a long pause makes the forecast's variance huge, rounding may take off too much.
    return mean, np.where(np.isnan(values), np.maximum(variance, own.noise), 0)


def drawn_misses(steps: np.ndarray, gaps: np.ndarray, own: Process, rng: np.random.Generator) -> np.ndarray:
    """Draw by how much the truth differs from the conditional means of those `gaps`, all together."""
    path = np.empty(len(steps))
    process.simulate(steps, tuple(map(float, own)), rng.standard_normal((len(steps), 4)), path)
    mean, _ = smoothed(steps, np.where(gaps, np.nan, path), own)
    return path - mean
