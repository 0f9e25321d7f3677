"""The least-squares optimum at a given rank, by variable projection from several starts.

It minimises Σ w_ij (M_ij − a_i·b_j)² over the observed entries. Given the short side's factor, the long
side's is a linear problem, so the cost depends only on the subspace that the short side spans. Damped
Gauss-Newton steps move that subspace. Alternating steps, and steps that damp both sides, stall on the way.

References: Golub & Pereyra (1973) for variable projection; Hong & Fitzgibbon (2015), Secrets of matrix
factorization, for this form of it and for restarting until the best value is seen twice.
"""

from typing import NamedTuple

import numpy as np

from fpcnum.kernels.layout import padded
from fpcnum.linalg.factored import whitening
from fpcnum.linalg.lines import apply_blocks
from fpcnum.linalg.tall import inner, times
from fpcnum.solvers.exact.newton import Linearisation
from fpcnum.solvers.exact.problem import ROUNDING, Fit, Iterate, Problem
from fpcnum.solvers.exact.refine import TOL_MARGIN
from fpcnum.solvers.exact.single_lines import solve_lines
from fpcnum.solvers.exact.spectrum import Spectrum, grown

MOST_STEPS = 300  # A start that needs more is nearly always creeping towards a poor value.
STEP_CG = 0.1, 200  # The forcing term and the most CG steps. Rougher steps find the best minimum less often.
FIRST_DAMPING = 0.01  # In units of the cost. More would waste the first steps from a good start.
LEAST_DAMPING = 1e-12  # In the same units. Less changes no step, and would take long to raise again.
DAMPING_FACTOR = 10  # Marquardt's: the damping falls by it after a gain, and rises by it after a loss.
LEAST_GAIN = 1e-8  # Of the cost. Convergence is linear, so many times a step's gain may still be left.
LATE_GAIN = 1e-4  # Of the cost. Steps that gain less have chosen their minimum, and may take on momentum.
SOLVES = 2  # Of the long side: the second removes the bias of the least ridge.
SAME = 1e-5  # Residuals that differ by a smaller share belong to one minimum.
SIGHTINGS = 2  # The best value stands once so many starts have reached it.
LEAST_STARTS = 6  # Among fewer, a second-best minimum is too often seen twice before the best is seen.
MOST_STARTS = 30  # If so many disagree, the minima are too numerous for more starts to settle it.
MOST_WORK = 40.0  # In the meter's nominal seconds. No start begins after that.
LARGE_ENTRIES = 200_000  # With more, a start takes seconds, so none is made only as a precaution.
TRIAL_STEPS = 80  # On a pattern with a bottleneck, a first start that needs more has met a rugged cost.
RIDGES = 10.0 ** -np.arange(3, 8)  # Its starts then pass through these, in units of the density.
RIDGED_STEPS, RIDGED_WORK = 25, 100.0  # The steps under each, and the further work that such a problem gets.
EASY_STEPS = 40  # A large problem that settles so soon shows no sign of a rugged cost, and gets one start.


class Optimum(NamedTuple):
    """The best fit of so many `starts`, of which `sightings` ended at its value.

    It is `settled` if one of those had stopped gaining, rather than run out of steps.
    """

    fit: Fit
    starts: int
    sightings: int
    settled: bool


class _Projection(NamedTuple):
    """An orthonormal short side with its best long side, and the short side's direction of descent."""

    system: Linearisation
    gradient: np.ndarray
    residual: float


def seek_optimum(problem: Problem, X: Iterate) -> Optimum:
    """Descend from `X`, and then from random starts. A stop leaves the best fit so far."""
    work = problem.sides[0].meter.seconds
    deadline = work[0] + MOST_WORK
    first = _completed(problem, X)
    best, steps = _descend(problem, first, most_steps=MOST_STEPS if problem.mixes_quickly else TRIAL_STEPS)
    is_rugged = not problem.mixes_quickly and steps == TRIAL_STEPS
    descend = _descend_under_ridges if is_rugged else _descend
    if is_rugged:
        deadline += RIDGED_WORK
        ridged, steps = descend(problem, first)
        best = min(best, ridged, key=lambda tried: tried.residual)
    ends = [(best.residual, steps)]
    is_large = problem.count > LARGE_ENTRIES
    is_easy = is_large and steps <= EASY_STEPS
    least_starts = SIGHTINGS if is_large or is_rugged else LEAST_STARTS
    while True:
        agreeing = [steps for residual, steps in ends if residual <= (1 + SAME) * best.residual]
        is_sure = best.kind == "exact" or (len(agreeing) >= SIGHTINGS and len(ends) >= least_starts)
        if is_sure or is_easy or problem.stopped or len(ends) == MOST_STARTS or work[0] > deadline:
            return Optimum(_tidied(problem, best), len(ends), len(agreeing), min(agreeing) < MOST_STEPS)
        fit, steps = descend(problem, _random_columns(problem, problem.most_rank))
        best = min(best, fit, key=lambda tried: tried.residual)
        ends.append((fit.residual, steps))


def _descend_under_ridges(problem: Problem, start: np.ndarray) -> tuple[Fit, int]:
    """Descend with a falling penalty on the estimate's size, and then with none.

    Along a band, a line's few entries are fitted by any nearly singular block of the other side, at the price
    of huge values in its gaps. Each such block is a wall between minima, which the penalty takes away.

    References: Boumal & Absil (2011), RTRMC: a Riemannian trust-region method for low-rank matrix completion.
    """
    for ridge in RIDGES:
        fit, _ = _descend(problem, start, ridge * problem.density, RIDGED_STEPS)
        start = fit.X.leading(fit.X.rank)[1 - problem.long]
    return _descend(problem, start)


def _descend(
    problem: Problem, start: np.ndarray, ridge: float = 0.0, most_steps: int = MOST_STEPS
) -> tuple[Fit, int]:
    """Run Levenberg-Marquardt from a factor of the short side. Also return the number of steps.

    With a large residual, Gauss-Newton steps converge only linearly. Near the end each therefore carries on
    a share of the last, which is Fletcher and Reeves's ratio of their slopes.
    """
    short, damping, steps = 1 - problem.long, FIRST_DAMPING, 0
    point, before, last_slope = _projected(problem, start, ridge), None, 0.0
    while steps < most_steps and point.residual > max(TOL_MARGIN * problem.tol, ROUNDING):
        basis, rank = point.system.factors[short], point.system.rank
        if problem.report(Iterate(point.system.factors, np.ones(rank)), point.residual, "projection"):
            break
        cost = point.residual**2 * problem.count
        move = point.system.solve_reduced(point.gradient.copy(), np.full(rank, damping * cost), *STEP_CG)
        slope = problem.sides[short].allreduce(float(np.vdot(point.gradient, move)))
        if not slope > LEAST_GAIN * cost:
            break
        before = before if slope < LATE_GAIN * cost else None
        if before is not None:
            move += min(slope / last_slope, 1.0) * _outside(problem, before, basis)
        # A move within the subspace gains nothing, but would distort the rest of the step.
        moved = (basis + _outside(problem, basis, move))[:, :rank]
        trial, steps = _projected(problem, times(moved, _principal_axes(problem, point)), ridge), steps + 1
        if trial.residual < point.residual:
            point, before, last_slope = trial, basis, slope
            damping = max(damping / DAMPING_FACTOR, LEAST_DAMPING)
        elif before is not None:  # The momentum is blamed first.
            before = None
        else:
            damping *= DAMPING_FACTOR
    return problem.fit(problem.balanced(point.system.factors), point.residual), steps


def _principal_axes(problem: Problem, point: _Projection) -> np.ndarray:
    """Return the rotation that sorts the components by size, so that weak ones are not lost in rounding."""
    long = point.system.factors[problem.long][:, : point.system.rank]
    return np.linalg.eigh(problem.gram(problem.long, long))[1][:, ::-1]


def _orthonormal(problem: Problem, factor: np.ndarray) -> np.ndarray:
    """Orthonormalise a factor of the short side column by column, as Gram-Schmidt does."""
    W, R = whitening(problem.gram(1 - problem.long, factor), ROUNDING)
    return times(factor, W @ np.linalg.qr(R)[0])


def _outside(problem: Problem, basis: np.ndarray, block: np.ndarray) -> np.ndarray:
    """Return the part of a `block` on the short side that is orthogonal to an orthonormal `basis`."""
    short = 1 - problem.long
    overlap = problem.sides[short].allreduce(inner(basis, problem.weights[short][:, None] * block))
    return block - times(basis, overlap)


def _projected(problem: Problem, factor: np.ndarray, ridge: float) -> _Projection:
    """Make a factor of the short side orthonormal, and solve the long side for it under any `ridge`."""
    long, short = problem.long, 1 - problem.long
    basis = _orthonormal(problem, factor)
    rank = basis.shape[1]
    # Solved from zero, a line with fewer entries than the rank gets its smallest solution.
    sides = {short: padded(basis), long: padded(np.zeros((problem.sides[long].size, rank)))}
    system = Linearisation(problem, Iterate((sides[0], sides[1]), np.ones(rank)), np.full(rank, ridge), 0.0)
    for _ in range(SOLVES):
        sides[long] += apply_blocks(system.inverse, system.gradient(long, system.factors)[0])
    gradient, losses = problem.descent(short, system.factors)
    residual = problem.residual(short, losses)
    if ridge:
        penalty = ridge * np.trace(problem.gram(long, sides[long]))
        residual = float(np.sqrt(residual**2 + penalty / problem.count))
    return _Projection(system, gradient, residual)


def _completed(problem: Problem, X: Iterate) -> np.ndarray:
    """Return the short side's factor, filled to the full rank from the residual, or else at random."""
    factors = X.leading(min(X.rank, problem.most_rank))
    if X.rank < problem.most_rank:
        factors = grown(X, Spectrum(problem, X, whiten=False), problem.most_rank - X.rank)
    known = _orthonormal(problem, factors[1 - problem.long].astype(np.float64))
    return np.hstack([known, _random_columns(problem, problem.most_rank - known.shape[1])])


def _random_columns(problem: Problem, count: int) -> np.ndarray:
    """Draw columns for the short side's factor. Every shard draws them for all the lines."""
    short, operator = 1 - problem.long, problem.operator
    lines = problem.sides[short]
    first = 0 if short else operator.before(lines.size)
    columns = problem.rng.standard_normal((operator.shape[short], count))
    return columns[first : first + lines.size] * (lines.counts > 0)[:, None]


def _tidied(problem: Problem, fit: Fit) -> Fit:
    """Rid the short side's lines that have fewer entries than the rank of what their start left in them."""
    short, factors = 1 - problem.long, list(fit.X.factors)
    thin = problem.sides[short].counts < fit.X.rank
    if not problem.sides[short].allreduce(int(np.count_nonzero(thin))):
        return fit
    factors[short][thin] = solve_lines(problem, short, thin, factors[1 - short], np.zeros(fit.X.rank))
    return problem.measured(problem.balanced(factors))
