"""From an operator to an answer: a proof if there is one, and else the fit that predicts best."""

from typing import NamedTuple

import numpy as np

from fpcnum.linalg.lines import Pair
from fpcnum.linalg.operators.entries import Entries
from fpcnum.solvers.evidence import Evidence
from fpcnum.solvers.exact.floor import FURTHER
from fpcnum.solvers.exact.refine import MOST_GREEDY_FR
from fpcnum.solvers.exact.schedule import STRONG
from fpcnum.solvers.general.continuation import polished
from fpcnum.solvers.general.forms import Iterate
from fpcnum.solvers.general.problem import Fit, Problem
from fpcnum.solvers.general.proof import determined
from fpcnum.solvers.general.search import CLEAR_RISK, UNEXPLAINED, Found, search
from fpcnum.solvers.general.validation import validated

FEWEST_TO_VALIDATE = 10  # Fewer measurements have none to spare for a fold.
LARGE_ERROR = UNEXPLAINED / 2  # As many components again, of the same size, may be behind a larger one.
TOO_FEW = "the measurements are too few to single out a matrix of low rank; measure more"
UNCLEAR = (
    "the measurements are too few to tell whether the fit has left noise or further components; measure more"
)


class Answer(NamedTuple):
    """The estimate ``scale * left @ right.conj().T``, given as those `factors`, and the `evidence` for it.

    Its penalty has the weight `mu`, in the caller's units. Any lines that are `known` to be determined at its
    rank are marked.
    """

    factors: Pair
    scale: float
    evidence: Evidence
    mu: float = 0.0
    known: Pair | None = None


def start_of(problem: Problem) -> Iterate | None:
    """Return the caller's earlier estimate as an iterate."""
    start = problem.options.start
    if start is None or not start.rank:
        return None
    left = (start.U * start.s).astype(problem.operator.dtype)
    return problem.form.nearest(left, start.V.astype(left.dtype))


def solve(problem: Problem, found: Found | None = None) -> Answer:
    """Recover the matrix, going on from any search that has been made."""
    found = found or search(problem, start_of(problem))
    if found.is_exact:
        evidence = Evidence(
            found.fit.error, is_exact=True, doubt=_of_loose_lines(problem, found.fit, found.known)
        )
        return _answer(problem, found.fit, evidence)._replace(known=found.known)
    if problem.stopped or problem.operator.count < FEWEST_TO_VALIDATE:
        return _answer(problem, found.fit, Evidence(found.fit.error, doubt=TOO_FEW))
    if problem.options.method == "exact":
        return _least_squares(problem, found)
    fit, mu, held = validated(problem, found)
    if problem.is_exact(fit):  # A fold has found the way that the search missed.
        return solve(problem, Found(fit, 0.0, determined(problem, fit.X)))
    at_floor = found.has_gap and fit.X.rank == found.fit.X.rank
    strong = _strong_part(problem, fit, mu)
    known = None
    doubt = ""
    error = np.sqrt(np.mean(abs(held.estimates - problem.operator.values[held.places]) ** 2))
    if not rank_is_clear(problem, found, fit.X.rank if error > LARGE_ERROR else strong.rank, error):
        doubt = UNCLEAR
    elif not problem.stopped:
        known = determined(problem, strong)
        doubt = _of_loose_lines(problem, fit, known)
    evidence = Evidence(fit.error, held=held, at_floor=at_floor, doubt=doubt)
    return _answer(problem, fit, evidence)._replace(mu=float(mu * problem.operator.scale), known=known)


def _least_squares(problem: Problem, found: Found) -> Answer:
    """Return the fit without a penalty, for a caller who has asked for an exact one."""
    fit = polished(problem, found.fit.X)
    doubt = "" if rank_is_clear(problem, found, fit.X.rank, found.risk) else UNCLEAR
    return _answer(problem, fit, Evidence(fit.error, at_floor=found.has_gap, doubt=doubt))


def _answer(problem: Problem, fit: Fit, evidence: Evidence) -> Answer:
    return Answer(problem.factors(fit.X), problem.operator.scale, evidence)


def _strong_part(problem: Problem, fit: Fit, mu: float) -> Iterate:
    return fit.X.leading(int(np.count_nonzero(fit.X.s * problem.gain > STRONG * mu)))


def rank_is_clear(problem: Problem, found: Found, rank: int, error: float) -> bool:
    """Tell whether the relative `error` of a fit of that rank is noise, and not unfound components."""
    # With hardly a measurement to spare, a false minimum leaves a small residual too. But it predicts worse,
    # and no other schedule finds it again.
    if found.is_clear and error < CLEAR_RISK and not found.is_lone:
        return True
    if error > LARGE_ERROR:
        rank *= 2
    further = min(rank + FURTHER, problem.most_rank)
    is_ample = problem.operator.freedom_ratio(further) <= MOST_GREEDY_FR
    return is_ample or problem.operator.freedom_ratio(min(problem.operator.shape)) <= 1


def _of_loose_lines(problem: Problem, fit: Fit, known: Pair | None) -> str:
    """Say which lines are not determined. Those without entries get a warning of their own."""
    assert known is not None
    is_counted = problem.form.by_side((problem.form.gains > 0) | (not isinstance(problem.operator, Entries)))
    counts = [int(np.count_nonzero(is_counted[side] & ~known[side])) for side in (0, 1)]
    if not known[0].any():
        return TOO_FEW
    names = ("rows", "columns") if problem.operator.symmetry == "general" else ("rows and their columns",)
    lines = " and ".join(
        f"{count:,} of the {name}" for count, name in zip(counts, names, strict=False) if count
    )
    return f"at rank {fit.X.rank}, {lines} need more measurements to be determined" if lines else ""
