"""A first run's second process, which compiles into the cache the kernels that the first needs last.

Numba compiles one function at a time in a process. If this one is late, the other compiles for itself.
"""

import argparse
import gc
import importlib
import os
import subprocess
import sys
from pathlib import Path

import numpy as np

from fpcnum.cli.report import Report
from fpcnum.kernels.gaussian import posteriors
from fpcnum.kernels.jit import cache_folder
from fpcnum.kernels.layout import padded
from fpcnum.kernels.threads import thread_count
from fpcnum.linalg import gaussian
from fpcnum.linalg.chain import smoothed
from fpcnum.linalg.lines import Lines
from fpcnum.linalg.pattern_features import VECTORS

SMALL_FILE = 1 << 16  # Fewer bytes than this seldom hold ratings with a pattern to learn from.


def complete(arguments: argparse.Namespace, report: Report) -> None:
    """Run ``fpcnum complete``. Given a spare core and an empty cache, the second process starts first."""
    cache, helper = cache_folder(posteriors), None
    if thread_count() > 1 and cache and not arguments.scheduler and not any(Path(cache).glob("*.nbi")):
        # -P keeps the working folder off its path.
        command, nowhere = [sys.executable, "-P", "-m", __name__, arguments.file], subprocess.DEVNULL
        helper = subprocess.Popen(command, stdin=nowhere, stdout=nowhere, stderr=nowhere)
    try:
        importlib.import_module("fpcnum.cli.complete").run(arguments, report)
    finally:
        if helper is not None:
            helper.kill()
            helper.wait()


def _rehearse(is_small: bool) -> None:
    """Call the kernels on next to nothing, with the types that noisy data gives them."""
    one, lines = np.ones((1, 1), np.float32), Lines(np.arange(2), np.zeros(1, np.int32), 1)
    row = padded(one)
    gaussian.combine(row[None][:0], (np.ones(0), row, row), (row, one, np.ones((1, 0))))
    if is_small:  # It is more likely a table than ratings.
        smoothed(np.array([[np.nan], [0]]), np.arange(2), np.zeros(2), np.eye(2))
    else:
        lines.multiply(one[0], np.ones((1, VECTORS), np.float32))
    lines.descent(one[0], one, one)
    lines.sample(one, one)
    lines.adjoint(one[0], one)
    lines.sums_of_squares(one[0])
    lines.normal_product(one, one)
    gaussian.conditioned(np.ones((1, 1)), np.zeros(1), np.eye(1))


if __name__ == "__main__":
    gc.disable()
    _rehearse(os.path.isfile(sys.argv[1]) and os.path.getsize(sys.argv[1]) < SMALL_FILE)
