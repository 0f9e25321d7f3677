"""Preferences as a candidate. On a fold it tunes its confidence, penalty, memory and width, one at a time."""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from fpcnum.data.dataset import Dataset
from fpcnum.data.timeline import FOR_EVER
from fpcnum.linalg.lines import Pair
from fpcnum.linalg.preferences import Tuning
from fpcnum.linalg.scores import Scores
from fpcnum.models.model import Model, rows_or_mean
from fpcnum.models.preferences.alternation import Alternation
from fpcnum.models.preferences.model import Preferences
from fpcnum.models.preferences.strengths import MOST_MEMORY_STEPS, memory_at, memory_in_words
from fpcnum.models.protocols import Candidate, Fitter, Training
from fpcnum.solvers.options import Options
from fpcnum.solvers.run import State

# The search starts from these, which suit most public sets, and moves by such factors.
FIRST_WIDTH, FIRST_CONFIDENCE, FIRST_LEVEL = 128, 6.0, 0.85
WIDTH_STEP, CONFIDENCE_STEP, LEVEL_STEP = 2, 3, 1.4
FARTHEST = 8  # Steps from the start.
FIRST_WORK = 3.2e9  # Many entries start at a width that makes their product this, and widen only if it pays.
# The factors may have as many values as the matrix has entries, or else so many: 256 MiB in the model.
WIDEST, ROOMY = 512, 2**25
NARROW = 16  # Fewer components cost as much: they are one vector of float32.
LEVEL_POWER = -1 / 3  # Over that of chance, the best penalty falls about as this power of the confidence.
FIRST_SWEEPS, TRIAL_SWEEPS = 4, 2  # From a random start, and from the best factors so far.
WORTHWHILE = 0.004  # A move must raise the NDCG by this share, since more sweeps alone could add less.
# Twice the width doubles the cost of every list, and more than that of a sweep, so it must gain this share.
WORTH_WIDENING = 0.02
FADED = 0.5  # A component has faded if it has under this share of the median one's size.
SETTLED = 0.04  # Lists no longer improve once a sweep moves the estimate by less than this share.


class ImplicitFeedback(Candidate):
    """Alternating least squares, in which an entry is a sign of liking and every cell a weak "no"."""

    takes_a_start = True
    name = "preferences"
    methods = ("implicit",)
    budget = None
    most_steps = 50
    uses_weights = True
    uses_features = True

    def obstacle(self, dataset: Dataset, options: Options) -> None:
        """Accept any entries."""

    def continues(self, start: object, dataset: Dataset, options: Options) -> bool:
        """Go on from any estimate."""
        return True

    def start(self, train: Training, state: State | None) -> Fitter:
        """Return the search on a fold, and on all the entries the fit at the setting that it found."""
        return _Search(train, state) if train.is_fold else _Settling(train, state)

    def carried(self, tuning: State, rows: np.ndarray, cols: np.ndarray) -> State:
        """Start the lines that have had no entries from zero."""
        state = dict(tuning)
        for side, places in (("left", rows), ("right", cols)):
            has_entries = np.append(state.pop(f"{side}_totals") > 0, False)[places]
            state[side] = tuning[side].astype(np.float32)[places]
            state[side][~has_entries] = 0
        return state


class Setting(NamedTuple):
    """A place in the search, in steps from its start."""

    level: int = 0
    confidence: int = 0
    width: int = 0
    memory: int = 0


class _Sweeps(Fitter):
    """Factors at one `setting`: those of a state, of an earlier fit, or random ones."""

    def __init__(self, train: Training, state: State | None) -> None:
        self.options = train.options
        self.features = train.features
        self.timeline = train.timeline
        self.fit = Alternation(train.operator, train.timeline, train.hidden)
        operator = train.operator
        room = max(max(operator.count, ROOMY) // sum(operator.shape), NARROW)
        self.widest = min(self.options.max_rank or WIDEST, room, *operator.shape)
        affordable = 2 ** round(np.log2(max(FIRST_WORK / operator.count, NARROW)))
        self.first_width = self.options.rank or min(FIRST_WIDTH, affordable, self.widest)

        state = state or {}
        self.setting = Setting(*state["point"].tolist()) if state else Setting()
        self.fit.remember(float(state.get("memory", FOR_EVER)))
        self.penalties = (
            Tuning(*state["tuning"].tolist()) if "tuning" in state else self.tuning_at(self.setting)
        )
        self.factors = (state["left"], state["right"]) if "left" in state else self._first_factors(state)
        self.rank = self.factors[1].shape[1]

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
            return self.fit.rows(factors, self.penalties, FIRST_SWEEPS)
        return factors

    def sweep(self) -> None:
        self.factors = self.fit.sweep(self.factors, self.penalties)
        self.rank = self.factors[1].shape[1]
        self.residual = self.fit.residual

    def _tried(self, ndcg: float = np.nan) -> "_Tried":
        return _Tried(self.setting, self.penalties, self.fit.strength.memory, self.factors, ndcg)

    def state(self) -> State:
        return self._tried().state()

    def model(self) -> Preferences:
        return self.fit.model(self.factors, self.penalties, self.features)

    def tuning(self, model: Model) -> State:
        """Share the model's own factors, which are then stored only once."""
        assert isinstance(model, Preferences)
        names = "left", "right", "left_totals", "right_totals"
        return self.state() | {name: getattr(model, name) for name in names}

    def words(self) -> str:
        confidence, penalty = self.penalties
        words = f"preferences of width {self.rank}, at confidence {confidence:.3g} and penalty {penalty:.3g}"
        words += memory_in_words(self.fit.strength.memory, self.timeline)
        return words + (", with features for lines without entries" if self.features.are_given else "")


class _Settling(_Sweeps):
    def step(self) -> None:
        before = self.factors
        self.sweep()
        self.done = self.fit.change(before, self.factors) < SETTLED


class _Tried(NamedTuple):
    """The factors at a setting, and their NDCG on the held-out entries."""

    setting: Setting
    penalties: Tuning
    memory: float
    factors: Pair
    ndcg: float

    def state(self) -> State:
        """Return all but the rows."""
        _, right = self.factors
        numbers = {"point": self.setting, "tuning": self.penalties, "memory": self.memory}
        return {name: np.array(number) for name, number in numbers.items()} | {"right": right}


class _Search(_Sweeps):
    """It moves along one field of the setting after another, while that ranks better.

    Each trial starts from the best factors so far.
    """

    def __init__(self, train: Training, state: State | None) -> None:
        super().__init__(train, state)
        assert train.loss is not None
        self.loss = train.loss
        self.tried = {self.setting}
        self.route = self._route()
        self.next = self.setting
        self.is_in_the_mix = train.is_in_the_mix
        self.sweeps_left = 0 if train.is_in_the_mix else FIRST_SWEEPS
        self.best: _Tried | None = None
        self.is_being_judged = False

    def _route(self) -> Generator[Setting, None, None]:
        """Yield the settings to try. On coming back from each, `setting` is the best so far."""
        # Wide trials are dear, and may find only what the other rankings have. So they wait for the mix.
        if self.is_in_the_mix:
            yield from self._along("width")
            return
        before = None
        while self.setting != before:
            before = self.setting
            for name in ("level", "confidence", "memory"):
                yield from self._along(name)

    def _along(self, name: str) -> Generator[Setting, None, None]:
        start = self.setting
        for move in (1, -1):
            while self._may_try(near := self.setting._replace(**{name: getattr(self.setting, name) + move})):
                yield near
                if self.setting != near:
                    break
            if self.setting != start:
                return

    def _may_try(self, setting: Setting) -> bool:
        if setting in self.tried or max(map(abs, setting)) > FARTHEST:
            return False
        if setting.memory and (self.timeline is None or not 0 < setting.memory <= MOST_MEMORY_STEPS):
            return False
        if setting.width == self.setting.width:
            return True
        if self.options.rank or not self.width_at(self.setting) < self.width_at(setting) <= self.widest:
            return False
        # The penalty fades the components that do not help. So no narrower fit is tried, nor a wider one once
        # some have faded.
        left, right = self.factors
        sizes = np.sqrt(
            self.fit.operator.allreduce(np.einsum("ik,ik->k", left, left))
            * np.einsum("ik,ik->k", right, right)
        )
        return bool(sizes.min() > FADED * np.median(sizes))

    def step(self) -> None:
        if self.best is None and not self.sweeps_left:
            self._judge()
        if self.done:
            return
        if not self.sweeps_left:
            self._move_to(self.next)
        self.sweep()
        self.sweeps_left -= 1
        if not self.sweeps_left:
            self._judge()

    def _judge(self) -> None:
        self.is_being_judged = True
        loss = self.loss(self)
        self.is_being_judged = False
        ndcg = 0.0 if loss is None else 1 - loss
        if self.best is None or ndcg > (1 + self._least_gain(self.best)) * self.best.ndcg:
            self.best = self._tried(ndcg)
        self.setting = self.best.setting
        self.penalties = self.best.penalties
        self.factors = self.best.factors
        self.fit.remember(self.best.memory)
        self.next = next(self.route, self.setting)
        # With nothing held out, no other setting can be told to be better.
        self.done = loss is None or self.next == self.setting

    def _least_gain(self, best: _Tried) -> float:
        return WORTH_WIDENING if self.setting.width > best.setting.width else WORTHWHILE

    def _move_to(self, setting: Setting) -> None:
        self.tried.add(setting)
        # New components need a sweep to find their place.
        self.sweeps_left = TRIAL_SWEEPS + 1 if setting.width > self.setting.width else TRIAL_SWEEPS
        self.setting = setting
        self.fit.remember(memory_at(setting.memory, self.timeline))
        self.penalties = self.tuning_at(setting)
        self.factors = self.fit.resized(self.factors, self.width_at(setting), self.options.rng)

    def _standing(self) -> _Tried:
        """Return what it stands by: the best setting so far, unless another is being judged."""
        return self._tried() if self.best is None or self.is_being_judged else self.best

    def scores(self, rows: np.ndarray) -> Scores:
        left, right = self._standing().factors
        known = np.where(self.fit.sides.rows.totals[rows] > 0, rows, -1)
        return Scores(rows_or_mean(left, self.fit.mean_row(left), known), right)

    def handover(self, count: int) -> State:
        """Pass on the rows too, which spares solving for them again."""
        standing = self._standing()
        left, _ = standing.factors
        return standing.state() | {"left": left}
