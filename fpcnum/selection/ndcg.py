"""The metric for rankings: where held-out entries come in their rows' lists, beside the most popular."""

from collections.abc import Sequence

import numpy as np

from fpcnum.data.dataset import Dataset
from fpcnum.data.timeline import FOR_EVER, Timeline, popularity, trend
from fpcnum.linalg.scores import Scores
from fpcnum.models.protocols import Fitter, Training
from fpcnum.selection.judge import Judge, Probe
from fpcnum.selection.ranking import LATEST_SHARE, LONGEST, latest_held_out, some_held_out
from fpcnum.selection.verdict import Lists
from fpcnum.solvers.options import Options

HALF_LIVES = 2.0 ** -np.arange(1, 13)  # As shares of the events' span: a year's go down to two hours.


class Ndcg(Judge):
    """One fold: the latest events if there are times, and else some rows' entries at random.

    A fit's answers are the places of those in their rows' lists. The baseline is the columns' popularity,
    with the `half_life` that suits it best. Where that is finite, fits are judged with the columns' `trend`.
    """

    def __init__(self, dataset: Dataset, options: Options) -> None:
        self.operator = operator = dataset.operator
        self.allreduce = operator.allreduce
        self.past: Timeline | None = None
        found = None
        if dataset.timeline is not None:
            past = dataset.timeline.before_the_latest(LATEST_SHARE, self.allreduce)
            found = latest_held_out(operator, past, options.rng)
            self.past = past if found else None
        self.lists, self.hidden = found or some_held_out(operator, options.rng)
        self.size = self.lists.size

        ever = popularity(operator, self.hidden)
        self.half_life = self._best_half_life(ever)
        self.popular = ever
        self.trend: np.ndarray | float = 1.0
        if self.half_life != FOR_EVER:
            self.popular = popularity(operator, self.hidden, self.past, self.half_life)
            self.trend = trend(self.popular, ever)

        train = Training(dataset, operator, options, dataset.features, is_fold=True)
        train.hidden = self.hidden
        train.loss = self._loss_of
        train.timeline = self.past
        train.half_life = self.half_life
        self.trainings = [train]

    def _best_half_life(self, ever: np.ndarray) -> float:
        """Return that at which popularity ranks best, if it then ranks clearly better than without one."""
        if self.past is None or not self.past.span:
            return FOR_EVER
        half_lives = self.past.span * HALF_LIVES
        lately = [popularity(self.operator, self.hidden, self.past, each) for each in half_lives]
        plain, *answers = self.lists.by_popularity(ever, *lately)
        best = best_on_a_line([self.loss(each) for each in answers])
        return float(half_lives[best]) if self.prefers(answers[best], plain) else FOR_EVER

    def _loss_of(self, fitter: Fitter) -> float | None:
        return self.loss(self.answers([fitter])) if self.size else None

    def scores(self, fitter: Fitter) -> Scores:
        """Return a fit's scores of the judged rows."""
        return fitter.scores(self.lists.rows)

    def answers(self, fitters: Sequence[Fitter]) -> np.ndarray:
        """Return the held-out entries' places."""
        (fitter,) = fitters
        (places,) = self.lists.places(self.scores(fitter)._replace(boost=self.trend))
        return places

    def losses(self, answers: np.ndarray) -> np.ndarray:
        """Return by how much each row's list falls short of the ideal one."""
        return 1 - self.lists.ndcg(answers, LONGEST)

    def error(self, answers: np.ndarray) -> float:
        """Return one less the NDCG@10."""
        return 1 - self.lists.mean(self.lists.ndcg(answers))

    def evidence(self, answers: np.ndarray | None, probe: Probe | None) -> Lists:
        """Set the lists beside that of the most popular columns."""
        if answers is None or self.size < 2:
            return Lists(np.nan, np.nan, np.nan)
        ours = self.lists.ndcg(answers)
        (by_popularity,) = self.lists.by_popularity(self.popular)
        popular = self.lists.ndcg(by_popularity)
        figures = self.lists.mean(ours), self.lists.mean(popular), self.margin(ours - popular)
        return Lists(*figures, is_of_the_latest=self.past is not None, is_lately=self.half_life != FOR_EVER)

    def evidence_from(self, numbers: np.ndarray) -> Lists:
        """Return the evidence that a checkpoint kept."""
        return Lists(*numbers.tolist())

    def doubt(self, evidence: Lists) -> str:
        """Return what keeps the held-out entries from vouching for the lists."""
        return evidence.doubt()


def best_on_a_line(losses: Sequence[float]) -> int:
    """Return the place of the least of some noisy losses, once each is averaged with its neighbours."""
    padded = np.pad(losses, 1, "edge")
    return int(np.argmin(padded[:-2] + 2 * padded[1:-1] + padded[2:]))
