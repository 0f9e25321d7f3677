"""The kinds of processor that kernels are compiled for."""

import functools
import os
from typing import NamedTuple

import llvmlite.binding as llvm


class Target(NamedTuple):
    """A processor and its further features, in LLVM's words."""

    cpu: str
    features: str = ""


# The levels of the x86-64 psABI. Code for a level rounds alike on all its processors, and can be shipped.
BASELINE = Target("x86-64")
AVX2 = Target("x86-64-v3")
AVX512 = Target("x86-64-v4", "-prefer-256-bit")

_AVX2_NEEDS = {"avx", "avx2", "fma", "bmi", "bmi2", "f16c", "lzcnt", "movbe"}
_AVX512_NEEDS = _AVX2_NEEDS | {"avx512f", "avx512bw", "avx512cd", "avx512dq", "avx512vl"}


def is_x86_64() -> bool:
    """Tell whether this process runs x86-64 code."""
    return llvm.get_process_triple().startswith("x86_64")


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
    try:
        host = llvm.get_host_cpu_features()
    except RuntimeError:  # LLVM cannot ask every kind of processor.
        return Target("generic")
    if not is_x86_64():
        return Target(llvm.get_host_cpu_name(), host.flatten())
    features = {name for name, is_present in host.items() if is_present}
    return level_of(features - _withheld())


def _withheld() -> set[str]:
    """Return the vector instructions that Numba's settings forbid. They cannot raise the level."""
    allowed = os.environ.get("NUMBA_CPU_FEATURES")
    if allowed is None and os.environ.get("NUMBA_CPU_NAME", "").lower() == "generic":
        allowed = ""
    if allowed is None:
        return set()
    return {name for name in ("avx2", "avx512f") if f"+{name}" not in allowed.split(",")}


def machine(target: Target) -> llvm.TargetMachine:
    """Return LLVM's description of `target`, for code that may be loaded at any address."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    architecture = llvm.Target.from_triple(llvm.get_process_triple())
    relocation = "static" if is_x86_64() else "default"
    return architecture.create_target_machine(target.cpu, target.features, opt=3, reloc=relocation, jit=True)
