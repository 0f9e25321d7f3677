import dataclasses
import io
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import fpcnum
from data_tools.contaminated import weighted_least_squares, with_noise, without
from data_tools.problems import random_problem


def observed(problem, weights):
    return fpcnum.Observed(problem.rows, problem.cols, problem.values, problem.shape, weights=weights)


def uneven(seed=0):
    """Noise from 1% to 100% of the signal, and its precisions."""
    problem, rng = random_problem(200, 3, 9000, seed), np.random.default_rng(seed)
    levels = 10 ** rng.uniform(-2, 0, 9000)
    return with_noise(problem, levels * rng.standard_normal(9000)), levels**-2


def error_of(problem, factors):
    return np.linalg.norm(factors.dense() - problem.dense()) / np.linalg.norm(problem.dense())


@pytest.mark.parametrize(
    "options", [{}, {"method": "bayes"}, {"method": "exact"}, {"method": "exact", "rank": 3}]
)
def test_known_noise_levels_give_the_error_of_weighted_least_squares(options):
    problem, weights = uneven()
    best = error_of(problem, weighted_least_squares(problem, weights))
    with warnings.catch_warnings(action="ignore", category=fpcnum.ConvergenceWarning):
        fit = fpcnum.complete(observed(problem, weights), **options)
    assert (
        problem.error(fit)
        < 1.2 * best
        < 0.3 * error_of(problem, weighted_least_squares(problem, np.ones(9000)))
    )
    assert fit.outliers.empty


def test_exact_data_is_recovered_whatever_its_weights():
    problem = random_problem(200, 3, 9000, 0)
    fit = fpcnum.complete(observed(problem, uneven()[1]))
    assert fit.method == "exact" and problem.error(fit) < 1e-8


@pytest.mark.parametrize("noise", [0.0, 0.2])
def test_equal_weights_change_nothing_and_zero_is_missing(noise):
    problem, dropped = random_problem(80, 2, 2500, 0, noise=noise), np.arange(0, 2500, 9)
    weights, values = np.full(2500, 0.3), problem.values.copy()
    weights[dropped], values[dropped] = 0, np.inf
    fit = fpcnum.complete(observed(dataclasses.replace(problem, values=values), weights))
    np.testing.assert_array_equal(fit.to_dense(), fpcnum.complete(without(problem, dropped).coo()).to_dense())


@pytest.mark.parametrize("unit", [2.0**-600, 2.0**600])
def test_only_their_ratios_matter(unit):
    problem, weights = uneven()
    fit, scaled = (fpcnum.complete(observed(problem, weights * factor)) for factor in (1, unit))
    np.testing.assert_allclose(scaled.to_dense(), fit.to_dense(), atol=1e-9)


def test_every_container_of_weights_means_the_same():
    problem, weights = uneven()
    table, dense = np.full((2, 200, 200), np.nan)
    table[problem.rows, problem.cols], dense[problem.rows, problem.cols] = problem.values, weights
    stored = sparse.csr_array((weights, (problem.rows, problem.cols)), problem.shape)
    frame, shuffled = pd.DataFrame(table), pd.DataFrame(dense).iloc[::-1, ::-1]
    expected = fpcnum.complete(observed(problem, weights), "bayes").s
    for data, given in ((table, dense), (problem.coo(), stored), (table, stored), (frame, shuffled)):
        np.testing.assert_array_equal(fpcnum.complete(data, "bayes", weights=given).s, expected)


def test_a_repeated_pair_gets_its_weighted_mean():
    with pytest.warns(UserWarning, match="repeated"):
        entries = fpcnum.Observed.from_labels([*"aaab"], [*"xxxx"], [1.0, 5, 9, 2], weights=[3, 1, 0, 7])
    assert (entries.values.tolist(), entries.weights.tolist()) == ([2, 2], [2, 7])


@pytest.mark.parametrize("method", ["bayes", "exact"])
def test_new_rows_are_folded_in_by_their_weights(method):
    problem, weights = uneven()
    table, dense = np.full((2, 200, 200), np.nan)
    table[problem.rows, problem.cols], dense[problem.rows, problem.cols] = problem.values, weights
    with warnings.catch_warnings(action="ignore", category=fpcnum.ConvergenceWarning):
        fit = fpcnum.complete(table[:180], method, weights=dense[:180])
    weighted, plain = (
        np.linalg.norm(fit.fold_in(table[180:], weights=given).to_dense() - problem.dense()[180:])
        for given in (dense[180:], None)
    )
    assert weighted < 0.3 * plain


def test_a_table_folds_in_as_its_gaussian_with_less_noise_on_heavier_entries():
    rng = np.random.default_rng(0)
    table = rng.standard_normal((500, 5)) @ rng.standard_normal((5, 5))
    fit, row = fpcnum.complete(table), np.array([[1.0, -2, 0.5, 1, np.nan]])
    assert "full covariance" in fit.details["model"]
    gap = lambda row, **more: fit.fold_in(row, **more).predict(0, 4)  # noqa: E731
    assert gap(row, weights=np.full((1, 5), 1.0001)) == pytest.approx(gap(row), abs=0.02)
    assert abs(gap(row) - gap(row * [np.nan, 1, 1, 1, 1])) > 0.2
    assert gap(row, weights=[[1e-9, 1, 1, 1, 1]]) == pytest.approx(gap(row * [np.nan, 1, 1, 1, 1]), abs=0.02)


def test_a_checkpoint_resumes_with_the_same_weights_only(tmp_path):
    (problem, weights), path = uneven(), tmp_path / "state"
    with pytest.warns(fpcnum.ConvergenceWarning):
        fpcnum.complete(
            observed(problem, weights), "bayes", checkpoint=path, callback=lambda step: step["step"] == 8
        )
    with pytest.raises(ValueError, match="belongs to other data"):
        fpcnum.complete(observed(problem, weights[::-1]), "bayes", checkpoint=path)
    with pytest.raises(ValueError, match="robust was None, not False"):
        fpcnum.complete(observed(problem, weights), "bayes", checkpoint=path, robust=False)
    fit = fpcnum.complete(observed(problem, weights), "bayes", checkpoint=path)
    assert fit.history[0]["rank"] >= 3 and problem.error(fit) < 1.2 * error_of(
        problem, weighted_least_squares(problem, weights)
    )


@pytest.mark.parametrize("bad", [-1.0, np.nan, np.inf])
def test_a_bad_weight_is_named(bad):
    with pytest.raises(ValueError, match=f"weight at row 1, column 0 is {bad}"):
        fpcnum.complete(np.ones((2, 2)), weights=[[1, 1], [bad, 1]])
    with pytest.raises(ValueError, match=f"column 'w': the weight at row b, column x is {bad}|infinite"):
        fpcnum.read(io.StringIO(f"user,item,rating,w\na,x,1,1\nb,x,2,{bad}\n"), weights="w")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fpcnum.complete(np.ones((2, 2)), weights=np.ones(4)), "must have the data's shape"),
        (lambda: fpcnum.complete(np.ones((2, 2)), weights=np.zeros((2, 2))), "no observed values"),
        (lambda: fpcnum.complete(np.eye(2), "fpc", weights=np.eye(2) + 1), "with weights, method must be"),
        (lambda: fpcnum.fpca(fpcnum.Observed([0, 1], [0, 1], [1, 2], weights=[1, 2])), "take no weights"),
        (lambda: fpcnum.Observed([0, 1], [0, 1], [1, 2], weights=[1]), "one number for each of the 2 values"),
        (lambda: fpcnum.complete(fpcnum.Observed([0], [0], [1]), weights=[[1]]), "go to its constructor"),
        (lambda: fpcnum.complete(pd.DataFrame([[1]]), weights=pd.DataFrame([[1]], [5])), "the data's labels"),
        (
            lambda: fpcnum.read(io.StringIO("a,b,c,d,e\n.1,.2,.3,.4,5\n.3,,.1,.9,2\n"), weights="e"),
            "needs triples",
        ),
        (
            lambda: fpcnum.read(io.StringIO("u,i,r\n1,2,3\n"), columns=[0, 1, 2], weights="r"),
            "and also the ids",
        ),
    ],
)
def test_what_cannot_be_weighted_is_refused(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet"])
@pytest.mark.parametrize("order", [["user", "item", "rating", "n"], ["n", "user", "item", "rating"]])
def test_a_column_of_a_file_holds_them(suffix, order, tmp_path):
    columns = {"user": [*"aabb"], "item": [*"xyxy"], "rating": [1, 2, np.nan, 4.5], "n": [2, 0, np.nan, 0.5]}
    frame, path = pd.DataFrame(columns)[order], tmp_path / f"data.{suffix}"
    getattr(frame, f"to_{suffix.replace('xlsx', 'excel')}")(path, index=False)
    entries = fpcnum.read(path, weights="n")
    assert (entries.shape, entries.values.tolist(), entries.weights.tolist()) == ((2, 2), [1, 4.5], [2, 0.5])
