"""Calling a kernel: find its code for the arguments' types in memory, then on disk, or else compile it."""

import functools
import importlib
import os
import threading
import time
from collections.abc import Callable
from types import ModuleType
from typing import Any

from fpcnum.kernels.native.signature import Specialisation, type_of

Entry = Callable[..., Any]

_lock = threading.RLock()
_watchers: list["Watch"] = []


def _after_fork() -> None:
    global _lock
    _lock = threading.RLock()  # The thread that held it does not exist in the child.


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


class Kernel:
    """A kernel by its name, such as ``"passes.sample"``. Its source is imported only to compile it."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.loaded: dict[Specialisation, Entry] = {}
        self._latest: Entry = _takes_nothing

    def __call__(self, *args: Any) -> Any:
        """Run the kernel. An entry checks the types itself, far sooner than Python could."""
        result = self._latest(*args)
        if result is not NotImplemented:
            return result
        for entry in list(self.loaded.values()):
            result = entry(*args)
            if result is not NotImplemented:
                self._latest = entry
                return result
        result = self._entry_for(Specialisation(self.name, type_of(args)))(*args)
        assert result is not NotImplemented
        return result

    def _entry_for(self, specialisation: Specialisation) -> Entry:
        from fpcnum.kernels.native import loader

        with _lock:
            if specialisation not in self.loaded:
                self.loaded[specialisation] = loader.load(_code_for(specialisation))
            return self.loaded[specialisation]


def _takes_nothing(*args: Any) -> Any:
    return NotImplemented


@functools.cache
def kernel_named(name: str) -> Kernel:
    """Return the one `Kernel` of that name."""
    return Kernel(name)


class KernelModule(ModuleType):
    """Stands for a module of kernels, which cannot be imported without Numba."""

    def __getattr__(self, name: str) -> Kernel:
        if name.startswith("_"):  # Tools that inspect every module ask for such names.
            raise AttributeError(name)
        kernel = kernel_named(f"{self.__name__.rpartition('.')[2]}.{name}")
        setattr(self, name, kernel)
        return kernel


def _code_for(specialisation: Specialisation) -> bytes:
    from fpcnum.kernels.native import store, target

    name = store.file_name(specialisation, target.current())
    code = store.find(name)
    if code is not None:
        return code
    watchers = list(_watchers)
    for watcher in watchers:
        watcher.on_start()
    began = time.perf_counter()
    compiler = importlib.import_module("fpcnum.kernels.native.compiler")
    code = compiler.compiled(specialisation, target.current())
    store.keep(name, code)
    for watcher in watchers:
        watcher.seconds += time.perf_counter() - began
    return code


class Watch:
    """Until it is closed, calls `on_start` whenever any thread compiles, and sums the `seconds` of that."""

    def __init__(self, on_start: Callable[[], None] = lambda: None) -> None:
        self.on_start = on_start
        self.seconds = 0.0
        _watchers.append(self)

    def close(self) -> None:
        """Stop watching."""
        if self in _watchers:
            _watchers.remove(self)
