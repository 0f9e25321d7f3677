"""After any method: whether a table's forms are worth a trial, and whether their blend takes over."""

import dataclasses
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from fpcnum.data.annex import Annex, most_likely
from fpcnum.data.levels import SIGNIFICANCE
from fpcnum.data.limits import require_memory
from fpcnum.data.ranges import Kinds
from fpcnum.linalg.compressed import Compressed
from fpcnum.linalg.gaussian import dense
from fpcnum.models.blend.model import Cellwise, TableFit
from fpcnum.selection.candidates import SPARSEST_TABLE
from fpcnum.selection.tables.contest import Contest
from fpcnum.selection.tables.forms import FEW_COLUMNS
from fpcnum.selection.tables.prepared import Prepared, has_variables_in_rows, substituted
from fpcnum.solvers.options import Options
from fpcnum.solvers.run import Monitor, Solution

LONGEST_SHORT_SIDE = 1024  # The blend has full rank, and its SVD costs the square of this for each line.
SPARSEST_MODEST, MOST_SPARSE_CELLS = 0.1, 2**20  # A small or narrow matrix is a table from this share on.
SKEWED_SHARE = 0.1  # In a wide table, fewer skewed columns do not repay a second fit of them all.
BYTES_PER_CELL = 200  # The peak, which is that of a chain.


def reconsidered(
    solution: Solution,
    entries: Compressed,
    annex: Annex,
    keys: Sequence[np.ndarray],
    options: Options,
    monitor: Monitor,
) -> Solution:
    """Return the solution with what is known of its table. Only a guess may give way to the blend."""
    m, n = len(entries.indptr) - 1, entries.length
    needed = bool(annex.categories() or annex.limits)
    if not (
        needed or options.ordered or (solution.method == "bayes" and _is_table(len(entries.values), m, n))
    ):
        return solution
    numbers = dense(entries, 1.0)
    if "outliers" in solution.details:
        numbers[solution.details["outliers"][:2]] = np.nan
    kinds, scale = Kinds.of(substituted(numbers, annex.limits), annex.limits), solution.model.scale
    plain = dataclasses.replace(solution, table=TableFit(kinds))
    guessed = solution.method == "bayes" or (options.ordered and not solution.converged)
    free = bool(guessed) and not _obstacle(entries, options) and not monitor.stop_reason
    if not (needed or (free and min(m, n) <= LONGEST_SHORT_SIDE)):
        return plain
    if turned := not (annex.text or annex.limits) and has_variables_in_rows(numbers / scale):
        numbers, keys = np.ascontiguousarray(numbers.T), []
    ordered = options.ordered if free else False
    prepared = Prepared.of(numbers, scale, Kinds.of(numbers) if turned else kinds, annex, keys, ordered)
    del numbers
    with suppress(np.linalg.LinAlgError):
        if needed or _promises_more(prepared):
            contest = Contest(prepared, solution.form, options, monitor)
            if needed or (not monitor.stop_reason and contest.has_won()):
                blended = _blended(contest, plain, annex, turned=turned)
                return blended if free else dataclasses.replace(solution, table=blended.table)
    return dataclasses.replace(plain, stop_reason=monitor.stop_reason or plain.stop_reason)


def check_orderable(entries: Compressed, options: Options) -> None:
    """Refuse ``ordered=True`` where the forms in time cannot be tried."""
    m, n = len(entries.indptr) - 1, entries.length
    if obstacle := _obstacle(entries, options):
        raise ValueError(f"ordered=True does not go with {obstacle}; leave one of them out")
    if min(m, n) > LONGEST_SHORT_SIDE:
        raise ValueError(f"ordered=True needs a table with at most {LONGEST_SHORT_SIDE:,} rows or columns")
    require_memory(BYTES_PER_CELL * m * n, f"ordered=True for a {m:,} × {n:,} table", "leave it out")


def no_numbers(shape: tuple[int, int]) -> Solution:
    """Return the solution of a table that has only categories, for the blend to take over from."""
    empty = np.zeros((shape[0], 0))
    return Solution(Cellwise.of(empty, empty, 1.0), "bayes", "tolerance")


def _is_table(count: int, m: int, n: int) -> bool:
    """Tell whether a dense copy is affordable."""
    modest = m * n <= MOST_SPARSE_CELLS or n <= FEW_COLUMNS
    return count >= m * n * (SPARSEST_MODEST if modest else SPARSEST_TABLE)


def _obstacle(entries: Compressed, options: Options) -> str:
    """Name the option that rules out a blend, which has full rank and no one noise for weights to divide."""
    side = min(len(entries.indptr) - 1, entries.length)
    given = {
        "rank": options.rank,
        "max_rank": (options.max_rank or side) < side,
        "weights": entries.weights is not None,
        "features": options.has_features,
    }
    return next((name for name in given if given[name]), "")


def _promises_more(prepared: Prepared) -> bool:
    """Tell whether a table has an order, skewed columns, or few enough of them for groups."""
    (m, n), share = prepared.table.shape, np.mean(~np.isnan(prepared.table))
    narrow = share >= SPARSEST_TABLE and n <= min(FEW_COLUMNS, m)
    return bool(prepared.order or narrow or np.mean(prepared.powers.power < 1) >= SKEWED_SHARE)


def _blended(contest: Contest, plain: Solution, annex: Annex, *, turned: bool) -> Solution:
    """Return the blend's solution, with its verdict, and those outliers that it disagrees with too."""
    assert plain.table is not None
    (blend, estimate, deviation), scale, kinds = contest.filled(), plain.model.scale, plain.table.kinds
    n, axis = len(plain.model.right), contest.prepared.order and contest.prepared.order.axis
    if turned:
        model, table = Cellwise.of(estimate.T, deviation.T, scale), TableFit(kinds, plain=plain.model)
    else:
        model = Cellwise.of(estimate[:, :n], deviation[:, :n], scale, blend.blank(n))
        table = TableFit(kinds, most_likely(annex.categories(), estimate[:, n:]), blend, scale)
    found = contest.score(estimate.shape[1] if turned or not n else n, scale)
    if axis is None and not table.categories:  # Only neighbours and categories reach across a bottleneck.
        found = found._replace(unchecked=plain.unchecked)
    details = {"noise": float(np.sqrt(model.noise) * scale), "model": contest.words()}
    details |= {"held_out_rmse": found.held_out_rmse, "baseline_rmse": found.baseline_rmse}
    if "scale" in plain.details and not annex.limits:
        details["scale"] = plain.details["scale"]
    if "outliers" in plain.details:
        rows, cols, values = outliers = plain.details["outliers"]
        wrong = np.abs(values - model.predict(rows, cols)) > SIGNIFICANCE * model.std(rows, cols)
        details |= {"outliers": tuple(field[wrong] for field in outliers)} if wrong.any() else {}
    stop, has_gaps = contest.monitor.stop_reason, np.isnan(contest.prepared.table).any()
    advice = found.doubt(scale) if has_gaps and not stop else ""
    linked = axis == int(turned) or bool(table.categories), axis == int(not turned)
    reason = stop or ("undetermined" if advice else "tolerance")
    return Solution(model, "bayes", reason, advice, details, table=table, linked=linked)
