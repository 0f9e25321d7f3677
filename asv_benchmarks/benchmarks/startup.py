"""Whole processes of an installed fpcnum: the first beside later ones, the last release's, and LIBMF's."""

import shutil
import tempfile
from pathlib import Path

import numpy as np

from data_tools import first_calls
from data_tools.baselines.peers import Factors
from data_tools.folder import MissingDataError

from ._installs import RELEASE, Installation, git_url, pip
from .peers import PROBLEMS, TARGET, settings_of, tuned

ROUNDS = 4
SOURCES = ("wheel", "git URL")
TOUR = {f"tour-{number}-{line[0]}": line for number, line in enumerate(first_calls.tour(), 1)}
SMALL = [*TOUR, *first_calls.PROGRAMS, *first_calls.PUBLIC]
LARGE = {f"5000-r{rank}": rank for rank in PROBLEMS}

# Both read a .npy file of float32 triples, which is what LIBMF takes, and write their factors.
OURS = """
import numpy as np, fpcnum
rows, cols, values = np.load({file!r}).T
fit = fpcnum.complete(fpcnum.Observed(rows.astype(np.int32), cols.astype(np.int32), values), tol={tol})
np.savez("factors.npz", left=fit.U * fit.s, right=fit.Vt.T)
"""
LIBMF = """
import os, numpy as np
from libmf import mf
penalties = dict.fromkeys(["lambda_p1", "lambda_q1", "lambda_p2", "lambda_q2"], 0.0)
settings = dict(k={rank}, nr_iters={epochs}, eta={eta}, nr_threads=os.cpu_count(), nr_bins=20, quiet=True)
model = mf.MF(**settings, **penalties)
model.fit(np.load({file!r}))
np.savez("factors.npz", left=model.p_factors(), right=model.q_factors())
"""


def small_jobs():
    """Return Python's arguments for each small job whose data is at hand."""
    jobs = {name: ["-m", "fpcnum", *line] for name, line in TOUR.items()}
    jobs |= {name: ["-c", program] for name, program in first_calls.PROGRAMS.items()}
    for name in first_calls.PUBLIC:
        try:
            jobs[name] = ["-m", "fpcnum", *first_calls.on_public_data(name)]
        except MissingDataError:
            continue
    return jobs


def seconds_of(installation, job, cache=None):
    """Time a job. The command that writes the samples gets an empty folder, as it must."""
    if job[-1] == "samples":
        shutil.rmtree(installation.place)
        installation.place.mkdir()
    return installation.run(job, cache)[0]


def first_and_later(installation, job):
    """Return the best times of processes with empty caches and of those after them."""
    times = []
    for _ in range(ROUNDS):
        with tempfile.TemporaryDirectory() as cache:
            times.append([seconds_of(installation, job, cache) for _ in ("first", "later")])
            assert not any(Path(cache).iterdir()), "a kernel was compiled"
    return np.min(times, axis=0).tolist()


def seconds_to_the_target(installation, job, problem):
    """Time a job that writes factors; it counts only if they reach the target."""
    seconds = seconds_of(installation, job)
    with np.load(installation.place / "factors.npz") as factors:
        fit = Factors(factors["left"], np.ones(factors["left"].shape[1]), factors["right"].T)
    return seconds if problem.error(fit) <= TARGET else np.inf


def measure():
    """Return the figures by what they are of."""
    pip("wheel", "--wheel-dir", "dist", git_url())
    (wheel,) = Path("dist").glob("*.whl")
    installed = {"wheel": Installation("wheel", wheel), "git URL": Installation("git", git_url())}
    release = Installation("release", git_url(RELEASE))
    ours = installed["wheel"]
    figures = {
        "wheel bytes": wheel.stat().st_size,
        "more seconds to install": installed["git URL"].seconds - release.seconds,
    }

    jobs = small_jobs()
    for name, job in jobs.items():
        seconds_of(release, job)  # It compiles.
        times = [[seconds_of(each, job) for each in (ours, release)] for _ in range(ROUNDS)]
        figures["ours and release", name] = np.min(times, axis=0).tolist()

    for name, rank in LARGE.items():
        problem = PROBLEMS[rank].draw(0)
        file = str(Path(f"{name}.npy").resolve())
        np.save(file, np.stack([problem.rows, problem.cols, problem.values], axis=1, dtype=np.float32))
        settings = settings_of(tuned(problem))
        jobs[name] = ["-c", OURS.format(file=file, tol=settings["tol"])]
        theirs = ["-c", LIBMF.format(file=file, rank=rank, epochs=settings["epochs"], eta=settings["eta"])]
        times = [
            [seconds_to_the_target(ours, job, problem) for job in (jobs[name], theirs)]
            for _ in range(2 * ROUNDS)
        ]
        figures["ours and LIBMF", name] = np.min(times, axis=0).tolist()

    for source, installation in installed.items():
        for name, job in jobs.items():
            figures[source, name] = first_and_later(installation, job)
    return figures


def ratio(figures, key):
    """Return the first of two times over the second."""
    if key not in figures:
        return np.nan  # FPCNUM_DATA does not hold its data.
    first, second = figures[key]
    assert np.isfinite(first + second), "a solver missed the target"
    return first / second


class Processes:
    """From the start of Python to its exit. One cache serves all, since each installation takes a minute."""

    def setup_cache(self):
        return measure()

    setup_cache.timeout = 3600

    def track_wheel_bytes(self, figures):
        return figures["wheel bytes"]

    track_wheel_bytes.unit = "bytes"

    def track_install_seconds_beyond_release(self, figures):
        return figures["more seconds to install"]

    track_install_seconds_beyond_release.unit = "seconds"

    def track_first_over_later(self, figures, job, source):
        return ratio(figures, (source, job))

    track_first_over_later.params = [[*SMALL, *LARGE], list(SOURCES)]
    track_first_over_later.param_names = ["job", "source"]
    track_first_over_later.unit = "times"

    def track_seconds(self, figures, job):
        return figures.get(("wheel", job), [np.nan])[0]

    track_seconds.params = [*SMALL, *LARGE]
    track_seconds.param_names = ["job"]
    track_seconds.unit = "seconds"

    def track_later_over_release(self, figures, job):
        return ratio(figures, ("ours and release", job))

    track_later_over_release.params = SMALL
    track_later_over_release.param_names = ["job"]
    track_later_over_release.unit = "times"

    def track_gain_over_libmf(self, figures, job):
        return 1 / ratio(figures, ("ours and LIBMF", job))

    track_gain_over_libmf.params = list(LARGE)
    track_gain_over_libmf.param_names = ["job"]
    track_gain_over_libmf.unit = "times"
