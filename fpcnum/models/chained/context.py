"""What a row's surroundings say of it: the other rows of its groups, and its neighbours in time."""

import numpy as np

from fpcnum.linalg.process import BEGINS
from fpcnum.models.chained.rows import Time

# Other columns predict from the rows next in time, and from the mean of so many on each side.
REACHES = (1, 4)


class Surroundings:
    """The surroundings of a table's rows, of which only those that `is_fitted` marks have a say.

    The rows are taken in a `sequence` in which time runs or, without it, the finest groups lie together.
    There `steps` are those of a `linalg.process`, or None if the rows are independent.
    """

    def __init__(self, is_fitted: np.ndarray, levels: list[np.ndarray], time: Time | None) -> None:
        rows = np.arange(len(is_fitted))
        # A row without a level is a group by itself.
        groups = [np.where(codes < 0, codes.max() + 1 + rows, codes) for codes in levels]
        self.sequence = rows
        self.steps: np.ndarray | None = None
        if time is not None:
            self.sequence = time.sequence
            self.steps = time.steps
        elif groups:
            self.sequence = np.argsort(groups[-1], kind="stable")
            self.steps = np.where(np.diff(groups[-1][self.sequence], prepend=-1), BEGINS, 0.0)
        self.is_timed = time is not None
        self.is_fitted = is_fitted[self.sequence]
        self.groups = [codes[self.sequence] for codes in groups]
        self.stretches = rows if self.steps is None else np.cumsum(self.steps < 0) - 1
        if time is not None and time.period:
            self.groups.append(rows % time.period)
        # A process explains what the rows of its stretch share, so their groups are asked only for the rest.
        apart = self.stretches if self.stretches[-1] else rows
        self._parts = [np.unique(codes * len(rows) + apart, return_inverse=True)[1] for codes in self.groups]

    @property
    def size(self) -> int:
        """How many summaries `around` gives of each trait."""
        return len(self.groups) + len(REACHES) * self.is_timed

    def around(self, traits: np.ndarray) -> np.ndarray:
        """Return the means, over each row's surroundings, of some centred traits, which are the rows here."""
        found = [self._of_others(trait, codes, None) for codes in self.groups for trait in traits]
        if self.is_timed:
            found += [self._of_neighbours(trait, reach) for reach in REACHES for trait in traits]
        return np.reshape(found, (-1, traits.shape[1]))

    def beyond_the_stretch(self, trait: np.ndarray) -> np.ndarray:
        """Return a trait's mean in each of a row's groups, over the rows that no process links it to."""
        found = [self._of_others(trait, *pair) for pair in zip(self.groups, self._parts, strict=True)]
        return np.reshape(found, (-1, len(trait)))

    def _of_others(self, trait: np.ndarray, codes: np.ndarray, parts: np.ndarray | None) -> np.ndarray:
        """Leave out the row, or its part of the group. One more row at zero shrinks a small group's mean."""
        sums = []
        for terms in (trait * self.is_fitted, self.is_fitted):
            own = terms if parts is None else np.bincount(parts, terms)[parts]
            sums.append(np.bincount(codes, terms)[codes] - own)
        total, count = sums
        return total / (count + 1)

    def _of_neighbours(self, trait: np.ndarray, reach: int) -> np.ndarray:
        """Average over so many rows on each side. One beyond a pause counts less."""
        assert self.steps is not None
        clock = np.cumsum(np.abs(self.steps))
        total = np.zeros(len(trait))
        for lag in range(1, min(reach + 1, len(trait))):
            shares = (
                (self.stretches[lag:] == self.stretches[:-lag])
                * lag
                / np.maximum(clock[lag:] - clock[:-lag], lag)
            )
            total[lag:] += shares * trait[:-lag]
            total[:-lag] += shares * trait[lag:]
        return total / (2 * reach)
