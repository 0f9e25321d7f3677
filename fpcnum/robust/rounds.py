"""Solving without the wrong values, and listing them.

Whatever the method, the answer is its usual one on the remaining entries, with the usual verdict.
"""

import dataclasses
from collections.abc import Callable

import numpy as np

from fpcnum.data.levels import SIGNIFICANCE
from fpcnum.linalg.sampling import Sampling
from fpcnum.robust.screen import Found, Screen, unchecked
from fpcnum.robust.signs import RESOLVED
from fpcnum.solvers.exact.problem import TOL_SPREAD
from fpcnum.solvers.options import Options
from fpcnum.solvers.run import Monitor, Solution

MOST_ROUNDS = 4  # Gross errors hide lesser ones, so the remaining entries are looked at again.

Driver = Callable[[Sampling, Options, Monitor], Solution]


def screened(driver: Driver, method: str, operator: Sampling, options: Options, monitor: Monitor) -> Solution:
    """Run a method's driver on the entries that are not wrong."""
    kept, places, own = operator, np.zeros(0, np.int64), options
    for _ in range(0 if options.robust is False else MOST_ROUNDS):
        screen = Screen(kept, own, monitor, method, forced=bool(options.robust) and kept is operator)
        try:
            screen.before()
            solution = driver(kept, dataclasses.replace(own, inspect=screen.inspect), monitor)
            finding = None if monitor.stop_reason else screen.after(solution)
        except Found as found:
            finding = found.args[0]
        if finding is None:
            break
        # A place among the remaining entries lies past every one that was taken out before it.
        shifts = np.searchsorted(places - np.arange(len(places)), finding.places, "right")
        places = np.union1d(places, finding.places + shifts)
        operator.unload()
        kept = operator.without(places, rescaled=True)
        start = finding.estimate and finding.estimate.scaled(1 / kept.scale)
        own = dataclasses.replace(options, start=start, resume=None)
    else:
        solution = driver(kept, own, monitor)
    if kept is not operator:
        _add_outliers(solution, operator, places, options.tol)
        if solution.is_exact:
            _add_unchecked(solution, operator, kept)
    return solution


def _add_outliers(solution: Solution, operator: Sampling, places: np.ndarray, tol: float) -> None:
    """Add the entries taken out to a solution's details, but for those that its estimate agrees with."""
    model, out = solution.model, operator.entries.only(places)
    rows, cols = out.lines().astype(np.int64), out.positions.astype(np.int64)
    std = model.std(rows, cols)
    allowed = SIGNIFICANCE * (np.sqrt(model.noise) * model.scale if std is None else std)
    allowed = allowed if out.weights is None else allowed / np.sqrt(out.weights)
    misses = np.abs(out.values - model.predict(rows, cols))
    wrong = (misses > allowed) & (misses > max(TOL_SPREAD * tol, RESOLVED) * model.scale)
    own = rows[wrong] + operator.before(operator.rows.size), cols[wrong], out.values[wrong]
    outliers = tuple(np.concatenate(operator.allreduce([field])) for field in own)
    if len(outliers[0]):
        solution.details["outliers"] = outliers


def _add_unchecked(solution: Solution, operator: Sampling, kept: Sampling) -> None:
    """Count as undetermined the lines of an exact fit whose remaining entries nothing vouches for."""
    marks = unchecked(operator, kept, solution.model.left.shape[1])
    marks[0] = np.concatenate(operator.allreduce([marks[0]]))
    for key, marked in zip(("undetermined_rows", "undetermined_cols"), marks, strict=True):
        solution.details[key] = np.union1d(solution.details[key], np.flatnonzero(marked))
    if count := sum(map(np.count_nonzero, marks)):
        advice = f"in {count:,} of the rows and columns, too few entries agree to tell which ones are wrong"
        solution.stop_reason = "undetermined"
        solution.advice = f"{solution.advice}; {advice}" if solution.advice else advice
