"""The kinds of processor that kernels are compiled for. Those of x86-64 are told apart without LLVM."""

import functools
import os
import platform
import sys
from typing import Any, NamedTuple

from numpy._core._multiarray_umath import __cpu_features__  # type: ignore[import-not-found]


class Target(NamedTuple):
    """A processor and its further features, in LLVM's words."""

    cpu: str
    features: str = ""


# The levels of the x86-64 psABI. Code for a level rounds alike on all its processors, and can be shipped.
BASELINE = Target("x86-64")
AVX2 = Target("x86-64-v3")
AVX512 = Target("x86-64-v4", "-prefer-256-bit")

# In NumPy's words. It counts a feature only if the operating system supports it too.
_AVX2_NEEDS = {"AVX2", "FMA3", "F16C"}
_AVX512_NEEDS = _AVX2_NEEDS | {"AVX512_SKX"}
_IN_LLVMS_WORDS = {"AVX2": "+avx2", "AVX512_SKX": "+avx512f"}


def is_x86_64() -> bool:
    """Tell whether this process runs x86-64 code."""
    return platform.machine().lower() in ("x86_64", "amd64") and sys.maxsize > 2**32


def level_of(features: set[str]) -> Target:
    """Return the highest level of x86-64 that a processor with those `features` can run."""
    if features >= _AVX512_NEEDS:
        return AVX512
    if features >= _AVX2_NEEDS:
        return AVX2
    return BASELINE


@functools.cache
def current() -> Target:
    """Return the target of this process."""
    if is_x86_64():
        features = {name for name, is_present in __cpu_features__.items() if is_present}
        return level_of(features - _withheld())

    import llvmlite.binding as llvm

    try:
        return Target(llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten())
    except RuntimeError:  # LLVM cannot ask every kind of processor.
        return Target("generic")


def _withheld() -> set[str]:
    """Return the vector instructions that Numba's settings forbid. They cannot raise the level."""
    allowed = os.environ.get("NUMBA_CPU_FEATURES")
    if allowed is None and os.environ.get("NUMBA_CPU_NAME", "").lower() == "generic":
        allowed = ""
    if allowed is None:
        return set()
    return {name for name, word in _IN_LLVMS_WORDS.items() if word not in allowed.split(",")}


def machine(target: Target) -> Any:
    """Return LLVM's description of `target`, for code that may be loaded at any address."""
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    architecture = llvm.Target.from_triple(llvm.get_process_triple())
    relocation = "static" if is_x86_64() else "default"
    return architecture.create_target_machine(target.cpu, target.features, opt=3, reloc=relocation, jit=True)
