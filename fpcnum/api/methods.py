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
    link: bool = False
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
    link=True,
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
    "implicit": Method(checkpoints=True, shards=True, weights=True, features=True),
    "fpca": Method(),
    "fpc": Method(),
    "bregman": Method(),
}


STRUCTURES = ("general", "symmetric", "psd", "distances", "squared_distances", "hankel")
LINKS = ("logit",)


def check_structure(structure: Any, method: str) -> None:
    """Raise ValueError unless `structure` is None, or one that the method can use."""
    if structure is not None and (not isinstance(structure, str) or structure not in STRUCTURES):
        raise ValueError(f"structure must be one of {', '.join(map(repr, STRUCTURES))}, not {structure!r}")
    if structure not in (None, "general"):
        needs = "symmetry" if structure in ("symmetric", "psd") else "any_structure"
        check_method(method, needs, f"with structure={structure!r}, ")


def check_link(link: Any, method: str, **others: Any) -> None:
    """Raise ValueError unless `link` is None, or one that goes with the method and those `others` options."""
    if link is None:
        return
    if not isinstance(link, str) or link not in LINKS:
        raise ValueError(f"link must be 'logit' or None, not {link!r}")
    check_method(method, "link", 'with link="logit", ')
    for name, value in others.items():
        if value and value != "general":
            raise ValueError(f'link="logit" does not go with {name}={value!r}; leave one of them out')


def check_method(method: Any, needs: str = "", where: str = "") -> None:
    """Raise ValueError unless `method` is in the table, and supports what the call `needs`."""
    allowed = [name for name, entry in METHODS.items() if not needs or getattr(entry, needs)]
    if method not in allowed:
        raise ValueError(f"{where}method must be one of {', '.join(map(repr, allowed))}, not {method!r}")


def chosen_method(method: str, *, interactions: bool) -> str:
    """Return the method that is asked for, or that which ``"auto"`` means for pairs without values."""
    return "implicit" if method == "auto" and interactions else method
