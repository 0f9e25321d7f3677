"""FPCA: seek a matrix of low rank with A(X) = b, by FPC's steps on μ‖X‖* + ½‖A(X) − b‖² with a sampled SVD.

References: Ma, Goldfarb and Chen (2009), section 6. The automatic schedule is not theirs.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fpcnum.linalg.maps import ROUNDING, EntryMap, LinearMap, SparseEntryMap
from fpcnum.solvers.options import Options
from fpcnum.solvers.paper.continuation import Iteration, Settings, Stage, continuation, falling, solution
from fpcnum.solvers.paper.sampled import MixedPrecisionIteration, SampledShrinkage
from fpcnum.solvers.paper.validated import FEWEST_ENTRIES, validated
from fpcnum.solvers.run import Monitor, Solution

PAPER_XTOL, PAPER_CUTOFF = 1e-6, 1e-2  # The paper's section 7.1 and Table 1.
_LARGE_SIDE, _SHORT_STAGE = 1000, 20  # From this side up, the paper's I_m is so short (section 7.2).
_MIXED_PRECISION_WORK = 2e7  # The multiply-adds in a pass from which float32 saves a noticeable time.
# The automatic schedule:
_LEAST_SAMPLE = 16  # When r_m is tiny, 2·r_m − 2 rows say too little of the row space.
_NEAR_LIMIT = 0.6  # The FR past which recovery is hard: the paper's first failures (Table 5) lie above it.
_STAGE_WORK = 5e7  # The multiply-adds that one μ may cost, so that only small problems get long stages.
_LONG_TAU, _STABLE_TAU = 1.9, 1.2  # Just under the bound of 2; near the limit so long a step is unstable.
_LAST_MU = 1e-3  # Times tol·mu_max, so that the residual that μ leaves is far under tol.
_NEGLIGIBLE_MU = 1e-2  # Times residual·mu_max: μ then accounts for about this share of the residual.
_WINDOW, _PROGRESS = 100, 0.05  # Steps are erratic: the residual need only fall by this share in so many.
_MOST_STEPS = 30_000  # Ends a run that keeps falling too slowly to arrive.
_ERROR_PER_RESIDUAL, _MOST_DROPPED = 10, 1e-6  # Unseen entries err more; but a poor fit keeps its components.
_CLOSE_FIT = 1e-3  # The paper's bound on the error of a recovered matrix, applied to the residual.


@dataclass(frozen=True)
class FpcaSettings(Settings):
    """FPCA's own options."""

    sample_size: int | None = None
    rank_cutoff: float | None = None
    by_norm: bool = False

    @property
    def automatic(self) -> bool:
        """Whether the schedule is left to the method."""
        return self.mu is None and self.xtol is None and self.max_inner is None


def _iteration(A: LinearMap, settings: FpcaSettings, options: Options) -> Iteration:
    (m, n), r_m, start = A.shape, A.r_m, A.point_of(options.start)
    k_s = options.rank or start.basis.shape[1] or r_m
    c_s = max(min(2 * r_m - 2, m // 2), 2 * k_s if k_s > r_m else 1, _LEAST_SAMPLE * settings.automatic)
    c_s = settings.sample_size or c_s
    most = min(options.rank or options.max_rank or n, c_s, n)
    limits, cutoff = (most if options.rank else 1, most), settings.rank_cutoff or PAPER_CUTOFF
    shrink = SampledShrinkage(A, c_s, limits, min(k_s, most), cutoff, settings.by_norm, options.rng)
    if isinstance(A, SparseEntryMap) and len(A.b) * k_s > _MIXED_PRECISION_WORK:
        return MixedPrecisionIteration(A, shrink, settings.tau or 1.0, start)
    return Iteration(A, shrink, settings.tau or 1.0, start)


def fixed_stages(it: Iteration, settings: FpcaSettings, tol: float) -> Iterator[Stage]:
    """Yield the paper's schedule. I_m caps every stage but the last."""
    steps = settings.inner_steps(_SHORT_STAGE if it.A.shape[0] >= _LARGE_SIDE else None)
    last_mu, xtol = settings.mu or tol * it.mu_max, settings.xtol or PAPER_XTOL
    for mu in falling(it.gradient_norm(), last_mu, settings.eta):
        yield Stage(mu, steps, xtol)
    yield Stage(last_mu, settings.last_steps(), xtol)


def automatic_stages(it: Iteration, settings: FpcaSettings, tol: float) -> Iterator[Stage]:
    """Lower μ until the relative residual is under `tol`, or stalls although μ is negligible.

    Each μ gets one short stage. Near the limit of recovery, spurious components die only in many steps at
    a large μ, so there it gets as many steps as are affordable, up to the paper's I_m.
    """
    affordable = int(min(max(_STAGE_WORK / (len(it.A.b) * it.A.r_m), _SHORT_STAGE), settings.inner_steps()))
    last_mu, window_start, residuals = _LAST_MU * tol * it.mu_max, 0, [it.residual]
    for mu in itertools.chain(falling(it.gradient_norm(), last_mu, settings.eta), itertools.repeat(last_mu)):
        negligible = mu == last_mu or mu < _NEGLIGIBLE_MU * it.residual * it.mu_max
        for _ in range(1 if negligible else affordable // _SHORT_STAGE):
            it.tau = settings.tau or _step_size(it, affordable)
            yield Stage(mu, _SHORT_STAGE, xtol=0.0, tol=tol)
            if it.residual < tol:
                return
            if not _near_limit(it):
                break
        if negligible:
            residuals.append(it.residual)
            window = max(_WINDOW, 2 * affordable) if _near_limit(it) else _WINDOW
            if it.steps < window_start + window:
                continue
            if _stalled(it, residuals, window):
                return
        window_start, residuals = it.steps, [it.residual]


def _near_limit(it: Iteration) -> bool:
    return it.A.freedom_ratio(it.rank) > _NEAR_LIMIT


def _step_size(it: Iteration, affordable: int) -> float:
    """Return τ. The error falls by about 1 − τ·SR a step, so τ is as long as is stable, up to 1/SR."""
    long_stage = (_near_limit(it) or not it.steps) and affordable > _SHORT_STAGE
    return min(_STABLE_TAU if long_stage else _LONG_TAU, it.A.cells_per_value)


def _stalled(it: Iteration, residuals: list[float], window: int) -> bool:
    """Tell whether more steps are in vain, from the `residuals` over the last `window` steps."""
    slow = min(residuals) > (1 - _PROGRESS) ** math.sqrt(window / _WINDOW) * residuals[0]
    # The retry rule may have just added a component.
    return slow or it.steps > _MOST_STEPS or it.A.freedom_ratio(it.rank - 1) >= 1


def fpca(A: LinearMap, settings: FpcaSettings, options: Options, monitor: Monitor) -> Solution:
    """Run FPCA. With nothing set, data that it cannot fit exactly is treated as noisy."""
    it, schedule = _iteration(A, settings, options), automatic_stages if settings.automatic else fixed_stages
    stages = schedule(it, settings, options.tol)
    reason, advice = continuation(it, stages, "fpca", monitor, settings.max_iter), ""
    stopped = monitor.stop_reason or it.steps == settings.max_iter
    if settings.automatic and not stopped:
        _drop_negligible(it)
        reason, advice = _verdict(it, options.tol)
        if isinstance(A, EntryMap) and _seems_noisy(it, reason, settings):
            return validated(A, options, monitor, settings.max_iter)
    answer = solution(A, it.point[:2], it.point.misfit, "fpca", reason, advice)
    answer.details["mu"] = it.mu * A.mu_unit
    return answer


def _drop_negligible(it: Iteration) -> None:
    """Drop what a last retry added, which is no larger than the error that is left."""
    left, basis = it.point[:2]
    keep = np.linalg.norm(left, axis=0) > min(_ERROR_PER_RESIDUAL * it.residual, _MOST_DROPPED) * it.size
    it.point = it.A.at(left[:, keep], basis[:, keep])


def _verdict(it: Iteration, tol: float) -> tuple[str, str]:
    (m, n), count = it.A.shape, len(it.A.b)
    if it.A.freedom_ratio(it.rank) >= 1 and not (count >= m * n and it.residual < tol):
        advice = f"a matrix of rank {it.rank} fits any {count:,} values; give more of them, or mu"
        return "undetermined", advice
    if it.residual < max(tol, ROUNDING):
        return "tolerance", ""
    return "stalled", f"the relative residual stays at {it.residual:.1e}; if that is noise, give mu"


def _seems_noisy(it: Iteration, reason: str, settings: FpcaSettings) -> bool:
    if reason == "tolerance" or settings.sample_size or settings.rank_cutoff or len(it.A.b) < FEWEST_ENTRIES:
        return False
    # A close fit of low rank near the limit is better than anything that the convex problem gives.
    return not (reason == "stalled" and _near_limit(it) and it.residual < _CLOSE_FIT)


def solve(A: LinearMap, options: Options, monitor: Monitor) -> Solution:
    """Run FPCA with its default settings."""
    return fpca(A, FpcaSettings(), options, monitor)
