import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import load_diabetes
from sklearn.impute import KNNImputer, SimpleImputer
from sklearn.linear_model import Ridge
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from fpcnum import ConvergenceWarning
from fpcnum.impute import LowRankImputer


def samples(count=300):
    rng = np.random.default_rng(0)
    latent = rng.normal(size=(count, 3))
    truth = latent @ rng.normal(size=(3, 12)) + 0.1 * rng.normal(size=(count, 12))
    return truth, np.where(rng.random(truth.shape) < 0.3, np.nan, truth), latent.sum(axis=1)


@pytest.mark.filterwarnings("ignore:the data has")
@parametrize_with_checks([LowRankImputer()])
def test_follows_scikit_learn(estimator, check):
    check(estimator)


def test_new_samples_keep_their_values_and_do_not_depend_on_their_batch():
    truth, X, _ = samples()
    imputer, before = LowRankImputer().fit(X[:200]), X.copy()
    filled, seen = imputer.transform(X[200:]), ~np.isnan(X[200:])
    np.testing.assert_array_equal(X, before)
    np.testing.assert_array_equal(filled[seen], X[200:][seen])
    np.testing.assert_allclose(imputer.transform(X[210:211]), filled[10:11], rtol=1e-9)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(imputer)).transform(X[200:]), filled)
    assert np.sqrt(np.mean((filled - truth[200:])[~seen] ** 2)) < 0.2


def test_beats_neighbours_on_a_small_real_table_without_scaling():
    truth = load_diabetes(scaled=False).data
    X = np.where(np.random.default_rng(0).random(truth.shape) < 0.2, np.nan, truth)
    scale = StandardScaler().fit(truth).transform
    ours, theirs = scale(LowRankImputer().fit_transform(X)), KNNImputer().fit_transform(scale(X))
    assert np.linalg.norm(ours - scale(truth)) < 0.9 * np.linalg.norm(theirs - scale(truth))


@pytest.mark.parametrize("count", [30, 60, 1000])
def test_a_row_that_lacks_all_its_indicators_keeps_a_year_in_range(count):
    rng = np.random.default_rng(count)
    groups = [np.eye(levels)[rng.integers(levels, size=count)] for levels in (3, 2)]
    X = np.column_stack(
        [*groups, rng.normal([44, 17, 200], [5, 2, 14], (count, 3)), rng.integers(2018, 2021, count)]
    )
    new = np.where([1, 1, 1, 1, 1, 0, 0, 0, 1], np.nan, X[:5])
    filled = LowRankImputer().fit(X).transform(new)
    np.testing.assert_allclose(filled[:, -1], 2019, atol=1.2)
    np.testing.assert_allclose(filled[:, :3].sum(axis=1), 1, atol=0.05)


def test_frames_keep_their_names_and_their_empty_columns():
    frame = pd.DataFrame(samples()[1], columns=list("abcdefghijkl"), index=range(5, 305)).assign(c=np.nan)
    imputer = LowRankImputer(bounds=(-1, 1)).set_output(transform="pandas")
    with pytest.warns(UserWarning, match="1 empty column"):
        filled = imputer.fit_transform(frame)
    assert list(filled.columns) == list(imputer.get_feature_names_out()) == list(frame.columns)
    assert filled.index.equals(frame.index) and filled.notna().all(axis=None)
    assert filled[frame.isna()].abs().max(axis=None) == 1


def test_masked_cells_and_wholly_empty_samples_are_filled():
    X = samples()[1]
    imputer = LowRankImputer(random_state=np.random.RandomState(0)).fit(X)
    masked = np.ma.MaskedArray(np.nan_to_num(X, nan=99), np.isnan(X))
    np.testing.assert_array_equal(imputer.transform(masked), imputer.transform(X))
    np.testing.assert_allclose(
        imputer.transform(np.full((1, 12), np.nan))[0], np.nanmean(X, axis=0), atol=0.3
    )


def test_improves_a_pipeline_under_parallel_cross_validation():
    _, X, y = samples()
    ours = cross_val_score(make_pipeline(LowRankImputer(), Ridge()), X, y, cv=2, n_jobs=2)
    assert ours.min() > max(0.98, cross_val_score(make_pipeline(SimpleImputer(), Ridge()), X, y, cv=2).max())


def assays():
    """Return positive readings, and a frame of them in which the lead under 0.5 is written "<0.5"."""
    truth = np.exp(0.4 * samples()[0][:, :5])
    frame = pd.DataFrame(truth, columns=["lead", "zinc", "iron", "tin", "gold"])
    frame["lead"] = [f"{value:.4f}" if value >= 0.5 else "<0.5" for value in truth[:, 0]]
    return truth, frame.mask(np.arange(300)[:, None] % 10 == np.arange(5))


def test_a_row_is_filled_alike_with_or_without_censored_cells_in_its_batch():
    truth, frame = assays()
    imputer = LowRankImputer().fit(frame)
    together = imputer.transform(frame).to_numpy(float)
    is_censored = (frame["lead"] == "<0.5").to_numpy()
    assert is_censored[:30].any() and np.all(together[is_censored, 0] <= 0.5)
    gaps = frame.isna().to_numpy()
    assert np.abs(together - truth)[gaps].mean() < 0.5 * np.abs(truth.mean(axis=0) - truth)[gaps].mean()
    for k in range(30):
        row = frame.iloc[[k]]
        np.testing.assert_allclose(imputer.transform(row).to_numpy(float)[0], together[k], rtol=1e-7)
        if not is_censored[k]:
            plain = imputer.transform(row.astype(float))
            np.testing.assert_allclose(plain.to_numpy(float)[0], together[k], rtol=1e-7)


def test_robust_decides_whether_wrong_training_values_have_a_say():
    truth, X, _ = samples()
    training = X[:200].copy()
    is_wrong = (np.random.default_rng(1).random(training.shape) < 0.02) & ~np.isnan(training)
    training[is_wrong] += 60
    with pytest.warns(UserWarning, match="look wrong"):
        wary = LowRankImputer(robust=True).fit(training)
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        trusting = LowRankImputer(robust=False).fit(training)
    listed = wary.completion_.outliers
    assert is_wrong[listed["row"], listed["col"]].sum() == is_wrong.sum()
    assert trusting.completion_.outliers.empty
    gaps = np.isnan(X[200:])
    assert np.sqrt(np.mean((wary.transform(X[200:]) - truth[200:])[gaps] ** 2)) < 0.25
    assert np.sqrt(np.mean((trusting.transform(X[200:]) - truth[200:])[gaps] ** 2)) > 0.75


@pytest.mark.parametrize("container", [pd.DataFrame, np.asarray])
def test_a_column_of_long_ids_is_passed_through_and_does_no_harm(container):
    truth, X, _ = samples()
    ids = np.random.default_rng(1).integers(4 * 10**15, 5 * 10**15, len(X))
    data = container(pd.DataFrame(X).assign(card=ids).set_axis(range(13), axis=1))
    imputer = LowRankImputer().fit(data)
    filled = imputer.transform(data)
    np.testing.assert_array_equal(filled[:, -1], ids)
    plain = LowRankImputer().fit_transform(X)
    assert np.linalg.norm(filled[:, :-1] - truth) < 1.03 * np.linalg.norm(plain - truth)
    np.testing.assert_allclose(imputer.transform(data[:1]), filled[:1], rtol=1e-9)
