"""The types of a kernel's arguments, in a form that needs no Numba.

A type is INT, FLOAT, NONE, an `Array`, or a plain tuple of types.
"""

from typing import Any, NamedTuple

import numpy as np

INT = "int"  # Truth values too.
FLOAT = "float"
NONE = "none"

INTEGERS = (int, np.integer)
FLOATS = (float, np.floating)

Type = Any


class Array(NamedTuple):
    """A NumPy array, which is either C-contiguous or read through its strides."""

    dtype: str
    ndim: int = 1
    is_contiguous: bool = True


class Specialisation(NamedTuple):
    """A kernel, such as ``"passes.sample"``, for arguments of certain types."""

    kernel: str
    arguments: tuple[Type, ...]


def type_of(value: Any) -> Type:
    """Return the type that a kernel is compiled for in order to take `value`."""
    if value is None:
        return NONE
    if isinstance(value, INTEGERS):
        return INT
    if isinstance(value, FLOATS):
        return FLOAT
    if isinstance(value, tuple):
        return tuple(type_of(item) for item in value)
    if not isinstance(value, np.ndarray):
        raise TypeError(f"a kernel cannot take a {type(value).__name__}")
    if value.dtype.kind not in "biuf" or not value.dtype.isnative:
        raise TypeError(f"a kernel cannot take an array of {value.dtype}")
    return Array(value.dtype.name, value.ndim, value.flags.c_contiguous)
