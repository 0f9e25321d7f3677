import numpy as np
import pytest
from scipy.linalg import solve_discrete_lyapunov

from fpcnum.kernels import threads
from fpcnum.linalg.chain import smoothed, smoothed_in_parts


def autocovariance(rng, n, length):
    """Return the covariance of `length` rows of a stationary VAR(2), latest row first."""
    step = np.vstack([rng.normal(size=(n, 2 * n)), np.eye(n, 2 * n)])
    while np.abs(np.linalg.eigvals(step)).max() > 0.9:
        step[:n] *= 0.9
    root = np.vstack([rng.normal(size=(n, n)) + 2 * np.eye(n), np.zeros((n, n))])
    state = solve_discrete_lyapunov(step, root @ root.T)
    lags = [(np.linalg.matrix_power(step, lag) @ state)[:n, :n] for lag in range(length)]
    return np.block(
        [[lags[b - a] if b >= a else lags[a - b].T for b in range(length)] for a in range(length)]
    )


@pytest.mark.parametrize("seed", range(5))
def test_stacked_series_are_conditioned_as_their_dense_gaussian_is(seed):
    rng, n, lengths = np.random.default_rng(seed), 1 + seed % 3, [7, 1, 2, 9]
    joint, centre = autocovariance(rng, n, max(lengths)), rng.normal(size=n)
    table = np.where(rng.random((sum(lengths), n)) < 0.4, np.nan, rng.normal(size=(sum(lengths), n)))
    ages = np.concatenate([np.arange(length) for length in lengths])
    found = smoothed(table, ages, np.tile(centre, 3), joint[: 3 * n, : 3 * n])

    means, variances = [], []
    for stretch in np.split(table, np.cumsum(lengths)[:-1]):
        x = (stretch - centre)[::-1].ravel()
        gap, own = np.isnan(x), joint[: len(x), : len(x)]
        gain = np.linalg.solve(own[~gap][:, ~gap], own[~gap][:, gap]).T
        x[gap], variance = gain @ x[~gap], np.zeros(len(x))
        variance[gap] = np.diag(own[gap][:, gap] - gain @ own[~gap][:, gap])
        means.append(x.reshape(-1, n)[::-1] + centre)
        variances.append(variance.reshape(-1, n)[::-1])
    np.testing.assert_allclose(found.filled, np.vstack(means), atol=1e-8)
    np.testing.assert_allclose(found.variance, np.vstack(variances)[np.isnan(table)], rtol=1e-8)
    np.testing.assert_allclose(np.diag(found.scatter)[:n], np.vstack(variances).sum(axis=0), rtol=1e-8)


@pytest.mark.parametrize("share", [0.0, 0.02, 0.5, 0.95])
def test_a_band_of_many_panels_gives_the_dense_covariances_between_rows(share, monkeypatch):
    monkeypatch.setattr(threads, "SMALLEST_PIECE", 100)
    rng, n, length = np.random.default_rng(0), 13, 21
    joint = autocovariance(rng, n, length)
    # The share of gaps varies, so that the band narrows and widens.
    table = np.where(rng.random((length, n)) < share * 2 * rng.random((length, 1)), np.nan, 1.0)
    found = smoothed(table, np.arange(length), np.zeros(3 * n), joint[: 3 * n, : 3 * n])

    gap = np.isnan(table)[::-1].ravel()
    precision = np.linalg.inv(joint)
    covariance = np.zeros(joint.shape)
    covariance[np.ix_(gap, gap)] = np.linalg.inv(precision[gap][:, gap])
    means = np.where(gap, -covariance @ precision @ ~gap, 1).reshape(length, n)[::-1]
    np.testing.assert_allclose(found.filled, means, atol=1e-7)
    blocks = covariance.reshape(length, n, length, n)
    for lag in range(3):
        summed = sum(blocks[t, :, t + lag] for t in range(length - lag))
        np.testing.assert_allclose(found.scatter[:n, lag * n : (lag + 1) * n], summed, atol=1e-6)


def test_parts_change_only_the_rows_near_their_cuts():
    rng, n, length = np.random.default_rng(0), 3, 2000
    joint = autocovariance(rng, n, 3)
    table = np.where(rng.random((length, n)) < 0.3, np.nan, rng.normal(size=(length, n)))
    given = table, np.arange(length), np.zeros(3 * n), joint
    whole, parted = smoothed(*given), smoothed_in_parts(*given)
    changed = np.flatnonzero(np.abs(whole.filled - parted.filled).max(axis=1) > 1e-8)
    assert len(changed) and np.abs(changed - length // 2).max() < 50
    np.testing.assert_allclose(parted.scatter, whole.scatter, atol=0.01 * whole.scatter.max())
