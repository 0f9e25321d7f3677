"""What users stored with b468358. The `write.py` in its folder recorded it, and puts the questions."""

import json
import pickle
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fpcnum

RELEASE = Path(__file__).with_name("b468358")
ANSWERS = json.loads((RELEASE / "answers.json").read_text())
WRITER = runpy.run_path(str(RELEASE / "write.py"))
INPUTS = WRITER["inputs"]()
INPUTS["folded"] = INPUTS["stars"][0].iloc[:6], {}

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def about(item):
    return item if isinstance(item, str) else pytest.approx(item, rel=1e-5, abs=1e-8)


@pytest.fixture(scope="module")
def pickles():
    return pickle.loads((RELEASE / "objects.pickle").read_bytes())


@pytest.mark.parametrize("stored_again", ["no", "saved", "pickled"])
@pytest.mark.parametrize("kind", ANSWERS)
def test_a_saved_model_gives_its_answers(kind, stored_again, tmp_path):
    fit = fpcnum.load(RELEASE / f"{kind}.fpc")
    if stored_again == "saved":
        fit.save(tmp_path / "again")
        fit = fpcnum.load(tmp_path / "again")
    elif stored_again == "pickled":
        fit = pickle.loads(pickle.dumps(fit))
    found = WRITER["answers"](fit, INPUTS[kind][0])
    assert set(found) == set(ANSWERS[kind]) - {"pickled", "transform"}
    for question, answer in found.items():
        assert answer == [about(item) for item in ANSWERS[kind][question]], question


@pytest.mark.parametrize("kind", ["noisy", "mixed", "series", "stars", "implicit"])
def test_a_pickled_fit_gives_its_answers_and_can_be_saved(pickles, kind, tmp_path):
    pickles[kind].save(tmp_path / "fit")
    for fit in (pickles[kind], fpcnum.load(tmp_path / "fit")):
        assert_allclose(fit.predict([0, 2, 5], [0, 1, 3]), ANSWERS[kind]["pickled"], rtol=1e-9)


def test_a_pickled_imputer_transforms_as_it_did_and_can_be_fitted_again(pickles):
    table = INPUTS["mixed"][0].select_dtypes("number").to_numpy()
    imputer = pickle.loads(pickle.dumps(pickles["imputer"]))
    assert_allclose(imputer.transform(table[:6]).ravel(), ANSWERS["mixed"]["transform"], rtol=1e-6)
    assert np.isfinite(imputer.set_params(**imputer.get_params()).fit_transform(table)).all()


def test_pickled_entries_keep_their_weights_and_can_be_completed(pickles):
    observed = pickles["observed"]
    assert (observed.values.tolist(), observed.weights.tolist()) == ([2, 3], [1, 4])
    assert fpcnum.complete(observed).fill(observed).values[1:3].tolist() == [2, 3]


def test_pickles_open_in_a_process_that_has_not_imported_the_package():
    code = "import pickle, sys; print(pickle.load(open(sys.argv[1], 'rb'))['series'].predict(2, 1))"
    printed = subprocess.check_output([sys.executable, "-c", code, RELEASE / "objects.pickle"])
    assert float(printed) == pytest.approx(ANSWERS["series"]["pickled"][1])


@pytest.mark.parametrize(
    ("kind", "method"), [("exact", "exact"), ("noisy", "bayes"), ("implicit", "implicit")]
)
def test_a_checkpoint_is_gone_on_from(kind, method, tmp_path):
    data = INPUTS[kind][0]
    path = shutil.copyfile(RELEASE / f"{kind}.checkpoint", tmp_path / "state")
    resumed = fpcnum.complete(data, method, checkpoint=path)
    afresh = fpcnum.complete(data, method)
    # It was stopped at the sixth step. Its second one now is nearer to that than to a new solve's second.
    residual = resumed.history[1]["residual"]
    assert abs(residual - afresh.history[5]["residual"]) < abs(residual - afresh.history[1]["residual"])
    assert resumed.stop_reason == afresh.stop_reason and not path.exists()
    assert np.corrcoef(resumed.to_dense().stack(), afresh.to_dense().stack())[0, 1] > 0.8
