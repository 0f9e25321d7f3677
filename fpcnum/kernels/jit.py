"""The one way kernels are lowered from Python to LLVM's language; `native` makes machine code of that.

All that we use of Numba beyond its documented interface is in this module.
"""

import functools
import inspect
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import llvmlite.binding as llvm
import numba
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils, codegen, compiler, registry
from numba.core.compiler_lock import global_compiler_lock

from fpcnum.kernels.native.dispatch import kernel_named
from fpcnum.kernels.native.target import AVX512, Target

__all__ = ["cgutils"]

if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
    raise ImportError("fpcnum's kernels exist only in compiled form; unset NUMBA_DISABLE_JIT")

Function = Callable[..., Any]

# Full fastmath would also remove the checks for NaN.
FAST_MATH = ("reassoc", "contract")
# Kernels allocate nothing, so they do without reference counts, which would be most of their code.
_OPTIONS = {"fastmath": set(FAST_MATH), "error_model": "numpy", "_nrt": False, "nopython": True}
_OPTIONS |= {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}

SOURCES: dict[str, Function] = {}
context: Any = registry.cpu_target.target_context
_target: Target | None = None


def kernel(function: Function) -> Any:
    """Make `function` a kernel: serial, without the GIL, and compiled for the types of its arguments."""
    name = f"{function.__module__.rpartition('.')[2]}.{function.__name__}"
    SOURCES[name] = function
    return kernel_named(name)


def subroutine(function: Function) -> Any:
    """Let kernels call `function`, and return it as it is."""

    def result_type(*arguments: Any) -> Any:
        return lowered(function, arguments).signature.return_type

    result_type.pysig = inspect.signature(function)  # type: ignore[attr-defined]
    extending.type_callable(function)(lambda _: result_type)

    @extending.lower_builtin(function, types.VarArg(types.Any))
    def emit(caller: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> Any:
        callee = lowered(function, signature.args)
        caller.active_code_library.add_linking_library(callee.library)
        return caller.call_internal(builder, callee.description, callee.signature, args)

    return function


@contextmanager
def compiling_for(target: Target) -> Iterator[None]:
    """Take Numba's lock, and lower kernels for `target` meanwhile."""
    global _target
    with global_compiler_lock:
        # Numba remembers how it has typed each intrinsic, which depends on the target.
        assert _target in (None, target), "a process compiles for one target only"
        _target = target
        yield


def is_roomy() -> bool:
    """Tell whether the target has AVX-512's registers for 32 cache lines. AVX2 and NEON have them for 8."""
    return _target == AVX512


class _Unoptimised(codegen.JITCodeLibrary):
    """Collects a function's code as it is lowered. Numba's own would optimise it for this processor."""

    def __init__(self, name: str) -> None:
        super().__init__(context.codegen(), name)
        self.modules: list[str] = []
        self.callees: list[Any] = []

    def add_ir_module(self, ir_module: ir.Module) -> None:
        self.modules.append(cgutils.normalize_ir_text(str(ir_module)))

    def add_linking_library(self, library: Any) -> None:
        self.callees.append(library)

    def finalize(self) -> None:
        pass


class Lowered(NamedTuple):
    """A function in LLVM's language, with Numba's `description` of how to call it."""

    library: _Unoptimised
    description: Any
    signature: Any


def lowered(function: Function, arguments: Sequence[Any]) -> Lowered:
    """Return `function` for arguments of those Numba types."""
    return _lowered(function, tuple(types.unliteral(argument) for argument in arguments))


@functools.cache
def _lowered(function: Function, arguments: tuple) -> Lowered:
    flags = registry.cpu_target.options.parse_as_flags(compiler.Flags(), _OPTIONS)
    flags.no_compile = True
    flags.boundscheck = False
    library = _Unoptimised(function.__qualname__)
    typing = registry.cpu_target.typing_context
    result = compiler.compile_extra(typing, context, function, arguments, None, flags, {}, library=library)
    return Lowered(library, result.fndesc, result.signature)


def call(builder: ir.IRBuilder, callee: Lowered, values: Sequence[ir.Value]) -> tuple[ir.Value, ir.Value]:
    """Emit a call from code that is not Numba's. Return whether it raised an exception, and its result."""
    status, result = context.call_internal_no_propagate(builder, callee.description, callee.signature, values)
    return status.is_error, result


def value_of(structure: Any) -> ir.Value:
    """Return the value that one of Numba's helpers for structures has put together."""
    return structure._getvalue()


def linked(callee: Lowered, caller: ir.Module) -> llvm.ModuleRef:
    """Return one module of `caller`, `callee`, and all that it calls in turn."""
    whole = llvm.parse_assembly(str(callee.library.create_ir_module("kernel")))
    whole.link_in(llvm.parse_assembly(str(caller)))
    libraries = [callee.library]
    for library in libraries:  # The list grows meanwhile.
        if isinstance(library, _Unoptimised):
            for text in library.modules:
                whole.link_in(llvm.parse_assembly(text))
            libraries += [new for new in dict.fromkeys(library.callees) if new not in libraries]
        else:  # One of Numba's small helpers, such as `max`.
            whole.link_in(library._get_module_for_linking(), preserve=True)
    return whole
