import numpy as np
import pytest
from scipy.stats import multivariate_normal

from fpcnum.kernels import threads
from fpcnum.linalg.mixture import Mixture


@pytest.mark.parametrize("count", [1, 5, 12, 19])
def test_the_sums_of_em_are_the_dense_ones(count, monkeypatch):
    monkeypatch.setattr(threads, "SMALLEST_PIECE", 1000)
    rng, n = np.random.default_rng(count), 6
    roots = rng.normal(size=(count, n, n))
    shares = rng.dirichlet(np.ones(count))
    centres, covariances = rng.normal(size=(count, n)), roots @ roots.mT + np.eye(n)
    table = np.where(rng.random((25, n)) < 0.4, np.nan, 2 * rng.normal(size=(25, n)))
    table[0], table[1] = np.nan, 1

    sizes, firsts, seconds = np.zeros(count), np.zeros((count, n)), np.zeros((count, n, n))
    for x in table:
        seen = ~np.isnan(x)
        odds, means, spreads = shares.copy(), np.zeros((count, n)), covariances.copy()
        for k, own in enumerate(covariances if seen.any() else []):
            gain = np.linalg.solve(own[seen][:, seen], own[seen]).T
            odds[k] *= multivariate_normal(centres[k, seen], own[seen][:, seen]).pdf(x[seen])
            means[k] = gain @ (x - centres[k])[seen]
            spreads[k] -= gain @ own[seen]
        memberships = odds / odds.sum()
        sizes += memberships
        firsts += memberships[:, None] * means
        seconds += memberships[:, None, None] * (spreads + means[:, :, None] * means[:, None])

    found = Mixture(shares, centres, covariances).sums(table)
    for own, expected in zip(found, (sizes, firsts, seconds), strict=True):
        np.testing.assert_allclose(own, expected, atol=1e-8)
