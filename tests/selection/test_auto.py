import warnings

import numpy as np
import pytest

import fpcnum
from data_tools import assorted, held_out
from data_tools.patterns import small_integers
from data_tools.problems import random_problem


def methods_tried(fit):
    return list(dict.fromkeys(step["method"] for step in fit.history))


def test_ratings_go_straight_to_bayes():
    problem = random_problem((400, 60), 4, 22_500, 0, noise=0.5)
    fit = fpcnum.complete(
        fpcnum.Observed(problem.rows, problem.cols, np.clip(np.round(problem.values), -2, 2))
    )
    assert methods_tried(fit) == ["bayes"]


def test_a_dense_table_of_low_rank_is_not_taken_for_noise():
    problem = small_integers(random_problem((400, 60), 4, 21_000, 0), 1, 3, 0)
    fit = fpcnum.complete(problem.coo())
    assert methods_tried(fit) == ["exact"] and problem.error(fit) < 1e-8


def test_the_first_components_of_a_hard_problem_are_not_taken_for_all_there_is():
    problem = random_problem(300, 30, 19_000, 3, min_per_line=30)
    fit = fpcnum.complete(problem.coo())
    assert methods_tried(fit) == ["exact"] and problem.error(fit) < 1e-8


@pytest.mark.parametrize("noise", [1e-5, 0.3])
def test_a_noise_floor_hands_its_rank_to_bayes(noise):
    problem = random_problem(300, 6, 25_000, 0, noise=noise)
    fit = fpcnum.complete(problem.coo())
    assert (methods_tried(fit), fit.method, fit.rank) == (["exact", "bayes"], "bayes", 6)
    assert problem.error(fit) < 0.5 * noise


@pytest.mark.parametrize(
    "problem",
    [
        small_integers(random_problem(300, 20, 14_000, 0, min_per_line=21), 0, 3, 0),
        random_problem(1000, 5, 14_963, 0, condition=1e5, min_per_line=6),
    ],
    ids=["integers", "ill-conditioned"],
)
def test_a_search_that_was_cut_short_gets_all_the_entries_again(problem):
    fit = fpcnum.complete(problem.coo())
    assert methods_tried(fit) == ["exact", "bayes"]
    assert (fit.method, fit.converged) == ("exact", True) and problem.error(fit) < 1e-8
    assert "held_out_rmse" not in fit.details


def test_least_squares_lends_its_components_where_bayes_alone_finds_too_few():
    problem = random_problem(500, 10, 14_500, 0, noise=0.3, min_per_line=11)
    assert problem.error(fpcnum.complete(problem.coo())) < 0.5


def test_a_decaying_spectrum_converges_and_reports_its_error():
    case = assorted.with_spectrum(2.0 ** -np.arange(500), 0.15, 0)
    fit = fpcnum.complete(case.train)
    assert fit.converged and case.error_over_the_means(fit.predict(case.test.row, case.test.col)) < 1e-8
    assert 0 < fit.details["held_out_rmse"] < 1e-7 * fit.details["baseline_rmse"]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "case",
    [
        assorted.play_counts(0, items=500),
        assorted.with_spectrum(np.arange(1.0, 301) ** -2, 0.2, 0),
        assorted.gaussian_kernel(0, 300, 0.15),
    ],
    ids=lambda case: case.name,
)
def test_data_that_is_not_exact_gets_the_error_of_bayes_after_a_short_search(case):
    fit, by_name = fpcnum.complete(case.train), fpcnum.complete(case.train, "bayes")
    ours, theirs = (
        case.error_over_the_means(f.predict(case.test.row, case.test.col)) for f in (fit, by_name)
    )
    assert fit.method == "bayes" and ours <= theirs
    assert sum(step["method"] == "exact" for step in fit.history) < 150


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", range(3))
def test_a_tenth_of_the_response_times_predicts_the_rest(data_folder, seed):
    split = held_out.split("wsdream", seed)
    fit = fpcnum.complete(split.train)
    error = split.rmse(fit.predict(split.test.row, split.test.col))
    assert fit.converged and error < 0.6 * split.test.data.std()
    assert fit.details["held_out_rmse"] == pytest.approx(error, rel=0.1)


@pytest.mark.parametrize("seed", range(8))
def test_a_missing_year_beside_a_few_measurements_stays_among_the_years(seed):
    rng = np.random.default_rng(seed)
    table = np.c_[
        rng.normal([44, 17, 200, 4200], [5, 2, 14, 800], (8, 4)), [2007, 2008, 2009] * 2 + [2008, np.nan]
    ]
    with warnings.catch_warnings(action="ignore", category=fpcnum.ConvergenceWarning):
        assert fpcnum.complete(table).predict(7, 4) == pytest.approx(2008, abs=1.5)


@pytest.mark.parametrize("celsius", [[0, 10, 20, 30, 37, 100], [-5, 0, 10, 20, 25, 30]])
def test_six_pairs_of_temperatures_give_a_seventh(celsius):
    table = [*([c, 1.8 * c + 32] for c in celsius), [15, None]]
    assert fpcnum.complete(table).predict(6, 1) == pytest.approx(59, abs=0.01)


def test_a_table_with_one_full_block_of_high_rank_is_not_searched():
    rng = np.random.default_rng(0)
    table = rng.normal(size=(400, 12)) @ rng.normal(size=(12, 12))
    table[rng.random(table.shape) < 0.1] = np.nan
    assert methods_tried(fpcnum.complete(table)) == ["bayes"]


@pytest.mark.parametrize(
    "name",
    [
        "jester2-part/jester_ratings.csv",
        "ml-latest-small/ratings.csv",
        "movietweetings/ratings-100K.dat",
        "lastfm/user_artists.dat",
    ],
)
def test_real_ratings_are_told_from_exact_data_without_solving(data_folder, name):
    with pytest.warns(fpcnum.ConvergenceWarning):
        fit = fpcnum.complete(fpcnum.read(data_folder / name), callback=lambda step: True)
    assert methods_tried(fit) == ["bayes"]


def test_a_fit_far_above_its_noise_floor_is_not_widened_and_loses_nothing():
    rng = np.random.default_rng(0)
    truth = rng.standard_normal((600, 5)) @ rng.standard_normal((5, 500))
    table = np.where(rng.random(truth.shape) < 0.15, truth + 0.3 * rng.standard_normal(truth.shape), np.nan)
    fit = fpcnum.complete(table)
    assert {step["rank"] for step in fit.history if step["method"] == "bayes"} == {5}
    searched = fpcnum.complete(table, "bayes")
    assert np.linalg.norm(fit.to_dense() - truth) < 1.005 * np.linalg.norm(searched.to_dense() - truth)


@pytest.mark.parametrize("seed", range(3))
def test_components_that_hide_behind_a_large_mean_are_found(seed):
    rng = np.random.default_rng(seed)
    taste = rng.normal(size=(300, 3)) @ rng.normal(size=(3, 200)) / 2
    stars = np.clip(np.round(3 + taste + 0.3 * rng.normal(size=taste.shape)), 1, 5)
    fit = fpcnum.complete(np.where(rng.random(stars.shape) < 0.08, stars, np.nan))
    assert np.sqrt(np.mean((fit.to_dense() - stars) ** 2)) < 0.6 * stars.std()
