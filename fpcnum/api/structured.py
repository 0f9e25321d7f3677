"""The branches of `complete` that make no dataset: measurements, complex entries, distances and signals."""

import dataclasses
import importlib
from typing import Any, cast

from fpcnum.api.arguments import check_start, starting_point
from fpcnum.api.solving import Outline, result
from fpcnum.data import measurements
from fpcnum.data.bounds import Bounds, by_position
from fpcnum.data.limits import require_room_to_solve
from fpcnum.data.measurements import Measurements
from fpcnum.data.observed import Observed, entries_of, is_complex, resolution_of, schema_of
from fpcnum.data.structure import DISTANCES, Structure
from fpcnum.linalg.factored import LowRank
from fpcnum.linalg.operators.protocol import Symmetry, hankel_shape
from fpcnum.models.protocols import Outcome, Standing
from fpcnum.result.completion import Completion
from fpcnum.solvers.options import Options
from fpcnum.solvers.run import Monitor
from fpcnum.structured.routes import of_entries, of_measurements

PAPER_METHODS = "fpca", "fpc", "bregman"
# A float32 operator's products are sums of many rounded terms, and so err by several roundings.
PRODUCT_ROUNDING = 10


def _check_method(what: str, method: str, allowed: tuple[str, ...] = ("auto", "exact")) -> None:
    if method not in allowed:
        raise ValueError(f"for {what}, method must be one of {', '.join(map(repr, allowed))}, not {method!r}")


def refuse(what: str, **options: Any) -> None:
    """Raise ValueError if any of the `options` is set, since such data cannot be fitted with it."""
    for name, value in options.items():
        if value is not None and value is not False:
            raise ValueError(f"{name} cannot be used with {what}; leave it out")


def complete_measurements(
    data: Measurements,
    structure: str | None,
    start: Any,
    bounds: Bounds | None,
    options: Options,
    monitor: Monitor,
) -> Completion:
    """Solve general linear equations."""
    if structure not in (None, "general", "symmetric", "psd"):
        raise ValueError(
            f"for Measurements, structure must be 'general', 'symmetric' or 'psd', not {structure!r}"
        )
    if measurements.is_complex(data):
        refuse("complex measurements", bounds=bounds)
    bounds = by_position(bounds, data.shape[1], None)
    _check_method("Measurements", options.method, ("auto", "exact", *PAPER_METHODS))
    if options.method in PAPER_METHODS:
        return _by_the_paper(data, start, bounds, options, monitor)
    options = dataclasses.replace(
        options,
        tol=max(options.tol, PRODUCT_ROUNDING * measurements.resolution_of(data)),
        start=starting_point(start, data.shape, None, 1.0, may_be_complex=measurements.is_complex(data)),
    )
    outcome = of_measurements(data, cast(Symmetry, structure or "general"), options, monitor)
    if structure in ("symmetric", "psd"):
        outcome.details["structure"] = structure
    return result(outcome, monitor.history, Outline(), bounds)


def _by_the_paper(
    data: Measurements, start: Any, bounds: Bounds | None, options: Options, monitor: Monitor
) -> Completion:
    """Run one of the paper's methods with its default settings."""
    A = measurements.map_of(data)
    options = dataclasses.replace(options, start=starting_point(start, data.shape, None, A.scale))
    module = importlib.import_module(f"fpcnum.solvers.paper.{options.method}")
    outcome = Outcome.of(module.solve(A, options, monitor))
    outcome.standings = (Standing(options.method, weight=1.0),)
    return result(outcome, monitor.history, Outline(), bounds)


def low_rank_shape(observed: Observed, structure: Structure) -> tuple[int, int]:
    """Return the shape of the matrix whose rank is sought."""
    if structure.name != "hankel":
        return observed.shape
    if structure.signal is None:
        return hankel_shape(*observed.shape)
    return hankel_shape(sum(observed.shape) - 1, 1)


def complete_entries(
    observed: Observed,
    structure: Structure,
    start: Any,
    bounds: Bounds | None,
    options: Options,
    monitor: Monitor,
) -> Completion:
    """Solve for complex entries, or for any that are declared to be distances or a signal."""
    if not len(observed):
        raise ValueError("data has no observed values")
    if is_complex(observed):
        refuse("complex entries", bounds=bounds)
        _check_method("complex entries", options.method)
    require_room_to_solve(observed.shape)
    bounds = by_position(bounds, observed.shape[1], observed.col_labels, schema_of(observed).places or ())
    if structure.name == "hankel" or structure.name in DISTANCES:
        point = _own_start(start, structure.name, observed)
    else:
        point = starting_point(start, observed.shape, observed, 1.0, may_be_complex=is_complex(observed))
    options = dataclasses.replace(options, tol=max(options.tol, resolution_of(observed)), start=point)
    outcome = of_entries(entries_of(observed), structure, options, monitor)
    outcome.hint = outcome.hint or structure.hint
    return result(outcome, monitor.history, Outline.of(observed, outcome), bounds)


def _own_start(start: Any, name: str, observed: Observed) -> LowRank | None:
    """Return the Gram matrix of an earlier fit's points, or the Hankel matrix of its signal."""
    check_start(start)
    if start is None:
        return None
    if name == "hankel":
        if start.details.get("structure") != name:
            raise ValueError(f"with structure={name!r}, start must be a fit with that structure too")
        return LowRank(start.U, start.s, start.Vt.conj().T)
    if "dimension" not in start.details:
        raise ValueError(f"with structure={name!r}, start must be a fit of distances too")
    points = start.coordinates()
    if start.row_labels is not None and observed.row_labels is not None:
        points = points.reindex(observed.row_labels, fill_value=0.0)
    elif start.shape != observed.shape:
        raise ValueError(f"start has shape {start.shape}, but the data has shape {observed.shape}")
    points = getattr(points, "values", points)
    return LowRank.from_factors(points, points)
