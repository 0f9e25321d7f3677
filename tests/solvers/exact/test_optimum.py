"""At a given rank, data that is not of that rank gets its least-squares fit."""

import numpy as np
import pytest
from scipy.optimize import least_squares

import fpcnum
from data_tools import factorization
from data_tools.folder import MissingDataError
from data_tools.problems import random_problem
from fpcnum.solvers.exact import optimum

pytestmark = pytest.mark.filterwarnings("ignore::fpcnum.ConvergenceWarning")

RANK = 3


def noisy(shape=(40, 25), share=0.5, spread=0.0):
    """Return a table with gaps, and its true factors. Their lines' sizes span `spread` decades each way."""
    rng = np.random.default_rng(0)
    A, B = (rng.standard_normal((n, RANK)) * 10 ** rng.uniform(-spread, spread, (n, 1)) for n in shape)
    noise = 0.2 * np.outer(*(np.linalg.norm(factor, axis=1) for factor in (A, B))) / RANK
    table = A @ B.T + noise * rng.standard_normal(shape)
    return np.where(rng.random(shape) < share, table, np.nan), (A, B)


def cost(estimate, table, weights=1.0):
    return np.nansum(weights * (estimate - table) ** 2)


def cost_from_the_truth(table, factors, weights=1.0):
    def misfit(x):
        A, B = np.split(x.reshape(-1, RANK), [len(table)])
        return (np.sqrt(weights) * (A @ B.T - table))[np.isfinite(table)]

    return 2 * least_squares(misfit, np.vstack(factors).ravel(), x_scale="jac", max_nfev=100).cost


@pytest.mark.parametrize("shape", [(60, 30), (30, 60)])
def test_a_full_matrix_gets_its_truncated_svd(shape):
    table = np.random.default_rng(0).standard_normal(shape)
    fit = fpcnum.complete(table, "exact", rank=5, rng=0)
    least = np.sum(np.linalg.svd(table, compute_uv=False)[5:] ** 2)
    assert fit.rank == 5 and cost(fit.to_dense(), table) == pytest.approx(least, rel=1e-6)


@pytest.mark.parametrize("spread", [0.0, 1.5], ids=["even", "rescaled"])
def test_no_worse_than_least_squares_from_the_truth(spread):
    table, factors = noisy(spread=spread)
    fit = fpcnum.complete(table, "exact", rank=RANK, rng=0)
    assert fit.rank == RANK and cost(fit.to_dense(), table) < (1 + 1e-6) * cost_from_the_truth(table, factors)


def test_components_far_weaker_than_the_rest_are_kept():
    rng = np.random.default_rng(0)
    table = rng.standard_normal((40, 2)) @ rng.standard_normal((2, 25)) + 1e-8 * rng.standard_normal((40, 25))
    fit = fpcnum.complete(table, "exact", rank=4, rng=0)
    least = np.sum(np.linalg.svd(table, compute_uv=False)[4:] ** 2)
    assert fit.rank == 4 and cost(fit.to_dense(), table) / least == pytest.approx(1, rel=1e-4)


def test_the_optimum_is_that_of_the_weighted_cost():
    table, factors = noisy()
    weights = 10 ** np.random.default_rng(1).uniform(-1, 1, table.shape)
    fit = fpcnum.complete(table, "exact", rank=RANK, rng=0, weights=weights)
    least = cost_from_the_truth(table, factors, weights)
    assert cost(fit.to_dense(), table, weights) == pytest.approx(least, rel=1e-6)


@pytest.mark.filterwarnings("ignore:.*no entr")
def test_thin_and_empty_lines_are_fitted_and_stay_small():
    table, factors = noisy(share=0.7)
    table[:2], table[:, :2] = np.nan, np.nan
    table[1, 5] = table[5, 1] = 1.0
    estimate = fpcnum.complete(table, "exact", rank=RANK, rng=0).to_dense()
    assert cost(estimate, table) == pytest.approx(cost_from_the_truth(table, factors), rel=1e-6)
    np.testing.assert_allclose([estimate[1, 5], estimate[5, 1]], 1, atol=1e-6)
    # The smallest line through an entry of 1 has the length 1 / sqrt(leverage) of the crossing line.
    U, _, Vt = np.linalg.svd(estimate[1:, 1:])
    lengths = np.linalg.norm(estimate[1, 1:]), np.linalg.norm(estimate[1:, 1])
    np.testing.assert_allclose(lengths, 1 / np.linalg.norm([Vt[:RANK, 4], U[4, :RANK]], axis=1), rtol=0.1)


@pytest.mark.parametrize("shape", [(40, 25), (25, 40)], ids=["tall", "wide"])
def test_shards_reach_the_optimum(on_shards, shape):
    table, factors = noisy(shape)
    table[0, 2:] = np.nan
    parts = on_shards("exact", table, [1, 15], rank=RANK)
    estimate = np.vstack([part.model.left @ part.model.right.T * part.model.scale for part in parts])
    assert cost(estimate, table) == pytest.approx(cost_from_the_truth(table, factors), rel=1e-6)
    assert all(part.details["sightings"] >= 2 for part in parts)


def test_a_stop_during_a_later_start_returns_the_best_so_far():
    table, factors = noisy()
    residuals = [np.inf]

    def has_restarted(step):
        residuals.append(step["residual"] if step["solver"] == "projection" else np.inf)
        return step["solver"] == "projection" and residuals[-1] > 2 * residuals[-2]

    fit = fpcnum.complete(table, "exact", rank=RANK, rng=0, callback=has_restarted)
    assert (fit.stop_reason, fit.details["starts"]) == ("callback", 2)
    assert cost(fit.to_dense(), table) == pytest.approx(cost_from_the_truth(table, factors), rel=1e-6)


@pytest.mark.parametrize(
    ("limits", "words"),
    [
        ({}, "the least-squares fit of rank 2"),
        ({"MOST_WORK": 0.0}, "seen only once"),
        ({"MOST_STEPS": 1}, "still gaining"),
    ],
)
def test_the_warning_says_how_sure_the_optimum_is(monkeypatch, limits, words):
    for name, value in limits.items():
        monkeypatch.setattr(optimum, name, value)
    with pytest.warns(fpcnum.ConvergenceWarning, match=words):
        fpcnum.complete(noisy()[0], "exact", rank=2, rng=0)


def test_a_large_easy_problem_takes_one_start():
    problem = random_problem(1000, 4, 250_000, 0, noise=0.1)
    fit = fpcnum.complete(problem.coo(), "exact", rank=4, rng=0)
    assert (fit.stop_reason, fit.details["starts"]) == ("noise_floor", 1) and problem.error(fit) < 0.03


def test_exact_data_takes_no_step_towards_an_optimum():
    fit = fpcnum.complete(random_problem(150, 5, 7000, 0).coo(), "exact", rank=5, rng=0)
    assert fit.converged and "starts" not in fit.details


@pytest.mark.parametrize(
    "name",
    [
        "giraffe",
        *(pytest.param(name, marks=pytest.mark.slow) for name in ("dino", "dino_trimmed", "face", "jester1")),
    ],
)
def test_the_published_optimum_is_reached(name):
    try:
        table = factorization.load(name)
    except MissingDataError as error:
        pytest.skip(str(error))
    rank, best = factorization.BEST_KNOWN[name]
    estimate = fpcnum.complete(table, "exact", rank=rank, rng=0).to_dense()
    assert np.sqrt(np.nanmean((estimate - table) ** 2)) == pytest.approx(best, abs=1e-6)
