"""Check the arguments of the paper's methods, and convert between the caller's units and the map's."""

import dataclasses
import math
from typing import Any

from fpcnum.api.arguments import operator_of, starting_point
from fpcnum.api.solving import Outline, result
from fpcnum.data.checks import check_integer, check_number, check_rng, optional
from fpcnum.data.containers import as_observed
from fpcnum.data.measurements import Measurements, map_of
from fpcnum.data.observed import Observed, check_real, resolution_of
from fpcnum.linalg.maps import LinearMap, entry_map
from fpcnum.models.protocols import Outcome, Standing
from fpcnum.result.completion import Completion
from fpcnum.solvers.options import Options
from fpcnum.solvers.run import Monitor, Solution

_MU_RANGE = 1e100  # In the map's units, μ is kept within this factor of 1, so that its square is a float.
_TAU_SLACK = 1e-5  # λmax is an estimate from above, which must not refuse the exact 2/λmax.


class Call:
    """The map and the common options of one call."""

    def __init__(self, data: Any, max_rank: Any, start: Any, rng: Any) -> None:
        options = Options(check_rng(rng), max_rank=optional(check_integer, max_rank, "max_rank"))
        self.observed: Observed | None = None
        if isinstance(data, Measurements):
            self.A: LinearMap = map_of(data)
            shape = data.shape
        else:
            self.observed = check_real(as_observed(data), "each of fpca, fpc and bregman")
            if not len(self.observed):
                raise ValueError("data has no observed values")
            operator = operator_of(self.observed)
            if operator.entries.weights is not None:
                raise ValueError("fpca, fpc and bregman take no weights; use complete, or leave them out")
            self.A = entry_map(operator)
            shape = operator.shape
            options = dataclasses.replace(options, tol=max(options.tol, resolution_of(self.observed)))
        point = starting_point(start, shape, self.observed, self.A.scale)
        self.options = dataclasses.replace(options, start=point)

    def schedule(
        self, mu: Any, eta: Any, tau: Any, xtol: Any, max_inner: Any, max_iter: Any
    ) -> dict[str, Any]:
        """Return the fields of `Settings`."""
        gain = self.A.gain
        if mu is not None:
            mu = check_number(mu, "mu") / gain / self.A.scale
            mu = min(max(mu, 1 / _MU_RANGE), _MU_RANGE)
        if tau is not None:
            tau = check_number(tau, "tau") * gain
        if tau is not None and tau > 2 * (1 + _TAU_SLACK):
            limit = f"2/λmax(AᵀA), which is {2 / gain:.6g}"
            raise ValueError(f"tau={tau / gain:g} would diverge: it must be at most {limit}")
        return {
            "mu": mu,
            "eta": check_number(eta, "eta", below=1),
            "tau": tau,
            "xtol": optional(check_number, xtol, "xtol"),
            "max_inner": optional(check_integer, max_inner, "max_inner"),
            "max_iter": optional(check_integer, max_iter, "max_iter"),
        }

    def sample_size(self, value: Any) -> int | None:
        """Return c_s."""
        size = optional(check_integer, value, "sample_size")
        most = self.A.shape[0]
        if size is not None and size > most:
            raise ValueError(f"sample_size must be at most {most}, the matrix's longer side, not {size}")
        return size

    def noise_bound(self, value: Any) -> float | None:
        """Return θ in the units of the map's b."""
        if value is None:
            return None
        bound = check_number(value, "noise_bound", zero=True)
        if not bound:
            cure = "to fit the data exactly, leave it out or use bregman"
            raise ValueError(f"noise_bound must be positive; {cure}")
        return bound / math.sqrt(self.A.gain) / self.A.scale

    def result(self, solution: Solution, monitor: Monitor) -> Completion:
        """Return the caller's result, with the solutions along the path as results too."""
        outcome = Outcome.of(solution)
        outcome.standings = (Standing(solution.method, weight=1.0),)
        outline = Outline() if self.observed is None else Outline.of(self.observed, outcome)
        if "path" in outcome.details:
            # Empty lines are warned of once, by the result itself.
            quiet = outline._replace(empty_rows=0, empty_cols=0)
            path = outcome.details["path"]
            outcome.details["path"] = [(mu, result(Outcome.of(point), [], quiet)) for mu, point in path]
        return result(outcome, monitor.history, outline)
