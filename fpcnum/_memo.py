"""Keeping what was worked out from an array, for all the models that share it."""

from collections.abc import Callable
from typing import Any, TypeVar

T = TypeVar("T")


class Memo:
    """Results by name, each good for as long as it is asked for with the very same source."""

    def __init__(self) -> None:
        self._kept: dict[str, tuple[Any, Any]] = {}

    def get(self, name: str, source: Any, compute: Callable[[], T]) -> T:
        """Return the result for that `source`, which is computed only if it is not at hand."""
        kept = self._kept.get(name)
        if kept is None or kept[0] is not source:
            kept = self._kept[name] = source, compute()
        return kept[1]

    def __reduce__(self) -> tuple[type, tuple]:
        return Memo, ()  # A copy starts empty.
