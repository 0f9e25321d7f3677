import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import fpcnum
from data_tools import held_out

pytestmark = pytest.mark.filterwarnings("ignore:the data has .* empty")


def chosen(seed=0, shape=(1500, 300)):
    """Return a matrix, and ratings of it by users who choose within their own one of eight tastes."""
    rng = np.random.default_rng(seed)
    users, items = (rng.integers(8, size=size) for size in shape)
    truth = 3 + rng.normal(size=(8, 2))[users] @ rng.normal(size=(2, shape[1])) / 2
    truth += rng.normal(size=8)[users, None] / 2
    seen = rng.random(shape) < np.where(users[:, None] == items, 0.15, 0.01)
    return truth, np.where(seen, truth + rng.normal(0, 0.8, shape), np.nan)


def described(seed=0, shape=(200, 260)):
    """Return a matrix whose columns follow a genre and a year, its ratings without the last 30, and those."""
    rng = np.random.default_rng(seed)
    genres, years = rng.integers(4, size=shape[1]), rng.normal(size=shape[1])
    right = rng.normal(size=(4, 2))[genres] + np.outer(years, [0.7, 0]) + rng.normal(0, 0.2, (shape[1], 2))
    truth = 3 + rng.normal(size=(shape[0], 2)) @ right.T
    table = np.where(rng.random(shape) < 0.2, truth + rng.normal(0, 0.3, shape), np.nan)
    table[:, -30:] = np.nan
    names = np.array(["Drama", "Comedy|Drama", "Horror", "Comedy"])[genres]
    return truth, table, pd.DataFrame({"genres": names, "year": 1990 + 10 * years})


def rms(errors):
    return np.sqrt(np.mean(np.square(errors)))


@pytest.fixture(scope="module")
def patterned():
    return fpcnum.complete(chosen()[1], "bayes")


def test_what_users_chose_to_rate_improves_their_predictions(patterned):
    truth, table = chosen()
    plain = fpcnum.complete(table, "bayes", max_rank=50)
    assert "pattern" in patterned.details["model"] and "pattern" not in plain.details["model"]
    assert rms(patterned.to_dense() - truth) < 0.93 * rms(plain.to_dense() - truth)


def test_a_random_pattern_is_not_used():
    assert fpcnum.complete(described()[1], "bayes").details["model"] == "factors of rank 3"


def test_new_rows_and_columns_use_their_pattern_too(patterned, tmp_path):
    (truth, table), dense = chosen(), patterned.to_dense()
    patterned.save(tmp_path / "fit.fpc")
    fit, error = fpcnum.load(tmp_path / "fit.fpc"), rms(dense - truth)
    np.testing.assert_array_equal(fit.predict_std([0, 1], 5), patterned.predict_std([0, 1], 5))
    for axis in ("rows", "columns"):
        assert rms(fit.fold_in(table, axis=axis).to_dense() - truth) < 1.04 * error
    np.testing.assert_allclose(fit.fold_in(table[3:4]).to_dense()[0], fit.fold_in(table).to_dense()[3])


def test_shards_learn_the_same_priors(patterned, on_shards):
    truth, table = chosen()
    parts = on_shards("bayes", table, [400, 1100])
    assert all("priors follow the pattern" in part.details["model"] for part in parts)
    models = [part.model for part in parts]
    for model in models[1:]:
        np.testing.assert_array_equal(model.left_pattern, models[0].left_pattern)
    estimate = np.vstack([model.left for model in models]) @ models[0].right.T * models[0].scale
    assert rms(estimate - truth) == pytest.approx(rms(patterned.to_dense() - truth), rel=0.01)
    assert rms(estimate - patterned.to_dense()) < 0.1 * rms(estimate - truth)


@pytest.mark.parametrize("step", [8, 12])
def test_a_checkpoint_keeps_the_priors(patterned, tmp_path, step):
    """A fit that had to learn them again would stray from the course of one that was never stopped."""
    (truth, table), path = chosen(), tmp_path / "state"
    with pytest.warns(fpcnum.ConvergenceWarning):
        fpcnum.complete(table, "bayes", checkpoint=path, callback=lambda record: record["step"] >= step)
    resumed = fpcnum.complete(table, "bayes", checkpoint=path)
    assert "priors follow the pattern" in resumed.details["model"]
    assert len(resumed.history) <= len(patterned.history) - step + 1
    assert resumed.history[0]["residual"] == pytest.approx(patterned.history[step]["residual"], rel=0.01)
    assert rms(resumed.to_dense() - patterned.to_dense()) < 0.03 * rms(patterned.to_dense() - truth)


def test_a_checkpoint_from_the_first_sweeps_ends_as_well(patterned, tmp_path):
    (truth, table), path = chosen(), tmp_path / "state"
    with pytest.warns(fpcnum.ConvergenceWarning):
        fpcnum.complete(table, "bayes", checkpoint=path, callback=lambda record: record["step"] >= 3)
    resumed = fpcnum.complete(table, "bayes", checkpoint=path)
    assert rms(resumed.to_dense() - truth) < 1.04 * rms(patterned.to_dense() - truth)


@pytest.mark.parametrize("form", ["frame", "array", "sparse", "rows"])
def test_features_predict_lines_without_entries(form):
    truth, table, features = described()
    numbers = pd.get_dummies(features).to_numpy(float) - [1990, 0, 0, 0, 0]
    if form == "rows":
        fit = fpcnum.complete(table.T, row_features=features)
    else:
        given = {"frame": features, "array": numbers, "sparse": sparse.csr_array(numbers)}[form]
        fit = fpcnum.complete(table, col_features=given)
    estimate = fit.to_dense().T if form == "rows" else fit.to_dense()
    assert rms((estimate - truth)[:, -30:]) < 0.4 * truth.std()


def test_a_label_that_only_the_features_have_becomes_a_column():
    truth, table, features = described()
    rows, cols = np.nonzero(~np.isnan(table))
    observed = fpcnum.Observed.from_labels(rows, cols + 1000, table[rows, cols])
    shuffled = features.assign(id=np.arange(260) + 1000)[["id", "genres", "year"]].sample(
        frac=1, random_state=0
    )
    fit = fpcnum.complete(observed, col_features=shuffled.reset_index(drop=True))
    assert fit.shape == (200, 260)
    assert rms(fit.predict(np.arange(200), 1259) - truth[:, 259]) < 0.4 * truth.std()


def test_random_features_do_no_harm():
    (truth, table, _), noise = described(), np.random.default_rng(1).normal(size=(260, 20))
    plain, noisy = (fpcnum.complete(table, "bayes", col_features=given) for given in (None, noise))
    assert rms((noisy.to_dense() - truth)[:, :-30]) < 1.02 * rms((plain.to_dense() - truth)[:, :-30])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"col_features": np.ones((5, 2))}, "5 rows, but 260"),
        ({"col_features": np.full(260, np.inf)}, "finite"),
        ({"col_features": pd.DataFrame({"a": [1.0]}, ["x"])}, "none of the data's labels"),
        ({"row_features": np.arange(200), "method": "exact"}, "with features"),
    ],
)
def test_bad_features_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        fpcnum.complete(described()[1], **options)


def test_douban_is_predicted_as_well_as_the_published_record(data_folder):
    split = held_out.split("douban", 0)
    fit = fpcnum.complete(split.train, "bayes")
    assert split.rmse(fit.predict(split.test.row, split.test.col)) < 0.7215
