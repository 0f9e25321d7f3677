import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import fpcnum


@pytest.fixture(scope="module")
def ratings():
    rng = np.random.default_rng(0)
    stars = np.clip(np.round(3.5 + rng.normal(size=(80, 2)) @ rng.normal(size=(2, 40))), 1, 5)
    users, items = np.nonzero(rng.random(stars.shape) < 0.3)
    ids = {"user_id": [f"u{i}" for i in users], "item_id": [f"i{j}" for j in items]}
    return pd.DataFrame(ids | {"rating": stars[users, items]})


@pytest.fixture(scope="module")
def fit(ratings):
    return fpcnum.complete(fpcnum.Observed.from_frame(ratings))


def test_among_and_exclude_filter_the_whole_list(fit):
    whole = fit.top(["u1", "u2"], 40)
    stock, skipped = [f"i{j}" for j in range(0, 40, 2)], whole.iloc[[0, 3, -1], :2]
    for options, kept in [
        ({"among": stock}, whole["col"].isin(stock)),
        ({"exclude": set(stock)}, ~whole["col"].isin(stock)),
        ({"among": stock, "exclude": skipped}, whole["col"].isin(stock) & ~whole.index.isin(skipped.index)),
    ]:
        expected = whole[kept].groupby("row").head(3).reset_index(drop=True)
        pd.testing.assert_frame_equal(fit.top(["u1", "u2"], 3, **options), expected)


def test_a_sparse_matrix_excludes_pairs_by_position():
    table = np.outer([1.0, 2, 3, 4], [1.0, 2, 3, 4])
    table[0, 2:] = np.nan
    fit = fpcnum.complete(table)
    assert list(fit.top(0)["col"]) == [3, 2]
    assert list(fit.top(0, exclude=sparse.coo_array(([1], ([0], [3])), (4, 4)))["col"]) == [2]


def test_similar_columns_are_those_whose_estimates_correlate():
    rng = np.random.default_rng(0)
    truth = rng.normal(size=(50, 3)) @ rng.normal(size=(3, 30))
    found = fpcnum.complete(np.where(rng.random(truth.shape) < 0.6, truth, np.nan)).similar(4, 5)
    correlations = np.corrcoef(truth.T)[4]
    assert list(found["similar"]) == list(np.argsort(-correlations)[1:6])
    np.testing.assert_allclose(found["value"], np.sort(correlations)[::-1][1:6], atol=1e-6)


def test_new_columns_of_exact_data_are_recovered():
    rng = np.random.default_rng(0)
    truth = rng.normal(size=(50, 3)) @ rng.normal(size=(3, 33))
    table = np.where(rng.random(truth.shape) < 0.6, truth, np.nan)
    new = fpcnum.complete(table[:, :30]).fold_in(table[:, 30:], axis="columns")
    np.testing.assert_allclose(new.to_dense(), truth[:, 30:], atol=1e-6)


def test_ratings_are_not_predicted_outside_their_scale(fit):
    assert (fit.U * fit.s @ fit.Vt).max() > 5
    assert fit.to_dense().max(axis=None) == fit.top(fit.row_labels)["value"].max() == 5


def test_a_known_users_history_stays_out_of_top(fit, ratings):
    best, history = fit.top("u1")["col"][0], set(ratings["item_id"][ratings["user_id"] == "u1"])
    with pytest.warns(UserWarning, match="whole history"):
        again = fit.fold_in(fpcnum.Observed.from_labels(["u1"], [best], [5]))
    assert set(again.top("u1", 40)["col"]) == set(fit.col_labels) - history - {best}


def test_a_long_frame_is_not_taken_for_a_table(fit, ratings):
    for take in (fpcnum.complete, fit.fold_in):
        with pytest.raises(ValueError, match=r"Observed\.from_frame"):
            take(ratings)
    shuffled = ratings.assign(timestamp=0)[["rating", "timestamp", "item_id", "user_id"]]
    renamed = ratings.set_axis(list("abc"), axis=1).assign(d=1)
    for observed in (fpcnum.Observed.from_frame(shuffled), fpcnum.Observed.from_frame(renamed, list("abc"))):
        assert observed.shape == (80, 40) and observed.values.sum() == ratings["rating"].sum()
    with pytest.raises(ValueError, match="columns="):
        fpcnum.Observed.from_frame(renamed)


def test_equal_values_and_empty_lists_are_explained(ratings):
    ones = fpcnum.complete(fpcnum.Observed.from_frame(ratings.assign(rating=1)))
    with pytest.warns(UserWarning, match="cannot be ranked.*implicit"):
        ones.top("u1")
    full = fpcnum.complete(np.outer([1.0, 2, 3], [0.0, 1, 2]))
    with pytest.warns(UserWarning, match="entry in every column"):
        assert full.top(0).empty
