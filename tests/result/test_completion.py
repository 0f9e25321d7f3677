import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import fpcnum

RNG = np.random.default_rng(0)
TRUTH = (RNG.integers(1, 4, (40, 3)) @ RNG.integers(-9, 10, (3, 25))).astype(float)
PRESENT = RNG.random(TRUTH.shape) < 0.6
TABLE = np.where(PRESENT, TRUTH, np.nan)
FRAME = pd.DataFrame(TABLE, index=[f"u{i}" for i in range(40)], columns=np.arange(25) * 10)


@pytest.fixture(scope="module")
def fit():
    return fpcnum.complete(TABLE, tol=1e-13)


@pytest.fixture(scope="module")
def labelled():
    return fpcnum.complete(FRAME, tol=1e-13)


def close(actual, expected):
    np.testing.assert_allclose(np.asarray(actual, float), expected, atol=1e-7)


def test_the_factors_are_the_thin_svd_in_the_datas_units(fit):
    close(fit.s, np.linalg.svd(TRUTH, compute_uv=False)[:3])
    close(fit.U * fit.s @ fit.Vt, TRUTH)
    close(fit.U.T @ fit.U, np.eye(3))
    close(fit.Vt @ fit.Vt.T, np.eye(3))


def test_predict_takes_scalars_pairs_and_grids(fit, labelled):
    assert fit.predict(3, 4) == labelled.predict("u3", 40) == pytest.approx(TRUTH[3, 4])
    close(labelled.predict(["u3", "u0"], pd.Series([40, 10])), TRUTH[[3, 0], [4, 1]])
    close(fit.predict(np.arange(40)[:, None], np.arange(25)), TRUTH)
    assert fit.predict([], []).shape == labelled.predict([], []).shape == (0,)


def test_unseen_labels_get_the_average_line_and_one_warning(labelled):
    with pytest.warns(UserWarning, match="1 of the rows and 1 of the columns") as caught:
        predicted = labelled.predict(["new", "u2", "new"], [10, 5, 5])
    assert len(caught) == 1
    close(predicted, [TRUTH[:, 1].mean(), TRUTH[2].mean(), TRUTH.mean()])


def test_bad_queries_are_named(fit, labelled):
    with pytest.raises(TypeError, match=r"cols holds text such as '10'.*numbers"):
        labelled.predict(["u1"], ["10"])
    with pytest.raises(TypeError, match="rows holds numbers"):
        labelled.predict(["u1", 1], 10)
    with pytest.raises(TypeError, match="had no labels"):
        fit.predict("u1", 0)
    with pytest.raises(ValueError, match="from 0 to 39"):
        fit.predict(-1, 0)
    with pytest.raises(ValueError, match="pair up"):
        fit.predict([0, 1], [0, 1, 2])
    with pytest.raises(ValueError, match="no error bars"):
        fit.predict_std(0, 0)
    with pytest.raises(ValueError, match="fold_in"):
        fit.fill(TABLE[:5])


@pytest.mark.parametrize(
    ("data", "unpack"),
    [
        (TABLE, np.asarray),
        (TABLE.astype(np.float32), np.asarray),
        (np.ma.array(TRUTH.astype(int), mask=~PRESENT), np.ma.filled),
        (FRAME, np.asarray),
        (FRAME.astype("Int64"), lambda frame: frame.to_numpy(float)),
        (sparse.csc_array((TRUTH[PRESENT], np.nonzero(PRESENT))), lambda matrix: matrix.toarray()),
        (fpcnum.Observed(*np.nonzero(PRESENT), TRUTH[PRESENT]), lambda full: full.values.reshape(40, 25)),
    ],
    ids=lambda item: type(item).__name__,
)
def test_fill_keeps_the_container_and_every_observed_value(labelled, data, unpack):
    filled = labelled.fill(data)
    assert type(filled) is type(data)
    np.testing.assert_array_equal(unpack(filled)[PRESENT], TRUTH[PRESENT])
    close(unpack(filled), TRUTH)
    assert np.isnan(TABLE).any() and FRAME.isna().any(axis=None)


def test_fill_matches_by_label_and_leaves_full_columns_alone(labelled):
    part = FRAME.iloc[::-3, [5, 2]].copy()
    part[0] = 2**60 + 1
    filled = labelled.fill(part)
    assert filled.index.equals(part.index) and filled[0].equals(part[0])
    close(filled[[50, 20]], TRUTH[::-3, [5, 2]])


def test_bounds_clip_estimates_but_not_observations():
    fit = fpcnum.complete(TABLE, bounds=(0, None))
    close(fit.to_dense(), TRUTH.clip(0))
    close(fit.fill(TABLE), np.where(PRESENT, TRUTH, TRUTH.clip(0)))


def test_top_lists_the_best_unseen_columns(labelled, monkeypatch):
    monkeypatch.setattr(fpcnum.linalg.catalogue, "BLOCK", 75)
    top = labelled.top(FRAME.index, n=9)
    for i, (label, group) in enumerate(top.groupby("row", sort=False)):
        assert label == f"u{i}" and FRAME.loc[label, group.col].isna().all()
        close(group.value, np.sort(TRUTH[i, ~PRESENT[i]])[::-1][:9])
        close(group.value, TRUTH[i, group.col // 10])


@pytest.mark.parametrize("method", ["exact", "fpca", "fpc"])
def test_fold_in_completes_new_rows_whatever_their_batch(method):
    # The convex problem needs more entries than the others do.
    fit = fpcnum.complete(FRAME[:32].mask(PRESENT[8:], TRUTH[:32]), method)
    batch = fit.fold_in(FRAME[32:].iloc[:, ::-1])
    np.testing.assert_allclose(batch.to_dense(), TRUTH[32:], atol=1e-5)
    close(fit.fold_in(FRAME[35:36]).to_dense(), batch.to_dense()[3:4])
    assert not PRESENT[35, batch.top("u35").col // 10].any()


def test_a_new_row_without_usable_entries_gets_the_prior(labelled):
    with pytest.warns(UserWarning, match="never saw"):
        new = labelled.fold_in(fpcnum.Observed.from_labels(["x"], [7], [1.0]))
    close(new.to_dense(), TRUTH.mean(axis=0, keepdims=True))


def test_a_fit_pickles_and_describes_itself(labelled):
    copy = pickle.loads(pickle.dumps(labelled))
    assert repr(copy) == "Completion(40 × 25, rank 3, method 'exact', converged)"
    assert copy.to_dense().equals(labelled.to_dense())


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"method": "svd"}, ValueError, "method must be one of"),
        ({"rank": 26}, ValueError, "is 25"),
        ({"rank": 2.5}, TypeError, "rank must be an integer"),
        ({"rank": 4, "max_rank": 3}, ValueError, "above max_rank"),
        ({"tol": 0}, ValueError, "tol must be positive"),
        ({"bounds": (5, 1)}, ValueError, "low < high"),
        ({"bounds": 5}, TypeError, "pair"),
        ({"max_time": -1}, ValueError, "max_time"),
        ({"rng": "seed"}, TypeError, "rng"),
        ({"start": TRUTH}, TypeError, "start must be a Completion"),
        ({"callback": 3}, TypeError, "callback"),
    ],
)
def test_bad_options_are_named(options, error, message):
    with pytest.raises(error, match=message):
        fpcnum.complete(TABLE, **options)
