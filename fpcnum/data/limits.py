"""Limits on size, checked before any long work."""

from fpcnum._machine import total_memory

# Positions are 32-bit. The number of entries and m·n are not limited.
MOST_LINES = 2**31 - 1
BYTES_PER_LINE = 900  # The peak of a default solve with next to no entries.


class TooLargeError(ValueError, MemoryError):
    """Sound data that does not fit in memory."""


def require_memory(n_bytes: float, what: str, cure: str = "", *, real: bool = False) -> None:
    """Raise ValueError if `what` takes more `n_bytes` than there is memory. A claim is not `real`."""
    if n_bytes > 2**27 and n_bytes > (available := total_memory()):
        sizes = f"{n_bytes / 1e9:,.1f} GB, and this machine has {available / 1e9:,.1f} GB"
        raise (TooLargeError if real else ValueError)(
            f"{what} would need {sizes}" + (f"; {cure}" if cure else "")
        )


def require_room_to_solve(shape: tuple[int, int]) -> None:
    """Raise ValueError if the lines alone would fill the memory."""
    cure = "if the positions are really ids, use Observed.from_labels"
    require_memory(BYTES_PER_LINE * sum(shape), "solving a matrix of shape {:,} × {:,}".format(*shape), cure)
