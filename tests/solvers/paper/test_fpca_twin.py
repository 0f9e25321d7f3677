"""FPCA against a dense twin, written from the pseudocode in sections 4 and 6 of the paper.

The two share only the stream of random numbers. Comments mark where the twin follows
docs/guides/fpc.md instead.
"""

import itertools

import numpy as np
import pytest

import fpcnum
from fpcnum.linalg import maps

MU, ETA, XTOL, I_M, EPSILON_KS = 1e-2, 0.25, 1e-3, 20, 1e-2
STEPS = 100


def linear_time_svd(A, c_s, k_s, p, rng):
    picks = np.searchsorted(np.cumsum(p), rng.random(c_s), side="right")
    C = A[:, picks] / np.sqrt(c_s * p[picks])
    squares, y = np.linalg.eigh(C.T @ C)
    sigma = np.sqrt(squares[::-1][:k_s])
    return C @ y[:, ::-1][:, :k_s] / sigma, sigma


def dense_fpca(M, observed, tau, probabilities, rng):
    """Yield each iterate with its μ, its k_s, and whether it was a retry."""
    (m, n), b = M.shape, np.where(observed, M, 0)
    r_m = int((m + n - np.sqrt((m + n) ** 2 - 4 * observed.sum())) / 2)
    c_s, k_s = 2 * r_m - 2, r_m  # The paper leaves the first k_s open.
    X, mu, violations = np.zeros((m, n)), np.linalg.norm(b, 2), 0

    def shrink(Y, k_s):
        p = np.full(n, 1 / n) if probabilities == "uniform" else np.sum(Y**2, axis=0) / np.sum(Y**2)
        H, sigma = linear_time_svd(Y, c_s, k_s, p, rng)
        s = np.maximum(sigma - tau * mu, 0)
        return (H * s) @ (Y.T @ H / sigma).T, s

    while mu > MU:
        mu, last_change = max(ETA * mu, MU), np.inf
        for _ in range(I_M if mu > MU else 500):  # Departure: I_m does not cap the last stage.
            Y = X - tau * (observed * X - b)
            new, s = shrink(Y, k_s)
            # Departure: the paper compares with the change of Y, and does not take the step again.
            violations += np.linalg.norm(new - X) > last_change
            if retry := violations == 10:
                violations, k_s = 0, k_s + 1
                new, s = shrink(Y, k_s)
            X, last_change = new, np.linalg.norm(new - X)
            yield X, mu, k_s, retry
            k_s = np.count_nonzero(s >= EPSILON_KS * s.max())
            if last_change / max(1, np.linalg.norm(X)) < XTOL:
                break


@pytest.mark.filterwarnings("ignore::fpcnum.ConvergenceWarning")
@pytest.mark.parametrize(("tau", "probabilities"), [(1.0, "uniform"), (1.5, "norm")])
@pytest.mark.parametrize("form", ["arrays", "index lists"])
def test_every_iterate_is_that_of_the_dense_twin(form, tau, probabilities, monkeypatch):
    if form == "index lists":
        monkeypatch.setattr(maps, "SMALL_SIDE", 0)
    rng = np.random.default_rng(0)
    # Wide, so that columns are drawn as in the paper; and so few rows that the first μ is exact.
    M = rng.standard_normal((24, 4)) @ rng.standard_normal((4, 40))
    observed = rng.random(M.shape) < 0.5
    table = np.where(observed, M, np.nan)
    twin = list(
        itertools.islice(dense_fpca(M, observed, tau, probabilities, np.random.default_rng(1)), STEPS)
    )
    _, mus, ranks, retries = zip(*twin, strict=True)
    assert any(retries) and min(np.diff(ranks)) < 0 and len(set(mus)) > 3

    options = {"mu": MU, "tau": tau, "xtol": XTOL, "max_inner": I_M, "probabilities": probabilities, "rng": 1}
    for step, (X, mu, k_s, retry) in enumerate(twin, 1):
        fit = fpcnum.fpca(table, max_iter=step, **options)
        last = fit.history[-1]
        assert (last["step"], last["mu"], last["k_s"], last["retry"]) == (step, pytest.approx(mu), k_s, retry)
        np.testing.assert_allclose(fit.to_dense(), X, rtol=0, atol=1e-9, err_msg=f"step {step}")
