"""What FPCA does, when left to itself, with entries that no low-rank matrix fits: it validates μ.

Noise swamps the spectrum of a few sampled rows, so the steps here use all of them. Ratings have row and
column offsets, which shrinkage would pull towards zero, so those are taken out first.
"""

import math
from collections.abc import Iterator

import numpy as np

from fpcnum.linalg.compressed import Compressed
from fpcnum.linalg.holdout import folds, split
from fpcnum.linalg.maps import EntryMap, Point, entry_map, norm
from fpcnum.linalg.sampling import Sampling
from fpcnum.solvers.options import Options
from fpcnum.solvers.paper.continuation import Iteration, Stage, continuation, solution
from fpcnum.solvers.paper.thresholding import AcceleratedIteration, ExactShrinkage
from fpcnum.solvers.run import Monitor, Solution

FEWEST_ENTRIES = 100  # Gives ten held-out entries at least.
ONE_HELD_IN, MOST_HELD = 10, 100_000  # A tenth is held out, until that is plenty.
WIDEST = 100  # Without a limit on the rank, a small μ would let noise fill the whole spectrum.
STEPS, SLACK = 60, 0.05  # A stage is solved loosely, since only its held-out error matters.
OFFSET_PRIOR, OFFSET_SWEEPS = 3.0, 5  # An offset is shrunk as if its line had so many more entries, at zero.
OFFSETS_HELP = 0.95  # They are kept if they leave at most this share of the held-out values.
# μ falls by the first factor, or by the second while the error follows it to within the third.
ETA, QUICK_ETA, FOLLOWS = 0.7, 0.4, 1.1
LEAST_GAIN = 0.002  # The search ends after two stages that gain less than this share of the error.
# A fit that leaves less depends on the offsets it was made with, and μ is too small to mend that.
NOISY = 0.3
EXACT = 100  # A held-out error within so many times `tol` is that of an exact fit.


def _without_offsets(training: Compressed, entries: Compressed) -> tuple[Compressed, np.ndarray, np.ndarray]:
    """Return `entries` less the row and column offsets that fit the `training` ones, and those offsets."""
    rows, (indptr, cols, values, n), mean = training.lines(), training[:4], training.values.mean()
    row_weights, col_weights = np.diff(indptr) + OFFSET_PRIOR, np.bincount(cols, minlength=n) + OFFSET_PRIOR
    col = np.zeros(n)
    for _ in range(OFFSET_SWEEPS):
        row = mean + np.bincount(rows, values - mean - col[cols], len(row_weights)) / row_weights
        col = np.bincount(cols, values - row[rows], n) / col_weights
    return entries._replace(values=entries.values - row[entries.lines()] - col[entries.positions]), row, col


def _map(entries: Compressed) -> EntryMap:
    return entry_map(Sampling(entries, scale=1))


def _iteration(A: EntryMap, start: Point, most: int, rng: np.random.Generator) -> Iteration:
    shrink = ExactShrinkage(start.basis, most, rng, eased=True)
    return AcceleratedIteration(A, shrink, math.prod(A.shape) / len(A.b), A.at(*start[:2]))


class _Search:
    """Lowers μ while the error on the held-out entries falls, and keeps the best μ, point and error."""

    def __init__(self, it: Iteration, held_out: EntryMap) -> None:
        self.it, self.held_out = it, held_out
        self.mu, self.point, self.error = it.gradient_norm(), it.point, norm(held_out.b)

    def stages(self, tol: float) -> Iterator[Stage]:
        it, mu, eta, misses = self.it, self.mu, ETA, 0
        while misses < 2 and it.residual > tol:
            mu *= eta
            yield Stage(mu, STEPS, 0.0, slack=SLACK)
            error = norm(self.held_out.at(*it.point[:2]).residual)
            misses = 0 if error < (1 - LEAST_GAIN) * self.error else misses + 1
            eta = QUICK_ETA if error < FOLLOWS * eta * self.error else ETA
            if error < self.error:
                self.mu, self.point, self.error = mu, it.point, error


def validated(A: EntryMap, options: Options, monitor: Monitor, max_iter: int | None) -> Solution:
    """Fit at the μ that best predicts a held-out tenth."""
    given, count = A.pattern.entries._replace(values=A.b), len(A.b)
    most = options.rank or options.max_rank or WIDEST
    held = folds(count, min(count // ONE_HELD_IN, MOST_HELD), options.rng)[0]
    entries, row, col = _without_offsets(split(given, held)[0], given)
    centred = most > 2 and not options.rank and norm(entries.values[held]) < OFFSETS_HELP * norm(A.b[held])
    entries, most = (entries, most - 2) if centred else (given, most)

    training, testing = map(_map, split(entries, held))
    search = _Search(_iteration(training, A.point_of(None), most, options.rng), testing)
    continuation(search.it, search.stages(options.tol), "fpca", monitor, max_iter)
    rmse, advice = search.error / math.sqrt(len(held)), ""

    if centred and rmse > NOISY * norm(entries.values) / math.sqrt(count):
        entries, row, col = _without_offsets(given, given)
    it = _iteration(_map(entries), search.point, most, options.rng)
    mu = search.mu * math.sqrt(count / len(training.b))  # The noise's norm grows with the root of the count.
    reason = continuation(it, [Stage(mu, 2 * STEPS, 0.0, slack=SLACK)], "fpca", monitor, max_iter)
    if not monitor.stop_reason and len(monitor.history) != max_iter:
        reason = "tolerance" if rmse < EXACT * options.tol else "noise_floor"
        advice = (
            f"it found no exact low-rank fit, and chose mu on held-out entries (RMSE {rmse * A.scale:.3g}); "
            "method='bayes' suits noisy data better, and method='exact' needs fewer entries"
        )
    left, right = it.point[:2]
    if centred:
        left, right = np.c_[left, row, np.ones_like(row)], np.c_[right, np.ones_like(col), col]
    answer = solution(A, (left, right), rmse**2, "fpca", reason, advice)
    answer.details |= {"mu": mu * A.scale, "held_out_rmse": rmse * A.scale}
    return answer
