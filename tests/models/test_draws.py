"""`Completion.sample`: draws that an analysis can be pooled over, and that each column can hold."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse

import fpcnum
from data_tools import simulations, stamped
from fpcnum.impute import LowRankImputer

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def drawn(data, count, **options):
    return fpcnum.complete(data, **options).sample(data, count)


@pytest.mark.parametrize("design", simulations.DESIGNS)
def test_pooled_estimates_lie_near_the_full_datas(design):
    """A single fill misses the slope of a predictor with gaps by about three standard errors."""
    biases = []
    for seed in range(8):
        study = simulations.DESIGNS[design](np.random.default_rng(seed))
        estimates, variances, _ = zip(*map(study.analysis, drawn(study.shown, 10)), strict=True)
        pooled = fpcnum.pool(estimates, variances)
        full = study.analysis(study.full)
        biases.append((pooled["estimate"] - full.estimates) / np.sqrt(full.variances))
        assert pooled["missing_information"].max() > 0.05
    assert np.abs(np.mean(biases, axis=0)).max() < 1


def test_the_draws_carry_the_doubt_about_the_parameters():
    """The mean of 400 gaps, given 25 values, is in doubt by 0.2 deviations; their noise gives 0.05."""
    rng = np.random.default_rng(0)
    table = rng.normal(size=(425, 2))
    table[25:, 0] = np.nan
    means = [copy[25:, 0].mean() for copy in drawn(table, 60)]
    assert 0.14 < np.std(means) / np.std(table[:25, 0]) < 0.3


def test_the_gaps_of_a_row_are_drawn_together():
    rng = np.random.default_rng(0)
    common = rng.normal(size=600)
    table = np.column_stack([common, common, np.zeros(600)]) + rng.normal(size=(600, 3)) * [0.2, 0.2, 1]
    table[:200, :2] = np.nan
    for copy in drawn(table, 3):
        assert np.corrcoef(copy[:200, :2].T)[0, 1] > 0.9
        assert 0.75 < copy[:200, 0].std() < 1.3


def test_a_run_of_gaps_moves_as_its_series_does():
    walk = pd.Series(np.random.default_rng(0).normal(size=600).cumsum(), pd.date_range("2024", periods=600))
    shown = walk.mask(np.arange(600) % 100 // 40 == 1)
    for copy in drawn(shown, 3):
        assert 0.8 < copy.diff()[shown.isna()].std() < 1.25


@pytest.fixture(scope="module")
def survey():
    rng, m = np.random.default_rng(0), 400
    columns = {
        "children": pd.array(rng.poisson(3, m), "Int64"),
        "smokes": pd.array(rng.random(m) < 0.3, "boolean"),
        "grade": pd.Categorical(rng.choice(["low", "high"], m), ["low", "high"], ordered=True),
        "drinks": np.maximum(rng.normal(size=m), 0),
        "score": rng.uniform(-1, 1, m).astype(np.float32),
        "rent": rng.lognormal(size=m).round(2),
        "food": rng.lognormal(size=m).round(2),
    }
    full = pd.DataFrame(columns).eval("costs = rent + food")
    shown = full.mask(rng.random(full.shape) < 0.2)
    return shown, fpcnum.complete(shown, bounds={"score": (-1, 1)})


def test_every_column_gets_values_that_it_can_hold(survey):
    shown, fit = survey
    for copy in fit.sample(shown, 3):
        pd.testing.assert_frame_equal(copy.mask(shown.isna()), shown, check_exact=True)
        assert copy.notna().all(axis=None)
        assert copy["score"].abs().max() <= 1
        assert copy[["children", "drinks", "rent", "food"]].min(axis=None) >= 0
        assert 0.3 < np.mean(copy["drinks"][shown["drinks"].isna()] == 0) < 0.7
        assert copy["grade"][shown["grade"].isna()].nunique() == 2
        np.testing.assert_allclose(copy["rent"] + copy["food"], copy["costs"])


def test_draws_repeat_for_a_seed_and_after_saving(survey, tmp_path):
    shown, fit = survey
    first, second = fit.sample(shown, 2, rng=5)
    assert not first.equals(second) and not first.equals(fit.sample(shown, 1, rng=6)[0])
    fit.save(tmp_path / "fit.fpc")
    for again in (fpcnum.load(tmp_path / "fit.fpc"), pickle.loads(pickle.dumps(fit))):
        assert again.sample(shown, 2, rng=5)[1].equals(second)


def test_a_skewed_column_is_not_drawn_far_beyond_all_its_values():
    rng = np.random.default_rng(0)
    gains = np.minimum(rng.lognormal(8, 1.5, 2000), 99_999)
    table = np.column_stack([np.where(rng.random(2000) < 0.3, np.nan, gains), rng.normal(size=2000)])
    assert 30_000 < max(copy[np.isnan(table)].max() for copy in drawn(table, 5)) < 150_000


def test_what_is_constant_for_a_subject_is_so_in_every_draw():
    shown = stamped.visits(60, 0).shown()
    shown.loc[shown["subject"] == "S000007", ["height", "sex"]] = np.nan
    copies = drawn(shown, 4)
    assert all(copy.groupby("subject")[["height", "sex"]].nunique().max(axis=None) == 1 for copy in copies)
    assert len({copy["height"][shown["subject"] == "S000007"].iloc[0] for copy in copies}) == 4


def test_sparse_ratings_are_drawn_on_their_scale_and_as_widely_as_they_miss():
    rng = np.random.default_rng(0)
    taste = rng.normal(size=(300, 2)) @ rng.normal(size=(2, 200)) / 2
    stars = np.clip(np.round(3 + taste + 0.5 * rng.normal(size=taste.shape)), 1, 5)
    gaps = rng.random(stars.shape) > 0.09
    first, second = drawn(sparse.csr_array(stars * ~gaps), 2)
    assert isinstance(first, sparse.csr_array) and set(first.data) == {1, 2, 3, 4, 5}
    spread = np.std((first - second).toarray()[gaps])
    assert spread == pytest.approx(np.std((first.toarray() - stars)[gaps]), rel=0.15)


def test_a_polars_frame_gives_polars_frames():
    frame = pl.DataFrame(simulations.predictor(np.random.default_rng(0)).shown.to_dict("list"))
    (copy,) = drawn(frame, 1)
    assert copy.schema == frame.schema and np.isfinite(copy["x"].to_numpy()).all()


def test_an_exact_fit_gives_its_one_answer():
    truth = np.outer(np.arange(1.0, 9), np.arange(1.0, 7))
    np.testing.assert_allclose(drawn(np.where(np.eye(8, 6), np.nan, truth), 2), [truth, truth])


def test_a_fit_without_error_bars_refuses():
    table = np.random.default_rng(0).random((40, 30))
    with pytest.raises(ValueError, match="no error bars to draw from"):
        drawn(np.where(table > 0.5, table, np.nan), 1, method="implicit")


def test_the_imputer_draws_afresh_at_each_call_and_repeats_for_a_seed():
    study = simulations.predictor(np.random.default_rng(0))
    table = study.shown.to_numpy()
    gaps = np.isnan(table)
    imputer, twin = (LowRankImputer(sample_posterior=True).fit(table) for _ in range(2))
    first, second = imputer.transform(table), imputer.transform(table)
    np.testing.assert_array_equal(first, twin.transform(table))
    np.testing.assert_array_equal(first[~gaps], table[~gaps])
    assert 0.9 < np.std((first - second)[gaps]) < 1.6  # Each has a deviation of about 0.83.
