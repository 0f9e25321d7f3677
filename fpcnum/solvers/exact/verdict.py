"""Which rows and columns the entries determine, given a matrix that fits them exactly.

Counting is not enough: thin lines can lean on each other, a line's entries can miss a direction, and
two well-observed parts can turn against each other about a few links.

References: Singer & Cucuringu (2010), Uniqueness of low-rank matrix completion by rigidity theory.
"""

import math

import numpy as np

from fpcnum.kernels.layout import padded
from fpcnum.linalg.factored import orthonormalise
from fpcnum.linalg.lines import PickedLines, invert_blocks
from fpcnum.linalg.pattern import Marks, core, fewest_entries, occupied, sizes, spare_entries
from fpcnum.solvers.exact.newton import Linearisation
from fpcnum.solvers.exact.problem import Iterate, Problem

SINGULAR, RIDGE = 1e-9, 1e-11  # Of a typical eigenvalue: a singular block, and a ridge too small to hide one.
EVENING_ROUNDS, SHORTEST_ROW = 3, 0.05  # Rows under this share of the usual length may be only rounding.
# The cheap test. A part has the rows' groups times the columns' entries for each way that it can turn against
# the rest. With this many, a pattern without a bottleneck has links enough to hold it.
LEAST_GROUPS = 16
RULE_OF_THREE, LINE_RISK = 3, 2e-4  # After n successes, a group fails under 3/n; all of a line's, under this.
LEAST_SPAN = 1e-6  # The least eigenvalue of a group that spans.
PROBE_SIZE = 1e-2  # Stands for the singular values, which here only set the least damping.
PROBE_CG = (1e-9, 5000)  # Forcing term and most steps: what is missed must be the pattern's doing, not CG's.
SHARD_POSITIONS = 1000  # The sum of so many tells one shard from another.
BASIS_ROUNDS, LEAST_MISS = 30, 1e-7  # Reweighted least squares for the least sum of misses, and its guard.
RIGID_WHOLE, RIGID_LINE = 1e-3, 1e-5  # A free line misses a unit move by about 1, far more than these.


def determined(problem: Problem, X: Iterate, certain: Marks | None = None) -> Marks:
    """Return the lines on which no other matrix of this rank, near `X`, fits the entries.

    `certain` marks lines that are known to be so, from which the rest may follow one by one.
    """
    operator, rank = problem.operator, X.rank
    if rank == 0 or problem.density == 1 or _plainly_determined(problem, X):
        return occupied(operator)
    bases = Iterate((_even_basis(problem, 0, X), _even_basis(problem, 1, X)), np.full(rank, PROBE_SIZE))
    # A line with no more entries than the rank fits anything, and so is no evidence for the others.
    marks = core(operator, rank + 1)
    if certain is not None:
        certain = _closure(problem, bases, certain)
        if sizes(operator, [mask & ~sure for mask, sure in zip(marks, certain, strict=True)]) == (0, 0):
            return certain
    while True:
        kept = [_solvable(problem, side, marks[side], bases, marks) for side in (0, 1)]
        if sizes(operator, kept) == sizes(operator, marks):
            break
        marks = core(operator, rank + 1, kept)
    if spare_entries(operator, rank, marks) <= 0:
        return certain or [np.zeros_like(mask) for mask in marks]
    short = 1 - problem.long
    rigid = _rigid(problem, bases, marks)
    if problem.sides[short].allreduce(int(np.count_nonzero(rigid != marks[short]))):
        marks[short], marks[problem.long] = rigid, np.zeros_like(marks[problem.long])
    found = _closure(problem, bases, marks)
    return max(found, certain or found, key=lambda lines: sum(sizes(operator, lines)))


def _even_basis(problem: Problem, side: int, X: Iterate) -> np.ndarray:
    """Return an orthonormal basis of one factor, after bringing its rows nearer to one length.

    Neither changes what is determined, and without them a part with small factors would go unnoticed.
    """
    basis = X.leading(X.rank)[side] / np.sqrt(X.s)
    shortest = SHORTEST_ROW * np.sqrt(X.rank / problem.sizes[side])
    for _ in range(EVENING_ROUNDS):
        lengths = np.maximum(np.linalg.norm(basis, axis=1), shortest)
        basis = orthonormalise(basis / lengths[:, None], problem.sides[side].allreduce)[0]
    return padded(basis, width=X.rank)


def _closure(problem: Problem, bases: Iterate, marks: Marks) -> Marks:
    """Add to determined lines all that they determine in turn."""
    marks, before = list(marks), (-1, -1)
    while before != (before := sizes(problem.operator, marks)):
        for side in (problem.long, 1 - problem.long):
            marks[side] = marks[side] | _solvable(problem, side, ~marks[side], bases, marks)
    return marks


def _plainly_determined(problem: Problem, X: Iterate) -> bool:
    """Spot the cheap case: many entries in every line, no bottleneck, and factors in general position.

    If small random groups of a factor's rows always span it, so does one of a line's several groups.
    """
    group = X.rank + 2
    per_line = [fewest // group for fewest in fewest_entries(problem.operator)]
    if min(per_line) < 2 or per_line[0] * per_line[1] < LEAST_GROUPS or not problem.mixes_quickly:
        return False
    failures, local = 0, np.random.default_rng(problem.rng.integers(2**62))
    for side, factor in enumerate(X.leading(X.rank)):
        rows = local.permutation(np.flatnonzero(problem.sides[side].counts))
        if len(rows) >= group:
            tries = math.ceil(RULE_OF_THREE / LINE_RISK ** (1 / per_line[1 - side]))
            picks = rows.take(local.integers(len(rows), size=(tries, 1)) + np.arange(group), mode="wrap")
            groups = factor[picks] / np.sqrt(X.s / problem.sizes[side])
            try:
                np.linalg.cholesky(groups.mT @ groups - LEAST_SPAN * np.eye(X.rank))
            except np.linalg.LinAlgError:
                failures += 1
    return not problem.operator.allreduce(failures)


def _solvable(problem: Problem, side: int, among: np.ndarray, bases: Iterate, marks: Marks) -> np.ndarray:
    """Mark the lines, `among` those given, whose entries in the marked lines fix all their unknowns."""
    lines, known, rank = problem.sides[side], marks[1 - side], bases.rank
    solvable = among & (lines.count_marked(known) >= rank)
    typical = 1 / problem.sizes[1 - side]
    blocks = PickedLines(lines, solvable).normal_blocks(bases.factors[1 - side] * known[:, None], rank)
    inverse = invert_blocks(blocks, np.array(RIDGE * typical))
    trace = np.einsum("ikk->i", inverse[:, :, :rank])
    solvable[solvable] = (trace > 0) & (trace < 1 / (SINGULAR * typical))
    return solvable


def _rigid(problem: Problem, bases: Iterate, marks: Marks) -> np.ndarray:
    """Mark the short side's lines on which a random move is recovered from its effect on the entries."""
    long, short, rank = problem.long, 1 - problem.long, bases.rank
    A, B = (padded(bases.factors[side] * marks[side][:, None]) for side in (0, 1))
    system = Linearisation(problem, Iterate((A, B), bases.s), np.zeros(rank), 0.0)
    lines, basis = problem.sides[short], system.factors[short][:, :rank]
    # Each shard needs numbers of its own for its rows, but the same ones for the columns.
    shard = int(lines.positions[:SHARD_POSITIONS].sum()) if short == 0 else 0
    rng = np.random.default_rng([int(problem.rng.integers(2**62)), shard])
    move = padded(rng.standard_normal((lines.size, rank)) * marks[short][:, None])
    effect = {short: lines.normal_product(move, system.factors[long]), long: system.couple(long, move)}
    missed = (move - system.solve(effect, *PROBE_CG)[short])[:, :rank]
    # A change of basis moves the factors but not the matrix. Fit the one that most lines share.
    weights = marks[short].astype(float)
    for _ in range(BASIS_ROUNDS):
        weighted = basis.T * weights
        change = np.linalg.lstsq(*lines.allreduce((weighted @ basis, weighted @ missed)))[0]
        leftover = np.linalg.norm(missed - basis @ change, axis=1) * marks[short]
        if lines.allreduce(float(leftover @ leftover)) < RIGID_WHOLE**2:
            return marks[short]
        weights = marks[short] / np.maximum(leftover, LEAST_MISS)
    return marks[short] & (leftover < RIGID_LINE)
