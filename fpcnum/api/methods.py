"""The methods of `complete`, and the options that each refuses by name. Nothing heavy is imported here."""

from typing import Any, NamedTuple


class Method(NamedTuple):
    """Which of the further options a method supports."""

    checkpoints: bool = False
    shards: bool = False
    weights: bool = False
    robust: bool = False
    ordered: bool = False
    features: bool = False
    trees: bool = False
    only_categories: bool = False
    symmetry: bool = False
    any_structure: bool = False


_EVERYTHING = Method(
    checkpoints=True,
    shards=True,
    weights=True,
    robust=True,
    ordered=True,
    features=True,
    trees=True,
    only_categories=True,
    symmetry=True,
    any_structure=True,
)
METHODS = {
    "auto": _EVERYTHING,
    "exact": Method(
        checkpoints=True, shards=True, weights=True, robust=True, symmetry=True, any_structure=True
    ),
    "bayes": _EVERYTHING._replace(any_structure=False),
    "implicit": Method(checkpoints=True, shards=True, weights=True),
    "fpca": Method(),
    "fpc": Method(),
    "bregman": Method(),
}


STRUCTURES = ("general", "symmetric", "psd", "distances", "squared_distances", "hankel")


def check_structure(structure: Any, method: str) -> None:
    """Raise ValueError unless `structure` is None, or one that the method can use."""
    if structure is not None and (not isinstance(structure, str) or structure not in STRUCTURES):
        raise ValueError(f"structure must be one of {', '.join(map(repr, STRUCTURES))}, not {structure!r}")
    if structure not in (None, "general"):
        needs = "symmetry" if structure in ("symmetric", "psd") else "any_structure"
        check_method(method, needs, f"with structure={structure!r}, ")


def check_method(method: Any, needs: str = "", where: str = "") -> None:
    """Raise ValueError unless `method` is in the table, and supports what the call `needs`."""
    allowed = [name for name, entry in METHODS.items() if not needs or getattr(entry, needs)]
    if method not in allowed:
        raise ValueError(f"{where}method must be one of {', '.join(map(repr, allowed))}, not {method!r}")


def chosen_method(method: str, *, interactions: bool) -> str:
    """Return the method that is asked for, or that which ``"auto"`` means for pairs without values."""
    return "implicit" if method == "auto" and interactions else method
