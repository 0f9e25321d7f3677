import dataclasses
import datetime
import json
import uuid
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fpcnum

FIXTURES = Path(__file__).parent / "fixtures"


def table(shape, noise):
    rng = np.random.default_rng(0)
    full = rng.normal(size=(shape[0], 2)) @ rng.normal(size=(2, shape[1])) + noise * rng.normal(size=shape)
    return pd.DataFrame(np.where(rng.random(shape) < 0.7, full, np.nan)).add_prefix("c")


@pytest.fixture(scope="module")
def fit():
    return fpcnum.complete(table((12, 10), 0), bounds=(-2, None))


@pytest.fixture
def saved(fit, tmp_path):
    fit.save(tmp_path / "fit")
    return tmp_path / "fit"


@pytest.mark.parametrize(
    ("method", "shape", "noise"),
    [("exact", (20, 15), 0), ("fpc", (20, 15), 0), ("bayes", (60, 70), 0.3), ("bayes", (300, 5), 0.3)],
)
def test_a_loaded_fit_gives_the_same_answers(method, shape, noise, tmp_path):
    data = table(shape, noise)
    fit = fpcnum.complete(data, method=method)
    fit.save(tmp_path / "fit")
    loaded, rows, cols = fpcnum.load(tmp_path / "fit"), [0, 5, 7], ["c1", "c0", "c4"]
    np.testing.assert_array_equal(loaded.predict(rows, cols), fit.predict(rows, cols))
    pd.testing.assert_frame_equal(loaded.top(rows, 3), fit.top(rows, 3))
    pd.testing.assert_frame_equal(loaded.fold_in(data[:4]).to_dense(), fit.fold_in(data[:4]).to_dense())
    np.testing.assert_equal(
        (loaded.history, loaded.details, repr(loaded)), (fit.history, fit.details, repr(fit))
    )
    if method == "bayes":
        np.testing.assert_array_equal(loaded.predict_std(rows, cols), fit.predict_std(rows, cols))


DAYS = pd.date_range("2024-03-25", periods=12, name="day")


@pytest.mark.parametrize(
    "labels",
    [
        pd.Index([f"é\0\n{k}" for k in range(12)]),
        pd.Index(
            [2**70, "1", 1, 2.5, np.inf, None, (1, "a"), b"x", False, DAYS[0].date(), uuid.UUID(int=1), "z"]
        ),
        DAYS,
        DAYS.tz_localize("Europe/Oslo"),
        DAYS.tz_localize(datetime.timezone(datetime.timedelta(hours=2))),
        DAYS.to_period("D"),
        DAYS - DAYS[0],
        pd.interval_range(0, 12),
        pd.MultiIndex.from_product([["a", "b"], DAYS[:6]], names=["site", None]),
    ],
)
def test_labels_keep_their_type(labels, fit, tmp_path):
    dataclasses.replace(fit, row_labels=labels).save(tmp_path / "fit")
    loaded = fpcnum.load(tmp_path / "fit")
    assert (loaded.row_labels.tolist(), loaded.row_labels.names) == (labels.tolist(), labels.names)
    assert (loaded.row_labels.dtype, loaded.bounds) == (labels.dtype, (-2, np.inf))


def test_labels_that_need_a_pickle_are_refused_and_the_old_file_stays(fit, saved):
    before = saved.read_bytes()
    with pytest.raises(TypeError, match="type object cannot be saved"):
        dataclasses.replace(fit, row_labels=pd.Index([object() for _ in range(12)])).save(saved)
    assert saved.read_bytes() == before


def test_any_truncation_or_flipped_byte_is_noticed_or_harmless(fit, saved):
    whole, rng = saved.read_bytes(), np.random.default_rng(0)
    for size in rng.integers(len(whole), size=30):
        saved.write_bytes(whole[:size])
        with pytest.raises(ValueError, match=r"cut short|not a saved model"):
            fpcnum.load(saved)
    for at in rng.integers(len(whole), size=150):
        saved.write_bytes(whole[:at] + bytes([whole[at] ^ 16]) + whole[at + 1 :])
        try:
            loaded = fpcnum.load(saved)
        except ValueError:
            continue
        pd.testing.assert_frame_equal(loaded.top(fit.row_labels), fit.top(fit.row_labels))


def edit(path, change):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    description = json.loads(members["fpcnum.json"])
    change(description)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in {**members, "fpcnum.json": json.dumps(description)}.items():
            archive.writestr(name, content)


def test_newer_foreign_and_inconsistent_files_are_told_apart(saved, tmp_path):
    with pytest.raises(ValueError, match="is a saved model, not data"):
        fpcnum.read(saved)
    edit(saved, lambda file: file["fit"]["value"].update(U=file["fit"]["value"]["Vt"]))
    with pytest.raises(ValueError, match="do not fit together"):
        fpcnum.load(saved)
    edit(saved, lambda file: file.update(version=4))
    with pytest.raises(ValueError, match=r"version 4.*upgrade"):
        fpcnum.load(saved)
    np.savez(tmp_path / "other.npz", U=np.eye(2))
    with pytest.raises(ValueError, match="is not a saved model"):
        fpcnum.load(tmp_path / "other.npz")


@pytest.mark.parametrize("name", ["factors", "factor-posterior", "table-posterior"])
def test_version_1_files_stay_readable(name):
    """Each is a fit to the matrix with the entries (1 + i % 5)(1 + j % 4), noisy for the posteriors."""
    fit = fpcnum.load(FIXTURES / f"{name}-v1.fpc")
    assert fit.predict("r2", 1) == pytest.approx(6, abs=0.3)
    assert fit.top("r2", 1)["value"].item() == pytest.approx(12, abs=0.5)
    new = fit.fold_in(pd.DataFrame([[2.0, 4.0, 6.0]], index=["new"]))
    assert new.predict("new", 3) == pytest.approx(8, abs=0.5)
    assert name == "factors" or 0.03 < fit.predict_std("r2", 3) < 0.5
