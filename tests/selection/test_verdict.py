import warnings

import numpy as np
import pytest

import fpcnum
from data_tools import assorted
from data_tools.patterns import banded_mask, power_law_mask
from data_tools.problems import random_problem

ROW, COL = np.indices((240, 240))
UNIFORM = np.random.default_rng(1).random(ROW.shape)
pytestmark = pytest.mark.filterwarnings("ignore:the data has")


def noisy_on(mask, rank=3, noise=0.3):
    """Return what would be observed in every cell, and the same with gaps outside the mask."""
    rng = np.random.default_rng(0)
    full = rng.normal(size=(len(mask), rank)) @ rng.normal(size=(rank, mask.shape[1])) / np.sqrt(rank)
    full += noise * rng.normal(size=mask.shape)
    return full, np.where(mask, full, np.nan)


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def undetermined(data, message, method="auto"):
    with pytest.warns(fpcnum.ConvergenceWarning, match=message) as caught:
        fit = fpcnum.complete(data, method)
    assert (fit.converged, fit.stop_reason, len(caught)) == (False, "undetermined", 1)
    return fit


@pytest.mark.parametrize("method", ["auto", "bayes"])
@pytest.mark.parametrize("seed", range(4))
def test_entries_that_predict_nothing_say_so(method, seed):
    fit = undetermined(random_problem(60, 12, 900, seed).coo(), "plain mean", method)
    assert fit.details["held_out_rmse"] > 0.85 * fit.details["baseline_rmse"]


@pytest.mark.parametrize("noise", [0.01, 0.3, 1.0])
def test_the_reported_errors_are_those_of_fresh_entries(noise):
    full, data = noisy_on(UNIFORM < 0.3, noise=noise)
    fit, gaps = fpcnum.complete(data), np.isnan(data)
    assert fit.converged and fit.details["model"] == "factors of rank 3"
    assert fit.details["held_out_rmse"] == pytest.approx(rms((fit.to_dense() - full)[gaps]), rel=0.07)
    assert fit.details["baseline_rmse"] == pytest.approx(rms(full[gaps] - np.nanmean(data)), rel=0.03)


@pytest.mark.parametrize(("spread", "level"), [(np.geomspace(1e-3, 1e3, 8), 0), (1, 50 * np.arange(8))])
def test_columns_in_different_units_must_beat_their_own_means(spread, level):
    rng = np.random.default_rng(0)
    full = level + spread * rng.normal(size=(500, 8))
    fit = undetermined(np.where(rng.random(full.shape) < 0.2, np.nan, full), "predict little or nothing")
    assert fit.details["baseline_rmse"] == pytest.approx(rms(full - full.mean(axis=0)), rel=0.05)


@pytest.mark.parametrize(
    "mask",
    [banded_mask(240, 12, 0.9, 0), (UNIFORM < 0.5) & ((ROW < 120) == (COL < 120))],
    ids=["band", "blocks"],
)
def test_held_out_entries_do_not_vouch_for_cells_far_from_them(mask):
    fit = undetermined(noisy_on(mask)[1], "blocks or a band")
    assert fit.details["held_out_rmse"] < 0.5 * fit.details["baseline_rmse"]


def test_a_missing_block_that_full_rows_and_columns_pin_down_is_trusted():
    full, data = noisy_on((ROW < 40) | (COL < 40))
    fit = fpcnum.complete(data)
    assert fit.converged and rms((fit.to_dense() - full)[40:, 40:]) < 0.35


def test_a_gain_in_the_full_lines_alone_is_not_enough():
    full, data = noisy_on(power_law_mask((1500, 1500), 9000, 1.0, 1, 0), rank=6, noise=0.1)
    fit = undetermined(data, "only in rows and columns with many entries", "bayes")
    assert rms(fit.to_dense() - full) > 0.95 * rms(full) > 0


def test_fits_of_assorted_problems_beat_the_mean_or_warn():
    trusted, doubted = {}, {}
    for seed in range(64):
        case = assorted.draw(seed, longest=150)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            fit = fpcnum.complete(case.train)
        ratio = case.error_over_the_means(fit.predict(case.test.row, case.test.col))
        has_warned = any(warning.category is fpcnum.ConvergenceWarning for warning in caught)
        assert np.isfinite(ratio) and fit.converged != has_warned, case.name
        (doubted if has_warned else trusted)[case.name] = ratio
    assert {name: ratio for name, ratio in trusted.items() if ratio >= 0.95} == {}
    # Neither warning of every fit nor answering with the mean will do.
    assert len(trusted) >= 14
    assert sum(ratio < 0.75 for ratio in trusted.values()) > 2 * sum(
        ratio < 0.75 for ratio in doubted.values()
    )


@pytest.mark.parametrize("units", [1e200, np.geomspace(1e-3, 1e3, 240)], ids=["huge", "mixed"])
@pytest.mark.parametrize("width", [12, 240])
def test_the_float32_copy_of_many_entries_gives_the_same_score(width, units, monkeypatch):
    data = (noisy_on(UNIFORM < 0.6)[1] * units)[:, :: 240 // width]
    double = fpcnum.complete(data, "bayes")
    monkeypatch.setattr("fpcnum.selection.folds.MOST_IN_DOUBLE", 0)
    single = fpcnum.complete(data, "bayes")
    assert single.details["model"] == double.details["model"]
    assert single.details["held_out_rmse"] == pytest.approx(double.details["held_out_rmse"], rel=1e-3)
    np.testing.assert_allclose(single.s[:3], double.s[:3], rtol=1e-3)


def test_a_tables_blend_does_not_hide_that_its_entries_lie_in_blocks():
    with pytest.warns(fpcnum.ConvergenceWarning, match="blocks or a band"):
        assert "blend" in fpcnum.complete(assorted.draw(56).train).details["model"]
