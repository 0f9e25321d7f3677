"""Bregman iteration: minimise ‖X‖* subject to A(X) = b, by rounds of FPC.

References: Ma, Goldfarb and Chen (2009), section 5; Yin, Osher, Goldfarb and Darbon (2008).
"""

from collections.abc import Iterator

from fpcnum.linalg.maps import LinearMap, norm
from fpcnum.solvers.options import Options
from fpcnum.solvers.paper.continuation import Stage, solution
from fpcnum.solvers.paper.fpc import FpcRun, FpcSettings
from fpcnum.solvers.paper.optimality import constrained_certificate
from fpcnum.solvers.run import Monitor, Solution

PAPER_ROUNDS = 3  # Section 7.1 of the paper.
_FEASIBLE = 1e-6  # The relative residual over which the equations do not count as solved.
_ROUND_STEP = 1e-8  # A round moves X by about μ, which xtol would not notice; it aims at this share of τμ.


def bregman(A: LinearMap, rounds: int, settings: FpcSettings, options: Options, monitor: Monitor) -> Solution:
    """Solve the penalised problem `rounds` times, adding what is left of b back each time."""
    run = FpcRun(A, settings, options, monitor)
    it, b = run.iteration, A.b

    def stages() -> Iterator[Stage]:
        yield from run.stages()
        for _ in range(0 if run.failure else rounds - 1):
            A.b = b + it.point.residual
            it.move_to(A.at(*it.point[:2]))
            stage = run.stage(run.mu, last=True)
            yield stage._replace(strict=_ROUND_STEP, steps=settings.inner_steps())
            if not it.met:
                yield stage

    reason, advice = run.follow(stages(), "bregman")
    multiplier, A.b = it.point.residual, b
    X = A.at(*it.point[:2])
    residual = norm(X.residual) / it.b_norm
    if reason == "tolerance" and residual > max(_FEASIBLE, options.tol):
        reason, advice = "stalled", f"the relative residual is still {residual:.1e}; raise rounds or lower mu"
    answer = solution(A, X[:2], X.misfit, "bregman", reason, advice)
    answer.details |= {"mu": run.mu * A.mu_unit, "residual": residual}
    answer.details |= constrained_certificate(A, X, multiplier, 0.0)
    answer.hint = run.of_too_many_unknowns(answer)
    return answer


def solve(A: LinearMap, options: Options, monitor: Monitor) -> Solution:
    """Run Bregman iteration with its default settings."""
    return bregman(A, PAPER_ROUNDS, FpcSettings(), options, monitor)
