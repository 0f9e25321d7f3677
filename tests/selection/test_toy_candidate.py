"""A model from outside the package enters the race with one class and one line."""

import dataclasses

import numpy as np
import pandas as pd
import pytest

import fpcnum
from fpcnum.models.model import Model
from fpcnum.models.protocols import Candidate, Fitter
from fpcnum.selection.candidates import CANDIDATES


@dataclasses.dataclass
class Mirror(Candidate, Fitter, Model):
    """Each row reads the same from both ends. It is its own candidate, fitter and model."""

    table: np.ndarray | None = None
    name = "mirror"
    done = True

    def obstacle(self, dataset, options):
        return "the width is odd" if dataset.shape[1] % 2 else None

    def start(self, train, state):
        return Mirror(train.table * train.operator.scale)

    def step(self):
        pass

    def model(self):
        return self

    @property
    def shape(self):
        return self.table.shape

    def predict(self, rows, cols):
        return np.nan_to_num(self.table[rows, ::-1][np.arange(len(rows)), cols])

    def given(self, new):
        entries = new.entries
        table = np.full((len(entries.indptr) - 1, self.shape[1]), np.nan)
        table[entries.lines(), entries.positions] = entries.values
        return Mirror(table)


@pytest.fixture(autouse=True)
def entered():
    CANDIDATES.append(Mirror())
    yield
    CANDIDATES.pop()


def palindromes(seed, rows=100, half=60):
    """Return rows of full rank, and a copy with gaps in the first half. Too few rows show the symmetry."""
    rng = np.random.default_rng(seed)
    first = rng.normal(size=(rows, half))
    truth = np.hstack([first, first[:, ::-1]]) + 0.05 * rng.normal(size=(rows, 2 * half))
    hidden = (rng.random(truth.shape) < 0.1) & (np.arange(2 * half) < half)
    return truth, pd.DataFrame(truth).mask(hidden)


def gap_error(filled, truth, shown):
    return np.sqrt(np.mean((np.asarray(filled) - truth)[shown.isna()] ** 2))


@pytest.mark.parametrize("method", ["auto", "bayes"])
def test_it_wins_on_data_that_suits_it_and_answers(method):
    truth, shown = palindromes(0)
    fit = fpcnum.complete(shown, method)
    standings = fit.candidates.set_index("name")
    assert standings.weight.idxmax() == standings.held_out_error.idxmin() == "mirror"
    assert standings.held_out_error.count() > 2
    assert fit.converged

    # The values have a deviation of 1, and a mirror image misses by 0.07.
    rows, cols = np.nonzero(shown.isna())
    assert np.std(fit.predict(rows, cols) - truth[rows, cols]) < 0.15
    assert gap_error(fit.fill(shown), truth, shown) < 0.15
    new_truth, new_shown = palindromes(1, rows=5)
    new_shown.index += 1000
    assert gap_error(fit.fold_in(new_shown).fill(new_shown), new_truth, new_shown) < 0.15


def test_it_races_and_loses_on_other_data():
    rng = np.random.default_rng(0)
    table = rng.normal(size=(60, 2)) @ rng.normal(size=(2, 40)) + 0.1 * rng.normal(size=(60, 40))
    table[rng.random(table.shape) < 0.3] = np.nan
    standings = fpcnum.complete(table, "bayes").candidates.set_index("name")
    assert standings.weight["mirror"] == 0
    assert standings.held_out_error["mirror"] > 5 * standings.held_out_error.min()


def test_its_reason_for_staying_out_is_shown():
    _, shown = palindromes(0, half=10)
    with pytest.warns(fpcnum.ConvergenceWarning):
        fit = fpcnum.complete(shown.iloc[:, :9])
    assert fit.candidates.set_index("name").skipped["mirror"] == "the width is odd"
