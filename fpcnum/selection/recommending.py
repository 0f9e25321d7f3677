"""The race of rankings. Each is tuned on the fold, their mix is sought there, and all are fitted again."""

import dataclasses
from typing import NamedTuple

import numpy as np

from fpcnum.data.dataset import Dataset
from fpcnum.data.timeline import FOR_EVER, popularity, trend
from fpcnum.linalg.scores import Scores
from fpcnum.models.mixed.model import Mixed
from fpcnum.models.model import Model
from fpcnum.models.protocols import Candidate, Fitter, Linked, Outcome, Standing, Training
from fpcnum.selection.continuing import steps_for
from fpcnum.selection.final import Final, fit_all
from fpcnum.selection.mixing import Mix, Mixing
from fpcnum.selection.ndcg import Ndcg
from fpcnum.selection.plan import Scoreboard, plan_race
from fpcnum.selection.race import Race, Start, owned
from fpcnum.selection.verdict import Lists, verdict
from fpcnum.solvers.options import Earlier, Options
from fpcnum.solvers.run import Monitor, State

METHOD = "implicit"
_NO_EVIDENCE = Lists(np.nan, np.nan, np.nan)


class Addend(NamedTuple):
    """A further ranking: its `state`, the `weight` of its scores, and their `ratio` to the first's."""

    state: State
    weight: float
    ratio: float


class Decision(NamedTuple):
    """What the fold has settled: the `first` ranking's state, the `parts` that add to it, and the trend."""

    first: State | None
    parts: dict[str, Addend]
    half_life: float = FOR_EVER
    trend_power: float = 0.0
    evidence: Lists = _NO_EVIDENCE

    def as_state(self, first: State) -> State:
        """Return it as a checkpoint keeps it, around another state of the first ranking."""
        state = first | {
            "score": np.array(self.evidence),
            "trend": np.array([self.half_life, self.trend_power]),
        }
        for name, part in self.parts.items():
            state[f"{name}.mix"] = np.array([part.weight, part.ratio])
            state |= {f"{name}.{key}": array for key, array in part.state.items()}
        return state

    @classmethod
    def from_state(cls, state: State) -> "Decision":
        """Undo `as_state`. A checkpoint of an earlier release has only the first ranking."""
        by_name: dict[str, State] = {}
        for key, array in state.items():
            name, _, own_key = key.rpartition(".")
            by_name.setdefault(name, {})[own_key] = array
        first = by_name.pop("")
        parts = {}
        for name, own in by_name.items():
            weight, ratio = own.pop("mix").tolist()
            parts[name] = Addend(own, weight, ratio)
        half_life, trend_power = first.pop("trend", np.array([FOR_EVER, 0.0])).tolist()
        return cls(first, parts, half_life, trend_power, Lists(*first.pop("score").tolist()))


def recommend(dataset: Dataset, options: Options, monitor: Monitor) -> Outcome:
    """Return the best mix of the rankings."""
    return _Recommending(dataset, options, monitor).outcome()


class _Recommending:
    def __init__(self, dataset: Dataset, options: Options, monitor: Monitor) -> None:
        self.dataset = dataset
        self.given = options
        self.options = dataclasses.replace(options, start=None, resume=None)
        self.monitor = monitor
        self.board = Scoreboard(METHOD)
        self.first, *self.others = plan_race(dataset, self.options, self.board).plain
        self.why_no_score = "the race was over when the checkpoint was written"

    def outcome(self) -> Outcome:
        """Decide, unless a checkpoint or an earlier fit has, and fit all the entries."""
        resume = self.given.resume
        if resume is not None and "score" in resume:
            decision = Decision.from_state(resume)
        elif self.given.earlier is not None:
            decision = self._carried(self.given.earlier)
        else:
            decision = self._raced()
        return self._fitted(decision)

    def _carried(self, earlier: Earlier) -> Decision:
        decision = Decision.from_state(earlier.tuning)
        assert decision.first is not None
        return decision._replace(first=self.first.carried(decision.first, earlier.rows, earlier.cols))

    def _raced(self) -> Decision:
        judge = Ndcg(self.dataset, self.options)
        self.why_no_score = (
            "its fit failed numerically" if judge.size else "there are too few entries to hold any out"
        )
        states: dict[str, State] = {}
        scores: dict[str, Scores] = {}
        answers = None
        for candidate in [self.first, *(self.others if judge.size else [])]:
            # One at a time, since each holds arrays as large as the entries.
            race = Race(self.dataset, judge, self.monitor, METHOD, resumable=candidate is self.first)
            self._enter(candidate, race)
            entry = race.leader()
            if entry is None and candidate is self.first:
                return Decision(None, {})
            if entry is not None:
                self.board.note(candidate, held_out_error=judge.error(entry.answers))
                states[candidate.name] = entry.state
                scores[candidate.name] = judge.scores(entry.trial.fitters[0])
                answers = entry.answers if candidate is self.first else answers
            del race, entry

        first = states[self.first.name]
        if self.monitor.stop_reason or not judge.size:
            trend_power = float(judge.half_life != FOR_EVER)
            return Decision(first, {}, judge.half_life, trend_power, judge.evidence(answers, None))
        mixing = Mixing(judge, scores.pop(self.first.name), scores)
        mix, answers = mixing.best()
        mixing, answers, first = self._tuned_in_the_mix(mixing, mix, answers, first)
        weights = mixing.weights(mix)
        parts = {
            name: Addend(states[name], weights[name], mix.ratios[name]) for name in weights if weights[name]
        }
        return Decision(first, parts, judge.half_life, mix.trend_power, judge.evidence(answers, None))

    def _tuned_in_the_mix(
        self, mixing: Mixing, mix: Mix, answers: np.ndarray, state: State
    ) -> tuple[Mixing, np.ndarray, State]:
        """Let the first ranking go on from its `state`. Return the search, its answers and its state."""
        judge = mixing.judge

        def loss(fitter: Fitter) -> float:
            scores = judge.scores(fitter)
            is_unchanged = scores.right is mixing.first.right
            return judge.loss(answers if is_unchanged else mixing.with_first(scores).answers(mix))

        train = dataclasses.replace(judge.trainings[0], loss=loss, is_in_the_mix=True)
        fitter = fit_all(self.first, train, state, self.monitor, METHOD).fitter
        state = fitter.state() | fitter.handover(self.dataset.operator.count)
        scores = judge.scores(fitter)
        if scores.right is mixing.first.right:
            return mixing, answers, state
        moved = mixing.with_first(scores)
        return moved, moved.answers(mix), state

    def _enter(self, candidate: Candidate, race: Race) -> None:
        start = self.given.start
        resume = self.given.resume
        if candidate is not self.first:
            race.run([candidate])
        elif start is not None and resume is None:
            race.run_from(candidate, Start(start, is_at_noise_floor=False))
        else:
            race.run([candidate], resume)

    def _fitted(self, decision: Decision) -> Outcome:
        dataset = self.dataset
        train = Training(dataset, dataset.operator, self.options, dataset.features)
        train.timeline = dataset.timeline
        train.half_life = decision.half_life

        def offer(state: State) -> None:
            self.monitor.offer(lambda: owned(decision.as_state(state), self.first, dataset))

        most_steps = steps_for(self.first, self.given.earlier)
        first = fit_all(self.first, train, decision.first, self.monitor, METHOD, offer, most_steps)
        model = first.fitter.model()
        tuning = decision.as_state(first.fitter.tuning(model))
        others = [each for each in self.others if each.name in decision.parts]
        fitters = [each.start(train, decision.parts[each.name].state) for each in others]
        if others or decision.trend_power:
            weights = tuple(decision.parts[each.name].weight for each in others)
            models = tuple(fitter.model() for fitter in fitters)
            model = Mixed(model, models, weights, self._boost(decision))
        dataset.operator.unload()

        words = [fitter.words() or "" for fitter in (first.fitter, *fitters)]
        outcome = self._judged(model, first, decision, is_cut_short=most_steps is not None)
        outcome.details["model"] = self._words(words, decision)
        outcome.tuning = None if self.monitor.stop_reason else tuning
        return outcome

    def _boost(self, decision: Decision) -> np.ndarray:
        operator = self.dataset.operator
        if not decision.trend_power:
            return np.ones(operator.shape[1])
        lately = popularity(operator, None, self.dataset.timeline, decision.half_life)
        return trend(lately, popularity(operator, None)) ** decision.trend_power

    def _shares(self, decision: Decision) -> dict[str, float]:
        ratios = {self.first.name: 1.0} | {name: part.ratio for name, part in decision.parts.items()}
        return {name: ratio / sum(ratios.values()) for name, ratio in ratios.items()}

    def _words(self, own_words: list[str], decision: Decision) -> str:
        words = own_words[0]
        if decision.parts:
            shares = self._shares(decision).values()
            words = "a blend: " + "; ".join(
                f"{s:.0%} {own}" for s, own in zip(shares, own_words, strict=True)
            )
        timeline = self.dataset.timeline
        if decision.half_life != FOR_EVER and timeline is not None:
            words += f"; a column's popularity halves in {timeline.words(decision.half_life)}"
        return words

    def _judged(self, model: Model, first: Final, decision: Decision, *, is_cut_short: bool) -> Outcome:
        stop_reason = self.monitor.stop_reason
        settled = first.settled or (is_cut_short and not stop_reason)
        doubt = decision.evidence.doubt()
        found = verdict(doubt, settled=settled, stop_reason=stop_reason, most_steps=self.first.most_steps)
        outcome = Outcome(model, METHOD, found.stop_reason, found.advice, decision.evidence.details())
        features = self.dataset.features
        outcome.linked = Linked(features.rows is not None, features.cols is not None)
        outcome.hint = self._hint(decision)
        if self.given.earlier is not None:
            outcome.standings = tuple(Standing(*standing) for standing in self.given.earlier.standings)
            return outcome
        why = (
            f"the solve was stopped by {stop_reason} before it was scored"
            if stop_reason
            else self.why_no_score
        )
        outcome.standings = self.board.standings(why, self._shares(decision))
        return outcome

    def _hint(self, decision: Decision) -> str:
        """Say why any times that came with the entries were not used."""
        events = self.dataset.events
        if events.fault:
            return f"the events' times were not used: {events.fault}"
        was_judged = not np.isnan(decision.evidence.ndcg) and self.given.earlier is None
        if self.dataset.timeline is not None and was_judged and not decision.evidence.is_of_the_latest:
            return "the events' times were not used: too few of the latest are in lines that had earlier ones"
        return ""
