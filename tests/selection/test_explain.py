"""`fit.candidates` says what ran, how it scored, and what was skipped and why."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest

import fpcnum
from fpcnum import complete
from fpcnum.data import limits


def problem(shape=(200, 150), noise=0.3, share=0.3):
    """Return what would be observed in every cell of a matrix of rank 3, and a copy with gaps."""
    rng = np.random.default_rng(0)
    full = rng.normal(size=(shape[0], 3)) @ rng.normal(size=(3, shape[1])) + noise * rng.normal(size=shape)
    return full, np.where(rng.random(shape) < share, full, np.nan)


def walks(shape=(400, 5)):
    rng = np.random.default_rng(0)
    return np.where(rng.random(shape) < 0.8, rng.normal(size=shape).cumsum(axis=0), np.nan)


def rms(errors):
    return np.sqrt(np.mean(np.square(errors)))


def standings(fit):
    return fit.candidates.set_index("name")


def test_the_scores_are_the_errors_on_fresh_entries():
    full, data = problem()
    fit = complete(data)
    table, gaps = standings(fit), np.isnan(data)
    assert table["weight"].idxmax() == "factors"
    assert table["held_out_error"]["factors"] == pytest.approx(rms((fit.to_dense() - full)[gaps]), rel=0.1)
    assert table["held_out_error"].iloc[-1] == pytest.approx(rms(full[gaps] - np.nanmean(data)), rel=0.1)
    assert "no matrix of low rank" in table["skipped"]["exact"]


@pytest.mark.parametrize("data", [problem()[1], problem((300, 8), share=0.8)[1], walks()], ids=range(3))
def test_every_candidate_has_a_score_or_else_a_reason(data):
    table = standings(complete(data))
    assert table.index.is_unique
    assert table["held_out_error"].notna().tolist() == table["skipped"].isna().tolist()
    assert table["weight"].sum() == pytest.approx(1)
    assert not table["weight"][table["skipped"].notna()].any()


def test_an_exact_fit_says_that_it_ended_the_race():
    table = standings(complete(problem(noise=0)[1]))
    assert table.index[table["skipped"].isna()].tolist() == ["exact"]
    assert table["weight"]["exact"] == 1
    assert "exact fit ended the race" in table["skipped"]["factors"]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"ordered": False}, "ordered=False"),
        ({"rank": 2}, "rank"),
        ({"max_rank": 2}, "rank"),
        ({"method": "fpca"}, "method='fpca'"),
        ({"callback": lambda record: True}, "callback"),
    ],
)
def test_an_option_that_rules_a_candidate_out_is_named(options, reason):
    assert standings(complete(walks()))["skipped"]["interpolation"] is None
    assert reason in standings(complete(walks(), **options))["skipped"]["interpolation"]


def test_preferences_are_scored_by_their_ranking():
    rng = np.random.default_rng(0)
    clicks = rng.poisson(np.where(np.arange(150)[:, None] % 4 == np.arange(80) % 4, 0.6, 0.01))
    fit = complete(clicks, "implicit")
    line = standings(fit).loc["preferences"]
    assert line["weight"] == 1
    assert line["held_out_error"] == pytest.approx(1 - fit.details["held_out_ndcg"])


def test_the_candidates_are_saved_with_the_fit(tmp_path):
    fit = complete(walks())
    fit.save(tmp_path / "fit.fpc")
    assert fit.candidates["held_out_error"].count() > 2
    pd.testing.assert_frame_equal(fpcnum.load(tmp_path / "fit.fpc").candidates, fit.candidates)


def test_dense_work_that_would_not_fit_is_skipped_with_its_size(monkeypatch):
    full, data = problem((20_000, 40), share=0.4)
    monkeypatch.setattr(limits, "total_memory", lambda: 1e8)
    fit = complete(data)
    table = standings(fit)
    assert "20,000 × 40 table would need 0.2 GB" in table["skipped"]["groups"]
    assert table["weight"]["factors"] == 1
    assert rms(fit.to_dense() - full) < 0.3 * rms(full)


def test_an_order_that_would_not_fit_is_refused_before_any_dense_array(monkeypatch):
    _, data = problem((5000, 400), share=0.03)
    rows, cols = np.nonzero(~np.isnan(data))
    observed = fpcnum.Observed(rows, cols, data[rows, cols], data.shape)
    complete(problem()[1])  # Loading the kernels takes memory too.
    monkeypatch.setattr(limits, "total_memory", lambda: 2e8)
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=r"ordered=True .* 5,000 × 400 table would need 0.4 GB"):
            complete(observed, ordered=True)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < data.nbytes / 2


def test_categories_that_would_not_fit_are_refused_with_a_cure_that_works(monkeypatch):
    full, data = problem((20_000, 10), share=0.8)
    frame = pd.DataFrame(data).assign(shop=np.resize([f"shop {k}" for k in range(30)], 20_000))
    monkeypatch.setattr(limits, "total_memory", lambda: 1e8)
    with pytest.raises(ValueError, match=r"would need 0.2 GB.* labels with kinds="):
        complete(frame)
    fit = complete(frame, kinds={"shop": "label"})
    assert rms(fit.to_dense().to_numpy() - full) < 0.3 * rms(full)
