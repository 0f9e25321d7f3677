"""A signal that noise keeps driving, as a system's input and output are: an autoregression of any order.

Its Hankel matrix has a low rank only over a short window, and only nearly. The window's length is chosen by
held-out samples, and the gaps are filled by the Gaussian with the covariance of those windows.
"""

import numpy as np

from fpcnum.linalg.chain import band_starts
from fpcnum.linalg.compressed import Compressed
from fpcnum.linalg.gaussian import dense
from fpcnum.linalg.holdout import usual_folds
from fpcnum.linalg.sampling import root_mean_square
from fpcnum.models.attempt import Attempt
from fpcnum.models.model import Moments
from fpcnum.models.series.autoregression import LAGS, Autoregression
from fpcnum.models.series.candidate import LARGEST_BAND
from fpcnum.models.signal.model import FilledSignal
from fpcnum.solvers.evidence import Evidence, HeldOutEstimates
from fpcnum.solvers.general.problem import METHOD
from fpcnum.solvers.run import Monitor

NAME = "autoregression"
SWEEPS = 20  # A long memory is learned slowly from a signal with many gaps.
WIDEST_WINDOW = 256  # In values. A sweep costs the square of this for each time.
TIMES_PER_VALUE = 4  # A window's covariance needs so many times for each of its values.
LEAST_GAIN = 0.02  # The window is doubled for as long as that lowers the held-out error by this share.


def attempt(
    entries: Compressed, columns: int | None, rng: np.random.Generator, monitor: Monitor
) -> Attempt | None:
    """Return the fit with the best number of lags, or None if the signal is too short or too wide for any."""
    unit = root_mean_square(abs(entries.values))
    signal = dense(entries, unit)
    cells = entries.lines(), entries.positions
    values = signal[cells]
    places = usual_folds(len(values), rng)

    def held_out(lags: int) -> HeldOutEstimates:
        estimates = []
        for own in places:
            fold = signal.copy()
            fold[cells[0][own], cells[1][own]] = np.nan
            estimates.append(_smoothed(fold, lags, monitor).mean[cells[0][own], cells[1][own]])
        return HeldOutEstimates(places.ravel(), np.concatenate(estimates))

    best = None
    least_error = np.inf
    lags = LAGS
    while _is_affordable(signal, lags):
        held = held_out(lags)
        error = root_mean_square(abs(held.estimates - values[held.places]))
        if monitor.stop_reason or error > (1 - LEAST_GAIN) * least_error:
            break
        best, least_error = (lags, held), error
        lags *= 2
    if best is None:
        return None
    lags, held = best
    mean, variance = _smoothed(signal, lags, monitor)
    # A sample that was observed is repeated, and a new observation of it would miss like a held-out one.
    deviations = np.sqrt(np.where(np.isnan(signal), variance, least_error**2))
    model = FilledSignal(mean * unit, deviations * unit, columns)
    details = {"model": f"an autoregression on {lags} lags"}
    return Attempt(NAME, model, Evidence(0.0, held=held), values, unit, details)


def _is_affordable(signal: np.ndarray, lags: int) -> bool:
    table = signal.view(float)
    width = (lags + 1) * table.shape[1]
    if width > min(WIDEST_WINDOW, len(table) / TIMES_PER_VALUE):
        return False
    return bool(band_starts(np.isnan(table), lags)[-1] <= LARGEST_BAND / 8)


def _smoothed(signal: np.ndarray, lags: int, monitor: Monitor) -> Moments:
    """Fit by EM, with a channel for each part of a complex one."""
    table = np.where(np.repeat(np.isnan(signal), signal.itemsize // 8, axis=1), np.nan, signal.view(float))
    fit = Autoregression(table, np.arange(len(table)), np.nan_to_num(table), 0, lags=lags, sweeps=SWEEPS)
    while not fit.done and not monitor.stop_reason:
        fit.step()
        monitor.record(METHOD, lags, 0.0, form=NAME)
    mean, variance = fit.moments()
    parts = variance.reshape(*signal.shape, -1)
    return Moments(np.ascontiguousarray(mean).view(signal.dtype), parts.sum(axis=2))
