"""What is settled about a table before any model sees it: its rows' order, and the cells that follow."""

import dataclasses
from collections.abc import Callable

import numpy as np

from fpcnum.data.dataset import Dataset
from fpcnum.linalg.gaussian import column_of
from fpcnum.models.looked_up import WithLookups
from fpcnum.models.protocols import Outcome, Outliers
from fpcnum.models.reordered import InOtherOrder
from fpcnum.solvers.options import Options

Solve = Callable[[Dataset, Options], Outcome]


def in_time_order(solve: Solve, dataset: Dataset, options: Options) -> Outcome:
    """Solve with stamped rows in one fixed order, so that the order in which they came changes nothing."""
    fixed = dataset.fixed_sequence()
    if fixed is None:
        return solve(dataset, options)
    sequence = fixed.rows
    if options.start is not None:
        options = dataclasses.replace(options, start=options.start._replace(U=options.start.U[sequence]))
    if not np.array_equal(sequence, np.arange(len(sequence))):
        dataset = dataset.in_sequence(sequence)
    outcome = solve(dataset, options)
    places = np.argsort(sequence)
    outcome.model = InOtherOrder(outcome.model, places, fixed.twins[places])
    if outcome.outliers is not None:
        outcome.outliers = outcome.outliers._replace(rows=sequence[outcome.outliers.rows])
    if "undetermined_rows" in outcome.details:
        outcome.details["undetermined_rows"] = np.sort(sequence[outcome.details["undetermined_rows"]])
    return outcome


def with_lookups(solve: Solve, dataset: Dataset, options: Options) -> Outcome:
    """Solve with the gaps filled that follow from another column."""
    if not dataset.lookups:
        return solve(dataset, options)
    fuller = dataset.looked_up()
    outcome = solve(fuller, options)
    outcome.model = WithLookups.of(outcome.model, dataset.lookups, fuller.rows)
    if outcome.outliers is not None:
        outcome.outliers = _among_the_given(outcome.outliers, dataset)
    return outcome


def _among_the_given(outliers: Outliers, dataset: Dataset) -> Outliers | None:
    """Keep the wrong values that the caller gave, and not their copies."""
    is_given = np.ones(len(outliers.rows), bool)
    for j in dataset.looked_up_columns:
        is_given &= (outliers.cols != j) | ~np.isnan(column_of(dataset.operator.entries, j)[outliers.rows])
    return Outliers(*(field[is_given] for field in outliers)) if is_given.any() else None
