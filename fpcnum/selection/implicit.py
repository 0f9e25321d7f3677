"""``method="implicit"``: held-out entries choose the width, the confidence and the penalty."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from fpcnum.linalg.lines import Pair
from fpcnum.linalg.preferences import Tuning
from fpcnum.linalg.sampling import Sampling
from fpcnum.models.preferences.alternation import Alternation
from fpcnum.selection.judge import CLEARLY
from fpcnum.selection.ranking import some_held_out
from fpcnum.solvers.options import Options
from fpcnum.solvers.run import Monitor, Solution, State

# The search starts from these, which suit most public sets, and moves by such factors.
FIRST_WIDTH, FIRST_CONFIDENCE, FIRST_LEVEL = 128, 6.0, 0.85
WIDTH_STEP, CONFIDENCE_STEP, LEVEL_STEP = 2, 3, 1.4
FARTHEST = 8  # Steps from the start.
FIRST_WORK = 3.2e9  # Many entries start at a width that makes their product this, and widen only if it pays.
# The factors may have as many values as the matrix has entries, or so many at the first width.
WIDEST, ROOMY = 512, 2**24
NARROW = 16  # Fewer components cost as much: they are one vector of float32.
LEVEL_POWER = -1 / 3  # Over that of chance, the best penalty falls about as this power of the confidence.
FIRST_SWEEPS, TRIAL_SWEEPS, MOST_SWEEPS = 4, 2, 50
JUDGED_LENGTH = 100  # Longer lists than are reported tell settings apart with less noise.
WORTHWHILE = 0.004  # A step must raise the NDCG by this share, since more sweeps alone could add less.
SETTLED = 0.03  # Lists no longer improve once a sweep moves the estimate by less than this share.


class Point(NamedTuple):
    """A place in the search, in steps from its start."""

    level: int = 0
    confidence: int = 0
    width: int = 0


class Scored(NamedTuple):
    """The factors at a point, and their NDCG on the held-out entries."""

    point: Point
    factors: Pair
    ndcg: float


def solve(operator: Sampling, options: Options, monitor: Monitor) -> Solution:
    """Seek the best tuning without some of the entries, and fit them all with it."""
    fit, state = Alternation(operator), options.resume or {}
    search = Search(fit, options, monitor)
    point, factors = search.start()
    if "score" in state:
        score = state["score"]
    else:
        point, factors, score = search.run(point, factors)
    fit.weigh()
    tuning, settled = search.tuning(point), False
    for _ in range(MOST_SWEEPS):
        if settled or monitor.stop_reason:
            break
        before, factors = factors, fit.sweep(factors, tuning)
        settled = fit.change(before, factors) < SETTLED
        del before
        search.report(point, factors, score=score)
    model, (ndcg, popular, margin) = fit.model(factors, tuning), score.tolist()
    words = "preferences of width {}, at confidence {:.3g} and penalty {:.3g}"
    details: dict[str, Any] = {"model": words.format(search.width(point), *tuning)}
    if not np.isnan(ndcg):
        details |= {"held_out_ndcg": ndcg, "baseline_ndcg": popular}
    if settled:
        reason, advice = ("tolerance", "") if margin > 0 else ("undetermined", _doubt(ndcg, popular))
    elif monitor.stop_reason:
        reason, advice = monitor.stop_reason, ""
    else:
        reason, advice = "max_iter", f"it had not settled after {MOST_SWEEPS} sweeps; go on with start=fit"
    return Solution(model, "implicit", reason, advice, details)


def _doubt(ndcg: float, popular: float) -> str:
    if np.isnan(ndcg):
        return "there are too few entries to test its lists on"
    scores = f"NDCG@10 {ndcg:.3g} against {popular:.3g}"
    return (
        f"its lists are not clearly better than the most popular columns ({scores}); more entries would help"
    )


class Search:
    """A compass search, in which each trial starts from the best factors so far."""

    def __init__(self, fit: Alternation, options: Options, monitor: Monitor) -> None:
        self.fit, self.options, self.monitor, operator = fit, options, monitor, fit.operator
        lines = sum(operator.shape)
        room = max(operator.count // lines, min(ROOMY // lines, FIRST_WIDTH), NARROW)
        self.widest = min(options.max_rank or WIDEST, room, *operator.shape)
        first = min(FIRST_WIDTH, 2 ** round(np.log2(max(FIRST_WORK / operator.count, NARROW))))
        self.first_width = options.rank or min(first, self.widest)
        self.judge, held = some_held_out(operator, options.rng)
        fit.weigh(held)
        self.chance = {
            k: fit.chance(FIRST_CONFIDENCE * CONFIDENCE_STEP**k) for k in range(-FARTHEST, FARTHEST + 1)
        }

    def width(self, point: Point) -> int:
        """Return the number of components at a point."""
        return int(self.first_width * WIDTH_STEP**point.width)

    def tuning(self, point: Point) -> Tuning:
        """Return the confidence and the penalty at a point."""
        confidence = FIRST_CONFIDENCE * CONFIDENCE_STEP**point.confidence
        level = FIRST_LEVEL * LEVEL_STEP**point.level * confidence**LEVEL_POWER
        return Tuning(confidence, level * self.chance[point.confidence])

    def start(self) -> tuple[Point, Pair]:
        """Return the first point and its factors: a checkpoint's, an earlier fit's, or random ones."""
        fit, options, own = self.fit, self.options, self.fit.operator.rows.size
        point, V = Point(), np.zeros((fit.operator.shape[1], 0), np.float32)
        if options.resume is not None:
            point, V = Point(*options.resume["point"].tolist()), options.resume["right"]
        elif options.start is not None and options.start.rank:
            _, s, V = options.start.leading(self.width(point))
            V = (V * np.sqrt(s / s[0]))[:, ::-1].astype(np.float32)
        factors = fit.resized((np.zeros((own, V.shape[1]), np.float32), V), self.width(point), options.rng)
        return point, fit.rows(factors, self.tuning(point), FIRST_SWEEPS) if V.size else factors

    def run(self, point: Point, factors: Pair) -> tuple[Point, Pair, np.ndarray]:
        """Move to a neighbour that ranks better, until none does. Also return the winner's `score`."""
        best, tried = self._trial(point, factors, FIRST_SWEEPS), {point}
        del factors
        while self.judge.size and not self.monitor.stop_reason:
            if not (untried := [near for near in self._neighbours(best.point) if near not in tried]):
                break
            tried.add(point := untried[0])
            found = self._trial(point, best.factors, TRIAL_SWEEPS + (point.width > best.point.width))
            best = found if found.ndcg > (1 + WORTHWHILE) * best.ndcg else best
            del found
        return best.point, best.factors, self.score(best.factors)

    def _neighbours(self, point: Point) -> Iterator[Point]:
        for step in np.kron(np.eye(len(point), dtype=int), [[1], [-1]]):
            near = Point(*(point + step).tolist())
            fits = not near.width or (not self.options.rank and 1 <= self.width(near) <= self.widest)
            if fits and max(map(abs, near)) <= FARTHEST:
                yield near

    def _trial(self, point: Point, factors: Pair, sweeps: int) -> Scored:
        factors = self.fit.resized(factors, self.width(point), self.options.rng)
        for _ in range(sweeps):
            factors = self.fit.sweep(factors, self.tuning(point))
            if self.report(point, factors):
                break
        return Scored(point, factors, self.judge.mean(self.judge.ndcg(self._places(factors), JUDGED_LENGTH)))

    def _places(self, factors: Pair) -> np.ndarray:
        (U, V), rows = factors, self.judge.rows
        return self.judge.places(
            np.where(self.fit.totals[0][rows, None] > 0, U[rows], self.fit.mean_row(U)), V
        )

    def score(self, factors: Pair) -> np.ndarray:
        """Return the NDCG@10, popularity's, and by how much the difference exceeds its chance."""
        judge = self.judge
        if judge.size < 2:
            return np.full(3, np.nan)
        ours, popular = judge.ndcg(self._places(factors)), judge.ndcg(judge.by_popularity(self.fit.totals[1]))
        gain = judge.mean(ours - popular)
        chance = np.sqrt(judge.mean((ours - popular - gain) ** 2) / (judge.size - 1))
        return np.array([judge.mean(ours), judge.mean(popular), gain - CLEARLY * chance])

    def report(self, point: Point, factors: Pair, **more: np.ndarray) -> bool:
        """Offer a checkpoint and record a sweep. Return whether to stop."""

        def state() -> State:
            return {"owner": np.array("implicit"), "point": np.array(point), "right": factors[1], **more}

        self.monitor.offer(state)
        return self.monitor.record("implicit", factors[1].shape[1], self.fit.residual(factors))
