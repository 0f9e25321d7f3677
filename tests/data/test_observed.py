import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from fpcnum import Observed
from fpcnum.data.containers import as_observed

TABLE = np.array([[1, 0, np.nan, 4], [np.nan, 2, 0, np.nan], [np.nan, np.nan, 7, 0]])
PRESENT = ~np.isnan(TABLE)
COO = sparse.coo_array((TABLE[PRESENT], np.nonzero(PRESENT)), shape=TABLE.shape)


def dense(observed):
    table = np.full(observed.shape, np.nan)
    table[observed.rows, observed.cols] = observed.values
    return table


@pytest.mark.parametrize(
    "data",
    [
        TABLE,
        TABLE.tolist(),
        np.asfortranarray(TABLE, np.float16),
        TABLE.astype(">f8"),
        np.where(PRESENT, TABLE, None),
        np.ma.array(np.where(PRESENT, TABLE, 9).astype(np.uint8), mask=~PRESENT),
        pd.DataFrame(TABLE),
        pd.DataFrame(TABLE).astype("Int64"),
        *(COO.asformat(name) for name in ("coo", "csr", "csc", "lil", "dok")),
        sparse.csr_matrix(COO, dtype=np.int16),
    ],
    ids=lambda data: type(data).__name__,
)
def test_every_container_gives_the_same_entries_zeros_included(data):
    np.testing.assert_array_equal(dense(as_observed(data)), TABLE)


def test_zeros_on_a_stored_diagonal_are_observed():
    observed = as_observed(sparse.dia_array(([[5.0, 0.0]], [0]), shape=(2, 2)))
    np.testing.assert_array_equal(dense(observed), [[5, np.nan], [np.nan, 0]])


@pytest.mark.parametrize("seed", range(5))
def test_repeats_are_averaged_with_one_warning_that_counts_conflicts(seed):
    frame = pd.DataFrame(np.random.default_rng(seed).integers(0, [9, 6, 2], (70, 3)), columns=["i", "j", "v"])
    groups = frame.groupby(["i", "j"])["v"]
    with pytest.warns(UserWarning, match=rf"^{(groups.nunique() > 1).sum()} \(row, column\) pairs") as caught:
        observed = Observed(frame.i, frame.j, frame.v)
    assert len(caught) == 1 and caught[0].filename == __file__
    assert list(zip(observed.rows, observed.cols, strict=True)) == groups.mean().index.tolist()
    np.testing.assert_allclose(observed.values, groups.mean())


@pytest.mark.filterwarnings("error")
def test_repeats_that_agree_need_no_warning():
    assert Observed([1, 1], [0, 0], [0.1, 0.1]).values.tolist() == [0.1]


def test_the_callers_arrays_are_neither_changed_nor_shared():
    rows, cols, values = np.array([1, 0], np.int32), np.array([0, 1], np.int32), np.array([3.0, 4.0])
    observed = Observed(rows, cols, values)
    assert (rows.tolist(), values.tolist()) == ([1, 0], [3, 4])
    values[:] = 0
    assert observed.values.tolist() == [4, 3] and not observed.values.flags.writeable


@pytest.mark.parametrize(
    "ids",
    [
        ["b", "a", "b"],
        [2**62, -5, 2**62],
        ["7", 7, "7"],
        pd.Categorical(["z", "y", "z"]),
        [(1, 2), (0, 5), (1, 2)],
    ],
)
def test_any_ids_become_labels(ids):
    observed = Observed.from_labels(ids, [10, 10, 30], [1, 2, 3])
    triples = zip(
        observed.row_labels[observed.rows], observed.col_labels[observed.cols], observed.values, strict=True
    )
    assert observed.shape == (2, 2) and set(triples) == set(zip(ids, [10, 10, 30], [1, 2, 3], strict=True))


@pytest.mark.parametrize(
    ("build", "error", "message"),
    [
        (lambda: Observed([0, 1], [0], [1, 2]), ValueError, "equally long"),
        (lambda: Observed([-1], [0], [1]), ValueError, "rows holds the position -1"),
        (lambda: Observed([0], [3], [1], (1, 3)), ValueError, "cols holds the position 3"),
        (lambda: Observed(["a"], [0], [1]), TypeError, "from_labels"),
        (lambda: Observed([0.5], [0], [1]), TypeError, "whole-number"),
        (lambda: Observed([0], [0], [np.inf]), ValueError, "row 0, column 0 is inf"),
        (lambda: Observed([0], [0], ["1"]), TypeError, "real numbers"),
        (lambda: Observed([0], [0], ["1"]), TypeError, "text"),
        (lambda: Observed([10**13], [0], [1]), ValueError, "would need .* GB.*from_labels"),
        (lambda: Observed([0], [0], [1], 3), TypeError, "shape must be a pair"),
        (lambda: Observed.from_labels(["a", None], [1, 2], [1, 2]), ValueError, r"rows\[1\] is missing"),
        (lambda: as_observed("ratings.csv"), TypeError, "fpcnum.read"),
        (lambda: as_observed(np.ones(3)), ValueError, "two dimensions"),
        (lambda: as_observed([[1, 2], [3]]), ValueError, "equal length"),
        (lambda: as_observed(pd.DataFrame({"x": [1, 2], "name": [3, "a"]})), TypeError, "column 'name'"),
        (
            lambda: as_observed(pd.DataFrame({"day": pd.to_datetime(["2020-01-01"])})),
            TypeError,
            "no column of numbers",
        ),
    ],
)
def test_bad_input_is_named(build, error, message):
    with pytest.raises(error, match=message):
        build()
