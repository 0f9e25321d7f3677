"""Turning an object file into a Python function."""

import ctypes
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fpcnum.kernels.native import elf, target
from fpcnum.kernels.native.signature import FLOATS, INTEGERS

ENTRY = "entry"
_METH_FASTCALL = 0x80


class Known(NamedTuple):
    """The Python objects that an entry needs. It gets them as its ``self``, and finds each by its place."""

    none: Any = None
    not_implemented: Any = NotImplemented
    error: Any = RuntimeError
    integers: Any = INTEGERS
    floats: Any = FLOATS
    tuples: Any = tuple
    arrays: Any = np.ndarray


class _PyMethodDef(ctypes.Structure):
    _fields_ = (
        ("name", ctypes.c_char_p),
        ("address", ctypes.c_void_p),
        ("flags", ctypes.c_int),
        ("doc", ctypes.c_char_p),
    )


_new_function = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.py_object, ctypes.c_void_p)(
    ("PyCFunction_NewEx", ctypes.pythonapi)
)
_keep_for_ever = ctypes.PYFUNCTYPE(None, ctypes.py_object)(("Py_IncRef", ctypes.pythonapi))


def load(code: bytes) -> Callable[..., Any]:
    """Link `code` into this process, and return its entry as a built-in function."""
    linked = elf.link(code, ENTRY) or _link_with_llvm(code)
    definition = _PyMethodDef(b"kernel", linked.address, _METH_FASTCALL, None)
    # A daemon thread may still be in the code while the interpreter clears its modules.
    _keep_for_ever((linked.owner, definition))
    return _new_function(ctypes.addressof(definition), Known(), None)


def _link_with_llvm(code: bytes) -> elf.Linked:
    import llvmlite.binding as llvm

    # Each file gets a linker of its own, so that their symbols cannot clash.
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target.machine(target.current()))
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return elf.Linked(engine.get_function_address(ENTRY), engine)
