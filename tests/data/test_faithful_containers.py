"""`fill` returns the caller's container, in which only the gaps have changed."""

from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse

import fpcnum

ROWS = 50
LEVELS = ["low", "mid", "high"]


def arrow_table(seed):
    rng = np.random.default_rng(seed)
    z = rng.normal(size=ROWS)

    def gappy(values, kind):
        hidden = rng.choice(ROWS, 5, replace=False)
        return pa.array([None if k in hidden else value for k, value in enumerate(values)], kind)

    grades = gappy(np.digitize(z, [-0.5, 0.5]).tolist(), pa.int8())
    columns = {
        "name": pa.array([f"n{k}" for k in range(ROWS)]),
        "double": gappy((z + 0.1 * rng.normal(size=ROWS)).tolist(), pa.float64()),
        "single": gappy((z + 0.3 * rng.normal(size=ROWS)).tolist(), pa.float32()),
        "small": gappy(np.rint(50 + 9 * z).astype(int).tolist(), pa.int8()),
        "full": pa.array(np.rint(20 - 5 * z + rng.normal(size=ROWS)).astype(np.uint16)),
        "huge": gappy([-(2**60) + 2**50 * round(3 * value) + 1 for value in z], pa.int64()),
        "unsigned": gappy([2**64 - 1 - 2**50 * abs(round(3 * value)) for value in z], pa.uint64()),
        "money": gappy(
            [Decimal(f"{30 + 4 * value:.2f}00000000000000001") for value in z], pa.decimal128(25, 19)
        ),
        "flag": gappy((z > 0).tolist(), pa.bool_()),
        "side": gappy(np.where(z > 0.2, "right", "left").tolist(), pa.large_string()),
        "grade": pa.DictionaryArray.from_arrays(grades, pa.array(LEVELS), ordered=True),
    }
    return pa.table(
        {str(name): columns[name] for name in rng.permutation(list(columns))}, metadata={"a": "b"}
    )


def nullable(table):
    types = {pa.int8(): pd.Int8Dtype(), pa.int64(): pd.Int64Dtype(), pa.uint64(): pd.UInt64Dtype()}
    return table.to_pandas(types_mapper=(types | {pa.bool_(): pd.BooleanDtype()}).get)


CONTAINERS = {
    "table": lambda table: table,
    "record batch": lambda table: table.to_batches()[0],
    "polars": lambda table: pl.from_arrow(table).with_columns(
        pl.col("grade").cast(str).cast(pl.Enum(LEVELS))
    ),
    "nullable": nullable,
    "objects": lambda table: table.to_pandas(integer_object_nulls=True),
    "arrow-backed": lambda table: table.to_pandas(types_mapper=pd.ArrowDtype),
}


def cells_of(data, name):
    if isinstance(data, pd.DataFrame):
        return [None if pd.isna(cell) else cell for cell in data[name].astype(object)]
    return data[name].to_list() if isinstance(data, pl.DataFrame) else data[name].to_pylist()


def type_of(data, name):
    return data[name].type if isinstance(data, pa.Table | pa.RecordBatch) else data[name].dtype


@pytest.mark.parametrize("snap", [False, True])
@pytest.mark.parametrize("container", CONTAINERS)
def test_only_the_gaps_change(container, snap):
    table = arrow_table(int(snap))
    data = CONTAINERS[container](table)
    filled = fpcnum.complete(data).fill(data, snap=snap)
    assert type(filled) is type(data)
    for name in table.schema.names:
        for before, after in zip(table[name].to_pylist(), cells_of(filled, name), strict=True):
            assert after is not None and before in (None, after), name
        # Floats hold small integers and booleans exactly, and fills between their values too.
        if name not in ("small", "flag") or (snap and container != "objects"):
            assert type_of(filled, name) == type_of(data, name), name
    if isinstance(data, pd.DataFrame):
        filled = pa.table({"grade": filled["grade"]})
    elif isinstance(data, pa.Table | pa.RecordBatch):
        assert filled.schema.metadata == {b"a": b"b"}
    if not isinstance(data, pl.DataFrame):
        assert pa.table(filled)["grade"].chunk(0).dictionary.to_pylist() == LEVELS


@pytest.fixture
def frame():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(60, 1)) * [1, 2, 3] + 0.1 * rng.normal(size=(60, 3))
    values[::7, 0] = values[3::9, 1] = np.nan
    return pd.DataFrame(values, columns=list("abc"))


def filled(data):
    return fpcnum.complete(data).fill(data)


@pytest.mark.parametrize("container", ["masked", "sparse", "objects"])
def test_arrays_of_large_integers_keep_their_last_digits(container):
    whole = 2**55 * np.outer(np.arange(1, 9), np.arange(1, 8)) + 1
    gaps = np.eye(8, 7, dtype=bool)
    data = {
        "masked": np.ma.MaskedArray(whole, gaps),
        "sparse": sparse.csr_array(np.where(gaps, 0, whole)),
        "objects": np.where(gaps, None, whole),
    }[container]
    found = filled(data)
    found = found.toarray() if container == "sparse" else found
    assert found[~gaps].tolist() == whole[~gaps].tolist()
    np.testing.assert_allclose(found[gaps].astype(float), whole[gaps], rtol=1e-6)


@pytest.mark.parametrize("names", ["abckk", "abcak", "aacak"])
def test_columns_of_one_name_are_all_filled(frame, names):
    sides = pd.Series(np.where(frame["c"] > 0, "up", "down")).mask(frame.index % 11 == 1)
    data = frame.assign(k=sides, j=sides.replace({"up": "+1 m", "down": "no"})).set_axis(list(names), axis=1)
    data.attrs = {"source": "gauge"}
    found = filled(data)
    assert list(found.columns) == list(names) and found.attrs == data.attrs
    assert not found.isna().any(axis=None)
    assert set(found.iloc[:, 3]) == {"up", "down"}


def test_a_dataset_keeps_its_scalars_and_attributes(frame):
    data = frame.to_xarray().assign(height=3.5).assign_attrs(site="Oslo")
    data["a"].attrs["unit"] = "mm"
    found = filled(data)
    assert found["height"] == 3.5 and found.attrs == data.attrs and found["a"].attrs == {"unit": "mm"}
    np.testing.assert_allclose(found["a"], filled(frame)["a"])


@pytest.mark.parametrize(
    "convert", [pa.Table.from_pandas, lambda data: pl.from_arrow(pa.Table.from_pandas(data))]
)
def test_an_index_that_pandas_stored_labels_the_rows(frame, convert):
    frame.index = 3 * np.random.default_rng(1).permutation(60)
    fit = fpcnum.complete(convert(frame))
    assert fit.shape == (60, 3) and list(fit.row_labels) == list(frame.index)
    found = fit.fill(convert(frame.sort_index()))
    np.testing.assert_allclose(np.asarray(found["a"]), filled(frame).sort_index()["a"])


@pytest.mark.parametrize("convert", [pd.DataFrame, pa.Table.from_pandas, pl.from_pandas])
@pytest.mark.parametrize("cell", [[1, 2], {"x": 1}])
def test_a_column_of_lists_or_records_is_named_and_can_be_carried(frame, convert, cell):
    data = convert(frame.assign(tags=[cell] * 60))
    with pytest.raises(TypeError, match=r"'tags' holds lists or records.*kinds="):
        fpcnum.complete(data)
    found = fpcnum.complete(data, kinds={"tags": "label"}).fill(data)
    assert cell == (found["tags"][0] if isinstance(found, pd.DataFrame) else cells_of(found, "tags")[0])


@pytest.mark.parametrize("convert", [pl.from_pandas, pa.Table.from_pandas, pd.DataFrame, np.array])
def test_rows_without_labels_are_refused_once_sorted_and_the_cure_works(frame, convert):
    fit = fpcnum.complete(convert(frame))
    order = np.argsort(frame["c"].to_numpy())
    moved = convert(frame.iloc[order].reset_index(drop=True))
    with pytest.raises(ValueError, match=r"another order.*fold_in"):
        fit.fill(moved)
    cured = np.asarray(fit.fold_in(moved).fill(moved))
    np.testing.assert_allclose(cured, np.asarray(fit.fill(convert(frame)))[order], atol=0.1)
