"""A signal as a sum of exponentials, fitted to its samples by least squares.

A Hankel matrix of rank r is such a sum of r terms, or the limit of one (Kronecker). So this is the fit
without a penalty, at the cost of r unknowns in place of those of two factors.

References: Roy & Kailath (1989) for ESPRIT; Golub & Pereyra (1973) and Kaufman (1975) for variable
projection.
"""

from typing import NamedTuple

import numpy as np

FIRST_DAMPING, DAMPING_FACTOR, MOST_DAMPING = 1e-3, 5, 1e4  # Marquardt's, on the unit diagonal.
FASTEST_DECAY = 30  # For each sample. A faster one is a single spike all the same.
ROUNDING = 1e-15  # A smaller relative residual is that of float64.
DEPENDENT = 1e-13  # A direction with a smaller share of the terms' largest singular value is rounding.


class Patience(NamedTuple):
    """The most steps of a fit, and the share of the squares that a step must save for it to go on."""

    most_steps: int
    least_gain: float


FULLY = Patience(60, 1e-3)
BRIEFLY = Patience(15, 1e-2)  # Poles that are going to fit do so at a better pace than this.


class Channel(NamedTuple):
    """One channel's samples: their `times` and `values`, and the `roots` of their weights."""

    times: np.ndarray
    values: np.ndarray
    roots: np.ndarray


class Exponentials(NamedTuple):
    """The terms exp(rate·t) for t up to the `last`, their `amplitudes` by channel, and the `squares` left."""

    rates: np.ndarray
    amplitudes: np.ndarray
    last: int
    squares: float

    @property
    def order(self) -> int:
        """The number of terms."""
        return len(self.rates)

    def at(self, times: np.ndarray) -> np.ndarray:
        """Return the signal, as (time, channel)."""
        return terms(self.rates, times, self.last) @ self.amplitudes


def terms(rates: np.ndarray, times: np.ndarray, last: int) -> np.ndarray:
    """Return a column for each exponential. One that grows is 1 at the `last` time, lest it overflow."""
    return np.exp(_from_the_peak(rates, times, last) * rates)


def _from_the_peak(rates: np.ndarray, times: np.ndarray, last: int) -> np.ndarray:
    return times[:, None] - np.where(rates.real > 0, last, 0)


def rates_of(left: np.ndarray) -> np.ndarray:
    """Return the logarithms of the poles by which a Hankel matrix's left factor moves from row to row."""
    basis = np.linalg.qr(left)[0]
    poles = np.linalg.eigvals(np.linalg.lstsq(basis[:-1], basis[1:])[0]).astype(complex)
    return _bounded(np.log(np.where(poles == 0, np.exp(-FASTEST_DECAY), poles)))


def _bounded(rates: np.ndarray) -> np.ndarray:
    return rates.real.clip(-FASTEST_DECAY, FASTEST_DECAY) + 1j * rates.imag


class _Projection(NamedTuple):
    """The best `fit` at some rates, and the normal equations for a move of the rates."""

    fit: Exponentials
    curvature: np.ndarray
    gradient: np.ndarray


def _projected(rates: np.ndarray, channels: list[Channel], last: int) -> _Projection:
    order = len(rates)
    amplitudes = np.zeros((order, len(channels)), complex)
    curvature = np.zeros((order, order), complex)
    gradient = np.zeros(order, complex)
    squares = 0.0
    for place, (times, values, roots) in enumerate(channels):
        design = terms(rates, times, last) * roots[:, None]
        basis, s, vh = np.linalg.svd(design, full_matrices=False)
        kept = s > DEPENDENT * s.max(initial=1)
        basis = basis[:, kept]
        shares = basis.conj().T @ (roots * values)
        amplitudes[:, place] = vh[kept].conj().T @ (shares / s[kept])
        misses = roots * values - basis @ shares
        squares += np.vdot(misses, misses).real

        slopes = _from_the_peak(rates, times, last) * design * amplitudes[:, place]
        slopes -= basis @ (basis.conj().T @ slopes)
        curvature += slopes.conj().T @ slopes
        gradient += slopes.conj().T @ misses
    return _Projection(Exponentials(rates, amplitudes, last, squares), curvature, gradient)


def fitted(rates: np.ndarray, channels: list[Channel], last: int, patience: Patience = FULLY) -> Exponentials:
    """Move the rates by Levenberg-Marquardt steps, with the amplitudes eliminated."""
    current = _projected(rates, channels, last)
    rounding = ROUNDING**2 * sum(len(channel.times) for channel in channels)
    damping = FIRST_DAMPING
    for _ in range(patience.most_steps if len(rates) else 0):
        if current.fit.squares <= rounding or damping > MOST_DAMPING:
            break
        sizes = np.sqrt(current.curvature.diagonal().real)
        sizes[sizes < ROUNDING] = 1  # Such a term's rate has no effect on the samples.
        scaled = current.curvature / np.outer(sizes, sizes) + damping * np.eye(len(rates))
        move = np.linalg.solve(scaled, current.gradient / sizes) / sizes
        trial = _projected(_bounded(current.fit.rates + move), channels, last)
        gain = 1 - trial.fit.squares / current.fit.squares
        if gain > 0:
            current = trial
            damping = max(damping / DAMPING_FACTOR, DEPENDENT)
        else:
            damping *= DAMPING_FACTOR
        if abs(gain) < patience.least_gain:
            break
    return current.fit


def constant(channels: list[Channel], last: int) -> Exponentials:
    """Return each channel's mean, which is one term with the rate zero."""
    return _projected(np.zeros(1, complex), channels, last).fit


def importances(fit: Exponentials, channels: list[Channel]) -> np.ndarray:
    """Return by how much the squares would grow without each term, with the other amplitudes refitted."""
    growth = np.zeros(fit.order)
    for place, (times, _, roots) in enumerate(channels):
        _, s, vh = np.linalg.svd(terms(fit.rates, times, fit.last) * roots[:, None], full_matrices=False)
        variances = np.maximum(s, DEPENDENT) ** -2 @ abs(vh) ** 2
        growth += abs(fit.amplitudes[:, place]) ** 2 / np.maximum(variances, ROUNDING)
    return growth
