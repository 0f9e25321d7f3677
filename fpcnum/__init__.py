"""Low-rank matrix completion: given some entries of a matrix, find the rest."""

import importlib as _importlib
import typing as _typing

from fpcnum._version import __version__
from fpcnum._warnings import ConvergenceWarning
from fpcnum.compat import pickles as _pickles  # noqa: F401

if _typing.TYPE_CHECKING:
    from fpcnum.api.complete import complete
    from fpcnum.api.inpaint import inpaint
    from fpcnum.api.paper import bregman, fpc, fpca
    from fpcnum.api.pooling import pool
    from fpcnum.data.measurements import Measurements
    from fpcnum.data.observed import Observed
    from fpcnum.io.reading import read
    from fpcnum.io.saved.model import load
    from fpcnum.result.completion import Completion

__all__ = [
    "Completion",
    "ConvergenceWarning",
    "Measurements",
    "Observed",
    "__version__",
    "bregman",
    "complete",
    "fpc",
    "fpca",
    "inpaint",
    "load",
    "pool",
    "read",
]

_HOMES = {
    "Completion": "result.completion",
    "Measurements": "data.measurements",
    "Observed": "data.observed",
    "bregman": "api.paper",
    "complete": "api.complete",
    "fpc": "api.paper",
    "fpca": "api.paper",
    "inpaint": "api.inpaint",
    "load": "io.saved.model",
    "pool": "api.pooling",
    "read": "io.reading",
}


def __getattr__(name: str) -> _typing.Any:
    """Import each name at its first use, so that a program pays only for what it calls."""
    if name in ("distributed", "impute", "plot"):
        return _importlib.import_module(f"fpcnum.{name}")
    if name in _HOMES:
        return globals().setdefault(name, getattr(_importlib.import_module(f"fpcnum.{_HOMES[name]}"), name))
    raise AttributeError(f"module 'fpcnum' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
