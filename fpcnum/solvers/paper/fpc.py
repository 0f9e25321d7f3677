"""FPC: minimise μ‖X‖* + ½‖A(X) − b‖², or ‖X‖* subject to ‖A(X) − b‖ ≤ θ, with exact shrinkage.

References: Ma, Goldfarb and Chen (2009), section 4.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fpcnum.linalg.maps import EPS, LinearMap, norm
from fpcnum.linalg.sampling import unknowns
from fpcnum.solvers.options import Options
from fpcnum.solvers.paper.continuation import Iteration, Settings, Stage, continuation, falling, solution
from fpcnum.solvers.paper.optimality import constrained_certificate, debiased, penalised_certificate
from fpcnum.solvers.paper.thresholding import AcceleratedIteration, ExactShrinkage
from fpcnum.solvers.run import Monitor, Solution

PAPER_XTOL, DEBIAS_TRIGGER = 1e-10, 10.0  # The paper's Table 1 and section 4.3.
_DEFAULT_MU = 0.25  # Times tol·mu_max. The relative residual is near μ/mu_max, so this leaves it a margin.
_FULL_STEPS = 5000  # A stage whose answer is returned may need far more steps than I_m.
_SMALL_STEP = 1e-2  # As a share of τμ, a step bounds the relative error in the optimality condition.
_FINE_STEP, _CHEAP_CELLS = 2e-5, 4096  # The same for a flat optimum, in a matrix small enough to afford it.
_WIDEST_UNDETERMINED = 200  # Past this rank and r_m, steps are costly and only fit noise.
# The search for the μ of a noise bound, with μ as a share of mu_max:
_BOUND_TOL = 5e-7  # Aiming this share under the bound, and ending as near, stays within a millionth under it.
_BOUND_XTOL = 1e-3 * _BOUND_TOL  # X must be far more exact than its residual is asked to be.
_TRIAL_TOL, _FINAL_MISS = 1e-3, 1e-4  # How exact a trial solve is, and the miss that deserves a full one.
_LEAST_MU, _MU_BRACKET = 1e-14, (1e-15, 1.1)  # From rounding error to just past the μ that gives zero.
_LEAST_SLOPE, _MOST_LOG_RISE = 1e-3, 3  # Where the residual hardly depends on μ, a secant would overshoot.
_MOST_SECANT_STEPS = 60  # Enough to narrow the bracket by bisection alone.


@dataclass(frozen=True)
class FpcSettings(Settings):
    """FPC's own options. `noise_bound` is in the units of the map's b."""

    gtol: float | None = None
    debias: bool = False
    noise_bound: float | None = None
    accelerate: bool = True
    path: bool = False


class FpcRun:
    """One run of FPC: the iteration, the schedules that drive it, and the verdict on its answer."""

    def __init__(self, A: LinearMap, settings: FpcSettings, options: Options, monitor: Monitor) -> None:
        self.A, self.settings, self.monitor = A, settings, monitor
        start, most = A.point_of(options.start), options.rank or options.max_rank or A.shape[1]
        shrink = ExactShrinkage(start.basis, most, options.rng, eased=settings.accelerate)
        if settings.accelerate:
            most_tau = settings.tau or A.cells_per_value
            self.iteration: Iteration = AcceleratedIteration(A, shrink, most_tau, start)
        else:
            self.iteration = Iteration(A, shrink, settings.tau or 1.0, start)
        self.mu_max = self.iteration.mu_max
        self.first = self.mu_max if options.start is None else self.iteration.gradient_norm()
        self.mu = settings.mu or _DEFAULT_MU * options.tol * self.mu_max
        self.path: list[tuple[float, Solution]] = []
        self.failure: tuple[str, str] | None = None

    def stage(self, mu: float, *, last: bool) -> Stage:
        """Return the stage at `mu`. With momentum, one that only leads to the next is solved loosely."""
        settings = self.settings
        steps = settings.inner_steps(_FULL_STEPS if settings.path else None)
        steps = settings.last_steps(_FULL_STEPS) if last else steps
        stage = Stage(mu, steps, settings.xtol or PAPER_XTOL, settings.gtol)
        if last or settings.path:
            return stage if settings.xtol or settings.debias else stage._replace(strict=_SMALL_STEP)
        # A high rank means a flat optimum, whose place a later and smaller μ is too weak to correct.
        flat = self.A.freedom_ratio(self.iteration.rank) > 1 and mu > _FINE_STEP * self.mu_max
        slack = _FINE_STEP if flat and math.prod(self.A.shape) <= _CHEAP_CELLS else _SMALL_STEP
        if not settings.accelerate:
            return stage
        # Once μ is as small as the default xtol, every step would meet that, and leave its error to the next.
        return stage._replace(slack=slack, strict=stage.strict if settings.xtol else _SMALL_STEP)

    def stages(self) -> Iterator[Stage]:
        """Yield the paper's schedule down to the final μ."""
        for mu in falling(self.first, self.mu, self.settings.eta):
            yield from self._visit(mu, last=False)
            rank = self.iteration.rank
            if self.settings.mu is None and rank > max(_WIDEST_UNDETERMINED, self.A.r_m):
                advice = f"the rank reached {rank}, more than the data determines"
                self.failure = "undetermined", f"{advice}; for noise, give mu or noise_bound"
                return
        yield from self._visit(self.mu, last=True)

    def _visit(self, mu: float, *, last: bool) -> Iterator[Stage]:
        """Yield the work at one μ, and keep its answer if the path is wanted."""
        stage, settings = self.stage(mu, last=last), self.settings
        if settings.debias:
            yield from self._debiasing(stage._replace(steps=settings.inner_steps()))
        if last or settings.path or not settings.debias:
            yield stage
        self._keep(mu)

    def _keep(self, mu: float) -> None:
        if self.settings.path:
            X, reason = self.iteration.point, "tolerance" if self.iteration.met else "max_iter"
            self.path.append((mu * self.A.mu_unit, solution(self.A, X[:2], X.misfit, "fpc", reason)))

    def _debiasing(self, stage: Stage) -> Iterator[Stage]:
        """Debias whenever τ‖g‖₂/‖ΔX‖ passes the trigger, until that keeps leading to the same point."""
        it, end, before = self.iteration, self.iteration.steps + stage.steps, None
        while it.steps < end:
            # ‖g‖₂ tends to μ from above, so the costly test can wait until μ itself would pass it.
            yield stage._replace(steps=end - it.steps, gtol=None, slack=1 / DEBIAS_TRIGGER)
            if it.gradient_norm() <= DEBIAS_TRIGGER * it.stride / it.tau:
                return
            it.move_to(debiased(self.A, it.point))
            near = max(_SMALL_STEP * stage.mu, stage.xtol * it.size)
            if before and self.A.distance(it.point, before) < near:
                return
            before = it.point

    def stages_to_bound(self, bound: float) -> Iterator[Stage]:
        """Yield stages that find the μ whose residual is just under `bound`."""
        it, eta, aim = self.iteration, self.settings.eta, bound * (1 - _BOUND_TOL)
        if norm(self.A.b) <= bound:
            it.move_to(self.A.point_of(None))
            self.mu = 2 * self.mu_max
            yield from self._visit(self.mu, last=True)
            return
        mu = self.first or self.mu_max
        while norm(it.point.residual) / aim * eta > 1 and mu > _LEAST_MU * self.mu_max:
            mu *= eta
            yield from self._visit(mu, last=False)
        yield from self._secant_stages(mu, aim)
        self._keep(self.mu)
        if norm(it.point.residual) > bound:
            self.failure = "stalled", "no matrix was found with so small a residual; raise noise_bound"

    def _secant_stages(self, mu: float, aim: float) -> Iterator[Stage]:
        """Take secant steps from `mu` on log residual against log μ, whose slope is between 0 and 1."""
        it, (low, high) = self.iteration, (share * self.mu_max for share in _MU_BRACKET)
        ratio, slope, last = norm(it.point.residual) / aim or EPS, 1.0, None
        for _ in range(_MOST_SECANT_STEPS):
            move = np.clip(-math.log(ratio) / slope, math.log(self.settings.eta), _MOST_LOG_RISE)
            guess, miss = mu * math.exp(move), abs(ratio - 1)
            self.mu = mu = guess if low < guess < high else math.sqrt(low * high)
            stage = self.stage(mu, last=True)
            # A trial need only be exact enough to tell how far off its μ is.
            slack = min(_SMALL_STEP * miss, _TRIAL_TOL) if miss > _FINAL_MISS else 0.0
            yield stage._replace(xtol=min(stage.xtol, _BOUND_XTOL), slack=slack)
            ratio = norm(it.point.residual) / aim or EPS
            if last and (run := math.log(mu / last[0])):
                slope = float(np.clip(math.log(ratio / last[1]) / run, _LEAST_SLOPE, 1))
            last = mu, ratio
            if abs(ratio - 1) > _TRIAL_TOL:  # Nearer than this, a trial may be on the wrong side.
                low, high = (low, mu) if ratio > 1 else (mu, high)
            if (not slack and abs(ratio - 1) < _BOUND_TOL) or high < (1 + _TRIAL_TOL) * low:
                return

    def follow(self, stages: Iterator[Stage], method: str) -> tuple[str, str]:
        """Run the stages, and return the reason for stopping and any advice."""
        reason = continuation(self.iteration, stages, method, self.monitor, self.settings.max_iter)
        return self.failure or (reason, "")

    def of_too_many_unknowns(self, answer: Solution) -> str:
        """Say so if the answer, though optimal, has more unknowns than there are measurements."""
        rank = answer.estimate.factors[0].shape[1]
        if self.failure or self.A.freedom_ratio(rank) <= 1:
            return ""
        counts = f"{unknowns(self.A.shape, rank):,} unknowns, against {len(self.A.b):,} measurements"
        return (
            f"the answer has rank {rank} and so {counts}, which do not determine a matrix of that rank; "
            "fpcnum.complete may find a lower one"
        )


def fpc(A: LinearMap, settings: FpcSettings, options: Options, monitor: Monitor) -> Solution:
    """Solve the penalised problem, or with a noise bound the constrained one."""
    run, bound = FpcRun(A, settings, options, monitor), settings.noise_bound
    reason, advice = run.follow(run.stages() if bound is None else run.stages_to_bound(bound), "fpc")
    optimum = run.iteration.point
    X = debiased(A, optimum) if settings.debias else optimum
    answer = solution(A, X[:2], X.misfit, "fpc", reason, advice)
    answer.details["mu"] = run.mu * A.mu_unit
    if bound is None:
        answer.details |= penalised_certificate(A, X, optimum.residual, run.mu)
    else:
        answer.details |= constrained_certificate(A, X, optimum.residual, bound)
    if settings.path:
        answer.details["path"] = run.path
    answer.hint = run.of_too_many_unknowns(answer)
    return answer


def solve(A: LinearMap, options: Options, monitor: Monitor) -> Solution:
    """Run FPC with its default settings."""
    return fpc(A, FpcSettings(), options, monitor)
