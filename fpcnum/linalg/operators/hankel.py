"""Samples of a signal, as measurements of its Hankel matrix. All products are FFTs.

With several channels, their Hankel matrices stand side by side, and so share the left factor. A product of
factors is not Hankel by itself. Its signal is the mean of each antidiagonal, and its distance from that
signal's matrix counts as a misfit too.

References: Cai, Wang & Wei (2018), Spectral compressed sensing via projected gradient descent.
"""

import numpy as np
from scipy import fft

from fpcnum.linalg.lines import Pair
from fpcnum.linalg.operators.protocol import Operator, Products, Residual, hankel_shape


class Window:
    """The shape of the Hankel matrix of so many `times` and `channels`, which is about square."""

    def __init__(self, times: int, channels: int, *, is_complex: bool) -> None:
        self.times = times
        self.channels = channels
        self.shape = hankel_shape(times, channels)
        self.height = self.shape[0]
        self.lags = times - self.height + 1
        self._length = fft.next_fast_len(times, real=not is_complex)
        self._forward = fft.fft if is_complex else fft.rfft
        self._inverse = fft.ifft if is_complex else fft.irfft

    def multiplicities(self) -> np.ndarray:
        """Return how many cells each time's antidiagonal has."""
        rising = np.arange(1.0, self.times + 1)
        return np.minimum(np.minimum(rising, rising[::-1]), min(self.height, self.lags))

    def spectrum(self, series: np.ndarray) -> np.ndarray:
        """Transform the last axis."""
        return self._forward(series, self._length)

    def series(self, spectrum: np.ndarray) -> np.ndarray:
        """Undo `spectrum`."""
        return self._inverse(spectrum, self._length, overwrite_x=True)

    def by_channel(self, right: np.ndarray) -> np.ndarray:
        """Lay a block with a row for each of the matrix's columns out as (channel, component, lag)."""
        return right.reshape(self.channels, self.lags, right.shape[1]).transpose(0, 2, 1)

    def antidiagonal_sums(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """Return those of ``left @ right.conj().T``, as (channel, time)."""
        spectra = self.spectrum(self.by_channel(right.conj()))
        spectra *= self.spectrum(left.T)
        return self.series(spectra.sum(axis=1))[:, : self.times]


class HankelMatrix:
    """The products with the Hankel matrix of a `signal`, which is given as (channel, time)."""

    def __init__(self, window: Window, signal: np.ndarray) -> None:
        self.window = window
        self._spectrum = window.spectrum(signal)[:, None, :]

    def times(self, block: np.ndarray) -> np.ndarray:
        """Return H @ block: a correlation, which is a convolution with the block reversed."""
        window = self.window
        spectra = window.spectrum(window.by_channel(block)[:, :, ::-1])
        spectra *= self._spectrum
        return window.series(spectra.sum(axis=0))[:, window.lags - 1 : window.times].T

    def adjoint_times(self, block: np.ndarray) -> np.ndarray:
        """Return Hᴴ @ block."""
        window = self.window
        spectra = self._spectrum * window.spectrum(block[::-1].conj().T)
        by_channel = window.series(spectra)[:, :, window.height - 1 : window.times]
        return by_channel.transpose(0, 2, 1).reshape(window.shape[1], block.shape[1]).conj()


class _Difference:
    """The products with ``sign * (hankel - left @ right.conj().T)``."""

    def __init__(self, hankel: Products, left: np.ndarray, right: np.ndarray, sign: int) -> None:
        self.hankel = hankel
        self.left = left
        self.right = right
        self.sign = sign

    def times(self, block: np.ndarray) -> np.ndarray:
        return self.sign * (self.hankel.times(block) - self.left @ (self.right.conj().T @ block))

    def adjoint_times(self, block: np.ndarray) -> np.ndarray:
        return self.sign * (self.hankel.adjoint_times(block) - self.right @ (self.left.conj().T @ block))


class Samples(Operator):
    """The `values` in some `cells` of a signal whose `shape` is (times, channels).

    Each counts as often as it stands in the matrix, over the share of the samples that is known. The gain is
    then one, like that on the departure from Hankel form.
    """

    def __init__(self, shape: tuple[int, int], cells: Pair, values: np.ndarray) -> None:
        self.window = Window(*shape, is_complex=np.iscomplexobj(values))
        super().__init__(self.window.shape, values)
        times, channels = cells
        self._cells = channels, times
        self._multiplicities = self.window.multiplicities()
        self.weights = self._multiplicities[times] * (shape[0] * shape[1] / len(values))

    def _means(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        return self.window.antidiagonal_sums(left, right) / self._multiplicities

    def _spread(self, vector: np.ndarray) -> np.ndarray:
        """Return the signal whose Hankel matrix is A*(vector)."""
        signal = np.zeros((self.window.channels, self.window.times), self.dtype)
        signal[self._cells] = vector
        return signal / self._multiplicities

    def measure(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """Return the means of the sampled antidiagonals."""
        return self._means(left, right)[self._cells]

    def adjoint(self, vector: np.ndarray) -> HankelMatrix:
        """Return A*(vector)."""
        return HankelMatrix(self.window, self._spread(vector))

    def normal(self, left: np.ndarray, right: np.ndarray) -> Products:
        """Return A*A(X), plus X's departure from Hankel form."""
        means = self._means(left, right)
        signal = means - self._spread(self.weights * means[self._cells])
        return _Difference(HankelMatrix(self.window, signal), left, right, -1)

    def residual(self, left: np.ndarray, right: np.ndarray) -> Residual:
        """Return the misfit to the samples, plus the departure from Hankel form."""
        means = self._means(left, right)
        misses = self.values - means[self._cells]
        size = np.vdot(left.conj().T @ left, right.conj().T @ right).real
        departure = max(size - np.sum(self._multiplicities * abs(means) ** 2), 0)
        signal = means + self._spread(self.weights * misses)
        descent = _Difference(HankelMatrix(self.window, signal), left, right, 1)
        return Residual(float(self.weights @ abs(misses) ** 2 + departure), descent)

    def line_gains(self) -> Pair:
        """Return ones."""
        return np.ones(self.shape[0]), np.ones(self.shape[1])

    def unknowns(self, rank: int) -> int:
        """Count each pole, and its amplitude in each channel."""
        return rank * (1 + self.window.channels) * (2 if self.is_complex else 1)
