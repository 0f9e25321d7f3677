"""The general driver's answer as a model: of any measurements, or of complex or symmetric entries."""

from typing import Any

import numpy as np

from fpcnum.linalg.operators.entries import Entries
from fpcnum.models.attempt import Attempt
from fpcnum.models.general.model import ComplexFactors, Symmetric, WithErrorBars
from fpcnum.models.model import FactorModel
from fpcnum.solvers.general.driver import Answer, solve
from fpcnum.solvers.general.problem import METHOD, Problem
from fpcnum.solvers.general.search import Found


def attempt(problem: Problem, found: Found | None = None) -> Attempt:
    """Solve, going on from any search that has been made."""
    operator = problem.operator
    answer = solve(problem, found)
    model = _factors(problem, answer)
    result = Attempt(METHOD, model, answer.evidence, operator.values, operator.value_scale, _details(answer))
    held = answer.evidence.held
    if held is not None and isinstance(operator, Entries):
        cells = operator.cells[0][held.places], operator.cells[1][held.places]
        rank = answer.factors[0].shape[1]
        result.model = WithErrorBars.calibrated(model, rank, operator.counts, cells, result.misses)
    if operator.symmetry != "general":
        origin = None if result.model is model else result.model
        result.model = Symmetric(model, origin, np.full(operator.shape[0], np.nan), None)
    return result


def _factors(problem: Problem, answer: Answer) -> FactorModel:
    """Return the estimate, with the average line in place of any that is not measured."""
    left, right = (factor.copy() for factor in answer.factors)
    noise = answer.evidence.residual**2 * (problem.operator.value_scale / answer.scale) ** 2
    if not isinstance(problem.operator, Entries):
        noise = 0.0  # That of a measurement says nothing of an entry's.
    for factor, is_measured in zip((left, right), problem.form.by_side(problem.form.gains > 0), strict=True):
        factor[~is_measured] = factor[is_measured].mean(axis=0)
    if problem.operator.is_complex:
        return ComplexFactors.of(left, right.conj(), noise, answer.scale)
    return FactorModel.about_their_means(left, right, noise, answer.scale)


def _details(answer: Answer) -> dict[str, Any]:
    details: dict[str, Any] = {}
    if answer.evidence.held is not None:
        details["mu"] = answer.mu
    if answer.evidence.is_exact and answer.known is not None:
        details["undetermined_rows"] = np.flatnonzero(~answer.known[0])
        details["undetermined_cols"] = np.flatnonzero(~answer.known[1])
    return details
