"""Limits on size, checked before any long work."""

from fpcnum._machine import total_memory

# Positions are 32-bit. The number of entries and m·n are not limited.
MOST_LINES = 2**31 - 1
BYTES_PER_LINE = 900  # The peak of a default solve with next to no entries.
IDS_CURE = "if the positions are really ids, use Observed.from_labels"

_ALWAYS_FITS = 2**27  # Any machine has so many bytes, and asking it for its limit means reading files.


class TooLargeError(ValueError, MemoryError):
    """Sound data that does not fit in memory."""


def require_memory(n_bytes: float, what: str, cure: str = "", *, real: bool = False) -> None:
    """Raise ValueError if `what` takes more `n_bytes` than there is memory.

    A `real` need is that of sound data, and raises `TooLargeError`. A size that is only claimed is not real.
    """
    message = memory_shortage(n_bytes, what)
    if message is None:
        return
    if cure:
        message += f"; {cure}"
    if real:
        raise TooLargeError(message)
    raise ValueError(message)


def memory_shortage(n_bytes: float, what: str) -> str | None:
    """Say that `what` takes more `n_bytes` than there is memory, if it does."""
    if n_bytes <= _ALWAYS_FITS:
        return None
    available = total_memory()
    if n_bytes <= available:
        return None
    return f"{what} would need {_in_gigabytes(n_bytes)}, and this machine has {_in_gigabytes(available)}"


def _in_gigabytes(n_bytes: float) -> str:
    return f"{n_bytes / 1e9:,.1f} GB"


def require_room_to_solve(shape: tuple[int, int]) -> None:
    """Raise ValueError if the lines alone would fill the memory."""
    m, n = shape
    require_memory(BYTES_PER_LINE * (m + n), f"solving a matrix of shape {m:,} × {n:,}", IDS_CURE)
