"""The filter in continuous time, against the dense Gaussian of the same process."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from fpcnum.linalg.process import BEGINS, Process, deviances, drawn_misses, smoothed, whitened

PROCESS = Process(noise=0.3, serial=1.5, timescale=2.0, trend=0.05, level=4.0, slope=0.2)


def covariance(steps, own):
    stretches = np.cumsum(steps < 0)
    clock = np.cumsum(np.maximum(steps, 0))
    times = clock - clock[steps < 0][stretches - 1]
    early, late = np.minimum.outer(times, times), np.maximum.outer(times, times)
    trend = own.level + own.slope * early * late + own.trend * early**2 * (late / 2 - early / 6)
    serial = own.serial * np.exp((early - late) / own.timescale)
    return (trend + serial) * np.equal.outer(stretches, stretches) + own.noise * np.eye(len(steps))


def series(seed, count=40):
    rng = np.random.default_rng(seed)
    steps = rng.exponential(size=count) * (rng.random(count) < 0.8)
    steps[[0, 17, 18]] = BEGINS
    return steps, rng.normal(size=count), rng.random(count) < 0.4


@pytest.mark.parametrize("seed", range(3))
def test_gaps_get_their_conditional_moments(seed):
    steps, values, gaps = series(seed)
    joint = covariance(steps, PROCESS)
    gain = np.linalg.solve(joint[~gaps][:, ~gaps], joint[~gaps][:, gaps]).T
    mean, variance = smoothed(steps, np.where(gaps, np.nan, values), PROCESS)
    np.testing.assert_allclose(mean[gaps], gain @ values[~gaps], atol=1e-9)
    np.testing.assert_allclose(variance[gaps], np.diag(joint[gaps][:, gaps] - gain @ joint[~gaps][:, gaps]))


def test_whitening_is_by_the_cholesky_factor():
    steps, values, _ = series(0)
    expected = np.linalg.solve(np.linalg.cholesky(covariance(steps, PROCESS)), values)
    np.testing.assert_allclose(whitened(steps, values[:, None], PROCESS)[:, 0], expected, atol=1e-9)


@pytest.mark.parametrize("count", [1, 8, 13])
def test_deviances_are_those_of_the_dense_density(count):
    steps, values, _ = series(count)
    points = np.random.default_rng(count).normal(size=(count, 6))
    found, processes = deviances(steps, values, points, 1.7)
    for deviance, fields in zip(found, processes, strict=True):
        joint = covariance(steps, Process(*fields))
        constant = len(values) * (1 + np.log(2 * np.pi))
        assert deviance + constant == pytest.approx(-2 * multivariate_normal(cov=joint).logpdf(values))
        assert values @ np.linalg.solve(joint, values) == pytest.approx(len(values))  # The likeliest factor.


def test_a_run_of_gaps_is_drawn_as_a_path():
    steps, _, gaps = series(0)
    joint = covariance(steps, PROCESS)
    expected = np.linalg.inv(np.linalg.inv(joint)[gaps][:, gaps])
    rng = np.random.default_rng(0)
    misses = np.array([drawn_misses(steps, gaps, PROCESS, rng)[gaps] for _ in range(3000)])
    sizes = np.sqrt(np.outer(expected.diagonal(), expected.diagonal()))
    np.testing.assert_allclose(np.cov(misses.T) / sizes, expected / sizes, atol=0.09)
