import numpy as np
import pytest
from scipy import sparse

from fpcnum.linalg import gaussian
from fpcnum.linalg.conditioning import conditioned
from fpcnum.linalg.lines import Lines


def covariance_of(rng, k):
    root = rng.normal(size=(k, 2 * k))
    return root @ root.T / k


@pytest.mark.parametrize("k", [1, 7, 15, 16, 37])
@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float32, 2e-3), (np.float64, 1e-10)])
def test_posteriors_match_dense_algebra(k, dtype, tolerance, monkeypatch):
    monkeypatch.setattr(gaussian, "_LOT_BYTES", 20_000)
    rng = np.random.default_rng(k)
    seen = rng.random((40, 150)) < np.linspace(0, 1, 40)[:, None]
    Y, V, T = rng.normal(size=seen.shape), rng.normal(size=(150, k)), rng.random((150, k))
    row_noise, col_noise, guess = rng.uniform(0.5, 2, 40), rng.uniform(0.5, 2, 150), rng.normal(size=(40, k))
    prior = gaussian.Prior(rng.normal(size=(2, k)), covariance_of(rng, k), rng.normal(size=40))
    pattern = sparse.csr_array(seen)
    lines = Lines(pattern.indptr.astype(np.int64), pattern.indices, 150)
    other = gaussian.regressors(V, T, col_noise, dtype)
    entry_weights = rng.uniform(0.1, 3, seen.shape) if k in (7, 37) else None
    weights = None if entry_weights is None else entry_weights[seen].astype(dtype)
    found = gaussian.posteriors(lines, Y[seen].astype(dtype), other, guess, prior, row_noise, weights)

    W, precision = (
        seen * (1 if weights is None else entry_weights) / col_noise,
        np.linalg.inv(prior.covariance),
    )
    H = (np.einsum("ij,ja,jb->iab", W, V, V) + (W @ T)[:, None] * np.eye(k)) / row_noise[:, None, None]
    S = np.linalg.inv(H + precision)
    U = np.einsum("iab,ib->ia", S, (W * Y) @ V / row_noise[:, None] + prior.means() @ precision)
    expected = gaussian.Posteriors(
        mean=U,
        variance=np.einsum("iaa->ia", S),
        error=np.sum(W * ((Y - U @ V.T) ** 2 + U**2 @ T.T), axis=1),
        freedom=np.einsum("iab,iba->i", S, H),
        change=np.einsum("ia,iab,ib->i", U - guess, H, U - guess),
        implied=np.einsum("iaa,iaa->i", S, H),
        covariances=np.array([np.einsum("i,iab->ab", prior.feature**power, S) for power in range(3)]),
    )
    for ours, theirs in zip(found, expected, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=tolerance, atol=tolerance)


@pytest.mark.parametrize("n", [1, 8, 35])
@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float32, 1e-3), (np.float64, 1e-6)])
def test_conditioning_matches_regression_on_the_observed_columns(n, dtype, tolerance):
    rng = np.random.default_rng(n)
    centre, covariance, table = rng.normal(size=n), covariance_of(rng, n), rng.normal(size=(30, n))
    table[rng.random(table.shape) < np.linspace(0, 1, 30)[:, None]] = np.nan
    found, scatter = conditioned(table.astype(dtype), centre, covariance), np.zeros((n, n))
    for i, row in enumerate(table - centre):
        seen = ~np.isnan(row)
        inverse = np.linalg.inv(covariance[seen][:, seen])
        left = covariance - covariance[:, seen] @ inverse @ covariance[seen]
        scatter += left
        np.testing.assert_allclose(found.filled[i], covariance[:, seen] @ inverse @ row[seen], atol=tolerance)
        np.testing.assert_allclose(found.variance[i], np.diag(left), atol=tolerance)
        assert found.distance[i] == pytest.approx(
            row[seen] @ inverse @ row[seen], rel=tolerance, abs=tolerance
        )
        assert found.seen[i] == seen.sum()
    np.testing.assert_allclose(found.scatter, scatter, atol=tolerance)


@pytest.mark.parametrize("unexplained", [0.3, 1e-2, 1e-8])
def test_rough_conditioning_errs_far_less_than_a_gaps_own_deviation(unexplained):
    rng = np.random.default_rng(0)
    loadings = rng.normal(size=(40, 5))
    covariance = loadings @ loadings.T + unexplained * np.eye(40)
    table = rng.multivariate_normal(np.zeros(40), covariance, 50)
    gaps = rng.random(table.shape) < 0.4
    table[gaps] = np.nan
    rough, fine = (conditioned(table, np.zeros(40), covariance, rough=rough) for rough in (True, False))
    assert np.all(np.abs(rough.filled - fine.filled)[gaps] < 1e-3 * np.sqrt(fine.variance[gaps]))
    np.testing.assert_array_equal(rough.filled[~gaps], table[~gaps])
