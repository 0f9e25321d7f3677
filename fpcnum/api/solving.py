"""What surrounds every solve: threads and progress before it, the result and its warning after it."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import Any, NamedTuple

import numpy as np

from fpcnum._warnings import ConvergenceWarning, warn
from fpcnum.data.bounds import Bounds
from fpcnum.data.checks import check_number, optional
from fpcnum.data.observed import Observed, entries_of, schema_of
from fpcnum.data.schema import Schema
from fpcnum.kernels.threads import single_blas_thread
from fpcnum.linalg.compressed import key_offsets
from fpcnum.linalg.lines import Pair
from fpcnum.models.protocols import Outcome
from fpcnum.result.completion import Completion, fields_of
from fpcnum.result.kept import Kept
from fpcnum.solvers.run import Callback, Monitor, State

Keeper = Callable[[Callable[[], State]], None]
_ADVICE = {
    "max_time": "it ran out of time; raise max_time, or go on with start=fit",
    "callback": "the callback asked it to stop",
}


class Outline(NamedTuple):
    """What a result keeps of the data: labels, the numbers of empty lines, the pattern, and the schema."""

    row_labels: Any = None
    col_labels: Any = None
    empty_rows: int = 0
    empty_cols: int = 0
    seen: Pair | None = None
    schema: Schema = Schema()
    has_equal_values: bool = False

    @classmethod
    def of(cls, observed: Observed, outcome: Outcome) -> "Outline":
        """Return the outline of entries that are at hand."""
        entries = entries_of(observed)
        values = entries.values
        return cls(
            row_labels=observed.row_labels,
            col_labels=observed.col_labels,
            empty_rows=_count_empty(entries.indptr),
            empty_cols=_count_empty(key_offsets(entries.positions, entries.length)),
            seen=outcome.model.experienced(entries),
            schema=schema_of(observed),
            # The first comparison spares most data a pass.
            has_equal_values=len(values) > 1
            and values[0] == values[-1]
            and bool(np.all(values == values[0])),
        )


def _count_empty(offsets: np.ndarray) -> int:
    return int(np.count_nonzero(np.diff(offsets) == 0))


@contextmanager
def solving(
    max_time: float | None, callback: Callback | None, progress: bool | None, keeper: Keeper | None = None
) -> Iterator[Monitor]:
    """Check the options that all methods share, and yield the monitor for one solve."""
    max_time = optional(check_number, max_time, "max_time")
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be a function of one argument, not {callback!r}")
    monitor = Monitor(max_time=max_time, callback=callback, progress=progress, keeper=keeper)
    with closing(monitor), single_blas_thread():
        yield monitor


def result(
    outcome: Outcome,
    history: list[dict[str, Any]],
    outline: Outline,
    bounds: Bounds | None = None,
    kept: Kept | None = None,
    *,
    defers_the_svd: bool = False,
) -> Completion:
    """Turn an outcome into the caller's result, with one warning if anything is amiss.

    Lists need no SVD, so that of a ranking is always put off until it is asked for.
    """
    _warn(outcome, outline)
    details = dict(outcome.details)
    if outcome.outliers is not None:
        details["outliers"] = tuple(outcome.outliers)
    if outline.has_equal_values and outcome.method != "implicit":
        details["equal_values"] = True
    kinds = None
    if outline.schema.aside:
        width = outcome.model.shape[1]
        kinds = outline.schema.kinds(range(width) if outline.col_labels is None else outline.col_labels)
    return Completion(
        **fields_of(
            outcome.model,
            outline.seen,
            outcome.svd,
            is_deferred=defers_the_svd or outcome.method == "implicit",
        ),
        method=outcome.method,
        converged=outcome.converged,
        stop_reason=outcome.stop_reason,
        history=history,
        details=details,
        bounds=bounds,
        row_labels=outline.row_labels,
        col_labels=outline.col_labels,
        _positional=outline.schema.positional,
        _ranges=outcome.ranges,
        _kinds=kinds,
        _calibration=outcome.calibration,
        _kept=kept,
        _candidates=[tuple(standing) for standing in outcome.standings],  # type: ignore[misc]
    )


def _warn(outcome: Outcome, outline: Outline) -> None:
    notes = [
        *_of_outliers(outcome),
        *_of_empty_lines(outcome, outline),
        *_of_unfilled(outcome, outline.schema),
    ]
    if outcome.hint:
        notes.append(outcome.hint)
    if not outcome.converged:
        advice = "; ".join([outcome.advice or _ADVICE[outcome.stop_reason], *notes])
        warn(f"method {outcome.method!r} did not converge: {advice}", ConvergenceWarning)
    elif notes:
        warn("; ".join(notes))


def _of_outliers(outcome: Outcome) -> Iterator[str]:
    if outcome.outliers is not None:
        count = len(outcome.outliers.values)
        finding = "1 value looks" if count == 1 else f"{count:,} values look"
        cure = "see fit.outliers, or pass robust=False to trust every value"
        yield f"{finding} wrong, and had no say in the fit; {cure}"


def _of_empty_lines(outcome: Outcome, outline: Outline) -> Iterator[str]:
    counts = []
    if outline.empty_rows and not outcome.linked.rows:
        counts.append(_counted(outline.empty_rows, "empty row"))
    if outline.empty_cols and not outcome.linked.cols:
        counts.append(_counted(outline.empty_cols, "empty column"))
    if counts:
        yield f"the data has {' and '.join(counts)}, for which the prior prediction is used"


def _counted(count: int, thing: str) -> str:
    return f"1 {thing}" if count == 1 else f"{count:,} {thing}s"


def _of_unfilled(outcome: Outcome, schema: Schema) -> Iterator[str]:
    """Name the columns outside the matrix that keep their gaps."""
    filled = [category.name for category in outcome.model.filled_categories() if category.codes.min() >= 0]
    unfilled = [column for column in schema.aside if column.has_gaps and column.name not in filled]
    if not unfilled:
        return
    names = ", ".join(repr(column.name) for column in unfilled)
    if any(column.is_modelled for column in unfilled):
        reason = "categories need fpcnum.complete"
    else:
        kinds = " or ".join(dict.fromkeys(f"a {column.kind}" for column in unfilled))
        reason = f"only numbers and categories are, and not {kinds}"
    yield f"the gaps in {names} are not filled: {reason}"
