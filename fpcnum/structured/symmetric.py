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
from fpcnum.solvers.general.driver import FEWEST_TO_VALIDATE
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
        outcome = _without_points(dataset, structure, options, monitor)
        outcome.standings += (Standing(points.NAME, skipped=reading),)
        return outcome

    def of_points() -> Outcome:
        return outcome_of(points.attempt(reading, options, monitor, is_declared=False), options, monitor)

    placed = of_points() if reading.is_likely else None
    if placed is not None and (_is_recovered(placed) or monitor.stop_reason):
        return placed
    outcome = _without_points(dataset, structure, options, monitor)
    if placed is None and (outcome.is_exact or monitor.stop_reason):
        outcome.standings += (Standing(points.NAME, skipped="the solve had ended before its turn"),)
        return outcome
    if placed is None and not points.may_beat(reading, held_out_rmse(outcome), options, monitor):
        outcome.standings += (
            Standing(points.NAME, skipped="points fit the entries worse than that predicts"),
        )
        return outcome
    placed = placed or of_points()
    if placed.is_exact and not _is_recovered(placed):
        return outcome
    return better(outcome, placed)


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
    in_own_units = dataclasses.replace(options, start=options.start and options.start.scaled(dataset.scale))
    # Values that repeat are seldom exact, and noisy ones are the race's unless they are scarce.
    is_cheap = dataset.operator.count <= 2 * CHEAP
    goes_first = is_cheap and (structure.is_declared or 2 * distinct_share(dataset.operator) >= DISTINCT)
    own = None
    if obstacle is None and goes_first:
        own = OneTriangle(structure, in_own_units, monitor)
        factors = own.problem.factors(own.found.fit.X)
        may_fit_a_wrong_value = options.robust is None and has_spikes(dataset.operator, factors)
        if (own.found.is_proof and not may_fit_a_wrong_value) or monitor.stop_reason:
            return own.outcome()
        if (
            not own.found.is_exact
            and not own.found.is_clear
            and options.start is None
            and options.resume is None
        ):
            # From a narrow start, a few erratic lines pass for noise in all, and hide the weaker components.
            options = dataclasses.replace(options, start=own.wide_start().scaled(1 / dataset.scale))

    outcome = _of_mirrored_entries(dataset, structure, options, monitor)
    may_do_better = obstacle is None and outcome.outliers is None and not monitor.stop_reason
    if (
        may_do_better
        and own is None
        and not outcome.converged
        and (outcome.is_exact or structure.is_declared)
    ):
        start = outcome.model.svd() if outcome.is_exact else None
        own = OneTriangle(structure, dataclasses.replace(options, start=start), monitor)
    if may_do_better and own is not None and own.found.is_proof:
        return own.outcome()
    if may_do_better and own is not None and own.needs_the_structure and options.method == "auto":
        return better(own.outcome(), outcome)
    skipped = obstacle or "the entries were ample, or fitted no low rank"
    outcome.standings += (Standing(METHOD, skipped=skipped),)
    return outcome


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
