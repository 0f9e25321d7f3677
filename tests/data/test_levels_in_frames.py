"""A column whose type says that it holds levels is filled with them, in that type."""

import numpy as np
import pandas as pd
import pytest

import fpcnum
from fpcnum.impute import LowRankImputer

COUNT = 240


def arrow_dictionary(codes):
    pa = pytest.importorskip("pyarrow")
    levels = pa.array(np.array([10, 20, 30])[codes]).dictionary_encode()
    return pd.Series(pd.arrays.ArrowExtensionArray(levels))


LEVELS = {
    "numbers": lambda codes: pd.Series(pd.Categorical.from_codes(codes, [10, 20, 30])),
    "ordered": lambda codes: pd.Series(pd.Categorical.from_codes(codes, [30, 5, 100], ordered=True)),
    "digits": lambda codes: pd.Series(pd.Categorical.from_codes(codes, ["010", "020", "030"])),
    "intervals": lambda codes: pd.cut(pd.Series(codes), [-1, 0, 1, 2]),
    "arrow": arrow_dictionary,
}


def graded(levels):
    """Return a frame whose numbers give away its grade, and a copy with gaps in the grade."""
    rng = np.random.default_rng(0)
    codes = rng.integers(3, size=COUNT)
    numbers = np.eye(3)[codes] @ [[4, 0, 1], [0, 4, 1], [0, 0, -3]] + rng.normal(0, 0.5, (COUNT, 3))
    truth = pd.DataFrame(numbers, columns=list("xyz")).assign(grade=LEVELS[levels](codes))
    kept = np.where(np.arange(COUNT) % 6 == 0, -1, np.arange(COUNT))
    return truth, truth.assign(grade=truth["grade"].array.take(kept, allow_fill=True))


FILLS = {
    "fill": lambda frame: fpcnum.complete(frame).fill(frame),
    "fold_in": lambda frame: fpcnum.complete(frame).fold_in(frame).fill(frame),
    "imputer": lambda frame: LowRankImputer().fit_transform(frame),
}


@pytest.mark.parametrize("way", FILLS)
@pytest.mark.parametrize("levels", LEVELS)
def test_gaps_get_the_right_level_in_the_same_dtype(levels, way):
    truth, gappy = graded(levels)
    filled = FILLS[way](gappy)
    assert filled["grade"].dtype == truth["grade"].dtype
    assert filled["grade"].tolist() == truth["grade"].tolist()


@pytest.mark.parametrize("levels", LEVELS)
def test_the_imputer_fills_a_lone_row_that_shows_no_level(levels):
    truth, gappy = graded(levels)
    filled = LowRankImputer().fit(gappy).transform(gappy.iloc[[6]])
    assert filled["grade"].dtype == truth["grade"].dtype
    assert filled["grade"].tolist() == [truth["grade"][6]]


@pytest.mark.parametrize("levels", LEVELS)
def test_a_saved_fit_keeps_the_levels(levels, tmp_path):
    truth, gappy = graded(levels)
    fpcnum.complete(gappy).save(tmp_path / "fit.fpc")
    assert fpcnum.load(tmp_path / "fit.fpc").fill(gappy)["grade"].tolist() == truth["grade"].tolist()


def test_a_fit_of_categories_alone_loads_and_fills(tmp_path):
    codes = np.random.default_rng(0).integers(3, size=COUNT)
    words = {
        "pet": ["cat", "dog", "fish"],
        "food": ["milk", "bone", "flakes"],
        "home": ["sofa", "yard", "tank"],
    }
    truth = pd.DataFrame({name: np.array(levels)[codes] for name, levels in words.items()})
    gappy = truth.mask(np.arange(COUNT)[:, None] % 10 == np.arange(3))
    fpcnum.complete(gappy).save(tmp_path / "fit.fpc")
    fit = fpcnum.load(tmp_path / "fit.fpc")
    pd.testing.assert_frame_equal(fit.fill(gappy), truth)
    pd.testing.assert_frame_equal(fit.fold_in(gappy[:3]).fill(gappy[:3]), truth[:3])
