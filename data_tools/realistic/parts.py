"""What the families of files are made from."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

Generator = np.random.Generator


class Made(NamedTuple):
    """A `frame`, and its columns of row ids, column ids and any values; none if it is a table.

    Where the owner would accept another reading too, that is the `other`.
    """

    frame: pd.DataFrame
    meant: tuple[str, ...] = ()
    other: tuple[str, ...] | None = None


def one_of(rng: Generator, names: str) -> str:
    """Pick one of some words."""
    return str(rng.choice(names.split()))


def some(rng: Generator, columns: dict[str, Any], most: int, fewest: int = 0) -> dict[str, Any]:
    """Pick some of the columns, in any order."""
    names = rng.permutation(list(columns))[: rng.integers(fewest, most + 1)]
    return {str(name): columns[name] for name in names}


def ids_of(rng: Generator, numbers: np.ndarray) -> np.ndarray:
    """Spell numbers as one of the usual kinds of id."""
    size = numbers.max() + 1
    spellings = [
        np.arange(1, size + 1),
        10_000 + np.sort(rng.choice(9 * size, size, replace=False)),
        rng.integers(10**17, size=size),
        np.array([f"{rng.choice(list('APUX'))}{k:04}" for k in range(size)]),
        np.array([f"{k:08x}" for k in rng.integers(2**35, 2**36, size)], object) + "z",
    ]
    return spellings[rng.integers(len(spellings))][numbers]


def times_of(rng: Generator, count: int) -> Any:
    """Draw rising times, in one of the usual spellings."""
    seconds = 1_600_000_000 + np.sort(rng.integers(10**7, size=count))
    dates = pd.to_datetime(seconds, unit="s")
    return [seconds, 1000 * seconds, dates, dates.strftime("%Y-%m-%dT%H:%M:%SZ")][rng.integers(4)]


def with_gaps(rng: Generator, columns: dict[str, Any]) -> dict[str, Any]:
    """Blank some cells of most columns."""
    share = rng.choice([0.02, 0.1, 0.25])
    return {
        name: pd.Series(cells).convert_dtypes().mask(rng.random(len(cells)) < share * (rng.random() < 0.7))
        for name, cells in columns.items()
    }


def measures(rng: Generator, count: int, usual: Mapping[str, tuple[float, float, int]]) -> dict[str, Any]:
    """Draw columns, given each one's mean, deviation and decimal places."""
    return {
        name: np.abs(rng.normal(mean, sd, count)).round(places) for name, (mean, sd, places) in usual.items()
    }


def pairs_of(rng: Generator, count: int, *, distinct: bool) -> tuple[np.ndarray, np.ndarray]:
    """Draw users with several lines each, and items of which a few are popular; by user, or in no order."""
    users = rng.integers(max(count // rng.choice([4, 10, 30]), 3), size=count)
    items = (max(count // rng.choice([1, 3, 10]), 8) * rng.random(count) ** 2).astype(int)
    if distinct:
        users, items = rng.permutation(np.unique(np.column_stack([users, items]), axis=0)).T
    order = np.argsort(users, kind="stable") if rng.random() < 0.5 else slice(None)
    return users[order], items[order]


def framed(
    rng: Generator, first: dict[str, Any], rest: dict[str, Any], shuffled: float = 0.3
) -> pd.DataFrame:
    """Join the columns, which with the chance `shuffled` come in any order."""
    frame = pd.DataFrame(
        {name: pd.Series(cells).array for name, cells in (first | rest).items()}
    ).convert_dtypes()
    return frame[rng.permutation(frame.columns)] if rng.random() < shuffled else frame


Family = Callable[[Generator, int], Made]
