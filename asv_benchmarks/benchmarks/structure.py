"""General maps, complex and symmetric entries, distances and signals. The rank is never given."""

import time
import tracemalloc
import warnings
from functools import partial

import numpy as np

import fpcnum
from data_tools.folder import MissingDataError
from data_tools.structured import maps, points, signals

RECOVERED = 1e-7
NOISE = 0.01
# Each takes the measurements for each unknown, a seed and any noise; beside it is the number to be enough.
PROBLEMS = {
    "dct": (partial(maps.general, "dct"), 1.1),
    "gaussian": (partial(maps.general, "gaussian"), 1.15),
    "condition-1000": (partial(maps.general, "dct", condition=1000), 1.25),
    "complex-entries": (partial(maps.entries, 100, 3, is_complex=True), 1.3),
    "psd-entries": (partial(maps.entries, 200, 5, structure="psd"), 1.25),
    "pauli-rank-1": (partial(maps.pauli, 6, 1), 1.5),
    "pauli-rank-2": (partial(maps.pauli, 6, 2), 1.5),
    "random-pairs": (partial(points.random_pairs, 500, 3), 2.25),
    "sinusoids": (
        lambda ratio, seed, noise=0: signals.sinusoids(127, 8, round(16 * ratio), seed, noise=noise),
        2,
    ),
}


def solved(case, **options):
    """Return the fit of any kind of case, the seconds that it took, and its error."""
    if isinstance(case, points.Located):
        data, structure = case.data(), "distances"
    elif isinstance(case, signals.Sampled):
        data, structure = case.shown, "hankel"
    else:
        data, structure = case.data(), case.structure
    with warnings.catch_warnings(action="ignore"):
        began = time.perf_counter()
        fit = fpcnum.complete(data, structure=structure, **options)
        seconds = time.perf_counter() - began
    if isinstance(case, points.Located):
        return fit, seconds, case.rmsd(fit.coordinates())
    return fit, seconds, case.error(fit.to_dense() if structure == "hankel" else fit)


def peak_bytes(case):
    """Return the most that a solve allocates at once."""
    tracemalloc.start()
    solved(case)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def public(load, *arguments):
    """Load public data, or skip the benchmark."""
    try:
        return load(*arguments)
    except MissingDataError as error:
        raise NotImplementedError(str(error)) from None


class NearTheLimit:
    """Ten draws of each problem."""

    params = list(PROBLEMS)
    param_names = ["problem"]

    def setup_cache(self):
        runs = {
            name: [solved(draw(ratio, seed))[1:] for seed in range(10)]
            for name, (draw, ratio) in PROBLEMS.items()
        }
        return {name: np.transpose(own) for name, own in runs.items()}

    def track_recovered(self, measured, name):
        count = int(np.sum(measured[name][1] < RECOVERED))
        assert count >= 9
        return count

    track_recovered.unit = "of 10"

    def track_seconds(self, measured, name):
        return float(np.median(measured[name][0]))

    track_seconds.unit = "seconds"

    def track_noisy_error_over_least_squares(self, measured, name):
        """Return the ninth lowest of ten ratios, with 1% noise."""
        draw, ratio = PROBLEMS[name]
        ratios = []
        for seed in range(10):
            case = draw(ratio, seed, noise=NOISE)
            best = (
                case.rmsd_of_least_squares
                if isinstance(case, points.Located)
                else case.error_of_least_squares
            )
            ratios.append(solved(case)[2] / best())
        return sorted(ratios)[8]

    track_noisy_error_over_least_squares.unit = "times"

    def track_wrong_without_a_warning(self, measured, name):
        """Count them among two draws at each of five shares of the number that is enough."""
        draw, ratio = PROBLEMS[name]
        shares = (0.7, 0.8, 0.85, 0.9, 1.05)
        runs = (solved(draw(share * ratio, seed)) for share in shares for seed in range(2))
        # A component that is weaker than the noise above may pass for noise, if the fit reports that error.
        return sum(fit.converged and error > max(RECOVERED, 3 * _reported(fit)) for fit, _, error in runs)

    track_wrong_without_a_warning.unit = "of 10"


def _reported(fit):
    return min(fit.details.get("held_out_rmse", 0) / fit.details.get("baseline_rmse", 1), NOISE)


class BesideFpca:
    """General maps at 1.5 measurements an unknown, where `fpca` recovers too."""

    params = ["dct", "gaussian"]
    param_names = ["map"]

    def track_gain(self, kind):
        gains = []
        for seed in range(3):
            case = maps.general(kind, 1.5, seed)
            _, ours, error = solved(case)
            assert error < RECOVERED
            gains.append(solved(case, method="fpca")[1] / ours)
        return float(np.median(gains))

    track_gain.unit = "times"


class Large:
    """5000 × 5000 of rank 10, each from as many entries as give the real matrix six an unknown."""

    KINDS = {"symmetric": (12, {"structure": "symmetric"}), "complex": (6, {"is_complex": True})}
    params = list(KINDS)
    param_names = ["kind"]

    def setup(self, kind):
        ratio, options = self.KINDS[kind]
        self.case = maps.entries(5000, 10, ratio, 0, **options)
        self.real = maps.entries(5000, 10, 6, 0)

    def track_time_over_real(self, kind):
        runs = np.array([[solved(case)[1:] for case in (self.case, self.real)] for _ in range(7)])
        assert runs[:, :, 1].max() < RECOVERED
        own, real = runs[:, :, 0].min(axis=0)
        return own / real

    track_time_over_real.unit = "times"

    def track_allocated_bytes(self, kind):
        return peak_bytes(self.case)

    track_allocated_bytes.unit = "bytes"


class Points:
    """Near pairs, beside Isomap."""

    CASES = {
        "protein": lambda seed: points.protein(),
        "protein-half-noisy": lambda seed: points.protein(seed, share=0.5, noise=0.1),
        "sensors": lambda seed: points.sensors(500, 0.12, seed),
    }
    params = list(CASES)
    param_names = ["case"]

    def setup(self, name):
        self.cases = [public(self.CASES[name], seed) for seed in range(10)]

    def _errors(self):
        """Return each draw's error: of the points that exact pairs fix, and of all where they are noisy."""
        for case in self.cases:
            fit, _, error = solved(case)
            is_fixed = ~np.isin(np.arange(fit.shape[0]), fit.details["undetermined_rows"])
            yield case.rmsd(fit.coordinates(), is_fixed) if fit.method == "exact" else error

    def track_median_rmsd(self, name):
        return float(np.median(list(self._errors())))

    def track_worst_rmsd(self, name):
        return max(self._errors())

    def track_seconds(self, name):
        return float(np.median([solved(case)[1] for case in self.cases[:3]]))

    track_seconds.unit = "seconds"

    def track_median_rmsd_of_isomap(self, name):
        from data_tools.baselines.structured import isomap

        return float(np.median([case.rmsd(isomap(case)) for case in self.cases]))

    def track_seconds_of_isomap(self, name):
        from data_tools.baselines.structured import isomap

        return min(timed(isomap, case)[1] for case in self.cases[:3])

    track_seconds_of_isomap.unit = "seconds"


def timed(function, *arguments):
    """Return a call's result and its seconds."""
    began = time.perf_counter()
    return function(*arguments), time.perf_counter() - began


class ManyPoints:
    """Exact distances from each point's 25 nearest."""

    params = [[2, 3], [5000, 10_000, 20_000]]
    param_names = ["dimension", "points"]

    def setup(self, dimension, count):
        self.case = points.nearest(count, dimension, 25, 0)

    def track_seconds(self, dimension, count):
        _, seconds, error = min((solved(self.case) for _ in range(2)), key=lambda run: run[1])
        assert error < RECOVERED
        return seconds

    track_seconds.unit = "seconds"

    def peakmem_complete(self, dimension, count):
        solved(self.case)


class LongSignals:
    """Ten complex sinusoids from a tenth of the samples."""

    params = [4095, 65_535]
    param_names = ["length"]

    def track_recovered(self, length):
        runs = (solved(signals.sinusoids(length, 10, length // 10, seed)) for seed in range(10))
        return sum(error < RECOVERED and fit.rank == 10 for fit, _, error in runs)

    track_recovered.unit = "of 10"

    def track_seconds(self, length):
        return float(
            np.median([solved(signals.sinusoids(length, 10, length // 10, seed))[1] for seed in range(3)])
        )

    track_seconds.unit = "seconds"

    def peakmem_complete(self, length):
        solved(signals.sinusoids(length, 10, length // 10, 0))


class RealData:
    """Latencies from a tenth of the pairs, and a system's signals from half of the samples."""

    def setup(self):
        self.times = [public(points.planetlab, seed) for seed in range(10)]
        self.signal, self.shown = public(signals.daisy, 0)

    def _planetlab(self, **options):
        with warnings.catch_warnings(action="ignore"):
            fills = [fpcnum.complete(shown, **options).fill(shown) for _, shown in self.times]
        return [
            points.median_relative_error(fill, *case) for fill, case in zip(fills, self.times, strict=True)
        ]

    def track_planetlab_mean(self):
        return float(np.mean(self._planetlab()))

    def track_planetlab_worst(self):
        return max(self._planetlab())

    def track_planetlab_mean_as_general(self):
        return float(np.mean(self._planetlab(structure="general")))

    def _daisy_error(self, filled):
        return float(
            np.sqrt(np.mean(((filled - self.signal) / self.signal.std(axis=0))[np.isnan(self.shown)] ** 2))
        )

    def track_daisy(self):
        return self._daisy_error(fpcnum.complete(self.shown, structure="hankel").fill(self.shown))

    def track_daisy_by_hand(self):
        """Return the least error of `complete` on a block Hankel matrix, over four windows."""
        errors = []
        for lags in (5, 10, 20, 40):
            matrix = signals.block_hankel(self.shown, lags)
            errors.append(
                self._daisy_error(signals.from_block_hankel(fpcnum.complete(matrix).fill(matrix), lags))
            )
        return min(errors)


class BesideCvxpy:
    """An instance of each structure that the least nuclear norm recovers too. The answers must agree."""

    params = [["psd", "distances", "hankel"], ["fpcnum", "cvxpy"]]
    param_names = ["structure", "solver"]

    def setup_cache(self):
        from data_tools.baselines import structured

        psd = maps.entries(100, 3, 5, 0, structure="psd")
        pairs = points.random_pairs(100, 3, 5, 0)
        signal = signals.sinusoids(127, 3, 48, 0, is_complex=False)
        runs = {
            "psd": (psd, partial(structured.least_trace, psd.cells, psd.values, 100)),
            "distances": (pairs, partial(structured.least_trace_of_gram, pairs)),
            "hankel": (signal, partial(structured.least_hankel_norm, signal.shown[:, 0])),
        }
        measured = {}
        for name, (case, convex) in runs.items():
            fit, ours, _ = min((solved(case) for _ in range(2)), key=lambda run: run[1])
            answer, theirs = min((timed(convex) for _ in range(2)), key=lambda run: run[1])
            own = fit.to_dense().reshape(answer.shape)
            assert np.linalg.norm(own - answer) < 1e-5 * np.linalg.norm(own), name
            measured[name] = {"fpcnum": ours, "cvxpy": theirs}
        return measured

    def track_seconds(self, measured, name, solver):
        return measured[name][solver]

    track_seconds.unit = "seconds"
