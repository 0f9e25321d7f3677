"""Compiling one specialisation of a kernel to an object file that stands alone."""

import importlib

import llvmlite.binding as llvm

from fpcnum.kernels import jit
from fpcnum.kernels.native.entry import entry_module, numba_type
from fpcnum.kernels.native.loader import ENTRY
from fpcnum.kernels.native.signature import Specialisation
from fpcnum.kernels.native.target import Target, machine

_SPEED_LEVEL = 3
# The starts of the names that any Python process can link: LLVM's own, Python's, and C's square root.
_ALWAYS_THERE = ("llvm.", "Py", "sqrt")


def compiled(specialisation: Specialisation, target: Target) -> bytes:
    """Return the object file. It depends on the `target`, and not on the processor that compiles it."""
    importlib.import_module(f"fpcnum.kernels.{specialisation.kernel.partition('.')[0]}")
    with jit.compiling_for(target):
        kernel = jit.lowered(jit.SOURCES[specialisation.kernel], numba_type(specialisation.arguments).types)
        module = jit.linked(kernel, entry_module(kernel, specialisation.arguments))
        target_machine = machine(target)
        _hide_all_but_the_entry(module)
        _optimise(module, target_machine)
        _require_no_runtime(module, specialisation)
        return target_machine.emit_object(module)


def _hide_all_but_the_entry(module: llvm.ModuleRef) -> None:
    """Make the other symbols private, so that LLVM drops those that are unused."""
    for symbol in [*module.functions, *module.global_variables]:
        if not symbol.is_declaration and symbol.name != ENTRY:
            symbol.linkage = "private"


def _optimise(module: llvm.ModuleRef, target_machine: llvm.TargetMachine) -> None:
    tuning = llvm.create_pipeline_tuning_options(speed_level=_SPEED_LEVEL)
    tuning.loop_vectorization = True
    tuning.slp_vectorization = False
    builder = llvm.create_pass_builder(target_machine, tuning)
    builder.getModulePassManager().run(module, builder)


def _require_no_runtime(module: llvm.ModuleRef, specialisation: Specialisation) -> None:
    """Refuse code that calls into Numba: LLVM would abort a later process that loads it without Numba."""
    needed = [
        symbol.name for symbol in [*module.functions, *module.global_variables] if symbol.is_declaration
    ]
    foreign = [name for name in needed if not name.startswith(_ALWAYS_THERE)]
    if foreign:
        raise RuntimeError(f"the kernel {specialisation.kernel} needs Numba's runtime: {', '.join(foreign)}")
