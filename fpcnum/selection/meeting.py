"""One dataset's race: the plan, the trials, the winner's fit of all the entries, and the verdict."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fpcnum.data.dataset import Dataset
from fpcnum.data.ranges import evident_scale
from fpcnum.linalg.factored import LowRank
from fpcnum.models.model import Model
from fpcnum.models.protocols import Candidate, Lead, Linked, Outcome, Training
from fpcnum.robust.screen import Pilot
from fpcnum.selection.blending import Blender, Weighing
from fpcnum.selection.calibrating import Calibrated, calibrated
from fpcnum.selection.candidates import BASELINE
from fpcnum.selection.continuing import METHOD, as_tuning
from fpcnum.selection.final import Final, fit_all
from fpcnum.selection.folds import JUDGED_CELLS, by_copied_gaps, by_single_entries
from fpcnum.selection.judge import HeldOutEvidence
from fpcnum.selection.plan import (
    Scoreboard,
    all_plain,
    candidate_named,
    may_blend,
    needs_a_blend,
    plan_race,
)
from fpcnum.selection.race import Entry, Race, Snapshot, Start, Trial, adds_to_a_blend, owned, resumable_state
from fpcnum.selection.squared_error import SquaredError
from fpcnum.selection.stacking import Stack
from fpcnum.selection.verdict import REQUIRED_RATIO, verdict
from fpcnum.selection.weights import OUTCLASSED
from fpcnum.selection.widening import Widened, widened, widened_start
from fpcnum.solvers.options import Options
from fpcnum.solvers.run import Monitor, State

ROUGH_STEPS = 4  # These adapt a fit of a sample to all the rows, but leave its last digits unsettled.
WORDED = 0.1  # A candidate with this share of a blend is named in the fit's description.


class Winner(NamedTuple):
    """A `model` of all the entries, with its `evidence`, its description, and each candidate's share."""

    model: Model
    evidence: HeldOutEvidence
    words: str
    shares: dict[str, float]
    settled: bool
    is_blend: bool = False


class Meeting:
    """The race for the `given` dataset. Its candidates see that as `dataset`, which may be widened or turned.

    The plain candidates run first, and the leader among them is fitted to all the entries, which lets the
    caller look at it before the dearer ones run. If it is `resumable`, checkpoints are offered.
    """

    def __init__(
        self, given: Dataset, options: Options, monitor: Monitor, board: Scoreboard, *, resumable: bool = True
    ) -> None:
        self.given = given
        self.monitor = monitor
        self.board = board
        self.options = dataclasses.replace(options, start=None, resume=None, earlier=None)
        self.dataset = given
        self.widened = Widened(given)
        given.operator.unload()  # The folds will hold copies of the entries.
        self._lay_out()
        self.plan = plan_race(self.dataset, self.options, board)
        self.judge = self._judge()
        self.race = Race(self.dataset, self.judge, monitor, METHOD, resumable=resumable)
        self.start = options.start
        self.resume = resumable_state(options.resume, self.dataset)
        self.stack: Stack | None = None
        self.favourites: list[Snapshot] = []  # The plain fits of full rank.
        self.answers: np.ndarray | None = None  # The leader's, unless that is the baseline.

    def _lay_out(self) -> None:
        given = self.given
        if self.options.link is not None:
            return
        if given.schema.exceeds_its_matrix and may_blend(given, self.options):
            # A largest rank that all the numbers stay within is not meant for the indicators.
            self.options = dataclasses.replace(self.options, max_rank=None)
            self.widened = widened(given, self.options, self.monitor)
            self.dataset = self.widened.dataset
        elif given.lies_on_its_side:
            self.dataset = given.transposed() if given.upright is given else given.upright

    def _judge(self) -> SquaredError:
        if self.plan.on_table:
            return by_copied_gaps(self.dataset, self.options)
        return by_single_entries(self.dataset, self.options)

    @property
    def _resumes_a_leader(self) -> bool:
        """Whether a checkpoint holds the plain candidates' leader, with its score."""
        return self.resume is not None and "score" in self.resume

    @property
    def _was_decided(self) -> bool:
        """Whether a checkpoint holds the winner and its evidence. A blend's parts are not kept."""
        return self._resumes_a_leader and not self.plan.on_table

    # The plain candidates.

    def run_plain(self, *, awaits_a_start: bool = False) -> None:
        """Race the candidates that can win alone. Given a start, only one of those that take it runs."""
        if self._was_decided:
            return
        if self.resume is not None and self._resumes_a_leader:
            # A table's leader is known, but a blend needs its answers on the folds again.
            owners = [each for each in self.plan.plain if each.name == str(self.resume["owner"])]
            self.race.run(owners, self.resume)
            return
        start = self.start if self.resume is None else None
        if start is None and not awaits_a_start:
            self.race.run(self.plan.plain, self.resume)
            return
        for candidate in self.plan.plain:
            if candidate.takes_a_start:
                self.board.note(
                    candidate, skipped="an earlier fit gave a start, which suits another candidate better"
                )
        if start is not None:
            self.run_from(start)
        self.race.run([candidate for candidate in self.plan.plain if not candidate.takes_a_start])

    def run_from(self, start: LowRank, *, is_at_noise_floor: bool = False) -> None:
        """Enter the candidate that suits an earlier estimate of the given matrix."""
        start = start.transposed() if self.dataset.turned else widened_start(start, self.dataset)
        suited = (
            each for each in all_plain(self.options) if each.continues(start, self.dataset, self.options)
        )
        candidate = next(suited)
        self.board.forget(candidate)
        self.race.run_from(candidate, Start(start, is_at_noise_floor and not self.dataset.widened))

    def lead(self) -> Lead:
        """Return how the leader stands."""
        leader = self.race.leader()
        if leader is None:
            return Lead(0, 1.0, False, lambda: None)
        ratio = self.judge.ratio(leader.answers)
        return Lead(leader.rank, ratio, ratio <= REQUIRED_RATIO, lambda: self._estimate(leader))

    def _estimate(self, entry: Entry) -> LowRank:
        model = self._as_given(entry.candidate.start(self._all_entries(), entry.state).model()).factored()
        right = model.right[: self.given.shape[1]] * (model.scale / self.given.scale)
        return LowRank.from_factors(model.left, right, self.given.operator.allreduce)

    def _all_entries(self) -> Training:
        dataset = self.dataset
        order = dataset.order if self.plan.on_table else None
        train = Training(dataset, dataset.operator, self.options, dataset.features)
        return dataclasses.replace(train, in_table=self.plan.on_table, order=order)

    def _as_given(self, model: Model) -> Model:
        return model.transposed() if self.dataset.turned else model

    def fit_leader(self) -> Pilot:
        """Fit the best plain candidate, or else the baseline, to all the entries."""
        if self._was_decided:
            assert self.resume is not None
            candidate = candidate_named(str(self.resume["owner"])) or BASELINE
            state: State | None = self.resume
            self.evidence = self.judge.evidence_from(self.resume["score"])
            self.calibrated = Calibrated.from_state(self.resume) or calibrated(self.judge, None)
        else:
            candidate, state = self._close_the_plain_race()
            self.calibrated = calibrated(self.judge, self.answers, self.options.link)
        if not self.plan.on_table:
            self.judge.trainings.clear()  # They hold copies of the entries.
        self.train = self._all_entries()
        self._fit_leader(candidate, state, ROUGH_STEPS if self._fits_leader_roughly else None)
        return Pilot.of(self._as_given(self.leader_model), self.given)

    @property
    def _fits_leader_roughly(self) -> bool:
        """Whether it is a large skewed table, where the leader is dear to settle and seldom has much say."""
        return self.plan.on_table and self.dataset.is_skewed and math.prod(self.dataset.shape) > JUDGED_CELLS

    def _fit_leader(self, candidate: Candidate, state: State | None, most_steps: int | None) -> None:
        def offer(state: State) -> None:
            score = {"score": np.array(self.evidence)} | (
                self.calibrated.as_state() if self.calibrated else {}
            )
            self.monitor.offer(lambda: owned(state, candidate, self.dataset) | score)

        keeps_state = self.race.resumable and candidate is not BASELINE
        try:
            self.leader = self._final(candidate, state, offer if keeps_state else None, most_steps)
            self.leader_model = self.leader.fitter.model()
        except np.linalg.LinAlgError:
            self.leader = self._final(BASELINE, None, None, None)
            self.leader_model = self.leader.fitter.model()

    def _final(
        self,
        candidate: Candidate,
        state: State | None,
        offer: Callable[[State], None] | None,
        most_steps: int | None,
    ) -> Final:
        if candidate is BASELINE:
            return Final(BASELINE, BASELINE.start(self.train, None), not self.monitor.stop_reason)
        return fit_all(candidate, self.train, state, self.monitor, METHOD, offer, most_steps)

    def _close_the_plain_race(self) -> tuple[Candidate, State | None]:
        """Note the scores, and keep only what a blend needs of them. Return the leader and its state."""
        judge = self.judge
        leader = self.race.leader()
        entries = [self.race.entry(trial) for trial in self.race.trials]
        self.board.note(BASELINE, held_out_error=judge.error(None))
        if self.plan.on_table:
            self.stack = Stack(judge)
        for entry in entries:
            is_leader = leader is not None and entry.trial is leader.trial
            is_wanted = is_leader or adds_to_a_blend(entry.candidate, self.dataset)
            self._note(entry, blends=is_wanted and not self._would_spoil_a_blend(entry))
        self.favourites = [
            each.last for each in self.race.trials if each.candidate.is_full_rank and each.last
        ]
        self.race.trials = []
        if leader is None or judge.rejects(leader.answers):
            self.evidence = judge.evidence(None, None)
            # The plain mean has no link, and one that was asked for is not dropped.
            return (BASELINE if self.options.link is None else self.plan.plain[0]), None
        self.answers = leader.answers
        self.evidence = judge.evidence(leader.answers, leader.trial.fitters[0].predict)
        return leader.candidate, leader.state

    def _would_spoil_a_blend(self, plain: Entry) -> bool:
        """Tell whether a fit of skewed values as they are may miss the small ones by any factor."""
        if self.stack is None or not self.dataset.is_skewed:
            return False
        return self.dataset.has_only_sizes or self.judge.ratio(plain.answers) > 1

    def _note(self, entry: Entry, *, blends: bool = True) -> None:
        self.board.note(entry.candidate, held_out_error=self.judge.error(entry.answers), skipped=None)
        if self.stack is not None and blends and self.judge.ratio(entry.answers) <= OUTCLASSED:
            self.stack.add(entry)

    # The end of the race.

    def finish(self) -> Outcome:
        """Let the remaining candidates run, name the winner, and give the verdict on it."""
        winner = None
        if self.stack is not None:
            self._run_blending(self.stack)
            winner = self._winning_blend(self.stack)
        winner = winner or self._lone_leader()
        doubt = self.judge.doubt(winner.evidence)
        steps = self.leader.candidate.most_steps
        found = verdict(doubt, settled=winner.settled, stop_reason=self.monitor.stop_reason, most_steps=steps)
        outcome = Outcome(winner.model, METHOD, found.stop_reason, found.advice, self._details(winner))
        outcome.linked = self._linked(winner)
        outcome.has_own_draws = not (winner.is_blend or self.leader.candidate.is_full_rank)
        if winner.is_blend and self.dataset.relations is not None and not self.dataset.turned:
            outcome.related_columns = self.dataset.relations.cols.tolist()
        if self.calibrated is not None and not outcome.related_columns:  # It would break their relation.
            outcome.calibration = self.calibrated.calibration
            outcome.details |= self.calibrated.details()
            if (
                outcome.calibration.is_of_chances
            ):  # Their error bars follow from them, and not from the model's.
                outcome.details["noise"] = outcome.details["held_out_rmse"]
        if not (winner.is_blend or self.monitor.stop_reason):
            outcome.tuning = self._tuning(doubt)
        for candidate, error in self.race.eliminated.items():
            self.board.note(candidate, held_out_error=error, skipped=None)
        outcome.standings = self.board.standings(self._why_not_run(), winner.shares)
        return outcome

    def _tuning(self, doubt: str) -> State | None:
        """Return what a fit of a few more entries needs to go on from the leader."""
        candidate = self.leader.candidate
        described = self.dataset if candidate.link else self.dataset.upright
        if candidate is BASELINE or self.dataset.widened or (described.turned and self.given.was_sorted):
            return None
        tuning = as_tuning(self.leader.fitter.tuning(self.leader_model), candidate, described, doubt)
        return tuning | (self.calibrated.as_state() if self.calibrated else {})

    def _lone_leader(self) -> Winner:
        candidate = self.leader.candidate
        if self._fits_leader_roughly and not self.monitor.stop_reason:
            fitter = self.leader.fitter
            self._fit_leader(candidate, fitter.state() | fitter.handover(self.dataset.operator.count), None)
        leader = self.leader
        words = leader.fitter.words() or leader.candidate.name
        model = self._as_given(self.leader_model)
        has_rivals_left = self.stack is not None and bool(self.monitor.stop_reason)
        settled = leader.settled and not has_rivals_left
        return Winner(model, self.evidence, words, {leader.candidate.name: 1.0}, settled)

    def _run_blending(self, stack: Stack) -> None:
        bar = min((self.judge.loss(stack.answers(part.moments.mean)) for part in stack.parts), default=np.inf)
        for candidate in self.plan.blending:
            if self.monitor.stop_reason or not self.judge.trainings:
                break
            if not self.race.qualifies(candidate, self.favourites):
                continue
            trial = Trial(candidate, self.judge)
            self.race.advance(trial, bar, may_score_unfinished=False)
            if trial.last is not None:
                self._note(self.race.entry(trial))
                bar = min(bar, trial.loss)

    def _winning_blend(self, stack: Stack) -> Winner | None:
        """Return the blend of the candidates, unless the leader alone will do as well and is simpler."""
        judge = self.judge
        is_needed = needs_a_blend(self.dataset) or stack.has_runs
        if any(part.candidate.smooths for part in stack.parts):
            weighing, answers = Weighing.of(stack, self.widened.estimator)
            if not (is_needed or self._blend_wins(answers, stack)):
                return None
        elif is_needed:
            weighing, answers = Weighing.alone(self.leader.candidate, self.train), None
        else:
            return None
        blender = Blender(weighing, self.train, self.leader, self.monitor, METHOD)
        blended = blender.blended(self.widened.beyond)

        def probe(rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
            judged = judge.trainings[0].rows
            assert judged is not None
            return blended.estimate[judged[rows], cols] * self.dataset.scale

        model = blended.model
        if self.dataset.turned:
            model = model.turned_back(self._as_given(self.leader_model))
        settled = not self.monitor.stop_reason
        self.calibrated = calibrated(judge, answers)
        return Winner(
            model, judge.evidence(answers, probe), _words(blended.shares), blended.shares, settled, True
        )

    def _blend_wins(self, answers: np.ndarray, stack: Stack) -> bool:
        """Apply the winning rule. In doubt the leader wins, unless one model seldom fits such columns."""
        if self.judge.rejects(answers):
            return False
        if self.answers is None:
            return True
        if all(part.candidate is self.leader.candidate for part in stack.parts):
            return False
        is_irregular = self.dataset.units_differ or self.dataset.is_skewed
        if is_irregular and not self.dataset.is_low_rank(self.leader.fitter.rank):
            return not self.judge.prefers(self.answers, answers)
        return self.judge.prefers(answers, self.answers)

    def _details(self, winner: Winner) -> dict[str, Any]:
        details: dict[str, Any] = {"model": winner.words, **winner.evidence.details()}
        operator = self.given.operator
        if winner.is_blend:
            noise = winner.model.noise_level(operator)
        else:
            noise = self.leader_model.noise_level(self.dataset.operator)
        details["noise"] = details["held_out_rmse"] if noise is None else noise
        numbers = self.dataset.widened or self.dataset
        if operator.count and not numbers.units_differ and self.given.schema.censored is None:
            scale = evident_scale(operator.entries.values, operator.allreduce)
            if scale is not None:
                details["scale"] = scale
        return details

    def _linked(self, winner: Winner) -> Linked:
        features = self.given.features
        rows = features.rows is not None
        cols = features.cols is not None
        if winner.is_blend:
            order = self.dataset.order
            if order is not None and order.runs_down_rows != self.dataset.turned:
                rows = True
            elif order is not None:
                cols = True
            rows = rows or bool(winner.model.filled_categories() or self.dataset.groupings)
        return Linked(rows, cols)

    def _why_not_run(self) -> str:
        """Return why a candidate that was admitted has no score."""
        if self.monitor.stop_reason and not self._was_decided:
            return f"the solve was stopped by {self.monitor.stop_reason} before it was scored"
        if self._resumes_a_leader:
            return "the race was over when the checkpoint was written"
        if not self.judge.size:
            return "there are too few entries to hold any out"
        return "its fit failed numerically"


def _words(shares: dict[str, float]) -> str:
    """Name the candidates that have a real say in a blend."""
    ranked = sorted(shares, key=lambda name: -shares[name])
    named = [name for name in ranked if shares[name] >= WORDED] or ranked[:1]
    return "a blend: " + ", ".join(f"{shares[name]:.0%} {name}" for name in named)
