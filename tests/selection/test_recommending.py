import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import fpcnum
from data_tools import interactions
from data_tools.news import DAY, fickle, news, niches
from fpcnum.models.neighbours.candidate import RandomWalk

from_frame = fpcnum.Observed.from_frame


@pytest.fixture(scope="module")
def timed():
    past, test = interactions.last_tenth(news(0))
    return fpcnum.complete(from_frame(past)), past, test


@pytest.fixture(scope="module")
def in_niches():
    frame = niches(0).sample(frac=1, random_state=0)
    past, future = frame[2000:], frame[:2000]
    return fpcnum.complete(from_frame(past), max_rank=8), past, interactions.before_and_after(past, future)


def test_with_times_lists_beat_both_popular_lately_and_a_fit_without_them(timed):
    fit, past, test = timed
    ndcg = test.gains_of(fit).ndcg
    lately = max(test.ndcg_of_popularity(interactions.popular_lately(past, days)) for days in (0.5, 1, 3))
    assert ndcg > 1.3 * lately
    assert ndcg > 2 * test.gains_of(fpcnum.complete(from_frame(past[["user", "item"]]))).ndcg
    assert fit.details["held_out_ndcg"] == pytest.approx(ndcg, rel=1 / 3)
    assert (fit.details["held_out"], fit.details["baseline"]) == ("the latest events", "popular lately")


def test_the_unit_and_the_origin_of_time_do_not_matter(timed):
    fit, past, _ = timed
    other = fpcnum.complete(from_frame(past.assign(time=(past["time"] - 1e9) / DAY)))
    np.testing.assert_allclose(other.to_dense(), fit.to_dense(), atol=1e-3 * fit.to_dense().max(axis=None))


def test_interests_that_change_are_followed():
    past, test = interactions.last_tenth(fickle(0))
    fit = fpcnum.complete(from_frame(past))
    assert "interest halves" in fit.details["model"]
    assert (
        test.gains_of(fit).ndcg
        > 1.5 * test.gains_of(fpcnum.complete(from_frame(past[["user", "item"]]))).ndcg
    )


def test_shuffled_times_show_no_trend():
    frame = news(1)
    fit = fpcnum.complete(from_frame(frame.assign(time=np.random.default_rng(0).permutation(frame["time"]))))
    assert fit.details["baseline"] == "the most popular" and "popularity halves" not in fit.details["model"]


def test_a_date_of_each_item_is_not_taken_for_that_of_its_events():
    frame = news(0)
    with pytest.warns(UserWarning, match="times were not used"):
        fit = fpcnum.complete(from_frame(frame.assign(time=frame["item"] * DAY)))
    assert fit.details["held_out"] == "held-out entries"


def test_neighbours_find_the_niches_that_factors_have_no_room_for(in_niches):
    fit, _, test = in_niches
    standings = fit.candidates.set_index("name")
    assert standings.loc["neighbours", "weight"] > 0.3
    assert standings.loc["neighbours", "held_out_error"] < standings.loc["preferences", "held_out_error"]
    assert test.gains_of(fit).ndcg > 1.5 * test.ndcg(fit.U * fit.s, fit.Vt.T)


def test_the_width_grows_past_128_where_that_pays(monkeypatch):
    monkeypatch.setattr(
        RandomWalk, "obstacle", lambda *_: "they would find the same, as they cannot on a cluster"
    )
    frame = niches(0, count=1500, users=2000, each=12)
    assert fpcnum.complete(from_frame(frame)).rank >= 256


@pytest.mark.parametrize("case", ["timed", "in_niches"])
def test_lists_estimates_new_rows_and_saved_fits_agree(case, request, tmp_path):
    fit, past, _ = request.getfixturevalue(case)
    users = fit.row_labels[:40]
    listed = fit.top(users, 5)
    dense = fit.to_dense().loc[users]
    np.testing.assert_allclose(listed["value"], fit.predict(listed["row"], listed["col"]), rtol=1e-9)
    unseen = dense.mask(pd.crosstab(past["user"], past["item"]).loc[users] > 0)
    np.testing.assert_allclose(listed["value"], -np.sort(-unseen, axis=1)[:, :5].ravel(), rtol=1e-9)
    assert pd.concat([fit.top(user, 5) for user in users], ignore_index=True).equals(listed)

    folded = fit.fold_in(from_frame(past[past["user"].isin(users)]))
    np.testing.assert_allclose(folded.to_dense(), dense, atol=0.01 * dense.max(axis=None))
    fit.save(tmp_path / "fit.fpc")
    for copy in (fpcnum.load(tmp_path / "fit.fpc"), pickle.loads(pickle.dumps(fit))):
        assert copy.top(users, 5).equals(listed)


@pytest.mark.parametrize("count", [20, 300])
def test_among_keeps_the_order_and_the_values_of_the_whole_list(timed, count):
    fit, _, _ = timed
    among = fit.col_labels[-count:]
    whole = fit.top(7, fit.shape[1])
    assert fit.top(7, 6, among=among).equals(whole[whole["col"].isin(among)].head(6).reset_index(drop=True))


def test_nine_views_and_a_purchase_count_for_more_than_the_purchase_alone():
    frame = news(0)[["user", "item"]].drop_duplicates().assign(value=1.0)
    extra = pd.DataFrame({"user": 1000, "item": [0] * 10 + [1], "value": [1.0] * 9 + [5, 5]})
    rows = pd.concat([frame, extra])
    events = sparse.coo_array((rows["value"], (rows["user"], rows["item"])))
    with pytest.warns(UserWarning, match="empty") as caught:
        fit = fpcnum.complete(events, "implicit")
        summed = fpcnum.complete(events.tocsr(), "implicit")
    assert not any("repeated" in str(warning.message) for warning in caught)
    np.testing.assert_array_equal(fit.to_dense(), summed.to_dense())
    assert fit.predict(1000, 0) > fit.predict(1000, 1)


def test_repeats_are_offered_on_request_but_never_a_refusal():
    frame = news(0)[["user", "item"]].drop_duplicates().assign(value=1.0)
    own = frame[frame["user"] == 3]
    frame.loc[own.index[0], "value"] = -1
    fit = fpcnum.complete(from_frame(frame), "implicit")
    assert not fit.top(3, 400)["col"].isin(own["item"]).any()
    assert set(fit.top(3, 400, repeats=True)["col"]) == set(fit.col_labels) - {own["item"].iloc[0]}
    assert fit.top(3, 10, repeats=True)["col"].isin(own["item"]).any()


def test_new_items_and_users_are_ranked_by_their_features():
    frame = news(0, life=30)[["user", "item"]]
    past = frame[(frame["item"] >= 40) & (frame["user"] >= 20)]
    items, users = (pd.DataFrame({"genre": [f"g{k % 4}" for k in range(size)]}) for size in (400, 300))
    fit = fpcnum.complete(from_frame(past), row_features=users, col_features=items)
    for listed in (fit.top(np.arange(20, 300), 5, among=np.arange(40)), fit.top(np.arange(20), 5)):
        assert np.mean(listed["row"] % 4 == listed["col"] % 4) > 0.95
    assert set(fit.similar(1, 5)["similar"] % 4) == {1}


def test_similar_compares_rows_too_and_keeps_to_among(timed):
    fit, _, _ = timed
    listed = fit.similar([0, 1], 5, axis="rows", among=np.arange(100, 300))
    assert list(listed.columns) == ["row", "similar", "value"] and listed["similar"].min() >= 100
    assert np.mean(listed["row"] % 4 == listed["similar"] % 4) >= 0.9
    with pytest.raises(ValueError, match="axis"):
        fit.similar(0, axis="cols")


def test_the_score_is_that_of_the_lists(timed):
    fit, past, test = timed
    future = news(0)[len(past) :]
    with pytest.warns(UserWarning, match="never saw and [0-9]+ that the fit already has"):
        figures = fit.score(from_frame(future))
    assert (figures["recall"], figures["ndcg"]) == pytest.approx(test.gains_of(fit))
    assert (figures["rows"], figures["entries"]) == (len(test.users), test.liked.nnz)
    assert 3 * test.ndcg_of_popularity() < figures["baseline_ndcg"] < figures["ndcg"]


def test_a_checkpoint_keeps_the_mix(timed, tmp_path):
    fit, past, test = timed
    path = tmp_path / "state"
    with pytest.warns(fpcnum.ConvergenceWarning, match="callback"):
        fpcnum.complete(
            from_frame(past), checkpoint=path, callback=lambda s: s["step"] >= len(fit.history) - 1
        )
    resumed = fpcnum.complete(from_frame(past), checkpoint=path)
    assert resumed.details == fit.details and len(resumed.history) < 5
    assert test.gains_of(resumed).ndcg == pytest.approx(test.gains_of(fit).ndcg, rel=0.03)


@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::fpcnum.ConvergenceWarning")
@pytest.mark.parametrize("seed", range(25))
def test_any_small_log_gives_finite_lists_and_takes_an_update(seed):
    rng = np.random.default_rng(seed)
    count = rng.choice([2, 30, 600])
    users, items = (rng.integers(rng.choice([1, 5, 40]), size=count) for _ in "ui")
    times = np.where(
        rng.random(count) < seed % 2 / 5, np.nan, rng.integers(rng.choice([1, 3, 10**6]), size=count)
    )
    values = None if seed % 3 else np.append(9.0 * count, rng.integers(-1, 4, count - 1))
    fit = fpcnum.complete(fpcnum.Observed.from_labels(users, items, values, times=times), "implicit")
    newer = fit.update(fpcnum.Observed.from_labels([0, 99], [99, 0], times=[2e6, 3e6] if seed % 4 else None))
    assert np.isfinite(newer.to_dense()).all(axis=None) and np.isfinite(newer.top(99, 3)["value"]).all()
