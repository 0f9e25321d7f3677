"""A signal's sum of exponentials as a model, with its poles and the SVD of its Hankel matrix."""

import numpy as np

from fpcnum.linalg.compressed import Compressed
from fpcnum.linalg.factored import LowRank
from fpcnum.linalg.operators.hankel import Window
from fpcnum.linalg.sampling import root_mean_square
from fpcnum.linalg.tall import slices
from fpcnum.models.attempt import Attempt
from fpcnum.models.model import CACHED_BLOCK
from fpcnum.models.signal.model import FilledSignal
from fpcnum.solvers.options import Options
from fpcnum.solvers.run import Monitor
from fpcnum.solvers.signal.driver import solve
from fpcnum.solvers.signal.poles import Exponentials, terms

NAME = "exponentials"


def attempt(entries: Compressed, columns: int | None, options: Options, monitor: Monitor) -> Attempt:
    """Fit the samples. If they are of a Hankel matrix of so many `columns`, the model has its shape."""
    fit, scale, evidence = solve(entries, options, monitor)
    is_complex = np.iscomplexobj(entries.values)
    times = np.arange(fit.last + 1)
    samples = np.concatenate([fit.at(times[part]) for part in slices(len(times), fit.order, CACHED_BLOCK)])
    model = FilledSignal((samples if is_complex else samples.real) * scale, None, columns)
    details = {"order": fit.order, "poles": _poles(fit, is_complex=is_complex)}
    window = Window(len(times), entries.length, is_complex=is_complex)
    svd = _hankel_svd(fit, window, is_complex=is_complex).scaled(scale)
    result = Attempt(NAME, model, evidence, entries.values / scale, scale, details, svd)
    if evidence.held is not None:
        deviations = np.full(samples.shape, root_mean_square(abs(result.misses)))
        result.model = FilledSignal(model.samples, deviations, columns)
    return result


def _poles(fit: Exponentials, *, is_complex: bool) -> np.ndarray:
    """Return the poles by rising angle. A real signal's come in conjugate pairs."""
    poles = np.exp(fit.rates)
    if not is_complex and len(poles):
        partners = abs(poles[:, None] - poles.conj()).argmin(axis=1)
        poles = (poles + poles[partners].conj()) / 2
    return poles[np.lexsort((abs(poles), np.angle(poles)))]


def _hankel_svd(fit: Exponentials, window: Window, *, is_complex: bool) -> LowRank:
    """Return the SVD from the matrix's two Vandermonde factors."""
    left = terms(fit.rates, np.arange(window.height), window.height - 1)
    lagged = terms(fit.rates, np.arange(window.lags), window.lags - 1)
    right = np.concatenate([lagged * amplitudes for amplitudes in fit.amplitudes.T]).conj()
    if not is_complex:
        left, right = (np.hstack([factor.real, factor.imag]) for factor in (left, right))
    return LowRank.from_factors(left, right).leading(fit.order)
