"""``python -m fpcnum.kernels.native.building`` compiles the common kernels into the package, for a wheel."""

import gc
import math
import shutil
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from multiprocessing import get_context
from pathlib import Path

from fpcnum._machine import usable_cores
from fpcnum.kernels.native import common, store, target
from fpcnum.kernels.native.compiler import compiled
from fpcnum.kernels.native.signature import Specialisation

_MOST_WORKERS = 8  # Each takes a few hundred megabytes, and more would gain only seconds.
_YOUNG_OBJECTS = 100_000  # The compiler makes millions, and searching them for cycles often would slow it.


def shipped_targets() -> list[target.Target]:
    """Return the targets that a wheel for this platform serves."""
    if target.is_x86_64():
        return [target.AVX2, target.AVX512]
    return [target.current()]


def build(folder: Path, specialisations: list[Specialisation]) -> None:
    """Replace what `folder` holds by the code of those specialisations, for each shipped target."""
    shutil.rmtree(folder, ignore_errors=True)
    targets = shipped_targets()
    workers = math.ceil(min(usable_cores(), _MOST_WORKERS) / len(targets))
    with ExitStack() as pools:
        jobs = {}
        for each in targets:  # A process compiles for one target only.
            pool = ProcessPoolExecutor(workers, get_context("spawn"), gc.set_threshold, (_YOUNG_OBJECTS,))
            pools.enter_context(pool)
            for specialisation in specialisations:
                jobs[store.file_name(specialisation, each)] = pool.submit(compiled, specialisation, each)
        for name, job in jobs.items():
            store.write(folder, name, job.result())


if __name__ == "__main__":
    build(store.SHIPPED, common.specialisations())
