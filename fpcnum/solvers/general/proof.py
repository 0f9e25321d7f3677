"""Which rows and columns the measurements determine, given a matrix that fits them.

No move among the matrices of its rank may go unseen, and there must be an equation to spare: with none,
any values would be fitted, and by several matrices.

References: Singer & Cucuringu (2010), Uniqueness of low-rank matrix completion by rigidity theory.
"""

import numpy as np

from fpcnum.linalg.lines import Pair
from fpcnum.linalg.operators.protocol import gaussian
from fpcnum.solvers.general.forms import Iterate
from fpcnum.solvers.general.newton import Accuracy, solve_normal
from fpcnum.solvers.general.problem import Problem

# What a probe misses must be the map's doing, not that of conjugate gradients.
PROBE = Accuracy(forcing=1e-8, most_steps=5000)
RIGID = 1e-3  # A free line misses a move by about the move's own size, far more than this share of it.
WITNESSES = 15  # A line is judged by its median miss in so many cells, which a few free lines do not sway.
LEAST_LEFT = 1e-10  # An equation to spare leaves about 1/count of a random matrix's squared measurements.


def determined(problem: Problem, X: Iterate) -> Pair:
    """Mark the rows and the columns on which no other matrix of this rank fits the measurements."""
    operator = problem.operator
    m, n = operator.shape
    if not X.rank:
        return problem.form.by_side(problem.form.gains > 0)
    X = X.scaled(1 / X.s)  # The components' sizes have no say in this.
    if (
        X.rank == min(m, n) and operator.symmetry != "psd"
    ):  # Then the equations are linear, and need none to spare.
        return _rigid(problem, X)
    has_none_to_spare = operator.freedom_ratio(X.rank) >= 1
    if has_none_to_spare or (operator.may_repeat_itself and _fits_anything(problem, X)):
        return np.zeros(m, bool), np.zeros(n, bool)
    return operator.vouched_for(X.rank, _rigid(problem, X))


def _nearest_move(problem: Problem, X: Iterate, change: Pair) -> np.ndarray:
    """Return a move whose measurements are nearest to those of a `change`, which is given as factors."""
    gradient = problem.form.pulled_back(problem.operator.normal(*change), X)
    return solve_normal(problem, X, np.zeros(X.rank), gradient, PROBE)


def _fits_anything(problem: Problem, X: Iterate) -> bool:
    """Tell whether moves from X can match the measurements of a random matrix."""
    operator = problem.operator
    stack = gaussian(problem.options.rng, (len(X.stack), 1), operator.dtype)
    change = problem.form.factors(stack, np.ones(1))
    wanted = operator.measure(*change)
    matched = operator.measure(*problem.form.tangent(X, _nearest_move(problem, X, change)))
    return bool(np.sum(abs(wanted - matched) ** 2) < LEAST_LEFT * np.sum(abs(wanted) ** 2))


def _rigid(problem: Problem, X: Iterate) -> Pair:
    """Mark the lines on which a random move is recovered from its measurements."""
    form = problem.form
    rng = problem.options.rng
    move = gaussian(rng, X.stack.shape, form.dtype)
    change = form.tangent(X, move)
    missed = form.tangent(X, move - _nearest_move(problem, X, change))
    is_measured = form.by_side(form.gains > 0)
    marks = []
    for own, other in ((0, 1), (1, 0)):
        witnesses = rng.permutation(np.flatnonzero(is_measured[other]))[:WITNESSES]
        misses = abs(missed[own] @ missed[other][witnesses].conj().T)
        sizes = abs(change[own] @ change[other][witnesses].conj().T)
        marks.append(np.median(misses, axis=1) < RIGID * sizes.mean())
    if problem.operator.symmetry != "general":
        return marks[0], marks[0]
    return marks[0], marks[1]
