"""Telling a fit's real components from spare ones."""

import numpy as np

from fpcnum.solvers.exact.problem import ROUNDING, Iterate, Problem

CLEAR = 3  # A component of this strength is more than a fit to the residual.
HIDDEN = 0.6  # A component of less visibility lies largely in unobserved cells.
MOST_DISCOUNT = 0.6  # Strengths are discounted by FR, since fitting shrinks the residual, but by no more.
WIDE_GAP, SPARE_SIZE = 4, 3  # Spare ones lie 10 times under the rest, and come to about the residual.


def strength(problem: Problem, X: Iterate, residual: float) -> np.ndarray:
    """Return each component's size in units of the largest one that noise like the residual would show."""
    return X.s * problem.density / problem.edge(max(residual, ROUNDING))


def visibility(problem: Problem, X: Iterate) -> np.ndarray:
    """Return each component's energy on the observed entries, over that of an evenly spread one."""
    rows = problem.sides[0]
    A, B = (np.square(factor / np.sqrt(X.s), dtype=np.float32) for factor in X.leading(X.rank))
    sums = rows.multiply(np.ones(len(rows.positions), np.float32), B)
    return rows.allreduce(np.einsum("ik,ik->k", A, sums, dtype=float)) / problem.density


def real_rank(problem: Problem, X: Iterate, residual: float) -> int:
    """Count the components that are not spare.

    A spare one lies behind a gap, and is either a mere fit to the residual or hides in unobserved cells.
    """
    sizes = strength(problem, X, residual) * (1 - min(problem.freedom_ratio(X.rank), MOST_DISCOUNT))
    rank = min(int(np.count_nonzero(sizes > 1)), problem.most_rank)
    gaps = np.flatnonzero(sizes[:-1] > 2 * sizes[1:]) + 1
    weak = gaps[sizes[gaps] < CLEAR]
    if len(weak) == 1:
        rank = min(rank, int(weak[0]))
    if len(gaps := gaps[gaps < rank]):
        seen = visibility(problem, X)
        rank = next((int(gap) for gap in gaps if seen[gap:rank].max() < HIDDEN), rank)
    return rank


def before_the_spares(problem: Problem, X: Iterate, residual: float, sure: int) -> int:
    """Count the components before those, past the `sure` ones, that are themselves the error of a fit.

    Entry-wise steps let spare components grow while the residual is large, and hardly shrink them again.
    """
    tails = np.sqrt(np.cumsum(X.s[::-1] ** 2)[::-1] / np.prod(problem.sizes, dtype=float))
    cuts = np.flatnonzero((X.s[:-1] > WIDE_GAP * X.s[1:]) & (tails[1:] < SPARE_SIZE * residual)) + 1
    return int(min(cuts[cuts >= sure], default=X.rank))
