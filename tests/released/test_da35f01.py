"""What users stored with da35f01. The `write.py` in its folder recorded it."""

import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fpcnum

RELEASE = Path(__file__).with_name("da35f01")
ANSWERS = json.loads((RELEASE / "answers.json").read_text())
TABLES = dict(np.load(RELEASE / "tables.npz"))
ROWS, COLS = ["r0", "r5", "r89"], ["c0", "c3", "c5"]


@pytest.mark.parametrize("saved_again", [False, True])
@pytest.mark.parametrize("name", ANSWERS)
def test_a_saved_model_gives_its_answers(name, saved_again, tmp_path):
    fit, answers = fpcnum.load(RELEASE / f"{name}.fpc"), ANSWERS[name]
    if saved_again:
        fit.save(tmp_path / "again")
        fit = fpcnum.load(tmp_path / "again")
    assert (fit.bounds, fit.shape) == ((-4, 4), TABLES[name].shape) and fit.history
    assert_allclose(fit.predict(ROWS, COLS), answers["predict"], rtol=1e-9)
    assert fit.top(ROWS, 2)["col"].tolist() == answers["top"]
    if answers["predict_std"] is not None:
        assert_allclose(fit.predict_std(ROWS, COLS), answers["predict_std"], rtol=1e-6)


@pytest.mark.filterwarnings("ignore:Trying to unpickle")
@pytest.mark.parametrize("name", ANSWERS)
def test_pickles_give_their_answers(name, tmp_path):
    fit, imputer, observed = pickle.loads((RELEASE / f"{name}.pickle").read_bytes())
    assert_allclose(fit.predict([0, 5], [0, 3]), ANSWERS[name]["pickled_predict"], rtol=1e-9)
    assert_allclose(imputer.transform(TABLES[name][:2]), ANSWERS[name]["transform"], atol=1e-6)
    assert (observed.rows.tolist(), observed.cols.tolist(), list(observed.values)) == ([0, 1], [1, 0], [2, 3])
    fit.save(tmp_path / "fit")
    assert fpcnum.load(tmp_path / "fit").predict(5, 3) == fit.predict(5, 3)


@pytest.mark.parametrize(("name", "method"), [("exact", "exact"), ("noisy", "bayes")])
def test_a_checkpoint_is_gone_on_from(name, method, tmp_path):
    path = shutil.copyfile(RELEASE / f"{name}.checkpoint", tmp_path / "state")
    fit, afresh = (fpcnum.complete(TABLES[name], method, checkpoint=state) for state in (path, None))
    assert fit.converged and fit.history[0]["residual"] < 0.5 * afresh.history[0]["residual"]
    assert_allclose(fit.predict([0, 5, 89], [0, 3, 5]), ANSWERS[name]["predict"], atol=0.02)
