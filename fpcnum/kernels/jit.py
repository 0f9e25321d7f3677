"""The one way kernels are compiled: lazily, cached, serial and without the GIL.

All that we use of Numba beyond its documented interface is in this module.
"""

from collections.abc import Callable
from typing import Any

import numba
from llvmlite.binding import get_host_cpu_name
from numba.core import cgutils, event
from numba.core.codegen import get_host_cpu_features

__all__ = [
    "FAST_MATH",
    "ROOMY",
    "TARGET",
    "cache_folder",
    "cgutils",
    "kernel",
    "subroutine",
    "watch_compiling",
]

if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
    raise ImportError("fpcnum's kernels exist only in compiled form; unset NUMBA_DISABLE_JIT")

# Full fastmath would also remove the checks for NaN.
FAST_MATH = ("reassoc", "contract")
# AVX-512 has registers for 32 cache lines; AVX2 and NEON for 8. Numba's cache is keyed by these features.
_FEATURES = numba.config.CPU_FEATURES  # type: ignore[attr-defined]
_FEATURES = get_host_cpu_features() if _FEATURES is None else _FEATURES
ROOMY = "+avx512f" in _FEATURES
TARGET = numba.config.CPU_NAME or get_host_cpu_name(), _FEATURES  # type: ignore[attr-defined]
# Kernels allocate nothing, so they do without reference counts, which would be most of their code.
_OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": set(FAST_MATH), "error_model": "numpy", "_nrt": False}
_OPTIONS["no_cfunc_wrapper"] = True


def kernel(function: Callable[..., Any]) -> Any:
    """Compile `function` at its first call, and cache it on disk where a folder is writable.

    The cache notices edits to the kernel's own file only: after changing a callee in another file,
    delete ``__pycache__``.
    """
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        return numba.njit(**_OPTIONS)(function)


def subroutine(function: Callable[..., Any]) -> Any:
    """Compile `function` for kernels alone to call, which spares its entry from Python."""
    options: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}
    return numba.njit(**options)(function)


def cache_folder(compiled: Any) -> str | None:
    """Return where a kernel is cached, if it is."""
    return compiled.stats.cache_path


def watch_compiling(tell: Callable[[], None]) -> Callable[[], None]:
    """Call `tell` whenever Numba starts to compile, until the function that is returned is called."""

    class Watcher(event.Listener):
        def on_start(self, _: event.Event) -> None:
            tell()

        def on_end(self, _: event.Event) -> None:
            pass

    event.register("numba:compile", watcher := Watcher())
    return lambda: event.unregister("numba:compile", watcher)
