"""The memory and the cores that this process may use, in a container too."""

import importlib
import math
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

CGROUPS, MEMBERSHIPS, MEMINFO = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup"), Path("/proc/meminfo")


def total_memory() -> float:
    """Return the least of the limits in bytes, or infinity where none is known."""
    limits = [math.inf]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    with suppress(OSError, ValueError, IndexError):
        limits.append(1024 * int(MEMINFO.read_text().split()[1]))
    with suppress(ImportError):
        if sys.platform == "win32":
            limits.append(importlib.import_module("psutil").virtual_memory().total)
        else:
            resource = importlib.import_module("resource")
            limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    limits += [int(words[0]) for words in _settings("memory", "memory.max")]
    limits += [int(words[0]) for words in _settings("memory", "memory.limit_in_bytes")]
    return min(limit for limit in limits if limit > 0)


def usable_cores() -> int:
    """Return the cores that the process may run on, or its quota of them if that is less."""
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    quotas = [*_settings("cpu", "cpu.max"), *_settings("cpu", "cpu.cfs_quota_us", "cpu.cfs_period_us")]
    return min([cores, *(math.ceil(int(quota) / int(period)) for quota, period in quotas)])


def _settings(controller: str, *files: str) -> Iterator[list[str]]:
    """Yield the numbers in those files for each control group above the process, of version 1 or 2."""
    groups = {Path()}
    with suppress(OSError, ValueError):
        for _, controllers, path in (line.split(":", 2) for line in MEMBERSHIPS.read_text().splitlines()):
            if controller in controllers.split(",") or not controllers:
                own = Path(path.lstrip("/"))
                groups |= {own, *own.parents}
    for folder in (root / group for root in (CGROUPS, CGROUPS / controller) for group in groups):
        with suppress(OSError):
            words = " ".join((folder / file).read_text() for file in files).split()
            if words and all(map(str.isdecimal, words)):  # "max" and -1 are no limits.
                yield words
