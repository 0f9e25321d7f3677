"""Noisy fits beside the last release's, in turns, each in a warm process of its own. Needs FPCNUM_DATA."""

import os
import subprocess
import sys

import numpy as np

from data_tools.noisy_jobs import NAMES

from ._installs import RELEASE, ROOT, Installation, git_url

ROUNDS = 2


def by_this_build(arguments):
    """Run Python on the fpcnum that asv has installed, which the checkout must not shadow."""
    if not os.path.exists("data_tools"):
        os.symlink(ROOT / "data_tools", "data_tools")
    return subprocess.check_output([sys.executable, *arguments], text=True)


def measure():
    """Return for each job the best seconds and the error, of this build and of the release."""
    release = Installation("release", git_url(RELEASE))
    figures = {}
    for name in NAMES:
        arguments = ["-m", "data_tools.noisy_jobs", name]
        runs = [[by_this_build(arguments).split(), release.run(arguments)[1].split()] for _ in range(ROUNDS)]
        ours, theirs = np.array(runs, float).min(axis=0).tolist()
        figures[name] = {"seconds": ours[0], "gain": theirs[0] / ours[0], "error": ours[1] / theirs[1]}
    return figures


class NoisyFits:
    """The default call."""

    params = list(NAMES)
    param_names = ["job"]

    def setup_cache(self):
        return measure() if os.environ.get("FPCNUM_DATA") else {}

    setup_cache.timeout = 3600

    def setup(self, figures, name):
        if not figures:
            raise NotImplementedError("FPCNUM_DATA is not set")

    def track_seconds(self, figures, name):
        return figures[name]["seconds"]

    track_seconds.unit = "seconds"

    def track_gain_over_release(self, figures, name):
        return figures[name]["gain"]

    track_gain_over_release.unit = "times"

    def track_rmse_over_release(self, figures, name):
        return figures[name]["error"]

    track_rmse_over_release.unit = "times"
