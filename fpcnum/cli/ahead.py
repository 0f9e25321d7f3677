"""A first run's second process, which compiles into the cache the kernels that the first needs last.

Numba compiles one function at a time in a process. If this one is late, the other compiles for itself.
"""

import gc
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from fpcnum.io.text.delimited import SMALL_BLOCK
from fpcnum.kernels.gaussian import posteriors
from fpcnum.kernels.layout import padded
from fpcnum.kernels.threads import thread_count
from fpcnum.linalg import gaussian
from fpcnum.linalg.lines import Lines


@contextmanager
def compiling_ahead(path: str) -> Iterator[None]:
    """Run the second process while `path` is completed, given a core for it and an empty cache."""
    cache = posteriors.stats.cache_path
    if thread_count() == 1 or cache is None or any(Path(cache).glob("*.nbi")):
        yield
        return
    # -P keeps the working folder off its path.
    command, nowhere = [sys.executable, "-P", "-m", __name__, path], subprocess.DEVNULL
    with subprocess.Popen(command, stdin=nowhere, stdout=nowhere, stderr=nowhere) as helper:
        try:
            yield
        finally:
            helper.kill()


def _rehearse(has_lead: bool) -> None:
    """Call the kernels on next to nothing, with the types that noisy data gives them."""
    one, lines = np.ones((1, 1), np.float32), Lines(np.arange(2), np.zeros(1, np.int32), 1)
    if has_lead:
        row = padded(one)
        gaussian.combine(row[None][:0], (np.ones(0), row, row), (row, one, np.ones((1, 0))))
    lines.sample(one, one)
    lines.adjoint(one[0], one)
    gaussian.conditioned(np.ones((1, 1)), np.zeros(1), np.eye(1))


if __name__ == "__main__":
    gc.disable()
    # The first process has the readers' kernels to compile first, unless the file is small.
    _rehearse(not os.path.isfile(sys.argv[1]) or os.path.getsize(sys.argv[1]) >= SMALL_BLOCK)
