"""Writing JSON Lines, in which numbers keep all their digits."""

import datetime
import json
import math
from collections.abc import Iterable
from decimal import Decimal
from typing import IO, Any

import numpy as np


def json_text(value: Any) -> str:
    """Return the JSON of a cell. What JSON has no type for becomes text, and NaN null."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        members = (f"{json_text(str(key))}: {json_text(item)}" for key, item in value.items())
        return "{" + ", ".join(members) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(json_text, value)) + "]"
    if isinstance(value, float | Decimal) and not math.isfinite(value):
        return "null" if math.isnan(value) else json.dumps(str(value))
    if isinstance(value, Decimal):
        return str(value)
    if isinstance(value, datetime.date | datetime.time):
        value = value.isoformat()
    return json.dumps(value, ensure_ascii=False, default=str)


def write_objects(file: IO[bytes], objects: Iterable[dict[str, Any]]) -> None:
    """Write an object on each line."""
    file.writelines(line_of(item) for item in objects)


def line_of(item: dict[str, Any]) -> bytes:
    """Return an object's line. Half a surrogate pair is spelled as JSON's own escape."""
    return f"{json_text(item)}\n".encode("utf-8", "backslashreplace")
