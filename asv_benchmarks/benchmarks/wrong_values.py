"""Outliers and weights, with default options: neither the rank nor the share of outliers is given."""

import functools

import numpy as np

import fpcnum
from data_tools.baselines.robust_pca import alternating_projections
from data_tools.contaminated import (
    contaminated,
    precision_and_recall,
    weighted_least_squares,
    with_noise,
    without,
)
from data_tools.problems import EASY, random_problem

from .real_data import timed

# Entries per unknown; the share of wrong values, or their number; their kind; the condition number.
CASES = {
    "30%-at-8": (8, 0.3, "uniform", None),
    "15%-at-4": (4, 0.15, "uniform", None),
    "5%-at-3": (3, 0.05, "uniform", None),
    "one-typo": (4, 1, "typo", None),
    "ten-typos": (4, 10, "typo", None),
    "stuck": (4, 0.05, "stuck", None),
    "condition-100": (4, 0.15, "uniform", 100),
    "40%-at-8": (8, 0.4, "uniform", None),
    "25%-at-4": (4, 0.25, "uniform", None),
    "15%-at-3": (3, 0.15, "uniform", None),
    "5%-at-2": (2, 0.05, "uniform", None),
}
SEEDS = range(100, 105)


def drawn(per_unknown, seed, **more):
    """Return an 800×800 problem of rank 5."""
    return random_problem(800, 5, per_unknown * 5 * 1595, seed, **more)


def solved(data, **options):
    """Return the fit and its seconds."""
    return timed(functools.partial(fpcnum.complete, data, **options))


def trials(name, count=10):
    """Count the draws recovered to 1e-7 with a list that is 99% right both ways, and those wrong unawares."""
    per_unknown, share, kind, condition = CASES[name]
    recovered, silent, times = 0, 0, []
    for seed in range(100, 100 + count):
        clean = drawn(per_unknown, seed, condition=condition)
        problem, wrong = contaminated(
            clean, share if share >= 1 else int(share * len(clean.values)), seed, kind
        )
        fit, seconds = solved(problem.coo())
        error = problem.error(fit)
        recovered += error < 1e-7 and min(precision_and_recall(problem, wrong, fit.outliers)) >= 0.99
        silent += fit.converged and fit.method == "exact" and error > 1e-6
        times.append(seconds)
    return {"recovered": int(recovered), "silent": int(silent), "seconds": float(np.median(times))}


class Recovery:
    """Exact data. The last four cases show where recovery breaks down."""

    params = list(CASES)
    param_names = ["case"]

    def setup_cache(self):
        return {name: trials(name) for name in CASES}

    setup_cache.timeout = 3600

    def track_recovered(self, measured, name):
        assert not measured[name]["silent"]
        return measured[name]["recovered"]

    track_recovered.unit = "of 10"

    def track_seconds(self, measured, name):
        return measured[name]["seconds"]

    track_seconds.unit = "seconds"


class Ratios:
    """Errors are the worst of five draws, and times the best of five runs."""

    timeout = 600
    unit = "times"

    def track_error_over_that_without_the_outliers(self):
        draws = [
            contaminated(drawn(8, seed, noise=noise), 3190, seed) for seed in SEEDS for noise in (0.1, 0.5)
        ]
        return max(
            p.error(solved(p.coo())[0]) / p.error(solved(without(p, wrong).coo())[0]) for p, wrong in draws
        )

    def track_error_under_t2_noise_over_the_plain_one(self):
        noises = {seed: 0.1 * np.random.default_rng(seed).standard_t(2, 63_800) for seed in SEEDS}
        draws = [with_noise(drawn(8, seed), noise) for seed, noise in noises.items()]
        return max(p.error(solved(p.coo())[0]) / p.error(solved(p.coo(), robust=False)[0]) for p in draws)

    def track_error_over_weighted_least_squares(self):
        ratios = []
        for seed in SEEDS:
            rng = np.random.default_rng(seed)
            levels = 10 ** rng.uniform(-2, 0, 63_800)
            p = with_noise(drawn(8, seed), levels * rng.standard_normal(63_800))
            best = np.linalg.norm(weighted_least_squares(p, levels**-2).dense() - p.dense())
            fit, _ = solved(fpcnum.Observed(p.rows, p.cols, p.values, p.shape, weights=levels**-2))
            ratios.append(np.linalg.norm(fit.to_dense() - p.dense()) / best)
        return float(max(ratios))

    def track_time_over_clean_data(self):
        clean = EASY[-3].draw(0)
        problem, _ = contaminated(clean, len(clean.values) // 20, 0)
        assert problem.error(solved(problem.coo())[0]) < 1e-7
        return _ratio(functools.partial(solved, problem.coo()), functools.partial(solved, clean.coo()))

    def track_time_on_clean_noisy_data_over_no_screening(self):
        solve = functools.partial(solved, random_problem(5000, 10, 600_000, 0, noise=0.1).coo())
        return _ratio(solve, functools.partial(solve, robust=False))

    def track_time_over_rpca(self):
        problem, _ = contaminated(random_problem(1000, 20, 10**6, 0), 10**5, 0)
        matrix = problem.coo().toarray()
        peers = [
            functools.partial(timed, alternating_projections, matrix, 20, 7e-7, decay)
            for decay in (0.1, 0.3, 0.5)
        ]
        peer = min(peers, key=lambda run: (problem.error((done := run())[0]) > 1e-6, done[1]))
        ours = functools.partial(solved, matrix, tol=1e-6)
        assert max(problem.error(run()[0]) for run in (ours, peer)) < 1e-6
        return _ratio(ours, peer)


def _ratio(*runs):
    return float(np.divide(*np.min([[run()[1] for run in runs] for _ in range(5)], axis=0)))
