"""Putting fills among a column's own cells, for containers and files alike.

No observed cell is taken from the matrix of floats. A column's type gives way to floats only where they hold
all its cells exactly; otherwise it is the fills that give way.
"""

import decimal
import math
import numbers
from collections.abc import Iterable
from decimal import Decimal
from typing import Any, Literal, NamedTuple

import numpy as np

from fpcnum.data.inference import EXACT_FLOATS

_WIDEST_DECIMAL = decimal.Context(prec=400)  # It holds any float, with any places that a type can have.


class NumberType(NamedTuple):
    """The `kind` of a filled column's numbers. A type may have ends, and so many decimal `places`."""

    kind: Literal["float", "integer", "decimal", "boolean", "text"] = "float"
    low: Any = -math.inf
    high: Any = math.inf
    places: int | None = None

    @classmethod
    def of_integers(cls, dtype: Any, observed: np.ndarray, *, stay_whole: bool) -> "NumberType":
        """Return the type for a column of NumPy's integers, with those values among its floats."""
        if not stay_whole and not exceed_floats(observed):
            return cls()
        ends = np.iinfo(dtype)
        return cls("integer", int(ends.min), int(ends.max))

    @classmethod
    def of_decimals(cls, precision: int, places: int) -> "NumberType":
        """Return the type of decimals with so many digits, and so many of them after the point."""
        high = Decimal(10**precision - 1).scaleb(-places, _WIDEST_DECIMAL)
        return cls("decimal", high.copy_negate(), high, places)

    @classmethod
    def of_objects(cls, cells: Iterable[Any]) -> "NumberType":
        """Return the type for Python's own numbers. What is no number is passed over."""
        kind: Any = "float"
        for cell in cells:
            if isinstance(cell, Decimal):
                return cls("decimal")
            if isinstance(cell, numbers.Integral) and abs(int(cell)) > EXACT_FLOATS:
                kind = "integer"
        return cls(kind)

    def cells(self, estimates: np.ndarray) -> list[Any]:
        """Return the values of this type that are nearest to some estimates."""
        if self.kind == "float":
            return estimates.tolist()
        if self.kind == "boolean":
            return (estimates >= 0.5).tolist()
        if self.kind == "text":
            return [repr(value).removesuffix(".0") for value in estimates.tolist()]
        nearest = round if self.kind == "integer" else self._decimal
        return [min(max(nearest(value), self.low), self.high) for value in estimates.tolist()]

    def _decimal(self, value: float) -> Decimal:
        number = Decimal(repr(value))
        if self.places is None:
            return number
        return number.quantize(Decimal(1).scaleb(-self.places), context=_WIDEST_DECIMAL)


def exceed_floats(values: np.ndarray) -> bool:
    """Tell whether the integers that these floats were made from may have been rounded. NaN is a gap."""
    return bool(np.fmax.reduce(np.abs(values), initial=0, axis=None) >= EXACT_FLOATS)


def as_objects(cells: Iterable[Any]) -> np.ndarray:
    """Return an array of one dimension, even if the cells are lists."""
    return np.fromiter(cells, object)


def patched(cells: np.ndarray, gaps: np.ndarray, fills: list[Any]) -> np.ndarray:
    """Return a copy of a column with the `fills` in its `gaps`, which are a mask or positions."""
    are_floats = cells.dtype.kind == "f" and all(isinstance(fill, float) for fill in fills[:1])
    copy = cells.copy() if are_floats else cells.astype(object)
    copy[gaps] = fills if are_floats else as_objects(fills)
    return copy
