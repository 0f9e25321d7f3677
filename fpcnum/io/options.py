"""What the user may say about a file, checked once."""

import codecs
import numbers
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from fpcnum.data.inference import check_kinds


@dataclass(frozen=True)
class ReadOptions:
    """The keyword arguments of `fpcnum.read`; None leaves a matter to detection."""

    missing: Any = None
    layout: str = "auto"
    columns: Any = None
    header: bool | None = None
    index: bool | None = None
    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    member: str | None = None
    weights: str | int | None = None
    exclude: Any = None
    kinds: Any = None

    def __post_init__(self) -> None:
        for name, choices in (
            ("layout", ("auto", "triples", "table", "lists")),
            ("decimal", (None, ".", ",")),
        ):
            if (value := getattr(self, name)) not in choices:
                raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")
        for name in ("header", "index"):
            if not isinstance(value := getattr(self, name), bool | None):
                raise TypeError(f"{name} must be True, False or None, not {value!r}")
        for name in ("columns", "exclude"):
            if (keys := getattr(self, name)) is not None:
                listed = list(keys) if isinstance(keys, Iterable) and not isinstance(keys, str) else []
                if not listed or not all(isinstance(key, str | numbers.Integral) for key in listed):
                    raise TypeError(f"{name} must be a list of names or positions, not {keys!r}")
                object.__setattr__(self, name, listed)
        if self.kinds is not None:
            object.__setattr__(self, "kinds", check_kinds(self.kinds))
        if not isinstance(self.weights, str | numbers.Integral | None):
            raise TypeError(f"weights must be the name or position of a column, not {self.weights!r}")
        if (separator := self.separator) is not None and not _is_separator(separator):
            raise ValueError(f"separator must be one ASCII character, or one twice over, not {separator!r}")
        if self.encoding is not None:
            try:
                "".encode(codecs.lookup(self.encoding).name)
            except (LookupError, UnicodeError):
                raise ValueError(f"{self.encoding!r} is not a known text encoding") from None


def _is_separator(text: Any) -> bool:
    if not isinstance(text, str) or len(text) > 2 or len(set(text)) != 1:
        return False
    return text.isascii() and not text.isalnum() and text[0] not in '"\r\n\0#%' and text != "  "
