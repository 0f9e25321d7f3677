"""Preferences as a candidate. On a fold it tunes its width, confidence and penalty by a compass search."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fpcnum.data.dataset import Dataset
from fpcnum.linalg.lines import Pair
from fpcnum.linalg.preferences import Tuning
from fpcnum.models.preferences.alternation import Alternation
from fpcnum.models.preferences.model import Preferences
from fpcnum.models.protocols import Candidate, Fitter, Training
from fpcnum.solvers.options import Options
from fpcnum.solvers.run import State

# The search starts from these, which suit most public sets, and moves by such factors.
FIRST_WIDTH, FIRST_CONFIDENCE, FIRST_LEVEL = 128, 6.0, 0.85
WIDTH_STEP, CONFIDENCE_STEP, LEVEL_STEP = 2, 3, 1.4
FARTHEST = 8  # Steps from the start.
FIRST_WORK = 3.2e9  # Many entries start at a width that makes their product this, and widen only if it pays.
# The factors may have as many values as the matrix has entries, or so many at the first width.
WIDEST, ROOMY = 512, 2**24
NARROW = 16  # Fewer components cost as much: they are one vector of float32.
LEVEL_POWER = -1 / 3  # Over that of chance, the best penalty falls about as this power of the confidence.
FIRST_SWEEPS, TRIAL_SWEEPS = 4, 2  # From a random start, and from the best factors so far.
WORTHWHILE = 0.004  # A move must raise the NDCG by this share, since more sweeps alone could add less.
SETTLED = 0.03  # Lists no longer improve once a sweep moves the estimate by less than this share.


class ImplicitFeedback(Candidate):
    """Alternating least squares, in which an entry is a sign of liking and every cell a weak "no"."""

    takes_a_start = True
    name = "preferences"
    methods = ("implicit",)
    budget = None
    most_steps = 50

    def obstacle(self, dataset: Dataset, options: Options) -> None:
        """Accept any entries."""

    def continues(self, start: object, dataset: Dataset, options: Options) -> bool:
        """Go on from any estimate."""
        return True

    def start(self, train: Training, state: State | None) -> Fitter:
        """Return the search on a fold, and on all the entries the fit at the setting that it found."""
        return _Search(train, state) if train.is_fold else _Settling(train, state)


class Setting(NamedTuple):
    """A place in the search, in steps from its start."""

    level: int = 0
    confidence: int = 0
    width: int = 0


class _Sweeps(Fitter):
    """Factors at one `setting`: those of a state, of an earlier fit, or random ones."""

    def __init__(self, train: Training, state: State | None) -> None:
        self.options = train.options
        self.fit = Alternation(train.operator)
        self.fit.weigh(train.hidden)
        operator = train.operator
        lines = sum(operator.shape)
        room = max(operator.count // lines, min(ROOMY // lines, FIRST_WIDTH), NARROW)
        self.widest = min(self.options.max_rank or WIDEST, room, *operator.shape)
        affordable = 2 ** round(np.log2(max(FIRST_WORK / operator.count, NARROW)))
        self.first_width = self.options.rank or min(FIRST_WIDTH, affordable, self.widest)

        state = state or {}
        self.setting = Setting(*state["point"].tolist()) if state else Setting()
        self.tuning = Tuning(*state["tuning"].tolist()) if "tuning" in state else self.tuning_at(self.setting)
        self.factors = (state["left"], state["right"]) if "left" in state else self._first_factors(state)
        self.rank = self.width_at(self.setting)

    def width_at(self, setting: Setting) -> int:
        return int(self.first_width * WIDTH_STEP**setting.width)

    def tuning_at(self, setting: Setting) -> Tuning:
        confidence = FIRST_CONFIDENCE * CONFIDENCE_STEP**setting.confidence
        level = FIRST_LEVEL * LEVEL_STEP**setting.level * confidence**LEVEL_POWER
        return Tuning(confidence, level * self.fit.chance(confidence))

    def _first_factors(self, state: State) -> Pair:
        operator = self.fit.operator
        width = self.width_at(self.setting)
        start = self.options.start
        if state:
            right = state["right"]
        elif start is not None and start.rank:
            _, s, V = start.leading(width)
            right = (V * np.sqrt(s / s[0]))[:, ::-1].astype(np.float32)  # Sweeps keep the weakest first.
        else:
            right = np.zeros((operator.shape[1], 0), np.float32)
        left = np.zeros((operator.rows.size, right.shape[1]), np.float32)
        factors = self.fit.resized((left, right), width, self.options.rng)
        if right.size:
            return self.fit.rows(factors, self.tuning, FIRST_SWEEPS)
        return factors

    def sweep(self) -> None:
        self.factors = self.fit.sweep(self.factors, self.tuning)
        self.rank = self.width_at(self.setting)
        self.residual = self.fit.residual(self.factors)

    def state(self) -> State:
        _, right = self.factors
        return {"point": np.array(self.setting), "tuning": np.array(self.tuning), "right": right}

    def model(self) -> Preferences:
        return self.fit.model(self.factors, self.tuning)

    def words(self) -> str:
        confidence, penalty = self.tuning
        return f"preferences of width {self.rank}, at confidence {confidence:.3g} and penalty {penalty:.3g}"


class _Settling(_Sweeps):
    def step(self) -> None:
        before = self.factors
        self.sweep()
        self.done = self.fit.change(before, self.factors) < SETTLED


class _Tried(NamedTuple):
    """The factors at a setting, and their NDCG on the held-out entries."""

    setting: Setting
    tuning: Tuning
    factors: Pair
    ndcg: float


class _Search(_Sweeps):
    """It moves to a neighbouring setting that ranks better, until none does. Each starts from the best."""

    def __init__(self, train: Training, state: State | None) -> None:
        super().__init__(train, state)
        assert train.loss is not None
        self.loss = train.loss
        self.tried = {self.setting}
        self.sweeps_left = FIRST_SWEEPS
        self.best: _Tried | None = None
        self.is_being_judged = False

    def step(self) -> None:
        if not self.sweeps_left:
            self._move_to(self._untried()[0])
        self.sweep()
        self.sweeps_left -= 1
        if not self.sweeps_left:
            self._judge()

    def _judge(self) -> None:
        self.is_being_judged = True
        loss = self.loss(self)
        self.is_being_judged = False
        ndcg = 0.0 if loss is None else 1 - loss
        if self.best is None or ndcg > (1 + WORTHWHILE) * self.best.ndcg:
            self.best = _Tried(self.setting, self.tuning, self.factors, ndcg)
        self.setting, self.tuning, self.factors, _ = self.best
        # With nothing held out, no other setting can be told to be better.
        self.done = loss is None or not self._untried()

    def _untried(self) -> list[Setting]:
        return [near for near in self._neighbours(self.setting) if near not in self.tried]

    def _neighbours(self, setting: Setting) -> Iterator[Setting]:
        for name, steps in setting._asdict().items():
            for move in (1, -1):
                near = setting._replace(**{name: steps + move})
                may_change_width = not self.options.rank and 1 <= self.width_at(near) <= self.widest
                if abs(steps + move) <= FARTHEST and (near.width == 0 or may_change_width):
                    yield near

    def _move_to(self, setting: Setting) -> None:
        self.tried.add(setting)
        # New components need a sweep to find their place.
        self.sweeps_left = TRIAL_SWEEPS + 1 if setting.width > self.setting.width else TRIAL_SWEEPS
        self.setting = setting
        self.tuning = self.tuning_at(setting)
        self.factors = self.fit.resized(self.factors, self.width_at(setting), self.options.rng)

    def _standing(self) -> _Tried:
        """Return what it stands by: the best setting so far, unless another is being judged."""
        if self.best is None or self.is_being_judged:
            return _Tried(self.setting, self.tuning, self.factors, np.nan)
        return self.best

    def factors_at(self, rows: np.ndarray) -> Pair:
        left, right = self._standing().factors
        row_totals, _ = self.fit.totals
        return np.where(row_totals[rows, None] > 0, left[rows], self.fit.mean_row(left)), right

    def handover(self, count: int) -> State:
        """Pass on the rows too, which spares solving for them again."""
        setting, tuning, (left, right), _ = self._standing()
        return {"point": np.array(setting), "tuning": np.array(tuning), "left": left, "right": right}
