"""The Kalman filter and smoother of one series in continuous time. `linalg.process` describes the model.

The state is a level, its slope and a serial deviation, and a value sees the first and the last. ``steps[t]``
is the time since the row before, and is negative where a stretch begins. A gap's value is NaN.

``gains[t]`` holds the deviation's decay over the step, the state's covariance with the value, and the
value's variance, all given the values before it.
"""

import math

import numpy as np

from fpcnum.kernels.jit import kernel, subroutine

Array = np.ndarray


@subroutine
def _gains(steps: Array, values: Array, process: Array, gains: Array) -> None:
    noise, serial, timescale, trend, level, slope = (
        process[0],
        process[1],
        process[2],
        process[3],
        process[4],
        process[5],
    )
    # The covariance of the level (0), the slope (1) and the deviation (2).
    p00 = p01 = p02 = p11 = p12 = p22 = 0.0
    last_step = -1.0
    decay = 0.0
    for t in range(len(steps)):
        step = steps[t]
        if step != last_step:
            decay = math.exp(-step / timescale) if step >= 0 else 0.0
            last_step = step
        if step < 0:
            p00, p11, p22 = level, slope, serial
            p01 = p02 = p12 = 0.0
        else:
            p00 += step * (2 * p01 + step * (p11 + step * trend / 3))
            p01 += step * (p11 + step * trend / 2)
            p11 += step * trend
            p02 = decay * (p02 + step * p12)
            p12 *= decay
            p22 = serial + decay * decay * (p22 - serial)
        m0, m1, m2 = p00 + p02, p01 + p12, p02 + p22
        variance = max(m0 + m2, 0.0) + noise
        gains[t, 0], gains[t, 1], gains[t, 2], gains[t, 3], gains[t, 4] = decay, m0, m1, m2, variance
        if not math.isnan(values[t]):
            k0, k1, k2 = m0 / variance, m1 / variance, m2 / variance
            p00 -= k0 * m0
            p01 -= k0 * m1
            p02 -= k0 * m2
            p11 -= k1 * m1
            p12 -= k1 * m2
            p22 -= k2 * m2


@subroutine
def _forecasts(steps: Array, values: Array, gains: Array, out: Array) -> None:
    level = slope = deviation = 0.0
    for t in range(len(steps)):
        if steps[t] < 0:
            level = slope = 0.0
        level += steps[t] * slope
        deviation *= gains[t, 0]
        out[t] = level + deviation
        if not math.isnan(values[t]):
            pull = (values[t] - out[t]) / gains[t, 4]
            level += gains[t, 1] * pull
            slope += gains[t, 2] * pull
            deviation += gains[t, 3] * pull


@kernel
def score(steps: Array, values: Array, processes: Array, gains: Array, room: Array, out: Array) -> None:
    """Give each process the sum of its squared standardised surprises, and of their variances' logarithms."""
    for k in range(len(processes)):
        _gains(steps, values, processes[k], gains)
        _forecasts(steps, values, gains, room)
        squares = 0.0
        logarithms = 0.0
        for t in range(len(steps)):
            squares += (values[t] - room[t]) ** 2 / gains[t, 4]
            logarithms += math.log(gains[t, 4])
        out[k, 0], out[k, 1] = squares, logarithms


@kernel
def forecast(steps: Array, series: Array, process: Array, gains: Array, out: Array) -> None:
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
def simulate(steps: Array, process: Array, normals: Array, out: Array) -> None:
    """Draw a series, given four standard `normals` for each row."""
    noise, serial, timescale, trend = process[0], process[1], process[2], process[3]
    level = slope = deviation = 0.0
    for t in range(len(steps)):
        step = steps[t]
        if step < 0:
            level = math.sqrt(process[4]) * normals[t, 0]
            slope = math.sqrt(process[5]) * normals[t, 1]
            deviation = math.sqrt(serial) * normals[t, 2]
        else:
            turn = math.sqrt(trend * step)
            level += step * (slope + turn * (normals[t, 1] / 2 + normals[t, 0] / math.sqrt(12.0)))
            slope += turn * normals[t, 1]
            decay = math.exp(-step / timescale)
            deviation = decay * deviation + math.sqrt(serial * (1 - decay * decay)) * normals[t, 2]
        out[t] = level + deviation + math.sqrt(noise) * normals[t, 3]
