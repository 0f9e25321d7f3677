"""The Kalman filter and smoother of one series in continuous time. `linalg.process` describes the model.

The state is a level, its slope and a serial deviation, and a value sees the first and the last. ``steps[t]``
is the time since the row before, and is negative where a stretch begins. A gap's value is NaN.

``gains[t]`` holds the deviation's decay over the step, the state's covariance with the value, and the
value's variance, all given the values before it.
"""

import math
from typing import Any

import numpy as np

from fpcnum.kernels.jit import kernel, subroutine
from fpcnum.kernels.vector import ONE, larger, load, store, zero_row

Array = np.ndarray
# A product of so many variances stays within the range of doubles, and takes one logarithm for them all.
FACTORS_IN_A_PRODUCT = 16
LEAST_FACTOR = 1e-300  # It stands for zero under a logarithm.

# The filter's steps take numbers, or rows of them with a lane for each process. A state is a level (0), a
# slope (1) and a deviation (2), and its covariance is the upper triangle, row by row.


@subroutine
def _carried(covariance: tuple, step: float, decay: Any, process: tuple) -> tuple:
    """Return the state's covariance after a step."""
    _, serial, _, trend, level, slope = process
    if step < 0:
        zero = 0.0 * level
        return level, zero, zero, slope, zero, serial
    p00, p01, p02, p11, p12, p22 = covariance
    return (
        p00 + step * (2 * p01 + step * (p11 + step / 3 * trend)),
        p01 + step * (p11 + step / 2 * trend),
        decay * (p02 + step * p12),
        p11 + step * trend,
        decay * p12,
        serial + decay * decay * (p22 - serial),
    )


@subroutine
def _with_the_value(covariance: tuple, noise: Any) -> tuple:
    """Return the state's covariances with the value, and the value's variance."""
    p00, p01, p02, _, p12, p22 = covariance
    return p00 + p02, p01 + p12, p02 + p22, larger(p00 + 2 * p02 + p22, 0.0) + noise


@subroutine
def _narrowed(covariance: tuple, gain: tuple) -> tuple:
    """Return the state's covariance once the value is known."""
    p00, p01, p02, p11, p12, p22 = covariance
    m0, m1, m2, variance = gain
    precision = 1.0 / variance
    k0 = precision * m0
    k1 = precision * m1
    k2 = precision * m2
    return p00 - k0 * m0, p01 - k0 * m1, p02 - k0 * m2, p11 - k1 * m1, p12 - k1 * m2, p22 - k2 * m2


@subroutine
def _moved(state: tuple, step: float, decay: Any) -> tuple:
    """Return the state's mean after a step."""
    level, slope, deviation = state
    if step < 0:
        zero = 0.0 * decay
        return zero, zero, zero
    return level + step * slope, slope, decay * deviation


@subroutine
def _corrected(state: tuple, gain: tuple, miss: Any) -> tuple:
    """Return the state's mean once the value is known to `miss` its forecast by so much."""
    level, slope, deviation = state
    m0, m1, m2, variance = gain
    pull = 1.0 / variance * miss
    return level + m0 * pull, slope + m1 * pull, deviation + m2 * pull


@subroutine
def _set_decays(decays: Array, step: float, timescales: Array) -> None:
    for k in range(len(decays)):
        is_repeated = k > 0 and timescales[k] == timescales[k - 1]
        decays[k] = decays[k - 1] if is_repeated else math.exp(-max(step, 0.0) / timescales[k])


@subroutine
def _set_process(process: Array, point: Array, step: float) -> None:
    """Take the logarithms of what a process's parts add over a `step`."""
    timescale = math.exp(point[2])
    process[0] = math.exp(point[0])
    process[1] = math.exp(point[1]) / (1 - math.exp(-2 / timescale))
    process[2] = timescale * step
    process[3] = math.exp(point[3]) / step**3
    process[4] = math.exp(point[4])
    process[5] = math.exp(point[5]) / step**2


@kernel
def score(steps: Array, values: Array, points: Array, usual_step: float, room: Array, out: Array) -> None:
    """Write each point's process, at its likeliest factor for the variances, and then its deviance.

    The `room` has ten rows of one vector.
    """
    lanes = room.shape[1]
    processes = room[:6]
    for first in range(0, len(points), lanes):
        for k in range(lanes):
            _set_process(processes[:, k], points[min(first + k, len(points) - 1)], usual_step)
        _sum_surprises(steps, values, processes, room[6:])
        for k in range(min(lanes, len(points) - first)):
            factor = max(room[8, k] / len(values), LEAST_FACTOR)
            deviance = len(values) * math.log(factor) + room[9, k]
            for part in range(6):
                out[first + k, part] = processes[part, k] * factor
            out[first + k, 2] = processes[2, k]
            out[first + k, 6] = deviance if abs(deviance) < math.inf else math.inf


@subroutine
def _sum_surprises(steps: Array, values: Array, processes: Array, room: Array) -> None:
    """Leave the sums of the squared standardised surprises, and of their variances' logarithms.

    Each lane has a process. The sums are the last two of the four rows of the `room`.
    """
    zero = zero_row(processes, ONE)
    process = (
        load(processes, 0, ONE),
        load(processes, 1, ONE),
        load(processes, 2, ONE),
        load(processes, 3, ONE),
        load(processes, 4, ONE),
        load(processes, 5, ONE),
    )
    covariance = zero, zero, zero, zero, zero, zero
    state = zero, zero, zero
    squares = zero
    store(room, 3, zero)
    last_step = math.nan
    for first in range(0, len(steps), FACTORS_IN_A_PRODUCT):
        variances = zero + 1.0
        for t in range(first, min(first + FACTORS_IN_A_PRODUCT, len(steps))):
            if steps[t] != last_step:
                last_step = steps[t]
                _set_decays(room[0], last_step, processes[2])
            decay = load(room, 0, ONE)
            covariance = _carried(covariance, last_step, decay, process)
            state = _moved(state, last_step, decay)
            gain = _with_the_value(covariance, process[0])
            miss = values[t] - state[0] - state[2]
            squares += 1.0 / gain[3] * miss * miss
            variances *= gain[3]
            covariance = _narrowed(covariance, gain)
            state = _corrected(state, gain, miss)
        store(room, 1, variances)
        for k in range(room.shape[1]):
            room[3, k] += math.log(room[1, k])
    store(room, 2, squares)


@subroutine
def _gains(steps: Array, values: Array, process: tuple, gains: Array) -> None:
    covariance = 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    last_step = -1.0
    decay = 0.0
    for t in range(len(steps)):
        if steps[t] != last_step:
            last_step = steps[t]
            decay = math.exp(-last_step / process[2]) if last_step >= 0 else 0.0
        covariance = _carried(covariance, last_step, decay, process)
        gain = _with_the_value(covariance, process[0])
        gains[t, 0] = decay
        gains[t, 1], gains[t, 2], gains[t, 3], gains[t, 4] = gain
        if not math.isnan(values[t]):
            covariance = _narrowed(covariance, gain)


@subroutine
def _forecasts(steps: Array, values: Array, gains: Array, out: Array) -> None:
    state = 0.0, 0.0, 0.0
    for t in range(len(steps)):
        state = _moved(state, steps[t], gains[t, 0])
        out[t] = state[0] + state[2]
        if not math.isnan(values[t]):
            gain = gains[t, 1], gains[t, 2], gains[t, 3], gains[t, 4]
            state = _corrected(state, gain, values[t] - out[t])


@kernel
def forecast(steps: Array, series: Array, process: tuple, gains: Array, out: Array) -> None:
    """Forecast each value from those before it, in several `series` that have the gaps of the first."""
    _gains(steps, series[0], process, gains)
    for k in range(len(series)):
        _forecasts(steps, series[k], gains, out[k])


@kernel
def smooth(steps: Array, values: Array, gains: Array, mean: Array, variance: Array) -> None:
    """Turn the forecasts in `mean` into the gaps' moments given all the values, by a pass backwards."""
    # The gradient and the curvature, in the state, of the later values' log-likelihood.
    r0 = r1 = r2 = 0.0
    n00 = n01 = n02 = n11 = n12 = n22 = 0.0
    for t in range(len(steps) - 1, -1, -1):
        decay, m0, m1, m2, total = gains[t, 0], gains[t, 1], gains[t, 2], gains[t, 3], gains[t, 4]
        pull = m0 * r0 + m1 * r1 + m2 * r2
        u0 = n00 * m0 + n01 * m1 + n02 * m2
        u1 = n01 * m0 + n11 * m1 + n12 * m2
        u2 = n02 * m0 + n12 * m1 + n22 * m2
        explained = m0 * u0 + m1 * u1 + m2 * u2
        if math.isnan(values[t]):
            mean[t] += pull
            variance[t] = total - explained
        else:
            surprise = (values[t] - mean[t] - pull) / total
            r0 += surprise
            r2 += surprise
            own = (1 + explained / total) / total
            n00 += own - 2 * u0 / total
            n02 += own - (u0 + u2) / total
            n22 += own - 2 * u2 / total
            n01 -= u1 / total
            n12 -= u1 / total
            mean[t] = values[t]
            variance[t] = 0.0

        step = steps[t]
        if step < 0:
            r0 = r1 = r2 = 0.0
            n00 = n01 = n02 = n11 = n12 = n22 = 0.0
        else:
            r1 += step * r0
            r2 *= decay
            n11 += step * (2 * n01 + step * n00)
            n01 += step * n00
            n12 = decay * (n12 + step * n02)
            n02 *= decay
            n22 *= decay * decay


@kernel
def simulate(steps: Array, process: tuple, normals: Array, out: Array) -> None:
    """Draw a series, given four standard `normals` for each row."""
    noise, serial, timescale, trend, first_level, first_slope = process
    level = slope = deviation = 0.0
    for t in range(len(steps)):
        step = steps[t]
        if step < 0:
            level = math.sqrt(first_level) * normals[t, 0]
            slope = math.sqrt(first_slope) * normals[t, 1]
            deviation = math.sqrt(serial) * normals[t, 2]
        else:
            turn = math.sqrt(trend * step)
            level += step * (slope + turn * (normals[t, 1] / 2 + normals[t, 0] / math.sqrt(12.0)))
            slope += turn * normals[t, 1]
            decay = math.exp(-step / timescale)
            deviation = decay * deviation + math.sqrt(serial * (1 - decay * decay)) * normals[t, 2]
        out[t] = level + deviation + math.sqrt(noise) * normals[t, 3]
