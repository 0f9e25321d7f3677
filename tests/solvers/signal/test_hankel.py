"""Signals whose Hankel matrix has a low rank."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import linalg
from scipy.signal import lfilter

from data_tools.structured import signals
from fpcnum import ConvergenceWarning, Observed, complete

CASES = {
    "complex": lambda **more: signals.sinusoids(127, 8, 32, 0, **more),
    "real": lambda **more: signals.sinusoids(127, 3, 32, 0, is_complex=False, **more),
    "channels": lambda **more: signals.sinusoids(100, 4, 20, 0, channels=3, **more),
    "long": lambda **more: signals.sinusoids(4095, 10, 409, 0, **more),
}


def by_angle(poles):
    return poles[np.argsort(np.angle(poles))]


@pytest.mark.parametrize("name", CASES)
def test_exact_samples_give_the_signal_its_order_and_its_poles(name):
    case = CASES[name]()
    fit = complete(case.shown, structure="hankel")
    assert (fit.method, fit.converged, fit.rank) == ("exact", True, len(case.poles))
    assert case.error(fit.to_dense()) < 1e-8
    np.testing.assert_allclose(fit.details["poles"], by_angle(case.poles), atol=1e-8)


@pytest.mark.parametrize("name", CASES)
def test_noisy_samples_are_fitted_as_well_as_from_the_truth(name):
    case = CASES[name](noise=0.01)
    fit = complete(case.shown, structure="hankel")
    assert fit.converged and fit.details["order"] == len(case.poles)
    assert case.error(fit.to_dense()) < 1.15 * case.error_of_least_squares()


@pytest.mark.parametrize("name", ["complex", "real"])
def test_the_factors_are_those_of_the_hankel_matrix(name):
    case = CASES[name]()
    fit = complete(case.shown, structure="hankel")
    signal = case.signal[:, 0]
    np.testing.assert_allclose((fit.U * fit.s) @ fit.Vt, linalg.hankel(signal[:64], signal[63:]), atol=1e-7)


def test_two_poles_closer_than_the_fourier_limit_are_parted():
    poles = np.exp(1j * np.array([0.5, 0.505, 2.0]))
    signal = (poles ** np.arange(127)[:, None]).sum(axis=1)
    shown = np.where(np.random.default_rng(0).random(127) < 0.25, signal, np.nan)
    np.testing.assert_allclose(complete(shown, structure="hankel").details["poles"], poles, atol=1e-7)


def test_a_trend_with_a_season_is_filled_in_its_own_container():
    times = np.arange(120)
    truth = pd.Series(
        5 + 0.1 * times + np.sin(times * np.pi / 6), pd.date_range("2020", periods=120, freq="MS")
    )
    shown = truth.rename("sales").mask(np.random.default_rng(0).random(120) < 0.6)
    filled = complete(shown, structure="hankel").fill(shown)
    pd.testing.assert_series_equal(filled, truth.rename("sales"), atol=1e-5)
    assert filled[shown.notna()].equals(shown.dropna())


def test_a_matrix_that_is_itself_hankel_is_one_signal():
    case = CASES["real"]()
    signal, shown = case.signal[:, 0], case.shown[:, 0]
    fit = complete(linalg.hankel(shown[:60], shown[59:]), structure="hankel")
    np.testing.assert_allclose(fit.to_dense(), linalg.hankel(signal[:60], signal[59:]), atol=1e-7)


def test_too_few_samples_get_a_warning():
    with pytest.warns(ConvergenceWarning, match="too few"):
        complete(signals.sinusoids(63, 6, 11, 0).shown, structure="hankel")


def test_samples_on_a_coarser_grid_are_called_aliased():
    signal = np.exp(0.7j * np.arange(100))
    with pytest.warns(ConvergenceWarning, match="multiple of 3 steps"):
        complete(np.where(np.arange(100) % 3, np.nan, signal), structure="hankel")


def test_a_step_of_the_season_that_is_never_observed_gets_a_warning():
    shown = np.tile([1, 5, np.nan, 2, 7, 3], 14)
    with pytest.warns(ConvergenceWarning, match="repeats every 6 steps"):
        complete(shown, structure="hankel")


def test_business_days_are_equal_steps():
    truth = pd.Series(np.cos(np.arange(40.0)), pd.bdate_range("2024-01-01", periods=40))
    shown = truth.mask(np.arange(40) % 7 == 3)
    pd.testing.assert_series_equal(complete(shown, structure="hankel").fill(shown), truth, atol=1e-8)


def test_times_that_skip_some_are_refused():
    data = Observed.from_labels([0, 1, 2, 5, 6], ["x"] * 5, np.arange(5.0))
    with pytest.raises(ValueError, match="5 follows 2"):
        complete(data, structure="hankel")


def test_a_system_that_noise_drives_is_filled_by_an_autoregression():
    rng = np.random.default_rng(0)
    drive = rng.standard_normal(500)
    truth = np.column_stack([drive, lfilter([0, 0, 0, 1], [1, -0.5], drive)])
    shown = np.where(rng.random(truth.shape) < 0.2, np.nan, truth)
    fit = complete(shown, structure="hankel")
    assert "autoregression" in fit.details["model"]
    # The input is white noise, and only the output three steps later says anything of it.
    assert np.sqrt(np.mean((fit.fill(shown) - truth)[np.isnan(shown[:, 0]), 0] ** 2)) < 0.6


def test_a_longer_signal_goes_on_from_the_poles_of_a_shorter_one():
    case = signals.sinusoids(300, 4, 150, 0)
    start = complete(case.shown[:100], structure="hankel")
    fit = complete(case.shown, structure="hankel", start=start)
    assert case.error(fit.to_dense()) < 1e-8 and not fit.history


def test_the_hankel_matrix_is_never_formed():
    case = signals.sinusoids(16_383, 3, 1638, 0)
    tracemalloc.start()
    fit = complete(case.shown, structure="hankel")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert case.error(fit.to_dense()) < 1e-8 and peak < 0.1 * 16 * 8192**2


def test_the_signal_is_that_of_least_nuclear_norm_where_that_recovers():
    from data_tools.baselines.structured import least_hankel_norm

    shown = signals.sinusoids(31, 1, 16, 0, is_complex=False).shown[:, 0]
    np.testing.assert_allclose(
        complete(shown, structure="hankel").fill(shown), least_hankel_norm(shown), atol=1e-5
    )


@pytest.mark.slow
def test_a_measured_system_is_filled_better_than_by_a_hankel_matrix_built_by_hand(data_folder):
    truth, shown = signals.daisy(0)
    matrix = signals.block_hankel(shown, 20)
    by_hand = signals.from_block_hankel(complete(matrix).fill(matrix), 20)
    ours = complete(shown, structure="hankel").fill(shown)
    assert np.all(np.linalg.norm(ours - truth, axis=0) < np.linalg.norm(by_hand - truth, axis=0))
