"""What users wrote against a release, and stored with it. `write.py` and `surface.py` record a release."""

import json
import pickle
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fpcnum

RELEASE = Path(__file__).with_name("da35f01")
ANSWERS, PROMISED = (json.loads((RELEASE / name).read_text()) for name in ("answers.json", "surface.json"))
SURFACE = runpy.run_path(str(Path(__file__).with_name("surface.py")))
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


def test_signatures_only_gain_keywords_that_have_defaults():
    now = SURFACE["signatures"]()
    for name, promised in PROMISED["signatures"].items():
        required = {parameter for parameter, _, default in promised if default is None}
        # A parameter that was required may have gained a default.
        own = [[p, kind, None if p in required else default] for p, kind, default in now[name]]
        added = [parameter for parameter in own if parameter not in promised]
        assert [parameter for parameter in own if parameter in promised] == promised, name
        assert all(kind == "KEYWORD_ONLY" and default is not None for _, kind, default in added), name


def test_flags_keep_their_defaults_and_choices():
    now = SURFACE["flags"]()
    for flag, (default, count, choices) in PROMISED["flags"].items():
        assert now[flag][:2] == [default, count] and set(choices) <= set(now[flag][2]), flag
