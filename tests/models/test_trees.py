"""`trees=True`."""

import sys
import zipfile

import lightgbm
import numpy as np
import pandas as pd
import pytest

import fpcnum
from data_tools import tables
from fpcnum.impute import LowRankImputer
from fpcnum.models.trees import boosting


@pytest.fixture(scope="module")
def case():
    """A table in which one column is far from linear in the others, and is the only one with gaps."""
    rng = np.random.default_rng(0)
    a, b, c = rng.uniform(-3, 3, (3, 1500))
    y = np.sign(np.sin(3 * a)) + (b > 1) * c + 0.1 * rng.normal(size=1500)
    frame = pd.DataFrame({"a": a, "b": b, "c": c, "y": y})
    return tables.only(tables.at_random(frame, 0.15, 0), "y")


@pytest.fixture(scope="module")
def fit(case):
    return fpcnum.complete(case.shown(), trees=True)


def test_trees_learn_what_the_other_candidates_cannot(case, fit):
    plain = fpcnum.complete(case.shown())
    assert case.rmse(fit.fill(case.shown())) < 0.6 * case.rmse(plain.fill(case.shown()))
    assert plain.candidates.set_index("name")["skipped"]["boosted trees"] == "it runs only with trees=True"


def test_they_repeat_for_a_seed(case, fit):
    assert fpcnum.complete(case.shown(), trees=True).fill(case.shown()).equals(fit.fill(case.shown()))


def test_a_saved_fit_folds_rows_in_without_lightgbm_or_pickles(case, fit, tmp_path, monkeypatch):
    fit.save(tmp_path / "fit.fpc")
    with zipfile.ZipFile(tmp_path / "fit.fpc") as archive:
        assert {name.rpartition(".")[2] for name in archive.namelist()} == {"json", "npy"}
    monkeypatch.setitem(sys.modules, "lightgbm", None)
    new = case.shown()[:300]
    folded = fpcnum.load(tmp_path / "fit.fpc").fold_in(new).fill(new)
    np.testing.assert_allclose(folded, fit.fill(case.shown())[:300], atol=1e-6)


def test_the_imputer_uses_them_on_new_rows(case):
    old, new = case.shown()[:1200], case.shown()[1200:]
    misses = [
        LowRankImputer(trees=flag).fit(old).transform(new) - case.truth[1200:] for flag in (True, False)
    ]
    assert np.linalg.norm(misses[0]) < 0.6 * np.linalg.norm(misses[1])


def test_the_copied_trees_predict_as_lightgbm_does():
    rng = np.random.default_rng(0)
    table = rng.normal(size=(500, 4))
    target = np.sin(2 * table[:, 0]) * table[:, 1] + table[:, 3]
    table[:, :2][rng.random((500, 2)) < 0.2] = np.nan
    forest = boosting.grown(table, target, 3, boosting.TreeCount(25, 1.0))
    settings = boosting.SETTINGS | {"seed": 3, "boost_from_average": False, "verbosity": -1, "num_threads": 1}
    booster = lightgbm.train(settings, lightgbm.Dataset(table, target), 25)
    new = np.where(rng.random((200, 4)) < 0.3, np.nan, rng.normal(size=(200, 4)))
    np.testing.assert_allclose(forest.predict(new), booster.predict(new), atol=1e-9)


def test_without_the_extra_only_asking_for_trees_is_an_error(case, monkeypatch):
    with_it = fpcnum.complete(case.shown()).to_dense()
    monkeypatch.setitem(sys.modules, "lightgbm", None)
    with pytest.raises(ImportError, match=r"trees=True needs lightgbm.*\[trees\]"):
        fpcnum.complete(case.shown(), trees=True)
    assert fpcnum.complete(case.shown()).to_dense().equals(with_it)


@pytest.mark.parametrize("options", [{"rank": 2}, {"method": "fpca"}, {"structure": "hankel"}])
def test_options_that_rule_trees_out_are_refused_by_name(case, options):
    with pytest.raises(ValueError, match="trees=True"):
        fpcnum.complete(case.shown(), trees=True, **options)
