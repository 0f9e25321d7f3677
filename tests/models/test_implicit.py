import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import fpcnum
from data_tools import interactions
from fpcnum.api.arguments import operator_of
from fpcnum.data.containers import as_observed
from fpcnum.linalg.preferences import Tuning
from fpcnum.linalg.scores import Scores
from fpcnum.models.preferences.alternation import Alternation
from fpcnum.selection.ranking import RankingJudge


def clicks(seed=0, shape=(300, 120), groups=6):
    """Return counts by users who mostly click in their own group, and the users' and the items' groups."""
    rng = np.random.default_rng(seed)
    users, items = (np.arange(size) % groups for size in shape)
    rate = np.where(users[:, None] == items, 0.6, 0.01) * rng.lognormal(0, 0.3, shape[1])
    return sparse.csr_array(rng.poisson(rate).astype(float)), users, items


@pytest.fixture(scope="module")
def fit():
    return fpcnum.complete(clicks()[0], "implicit")


def own_group_share(listed, users, items):
    return np.mean(users[listed["row"]] == items[listed["col"]])


@pytest.mark.parametrize("seed", range(3))
def test_sweeps_reach_the_rows_that_dense_least_squares_gives(seed):
    counts = clicks(seed, (40, 30), 2)[0]
    sweeps, setting = Alternation(operator_of(as_observed(counts))), Tuning(4.0, 0.02)
    nothing = [np.zeros((size, 0), np.float32) for size in counts.shape]
    factors = sweeps.resized(nothing, 5, np.random.default_rng(seed))
    for _ in range(200):
        factors = sweeps.sweep(factors, setting)
    strength = np.log2(1 + counts.toarray() / sweeps.strength.typical) ** sweeps.strength.power
    for own, other, pulls in ((*factors, strength), (*factors[::-1], strength.T)):
        for x, pull in zip(own, pulls, strict=True):
            weights = pull + 1 / 4
            normal = other.T * weights @ other + 0.02 * weights.sum() * np.eye(5)
            np.testing.assert_allclose(x, np.linalg.solve(normal, other.T @ pull), atol=2e-3)
    assert np.abs(factors[0] @ factors[1].T).max() > 0.3


def test_lists_hold_unseen_items_of_the_users_own_group(fit):
    counts, users, items = clicks()
    listed = fit.top(np.arange(300), 4)
    assert fit.method == "implicit" and fit.converged and own_group_share(listed, users, items) > 0.97
    assert not counts[listed["row"], listed["col"]].any()
    assert fit.details["held_out_ndcg"] > 3 * fit.details["baseline_ndcg"] > 0
    assert np.all(items[fit.similar([0, 1], 10)["similar"]] == np.repeat([0, 1], 10))


def test_zeros_in_a_dense_table_of_counts_are_offered():
    counts, users, items = clicks()
    listed = fpcnum.complete(counts.toarray(), "implicit").top(np.arange(300), 4)
    assert len(listed) == 1200 and own_group_share(listed, users, items) > 0.97


@pytest.mark.parametrize("unit", [1e-150, 1e150])
def test_the_unit_of_the_values_does_not_matter(fit, unit):
    np.testing.assert_allclose(fpcnum.complete(clicks()[0] * unit, "implicit").s, fit.s, atol=1e-3)


def test_pairs_alone_are_counted_and_ranked():
    counts, users, items = clicks()
    rows, cols = (np.repeat(side, counts.data.astype(int)) for side in counts.tocoo().coords)
    observed = fpcnum.Observed.from_frame(pd.DataFrame({"item_id": cols, "user_id": rows}))
    np.testing.assert_array_equal(observed.values, counts.data)
    fit = fpcnum.complete(observed)
    assert fit.method == "implicit" and own_group_share(fit.top(np.arange(300), 4), users, items) > 0.97
    with pytest.warns(UserWarning, match="never seen"):
        assert len(fit.top(999, 4)) == 4


def test_random_clicks_are_not_passed_off_as_taste():
    with pytest.warns(fpcnum.ConvergenceWarning, match="not clearly better than the most popular"):
        fpcnum.complete(clicks(groups=1)[0], "implicit")


def test_folding_in_the_fitted_lines_gives_the_fit(fit):
    counts, dense = clicks()[0], fit.to_dense()
    np.testing.assert_allclose(fit.fold_in(counts).to_dense(), dense, atol=2e-3)
    np.testing.assert_allclose(fit.fold_in(counts[[7]]).to_dense(), dense[[7]], atol=2e-3)
    np.testing.assert_allclose(fit.fold_in(counts[:, :9], axis="columns").to_dense(), dense[:, :9], atol=0.05)


def test_a_saved_or_pickled_fit_answers_alike(fit, tmp_path):
    fit.save(tmp_path / "fit.fpc")
    for copy in (fpcnum.load(tmp_path / "fit.fpc"), pickle.loads(pickle.dumps(fit))):
        assert copy.top([0, 5]).equals(fit.top([0, 5])) and copy.similar(3).equals(fit.similar(3))
        assert copy.fold_in(clicks(1)[0]).top(0).equals(fit.fold_in(clicks(1)[0]).top(0))


@pytest.mark.parametrize("left", [1, 12])
def test_a_stopped_fit_goes_on_from_its_checkpoint(fit, tmp_path, left):
    (counts, users, items), path, steps = clicks(), tmp_path / "state", len(fit.history)
    with pytest.warns(fpcnum.ConvergenceWarning, match="callback"):
        fpcnum.complete(counts, "implicit", checkpoint=path, callback=lambda s: s["step"] >= steps - left)
    resumed = fpcnum.complete(counts, "implicit", checkpoint=path)
    assert resumed.history[0]["residual"] < 0.9 * fit.history[0]["residual"] and not path.exists()
    assert own_group_share(resumed.top(np.arange(300), 4), users, items) > 0.97
    assert left > 1 or len(resumed.history) < steps / 2


def test_rank_and_start_are_obeyed(fit):
    counts, users, items = clicks()
    assert fpcnum.complete(counts, "implicit", max_rank=9).rank <= 9 < fit.rank
    assert fpcnum.complete(counts, "implicit", rank=3).rank == 3
    narrow = fpcnum.complete(counts, "implicit", rank=6, start=fit)
    assert narrow.rank == 6 and own_group_share(narrow.top(np.arange(300), 4), users, items) > 0.97

    def share_after_one_sweep(start):
        with pytest.warns(fpcnum.ConvergenceWarning, match="callback"):
            stopped = fpcnum.complete(counts, "implicit", rank=6, start=start, callback=lambda record: True)
        return own_group_share(stopped.top(np.arange(300), 4), users, items)

    assert share_after_one_sweep(fit) > 0.97
    assert share_after_one_sweep(None) < 0.85


def test_shards_agree_with_one_machine(fit, on_shards):
    table = clicks()[0].toarray()
    parts = on_shards("implicit", np.where(table > 0, table, np.nan), [70, 200])
    estimate = np.vstack([part.model.left for part in parts]) @ parts[0].model.right.T
    np.testing.assert_allclose(estimate, fit.to_dense(), atol=1e-2)
    assert parts[0].details["model"] == fit.details["model"]


@pytest.mark.parametrize("seed", range(12))
def test_any_small_pattern_gives_finite_preferences(seed):
    rng = np.random.default_rng(seed)
    table = rng.poisson(rng.choice([0.1, 1, 9]), rng.integers(1, 12, 2)) - float(seed % 2)
    table[rng.random(table.shape) < 0.4], table[0, 0] = np.nan, 1
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        fit = fpcnum.complete(table, "implicit")
    assert np.isfinite(fit.to_dense()).all() and np.isfinite(fit.fold_in(table).to_dense()).all()


@pytest.mark.parametrize(
    ("sign", "options", "message"),
    [
        (-1, {}, "needs positive values"),
        (1, {"robust": True}, "robust"),
        (1, {"link": "logit"}, "link"),
    ],
)
def test_what_it_cannot_use_is_refused(sign, options, message):
    with pytest.raises(ValueError, match=message):
        fpcnum.complete(sign * clicks()[0], "implicit", **options)


@pytest.mark.parametrize("seed", range(3))
def test_the_judges_ndcg_is_that_of_sorted_lists(seed):
    rng, counts = np.random.default_rng(seed), clicks(seed)[0].toarray()
    hidden = rng.random(counts.shape) < 0.3
    split = interactions.Interactions(sparse.csr_array(counts * ~hidden), sparse.csr_array(counts * hidden))
    judge = RankingJudge(*(operator_of(as_observed(part)).entries for part in (split.train, split.liked)))
    left, right = rng.normal(size=(300, 4)), rng.normal(size=(120, 4))
    (places,) = judge.places(Scores(left[judge.rows], right))
    assert judge.mean(judge.ndcg(places)) == pytest.approx(split.ndcg(left, right))


def test_on_movielens_it_ranks_far_better_than_popularity(data_folder):
    split = interactions.split("ml-latest-small", 5)
    with pytest.warns(UserWarning, match="empty columns"):
        fit = fpcnum.complete(split.train, "implicit")
    assert split.gains_of(fit).ndcg > 1.7 * split.ndcg_of_popularity()
