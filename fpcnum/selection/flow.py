"""From a dataset to an outcome: a solver's proof or else the race, without any wrong values.

The race is imported only when it is to run, since that takes longer than many a proof.
"""

import dataclasses
from functools import partial

import numpy as np

from fpcnum.data.dataset import FEW_COLUMNS, Dataset
from fpcnum.data.levels import ROUNDING
from fpcnum.linalg.factored import LowRank
from fpcnum.models.protocols import Candidate, Outcome, Search, Solver
from fpcnum.models.rescaled import InColumnUnits
from fpcnum.robust.background import background_rank
from fpcnum.robust.rounds import without_wrong_values
from fpcnum.robust.screen import Finding, Pilot, Ruling, Screen
from fpcnum.selection.arranging import in_time_order, with_lookups
from fpcnum.selection.plan import Scoreboard, admitted_solver
from fpcnum.solvers.options import Options
from fpcnum.solvers.run import Monitor


def select(dataset: Dataset, options: Options, monitor: Monitor) -> Outcome:
    """Return the best answer that the method's candidates can give."""
    if options.ranks:
        from fpcnum.selection.recommending import recommend

        outcome = recommend(dataset, options, monitor)
        outcome.details |= dataset.operator.details
        return outcome
    solve = partial(_solved, monitor=monitor)
    if options.method not in ("auto", "bayes") or options.link is not None or not dataset.is_table:
        return solve(dataset, options)
    return in_time_order(partial(with_lookups, solve), dataset, options)


def _solved(dataset: Dataset, options: Options, monitor: Monitor) -> Outcome:
    caller_scale = dataset.scale
    # The other methods have an objective in the data's own units.
    if options.method in ("auto", "bayes"):
        dataset = dataset.evened()
    if dataset.column_units is not None and options.start is not None:
        options = dataclasses.replace(options, start=_evened_start(options.start, dataset, caller_scale))
    attempt = partial(_attempt, monitor=monitor)
    outcome, kept = without_wrong_values(dataset, options, monitor, attempt, _referee)
    rank = None if monitor.stop_reason else background_rank(outcome, dataset, options)
    if rank is not None and not dataset.is_low_rank(outcome.model.svd().rank):
        narrow = dataclasses.replace(options, max_rank=rank, resume=None, earlier=None)
        outcome, kept = without_wrong_values(dataset, narrow, monitor, attempt, _referee)
    if kept.schema.categories and not outcome.model.filled_categories():
        _add_categories(outcome, kept, options, monitor)
    _add_ranges(outcome, kept)
    outcome.details |= dataset.operator.details
    if dataset.column_units is not None:
        _restore_units(outcome, dataset)
    if _is_drawn_by_columns(outcome, kept):
        from fpcnum.models.chained.model import Chained, KeptRows

        outcome.model = Chained(outcome.model, KeptRows.of(kept, is_exact=outcome.method != "bayes"))
    return outcome


def _is_drawn_by_columns(outcome: Outcome, dataset: Dataset) -> bool:
    """Tell whether draws need the table's rows. Factors of many columns have a posterior of their own."""
    if not dataset.is_table or dataset.is_symmetric:
        return False
    if outcome.method != "bayes":
        return bool(outcome.model.filled_categories())
    return not outcome.has_own_draws or dataset.upright.shape[1] <= min(FEW_COLUMNS, dataset.upright.shape[0])


def _attempt(dataset: Dataset, options: Options, screen: Screen, monitor: Monitor) -> Outcome | Finding:
    """Solve once, unless the screen finds wrong values on the way."""
    if options.earlier is not None and options.resume is None:
        ending = _continued(dataset, options, screen, monitor)
        if ending is not None:
            return ending
    board = Scoreboard(options.method)
    solver = admitted_solver(dataset, options, board)
    search = None
    if solver is not None:
        search = solver.start(dataset, options, monitor, screen.watch)
        ending = _ending(search.attempt(), solver, search, screen, board)
        if ending is not None:
            return ending

    from fpcnum.selection.meeting import Meeting

    # The solver's own checkpoint is of no use to the race.
    if solver is not None:
        options = dataclasses.replace(options, resume=None)
    meeting = Meeting(dataset, options, monitor, board)
    meeting.run_plain(awaits_a_start=search is not None and search.has_met_noise)
    if solver is not None and search is not None:
        lead = meeting.lead()
        ending = _ending(search.attempt_from(lead), solver, search, screen, board)
        if ending is not None:
            return ending
        start = search.lent_start(lead)
        if start is not None:
            meeting.run_from(start, is_at_noise_floor=search.has_left_only_noise)
        del lead, start, search  # They hold copies of the entries.
    return screen.after(meeting.fit_leader()) or meeting.finish()


def _continued(
    dataset: Dataset, options: Options, screen: Screen, monitor: Monitor
) -> Outcome | Finding | None:
    """Go on from an earlier fit, if its tuning carries over."""
    from fpcnum.selection.continuing import continued

    outcome = continued(dataset, options, monitor)
    if outcome is None:
        return None
    assert options.earlier is not None
    # A search that found nothing is part of the tuning. Values that stand far apart are still found.
    screen.has_searched = "outliers" not in options.earlier.details
    return screen.after(Pilot.of(outcome.model, dataset)) or outcome


def _ending(
    outcome: Outcome | None, solver: Solver, search: Search, screen: Screen, board: Scoreboard
) -> Outcome | Finding | None:
    """Return what ends an attempt after a solver has had its turn: wrong values, or its own outcome."""
    if screen.finding is not None:
        return screen.finding
    if outcome is None:
        board.note(solver, skipped=search.shortfall)
        return None
    board.note(solver, skipped=None)
    outcome.standings = board.standings(f"the {solver.name} fit ended the race", {solver.name: 1.0})
    return screen.after(Pilot.of(outcome.model, screen.dataset, is_exact=outcome.is_exact)) or outcome


def _referee(
    challenger: Candidate, dataset: Dataset, options: Options, monitor: Monitor, most_rank: int
) -> Ruling:
    from fpcnum.selection.referee import ruling

    return ruling(challenger, dataset, options, monitor, most_rank)


def _add_categories(outcome: Outcome, dataset: Dataset, options: Options, monitor: Monitor) -> None:
    """Fill a table's categories by a race of their own, where the numbers were left to a solver or a rank."""
    from fpcnum.models.blend.model import with_categories
    from fpcnum.selection.meeting import Meeting

    own = Options(options.rng, tol=options.tol, method="bayes")
    evened = dataset.replace(ordered=False, column_units=None).evened()
    meeting = Meeting(evened, own, monitor, Scoreboard("bayes"), resumable=False)
    meeting.run_plain()
    meeting.fit_leader()
    table = meeting.finish()
    outcome.model = with_categories(outcome.model, table.model, evened.column_units)
    outcome.details["categories"] = table.details["model"]
    outcome.has_own_draws = False
    if monitor.stop_reason and outcome.converged:
        outcome.stop_reason = monitor.stop_reason


def _add_ranges(outcome: Outcome, dataset: Dataset) -> None:
    """Note what a table's columns can hold. Only guesses are clipped, and none that a relation fixes."""
    is_guess = outcome.method == "bayes"
    if not dataset.is_table or not (is_guess or dataset.shape[1] <= FEW_COLUMNS):
        return
    if not is_guess or outcome.calibration is not None:  # A calibration keeps strictly inside the range.
        outcome.ranges = dataset.ranges.unbounded()
        return
    related = np.zeros(dataset.shape[1], bool)
    related[outcome.related_columns] = True
    outcome.ranges = dataset.ranges.unbounded(related)


def _evened_start(start: LowRank, dataset: Dataset, caller_scale: float) -> LowRank:
    """Return a start in the columns' own units. Of a column far below the largest, it holds only rounding."""
    units = dataset.column_units
    assert units is not None
    is_resolved = units > ROUNDING * units.max()
    right = np.zeros_like(start.V)
    right[is_resolved] = start.V[is_resolved] * (caller_scale / units[is_resolved] / dataset.scale)[:, None]
    return LowRank.from_factors(start.U * start.s, right)


def _restore_units(outcome: Outcome, dataset: Dataset) -> None:
    units = dataset.column_units
    assert units is not None
    outcome.model = InColumnUnits(outcome.model, units)
    if outcome.outliers is not None:
        outliers = outcome.outliers
        outcome.outliers = outliers._replace(values=outliers.values * units[outliers.cols])
    if "noise" in outcome.details:
        # The largest columns make up all of it.
        outcome.details["noise"] = outcome.details.get(
            "held_out_rmse", outcome.details["noise"] * units.max()
        )
