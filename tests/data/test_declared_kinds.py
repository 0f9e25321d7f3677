"""`kinds=` overrides what is inferred, in every container, and `fit.kinds` shows the result."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import fpcnum
from fpcnum import Observed, complete
from fpcnum.impute import LowRankImputer

COUNT = 200
ZIPS = np.array([10115, 20095, 80331])
GAPS = np.arange(COUNT) % 8 == 0
KINDS = {"zip": "category", "serial": "label"}
ALL_KINDS = {"x": "number", "zip": "category", "y": "number", "serial": "label", "z": "number"}


def homes():
    """Return a frame whose measurements give away its zip code, and a copy with gaps in that and in x."""
    rng = np.random.default_rng(0)
    codes = rng.integers(3, size=COUNT)
    x, y, z = (np.array([[4, 0, 1], [0, 6, 1], [2, 0, -5]])[codes] + rng.normal(0, 0.4, (COUNT, 3))).T
    truth = pd.DataFrame({"x": x, "zip": ZIPS[codes], "y": y, "serial": rng.permutation(COUNT), "z": z})
    return truth, truth.assign(zip=truth["zip"].mask(GAPS), x=truth["x"].mask(np.roll(GAPS, 1)))


def assert_well_filled(filled):
    truth, _ = homes()
    filled = pd.DataFrame(np.asarray(filled, float), columns=truth.columns)
    assert filled["zip"].tolist() == truth["zip"].tolist()
    assert filled["serial"].tolist() == truth["serial"].tolist()
    assert_allclose(filled["x"], truth["x"], atol=1.3)


def test_without_kinds_codes_are_numbers():
    _, gappy = homes()
    fit = complete(gappy)
    assert fit.kinds == dict.fromkeys(gappy.columns, "number")
    assert not fit.fill(gappy)["zip"].isin(ZIPS).all()


def test_a_frames_kinds_are_inferred_in_its_own_order():
    truth, _ = homes()
    frame = truth[["x", "y"]].assign(
        day=pd.date_range("2024-01-01", periods=COUNT),
        colour=np.resize(["red", "blue"], COUNT),
        shop=[f"shop {k // 4}" for k in range(COUNT)],
        name=[f"name {k}" for k in range(COUNT)],
        z=truth["z"],
    )
    kinds = ["number", "number", "time", "category", "group", "label", "number"]
    assert list(complete(frame).kinds.items()) == list(zip(frame.columns, kinds, strict=True))


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_a_frame_takes_kinds_by_name(library):
    _, gappy = homes()
    frame = pytest.importorskip(library).DataFrame(gappy.to_dict("list"))
    fit = complete(frame, kinds=KINDS)
    assert (fit.kinds, fit.shape) == (ALL_KINDS, (COUNT, 3))
    assert_well_filled(fit.fill(frame).to_numpy())


def test_a_frame_takes_kinds_by_position_too():
    _, gappy = homes()
    fit = complete(gappy, kinds={1: "category", 3: "label"})
    assert fit.kinds == ALL_KINDS
    assert_well_filled(fit.fill(gappy))


def test_an_integer_is_no_position_among_names_that_are_integers():
    frame = homes()[1].set_axis([10, 11, 12, 13, 14], axis=1)
    assert complete(frame, kinds={11: "category"}).kinds[11] == "category"
    with pytest.raises(ValueError, match="names 1, but the data has no such column"):
        complete(frame, kinds={1: "category"})


def test_an_array_takes_kinds_by_position():
    array = homes()[1].to_numpy()
    fit = complete(array, kinds={1: "category", 3: "label"})
    assert fit.kinds == dict(enumerate(ALL_KINDS.values()))
    assert fit.fill(array).dtype == float
    assert_well_filled(fit.fill(array))
    assert_well_filled(fit.fold_in(array).fill(array))


@pytest.mark.parametrize("kinds", [KINDS, {1: "category", 3: "label"}], ids=["names", "positions"])
def test_entries_take_kinds(kinds):
    _, gappy = homes()
    table = gappy.to_numpy()
    rows, cols = np.nonzero(~np.isnan(table))
    labels = {"row_labels": gappy.index, "col_labels": gappy.columns}
    fit = complete(Observed(rows, cols, table[rows, cols], table.shape, **labels), kinds=kinds)
    assert fit.kinds == ALL_KINDS
    assert_well_filled(fit.fill(gappy))


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet"])
@pytest.mark.parametrize("taker", ["read", "complete"])
def test_a_file_takes_kinds(suffix, taker, tmp_path):
    truth, gappy = homes()
    path = tmp_path / f"homes.{suffix}"
    getattr(gappy, "to_excel" if suffix == "xlsx" else f"to_{suffix}")(path, index=False)
    if taker == "read":
        fit = complete(fpcnum.read(path, kinds=KINDS))
    else:
        fit = complete(fpcnum.read(path), kinds=KINDS)
    assert fit.kinds == ALL_KINDS
    assert_allclose(fit.to_dense()["x"][np.roll(GAPS, 1)], truth["x"][np.roll(GAPS, 1)], atol=1.3)


def test_dates_as_text_are_times_in_a_frame_as_in_its_file(tmp_path):
    frame = homes()[1].assign(day=pd.date_range("2024-01-01", periods=COUNT).strftime("%m/%d/%Y"))
    frame.to_csv(tmp_path / "homes.csv", index=False)
    assert complete(frame).kinds["day"] == "time"
    assert complete(frame).kinds == complete(fpcnum.read(tmp_path / "homes.csv")).kinds


def test_new_rows_are_filled_even_if_their_few_dates_are_ambiguous():
    frame = homes()[1].assign(day=pd.date_range("2024-01-01", periods=COUNT).strftime("%m/%d/%Y"))
    imputer = LowRankImputer(kinds={"day": "time"}).fit(frame)
    rows = [1, 31]  # The second of January and the first of February.
    pd.testing.assert_frame_equal(imputer.transform(frame.iloc[rows]), imputer.transform(frame).iloc[rows])


def test_kinds_survive_saving(tmp_path):
    _, gappy = homes()
    complete(gappy, kinds=KINDS).save(tmp_path / "fit.fpc")
    fit = fpcnum.load(tmp_path / "fit.fpc")
    assert fit.kinds == ALL_KINDS
    assert_well_filled(fit.fold_in(gappy).fill(gappy))


@pytest.mark.parametrize("container", [pd.DataFrame, np.asarray])
def test_the_imputer_takes_kinds(container):
    data = container(homes()[1])
    kinds = KINDS if container is pd.DataFrame else {1: "category", 3: "label"}
    imputer = LowRankImputer(kinds=kinds).fit(data)
    assert list(imputer.completion_.kinds.values()) == list(ALL_KINDS.values())
    assert_well_filled(imputer.transform(data))
    assert_allclose(imputer.transform(data[:1]), imputer.transform(data)[:1])


def test_the_imputer_takes_a_frames_kinds_by_position_too():
    _, gappy = homes()
    gappy["zip"] = gappy["zip"].map("{:06.0f}".format, na_action="ignore")
    filled = LowRankImputer(kinds={1: "category", 3: "label"}).fit_transform(gappy)
    assert filled["zip"].str.startswith("0").all()
    assert_well_filled(filled)


def test_text_and_levels_can_be_declared_numbers():
    truth, _ = homes()
    frame = truth.assign(zip=truth["zip"].astype(str), serial=pd.Categorical(truth["serial"] % 3))
    assert {"zip": "category", "serial": "category"}.items() <= complete(frame).kinds.items()
    fit = complete(frame, kinds={"zip": "number", "serial": "number"})
    assert (set(fit.kinds.values()), fit.shape) == ({"number"}, (COUNT, 5))


@pytest.mark.parametrize("taker", ["complete", "array", "read", "imputer"])
@pytest.mark.parametrize(
    ("kinds", "error", "message"),
    [
        ({"postcode": "category"}, ValueError, "no .*column.*'postcode'|'postcode'.* no such column"),
        ({9: "category"}, ValueError, "names 9, but .* no such column|5 columns.* none is number 9"),
        ({"zip": "ordinal"}, ValueError, "'ordinal' for column 'zip'.*'number', 'category'"),
        (["zip"], TypeError, "kinds must map columns to kinds"),
    ],
)
def test_an_unknown_column_or_kind_is_named(taker, kinds, error, message, tmp_path):
    _, gappy = homes()
    gappy.to_csv(tmp_path / "homes.csv", index=False)
    calls = {
        "complete": lambda: complete(gappy, kinds=kinds),
        "array": lambda: complete(gappy.to_numpy(), kinds=kinds),
        "read": lambda: fpcnum.read(tmp_path / "homes.csv", kinds=kinds),
        "imputer": lambda: LowRankImputer(kinds=kinds).fit(gappy),
    }
    with pytest.raises(error, match=message):
        calls[taker]()
