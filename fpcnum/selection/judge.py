"""What the race needs of a judge, and the one rule by which a candidate wins."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np

from fpcnum.linalg.lines import Reduce
from fpcnum.models.protocols import Fitter, Training

CLEARLY = 2  # A candidate displaces another only by so many standard errors of their difference.

# Gives a winner's estimates, in the units of the first fold's entries, at pairs of that fold's positions.
Probe = Callable[[np.ndarray, np.ndarray], np.ndarray]


class HeldOutEvidence(Protocol):
    """What the held-out entries show of a winner. It is a named tuple of numbers, for checkpoints to keep."""

    def details(self) -> dict[str, Any]:
        """Return the figures that the caller sees."""


class Judge(ABC):
    """Some folds of a dataset, and the metric by which fits of their `trainings` are scored.

    A fit's `answers` are an array with an item for each of this shard's `count` held-out questions, of which
    all the shards together have `size`.
    """

    trainings: list[Training]
    allreduce: Reduce
    size: int
    count: int

    @abstractmethod
    def answers(self, fitters: Sequence[Fitter]) -> np.ndarray:
        """Put the questions, given a fitter for each fold."""

    @abstractmethod
    def losses(self, answers: np.ndarray) -> np.ndarray:
        """Return each question's loss."""

    @abstractmethod
    def error(self, answers: np.ndarray) -> float:
        """Return the one figure that `Completion.candidates` shows."""

    @abstractmethod
    def evidence(self, answers: np.ndarray | None, probe: Probe | None) -> HeldOutEvidence:
        """Return what a winner's answers show. None stands for those of the baseline."""

    @abstractmethod
    def evidence_from(self, numbers: np.ndarray) -> HeldOutEvidence:
        """Return the evidence that a checkpoint kept."""

    @abstractmethod
    def doubt(self, evidence: Any) -> str:
        """Return what keeps the held-out entries from vouching for the winner, or nothing if they do."""

    def heat(self) -> "Judge | None":
        """Return a judge of the first few folds, whose answers begin this one's; or None if there is none."""
        return None

    def as_if_on_all_rows(self, answers: np.ndarray, parameters: float) -> np.ndarray:
        """Return the answers to expect of a fit with so many parameters, had it not been of a sample."""
        return answers

    def rejects(self, answers: np.ndarray) -> bool:
        """Tell whether the baseline should be returned instead."""
        return False

    def ratio(self, answers: np.ndarray) -> float:
        """Return the error over the baseline's."""
        return 1.0

    def loss(self, answers: np.ndarray) -> float:
        """Return the mean loss."""
        return self.allreduce(float(np.sum(self.losses(answers)))) / max(self.size, 1)

    def prefers(self, answers: np.ndarray, others: np.ndarray) -> bool:
        """Tell whether the first answers are clearly the better. This is the winning rule."""
        return self.margin(self.losses(others) - self.losses(answers)) > 0

    def margin(self, gains: np.ndarray) -> float:
        """Return by how much the mean of some paired gains exceeds what chance would give."""
        return margin(gains, self.allreduce)


def margin(gains: np.ndarray, allreduce: Reduce, errors: float = CLEARLY) -> float:
    """Return by how much the mean of all shards' paired gains exceeds so many standard `errors`."""
    size, total, squares = allreduce((len(gains), float(gains.sum()), float(gains @ gains)))
    size = max(size, 1)
    chance = np.sqrt(max(squares - total**2 / size, 0))
    return float(total - errors * chance) / size
