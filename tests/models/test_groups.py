import numpy as np
import pytest
from scipy.stats import multivariate_normal

from fpcnum.data.scales import NormalScores
from fpcnum.models.groups.model import Groups
from fpcnum.models.model import DenseRows


def test_a_mixture_is_conditioned_as_scipy_has_it():
    rng, n = np.random.default_rng(0), 5
    roots, shares = rng.normal(size=(3, n, n)), np.array([0.2, 0.3, 0.5])
    centres, covariances = rng.normal(size=(3, n)), roots @ roots.mT + np.eye(n)
    table = np.where(rng.random((30, n)) < 0.4, np.nan, 2 * rng.normal(size=(30, n)))
    table[:, 0] = rng.normal(size=30)
    found = Groups(np.zeros(n), np.ones(n), shares, centres, covariances).in_rows(DenseRows(table))
    for x, mean, variance in zip(table, *found, strict=True):
        gap, parts = np.isnan(x), []
        for share, centre, own in zip(shares, centres, covariances, strict=True):
            gain = np.linalg.solve(own[~gap][:, ~gap], own[~gap][:, gap]).T
            odds = share * multivariate_normal(centre[~gap], own[~gap][:, ~gap]).pdf(x[~gap])
            first = centre[gap] + gain @ (x - centre)[~gap]
            parts.append((odds, first, first**2 + np.diag(own[gap][:, gap] - gain @ own[~gap][:, gap])))
        odds, first, second = map(np.array, zip(*parts, strict=True))
        np.testing.assert_allclose(mean[gap], odds @ first / odds.sum(), atol=1e-9)
        np.testing.assert_allclose(variance[gap], odds @ second / odds.sum() - mean[gap] ** 2, rtol=1e-5)


def test_scores_under_the_least_stay_near_it_despite_a_long_upper_tail():
    column = np.append(np.linspace(30, 130, 40), 900)[:, None]
    scores = NormalScores.of(column)
    lower = scores.back(scores.forward(column)[0] - 0.5, np.zeros(1, int))
    assert 20 < lower[0] < 28 and scores.forward(lower[:, None])[0, 0] == pytest.approx(
        scores.forward(column)[0, 0] - 0.5
    )
