"""Splitting entries into those to fit and those to test on."""

import numpy as np

from fpcnum.linalg.compressed import Compressed

LARGEST_SHARE, SMALLEST_SHARE = 0.1, 0.05  # Held out of few entries, and of many, where less will do.
ENOUGH_HELD, MOST_HELD = 1000, 20_000  # These measure an RMSE to about 2% and 0.5%.
FEWEST_HELD = 200  # With fewer, up to ten folds are held out in turn (cross-validation).


def folds(count: int, size: int, rng: np.random.Generator, number: int = 1) -> np.ndarray:
    """Draw a `number` of disjoint, sorted sets of `size` out of `count` entries.

    A set has one of each run of equally many entries. Gaps that chance crowds into a row would be harder
    to fill than the row's next entry is.
    """
    edges = np.arange(size + 1) * count // max(size, 1)
    lengths = np.diff(edges)
    return edges[:-1] + (rng.integers(lengths) + np.arange(number)[:, None]) % lengths


def usual_folds(count: int, rng: np.random.Generator, largest: int = MOST_HELD) -> np.ndarray:
    """Draw enough `folds` to judge a fit by, each of at most the `largest` size."""
    share = np.clip(ENOUGH_HELD / count, SMALLEST_SHARE, LARGEST_SHARE)
    size = min(int(np.ceil(share * count)), largest, MOST_HELD, count - 1)
    number = 1
    if size:
        number = min(-(-FEWEST_HELD // size), count // size, round(1 / share))
    return folds(count, size, rng, number)


def split(entries: Compressed, held: np.ndarray) -> tuple[Compressed, Compressed]:
    """Return the entries without those at the sorted places `held`, and those alone."""
    return entries.without(held), entries.only(held)
