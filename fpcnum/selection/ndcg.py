"""The metric for rankings: where held-out entries come in their rows' lists, beside the most popular."""

from collections.abc import Sequence

import numpy as np

from fpcnum._memo import Memo
from fpcnum.data.dataset import Dataset
from fpcnum.data.timeline import FOR_EVER, popularity, trend
from fpcnum.linalg.catalogue import Catalogue
from fpcnum.linalg.scores import Scores
from fpcnum.models.protocols import Fitter, Training
from fpcnum.selection.judge import Judge, Probe
from fpcnum.selection.ranking import LISTED, some_held_out
from fpcnum.selection.trending import latest_fold
from fpcnum.selection.verdict import Lists
from fpcnum.solvers.options import Options

LEVELLED_ROWS = 64  # So many rows show how high a ranking's best scores are.


class Ndcg(Judge):
    """One fold: the latest events if there are times, and else some rows' entries at random.

    A fit's answers are the places of those in their rows' lists. The baseline is the columns' popularity,
    with the `half_life` that suits it best. Where that is finite, fits are judged with the columns' `trend`.
    """

    def __init__(self, dataset: Dataset, options: Options) -> None:
        self.operator = operator = dataset.operator
        self.allreduce = operator.allreduce
        latest = dataset.timeline and latest_fold(operator, dataset.timeline, options.rng)
        self.lists, self.hidden = (
            (latest.lists, latest.hidden) if latest else some_held_out(operator, options.rng)
        )
        self.size = self.lists.size
        self._memo = Memo()
        self.past = latest.past if latest else None
        self.half_life = latest.half_life if latest else FOR_EVER
        self.luck = latest.luck if latest else 0.0

        ever = popularity(operator, self.hidden)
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

    def _loss_of(self, fitter: Fitter) -> float | None:
        """Return the loss by which a fit tunes itself.

        Where there is a trend, that is beside what is popular lately, or the fit would only imitate that.
        """
        if not self.size:
            return None
        scores = self.scores(fitter)._replace(boost=self.trend)
        if self.half_life != FOR_EVER:
            popular = Scores.without_factors((len(self.lists.rows), len(self.popular)))._replace(
                offset=self.popular
            )
            scores = scores.plus(popular, self.level(scores) / (self.level(popular) or 1))
        (places,) = self.lists.places(scores)
        return self.loss(places)

    def level(self, scores: Scores) -> float:
        """Return the mean of the `scores` that some of the judged rows would be offered."""
        lists = self.lists
        numbers = np.arange(len(lists.rows)) + self.operator.before(len(lists.rows))
        rows = np.flatnonzero(numbers % max(lists.size // LEVELLED_ROWS, 1) == 0)
        count = min(LISTED, len(scores.right))
        catalogue = self._memo.get("catalogue", scores.right, lambda: Catalogue(scores.right))
        _, values = catalogue.best(scores.of_rows(rows), count, lambda part: lists.seen_in(rows[part]))
        total, count = self.allreduce((float(values.clip(0).sum()), values.size))
        return total / max(count, 1)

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
        return self.lists.shortfall(answers)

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
        # What the window's luck has given to popularity, it has given to the lists that follow it.
        own, baseline = (float(np.clip(self.lists.mean(each) - self.luck, 0, 1)) for each in (ours, popular))
        return Lists(
            own,
            baseline,
            self.margin(ours - popular),
            is_of_the_latest=self.past is not None,
            is_lately=self.half_life != FOR_EVER,
        )

    def evidence_from(self, numbers: np.ndarray) -> Lists:
        """Return the evidence that a checkpoint kept."""
        return Lists(*numbers.tolist())

    def doubt(self, evidence: Lists) -> str:
        """Return what keeps the held-out entries from vouching for the lists."""
        return evidence.doubt()
