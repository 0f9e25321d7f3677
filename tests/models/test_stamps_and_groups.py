"""Rows with time stamps, rows in groups, and columns that follow from others."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr

import fpcnum
from data_tools import stamped
from data_tools.baselines.imputers import by_interpolation_in_time
from fpcnum.impute import LowRankImputer


def filled(data, **options):
    return fpcnum.complete(data, **options).fill(data)


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


@pytest.mark.parametrize("sampling", stamped.SAMPLINGS)
def test_shuffling_stamped_rows_changes_no_fill(sampling):
    shown = stamped.readings("waves", sampling, 0, rows=500).shown()
    shuffled = shown.sample(frac=1, random_state=0)
    again = filled(shuffled.reset_index(drop=True)).set_axis(shuffled.index).sort_index()
    pd.testing.assert_frame_equal(again, filled(shown), check_exact=True)


@pytest.mark.parametrize("sampling", stamped.SAMPLINGS)
def test_a_walk_is_filled_as_well_as_by_interpolation_in_time(sampling):
    case = stamped.readings("walk", sampling, 0)
    assert case.rmse(filled(case.shown())) < 1.005 * case.rmse(by_interpolation_in_time(case.shown()))


@pytest.mark.parametrize("sampling", ["unequal", "duplicates", "sparse"])
def test_a_smooth_course_is_filled_better_than_by_interpolation(sampling):
    case = stamped.readings("waves", sampling, 0)
    assert case.rmse(filled(case.shown())) < 0.9 * case.rmse(by_interpolation_in_time(case.shown()))


SPELLINGS = {
    "another zone": lambda time: {"time": time.dt.tz_localize("UTC").dt.tz_convert("America/New_York")},
    "text": lambda time: {"time": time.astype(str)},
    "names of months": lambda time: {"time": time.dt.strftime("%b %d, %Y %H:%M")},
    "a date and a time of day": lambda time: {"time": time.dt.date, "clock": time.dt.strftime("%H.%M.%S")},
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_the_spelling_of_the_stamps_changes_no_fill(spelling):
    shown = stamped.readings("walk", "unequal", 0, rows=300).shown().sample(frac=1, random_state=0)
    shown["time"] = shown["time"].dt.round("min") + pd.Timedelta(days=65)  # The clocks change among these.
    respelled = shown.assign(**SPELLINGS[spelling](shown["time"]))
    np.testing.assert_allclose(filled(respelled)["s0"], filled(shown)["s0"], rtol=1e-6)


def test_rows_of_one_date_keep_their_order_if_that_is_the_order_in_time():
    case = stamped.readings("walk", "sparse", 0, rows=720)
    shown = case.truth.mask(np.random.default_rng(0).random((720, 4)) < [0, 0.2, 0.2, 0.2])
    by_date = filled(shown.assign(time=shown["time"].dt.normalize()))
    assert rms(by_date["s0"] - case.truth["s0"]) < 1.1 * rms(filled(shown)["s0"] - case.truth["s0"])


def test_a_year_with_gaps_is_no_order_by_itself():
    rng = np.random.default_rng(0)
    year = rng.integers(1970, 1983, 400).astype(float)
    full = pd.DataFrame(
        {"year": year, "mpg": year - 1950 + rng.normal(0, 3, 400), "kg": rng.normal(size=400)}
    )
    shown = full.mask(rng.random(full.shape) < 0.15)
    gaps = shown["year"].isna()
    assert rms((filled(shown)["year"] - year)[gaps]) < 0.8 * year.std()


def test_shuffled_series_of_many_countries_are_filled_as_the_sorted_ones(data_folder):
    full = pd.read_csv(data_folder / "tables" / "owid_gdp_long.csv").drop(columns="Code")
    gdp = full.columns[-1]
    gaps = np.random.default_rng(0).random(len(full)) < 0.15
    shown = full.assign(**{gdp: full[gdp].mask(gaps)})
    ours = filled(shown.sample(frac=1, random_state=0)).sort_index()
    pd.testing.assert_frame_equal(ours, filled(shown))
    assert rms(np.log(ours[gdp] / full[gdp])[gaps]) < 0.06


CONTAINERS = {
    "Series": lambda series: series,
    "array": lambda series: series.to_numpy(),
    "polars": lambda series: pl.Series("sales", series.to_numpy(), nan_to_null=True),
    "DataArray": lambda series: xr.DataArray(series.to_numpy(), {"time": series.index}, "time"),
}


@pytest.mark.parametrize("name", CONTAINERS)
def test_one_short_series_on_a_line_is_filled_in_its_container(name):
    line = pd.Series(3 + 2 * np.arange(30.0), pd.date_range("2020", periods=30, freq="MS"), name="sales")
    shown = CONTAINERS[name](line.mask(np.isin(np.arange(30), [3, 4, 11, 20, 21, 27])))
    result = filled(shown)
    assert type(result) is type(shown)
    np.testing.assert_allclose(np.asarray(result), line, atol=0.05)


@pytest.mark.parametrize("ids", ["text", "numbers", "index"])
def test_what_never_changes_for_a_subject_is_the_subjects_own(ids):
    case = stamped.visits(150, 0)
    shown = case.shown()
    is_known = shown.groupby("subject")[["height", "sex"]].transform("count") > 0
    given = {
        "text": shown,
        "numbers": shown.assign(subject=shown["subject"].str[1:].astype(int)),
        "index": shown.set_index("subject"),
    }
    result = filled(given[ids]).reset_index()
    for name in ("height", "sex"):
        assert (result[name] == case.truth[name])[is_known[name]].all()
    assert rms((result["weight"] - case.truth["weight"])[shown["weight"].isna()]) < 3.5


def test_many_regions_predict_better_than_their_own_means():
    case = stamped.regions(50, 0)
    shown = case.shown()
    gaps = shown["price"].isna()
    by_mean = rms((shown.groupby("region")["price"].transform("mean") - case.truth["price"])[gaps])
    fit = fpcnum.complete(shown)
    assert fit.kinds["region"] == "group"
    for fills in (fit.fill(shown), LowRankImputer().fit(shown).transform(shown)):
        assert rms((fills["price"] - case.truth["price"])[gaps]) < 0.85 * by_mean


def test_a_label_and_its_code_fill_each_other():
    rng = np.random.default_rng(0)
    codes = rng.integers(16, size=600)
    names = np.array([f"school {k}" for k in rng.permutation(16)], object)
    full = pd.DataFrame({"label": names[codes], "code": codes + 1.0, "pay": codes + rng.normal(0, 3, 600)})
    shown = full.mask(rng.random(full.shape) < 0.15)
    result = filled(shown)
    has_either = shown[["label", "code"]].notna().any(axis=1)
    assert (result == full).loc[has_either, ["label", "code"]].all(axis=None)
    assert result.groupby("label")["code"].nunique().max() == 1


def test_the_imputer_passes_dates_through():
    shown = stamped.readings("walk", "unequal", 0, rows=200).shown().dropna(thresh=2)
    result = LowRankImputer().fit_transform(shown)
    pd.testing.assert_series_equal(result["time"], shown["time"])
    assert result.notna().all(axis=None)


def test_gaps_in_dates_and_durations_are_named():
    shown = stamped.readings("walk", "unequal", 0, rows=200).shown()
    shown["stay"] = pd.to_timedelta(np.arange(200) % 7, "D")
    shown.loc[3, ["time", "stay"]] = pd.NaT
    with pytest.warns(UserWarning, match="the gaps in 'time', 'stay' are not filled"):
        assert filled(shown).isna().sum(axis=0).tolist() == [1, 0, 0, 0, 1]
