"""Series in time."""

import numpy as np
import pandas as pd
import pytest

import fpcnum
from data_tools import tables
from data_tools.baselines.imputers import by_interpolation
from fpcnum.impute import LowRankImputer


def walks(length, count, seed=0, shared=0.0):
    rng = np.random.default_rng(seed)
    return pd.DataFrame(
        (rng.normal(size=(length, count)) + shared * rng.normal(size=(length, 1))).cumsum(axis=0)
    )


def filled(hidden, **options):
    return fpcnum.complete(hidden.shown(), **options).fill(hidden.shown())


def coverage(hidden):
    fit = fpcnum.complete(hidden.shown())
    return np.mean(
        np.abs(hidden.misses(fit.fill(hidden.shown()))) < 1.645 * fit.predict_std(*hidden.labels())
    )


def test_independent_walks_are_interpolated():
    hidden = tables.at_random(walks(500, 4), 0.2, 0)
    line = hidden.rmse(by_interpolation(hidden.shown()))
    assert hidden.rmse(filled(hidden)) < 1.03 * line < hidden.rmse(filled(hidden, ordered=False)) / 3


@pytest.mark.parametrize("units", [1, np.geomspace(1e-3, 1e3, 6)], ids=["alike", "unlike"])
@pytest.mark.parametrize("turned", [False, True])
def test_related_walks_beat_interpolation_along_either_axis(turned, units):
    hidden = tables.in_runs(walks(400, 6, shared=2) * units, 0.15, 5, 0)
    shown = hidden.shown().T if turned else hidden.shown()
    result = fpcnum.complete(shown).fill(shown)
    line = hidden.rmse(by_interpolation(hidden.shown()), deviations=True)
    assert hidden.rmse(result.T if turned else result, deviations=True) < 0.65 * line


def test_a_cycle_fills_whole_days():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(
        np.tile(rng.normal(size=(24, 3)).cumsum(axis=0), (40, 1)) + 0.2 * rng.normal(size=(960, 3))
    )
    assert (hidden := tables.in_runs(frame, 0.2, 24, 0)).rmse(filled(hidden)) < 0.28


@pytest.mark.parametrize("by_year", [False, True])
@pytest.mark.parametrize("key", ["column", "index"])
def test_series_stacked_by_a_category_do_not_run_into_each_other(by_year, key):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(40, 15, 2)).cumsum(axis=1) + 30 * rng.normal(size=(40, 1, 2))
    index = pd.MultiIndex.from_product([[f"land {k}" for k in range(40)], range(15)], names=["land", "year"])
    frame = pd.DataFrame(values.reshape(-1, 2), index, ["a", "b"]).sort_index(level=int(by_year))
    shown = frame.mask(hidden := rng.random(frame.shape) < 0.15)
    shown = shown.reset_index() if key == "column" else shown
    misses = fpcnum.complete(shown).fill(shown)[["a", "b"]].to_numpy() - frame.to_numpy()
    assert np.sqrt(np.mean(misses[hidden] ** 2)) < 1


@pytest.mark.parametrize("length", [1, 30])
def test_intervals_cover_in_runs_of_gaps(length):
    assert 0.85 < coverage(tables.in_runs(walks(3000, 8, shared=1), 0.15, length, 0)) < 0.95


def test_shuffled_rows_lose_nothing_by_being_called_ordered():
    hidden = tables.at_random(walks(1000, 6, shared=2), 0.15, 0, shuffled=True)
    errors = [hidden.rmse(filled(hidden, ordered=ordered)) for ordered in (False, None, True)]
    assert errors[0] == errors[1] == errors[2]


def test_new_rows_do_not_depend_on_their_batch():
    shown = tables.at_random(walks(300, 5, shared=2), 0.2, 0).shown().to_numpy()
    fit, imputer = fpcnum.complete(shown), LowRankImputer().fit(shown)
    for fill in (lambda rows: fit.fold_in(rows).fill(rows), imputer.transform):
        np.testing.assert_allclose(fill(shown[:50][::-7]), fill(shown[:50])[::-7])


@pytest.mark.parametrize(
    ("options", "name"),
    [({"rank": 2}, "rank"), ({"method": "exact"}, "method")],
)
def test_what_does_not_go_with_an_order_is_refused_by_name(options, name):
    with pytest.raises(ValueError, match=f"ordered=True.*{name}"):
        fpcnum.complete(walks(50, 4), ordered=True, **options)
