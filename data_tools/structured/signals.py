"""Sums of sinusoids with most of their samples missing, and a measured system."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from data_tools.folder import find
from data_tools.structured.maps import gauss_newton, normal, with_noise


@dataclass(frozen=True, eq=False)
class Sampled:
    """The sum of `amplitudes` times `poles` to the power t, as (time, channel); and as it is `shown`."""

    poles: np.ndarray
    amplitudes: np.ndarray
    signal: np.ndarray
    shown: np.ndarray

    def error(self, estimate: Any) -> float:
        """Return an estimate's relative error."""
        return float(np.linalg.norm(estimate - self.signal) / np.linalg.norm(self.signal))

    def error_of_least_squares(self) -> float:
        """Return that of the least-squares fit of the true order, started from the truth."""
        order = len(self.poles)
        times = np.linspace(0, 1, len(self.signal))
        is_shown = ~np.isnan(self.shown)

        def signal(unknowns: np.ndarray) -> np.ndarray:
            own = unknowns.view(complex)
            sums = np.exp(np.outer(times, true_rates + own[:order])) @ own[order:].reshape(order, -1)
            return sums if np.iscomplexobj(self.signal) else sums.real

        def misses(unknowns: np.ndarray) -> np.ndarray:
            return (signal(unknowns) - self.shown)[is_shown].view(float)

        true_rates = np.log(self.poles) * (len(times) - 1)
        start = np.concatenate([np.zeros(order), self.amplitudes.ravel()])
        return self.error(signal(gauss_newton(misses, start.view(float))))


def sinusoids(
    length: int,
    count: int,
    samples: int,
    seed: int,
    *,
    channels: int = 1,
    is_complex: bool = True,
    damping: float = 1.0,
    noise: float = 0.0,
) -> Sampled:
    """Show so many samples of each channel. A real sinusoid has two poles.

    The frequencies are random, and each term decays by up to `damping` e-folds over the whole length.
    """
    rng = np.random.default_rng(seed)
    poles = np.exp(2j * np.pi * rng.random(count) - damping * rng.random(count) / length)
    phases = normal(rng, (count, channels), is_complex=True)
    amplitudes = (1 + rng.random((count, channels))) * phases / np.abs(phases)
    if not is_complex:
        poles = np.concatenate([poles, poles.conj()])
        amplitudes = np.concatenate([amplitudes, amplitudes.conj()])
    signal = np.exp(np.outer(np.arange(length), np.log(poles))) @ amplitudes
    signal = signal if is_complex else signal.real
    shown = with_noise(signal, noise, rng)
    for column in shown.T:
        column[rng.permutation(length)[samples:]] = np.nan
    return Sampled(poles, amplitudes, signal, shown)


def daisy(seed: int, missing: float = 0.5) -> tuple[np.ndarray, np.ndarray]:
    """Return the CD player's two inputs and two outputs, and the same with a share of the cells missing."""
    signal = np.loadtxt(find("daisy/CD_player_arm.dat"))
    return signal, np.where(np.random.default_rng(seed).random(signal.shape) < missing, np.nan, signal)


def block_hankel(signal: np.ndarray, lags: int) -> np.ndarray:
    """Return a row for each window of so many times, and a column for each channel and lag."""
    return sliding_window_view(signal, lags, axis=0).reshape(len(signal) - lags + 1, -1)


def from_block_hankel(matrix: np.ndarray, lags: int) -> np.ndarray:
    """Undo `block_hankel`, by the mean of each sample's copies."""
    windows = matrix.reshape(len(matrix), -1, lags)
    sums = np.zeros((len(matrix) + lags - 1, windows.shape[1]))
    counts = np.zeros((len(sums), 1))
    for lag in range(lags):
        sums[lag : lag + len(matrix)] += windows[:, :, lag]
        counts[lag : lag + len(matrix)] += 1
    return sums / counts
