import itertools
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fpcnum
from data_tools import interactions
from data_tools.news import news
from data_tools.problems import random_problem

from_frame = fpcnum.Observed.from_frame
PROBLEM = random_problem((500, 300), 4, 30_000, seed=0, noise=0.3)
RATINGS = pd.DataFrame({"user": PROBLEM.rows, "item": PROBLEM.cols, "rating": PROBLEM.values})
RATINGS = RATINGS.sample(frac=1, random_state=0)
TEST, TRAIN = RATINGS[:3000], RATINGS[3000:]
IS_NEW = (TRAIN["user"] >= 490) | (TRAIN["item"] >= 295)


def rmse(fit, frame):
    return np.sqrt(np.mean((fit.predict(frame["user"], frame["item"]) - frame["rating"]) ** 2))


@pytest.fixture(scope="module")
def old():
    return fpcnum.complete(from_frame(TRAIN[~IS_NEW]), "bayes")


def test_new_rows_and_columns_are_fitted_as_by_a_refit_in_a_few_steps(old, tmp_path):
    old.save(tmp_path / "old.fpc")
    before = old.to_dense()
    newer = fpcnum.load(tmp_path / "old.fpc").update(from_frame(TRAIN[IS_NEW]))
    refit = fpcnum.complete(from_frame(TRAIN), "bayes")
    in_new_lines = TEST[(TEST["user"] >= 490) | (TEST["item"] >= 295)]
    assert rmse(newer, TEST) < 1.005 * rmse(refit, TEST) and newer.converged
    assert rmse(newer, in_new_lines) < 1.05 * rmse(refit, in_new_lines)
    assert len(newer.history) <= 3 and newer.shape == (500, 300) and newer.rank == refit.rank
    assert not newer.top(495, 300)["col"].isin(TRAIN[TRAIN["user"] == 495]["item"]).any()
    assert (
        pickle.loads(pickle.dumps(old)).update(from_frame(TRAIN[IS_NEW])).to_dense().equals(newer.to_dense())
    )
    assert old.to_dense().equals(before)


def test_ten_updates_of_events_rank_as_well_as_a_refit():
    past, test = interactions.last_tenth(news(0))
    ends = (len(past) / 1.02 ** np.arange(10, -1, -1)).astype(int)
    fit = fpcnum.complete(from_frame(past[: ends[0]]))
    for first, last in itertools.pairwise(ends):
        fit = fit.update(from_frame(past[first:last]))
    assert len(fit.history) == 1
    assert test.gains_of(fit).ndcg > 0.95 * test.gains_of(fpcnum.complete(from_frame(past))).ndcg


@pytest.mark.parametrize("method", ["bayes", "implicit"])
def test_a_start_of_nearly_the_same_entries_takes_a_few_steps(method):
    frame = TRAIN if method == "bayes" else news(0)
    yesterday = fpcnum.complete(from_frame(frame[: -len(frame) // 100]), method)
    today = fpcnum.complete(from_frame(frame), method, start=yesterday)
    assert today.converged and len(today.history) <= 4 < len(yesterday.history) / 2


def test_a_start_of_other_values_is_judged_anew(old):
    noisier = TRAIN[~IS_NEW].assign(rating=lambda frame: frame["rating"] + np.sin(np.arange(len(frame))) * 2)
    fit = fpcnum.complete(from_frame(noisier), "bayes", start=old)
    assert fit.details["held_out_rmse"] > 1.5 * old.details["held_out_rmse"]


def test_a_pair_that_comes_again_is_averaged_with_all_its_earlier_values(old):
    line = TRAIN[~IS_NEW][:1]
    with pytest.warns(UserWarning, match="repeated with different values"):
        fit = old.update(from_frame(line.assign(rating=line["rating"] + 0.3)))
        fit = fit.update(from_frame(line.assign(rating=line["rating"] + 0.6)))
    values = np.sort(fit._kept.entries.values)
    expected = TRAIN[~IS_NEW]["rating"].to_numpy().copy()
    expected[0] += 0.3
    np.testing.assert_allclose(values, np.sort(expected))


def test_events_that_come_again_add_up():
    frame = news(0)
    fit = fpcnum.complete(from_frame(frame))
    for _ in range(2):
        fit = fit.update(from_frame(frame[:50]))
    counts = pd.concat([frame, frame[:50], frame[:50]]).groupby(["user", "item"]).size()
    np.testing.assert_array_equal(fit._kept.entries.values, counts)


def test_a_gross_error_among_the_new_entries_is_listed(old):
    new = TRAIN[IS_NEW].copy()
    new.iloc[0, 2] = 9999
    with pytest.warns(UserWarning, match="1 value looks wrong"):
        fit = old.update(from_frame(new))
    assert fit.outliers["value"].tolist() == [9999] and rmse(fit, TEST) < 0.8


def test_without_labels_entries_are_matched_by_position():
    fit = fpcnum.complete(fpcnum.Observed(*TRAIN[~IS_NEW].to_numpy().T), "bayes")
    assert rmse(fit.update(fpcnum.Observed(*TRAIN[IS_NEW].to_numpy().T)), TEST) < 0.8
    with pytest.raises(ValueError, match=r"at least \(490, 295\)"):
        fit.update(np.ones((5, 295)))
    with pytest.raises(ValueError, match="has no labels"):
        fit.update(from_frame(TRAIN[IS_NEW]))


def test_a_table_with_categories_takes_new_rows():
    rng = np.random.default_rng(0)
    kind = rng.choice(["a", "b"], 260)
    full = pd.DataFrame(
        {"x": 5.0 * (kind == "a") + rng.normal(size=260), "y": rng.normal(size=260), "kind": kind}
    )
    table = full.mask(rng.random(full.shape) < 0.1)
    filled = fpcnum.complete(table[:200]).update(table[200:]).fill(table)
    gaps = table["kind"].isna() & table["x"].notna()
    assert filled.notna().all(axis=None) and np.mean(filled["kind"][gaps] == full["kind"][gaps]) > 0.9


def test_outgrown_tuning_is_pointed_out():
    fit = fpcnum.complete(from_frame(TRAIN[:12_000]), "bayes")
    with pytest.warns(UserWarning, match="2.2 times the entries"):
        assert rmse(fit.update(from_frame(TRAIN[12_000:])), TEST) < rmse(fit, TEST)


def test_fits_that_cannot_be_updated_say_what_to_do(old):
    new = from_frame(TRAIN[IS_NEW])
    released = [fpcnum.load(path) for path in Path(__file__).parents[1].glob("released/*/*.fpc")]
    fits = [
        old.fold_in(from_frame(TRAIN[~IS_NEW][:9])),
        fpcnum.complete([[1, 2, 3], [2, 4, 6], [3, 6, None]]),
    ]
    assert {"bayes", "implicit"} <= {fit.method for fit in released}
    for fit in fits + released:
        with pytest.raises(ValueError, match=r"fpcnum.complete\(data, start=fit\)"):
            fit.update(new)
    with pytest.raises(ValueError, match="no values"):
        old.update(from_frame(TRAIN[["user", "item"]][:9]))


def test_the_score_of_values_is_that_of_the_estimates_and_of_the_fitted_mean(old):
    with pytest.warns(UserWarning, match="never seen"):
        figures = old.score(from_frame(TEST))
        misses = old.predict(TEST["user"], TEST["item"]) - TEST["rating"]
    plain = TRAIN[~IS_NEW]["rating"].mean() - TEST["rating"]
    assert figures == pytest.approx(
        {
            "entries": len(TEST),
            "rmse": np.sqrt(np.mean(misses**2)),
            "mae": np.mean(abs(misses)),
            "baseline_rmse": np.sqrt(np.mean(plain**2)),
            "baseline_mae": np.mean(abs(plain)),
        }
    )
