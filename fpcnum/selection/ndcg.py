"""The metric for rankings: where held-out entries come in their rows' lists, beside the most popular."""

from collections.abc import Sequence

import numpy as np

from fpcnum.data.dataset import Dataset
from fpcnum.models.protocols import Fitter, Training
from fpcnum.selection.judge import Judge, Probe
from fpcnum.selection.ranking import some_held_out
from fpcnum.selection.verdict import Lists
from fpcnum.solvers.options import Options

JUDGED_LENGTH = 100  # Longer lists than are reported tell fits apart with less noise.


class Ndcg(Judge):
    """One fold, of some rows' entries. A fit's answers are the places of those in their rows' lists."""

    def __init__(self, dataset: Dataset, options: Options) -> None:
        self.operator = dataset.operator
        self.allreduce = self.operator.allreduce
        self.lists, self.hidden = some_held_out(self.operator, options.rng)
        self.size = self.lists.size
        train = Training(dataset, self.operator, options, dataset.features, is_fold=True)
        train.hidden = self.hidden
        train.loss = self._loss_of
        self.trainings = [train]

    def _loss_of(self, fitter: Fitter) -> float | None:
        return self.loss(self.answers([fitter])) if self.size else None

    def answers(self, fitters: Sequence[Fitter]) -> np.ndarray:
        """Return the held-out entries' places."""
        (fitter,) = fitters
        return self.lists.places(*fitter.factors_at(self.lists.rows))

    def losses(self, answers: np.ndarray) -> np.ndarray:
        """Return by how much each row's list falls short of the ideal one."""
        return 1 - self.lists.ndcg(answers, JUDGED_LENGTH)

    def error(self, answers: np.ndarray) -> float:
        """Return one less the NDCG@10."""
        return 1 - self.lists.mean(self.lists.ndcg(answers))

    def evidence(self, answers: np.ndarray | None, probe: Probe | None) -> Lists:
        """Set the lists beside that of the most popular columns."""
        if answers is None or self.size < 2:
            return Lists(np.nan, np.nan, np.nan)
        ours = self.lists.ndcg(answers)
        popular = self.lists.ndcg(self.lists.by_popularity(self._popularity()))
        return Lists(self.lists.mean(ours), self.lists.mean(popular), self.margin(ours - popular))

    def _popularity(self) -> np.ndarray:
        """Return each column's number of positive entries, but for those held out."""
        is_counted = (self.operator.entries.values > 0).astype(np.float32)
        is_counted[self.hidden] = 0
        _, by_column = self.operator.rows.sums(is_counted)
        return by_column

    def evidence_from(self, numbers: np.ndarray) -> Lists:
        """Return the evidence that a checkpoint kept."""
        return Lists(*numbers.tolist())

    def doubt(self, evidence: Lists) -> str:
        """Return what keeps the held-out entries from vouching for the lists."""
        return evidence.doubt()
