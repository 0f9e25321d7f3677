"""The race: candidates step on the folds under budgets, losers stop early, and one rule names the leader."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fpcnum.data.dataset import Dataset
from fpcnum.data.levels import NEGLIGIBLE
from fpcnum.linalg.factored import LowRank
from fpcnum.models.protocols import Candidate, Fitter, Training
from fpcnum.selection.judge import Judge
from fpcnum.solvers.run import Monitor, State

# A trial has settled when its loss stays within this factor for so many steps, which is longer than new
# components need to find their place.
LEVEL, WINDOW = 1.01, 4


class Snapshot(NamedTuple):
    """A candidate after one step: its loss, its answers, and the state that rebuilds it."""

    loss: float
    answers: np.ndarray
    state: State


class Start(NamedTuple):
    """An earlier `estimate`, and whether its residual shows no further component."""

    estimate: LowRank
    is_at_noise_floor: bool


class Trial:
    """One candidate, fitted to every fold. It goes on from any `state`, or from any `start`."""

    def __init__(
        self, candidate: Candidate, judge: Judge, state: State | None = None, start: Start | None = None
    ) -> None:
        self.candidate = candidate
        self.judge = judge
        self.fitters: list[Fitter] = []
        self.last: Snapshot | None = None
        self.best: Snapshot | None = None
        self.settled = False
        self.steps = 0
        self._state = state
        self._start = start
        self._losses: list[float] = []

    @property
    def loss(self) -> float:
        """The loss after the last step that was scored."""
        return np.inf if self.last is None else self.last.loss

    def step(self) -> None:
        """Take a step on every fold, and score it unless the candidate runs to its own end."""
        try:
            if not self.fitters:
                self.fitters = [self.candidate.start(train, self._state) for train in self._trainings()]
            for fitter in self.fitters:
                if not (fitter.done and self.steps):
                    fitter.step()
            self.steps += 1
            self.settled = (
                all(fitter.done for fitter in self.fitters) or self.steps >= self.candidate.most_trial_steps
            )
            if self.candidate.budget is not None or self.settled:
                self._score()
        except np.linalg.LinAlgError:
            self._fail()

    def score_unfinished(self) -> None:
        """Score a candidate that was stopped before its end."""
        try:
            self._score()
        except np.linalg.LinAlgError:
            self._fail()

    def _fail(self) -> None:
        """End the trial, but keep its best."""
        self.last = self.best
        self.settled = True

    def _trainings(self) -> list[Training]:
        trainings = self.judge.trainings
        if self._start is None:
            return trainings
        start = self._start.estimate
        if trainings[0].rows is not None:
            start = start._replace(U=start.U[trainings[0].rows])
        options = dataclasses.replace(
            trainings[0].options, start=start, is_at_noise_floor=self._start.is_at_noise_floor
        )
        return [dataclasses.replace(train, options=options) for train in trainings]

    def _score(self) -> None:
        answers = self.judge.answers(self.fitters)
        loss = self.judge.loss(answers)
        if not np.isfinite(loss):
            raise np.linalg.LinAlgError("the fit has diverged")
        self._losses.append(loss)
        recent = self._losses[-WINDOW:]
        is_level = len(recent) == WINDOW and max(recent) <= LEVEL * min(recent)
        if is_level and not self.fitters[0].unsteady:
            self.settled = True
        self.last = Snapshot(loss, answers, self.fitters[0].state())
        # An earlier fit has seen the held-out entries, and flatters the first steps from it.
        is_flattered = self._start is not None or self._state is not None
        if self.best is None or loss < self.best.loss or is_flattered:
            self.best = self.last

    def has_lost(self, bar: float) -> bool:
        """Tell whether its budget is spent, and its loss is not heading for the `bar`."""
        budget = self.candidate.budget
        if budget is None or len(self._losses) < max(budget, WINDOW) or self.fitters[0].unsteady:
            return False
        # It would get there if the next steps gained as much again as the last ones.
        latest = self._losses[-1]
        return latest * latest > LEVEL * bar * self._losses[-WINDOW]


class Entry(NamedTuple):
    """A trial as it is compared: its answers, and the state from which to fit all the entries."""

    trial: Trial
    answers: np.ndarray
    state: State

    @property
    def candidate(self) -> Candidate:
        """Whose trial it is."""
        return self.trial.candidate

    @property
    def rank(self) -> int:
        """The rank of its fit of the first fold."""
        return self.trial.fitters[0].rank


class Race:
    """The trials on one judge's folds. If it is `resumable`, their states are offered as checkpoints."""

    def __init__(
        self, dataset: Dataset, judge: Judge, monitor: Monitor, method: str, *, resumable: bool
    ) -> None:
        self.dataset = dataset
        self.judge = judge
        self.monitor = monitor
        self.method = method
        self.resumable = resumable
        self.trials: list[Trial] = []
        self.eliminated: dict[Candidate, float] = {}  # With the errors that their heats suggest.

    def run(self, candidates: Sequence[Candidate], resume: State | None = None) -> None:
        """Give each candidate its budget, and then more steps to those that may yet win."""
        owner = None if resume is None else str(resume["owner"])
        trials: dict[str, Trial] = {}
        for candidate in sorted(candidates, key=lambda candidate: candidate.name != owner):
            favourites = [each.last for each in trials.values() if each.candidate.is_full_rank and each.last]
            if self.monitor.stop_reason or not self.qualifies(candidate, favourites):
                continue
            trial = Trial(candidate, self.judge, resume if candidate.name == owner else None)
            self.advance(trial, bar=0.0)
            trials[candidate.name] = trial
        entered = [trials[candidate.name] for candidate in candidates if candidate.name in trials]
        self.trials += [trial for trial in entered if trial.last is not None]
        for trial in sorted(entered, key=lambda trial: trial.loss):
            rivals = [other.loss for other in self.trials if other is not trial]
            if trial.last is not None and not self.monitor.stop_reason:
                self.advance(trial, min(rivals, default=np.inf))

    def qualifies(self, candidate: Candidate, favourites: list[Snapshot]) -> bool:
        """Run a heat for a low rank that is of use only if it beats the `favourites`. It must lead there."""
        is_outsider = self.dataset.upright.units_differ and not adds_to_a_blend(candidate, self.dataset)
        heat = self.judge.heat() if favourites and is_outsider else None
        if heat is None:
            return True
        favourite = min(favourites, key=lambda snapshot: snapshot.loss)
        mark = favourite.answers[: heat.count]
        trial = Trial(candidate, heat)
        self.advance(trial, heat.loss(mark))
        if trial.last is None or self.monitor.stop_reason:
            return False
        if trial.loss < heat.loss(mark):
            return True
        ratio = heat.error(trial.last.answers) / (heat.error(mark) + NEGLIGIBLE)
        self.eliminated[candidate] = ratio * self.judge.error(favourite.answers)
        return False

    def run_from(self, candidate: Candidate, start: Start) -> None:
        """Let a candidate go on from an earlier estimate. After a stop it is only scored, for one step."""
        trial = Trial(candidate, self.judge, start=start)
        self.advance(trial, bar=np.inf)
        if trial.last is not None:
            self.trials.append(trial)

    def advance(self, trial: Trial, bar: float, *, may_score_unfinished: bool = True) -> None:
        """Step a trial until it settles, has lost to the `bar`, or the caller wants to stop."""
        while self.judge.trainings and not trial.settled and not trial.has_lost(bar):
            trial.step()
            if not trial.fitters or self.monitor.stop_reason or self._report(trial):
                break
        if may_score_unfinished and trial.last is None and trial.steps and not trial.settled:
            trial.score_unfinished()

    def _report(self, trial: Trial) -> bool:
        """Offer a checkpoint and record a step. Return whether to stop."""
        candidate = trial.candidate
        fitter = trial.fitters[0]
        if self.resumable and not candidate.only_blends and (trial.last or not trial.settled):
            state = fitter.state if trial.last is None else trial.last.state.copy
            self.monitor.offer(lambda: owned(state(), candidate, self.dataset))
        return self.monitor.record(self.method, fitter.rank, fitter.residual, form=candidate.name)

    def entry(self, trial: Trial) -> Entry:
        """Return a trial's last step or, after a stop, its best."""
        stopped = bool(self.monitor.stop_reason)
        snapshot = trial.best if stopped else trial.last
        assert snapshot is not None
        fitter = trial.fitters[0]
        state = snapshot.state
        if not stopped or trial.candidate.budget is None:
            state = state | fitter.handover(self.dataset.operator.count)
        return Entry(trial, self.judge.as_if_on_all_rows(snapshot.answers, fitter.parameters), state)

    def leader(self) -> Entry | None:
        """Return the entry that predicts best. In doubt that is a low rank, unless it is no simpler."""
        entries = [self.entry(trial) for trial in self.trials]
        low = [entry for entry in entries if not entry.candidate.is_full_rank]
        full = [entry for entry in entries if entry.candidate.is_full_rank]
        if not low or not full:
            return self.winner(entries)
        # Columns in different units are seldom of low rank.
        if self.dataset.upright.units_differ or not self.dataset.is_low_rank(low[0].rank):
            return self.winner(full + low)
        return self.winner(low + full)

    def winner(self, entries: list[Entry]) -> Entry | None:
        """Return the first of the entries, unless a later one is clearly better."""
        best = None
        for entry in entries:
            if best is None or self.judge.prefers(entry.answers, best.answers):
                best = entry
        return best


def adds_to_a_blend(loser: Candidate, dataset: Dataset) -> bool:
    """Tell whether a plain loser may still blend. A beaten low rank has nothing that the leader lacks."""
    knows_more = loser.uses_features and dataset.features.are_given
    return loser.is_full_rank or knows_more or (loser.uses_weights and dataset.has_weights)


def owned(state: State, candidate: Candidate, dataset: Dataset) -> State:
    """Return a state as a checkpoint keeps it, with whose it is and how many columns it describes."""
    return state | {"owner": np.array(candidate.name), "width": np.array(_width(dataset))}


def resumable_state(state: State | None, dataset: Dataset) -> State | None:
    """Return a checkpoint's state, unless it is of the matrix in another layout."""
    if state is None:
        return None
    width = state["width"] if "width" in state else _width(dataset.widened or dataset)
    return state if width == _width(dataset) else None


def _width(dataset: Dataset) -> int:
    return dataset.upright.shape[1]
