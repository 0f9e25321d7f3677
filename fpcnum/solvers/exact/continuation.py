"""Finding the rank: greedy stages while the spectrum shows the way, a falling μ when it does not."""

import numpy as np

from fpcnum.data.limits import require_memory
from fpcnum.kernels.layout import padded_width
from fpcnum.linalg.pattern import core, spare_entries
from fpcnum.solvers.exact import kaczmarz
from fpcnum.solvers.exact.floor import NOISE_PEAK, judge_residual
from fpcnum.solvers.exact.newton import newton_step
from fpcnum.solvers.exact.problem import Factors, Fit, Iterate, Problem
from fpcnum.solvers.exact.refine import MOST_GREEDY_FR, least_squares, polish
from fpcnum.solvers.exact.schedule import DAMPING, DEAD, LEAST_MU, STRONG, Schedule, past_the_plateau, widest
from fpcnum.solvers.exact.spare import CLEAR, strength
from fpcnum.solvers.exact.spectrum import FULL_BLOCK, Spectrum, grown, sketched
from fpcnum.solvers.exact.spreading import PROGRESS, repaired

ECHO = 3  # So many times under the leading value, uneven sampling shows echoes of the leading directions.
ONE_SPARE_IN = 10  # A count beyond the Lanczos block is an estimate, and too few would cost another stage.
LEAST_NEW, ONE_NEW_IN = 3, 7  # A stage adds a few components, and more as the rank grows.
STAGE_DEPTH = 3  # Lanczos blocks: a stage needs only the leading directions, and no count.
STAGE_STEPS, STAGE_GAIN, STAGE_CG = 3, 0.02, (0.1, 60)  # Loose, as a stage only starts off the next.
LEAST_SPARE = 0.01  # With a smaller share of the entries to spare, a residual says nothing of the noise.


def greedy_stages(problem: Problem, X: Iterate) -> Fit:
    """With μ = 0, add all the directions that stand out of the residual, fit them by ALS, and repeat."""
    fit = least_squares(problem, X) if X.rank else problem.at_zero(X)
    while fit.kind != "exact" and not problem.stopped:
        wider, peak = greedy_stage(problem, fit)
        if wider is None:
            if fit.X.rank and peak is not None:
                fit = judge_residual(problem, least_squares(problem, fit.X, fully=True), peak)
            break
        fit = wider
    return fit


def greedy_stage(problem: Problem, fit: Fit) -> tuple[Fit | None, float | None]:
    """Return a fit of a higher rank, or else the residual's peak over the noise level if it may be noise."""
    rank, spectrum = fit.X.rank, Spectrum(problem, fit.X, whiten=True)
    level = spectrum.noise_level(rank)
    peak = spectrum.values[0] / level
    found = round(spectrum.count_above(level * max(1, peak / ECHO)))
    target = min(rank + found, problem.most_rank)
    if target > rank and problem.freedom_ratio(target) <= MOST_GREEDY_FR:
        spares = found // ONE_SPARE_IN if found >= FULL_BLOCK else 0
        width = min(target + spares, padded_width(target, np.float32), *problem.sizes)
        trial = _widened(problem, fit, spectrum, width)
        if trial.kind == "exact" or trial.X.rank > rank or problem.stopped:
            return trial, None
    return None, peak if found == 0 or rank == problem.most_rank or peak < NOISE_PEAK else None


def _widened(problem: Problem, fit: Fit, spectrum: Spectrum, width: int) -> Fit:
    """Fit so many components, by entry-wise steps as far as those are quick, and from there by sweeps."""
    X, count = fit.X, width - fit.X.rank
    if kaczmarz.suits(problem, width, spectrum.explained(count)):
        sure = X.rank + min(count, FULL_BLOCK)
        trial = kaczmarz.descend(problem, sketched(X, spectrum, count), fit.residual, sure)
        if trial.kind == "exact":
            return trial
        if trial.X.rank > X.rank:
            spectrum.unload()
            return least_squares(problem, trial.X)
    start = problem.balanced(grown(X, spectrum, count))
    spectrum.unload()
    return least_squares(problem, start)


def continuation_stages(
    problem: Problem, X: Iterate, schedule: Schedule, mu: float = np.inf, plateau: Fit | None = None
) -> Fit:
    """Follow the minimisers of ½‖P_Ω(X − M)‖² + μκ Σ log(σ + κ), a reweighted nuclear norm, as μ falls.

    Small components are penalised as by the nuclear norm, large ones hardly at all. μ falls by η while new
    ones keep appearing. Once all are found, the residual is of order μ², and μ, which follows it, falls
    quadratically. A `plateau`, given or met on the way, is the answer unless a few more fit exactly.

    References: Ma, Goldfarb & Chen (2011) for continuation, Fazel, Hindi & Boyd (2003) for reweighting.
    """
    fit = problem.measured(X.truncated(X.rank, np.float64))
    counts, tried = [0, 0], {0}
    while fit.residual > problem.tol and not problem.stopped:
        limit = past_the_plateau(plateau.X.rank) if plateau else problem.most_rank
        most = min(limit, problem.most_rank, problem.effort.highest_rank or limit)
        start, mu = _lowered(problem, fit.X, schedule.eta, mu, most)
        if start is None:
            break
        fit = _stage(problem, start, mu, schedule)
        strong = int(np.count_nonzero(fit.X.s * problem.density > STRONG * mu))
        if strong > most or _out_of_entries(problem, strong):
            break
        rank_is_steady = counts[-2:] == [strong, strong] and fit.X.rank > strong
        if rank_is_steady and strong not in tried:
            tried.add(strong)
            candidate = _settle(problem, fit, strong)
            if candidate.kind in ("exact", "floor"):
                return candidate
            if plateau is None or _noise(problem, candidate) < PROGRESS * _noise(problem, plateau):
                plateau = candidate if candidate.kind == "plateau" else None
        counts.append(strong)
    if fit.residual <= problem.tol:
        real = int(np.count_nonzero(strength(problem, fit.X, fit.residual) > CLEAR))
        return _settle(problem, fit, min(real, problem.most_rank))
    return plateau or _within_the_limit(problem, fit, mu, schedule)


def _lowered(problem: Problem, X: Iterate, eta: float, mu: float, most: int) -> tuple[Factors | None, float]:
    """Lower μ, and add the residual's directions above it. There are no factors if μ no longer matters."""
    spectrum = Spectrum(problem, X, whiten=False, depth=STAGE_DEPTH)
    mu = eta * min(mu, spectrum.values[0])
    if mu < LEAST_MU * spectrum.values[0]:
        return None, mu
    room = min(widest(most), *problem.sizes) - X.rank
    count = min(room, int(np.count_nonzero(spectrum.values > mu)), LEAST_NEW + X.rank // ONE_NEW_IN)
    return grown(X, spectrum, count, mu) if count > 0 else X.factors, mu


def _within_the_limit(problem: Problem, fit: Fit, mu: float, schedule: Schedule) -> Fit:
    """Cut a fit to the caller's rank. Unless that fits, some penalty stays, or sparse data is overfitted."""
    if fit.X.rank <= problem.most_rank:
        return fit
    cut = _settle(problem, fit, problem.most_rank)
    return cut if cut.kind != "open" else _stage(problem, fit.X.leading(problem.most_rank), mu, schedule)


def _stage(problem: Problem, factors: Factors, mu: float, schedule: Schedule) -> Fit:
    """Take a few Gauss-Newton steps at one μ, reweighting and dropping dead components before each."""
    dead = DEAD * mu / problem.density
    X = problem.balanced(factors, dead)
    block_bytes = X.rank * X.factors[0].shape[1] * np.dtype(np.float64).itemsize
    require_memory(sum(problem.sizes) * block_bytes, f"going on to rank {X.rank}", "set max_rank")
    for _ in range(STAGE_STEPS):
        if X.rank == 0:
            return problem.measured(X)
        penalty = schedule.penalty(problem.density, X.s, mu)
        factors, residual, gain = newton_step(problem, X, penalty, DAMPING * mu, *STAGE_CG)
        X = problem.balanced(factors, dead)
        if problem.report(X, residual, "newton", mu) or gain < STAGE_GAIN:
            break
    return Fit(X, residual)


def _out_of_entries(problem: Problem, rank: int) -> bool:
    """Tell whether a matrix of that rank would fit any values, in every part of the pattern."""
    if problem.density == 1 or problem.freedom_ratio(rank) <= 1:
        return False
    return spare_entries(problem.operator, rank, core(problem.operator, rank + 1)) <= 0


def _noise(problem: Problem, fit: Fit) -> float:
    """Return the level of noise that would leave this residual, given how many unknowns were fitted."""
    spare = 1 - problem.freedom_ratio(fit.X.rank)
    return fit.residual / np.sqrt(spare) if spare > LEAST_SPARE else np.inf


def _settle(problem: Problem, fit: Fit, rank: int) -> Fit:
    """Fit the first `rank` components without a penalty, and see whether only noise is left."""
    fit = polish(problem, Fit(fit.X.truncated(rank, np.float64), fit.residual))
    if fit.kind != "exact" and not problem.stopped:
        fit = repaired(problem, fit)
    if fit.kind == "exact" or problem.stopped:
        return fit
    spectrum = Spectrum(problem, fit.X, whiten=True)
    peak = spectrum.values[0] / spectrum.noise_level(rank)
    return judge_residual(problem, fit, peak) if peak < 1 else fit
