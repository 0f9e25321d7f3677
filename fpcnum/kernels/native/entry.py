"""The function through which Python calls a kernel, written in LLVM's language.

It is a ``METH_FASTCALL`` built-in. It returns NotImplemented unless `signature.type_of` would give its own
types for the arguments, so the code that runs never depends on which entries happen to be loaded. It then
releases the GIL around the kernel. It calls only functions of Python's stable ABI, and none of Numba's.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from fpcnum.kernels.jit import Lowered, call, cgutils, context, value_of
from fpcnum.kernels.native.loader import ENTRY, Known
from fpcnum.kernels.native.signature import FLOAT, INT, NONE, Array, Type

_BYTE, _INT, _WORD, _DOUBLE = ir.IntType(8), ir.IntType(32), ir.IntType(64), ir.DoubleType()
_OBJECT = _BYTE.as_pointer()
_HEAD = ir.ArrayType(_BYTE, object.__basicsize__)
_C_CONTIGUOUS = 1
# The leading fields of two structures of NumPy's C interface, which hold for all of version 2.
_ARRAY_FIELDS = {
    "head": _HEAD,
    "data": _OBJECT,
    "nd": _INT,
    "dimensions": _WORD.as_pointer(),
    "strides": _WORD.as_pointer(),
    "base": _OBJECT,
    "descr": _OBJECT,
    "flags": _INT,
}
_DTYPE_FIELDS = {
    "head": _HEAD,
    "typeobj": _OBJECT,
    "kind": _BYTE,
    "type": _BYTE,
    "byteorder": _BYTE,
    "former_flags": _BYTE,
    "type_num": _INT,
    "flags": _WORD,
    "elsize": _WORD,
}
_SWAPPED = np.dtype(float).newbyteorder().byteorder
_FAILURE = "a compiled kernel failed"


def numba_type(kind: Type) -> Any:
    """Return Numba's form of one of `signature`'s types."""
    if isinstance(kind, Array):
        return types.Array(getattr(types, kind.dtype), kind.ndim, "C" if kind.is_contiguous else "A")
    if isinstance(kind, tuple):
        return types.BaseTuple.from_types([numba_type(item) for item in kind])
    return {INT: types.int64, FLOAT: types.float64, NONE: types.none}[kind]


def entry_module(kernel: Lowered, arguments: tuple[Type, ...]) -> ir.Module:
    """Return a module with the entry to `kernel`, which takes `arguments` of those types."""
    module = ir.Module(ENTRY)
    function = ir.Function(module, ir.FunctionType(_OBJECT, [_OBJECT, _OBJECT.as_pointer(), _WORD]), ENTRY)
    known, given, count = function.args
    writer = _Writer(function, known)
    builder = writer.builder

    writer.require_equal(count, len(arguments))
    objects = [builder.load(builder.gep(given, [_WORD(place)])) for place in range(len(arguments))]
    values = [writer.unboxed(value, kind) for value, kind in zip(objects, arguments, strict=True)]
    writer.return_if_error()

    thread = writer.python("PyEval_SaveThread", _OBJECT)
    failed, result = call(builder, kernel, values)
    writer.python("PyEval_RestoreThread", ir.VoidType(), thread)

    with builder.if_then(failed, likely=False):
        message = context.insert_const_string(module, _FAILURE)
        writer.python("PyErr_SetString", ir.VoidType(), writer.known("error"), message)
        builder.ret(_OBJECT(None))
    builder.ret(writer.boxed(result, kernel.signature.return_type))
    return module


class _Writer:
    """Writes the steps of an entry. A check that fails jumps to the refusal."""

    def __init__(self, function: ir.Function, known: ir.Value) -> None:
        self._known = known
        start = function.append_basic_block("start")
        self._refusal = function.append_basic_block("refusal")
        self.builder = ir.IRBuilder(self._refusal)
        self.builder.ret(self._new_reference("not_implemented"))
        self.builder.position_at_end(start)

    def python(self, name: str, result: ir.Type, *args: ir.Value) -> ir.Value:
        """Call a function of Python's C interface."""
        prototype = ir.FunctionType(result, [arg.type for arg in args])
        return self.builder.call(cgutils.get_or_insert_function(self.builder.module, prototype, name), args)

    def known(self, name: str) -> ir.Value:
        """Return a borrowed reference to one of the `Known` objects."""
        return self.python("PyTuple_GetItem", _OBJECT, self._known, _WORD(Known._fields.index(name)))

    def _new_reference(self, name: str) -> ir.Value:
        value = self.known(name)
        self.python("Py_IncRef", ir.VoidType(), value)
        return value

    def _require(self, condition: ir.Value) -> None:
        passed = self.builder.append_basic_block()
        self.builder.cbranch(condition, passed, self._refusal)
        self.builder.position_at_end(passed)

    def require_equal(self, value: ir.Value, number: int) -> None:
        """Refuse the call unless `value` is that number."""
        self._require(self.builder.icmp_signed("==", value, value.type(number)))

    def _require_instance(self, value: ir.Value, classes: str) -> None:
        self.require_equal(self.python("PyObject_IsInstance", _INT, value, self.known(classes)), 1)

    def return_if_error(self) -> None:
        """Let out the error of a number that is too large."""
        error = self.python("PyErr_Occurred", _OBJECT)
        with self.builder.if_then(cgutils.is_not_null(self.builder, error), likely=False):
            self.builder.ret(_OBJECT(None))

    def unboxed(self, value: ir.Value, kind: Type) -> ir.Value:
        """Check that a Python object has that type, and return it as Numba holds it."""
        if isinstance(kind, Array):
            return self._unboxed_array(value, kind)
        if isinstance(kind, tuple):
            return self._unboxed_tuple(value, kind)
        if kind == INT:
            self._require_instance(value, "integers")
            return self.python("PyLong_AsLongLong", _WORD, value)
        if kind == FLOAT:
            self._require_instance(value, "floats")
            return self.python("PyFloat_AsDouble", _DOUBLE, value)
        self._require(self.builder.icmp_unsigned("==", value, self.known("none")))
        return context.get_dummy_value()

    def _unboxed_tuple(self, value: ir.Value, kinds: tuple[Type, ...]) -> ir.Value:
        self._require_instance(value, "tuples")
        self.require_equal(self.python("PyTuple_Size", _WORD, value), len(kinds))
        items = []
        for place, kind in enumerate(kinds):
            item = self.python("PyTuple_GetItem", _OBJECT, value, _WORD(place))
            items.append(self.unboxed(item, kind))
        return context.make_tuple(self.builder, numba_type(kinds), items)

    def _field(self, value: ir.Value, fields: dict[str, ir.Type], name: str) -> ir.Value:
        structure = self.builder.bitcast(value, ir.LiteralStructType(fields.values()).as_pointer())
        return self.builder.load(self.builder.gep(structure, [_INT(0), _INT(list(fields).index(name))]))

    def _require_dtype(self, value: ir.Value, dtype: np.dtype) -> None:
        self.require_equal(self._field(value, _DTYPE_FIELDS, "kind"), ord(dtype.kind))
        self.require_equal(self._field(value, _DTYPE_FIELDS, "elsize"), dtype.itemsize)
        byte_order = self._field(value, _DTYPE_FIELDS, "byteorder")
        self._require(self.builder.icmp_signed("!=", byte_order, _BYTE(ord(_SWAPPED))))

    def _unboxed_array(self, value: ir.Value, kind: Array) -> ir.Value:
        builder = self.builder
        dtype = np.dtype(kind.dtype)
        self._require_instance(value, "arrays")
        self._require_dtype(self._field(value, _ARRAY_FIELDS, "descr"), dtype)
        self.require_equal(self._field(value, _ARRAY_FIELDS, "nd"), kind.ndim)
        layout = builder.and_(self._field(value, _ARRAY_FIELDS, "flags"), _INT(_C_CONTIGUOUS))
        self.require_equal(layout, _C_CONTIGUOUS if kind.is_contiguous else 0)

        def by_axis(name: str) -> list[ir.Value]:
            numbers = self._field(value, _ARRAY_FIELDS, name)
            return [builder.load(builder.gep(numbers, [_WORD(axis)])) for axis in range(kind.ndim)]

        array = context.make_array(numba_type(kind))(context, builder)
        data = builder.bitcast(self._field(value, _ARRAY_FIELDS, "data"), array.data.type)
        shape = by_axis("dimensions")
        strides = by_axis("strides")
        context.populate_array(
            array, data=data, shape=shape, strides=strides, itemsize=dtype.itemsize, meminfo=None
        )
        return value_of(array)

    def boxed(self, result: ir.Value, kind: Any) -> ir.Value:
        """Return a kernel's result as a new Python object."""
        if kind == types.none:
            return self._new_reference("none")
        if isinstance(kind, types.Float):
            number = context.cast(self.builder, result, kind, types.float64)
            return self.python("PyFloat_FromDouble", _OBJECT, number)
        integer = context.cast(self.builder, result, kind, types.int64)
        if isinstance(kind, types.Boolean):
            return self.python("PyBool_FromLong", _OBJECT, integer)
        return self.python("PyLong_FromLongLong", _OBJECT, integer)
