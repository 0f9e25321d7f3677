"""``python -m fpcnum.kernels.native.building`` compiles the common kernels into the package, for a wheel."""

import gc
import shutil
from concurrent.futures import ProcessPoolExecutor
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
    workers = min(usable_cores(), _MOST_WORKERS)
    with ProcessPoolExecutor(workers, initializer=gc.set_threshold, initargs=(_YOUNG_OBJECTS,)) as pool:
        jobs = {
            store.file_name(specialisation, each): pool.submit(compiled, specialisation, each)
            for each in shipped_targets()
            for specialisation in specialisations
        }
        for name, job in jobs.items():
            store.write(folder, name, job.result())


if __name__ == "__main__":
    build(store.SHIPPED, common.specialisations())
