"""From an operator to a solution: scaling, disconnected blocks, and the verdict in words."""

from typing import NamedTuple

import numpy as np

from fpcnum.kernels.layout import padded
from fpcnum.linalg.lines import Lines
from fpcnum.linalg.minor import observed_rank
from fpcnum.linalg.pattern import Marks, blocks
from fpcnum.linalg.sampling import Sampling
from fpcnum.solvers.exact.optimum import SIGHTINGS, Optimum, seek_optimum
from fpcnum.solvers.exact.problem import TOL_SPREAD, Effort, Fit, Iterate, Problem, Watch
from fpcnum.solvers.exact.recovery import (
    CHEAP,
    MAJORITY,
    Recovery,
    attempt_cost,
    joined,
    judged,
    recover,
)
from fpcnum.solvers.exact.refine import polish
from fpcnum.solvers.exact.schedule import SCHEDULES
from fpcnum.solvers.exact.single_lines import solve_lines
from fpcnum.solvers.options import Options
from fpcnum.solvers.run import Estimate, Monitor, Solution

LEAST_EVENNESS = 0.15  # A Gaussian matrix of rank one has 0.28, and is left alone.
SCALING_STEPS = 12  # Of Sinkhorn's scaling of the squares. Conditioning needs only rough sizes.
LEAST_FREE = 0.05  # At least this share of the entries counts as unfitted, so that the noise is finite.


class Progress(NamedTuple):
    """The operator's problem, the best fit, and each line's block if the pattern is disconnected.

    There is an `optimum` if nothing fitted exactly and least squares at the caller's rank took over.
    """

    problem: Problem
    recovery: Recovery
    labels: Marks | None
    optimum: Optimum | None = None

    @property
    def is_proof(self) -> bool:
        """Whether a matrix of less than full rank fits the entries, and most of them determine it."""
        return self.recovery.share > MAJORITY and self.recovery.fit.X.rank < min(self.problem.sizes)


def solve(operator: Sampling, options: Options, monitor: Monitor, watch: Watch | None = None) -> Solution:
    """Recover the matrix, or say why the entries do not allow it. At a given rank, fit it in any case."""
    attempts = len(SCHEDULES) if attempt_cost(operator) <= CHEAP else 2
    if options.rank is not None and observed_rank(operator, TOL_SPREAD * options.tol)[0] > options.rank:
        attempts = 0  # Continuation seeks an exact fit, and a fully observed block rules one out.
    found = search(operator, options, monitor, Effort(attempts, watch=watch))
    X = found.recovery.fit.X
    kind = found.recovery.fit.kind
    if found.problem.effort.called_off:
        return solution(found)
    if kind != "exact" and options.rank is not None and not monitor.stop_reason:
        return solution(_at_the_optimum(operator, found))
    if kind != "exact" and operator.entries.weights is not None and X.rank:
        problem = Problem(operator, options, monitor, found.problem.effort, whole=False)
        fit = polish(problem, problem.measured(problem.balanced(X.factors)))
        found = Progress(problem, found.recovery._replace(fit=fit._replace(kind=kind)), found.labels)
    return solution(found)


def _at_the_optimum(operator: Sampling, found: Progress) -> Progress:
    """Go on from an inexact fit to the least-squares one, with the caller's own weights and scale."""
    X = found.recovery.fit.X
    kind = found.recovery.fit.kind
    problem = Problem(operator, found.problem.options, found.problem.monitor, Effort(0), whole=False)
    optimum = seek_optimum(problem, X)
    fit = optimum.fit if optimum.fit.kind == "exact" else optimum.fit._replace(kind=kind)
    return Progress(problem, judged(found.problem, fit), found.labels, optimum)


def search(
    operator: Sampling, options: Options, monitor: Monitor, effort: Effort, mu: float = 0.0
) -> Progress:
    """Seek an exact fit; with a `mu`, by continuation from the start. A stop leaves the best iterate seen.

    Weights are set aside, since they do not change what fits exactly and would only slow the search.
    """
    operator = operator.with_weights(None)
    even, line_sizes = _equilibrated(operator)
    problem = Problem(even, options, monitor, effort)
    labels, count = (None, 1) if problem.mixes_quickly else blocks(even)
    try:
        start = _start(problem, line_sizes)
        if labels is not None and count > 1:
            recovery = _recover_blocks(problem, labels, start)
        else:
            recovery = recover(problem, start, mu if options.resume is None else float(options.resume["mu"]))
    except np.linalg.LinAlgError:  # The iterates have diverged.
        recovery, effort.dropped = judged(problem, problem.at_zero(problem.zero(np.float64))), True
    unfinished = problem.stopped or (effort.proof_only and not recovery.fit.is_noisy)
    if unfinished and not recovery.share and effort.best is not None:
        best = problem.measured(problem.balanced(effort.best.factors))
        recovery = recovery._replace(
            fit=min(recovery.fit, best, key=lambda fit: problem.risk(fit.X, fit.residual))
        )
    if line_sizes is not None:
        scaled, problem = problem, Problem(operator, options, monitor, effort, whole=False)
        recovery = recovery._replace(fit=_unscaled(scaled, problem, recovery.fit, line_sizes))
    return Progress(problem, recovery, labels if count > 1 else None)


def _start(problem: Problem, line_sizes: list[np.ndarray] | None) -> Iterate | None:
    """Return the iterate to go on from, after a checkpoint or an earlier fit."""
    state, start = problem.options.resume, problem.options.start
    if state is not None:
        right, s, mu = padded(state["right"], np.float64), state["s"], float(state["mu"])
        ridge = SCHEDULES[0].penalty(problem.density, s, mu)
        left = solve_lines(problem, 0, np.ones(problem.sides[0].size, bool), right, ridge)
        return problem.balanced([left, right])
    if start is None or start.rank == 0:
        return None
    factors = [start.U * start.s, start.V]
    if line_sizes is not None:
        factors = [factor / size[:, None] for factor, size in zip(factors, line_sizes, strict=True)]
    return problem.balanced(factors, most=problem.most_rank)


def _recover_blocks(problem: Problem, labels: Marks, start: Iterate | None) -> Recovery:
    """Solve each connected block on its own; together they would need the sum of their ranks."""
    names = np.unique(labels[1][labels[1] >= 0])
    if len(names) == 1:
        return recover(problem, start)
    if problem.count == sum(problem.sizes) - len(names):  # Trees: one component fits them all.
        problem.most_rank = 1
        return recover(problem, None)
    halves = []
    for chosen in np.array_split(names, 2):
        marks = [np.isin(label, chosen) for label in labels]
        part = problem.part(marks)
        part_start = start and part.balanced([start.factors[side][marks[side]] for side in (0, 1)])
        part_labels = [labels[side][marks[side]] for side in (0, 1)]
        halves.append((marks, part.count, _recover_blocks(part, part_labels, part_start)))
    return joined(problem, halves)


def _evenness(lines: Lines, squares: np.ndarray) -> float:
    """Return the geometric over the arithmetic mean of the lines' mean squares: 1 if all are alike."""
    means = squares[squares > 0] / lines.counts[squares > 0]
    logs, total, count = lines.allreduce((float(np.log(means).sum()), float(means.sum()), len(means)))
    return float(np.exp(logs / count) / (total / count)) if count else 1.0


def _equilibrated(operator: Sampling) -> tuple[Sampling, list[np.ndarray] | None]:
    """If lines differ widely in RMS, even them out, which keeps the rank. Also return their sizes."""
    rows, cols = operator.rows, operator.cols
    if (
        min(map(_evenness, (rows, cols), rows.sums_of_squares(operator.row_values(np.float32))))
        > LEAST_EVENNESS
    ):
        return operator, None
    squares = operator.row_values() ** 2
    operator.release(np.float64)
    variances = [np.ones(rows.size), np.ones(cols.size)]
    for step in range(SCALING_STEPS):
        side, lines, product = (1, cols, rows.adjoint) if step % 2 else (0, rows, rows.multiply)
        sums = product(squares, 1 / variances[1 - side][:, None])[:, 0]
        variances[side] = np.where(sums > 0, sums / np.maximum(lines.counts, 1), 1.0)
    sizes = [np.sqrt(variance) for variance in variances]
    divisors = np.repeat(sizes[0], np.diff(rows.indptr)) * sizes[1][rows.positions]
    return operator.with_values(operator.entries.values / divisors, operator.scale), sizes


def _unscaled(scaled: Problem, original: Problem, fit: Fit, line_sizes: list[np.ndarray]) -> Fit:
    """Return a fit in the data's own scale; refit it there if that is where its noise is even."""
    factors = fit.X.leading(fit.X.rank)
    A, B = (padded(factors[side] * line_sizes[side][:, None], np.float64) for side in (0, 1))
    plain = fit._replace(X=Iterate((A, B), fit.X.s))
    if fit.kind == "exact" or fit.X.rank == 0:
        return plain

    def evenness(problem: Problem, X: Iterate) -> float:
        return min(_evenness(problem.sides[side], problem.descent(side, X.factors)[1]) for side in (0, 1))

    measured = original.measured(original.balanced(plain.X.factors))
    if fit.is_noisy and evenness(original, plain.X) > evenness(scaled, fit.X):
        measured = polish(original, measured)
    return measured._replace(kind=fit.kind)


def solution(found: Progress) -> Solution:
    """Put a recovery and its verdict into the form that all methods return."""
    problem, recovery, labels, optimum = found
    operator = problem.operator
    X, residual, kind, _ = recovery.fit
    noise = residual**2 / max(1 - problem.freedom_ratio(X.rank), LEAST_FREE)
    estimate = Estimate(X.leading(X.rank), noise, operator.scale, problem.sides)
    masks = [np.concatenate(problem.sides[side].allreduce([recovery.known[side]])) for side in (0, 1)]
    unknown = [np.flatnonzero(~mask) for mask in masks]
    details: dict = {"residual": residual}
    if kind == "exact":
        details |= {"undetermined_rows": unknown[0], "undetermined_cols": unknown[1]}
    if labels is not None:
        details |= {"row_blocks": np.concatenate(operator.allreduce([labels[0]])), "col_blocks": labels[1]}
    if recovery.fit.is_noisy:
        details["noise"] = float(np.sqrt(noise) * operator.scale)
    if optimum is not None:
        details |= {"starts": optimum.starts, "sightings": optimum.sightings}
    block_count = 1 if labels is None else labels[1].max() + 1
    reason, advice = _verdict(found, [len(lines) for lines in unknown], block_count)
    return Solution(estimate, "exact", reason, advice, details)


def _what_is_left(fit: Fit, optimum: Optimum | None) -> str:
    """Say what residual a fit leaves, and how sure it is that none of its rank leaves less."""
    leaves = f"rank {fit.X.rank} leaves a relative residual of {fit.residual:.1e}"
    if optimum is None:
        return leaves
    if not optimum.settled:
        return f"the best fit found (still gaining slowly at its last step) of {leaves}"
    if optimum.sightings < SIGHTINGS:
        return f"the least-squares fit (seen only once, so a better one may exist) of {leaves}"
    return f"the least-squares fit of {leaves}"


def _verdict(found: Progress, unknown: list[int], block_count: int) -> tuple[str, str]:
    """Return the reason for stopping, and what to tell a caller whose answer is not certain."""
    problem, recovery = found.problem, found.recovery
    fit, options, rank = recovery.fit, problem.options, f"rank {recovery.fit.X.rank}"
    leaves = _what_is_left(fit, found.optimum)
    if problem.monitor.stop_reason and not recovery.share:
        return problem.monitor.stop_reason, ""
    if fit.is_noisy:
        return "noise_floor", f"{leaves} that looks like noise; use method='bayes', or set tol above that"
    if fit.kind == "open" and fit.X.rank == (options.rank or options.max_rank):
        return "stalled", f"{leaves}; allow a higher rank, or for noisy data use method='bayes'"
    faults = []
    if block_count > 1:
        faults.append(f"the entries form {block_count:,} disconnected blocks, with nothing to link them")
    if recovery.share == 0 and fit.kind == "exact":
        faults.append(f"a matrix of {rank} fits the entries, but they do not single it out; observe more")
    elif recovery.share == 0:
        faults.append(
            "no matrix was found that fits the entries and that so few could determine; "
            "observe more, or for noisy data use method='bayes'"
        )
    elif any(unknown):
        names = zip(unknown, ("rows", "columns"), strict=True)
        lines = " and ".join(f"{n:,} of the {name}" for n, name in names if n)
        faults.append(f"at {rank}, {lines} need more entries to be determined; the rest is recovered")
    return ("undetermined", "; ".join(faults)) if faults else ("tolerance", "")
