"""Solving without the wrong values, and listing them.

Whatever the method, the answer is its usual one on the remaining entries, with the usual verdict.
"""

import dataclasses
from collections.abc import Callable

import numpy as np

from fpcnum.data.dataset import Dataset
from fpcnum.data.levels import SIGNIFICANCE
from fpcnum.linalg.sampling import Sampling
from fpcnum.models.protocols import Outcome, Outliers
from fpcnum.robust.screen import Finding, Referee, Screen, unchecked
from fpcnum.robust.signs import RESOLVED
from fpcnum.solvers.exact.problem import TOL_SPREAD
from fpcnum.solvers.options import Options
from fpcnum.solvers.run import Monitor

MOST_ROUNDS = 4  # Gross errors hide lesser ones, so the remaining entries are looked at again.

# Solves once. It shows its fits to the screen, and gives up as soon as that has a finding.
Attempt = Callable[[Dataset, Options, Screen], Outcome | Finding]


def without_wrong_values(
    dataset: Dataset, options: Options, monitor: Monitor, attempt: Attempt, referee: Referee
) -> tuple[Outcome, Dataset]:
    """Attempt a solve until no more wrong values turn up. Also return the data that remains."""
    kept = dataset
    places = np.zeros(0, np.int64)
    own = options
    may_be_wrong = _may_hold_wrong_values(dataset, options)
    for rounds_done in range(MOST_ROUNDS + 1):
        is_on = may_be_wrong and rounds_done < MOST_ROUNDS
        is_forced = bool(options.robust) and not rounds_done
        screen = Screen(kept, own, monitor, referee, is_on=is_on, is_forced=is_forced)
        found = screen.before() or attempt(kept, own, screen)
        if isinstance(found, Outcome):
            break
        # A place among the remaining entries lies past every one that was taken out before it.
        shifts = np.searchsorted(places - np.arange(len(places)), found.places, "right")
        places = np.union1d(places, found.places + shifts)
        dataset.operator.unload()
        kept = dataset.without(places)
        start = None if found.estimate is None else found.estimate.scaled(1 / kept.scale)
        own = dataclasses.replace(options, start=start, resume=None)
    assert isinstance(found, Outcome)
    if kept is not dataset:
        found.outliers = _outliers(found, dataset.operator, places, options.tol)
        if found.is_exact:
            _add_unchecked(found, dataset.operator, kept.operator)
    return found, kept


def _may_hold_wrong_values(dataset: Dataset, options: Options) -> bool:
    """Among zeros alone none is wrong. Among two levels, such as yes and no, a surprise is no error."""
    if options.robust is False:
        return False
    levels = dataset.values.levels
    return any(levels) if options.robust else len(levels) > 2


def _outliers(outcome: Outcome, operator: Sampling, places: np.ndarray, tol: float) -> Outliers | None:
    """Return the entries that were taken out, but for those that the estimate agrees with."""
    model = outcome.model
    factors = model.factored()
    out = operator.entries.only(places)
    rows = out.lines().astype(np.int64)
    cols = out.positions.astype(np.int64)
    std = model.std(rows, cols)
    if std is None:
        std = np.full(len(rows), np.sqrt(factors.noise) * factors.scale)
    if out.weights is not None:
        std = std / np.sqrt(out.weights)
    rounding = max(TOL_SPREAD * tol, RESOLVED) * factors.scale
    misses = np.abs(out.values - model.predict(rows, cols))
    wrong = (misses > SIGNIFICANCE * std) & (misses > rounding)

    def gathered(field: np.ndarray) -> np.ndarray:
        return np.concatenate(operator.allreduce([field[wrong]]))

    first_row = operator.before(operator.rows.size)
    outliers = Outliers(gathered(rows + first_row), gathered(cols), gathered(out.values))
    return outliers if len(outliers.rows) else None


def _add_unchecked(outcome: Outcome, operator: Sampling, kept: Sampling) -> None:
    """Count as undetermined the lines of an exact fit whose remaining entries nothing vouches for."""
    rows, cols = unchecked(operator, kept, outcome.model.factored().left.shape[1])
    rows = np.concatenate(operator.allreduce([rows]))
    details = outcome.details
    details["undetermined_rows"] = np.union1d(details["undetermined_rows"], np.flatnonzero(rows))
    details["undetermined_cols"] = np.union1d(details["undetermined_cols"], np.flatnonzero(cols))
    count = np.count_nonzero(rows) + np.count_nonzero(cols)
    if count:
        advice = f"in {count:,} of the rows and columns, too few entries agree to tell which ones are wrong"
        outcome.stop_reason = "undetermined"
        outcome.advice = f"{outcome.advice}; {advice}" if outcome.advice else advice
