"""What surrounds every solve: threads and progress before it, the result and its warnings after it."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import Any, NamedTuple

import numpy as np

from fpcnum._warnings import ConvergenceWarning, warn
from fpcnum.data.annex import Annex
from fpcnum.data.bounds import Bounds
from fpcnum.data.checks import check_number, optional
from fpcnum.data.containers import as_observed
from fpcnum.data.labels import locate
from fpcnum.data.limits import require_room_to_solve
from fpcnum.data.observed import Observed, annex_of, entries_of
from fpcnum.kernels.threads import single_blas_thread
from fpcnum.linalg.compressed import key_offsets
from fpcnum.linalg.factored import LowRank
from fpcnum.linalg.sampling import Sampling
from fpcnum.models.factors.point import FactorModel
from fpcnum.result.completion import Completion, fields_of, parts_of
from fpcnum.solvers.run import Callback, Monitor, Solution, State

Keeper = Callable[[Callable[[], State]], None]
_ADVICE = {
    "max_time": "it ran out of time; raise max_time, or go on with start=fit",
    "callback": "the callback asked it to stop",
}


class Outline(NamedTuple):
    """What a result keeps of the data: labels, the numbers of empty rows and columns, and the pattern."""

    row_labels: Any = None
    col_labels: Any = None
    empty: tuple[int, int] = (0, 0)
    seen: tuple[np.ndarray, np.ndarray] | None = None
    annex: Annex = Annex()

    @classmethod
    def of(cls, observed: Observed, model: FactorModel | None = None) -> "Outline":
        """Return the outline of entries that are at hand."""
        (indptr, positions), width = entries_of(observed)[:2], observed.shape[1]
        rows, cols = (int(np.sum(np.diff(starts) == 0)) for starts in (indptr, key_offsets(positions, width)))
        seen = (indptr, positions) if model is None else model.experienced(entries_of(observed))
        return cls(observed.row_labels, observed.col_labels, (rows, cols), seen, annex_of(observed))


Data = Observed | Outline | None  # None stands for general measurements.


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


def sampling_of(data: Any) -> tuple[Observed, Sampling]:
    """Return the entries of any container, and their operator."""
    observed = as_observed(data)
    if len(observed) == 0 and (observed.shape[1] or not annex_of(observed).categories()):
        raise ValueError("data has no observed values")
    require_room_to_solve(observed.shape)
    return observed, Sampling.of(entries_of(observed))


def check_start(start: Any) -> None:
    """Raise TypeError unless `start` is a fit or None."""
    if start is not None and not isinstance(start, Completion):
        raise TypeError(f"start must be a Completion, such as an earlier fit, not {type(start).__name__}")


def starting_point(start: Any, shape: tuple[int, int], observed: Data, scale: float) -> LowRank | None:
    """Return an earlier fit as a starting point in units of `scale`, matched by label if possible."""
    if start is None:
        return None
    check_start(start)
    if observed is not None and observed.row_labels is not None and start.row_labels is not None:
        model = parts_of(start)[0]
        left = model.left_rows(locate(start.row_labels, observed.row_labels, "rows"))
        right = model.right_rows(locate(start.col_labels, observed.col_labels, "cols"))
        return LowRank.from_factors(left, right).scaled(model.scale / scale)
    if start.shape != shape:
        raise ValueError(f"start has shape {start.shape}, but the data has shape {shape}")
    return LowRank(start.U, start.s / scale, start.Vt.T)


def result(
    solution: Solution, history: list[dict[str, Any]], data: Data, bounds: Bounds | None = None
) -> Completion:
    """Turn a driver's solution into the caller's result, with one warning if anything is amiss."""
    outline = Outline.of(data, solution.model) if isinstance(data, Observed) else data or Outline()
    if isinstance(data, Observed) and solution.method != "implicit" and _are_equal(data.values):
        solution.details["equal_values"] = True
    notes = _of_outliers(solution.details) + _of_empty_lines(*outline.empty, solution)
    notes += _of_unused(outline.annex, solution)
    if not solution.converged:
        advice = "; ".join([solution.advice or _ADVICE[solution.stop_reason], *notes])
        warn(f"method {solution.method!r} did not converge: {advice}", ConvergenceWarning)
    elif notes:
        warn("; ".join(notes))
    return Completion(
        **fields_of(solution.model, outline.seen),
        method=solution.method,
        converged=solution.converged,
        stop_reason=solution.stop_reason,
        history=history,
        details=solution.details,
        bounds=bounds,
        _table=solution.table,
        _positional=outline.annex.positional,
        row_labels=outline.row_labels,
        col_labels=outline.col_labels,
    )


def _are_equal(values: np.ndarray) -> bool:
    return len(values) > 1 and values[0] == values[-1] and not np.ptp(values)


def _of_outliers(details: dict[str, Any]) -> list[str]:
    if "outliers" not in details:
        return []
    count = len(details["outliers"][0])
    finding = f"{count:,} {'value looks' if count == 1 else 'values look'} wrong, and had no say in the fit"
    return [f"{finding}; see fit.outliers, or pass robust=False to trust every value"]


def _of_unused(annex: Annex, solution: Solution) -> list[str]:
    """Name the columns of text that keep their gaps."""
    filled = {column.place for column in solution.table.categories} if solution.table else set()
    names = [
        repr(c.name) for c in annex.text if c.place not in filled and len(c.levels) and c.codes.min() < 0
    ]
    reason = "have too many different values to be categories" if solution.table else "need fpcnum.complete"
    return [f"the gaps in {', '.join(names)} are not filled: such columns of text {reason}"] if names else []


def _of_empty_lines(rows: int, cols: int, solution: Solution) -> list[str]:
    if solution.linked is not None:
        rows, cols = (
            0 if linked else count for count, linked in zip((rows, cols), solution.linked, strict=True)
        )
    counts = {"row": rows, "column": cols}
    parts = [f"{count:,} empty {line}{'s' * (count > 1)}" for line, count in counts.items() if count]
    return [f"the data has {' and '.join(parts)}, for which the prior prediction is used"] if parts else []
