"""Recovering a connected pattern: which stages to run, from where, and when to try again."""

from typing import NamedTuple

import numpy as np

from fpcnum.kernels.layout import padded
from fpcnum.linalg.pattern import Marks, dense_corner, entries_within, neighbourhood, sizes
from fpcnum.linalg.sampling import Sampling
from fpcnum.solvers.exact.continuation import continuation_stages, greedy_stages
from fpcnum.solvers.exact.problem import Fit, Iterate, Problem
from fpcnum.solvers.exact.schedule import SCHEDULES
from fpcnum.solvers.exact.spreading import embedded, spread
from fpcnum.solvers.exact.verdict import determined

CHEAP = 3e7  # Under this `attempt_cost`, every attempt is worth making.
MOST_SEED_ENTRIES = 1e7  # More tell a seed nothing new, and would cost memory.
MOST_SEED_SHARE = 0.8  # A seed with more of the entries is no easier than the whole.
SEED_MARGIN, LEAST_SEED_TOL = 1e-3, 1e-14  # Spreading magnifies a seed's error, so it is fitted beyond `tol`.
NEAR_MISS = 0.05  # A false minimum leaves a smaller residual. On a budget, only such a one is retried.
MAJORITY = 0.5  # A fit that determines this share of the entries is taken for no false minimum.


class Recovery(NamedTuple):
    """A fit, the lines that it determines, and the share of the entries that lie among them."""

    fit: Fit
    known: Marks
    share: float


def attempt_cost(operator: Sampling) -> int:
    """Return about how many multiply-adds a step takes at the largest rank that could be determined."""
    return operator.count * operator.largest_rank**2


def joined(problem: Problem, parts: list[tuple[Marks, int, Recovery]]) -> Recovery:
    """Put together separate recoveries of disjoint submatrices, each with its number of entries."""
    rank = max(part.fit.X.rank for _, _, part in parts)
    factors = [padded(np.zeros((side.size, rank))) for side in problem.sides]
    known = [np.zeros(side.size, bool) for side in problem.sides]
    for marks, _, part in parts:
        X = part.fit.X
        # Nothing links the parts' bases. Like signs at least keep positive data positive between them.
        signs = np.where(X.leading(X.rank)[1].sum(axis=0) < 0, -1, 1)
        for side in (0, 1):
            factors[side][marks[side], : X.rank] = X.leading(X.rank)[side] * signs
            known[side][marks[side]] = part.known[side]
    share = sum(count * part.share for _, count, part in parts) / problem.count
    kind = max(parts, key=lambda part: part[1])[2].fit.kind
    return Recovery(problem.measured(problem.balanced(factors))._replace(kind=kind), known, share)


def judged(problem: Problem, fit: Fit, certain: Marks | None = None) -> Recovery:
    """Return the fit with its verdict, given any lines that are `certain` already."""
    if fit.kind != "exact":
        return Recovery(fit, [np.zeros(side.size, bool) for side in problem.sides], 0.0)
    known = determined(problem, fit.X, certain)
    everything = sizes(problem.operator, known) == tuple(problem.sizes)
    share = 1.0 if everything else entries_within(problem.operator, known) / problem.count
    return Recovery(fit, known, share)


def recover(problem: Problem, start: Iterate | None, mu: float = 0.0) -> Recovery:
    """Go on from `start`, at `mu` if that was a continuation stage; or find the best place to begin."""
    if start is not None and mu > 0:
        best = judged(problem, continuation_stages(problem, start, SCHEDULES[0], mu))
        return _by_continuation(problem, best)
    if start is None and (seeded := _from_a_seed(problem)) is not None:
        return seeded
    return _from(problem, start)


def _from(problem: Problem, start: Iterate | None) -> Recovery:
    """Try the greedy stages, and then continuation."""
    if start is None and problem.effort.attempts and not problem.mixes_quickly:
        return _by_continuation(problem, None)  # Greedy stages would pick local directions.
    best = judged(problem, greedy_stages(problem, start or problem.zero(np.float32)))
    effort = problem.effort
    if effort.watch is not None and best.share <= MAJORITY and not problem.monitor.stop_reason:
        effort.called_off = effort.watch(problem.operator, best.fit.X.leading(best.fit.X.rank))
    return _by_continuation(problem, best)


def _from_a_seed(problem: Problem) -> Recovery | None:
    """Solve the best-knit part of an uneven pattern first, and spread its answer. None if that fails.

    Solved all at once, the distant parts of a band settle on bases that cannot be joined, and the thin
    lines of skewed data keep spare components alive.
    """
    operator = problem.operator
    marks = dense_corner(operator, MOST_SEED_ENTRIES) if problem.mixes_quickly else neighbourhood(operator)
    if marks is None or not 0 < entries_within(operator, marks) < MOST_SEED_SHARE * problem.count:
        return None
    part = problem.part(marks)
    seed = _recover_seed(part)
    fit = seed.fit
    share = seed.share
    if problem.stopped or (fit.is_noisy and problem.effort.proof_only):
        del part, seed
        return judged(problem, _with_average_lines(problem, fit, marks))
    if fit.X.rank == 0 or not (share > MAJORITY or fit.is_noisy):
        return None
    known = _trusted_lines(part, marks, seed)
    piece = marks, part.count, seed
    del part  # Its copy of the entries is not needed from here on.
    whole = spread(problem, fit, marks, known)
    if whole.kind == "exact" and whole.X.rank == fit.X.rank and share:
        problem.report(whole.X, whole.residual, "spread")
        return judged(problem, whole, known)
    best = _from(problem, whole.X)
    has_lost_the_seed = share and not best.share
    if has_lost_the_seed and not problem.stopped:
        return _beside_the_rest(problem, piece)
    return best


def _with_average_lines(problem: Problem, seed: Fit, marks: Marks) -> Fit:
    """Extend a seed's fit, as a start for another method, by giving all other lines its mean factors."""
    factors = embedded(seed.X, marks)
    for side, count in enumerate(sizes(problem.operator, marks)):
        factors[side][~marks[side]] = problem.sides[side].allreduce(factors[side].sum(axis=0)) / count
    dtype = seed.X.factors[0].dtype
    whole = problem.measured(problem.balanced([padded(factor, dtype) for factor in factors]))
    return whole._replace(kind=seed.kind, peak=seed.peak) if seed.is_noisy else whole


def _recover_seed(part: Problem) -> Recovery:
    """Fit a seed beyond the tolerance, but accept one whose values are no more precise than that."""
    tol, part.tol = part.tol, max(SEED_MARGIN * part.tol, min(part.tol, LEAST_SEED_TOL))
    fit, _, share = seed = _from(part, None)
    return judged(part, fit._replace(kind="exact")) if fit.residual <= tol and not share else seed


def _trusted_lines(part: Problem, marks: Marks, seed: Recovery) -> Marks:
    """Mark the whole matrix's lines that a seed determines; with noise, those with entries to spare."""
    known = [np.zeros_like(mask) for mask in marks]
    for side, lines in enumerate(part.sides):
        known[side][marks[side]] = seed.known[side] if seed.share else lines.counts > seed.fit.X.rank
    return known


def _beside_the_rest(problem: Problem, seed: tuple[Marks, int, Recovery]) -> Recovery:
    """Keep a recovered seed that too few entries link to the other lines, and solve those apart."""
    marks = [~mask for mask in seed[0]]
    if not entries_within(problem.operator, marks):
        return joined(problem, [seed])
    rest = problem.part(marks)
    fit = recover(rest, None).fit
    return joined(problem, [seed, (marks, rest.count, judged(rest, fit._replace(kind="open")))])


def _by_continuation(problem: Problem, best: Recovery | None) -> Recovery:
    """Improve on `best`, if it needs it, by continuation stages from zero."""
    for attempt, schedule in enumerate(SCHEDULES[: problem.effort.attempts]):
        if best is not None:
            at_floor = best.fit.kind == "floor" or (best.fit.kind == "plateau" and attempt > 0)
            if problem.stopped or best.share > MAJORITY or at_floor:
                break
        plateau = best.fit if best is not None and best.fit.is_noisy else None
        fit = continuation_stages(problem, problem.zero(np.float64), schedule, plateau=plateau)
        other = judged(problem, fit)
        best = other if best is None else max(other, best, key=lambda one: (one.share, one.fit.is_noisy))
        if problem.effort.proof_only and fit.residual > NEAR_MISS:
            break
    assert best is not None
    return best
