"""The columns that the caller's options name."""

from fnmatch import fnmatchcase
from typing import NamedTuple

from fpcnum.io.options import ReadOptions
from fpcnum.io.tables.grid import Grid, Head


class Named(NamedTuple):
    """The places of the `chosen` columns, of the `excluded` ones, and of any `weights`; and some `kinds`."""

    chosen: list[int]
    excluded: list[int]
    weights: list[int]
    kinds: dict[int, str]

    @classmethod
    def by(cls, options: ReadOptions, grid: Grid, head: Head) -> "Named":
        """Find them, or raise ValueError."""
        chosen = located(grid, head, options.columns)
        excluded = located(grid, head, options.exclude)
        if len(set(chosen)) < len(chosen):
            raise ValueError(f"columns names a column twice: {options.columns}")
        weights = [] if options.weights is None else [locate(grid, head, options.weights)]
        if weights and weights[0] in chosen:
            raise ValueError(
                f"{head.title(weights[0])} cannot hold the weights and also the ids or the values"
            )
        left = [j for j in chosen or range(head.width) if j not in excluded and j not in weights]
        if not left:
            raise ValueError(f"exclude leaves none of the columns of {grid.name}")

        kinds = {j: "label" for j in grid.list_columns if j not in excluded}
        for key, kind in (options.kinds or {}).items():
            kinds |= dict.fromkeys(located(grid, head, [key]), kind)
        return cls(left if chosen else [], excluded, weights, kinds)


def locate(grid: Grid, head: Head, key: str | int) -> int:
    """Return the position of the column that the user calls `key`."""
    names = head.names or []
    if not isinstance(key, str):
        if not 0 <= key < head.width:
            raise ValueError(f"{grid.name} has {head.width} columns, counted from 0, so none is number {key}")
        return int(key)
    for same in (str, str.casefold):
        found = [j for j, name in enumerate(names) if same(name) == same(key.strip())]
        if len(found) == 1:
            return found[0]
    if key.isdecimal():
        return locate(grid, head, int(key))
    has = f"its columns are {', '.join(names[:20])}" if names else "it has no header, so count them from 0"
    raise ValueError(f"{grid.name} has {'several columns' if found else 'no column'} named {key!r}; {has}")


def located(grid: Grid, head: Head, keys: list[str | int] | None) -> list[int]:
    """Return the columns that some names, positions and patterns such as ``LFQ*`` stand for."""
    found = []
    for key in keys or ():
        found += _matches(key, head.names or []) or [locate(grid, head, key)]
    return found


def _matches(key: str | int, names: list[str]) -> list[int]:
    if not isinstance(key, str) or "*" not in key or key in names:
        return []
    pattern = key.replace("[", "[[]").casefold()
    return [j for j, name in enumerate(names) if fnmatchcase(name.casefold(), pattern)]
