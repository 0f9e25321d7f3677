"""Real entries of a square matrix that are, or may be, symmetric.

The usual way through takes them mirrored, without the diagonal. Two solvers stand beside it, which know the
structure itself and so need fewer entries: the fit of points, and the general driver on one triangle.
"""

import dataclasses

import numpy as np

from fpcnum.data.dataset import Dataset
from fpcnum.data.structure import Structure
from fpcnum.models.exact.budget import DISTINCT, distinct_share
from fpcnum.models.protocols import Outcome, Standing
from fpcnum.robust.signs import has_spikes
from fpcnum.selection.flow import select
from fpcnum.solvers.general.driver import FEWEST_TO_VALIDATE, LARGE_ERROR, UNCLEAR, rank_is_clear
from fpcnum.solvers.general.problem import METHOD
from fpcnum.solvers.general.search import CHEAP
from fpcnum.solvers.options import Options
from fpcnum.solvers.run import Monitor
from fpcnum.structured.routes import OneTriangle, finished
from fpcnum.structured.verdict import better, held_out_rmse, outcome_of


def select_square(dataset: Dataset, structure: Structure, options: Options, monitor: Monitor) -> Outcome:
    """Return the best answer. If the matrix is symmetric, the `dataset` holds what is off its diagonal."""
    from fpcnum.models.points import candidate as points

    assert structure.mirror is not None
    reading = _why_not_points(dataset, structure, options) or points.guessed(structure.mirror, options)
    if isinstance(reading, str):
        return _skipping(points.NAME, reading, _without_points(dataset, structure, options, monitor))

    def of_points() -> Outcome:
        return outcome_of(points.attempt(reading, options, monitor, is_declared=False), options, monitor)

    if reading.is_likely:
        placed = of_points()
        if _is_recovered(placed) or monitor.stop_reason:
            return placed
        outcome = _without_points(dataset, structure, options, monitor)
    else:
        outcome = _without_points(dataset, structure, options, monitor)
        if outcome.is_exact or monitor.stop_reason:
            return _skipping(points.NAME, "the solve had ended before its turn", outcome)
        if not points.may_beat(reading, held_out_rmse(outcome), options, monitor):
            return _skipping(
                points.NAME, "points fit the entries worse than the winner predicts them", outcome
            )
        placed = of_points()
    if placed.is_exact and not _is_recovered(placed):
        return _skipping(points.NAME, "the pairs are too few to fix most points", outcome)
    return better(outcome, placed)


def _skipping(name: str, reason: str, outcome: Outcome) -> Outcome:
    """Return the outcome, with a line that says why that solver has no score."""
    outcome.standings += (Standing(name, skipped=reason),)
    return outcome


def _why_not_points(dataset: Dataset, structure: Structure, options: Options) -> str | None:
    if structure.is_declared:
        return f"structure={structure.name!r} does not call on it"
    if options.method != "auto":
        return f"method={options.method!r} does not call on it"
    return _unusable_option(dataset, options)


def _unusable_option(dataset: Dataset, options: Options) -> str | None:
    """Return why a solver of least squares alone would not do what the caller has asked for."""
    if dataset.features.are_given:
        return "it cannot use the features"
    if options.robust or dataset.ordered:
        return f"it cannot follow {'robust' if options.robust else 'ordered'}=True"
    return None


def _is_recovered(outcome: Outcome) -> bool:
    """Tell whether it fits exactly, and most lines are determined."""
    return outcome.is_exact and 2 * len(outcome.details["undetermined_rows"]) < outcome.model.shape[0]


def _without_points(dataset: Dataset, structure: Structure, options: Options, monitor: Monitor) -> Outcome:
    if not structure.is_symmetric:
        return select(dataset, options, monitor)
    obstacle = _unusable_option(dataset, options)
    if options.method == "bayes":
        obstacle = "method='bayes' does not call on it"
    if obstacle is not None:
        return _skipping(METHOD, obstacle, _of_mirrored_entries(dataset, structure, options, monitor))
    # Values that repeat are seldom exact. Mirrored, each stands twice.
    may_be_exact = structure.is_declared or 2 * distinct_share(dataset.operator) >= DISTINCT
    if may_be_exact and dataset.operator.count <= 2 * CHEAP:
        return _one_triangle_first(dataset, structure, options, monitor)

    outcome = _of_mirrored_entries(dataset, structure, options, monitor)
    is_open = not outcome.converged and (outcome.is_exact or structure.is_declared)
    if not is_open or outcome.outliers is not None or monitor.stop_reason:
        return _skipping(METHOD, "the mirrored entries were enough", outcome)
    start = outcome.model.svd() if outcome.is_exact else None
    return _better_of(OneTriangle(structure, dataclasses.replace(options, start=start), monitor), outcome)


def _one_triangle_first(
    dataset: Dataset, structure: Structure, options: Options, monitor: Monitor
) -> Outcome:
    start = options.start and options.start.scaled(dataset.scale)
    own = OneTriangle(structure, dataclasses.replace(options, start=start), monitor)
    found = own.found
    may_fit_a_wrong_value = options.robust is None and has_spikes(
        dataset.operator, own.problem.factors(found.fit.X)
    )
    if monitor.stop_reason or (found.is_proof and not may_fit_a_wrong_value):
        return own.outcome()
    has_a_start = start is not None or options.resume is not None
    if not (found.is_exact or found.is_clear or has_a_start):
        # From a narrow start, a few erratic lines pass for noise in all, and hide the weaker components.
        options = dataclasses.replace(options, start=own.wide_start().scaled(1 / dataset.scale))
    outcome = _of_mirrored_entries(dataset, structure, options, monitor)
    if outcome.outliers is not None:
        return _skipping(METHOD, "it cannot leave out the wrong values", outcome)
    return _better_of(own, outcome)


def _better_of(own: OneTriangle, outcome: Outcome) -> Outcome:
    """Return the triangle's proof, or its fit of scarce noisy entries unless the other outcome beats that."""
    if own.found.is_proof:
        return own.outcome()
    if own.structure.is_declared and outcome.converged and not _leaves_only_noise(own, outcome):
        outcome.stop_reason = "undetermined"
        outcome.advice = UNCLEAR
    may_go_on = own.problem.options.method == "auto" and not own.problem.stopped
    if not (may_go_on and own.needs_the_structure):
        return _skipping(METHOD, "the entries were ample, or fitted no low rank", outcome)
    finished_own = own.outcome()
    if outcome.converged and not finished_own.converged:
        return _skipping(METHOD, "the entries were too few to vouch for its rank", outcome)
    return better(finished_own, outcome)


def _leaves_only_noise(own: OneTriangle, outcome: Outcome) -> bool:
    """Tell whether the race's error cannot be that of an exact matrix with too few entries."""
    if outcome.is_exact or "held_out_rmse" not in outcome.details:
        return True
    error = outcome.details["held_out_rmse"] / own.problem.operator.value_scale
    rank = outcome.model.svd().rank
    if 2 * rank > outcome.model.shape[0]:  # A blend's rank says nothing of the matrix.
        rank = own.found.fit.X.rank
    return error <= LARGE_ERROR or rank_is_clear(own.problem, own.found, rank, error)


def _of_mirrored_entries(
    dataset: Dataset, structure: Structure, options: Options, monitor: Monitor
) -> Outcome:
    """Go the usual way, and make its answer symmetric."""
    from fpcnum.models.general.symmetry import check_psd, symmetrised

    can_spare_pairs = dataset.operator.count > 2 * FEWEST_TO_VALIDATE
    outcome = select(dataset.replace(is_symmetric=can_spare_pairs), options, monitor)
    is_psd = structure.name == "psd"
    if is_psd and outcome.converged:
        check_psd(outcome.model, is_exact=outcome.is_exact)
    model = symmetrised(outcome.model, is_exact=outcome.is_exact, is_psd=is_psd)
    # Each column's own range would clip a cell and its mirror image differently.
    ends = outcome.details.pop("scale", None)
    if ends is None and outcome.ranges is not None and not outcome.is_exact:
        ends = float(np.min(outcome.ranges.low)), float(np.max(outcome.ranges.high))
    outcome.ranges = None
    outcome.model = dataclasses.replace(model, ends=ends)
    return finished(outcome, structure)
