import numpy as np
import pytest
from scipy.optimize import least_squares

import fpcnum
from data_tools import held_out
from data_tools.patterns import badly_scaled, banded_mask, gaussian_on, power_law_mask, small_integers
from data_tools.problems import EASY, HARD, random_problem

KINDS = {
    "well sampled": lambda seed: random_problem(300, 8, 25_000, seed),
    "wider than one block": lambda seed: random_problem(300, 22, 45_000, seed),
    "ill-conditioned": lambda seed: random_problem(300, 6, 15_000, seed, condition=1e5),
    "40² at FR 0.95": lambda seed: random_problem(40, 11, 800, seed, min_per_line=11),
    "100² at FR 0.95": lambda seed: random_problem(100, 10, 2000, seed, min_per_line=11),
    "100² at FR 0.98": lambda seed: random_problem(100, 16, 3000, seed, min_per_line=17),
    "very sparse": lambda seed: random_problem(1000, 5, 12_968, seed, condition=10, min_per_line=6),
    "very sparse, ill-conditioned": lambda seed: random_problem(
        1000, 5, 14_963, seed, condition=1e5, min_per_line=6
    ),
    "rank one": lambda seed: random_problem(500, 1, 4000, seed, min_per_line=2),
    "tall": lambda seed: random_problem((2000, 20), 4, 18_000, seed, min_per_line=5),
    "wide": lambda seed: random_problem((25, 2000), 3, 16_000, seed, min_per_line=4),
    "small integers": lambda seed: small_integers(random_problem(200, 4, 8000, seed), 0, 2, seed),
    "badly scaled": lambda seed: badly_scaled(random_problem(300, 5, 12_000, seed), 4, seed),
    "power law": lambda seed: gaussian_on(power_law_mask((600, 500), 20_000, 1.0, 7, seed), 5, seed),
    "wide band": lambda seed: gaussian_on(banded_mask(400, 120, 0.3, seed), 5, seed),
    "narrow band": lambda seed: gaussian_on(banded_mask(600, 20, 0.7, seed), 3, seed),
}


@pytest.mark.parametrize("method", ["exact", "auto"])
@pytest.mark.parametrize("kind", KINDS)
def test_the_matrix_and_its_rank_are_recovered(kind, method):
    problem = KINDS[kind](2 + (method == "auto"))
    fit = fpcnum.complete(problem.coo(), method)
    assert (fit.method, fit.converged, fit.rank) == ("exact", True, problem.left.shape[1])
    assert problem.error(fit) < 1e-8


@pytest.mark.slow
@pytest.mark.parametrize("case", [*EASY, *HARD], ids=str)
def test_the_papers_problems_are_solved_to_eight_digits(case):
    problem = case.draw(0)
    assert problem.error(fpcnum.complete(problem.coo())) < 1e-8


@pytest.mark.parametrize("unit", [1e-200, 1e-9, 1e9, 1e200])
def test_the_result_does_not_depend_on_the_units(unit):
    data = random_problem(80, 3, 1500, 0).coo()
    plain, scaled = fpcnum.complete(data), fpcnum.complete(data * unit)
    np.testing.assert_allclose(scaled.to_dense() / unit, plain.to_dense(), atol=1e-8)


def test_the_same_seed_gives_the_same_bits_in_any_order_of_entries():
    p = random_problem(600, 5, 90_000, 0)
    first, second = (
        fpcnum.complete(fpcnum.Observed(p.rows[::by], p.cols[::by], p.values[::by])) for by in (1, -1)
    )
    np.testing.assert_array_equal(first.U, second.U)


def test_float32_data_converges_to_its_own_precision():
    problem = random_problem(100, 4, 4000, 0)
    fit = fpcnum.complete(problem.coo().astype(np.float32))
    assert fit.method == "exact" and fit.rank == 4 and problem.error(fit) < 1e-6


@pytest.mark.parametrize("value", [0.0, 4.0])
def test_a_constant_matrix_is_recovered(value):
    table = np.where(np.random.default_rng(0).random((9, 8)) < 0.2, np.nan, value)
    np.testing.assert_allclose(fpcnum.complete(table, "exact").to_dense(), value, atol=1e-8)


def oracle_error(problem):
    """The error of least squares at the true rank, started from the truth and solved by SciPy."""
    m, rank = problem.left.shape

    def misfit(x):
        A, B = np.split(x.reshape(-1, rank), [m])
        return (A @ B.T)[problem.rows, problem.cols] - problem.values

    x = least_squares(misfit, np.vstack([problem.left, problem.right]).ravel(), method="lm", xtol=1e-14).x
    A, B = np.split(x.reshape(-1, rank), [m])
    return np.linalg.norm(A @ B.T - problem.dense()) / np.linalg.norm(problem.dense())


@pytest.mark.parametrize("noise", [1e-6, 1e-3, 1e-1])
def test_noise_is_not_chased(noise):
    problem = random_problem((50, 40), 3, 540, 0, noise=noise, min_per_line=5)
    with pytest.warns(fpcnum.ConvergenceWarning, match="looks like noise"):
        exact = fpcnum.complete(problem.coo(), "exact")
    auto, bound = fpcnum.complete(problem.coo()), 1.15 * oracle_error(problem)
    assert (exact.stop_reason, exact.rank, auto.method, auto.rank) == ("noise_floor", 3, "bayes", 3)
    assert max(problem.error(exact), problem.error(auto)) < bound
    assert exact.details["noise"] == pytest.approx(noise * np.sqrt(np.mean(problem.dense() ** 2)), rel=0.15)


def test_skewed_counts_with_thin_lines_keep_their_rank():
    mask = power_law_mask((1500, 400), 80_000, 0.9, 1, 0)
    problem = small_integers(gaussian_on(mask, 6, 0), 1, 1000, 0)
    with pytest.warns(fpcnum.ConvergenceWarning, match="the rest is recovered"):
        fit = fpcnum.complete(problem.coo())
    thin = fit.details["undetermined_rows"]
    np.testing.assert_array_equal(thin, np.flatnonzero(mask.sum(axis=1) < 6))
    assert fit.rank == 6 and len(thin) > 5
    np.testing.assert_allclose(
        np.delete(fit.to_dense(), thin, 0), np.delete(problem.dense(), thin, 0), rtol=1e-6
    )


def test_sweeps_stay_bounded_on_lines_with_fewer_entries_than_the_rank(data_folder):
    data = held_out.split("wsdream", 1).train
    with pytest.warns(fpcnum.ConvergenceWarning):
        fit = fpcnum.complete(data, "exact", callback=lambda step: step["step"] == 12)
    assert max(step["residual"] for step in fit.history) < 1.5 and len(fit.history) == 12
