"""Numbers and missing values as people write them."""

import itertools
import math
import numbers
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

import numpy as np

from fpcnum.data.schema import split_limit

_USUAL_MISSING = (
    *("", "na", "n/a", "n.a.", "nan", "-nan", "null", "none", "nil", "missing", "<na>", "#n/a", "#na"),
    *("\\n", "?", ".", "..", "...", "-", "--", "–", "—", ":", ": c", ": z", ": u"),
)
_SPACES = " '’\u00a0\u202f\u2009"


def _numeral(point: str, group: str) -> re.Pattern[str]:
    plain = rf"(?:\d+(?:[{point}]\d*)?|[{point}]\d+)(?:[eE][-+]?\d+|[dD][-+]\d+)?"  # Fortran writes D.
    grouped = rf"[1-9]\d{{0,2}}(?:[{group}{_SPACES}]\d{{3}})+(?:[{point}]\d*)?"
    return re.compile(rf"[-+−]?(?:{plain}|{grouped})")


_NUMERAL = {".": _numeral(".", ","), ",": _numeral(",", ".")}
_TO_PYTHON = {
    ".": str.maketrans("−dD", "-ee", "," + _SPACES),
    ",": str.maketrans("−,dD", "-.ee", "." + _SPACES),
}


class Typed(str):
    """A number that its file holds as one, and whose point is therefore no matter of dialect."""


def to_number(cell: str, decimal: str | None = None) -> float | None:
    """Return the number in `cell`, or None. With no `decimal` mark given, either will do."""
    plain = _as_python_spells_it(cell, decimal)
    return None if plain is None else float(plain)


def to_decimal(cell: str, decimal: str | None = None) -> Decimal | None:
    """Return the same with all its digits."""
    plain = _as_python_spells_it(cell, decimal)
    return None if plain is None else Decimal(plain)


def _as_python_spells_it(cell: str, decimal: str | None) -> str | None:
    for mark in "." if isinstance(cell, Typed) else decimal or ".,":
        if _NUMERAL[mark].fullmatch(cell):
            return cell.translate(_TO_PYTHON[mark])
    return None


def is_number(cell: str) -> bool:
    """Tell whether `cell` is a number with either decimal mark."""
    return bool(_NUMERAL["."].fullmatch(cell) or _NUMERAL[","].fullmatch(cell))


def is_limit(cell: str) -> bool:
    """Tell whether `cell` is a bound on a number, such as ``<0.5``."""
    side, rest = split_limit(cell)
    return bool(side) and is_number(rest)


def is_whole(cell: str) -> bool:
    """Tell whether `cell` is a number with no fraction."""
    number = to_number(cell)
    return number is not None and number.is_integer()


def rises(cells: Iterable[str]) -> bool:
    """Tell whether each number among `cells` is above the last."""
    found = (number for number in map(to_number, cells) if number is not None)
    return all(a < b for a, b in itertools.pairwise(found))


def decimal_mark(cells: Iterable[str], separator: str) -> tuple[str | None, str | None]:
    """Return the decimal mark that `cells` show or None, and a cell that reads two ways if that is why.

    Only a cell like ``1,234`` is in doubt. It is taken for a fraction where its mark is the usual decimal
    mark beside that separator, and nothing else in `cells` says otherwise.
    """
    votes, doubtful = {".": 0, ",": 0}, []
    for cell in cells:
        if ("." in cell or "," in cell) and not isinstance(cell, Typed):
            marks = [mark for mark in ".," if _NUMERAL[mark].fullmatch(cell)]
            if len(marks) == 2:
                doubtful.append(cell)
            elif marks:
                votes[marks[0]] += 1
    if any(votes.values()):
        return max(votes, key=votes.__getitem__), None
    usual = usual_mark(separator)
    unusual = next((cell for cell in doubtful if usual not in cell), None)
    return (usual, None) if doubtful and unusual is None else (None, unusual)


def usual_mark(separator: str) -> str:
    """Return the decimal mark that goes with `separator`: spreadsheets use semicolons to free the comma."""
    return "," if separator == ";" else "."


@dataclass(frozen=True)
class Missing:
    """The spellings, in lower case, and the numbers that stand for a missing value.

    Further numbers do so only in some `columns`, which are given as the user names them.
    """

    words: frozenset[str]
    sentinels: tuple[float, ...]
    columns: dict[str | int, tuple[float, ...]] = field(default_factory=dict)

    @classmethod
    def declared(cls, missing: Any) -> "Missing":
        """Add the user's number, text, mapping of them by column, or list of these to the usual spellings."""
        if isinstance(missing, str | Mapping) or not isinstance(missing, Iterable):
            missing = [] if missing is None else [missing]
        words, sentinels = set(_USUAL_MISSING), []
        columns: dict[str | int, tuple[float, ...]] = {}
        for marker in missing:
            if isinstance(marker, Mapping):
                for key, own in marker.items():
                    found = cls.declared(own)
                    words |= {word for word in found.words if not is_number(word)}
                    columns[key] = columns.get(key, ()) + found.sentinels
                continue
            if isinstance(marker, str):
                words.add(marker.strip().lower())
                marker = to_number(marker.strip())
            elif isinstance(marker, bool) or not isinstance(marker, numbers.Real):
                raise TypeError(f"missing must be a number, a text or a list of them, not {marker!r}")
            if marker is not None:
                sentinels.append(float(marker))
                if math.isinf(marker):
                    words.add(str(float(marker)))
        return cls(frozenset(words), tuple(sentinels), columns)

    def spells(self, cell: str) -> bool:
        """Tell whether `cell` is a word for a missing value. A number never is: it may be an id."""
        return cell.lower() in self.words and not is_number(cell)

    def spellings(self) -> list[str]:
        """Return the words in their common letter cases."""
        cases = (str, str.upper, str.title)
        return sorted({case(word) for word in self.words for case in cases} | {"NaN"})

    def blank_out(self, values: np.ndarray) -> np.ndarray:
        """Return `values` as float64 with NaN for the sentinels, which are compared in the values' type."""
        result = values.astype(np.float64, copy=False)
        for sentinel in self.sentinels:
            with np.errstate(over="ignore"):
                result = np.where(values == sentinel, np.nan, result)
        return result


def blank_columns(
    values: np.ndarray, columns: list[int], marks: Mapping[int, tuple[float, ...]]
) -> np.ndarray:
    """Return the `values` of a file's `columns` with NaN for each one's `marks`, in either precision."""
    values = values.copy() if marks else values
    for k, j in enumerate(columns if marks else ()):
        with np.errstate(over="ignore"):
            values[np.isin(values[:, k], [*marks.get(j, ()), *np.array(marks.get(j, ()), np.float32)]), k] = (
                np.nan
            )
    return values
