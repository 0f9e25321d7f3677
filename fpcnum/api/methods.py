"""The table of methods: where each one's driver is, and what it supports."""

import importlib
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from fpcnum.linalg.sampling import Sampling
    from fpcnum.solvers.options import Options
    from fpcnum.solvers.run import Monitor, Solution


class Method(NamedTuple):
    """The `module` whose ``solve`` is the driver, and which of the further options that supports."""

    module: str
    checkpoints: bool = False
    shards: bool = False
    weights: bool = False
    robust: bool = False
    ordered: bool = False
    features: bool = False


_NOISY = {"robust": True, "ordered": True, "features": True}
METHODS = {
    "auto": Method("selection.auto", checkpoints=True, shards=True, weights=True, **_NOISY),
    "exact": Method("solvers.exact", checkpoints=True, shards=True, weights=True, robust=True),
    "bayes": Method("selection.bayes", checkpoints=True, shards=True, weights=True, **_NOISY),
    "implicit": Method("selection.implicit", checkpoints=True, shards=True, weights=True),
    "fpca": Method("solvers.paper.fpca"),
    "fpc": Method("solvers.paper.fpc"),
    "bregman": Method("solvers.paper.bregman"),
}


def driver(method: str) -> "Callable[[Sampling, Options, Monitor], Solution]":
    """Return the function that solves by that method."""
    solve = importlib.import_module(f"fpcnum.{METHODS[method].module}").solve
    if not METHODS[method].robust:
        return solve
    return partial(importlib.import_module("fpcnum.robust.rounds").screened, solve, method)


def check_method(method: Any, needs: str = "", where: str = "") -> None:
    """Raise ValueError unless `method` is in the table, and supports what the call `needs`."""
    allowed = [name for name, entry in METHODS.items() if not needs or getattr(entry, needs)]
    if method not in allowed:
        raise ValueError(f"{where}method must be one of {', '.join(map(repr, allowed))}, not {method!r}")
