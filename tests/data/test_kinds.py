"""Categories, skew, ranges and detection limits."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fpcnum
from fpcnum.impute import LowRankImputer


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def animals(count=60, seed=0):
    rng = np.random.default_rng(seed)
    is_cat = np.arange(count) % 2 == 0
    mass = np.where(is_cat, 4, 500) * rng.lognormal(0, 0.1, count)
    frame = pd.DataFrame(
        {"kind": np.where(is_cat, "cat", "horse"), "mass": mass, "age": rng.uniform(1, 20, count)}
    )
    frame.loc[[0, 1], "mass"], frame.loc[[2, 3], "kind"] = np.nan, None
    return frame


def check_animals(filled):
    assert 3 < filled["mass"][0] < 5.5 and 400 < filled["mass"][1] < 600
    assert list(filled["kind"][:4]) == ["cat", "horse", "cat", "horse"]


@pytest.mark.filterwarnings("ignore::fpcnum.ConvergenceWarning")
@pytest.mark.parametrize("columns", [["kind", "mass"], ["age", "kind", "mass"]])
@pytest.mark.parametrize(("count", "dtype"), [(20, object), (60, "category"), (600, "string")])
def test_a_category_predicts_and_is_filled(columns, count, dtype):
    frame = animals(count)[columns].astype({"kind": dtype})
    filled = fpcnum.complete(frame).fill(frame)
    check_animals(filled)
    assert list(filled.dtypes) == list(frame.dtypes)
    pd.testing.assert_frame_equal(filled.where(frame.notna()), frame)


def test_a_table_of_categories_alone_is_filled():
    rng = np.random.default_rng(0)
    party = rng.integers(2, size=(200, 1))
    truth = pd.DataFrame(np.where(party ^ (rng.random((200, 6)) < 0.05), "yes", "no"))
    hidden = rng.random(truth.shape) < 0.15
    filled = fpcnum.complete(truth.mask(hidden)).fill(truth.mask(hidden))
    assert (filled == truth).to_numpy()[hidden].mean() > 0.88


def test_names_and_dates_pass_through_and_their_gaps_are_named():
    frame = animals().assign(
        name=[None, *map("pet {}".format, range(59))], day=pd.date_range("2020", periods=60)
    )
    with pytest.warns(UserWarning, match="gaps in 'name' are not filled"):
        filled = fpcnum.complete(frame).fill(frame)
    check_animals(filled)
    pd.testing.assert_frame_equal(filled[["name", "day"]], frame[["name", "day"]])


def test_new_rows_and_saved_models_keep_the_categories(tmp_path):
    frame, new = animals(), animals(seed=1)[:5]
    new.loc[4, "kind"] = "okapi"
    fit = fpcnum.complete(frame, bounds={"age": (0, 30)})
    fit.save(tmp_path / "fit")
    expected = fit.fold_in(new).fill(new)
    check_animals(expected)
    assert expected["kind"][4] == "okapi"
    for twin in (fpcnum.load(tmp_path / "fit"), pickle.loads(pickle.dumps(fit))):
        pd.testing.assert_frame_equal(twin.fill(frame), fit.fill(frame))
        pd.testing.assert_frame_equal(twin.fold_in(new).fill(new), expected)
        assert twin.predict_std(0, "mass") == fit.predict_std(0, "mass")


def test_the_imputer_fills_categories_row_by_row():
    new, imputer = animals(seed=1)[:4], LowRankImputer().fit(animals())
    together = imputer.transform(new)
    check_animals(together)
    alone = [imputer.transform(pd.DataFrame([row]).infer_objects()) for row in new.to_dict("records")]
    assert_allclose([row["mass"][0] for row in alone], together["mass"])
    assert [row["kind"][0] for row in alone] == list(together["kind"])


def test_other_containers_come_back_as_they_were():
    import polars as pl
    import pyarrow as pa
    import xarray as xr

    frame = animals()
    table = pa.Table.from_pandas(frame)
    coded = pl.from_arrow(table).with_columns(pl.col("kind").cast(pl.Categorical))
    for data in (table, pl.from_arrow(table), coded):
        fit = fpcnum.complete(data)
        filled = fit.fill(data)
        assert type(filled) is type(data) and (data is table or filled.schema == data.schema)
        check_animals(filled.to_pandas())
        assert fit.predict(0, "mass") == fit.predict(0, 0)
    truth = np.outer(np.arange(1.0, 7), [1, 2, 3, 5])
    array = xr.DataArray(
        truth, {"site": list("abcdef"), "year": [1, 2, 4, 8]}, name="flow", attrs={"unit": "l"}
    )
    gappy = array.where(np.eye(6, 4) == 0)
    filled = fpcnum.complete(gappy).fill(gappy)
    xr.testing.assert_allclose(filled, array)
    assert (filled.name, filled.attrs) == ("flow", {"unit": "l"})


def test_nan_in_an_arrow_column_is_a_gap():
    import pyarrow as pa

    table = np.outer(np.arange(1.0, 7), [1, 2, 3])
    frame = pa.table(dict(zip("abc", np.where(np.eye(6, 3), np.nan, table).T, strict=True)))
    frame = frame.to_pandas(types_mapper=pd.ArrowDtype)
    assert_allclose(fpcnum.complete(frame).fill(frame).to_numpy(float), table)


@pytest.mark.parametrize("spread", [0.7, 2])
def test_log_normal_intensities_are_filled_as_well_as_their_logarithms(spread):
    rng = np.random.default_rng(0)
    logs = spread * rng.normal(size=(300, 2)) @ rng.uniform(0.4, 1, (2, 8)) + 0.3 * rng.normal(size=(300, 8))
    hidden = rng.random(logs.shape) < 0.2
    table = np.where(hidden, np.nan, np.exp(logs))
    fit, of_logs = fpcnum.complete(table), fpcnum.complete(np.log(table))
    filled = fit.fill(table)
    assert rms(np.log(filled) - logs) < 1.05 * rms(of_logs.fill(np.log(table)) - logs)
    assert (
        0.85
        < np.mean(np.abs(filled - np.exp(logs))[hidden] < 1.645 * fit.predict_std(*np.nonzero(hidden)))
        < 0.95
    )
    assert_allclose(fit.U * fit.s @ fit.Vt, fit.to_dense(), atol=1e-9 * filled.max())
    assert_allclose(fpcnum.complete(table * 1e-30).fill(table * 1e-30), filled * 1e-30, rtol=0.02)


def survey():
    rng = np.random.default_rng(0)
    mood = rng.normal(size=400)
    truth = pd.DataFrame(
        {
            "yes": mood + 0.3 * rng.normal(size=400) > 0,
            "count": rng.poisson(np.exp(1 + mood)),
            "scale": np.clip(np.round(3.5 + 2 * mood + 0.5 * rng.normal(size=400)), 1, 6),
            "halves": np.clip(np.round(5 + 3 * mood + rng.normal(size=400)) / 2, 0.5, 5),
            "heat": 10 * mood + rng.normal(size=400),
        }
    ).astype(float)
    return truth, truth.mask(rng.random(truth.shape) < 0.2)


def test_estimates_keep_to_their_columns_range_and_snap_to_its_values():
    truth, frame = survey()
    fit = fpcnum.complete(frame)
    filled, snapped = fit.fill(frame), fit.fill(frame, snap=True)
    assert (
        filled["yes"].between(0, 1).all()
        and filled["scale"].between(1, 6).all()
        and filled["count"].min() >= 0
    )
    assert all(snapped[name].isin(truth[name]).all() for name in ("yes", "scale", "halves"))
    assert (snapped["count"] % 1 == 0).all() and (filled["count"] % 1 > 0).any()
    assert_array_equal(snapped["heat"], filled["heat"])
    assert (snapped["yes"] == truth["yes"])[frame["yes"].isna()].mean() > 0.85
    typed = frame.astype({"yes": "boolean", "count": "Int64"})
    assert list(fit.fill(typed, snap=True).dtypes) == list(typed.dtypes)


@pytest.mark.parametrize(
    "bounds",
    [
        ([None] * 4 + [-5], [None, 4, None, None, 5]),
        ({"heat": -5}, pd.Series({"heat": 5, "count": 4})),
        {"heat": (-5, 5), "count": (None, 4)},
    ],
)
def test_each_column_has_its_own_bounds(bounds):
    frame = survey()[1]
    estimates = fpcnum.complete(frame, bounds=bounds).to_dense()
    assert (estimates["heat"].min(), *estimates[["heat", "count", "scale"]].max()) == (-5, 5, 4, 6)


@pytest.mark.parametrize(
    ("bounds", "message"),
    [(([0, 0], None), "2 items"), ({"cold": (0, 1)}, "'cold'"), ({"heat": (1, 0)}, "column 'heat'")],
)
def test_bad_bounds_are_named(bounds, message):
    with pytest.raises(ValueError, match=message):
        fpcnum.complete(survey()[1], bounds=bounds)


def test_values_under_a_detection_limit_are_used_as_such():
    rng = np.random.default_rng(0)
    truth = pd.DataFrame(np.exp(rng.normal(size=(300, 1)) + 0.4 * rng.normal(size=(300, 4))))
    under, frame = truth[0] < 0.5, truth.astype({0: object})
    frame.loc[under, 0] = "<0.5"
    fit = fpcnum.complete(frame)
    for filled in (fit.fill(frame), fit.fold_in(frame).fill(frame)):
        estimates, wanted = filled[0][under], truth[0][under]
        assert estimates.between(0, 0.5, "right").all()
        assert rms(estimates - wanted) < 0.85 * wanted.std()


@pytest.mark.parametrize("seed", range(40))
def test_any_small_frame_is_filled_with_finite_values_and_known_levels(seed):
    rng = np.random.default_rng(seed)
    m = rng.choice([2, 3, 5, 9, 30])
    makers = [
        lambda: rng.normal(size=m).cumsum(),
        lambda: rng.lognormal(0, 4, m),
        lambda: rng.integers(2, size=m),
        lambda: np.full(m, 7.0),
        lambda: np.full(m, np.nan),
        lambda: rng.choice(["a", "b", "c"], m),
        lambda: np.sort(rng.choice(["x", "y"], m)),
        lambda: np.array([*rng.choice(["<1", "2", "3.5", ">9"], m - 2), "<1", "4"]),
    ]
    frame = pd.DataFrame(
        {j: makers[k]() for j, k in enumerate(rng.integers(8, size=rng.integers(7)))}, range(m)
    )
    hidden = (rng.random(frame.shape) < 0.2) & (np.arange(m) < m - 2)[:, None]
    frame = frame.mask(hidden).assign(z=np.arange(m) % 3)
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        fit = fpcnum.complete(frame, "bayes", ordered=[None, True][seed % 2])
        for filled in (fit.fill(frame, snap=seed % 3 == 0), fit.fold_in(frame).fill(frame)):
            numbers = filled[fit.col_labels].to_numpy(float)
            assert np.isfinite(numbers).all()
            text = frame.columns.drop(fit.col_labels)
            assert all(filled[name].dropna().isin(frame[name]).all() for name in text)
        assert np.isfinite(fit.predict_std(fit.row_labels, "z")).all()
