import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn import datasets

import fpcnum
from data_tools.contaminated import contaminated, precision_and_recall, with_noise, without
from data_tools.problems import random_problem

WRONG = "wrong, and had no say"


def completed(data, **options):
    with pytest.warns(UserWarning, match=WRONG) as caught:
        fit = fpcnum.complete(data, **options)
    assert len(caught) == 1 and f"{len(fit.outliers):,} value" in str(caught[0].message)
    return fit


def drawn(per_unknown, seed=0, **more):
    return random_problem(300, 4, int(per_unknown * 4 * 596), seed, **more)


@pytest.mark.parametrize(
    ("per_unknown", "count", "kind", "condition"),
    [
        (6, 1, "typo", None),
        (6, 1, "uniform", None),
        (6, 10, "typo", None),
        (6, 143, "uniform", None),
        (8, 950, "stuck", None),
        (8, 950, "uniform", 100),
        (10, 7000, "uniform", None),
        (4, 950, "uniform", None),
    ],
)
def test_exact_data_is_recovered_and_its_wrong_values_listed(per_unknown, count, kind, condition):
    problem, wrong = contaminated(drawn(per_unknown, condition=condition), count, 0, kind)
    fit = completed(problem.coo())
    assert (fit.method, fit.rank, fit.converged) == ("exact", 4, True) and problem.error(fit) < 1e-7
    assert min(precision_and_recall(problem, wrong, fit.outliers)) > 0.99


def test_without_robust_the_same_typos_ruin_the_fit():
    problem, _ = contaminated(drawn(6), 10, 0, "typo")
    with warnings.catch_warnings(action="ignore"):
        fit = fpcnum.complete(problem.coo(), "bayes", robust=False)
    assert fit.outliers.empty and problem.error(fit) > 1e-3


@pytest.mark.parametrize("count", [1, 1200])
def test_with_nothing_missing_it_is_robust_pca(count):
    problem, wrong = contaminated(random_problem((120, 100), 5, 12_000, 0), count, 0)
    fit = completed(problem.coo().toarray())
    assert fit.rank == 5 and problem.error(fit) < 1e-7
    assert precision_and_recall(problem, wrong, fit.outliers) == (1, 1)


@pytest.mark.parametrize("options", [{"method": "exact"}, {"method": "exact", "rank": 4}, {"robust": True}])
def test_the_exact_method_and_the_forced_search_find_them_too(options):
    problem, _ = contaminated(drawn(8), 500, 1)
    assert problem.error(completed(problem.coo(), **options)) < 1e-7


@pytest.mark.parametrize("method", ["auto", "bayes"])
@pytest.mark.parametrize(("count", "kind"), [(950, "uniform"), (3, "typo")])
def test_noisy_data_is_fitted_as_if_they_had_been_removed(method, count, kind):
    problem, wrong = contaminated(drawn(8, noise=0.1), count, 0, kind)
    fit = completed(problem.coo(), method=method)
    assert problem.error(fit) < 1.15 * problem.error(fpcnum.complete(without(problem, wrong).coo()))
    assert fit.converged and min(precision_and_recall(problem, wrong, fit.outliers)) > 0.85
    assert fit.details["noise"] == pytest.approx(0.1 * np.std(problem.dense()), rel=0.1)


def test_heavy_tails_cost_a_quarter_less():
    problem = with_noise(drawn(8), 0.1 * np.random.default_rng(0).standard_t(2, 19_072))
    plain = fpcnum.complete(problem.coo(), robust=False)
    assert problem.error(completed(problem.coo())) < 0.75 * problem.error(plain)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("noise", [0.0, 0.01, 0.5])
def test_clean_data_has_none_and_keeps_its_answer(noise, seed):
    data = drawn(5, seed, noise=noise).coo()
    with warnings.catch_warnings(action="error"):
        fit, plain = (fpcnum.complete(data, robust=robust) for robust in (None, False))
    assert list(fit.outliers) == ["row", "col", "value", "estimate"] and fit.outliers.empty
    np.testing.assert_array_equal(fit.to_dense(), plain.to_dense())


@pytest.mark.parametrize("unit", [1e-150, 1e150])
def test_neither_the_units_nor_the_size_of_a_typo_matter(unit):
    problem = drawn(6)
    data = problem.coo() * unit
    data.data[7] *= 1e100
    fit = completed(data)
    assert len(fit.outliers) == 1
    np.testing.assert_allclose(fit.to_dense() / unit, problem.dense(), atol=1e-6)


@pytest.mark.parametrize("name", ["iris", "wine"])
def test_typos_in_a_table_are_listed_by_label_and_left_in_place(name):
    truth = getattr(datasets, f"load_{name}")(as_frame=True).data.rename(index="sample {}".format)
    clean = truth.mask(np.random.default_rng(0).random(truth.shape) < 0.1)
    table, column = clean.copy(), truth.columns[2]
    rows = list(table[column].dropna().index[[5, 80]])
    table.loc[rows, column] *= 100
    fit, expected = completed(table), fpcnum.complete(clean)
    assert (
        expected.outliers.empty
        and set(fit.outliers["row"]) == set(rows)
        and set(fit.outliers["col"]) == {column}
    )
    np.testing.assert_allclose(fit.outliers["estimate"], fit.outliers["value"] / 100, rtol=0.4)
    filled = fit.fill(table)
    pd.testing.assert_frame_equal(filled.where(table.notna()), table)
    assert ((filled - expected.fill(clean)).where(table.isna()) / truth.std()).abs().mean(axis=None) < 0.12


def test_the_rare_values_of_a_column_of_zeros_are_not_outliers():
    rng = np.random.default_rng(0)
    table = np.column_stack([rng.standard_normal((400, 1)) + rng.random((400, 4)), np.zeros(400)])
    table[[3, 90], 4], table[::7, 0] = (1, 9), np.nan
    assert fpcnum.complete(table).outliers.empty


def test_a_row_with_too_few_entries_to_outvote_a_wrong_one_is_undetermined():
    problem, wrong = contaminated(drawn(8), 200, 0)
    row = problem.rows[wrong[0]]
    sound = np.setdiff1d(np.flatnonzero(problem.rows == row), wrong[:1])
    with warnings.catch_warnings(action="ignore"):
        fit = fpcnum.complete(without(problem, sound[4:]).coo())
    others = np.arange(300) != row
    assert not fit.converged and fit.details["undetermined_rows"].tolist() == [row]
    np.testing.assert_allclose(fit.to_dense()[others], problem.dense()[others], atol=1e-6)


def test_a_stop_keeps_what_the_mixture_has_found():
    problem, _ = contaminated(drawn(8, noise=0.1), 950, 0)
    with pytest.warns(fpcnum.ConvergenceWarning, match=WRONG):
        fit = fpcnum.complete(
            problem.coo(),
            robust=True,
            callback=lambda step: step.get("form") == "mixture" and step["residual"] < 0.11,
        )
    assert fit.stop_reason == "callback" and problem.error(fit) < 0.08


def test_they_are_saved_and_pickled(tmp_path):
    fit = completed(contaminated(drawn(6), 10, 0, "typo")[0].coo())
    fit.save(tmp_path / "fit.fpc")
    for copy in (fpcnum.load(tmp_path / "fit.fpc"), pickle.loads(pickle.dumps(fit))):
        pd.testing.assert_frame_equal(copy.outliers, fit.outliers)
    assert (
        len(fit.outliers) == 10
        and (fit.outliers["value"] - fit.outliers["estimate"]).abs().is_monotonic_decreasing
    )


def test_bad_options_are_refused():
    with pytest.raises(ValueError, match="with robust=True, method must be one of 'auto', 'exact', 'bayes'"):
        fpcnum.complete(np.eye(3), "fpca", robust=True)
    with pytest.raises(TypeError, match="robust must be True or False"):
        fpcnum.complete(np.eye(3), robust="yes")


@pytest.mark.parametrize("no", [0, -1])
def test_a_surprising_vote_is_no_wrong_value_but_a_third_level_may_be(no):
    rng = np.random.default_rng(0)
    votes = np.where(np.outer(rng.choice([-1, 1], 100), rng.choice([-1, 1], 300)) > 0, 1.0, no)
    rebels = rng.random(votes.shape) < 0.01
    votes[rebels] = 1 + no - votes[rebels]
    votes[rng.random(votes.shape) < 0.2] = np.nan
    assert fpcnum.complete(votes).outliers.empty

    votes[99, 299] = 999
    with pytest.warns(UserWarning, match="wrong"):
        assert 999 in fpcnum.complete(votes).outliers["value"].to_numpy()
