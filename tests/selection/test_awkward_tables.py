"""Tables on which the choice of a model can go wrong, each with its right result."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from fpcnum import ConvergenceWarning, complete


def rms(errors):
    return np.sqrt(np.mean(np.square(np.asarray(errors, float))))


def with_gaps(truth, share=0.1, seed=1):
    return truth.mask(np.random.default_rng(seed).random(truth.shape) < share)


def errors_by_column(filled, truth, gappy):
    return np.sqrt(((filled[truth.columns] - truth) ** 2).where(gappy[truth.columns].isna()).mean())


def costs(seed, count=400):
    rng = np.random.default_rng(seed)
    age = rng.normal(45, 12, count)
    parts = {name: (300 + 6 * age + rng.normal(0, 60, count)).round(2) for name in ("rent", "food", "fuel")}
    frame = pd.DataFrame(parts)
    return frame.assign(total=frame.sum(axis=1), age=age, height=rng.normal(170, 9, count))


@pytest.mark.parametrize("seed", range(3))
def test_a_total_still_holds_and_does_the_other_columns_no_harm(seed):
    truth = costs(seed)
    gappy = with_gaps(truth)
    filled = complete(gappy).fill(gappy)
    assert_allclose(filled[["rent", "food", "fuel"]].sum(axis=1), filled["total"], rtol=1e-8)

    rest = gappy.drop(columns="total")
    errors = errors_by_column(filled, truth, gappy)
    plain = errors_by_column(complete(rest).fill(rest), truth[rest.columns], rest)
    assert (errors[rest.columns] < 1.05 * plain).all()
    assert errors["age"] < 0.6 * truth["age"].std()


def measurements(count=300):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(count, 1)) * [3, 10, 1] + rng.normal(size=(count, 3)) * [1, 3, 0.3]
    return pd.DataFrame(values + np.array([20, 100, 5]), columns=["a", "b", "c"])


def long_ids(count=300):
    return np.random.default_rng(2).integers(4 * 10**15, 5 * 10**15, count)


@pytest.mark.parametrize("container", ["frame", "frame of floats", "array"])
def test_a_column_of_long_ids_does_no_harm(container):
    truth = measurements()
    gappy = with_gaps(truth)
    data = gappy.assign(card=long_ids())
    if container != "frame":
        data = data.astype(float)
    if container == "array":
        data = data.to_numpy()
    filled = pd.DataFrame(complete(data).fill(data)).set_axis([*truth.columns, "card"], axis=1)
    errors = errors_by_column(filled, truth, gappy)
    assert_allclose(errors, errors_by_column(complete(gappy).fill(gappy), truth, gappy), rtol=0.03)
    assert (errors < 0.6 * truth.std()).all()
    assert filled["card"].tolist() == long_ids().tolist()


def test_wide_intensities_are_filled_as_well_as_their_logarithms():
    rng = np.random.default_rng(0)
    logs = rng.normal(8, 2, 3000) + 0.5 * rng.normal(size=(24, 3)) @ rng.normal(size=(3, 3000))
    logs += rng.normal(0, 0.25, logs.shape)
    gaps = rng.random(logs.shape) < 0.15
    gappy = np.where(gaps, np.nan, logs)
    with warnings.catch_warnings(action="error"):
        filled = complete(np.exp(gappy)).fill(np.exp(gappy))
    assert filled.min() > 0
    error = rms((np.log(filled) - logs)[gaps])
    assert error < 1.05 * rms((complete(gappy).fill(gappy) - logs)[gaps])
    assert error < 0.5 * rms((np.nanmean(gappy, axis=0) - logs)[gaps])


def skewed_series():
    """Return six positive, smooth series that share little, and a copy with gaps."""
    rng = np.random.default_rng(0)
    logs = np.zeros((500, 6))
    for t in range(1, 500):
        logs[t] = 0.97 * logs[t - 1] + 0.15 * rng.normal(size=6) + 0.1 * rng.normal()
    truth = pd.DataFrame(np.exp(logs + rng.normal(0, 0.03, logs.shape)))
    return truth, with_gaps(truth, 0.2)


@pytest.mark.parametrize("option", ["weights", "row_features", "col_features"])
def test_an_option_that_says_nothing_leaves_a_series_as_well_filled(option):
    truth, gappy = skewed_series()
    rng = np.random.default_rng(3)
    values = {
        "weights": rng.uniform(0.99, 1.01, truth.shape),
        "row_features": rng.normal(size=(500, 3)),
        "col_features": rng.normal(size=(6, 2)),
    }
    plain = complete(gappy)
    fit = complete(gappy, **{option: values[option]})
    error = rms(fit.fill(gappy) - truth)
    assert error < 1.03 * rms(plain.fill(gappy) - truth)
    assert error < 1.03 * rms(gappy.interpolate(limit_direction="both") - truth)
    assert set(plain.candidates.dropna(subset="held_out_error")["name"]) <= set(
        fit.candidates.dropna(subset="held_out_error")["name"]
    )


@pytest.mark.parametrize("width", [12, 60])
@pytest.mark.parametrize("share", [0.25, 0.5])
def test_a_known_row_keeps_its_features_when_it_is_folded_in(width, share):
    rng = np.random.default_rng(0)
    names = pd.Index([f"u{k}" for k in range(300)], name="user")
    features = pd.DataFrame(rng.normal(size=(300, 4)), names)
    truth = pd.DataFrame(features.to_numpy() @ rng.normal(size=(4, width)), names)
    gappy = with_gaps(truth + rng.normal(0, 0.5, truth.shape), 1 - share)
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        fit = complete(gappy, row_features=features)
        # With one entry, only its features can place a row among four factors.
        scant = gappy.where(gappy.notna().cumsum(axis=1) <= 1).iloc[:100]
        known = fit.fold_in(scant).to_dense().to_numpy()
        strangers = fit.fold_in(scant.rename(index=str.upper)).to_dense().to_numpy()
    assert rms(known - truth[:100]) < 0.25 * rms(truth)
    assert rms(strangers - truth[:100]) > 0.6 * rms(truth)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("units", [[1e-50, 1, 1e50], [1, 1e100, 1], [1e-100, 1, 1e100]])
def test_columns_of_vastly_unlike_sizes_are_fitted_with_weights(units):
    truth = measurements()
    gappy = with_gaps(truth)
    gappy = gappy[gappy.notna().any(axis=1)]
    weights = np.random.default_rng(0).uniform(0.5, 2, gappy.shape)
    filled = complete(gappy * units, weights=weights).fill(gappy * units) / units
    assert (errors_by_column(filled, truth.loc[gappy.index], gappy) < 0.6 * truth.std()).all()


def folded_chain(seed, count=500):
    """Return points 1.5 apart along a curve that keeps turning back to its start, as a protein's does."""
    rng = np.random.default_rng(seed)
    points = np.zeros((count, 3))
    heading = rng.normal(size=3)
    for k in range(1, count):
        heading += 0.7 * rng.normal(size=3) - 0.012 * points[k - 1]
        heading /= np.linalg.norm(heading)
        points[k] = points[k - 1] + 1.5 * heading
    return points


@pytest.mark.parametrize("seed", [1, 2, 5])
def test_distances_between_near_points_of_a_chain_do_not_vouch_for_the_far_ones(seed):
    points = folded_chain(seed)
    squares = np.sum((points[:, None] - points) ** 2, axis=2)
    with pytest.warns(ConvergenceWarning, match="blocks or a band"):
        fit = complete(np.where(squares < 30, squares, np.nan), structure="general")
    assert rms(fit.to_dense() - squares) > 20 * fit.details["held_out_rmse"]


@pytest.mark.parametrize("seed", [1, 2, 5])
def test_exact_distances_between_near_points_of_a_chain_are_recovered(seed):
    points = folded_chain(seed)
    squares = np.sum((points[:, None] - points) ** 2, axis=2)
    np.testing.assert_allclose(
        complete(np.where(squares < 30, squares, np.nan)).to_dense(), squares, atol=1e-3
    )


def sparse_amounts():
    """Return 400 amounts in 8 samples, from the poorest to the richest. A column has two or three."""
    rng = np.random.default_rng(0)
    richness = np.geomspace(0.5, 20, 8)[:, None]
    amounts = richness * rng.lognormal(0, 0.3, 400) * rng.lognormal(0, 0.2, (8, 400))
    is_seen = rng.random(amounts.shape) < 0.2
    is_seen[rng.integers(8, size=400), np.arange(400)] = True
    return np.where(is_seen, amounts, np.nan)


def test_the_only_value_of_a_column_among_many_is_no_floor_for_its_gaps():
    amounts = sparse_amounts()
    amounts[:, 0] = np.nan
    amounts[-1, 0] = 20
    filled = complete(amounts).fill(amounts)
    assert 0.25 < filled[0, 0] < 1  # The poorest sample has a fortieth of what the richest has.


def test_a_zero_and_a_one_in_a_column_among_many_do_not_make_it_yes_or_no():
    amounts = sparse_amounts()
    amounts[:, 0] = np.nan
    amounts[:2, 0] = 0, 1
    filled = complete(amounts).fill(amounts)
    assert filled[-1, 0] > 5


def test_yes_or_no_stays_so_in_a_long_questionnaire_of_a_few_people():
    rng = np.random.default_rng(0)
    leanings = rng.normal(size=(9, 2)) @ rng.normal(size=(2, 60)) + rng.normal(0, 0.4, (9, 60))
    answers = np.hstack([leanings[:, :40] > 0, np.clip(np.round(3 + leanings[:, 40:]), 1, 5)])
    answers[rng.integers(9, size=60), np.arange(60)] = np.nan
    has_both = np.nanmin(answers, axis=0) < np.nanmax(answers, axis=0)
    filled = complete(answers).fill(answers)[:, :40][:, has_both[:40]]
    assert filled.min() >= 0 and filled.max() <= 1


def test_snapped_fills_and_draws_of_positive_whole_numbers_are_positive_and_whole():
    rng = np.random.default_rng(0)
    size = rng.normal(size=(300, 1))
    frame = pd.DataFrame(size + rng.normal(0, 0.2, (300, 3)), columns=["a", "b", "days"])
    days = np.round(20 + 10 * frame["days"])
    frame["days"] = days.where(days > 1)  # The gaps lie at the low end, and beyond it.
    fit = complete(frame)
    for filled in (fit.fill(frame, snap=True), *fit.sample(frame, n=3)):
        gaps = filled["days"][days <= 1]
        assert gaps.min() == 1
        assert (gaps % 1 == 0).all()


def test_a_size_in_a_row_with_one_odd_value_stays_near_those_that_were_seen():
    rng = np.random.default_rng(0)
    cause = rng.uniform(-3, 3, (300, 1))
    frame = pd.DataFrame(cause + rng.normal(0, 0.3, (300, 2)), columns=["reading", "size"])
    frame["size"] = np.exp(frame["size"])
    frame.loc[0] = 20, np.nan
    filled = complete(frame, robust=False).fill(frame)
    assert frame["size"].median() < filled.loc[0, "size"] < 10 * frame["size"].max()


def test_the_draws_of_a_positive_column_are_positive_even_in_odd_rows():
    rng = np.random.default_rng(0)
    cause = rng.normal(size=(40, 1))
    frame = pd.DataFrame(cause + rng.normal(0, 0.3, (40, 6)))
    frame["years"] = 70 + 10 * cause[:, 0] + rng.normal(0, 12, 40)
    frame.iloc[:4, :6] = 1 + 4 * np.array([1, -1, 1, -1, 1, -1])  # The columns never disagree like that.
    frame.loc[:3, "years"] = np.nan
    fit = complete(frame, robust=False)
    drawn = np.array([copy["years"][:4] for copy in fit.sample(frame, n=50)])
    assert drawn.std() > 14
    assert drawn.min() >= 0
