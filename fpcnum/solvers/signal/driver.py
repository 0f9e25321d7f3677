"""Finding a signal's order: the general path on its Hankel matrix, with exponentials fitted at each stage."""

import dataclasses
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import fft

from fpcnum.linalg.compressed import Compressed
from fpcnum.linalg.operators.hankel import Samples
from fpcnum.solvers.evidence import Evidence, HeldOutEstimates, folds_within_reach
from fpcnum.solvers.exact.floor import AMPLE_FR
from fpcnum.solvers.exact.schedule import SCHEDULES, Schedule, past_the_plateau
from fpcnum.solvers.general.continuation import path
from fpcnum.solvers.general.driver import FEWEST_TO_VALIDATE, LARGE_ERROR
from fpcnum.solvers.general.problem import METHOD, Problem
from fpcnum.solvers.general.search import CLEAR_RISK, UNEXPLAINED
from fpcnum.solvers.options import Options
from fpcnum.solvers.run import Monitor
from fpcnum.solvers.signal.poles import (
    BRIEFLY,
    Channel,
    Exponentials,
    constant,
    fitted,
    importances,
    rates_of,
    terms,
)

HIGHEST_ORDER = 128  # Unless the caller allows more. A broadband signal would take any number of terms.
# Schwarz's criterion counts an amplitude once. A rate is known the more closely, and costs more to state.
RATE_COST = 2
MOST_EXTENSIONS, MOST_SPLIT = 4, 32  # Each extension tries a fit for each term, so only low orders get any.
FEW_EQUATIONS = 300  # Only with so few is a false minimum likely, and another schedule cheap.
SPLIT = 1.0  # A new term starts so many radians, over the whole signal, from the one that it splits.
LEAST_EVIDENCE = 2  # A smaller gain in the criterion is not worth a mention (Kass and Raftery, 1995).
PEAK_MARGIN = 6  # White noise's periodogram passes its mean times (log N + this) with a chance near 1%.
MIRRORED = 1e-6  # Two rates this near to each other's conjugate are one sinusoid of a real signal.
FEWEST_CYCLES = 3  # In fewer, nothing can be said to repeat.
JUDGED_TIMES = 2000  # So many, evenly spaced, stand for the whole signal.
TOO_FEW = "the samples are too few to single out a signal of low order; observe more"


class Answer(NamedTuple):
    """The `exponentials`, in units of `scale`, and the `evidence` for them."""

    exponentials: Exponentials
    scale: float
    evidence: Evidence


class Signal:
    """The samples of a signal whose `entries` have a row for each time and a column for each channel."""

    def __init__(self, entries: Compressed, options: Options, monitor: Monitor) -> None:
        self.shape = len(entries.indptr) - 1, entries.length
        self.last = self.shape[0] - 1
        self.times = entries.lines()
        self.places = entries.positions
        self.operator = Samples(self.shape, (self.times, self.places), entries.values)
        self.weights = np.ones(len(self.times))
        if entries.weights is not None:
            self.weights = entries.weights / entries.weights.mean()
        if options.rank is None and options.max_rank is None:
            options = dataclasses.replace(options, max_rank=HIGHEST_ORDER)
        self.problem = Problem(self.operator, options, monitor)
        self.channels = self.channels_without(np.zeros(0, int))

    def channels_without(self, held: np.ndarray) -> list[Channel]:
        """Return each channel's samples, but for those at the `held` places."""
        is_kept = np.ones(len(self.times), bool)
        is_kept[held] = False
        picks = [is_kept & (self.places == channel) for channel in range(self.shape[1])]
        values = self.operator.values
        return [Channel(self.times[own], values[own], np.sqrt(self.weights[own])) for own in picks]

    def estimates(self, fit: Exponentials, places: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Return a fit's estimates of some of the samples."""
        by_term = terms(fit.rates, self.times[places], self.last) * fit.amplitudes.T[self.places[places]]
        sums = by_term.sum(axis=1)
        return sums if self.operator.is_complex else sums.real

    def error(self, fit: Exponentials) -> float:
        """Return the relative residual."""
        return float(np.sqrt(fit.squares / len(self.times)))

    def is_exact(self, fit: Exponentials) -> bool:
        """Tell whether a fit is within the tolerance, with an equation to spare."""
        return self.error(fit) <= self.problem.options.tol and self.operator.freedom_ratio(fit.order) < 1

    def risk(self, fit: Exponentials) -> float:
        """Estimate the relative error of a new sample, by generalised cross-validation."""
        spare = 1 - self.operator.freedom_ratio(fit.order)
        return self.error(fit) / spare if spare > 0 else np.inf

    def criterion(self, fit: Exponentials) -> float:
        """Return Schwarz's criterion, with Hurvich and Tsai's term for small samples. Less is better.

        Held-out samples cannot choose the order: a term that was picked from thousands of frequencies to
        fit the noise predicts each of the samples that had a say in picking it.
        """
        count = self.operator.equations
        unknowns = self.operator.unknowns(fit.order)
        if unknowns >= count:
            return np.inf
        channels = self.shape[1]
        cost = unknowns * (channels + RATE_COST) / (channels + 1) * np.log(count)
        error = max(self.error(fit), self.problem.options.tol)
        return float(2 * count * np.log(error) + cost + 2 * unknowns * (unknowns + 1) / (count - unknowns))

    def periodogram(self, fit: Exponentials) -> np.ndarray:
        """Return that of each channel's residual, as (frequency, channel), on a grid finer than Fourier's."""
        misses = np.zeros(self.shape, self.operator.dtype)
        misses[self.times, self.places] = (self.operator.values - self.estimates(fit)) * np.sqrt(self.weights)
        return abs(fft.fft(misses, fft.next_fast_len(2 * self.shape[0]), axis=0)) ** 2

    def is_ample(self, fit: Exponentials) -> bool:
        """Tell whether further terms would have had the samples to show themselves.

        Many terms of one size look like noise, so a large residual needs samples enough for any order.
        """
        further = fit.order + 1 if self.risk(fit) < LARGE_ERROR else max(HIGHEST_ORDER, fit.order + 1)
        return self.operator.freedom_ratio(min(further, self.problem.most_rank)) < AMPLE_FR

    def leaves_white_noise(self, fit: Exponentials) -> bool:
        """Tell whether the residual's periodogram has no peak that chance would not give."""
        powers = self.periodogram(fit)
        limits = (np.log(powers.size) + PEAK_MARGIN) * powers.mean(axis=0)
        return bool(np.all(powers.max(axis=0) <= limits))


def solve(entries: Compressed, options: Options, monitor: Monitor) -> Answer:
    """Return the sum of the fewest exponentials that fits the samples, or leaves only noise."""
    signal = Signal(entries, options, monitor)
    best = fitted(np.zeros(0, complex), signal.channels, signal.last)
    if options.start is not None and options.start.rank:
        best = fitted(rates_of(options.start.U[:, : signal.problem.most_rank]), signal.channels, signal.last)
    for schedule in SCHEDULES:
        if _is_final(signal, best) or monitor.stop_reason:
            break
        best = _extended(signal, _along(signal, schedule, best))
        if signal.operator.equations > FEW_EQUATIONS:
            break
    evidence = _evidence(signal, best)
    if not best.order and not evidence.is_exact:
        best = constant(signal.channels, signal.last)
    return Answer(best, signal.operator.scale, evidence)


def _is_final(signal: Signal, fit: Exponentials) -> bool:
    """Tell whether a fit is exact, or has left so plainly noise that no further term can be found."""
    if signal.is_exact(fit):
        return True
    wanted = signal.problem.options.rank
    if wanted is not None and fit.order < wanted:
        return False
    return signal.is_ample(fit) and fit.order > 0 and signal.leaves_white_noise(fit)


def _along(signal: Signal, schedule: Schedule, best: Exponentials) -> Exponentials:
    """Follow one path, and return the best of its fits and the one given."""
    problem = signal.problem
    wanted = problem.options.rank
    for stage in path(problem, schedule):
        left, _ = problem.factors(stage.fit.X)
        order = min(left.shape[1], problem.most_rank, len(left) - 1)
        while order and signal.operator.freedom_ratio(order) >= 1:
            order -= 1
        if order and not problem.stopped:
            trial = fitted(rates_of(left[:, :order]), signal.channels, signal.last, BRIEFLY)
            if wanted is None or signal.is_exact(trial):
                trial = _pruned(signal, trial)
            problem.monitor.record(METHOD, trial.order, signal.error(trial), mu=0.0)
            gains_order = wanted is not None and trial.order > best.order
            if gains_order or signal.criterion(trial) < signal.criterion(best):
                best = fitted(trial.rates, signal.channels, signal.last)
        if _is_final(signal, best) or signal.operator.freedom_ratio(stage.strong) > 1:
            break
        has_plateau = wanted is None and signal.risk(best) < UNEXPLAINED
        if stage.fit.X.rank > (
            min(past_the_plateau(best.order), problem.most_rank) if has_plateau else np.inf
        ):
            break
        if stage.strong > problem.most_rank:
            break
    return best


def _extended(signal: Signal, fit: Exponentials) -> Exponentials:
    """Add terms that the path has missed: at the residual's peak, or by splitting one that stands for two."""
    step = 1 if signal.operator.is_complex else 2
    for _ in range(MOST_EXTENSIONS):
        has_room = fit.order + step <= signal.problem.most_rank and fit.order <= MOST_SPLIT
        if signal.is_exact(fit) or signal.problem.stopped or not has_room:
            break
        trials = [fitted(rates, signal.channels, signal.last) for rates in _further_rates(signal, fit)]
        best = _pruned(signal, min(trials, key=signal.criterion))
        if not signal.criterion(best) < signal.criterion(fit) - LEAST_EVIDENCE:
            break
        fit = best
    return fit


def _further_rates(signal: Signal, fit: Exponentials) -> Iterator[np.ndarray]:
    """Yield the rates with one more, and its conjugate if the signal is real."""
    powers = signal.periodogram(fit).sum(axis=1)
    peak = np.complex128(2j * np.pi * powers.argmax() / len(powers))
    beside = fit.rates + 1j * SPLIT / signal.shape[0]
    if signal.operator.is_complex:
        yield from (np.append(fit.rates, rate) for rate in [peak, *beside])
    else:
        yield from (
            np.append(fit.rates, [rate, rate.conj()]) for rate in [peak, *beside[fit.rates.imag >= 0]]
        )


def _pruned(signal: Signal, fit: Exponentials) -> Exponentials:
    """Drop the least important terms while that is better: many at once, and fewer after a failure."""
    most = fit.order
    while fit.order and most:
        growth = importances(fit, signal.channels)
        # A term is worth its cost in the criterion only if it saves about this much.
        worth = fit.squares * np.log(signal.operator.equations) * signal.operator.freedom_ratio(1)
        count = int(np.clip(np.count_nonzero(growth < worth) // 2, 1, most))
        weakest = fit.rates[np.argsort(growth)[:count]]
        is_dropped = np.isin(fit.rates, weakest)
        if not signal.operator.is_complex:
            is_dropped |= abs(fit.rates[:, None] - weakest.conj()).min(axis=1) < MIRRORED
        fewer = fitted(fit.rates[~is_dropped], signal.channels, signal.last, BRIEFLY)
        if signal.criterion(fewer) <= signal.criterion(fit):
            fit = fewer
        else:
            most = count // 2
    return fit


def _evidence(signal: Signal, fit: Exponentials) -> Evidence:
    error = signal.error(fit)
    if signal.is_exact(fit):
        return Evidence(error, is_exact=True, doubt=_of_open_gaps(signal, fit))
    count = len(signal.times)
    if signal.problem.stopped or count < FEWEST_TO_VALIDATE:
        return Evidence(error, doubt=TOO_FEW)
    places = folds_within_reach(count, signal.operator.freedom_ratio(fit.order), signal.problem.options.rng)
    refits = [fitted(fit.rates, signal.channels_without(own), signal.last) for own in places]
    estimates = [signal.estimates(refit, own) for refit, own in zip(refits, places, strict=True)]
    held = HeldOutEstimates(places.ravel(), np.concatenate(estimates))
    # Among few samples, some sum of exponentials comes near any values. Only a clear fit is believed there.
    error_in_gaps = _jackknife_error(signal, fit, refits, places.shape[1])
    is_clear = error_in_gaps < CLEAR_RISK and signal.risk(fit) < UNEXPLAINED
    if signal.is_ample(fit):
        is_clear = error_in_gaps < UNEXPLAINED
    doubt = _of_open_gaps(signal, fit) if is_clear else TOO_FEW
    return Evidence(error, held=held, at_floor=signal.leaves_white_noise(fit), doubt=doubt)


def _jackknife_error(signal: Signal, fit: Exponentials, refits: list[Exponentials], size: int) -> float:
    """Estimate the relative error of the whole signal, from how far it moves without so many samples."""
    times = np.unique(np.linspace(0, signal.last, JUDGED_TIMES).astype(int))
    whole = fit.at(times)
    moves = np.mean([np.mean(abs(refit.at(times) - whole) ** 2) for refit in refits])
    return float(np.sqrt(moves * (len(signal.times) - size) / size))


def _unseen_phase(signal: Signal, fit: Exponentials) -> int:
    """Return the length of any cycle that has an unobserved phase, and most of whose harmonics are fitted.

    Any value at that phase would fit, and take only the few remaining harmonics.
    """
    for cycle in range(2, min(2 * fit.order, signal.shape[0] // FEWEST_CYCLES) + 1):
        phases = min(
            len(np.unique(channel.times % cycle)) for channel in signal.channels if len(channel.times)
        )
        turns = np.exp(cycle * 1j * fit.rates.imag)
        harmonics = (abs(turns[:, None] - turns) < cycle / signal.shape[0]).sum(axis=1).max()
        if phases < cycle and harmonics > max(cycle / 2, 1):
            return cycle
    return 0


def _of_open_gaps(signal: Signal, fit: Exponentials) -> str:
    """Say what the samples leave open although they are fitted: aliases, or a channel's amplitudes."""
    period = int(np.gcd.reduce(np.concatenate([np.diff(channel.times) for channel in signal.channels])))
    if fit.order and period > 1:
        finding = (
            f"all the samples are a multiple of {period} steps apart, which leaves the frequencies aliased"
        )
        return f"{finding}; observe some at other distances"
    cycle = _unseen_phase(signal, fit)
    if cycle:
        return f"the signal repeats every {cycle} steps, and one of those is never observed; observe it"
    thin = sum(len(channel.times) < fit.order for channel in signal.channels)
    if thin:
        return f"at order {fit.order}, {thin:,} of the channels need more samples to be determined"
    return ""
