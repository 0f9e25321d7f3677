"""Races on exact data: from a COO matrix to a true error of 1e-4.

``python -m asv_benchmarks.benchmarks.peers docs/results/images/race.png`` prints the times and
draws the picture.
"""

import functools
import os
import sys
import time

import numpy as np

import fpcnum
from data_tools.baselines.peers import cmfrec_als, libmf_sgd, riemannian_cg
from data_tools.patterns import gaussian_on, power_law_mask
from data_tools.problems import EASY, random_problem
from fpcnum.kernels.native import target

PROBLEMS = {problem.rank: problem for problem in EASY if problem.size == 5000}
SOLVERS = ("fpcnum", "LIBMF", "cmfrec", "pymanopt")
UNLIKE = {
    "tall": lambda: random_problem((50_000, 2000), 20, 5_000_000, 0),
    "condition-100": lambda: random_problem(5000, 20, 1_200_000, 0, condition=100),
    "power-law": lambda: gaussian_on(power_law_mask((5000, 5000), 1_200_000, 0.5, 30, 0), 10, 0),
}
TARGET = 1e-4
REPEATS = 8
REST = 0.2  # After measuring an error, BLAS keeps a thread spinning for about half so many seconds.
TOLS = (1e-1, 1e-2, 1e-3, 2e-4, 1e-4, 5e-5, 2e-5, 1e-5)
EPOCHS = (2, 4, 6, *range(7, 16), 17, 20, 23, 26, 30, 40, 100)


def timed(solve, problem):
    """Return the seconds and the true error of one run."""
    time.sleep(REST)
    began = time.perf_counter()
    fit = solve()
    return time.perf_counter() - began, problem.error(fit)


def best_cmfrec(problem, data, rank):
    """Find its quickest inner solver with the fewest sweeps that reach the target; also return that curve."""
    found = []
    for cg_steps in (2, 3, 0) if rank <= 10 else (2, 3):  # Cholesky's k³ loses at higher ranks.
        solve = functools.partial(cmfrec_als, data, rank, cg_steps=cg_steps, threads=os.cpu_count())
        runs, sweeps = {}, 10
        while sweeps not in runs:
            runs[sweeps] = timed(functools.partial(solve, sweeps), problem)
            sweeps += 1 if runs[sweeps][1] > TARGET else -1
        sweeps = min(count for count, run in runs.items() if run[1] <= TARGET)
        found.append((runs[sweeps][0], sweeps, cg_steps, solve, runs))
    return min(found)[1:]


def until_the_target(solves, problem):
    """Run ever more thorough solves until one reaches the target; return the last one and the curve."""
    curve = []
    for solve in solves:
        curve.append(timed(solve, problem))
        if curve[-1][1] <= TARGET or (len(curve) > 3 and not curve[-1][1] < 0.9):  # Or it has diverged.
            break
    return solve, curve


def tuned(problem):
    """Return the quickest solve and the curve of fpcnum, by `tol`, and of LIBMF, by its epochs and step."""
    data, rank = problem.coo(), problem.left.shape[1]
    ours = [functools.partial(fpcnum.complete, data, tol=tol) for tol in TOLS]
    ours[-1]()  # The first call is timed in `startup`.
    libmf = functools.partial(libmf_sgd, data, rank, threads=os.cpu_count())
    tried = [
        until_the_target([functools.partial(libmf, epochs, eta) for epochs in EPOCHS], problem)
        for eta in (0.2, 0.3, 0.4)
    ]
    best = min(tried, key=lambda found: (max(found[1][-1][1], TARGET), len(found[1])))
    return {"fpcnum": until_the_target(ours, problem), "LIBMF": best}


def settings_of(runs):
    """Return the settings that `tuned` has found."""
    epochs, eta = runs["LIBMF"][0].args[2:]
    return {"tol": runs["fpcnum"][0].keywords["tol"], "epochs": epochs, "eta": eta}


def duel(problem):
    """Return the curves of fpcnum and of LIBMF; each ends in its best of several runs, taken in turns."""
    runs = tuned(problem)
    print(f"rank {problem.left.shape[1]}: {settings_of(runs)}", file=sys.stderr)
    for _ in range(REPEATS):
        for solve, curve in runs.values():
            curve[-1] = min(curve[-1], timed(solve, problem), key=lambda run: (run[1] > TARGET, run[0]))
    return {name: curve for name, (_, curve) in runs.items()}


def gain_over_libmf(problem):
    """Return how many times sooner fpcnum reaches the target."""
    curves = duel(problem)
    assert curves["fpcnum"][-1][1] <= TARGET
    return curves["LIBMF"][-1][0] / curves["fpcnum"][-1][0]


def race(rank):
    """Return each solver's curve as (seconds, error) pairs; the last is its best time to the target."""
    problem = PROBLEMS[rank].draw(0)
    data, curves = problem.coo(), duel(problem) | {"pymanopt": []}
    sweeps, cg_steps, cmfrec, runs = best_cmfrec(problem, data, rank)
    print(f"rank {rank}: cmfrec with {sweeps} sweeps of {cg_steps} CG steps", file=sys.stderr)
    *early, again, once_more = (
        timed(functools.partial(cmfrec, count), problem) for count in (2, 5, sweeps, sweeps)
    )
    curves["cmfrec"] = [*early, min(runs[sweeps], again, once_more)]

    def watch(seconds, fit):
        curves["pymanopt"].append((seconds, problem.error(fit)))
        return curves["pymanopt"][-1][1] <= TARGET

    riemannian_cg(data, rank, watch)
    return curves


class Race:
    """fpcnum with the loosest `tol` that reaches the target; the peers are told the rank."""

    params = [list(PROBLEMS), list(SOLVERS)]
    param_names = ["rank", "solver"]

    def setup_cache(self):
        return {rank: race(rank) for rank in PROBLEMS}

    setup_cache.timeout = 3600

    def track_seconds(self, curves, rank, solver):
        seconds, error = curves[rank][solver][-1]
        assert error <= TARGET, f"{solver} stopped at an error of {error:.1e}"
        return seconds

    track_seconds.unit = "seconds"


class BesideLibmf:
    """The same problems, with the processor's best instructions, and with fpcnum held to AVX2."""

    params = [list(PROBLEMS), ["best", "AVX2"]]
    param_names = ["rank", "instructions"]

    def setup(self, rank, instructions):
        if instructions == "AVX2":
            os.environ["NUMBA_CPU_FEATURES"] = "+avx2,+fma"  # Each case has a new process.

    def track_gain(self, rank, instructions):
        gain = gain_over_libmf(PROBLEMS[rank].draw(0))
        assert instructions == "best" or target.current() == target.AVX2
        return gain

    track_gain.unit = "times"


class Unlike:
    """Other shapes, spectra and patterns. Where LIBMF misses the target, the gain is a lower bound."""

    params = list(UNLIKE)
    param_names = ["problem"]
    timeout = 1800

    def track_gain_over_libmf(self, name):
        return gain_over_libmf(UNLIKE[name]())

    track_gain_over_libmf.unit = "times"


def draw(races, path):
    """Plot the true error against time, one panel for each rank."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 3.2), layout="constrained")
    for axes, (rank, curves) in zip(figure.subplots(1, len(races), sharey=True), races.items(), strict=True):
        for solver in SOLVERS:
            axes.loglog(*np.transpose(curves[solver]), ".-", label=solver)
        axes.axhline(TARGET, color="0.6", linewidth=0.8, linestyle="--")
        axes.set(title=f"5000 × 5000, rank {rank}", xlabel="seconds")
    figure.axes[0].set_ylabel("true relative error")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
    figure.savefig(path, dpi=110)


if __name__ == "__main__":
    results = {rank: race(rank) for rank in PROBLEMS}
    for rank, curves in results.items():
        print(rank, {solver: "{:.3f} s, error {:.1e}".format(*curves[solver][-1]) for solver in SOLVERS})
    draw(results, sys.argv[1])
