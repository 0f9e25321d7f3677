"""``method="bayes"``: the forms compete on held-out entries, and the winner is fitted to them all."""

import dataclasses
import math
from typing import Any

import numpy as np

from fpcnum.data.levels import Columns
from fpcnum.data.ranges import evident_scale
from fpcnum.linalg.factored import LowRank
from fpcnum.linalg.holdout import folds
from fpcnum.linalg.lines import alone
from fpcnum.linalg.pattern_features import Pattern
from fpcnum.linalg.sampling import Sampling
from fpcnum.models.factors.model import FactorPosterior
from fpcnum.models.factors.patterned import PatternPosterior
from fpcnum.models.factors.side import FEWEST_LINES
from fpcnum.models.mean import constant_model
from fpcnum.selection.candidates import (
    FORMS,
    MOST_SWEEPS,
    SPARSEST_TABLE,
    Snapshot,
    Trial,
    is_narrow,
    resumed,
)
from fpcnum.selection.judge import ONE_UNIT, Judge, single_entries
from fpcnum.selection.verdict import Score, score
from fpcnum.solvers.options import Options
from fpcnum.solvers.run import Monitor, Solution, State

# A tall table's forms are compared on a third of its rows, but on 40 to 100 for each column, which judging
# the full width fairly takes, and on so many entries at least.
SAMPLED_SHARE, ROWS_PER_COLUMN, SAMPLED_ENTRIES = 1 / 3, (40, 100), 120_000
HIGH_RANK = 0.25  # Factors with this share of a table's width are no simpler than its full covariance.


def solve(operator: Sampling, options: Options, monitor: Monitor) -> Solution:
    """Fit noisy entries, learning the form, the shrinkage, the noise and the width from them."""
    contest = Contest(operator, options, monitor)
    contest.enter_all()
    return contest.solution()


class Contest:
    """The candidates for one matrix. If its rows are the variables, they are fitted to its transpose."""

    def __init__(self, operator: Sampling, options: Options, monitor: Monitor) -> None:
        operator.unload()
        self.turned = rows_are_variables(operator, options)
        self.operator = operator = operator.transposed() if self.turned else operator
        options = dataclasses.replace(options, patterned=_is_patterned(operator, options))
        operator.unload()  # The pattern's index by column is not needed beside the folds' copies.
        self.options, self.monitor, self.columns = options, monitor, Columns.of(operator)
        self.narrow = is_narrow(operator.shape, operator, options)
        sample, self.sampled = operator, np.ones(operator.rows.size, bool)
        if self.narrow:
            self.sampled = some_rows(operator, options.rng)
            sample = operator.restricted(self.sampled, np.ones(operator.shape[1], bool))
        self.judge = Judge(operator, sample, self.columns, single_entries(sample, options.rng))
        self.trials: list[Trial] = []
        self.state = options.resume or {}

    def enter_all(self) -> None:
        """Give each form that may suit the data its budget, and more while it may yet win."""
        if "score" in self.state:  # The contest was over when the checkpoint was written.
            return
        if self.options.start is not None and not self.state:
            self.enter_from(self.options.start)
            return
        unlike = self.judge.units_differ or self.columns.disparity() > ONE_UNIT
        # A table's form has no width to seek, and so is the first to give a stop a good answer.
        suits = {"table": self.narrow, "scaled": unlike, "factors": not (unlike and self.narrow)}
        owner = str(self.state.get("owner"))
        for form in sorted(filter(suits.get, suits), key=lambda form: form != owner):
            own = self.state if form == owner else None
            most = self.operator.shape[1] // 2 if self.narrow and form != "table" else self.options.max_rank
            if not self.monitor.stop_reason:
                self._enter(form, 0.0, start=None, resume=own, max_rank=most)
        self.trials.sort(key=lambda trial: list(FORMS).index(trial.form.name))
        for trial in sorted(self.trials, key=lambda trial: trial.last.loss):
            rivals = [other.last.loss for other in self.trials if other is not trial]
            if not self.monitor.stop_reason:
                trial.run(self.monitor, min(rivals, default=np.inf))

    def enter_from(self, start: LowRank) -> None:
        """Enter the form that an earlier fit has."""
        start = start.transposed() if self.turned else start
        full = self.narrow and start.rank == self.operator.shape[1]
        form = "table" if full else "scaled" if self.judge.units_differ else "factors"
        self._enter(form, np.inf, start=start._replace(U=start.U[self.sampled]), resume=None)

    def _enter(self, form: str, bar: float, **changes: Any) -> None:
        trial = Trial(FORMS[form], dataclasses.replace(self.options, **changes), self.judge)
        trial.run(self.monitor, bar)
        if trial.last.state:
            self.trials.append(trial)

    def leader(self) -> tuple[Trial, Snapshot] | None:
        """Return the candidate that predicts best. In doubt that is the first, unless it is no simpler."""
        best, width = None, self.operator.shape[1]
        rank = self.trials[0].fits[0].rank if self.trials else 0
        no_simpler = self.judge.units_differ or rank >= HIGH_RANK * width
        for trial in sorted(self.trials, key=lambda trial: no_simpler and trial.form.name != "table"):
            entry = trial.entry(self.operator.count, stopped=bool(self.monitor.stop_reason))
            if best is None or self.judge.prefers(entry.errors, best[1].errors):
                best = trial, entry
        return best

    def standing(self) -> tuple[int, float]:
        """Return the leader's rank, and its error over the mean's."""
        if (leader := self.leader()) is None:
            return 0, 1.0
        return leader[0].fits[0].rank, self.judge.compare(leader[1].errors, self.judge.units).ratio

    def estimate(self) -> LowRank | None:
        """Return the leader's estimate of the caller's matrix."""
        if (leader := self.leader()) is None:
            return None
        model = resumed(self.operator, self.options, leader[1].state).model()
        estimate = LowRank.from_factors(model.left, model.right, self.operator.allreduce)
        return estimate.transposed() if self.turned else estimate

    def solution(self) -> Solution:
        """Fit the winner to all the entries, and give the verdict on it."""
        judge, leader, state = self.judge, self.leader(), self.state
        if "score" in state:
            found = Score(*state["score"].tolist())
        elif leader is None or judge.rejects(leader[1].errors):
            state, found = {}, score(judge, judge.baseline, None)
        else:
            found = score(judge, leader[1].errors, leader[0].fits[0])
            state = leader[1].state | {"score": np.array(found)}
        del leader, self.trials[:], judge.trainings[:]  # They hold copies of the entries.
        model, words, settled = self._fitted(state, MOST_SWEEPS) if state else self._mean()
        reason, advice = self._verdict(found, settled)
        details: dict[str, Any] = {"noise": _noise_level(self.operator, model), "model": words}
        details |= {"held_out_rmse": found.held_out_rmse, "baseline_rmse": found.baseline_rmse}
        if not judge.units_differ and (scale := evident_scale(self.operator.entries.values, judge.allreduce)):
            details["scale"] = scale
        model = model.transposed() if self.turned else model
        linked = self.options.features[0] is not None, self.options.features[1] is not None
        form = str(state.get("owner", ""))
        return Solution(
            model, "bayes", reason, advice, details, form, linked=linked, unchecked=found.unchecked
        )

    def _verdict(self, found: Score, settled: bool) -> tuple[str, str]:
        """Return the reason for stopping, and what to tell a caller whose answer is not certain."""
        operator = self.operator
        if self.monitor.stop_reason and not settled:
            return self.monitor.stop_reason, ""
        if operator.count < math.prod(operator.shape) and (advice := found.doubt(operator.scale)):
            return "undetermined", advice
        if not settled:
            return "max_iter", f"it had not settled after {MOST_SWEEPS} sweeps; go on with start=fit"
        return "tolerance", ""

    def _fitted(self, state: State, sweeps: int) -> tuple[FactorPosterior, str, bool]:
        """Go on from a state, and fall back on the last sound one. Also return whether the fit settled."""
        monitor, form = self.monitor, str(state["owner"])
        try:
            fit = resumed(self.operator, self.options, state)
            for _ in range(sweeps):
                if fit.done or monitor.stop_reason:
                    break
                fit.sweep()
                state = state if fit.unsteady else state | fit.state()
                monitor.offer(state.copy)
                monitor.record("bayes", fit.rank, fit.residual, form=form)
            if sweeps and fit.unsteady:
                return self._fitted(state, 0)
            model = fit.model()
        except np.linalg.LinAlgError:
            return self._fitted(state, 0) if sweeps else self._mean()
        words = FORMS[form].words.format(
            rank=fit.rank + 2 * isinstance(model, PatternPosterior), line="row" if self.turned else "column"
        )
        return model, words + _of_priors(model), fit.done or not (sweeps or monitor.stop_reason)

    def _mean(self) -> tuple[FactorPosterior, str, bool]:
        judge, operator = self.judge, self.operator
        words = f"the mean of each {'row' if self.turned else 'column'}" if judge.units_differ else "the mean"
        model = constant_model(operator.rows.size, judge.means, judge.variances, operator.scale)
        return model, words, not self.monitor.stop_reason


def rows_are_variables(operator: Sampling, options: Options) -> bool:
    """Tell whether a wide matrix is a narrow table on its side, or has rows in different units."""
    m, n = operator.shape
    if operator.allreduce is not alone or n < 2 * m or options.has_features:
        return False
    narrow = is_narrow((n, m), operator, options)
    return narrow or Columns.of(operator.transposed()).disparity() > ONE_UNIT


def some_rows(operator: Sampling, rng: np.random.Generator) -> np.ndarray:
    """Mark this shard's part of the rows on which a table's forms are compared."""
    (m, n), own = operator.shape, operator.rows.size
    wanted = np.clip(SAMPLED_SHARE * m, *np.multiply(ROWS_PER_COLUMN, n))
    wanted = min(max(wanted, SAMPLED_ENTRIES * m / operator.count), m)
    return np.isin(np.arange(own) + operator.before(own), folds(m, int(wanted), rng))


def _is_patterned(operator: Sampling, options: Options) -> bool:
    """Tell whether the pattern of entries may say something of their values. It needs a free rank."""
    if options.rank or options.max_rank or operator.count >= SPARSEST_TABLE * math.prod(operator.shape):
        return False
    return min(operator.shape) >= FEWEST_LINES and Pattern(operator).is_telling()


def _of_priors(model: FactorPosterior) -> str:
    sources = ["the pattern of entries"] * isinstance(model, PatternPosterior)
    sources += ["the features"] * (model.left_shifts is not None or model.right_shifts is not None)
    return f", whose priors follow {' and '.join(sources)}" if sources else ""


def _noise_level(operator: Sampling, model: FactorPosterior) -> float:
    """Return the noise's standard deviation over the observed entries, in the data's units."""
    by_row = operator.allreduce(float(operator.rows.counts @ model.row_noise)) / operator.count
    by_col = operator.cols.counts @ model.col_noise[:-1] / operator.count
    return float(np.sqrt(model.noise * by_row * by_col) * model.scale)
