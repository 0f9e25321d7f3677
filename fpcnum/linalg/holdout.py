"""Splitting entries into those to fit and those to test on."""

import numpy as np

from fpcnum.linalg.compressed import Compressed


def folds(count: int, size: int, rng: np.random.Generator, number: int = 1) -> np.ndarray:
    """Draw a `number` of disjoint, sorted sets of `size` out of `count` entries.

    A set has one of each run of equally many entries. Gaps that chance crowds into a row would be harder
    to fill than the row's next entry is.
    """
    edges = np.arange(size + 1) * count // max(size, 1)
    lengths = np.diff(edges)
    return edges[:-1] + (rng.integers(lengths) + np.arange(number)[:, None]) % lengths


def split(entries: Compressed, held: np.ndarray) -> tuple[Compressed, Compressed]:
    """Return the entries without those at the sorted places `held`, and those alone."""
    return entries.without(held), entries.only(held)
