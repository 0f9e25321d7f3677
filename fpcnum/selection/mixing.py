"""Stacking rankings: how much each of the others adds to the first, and how much the trend counts."""

from typing import NamedTuple

import numpy as np

from fpcnum.data.timeline import FOR_EVER
from fpcnum.linalg.scores import Scores
from fpcnum.selection.judge import CLEARLY, margin
from fpcnum.selection.ndcg import Ndcg
from fpcnum.selection.trending import smoothed

# What another ranking's best scores may be worth, beside those of the first.
RATIOS = (0.0, 1 / 8, 1 / 4, 1 / 2, 1.0, 2.0, 4.0, 16.0)
USUAL_SAY = 1 / 2  # That of popularity is under the first's, since the trend already brings in some of it.
TREND_POWERS = (0.0, 0.5, 1.0, 1.5)
ROUNDS = 2  # The second mends what the first chose beside terms that have moved since.


class Mix(NamedTuple):
    """Each further ranking's `ratios` to the first, and the power of the trend."""

    ratios: dict[str, float]
    trend_power: float


class Mixing:
    """The search for a mix of the judged rows' scores: the `first` and some `others`, by their names."""

    def __init__(self, judge: Ndcg, first: Scores, others: dict[str, Scores]) -> None:
        self.judge = judge
        self.first = first
        self.others = others
        self.has_a_trend = judge.half_life != FOR_EVER
        self._weights: dict[float, dict[str, float]] = {}

    def best(self) -> tuple[Mix, np.ndarray]:
        """Return the mix and its answers. One field after another moves, if that is clearly better."""
        # In doubt the first stands alone. But where times matter, what is popular lately has a say.
        ratios = {
            name: USUAL_SAY if self.has_a_trend and not other.walk_weight else 0.0
            for name, other in self.others.items()
        }
        mix = Mix(ratios, trend_power=float(self.has_a_trend))
        fields: list[str | None] = [*self.others, *([None] if self.has_a_trend else [])]
        settled: set[str | None] = set()
        answers = None
        for field in fields * ROUNDS:
            if field not in settled:
                moved, answers = self._along(field, mix)
                settled = settled | {field} if moved == mix else {field}
                mix = moved
        if answers is None:
            answers = self.answers(mix)
        return mix, answers

    def answers(self, mix: Mix) -> np.ndarray:
        """Return the held-out entries' places under that mix."""
        (places,) = self.judge.lists.places(self._scores(mix))
        return places

    def with_first(self, first: Scores) -> "Mixing":
        """Return the search with other scores of the first ranking."""
        return Mixing(self.judge, first, self.others)

    def _along(self, name: str | None, mix: Mix) -> tuple[Mix, np.ndarray]:
        """Try that ranking's ratios, or for None the trend's powers."""
        if name is None:
            line = [mix._replace(trend_power=power) for power in TREND_POWERS]
        else:
            line = [mix._replace(ratios=mix.ratios | {name: ratio}) for ratio in RATIOS]
        answers = self.judge.lists.places(*map(self._scores, line))
        losses = [self.judge.losses(each) for each in answers]
        own = line.index(mix)
        # A further term must clearly pay for itself. Among weights, the first guess has no such claim.
        is_absent = name is not None and not mix.ratios[name]
        errors = CLEARLY if is_absent else 1
        gains = [losses[own] - each for each in losses]
        is_better = np.array([margin(gain, self.judge.allreduce, errors) > 0 for gain in gains])
        means = smoothed([margin(gain, self.judge.allreduce, errors=0) for gain in gains])
        chosen = int(np.argmax(np.where(is_better, means, -np.inf))) if is_better.any() else own
        return line[chosen], answers[chosen]

    def weights(self, mix: Mix) -> dict[str, float]:
        """Return the factor on each further ranking's scores."""
        power = mix.trend_power
        if power not in self._weights:
            boost = self.judge.trend**power
            first = self.judge.level(self.first._replace(boost=boost))
            sizes = {
                name: self.judge.level(other._replace(boost=boost)) for name, other in self.others.items()
            }
            self._weights[power] = {
                name: (first or 1) / size if size else 0.0 for name, size in sizes.items()
            }
        return {name: ratio * self._weights[power][name] for name, ratio in mix.ratios.items()}

    def _scores(self, mix: Mix) -> Scores:
        scores = self.first._replace(boost=self.judge.trend**mix.trend_power)
        for name, weight in self.weights(mix).items():
            scores = scores.plus(self.others[name], weight)
        return scores
