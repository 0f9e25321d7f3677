"""From distances to points: their dimension, an exact fit if there is one, and else the likeliest."""

from typing import NamedTuple

import numpy as np

from fpcnum.data.levels import NEGLIGIBLE
from fpcnum.linalg.operators.gram import SquaredDistances
from fpcnum.solvers.evidence import Evidence, HeldOutEstimates, clearly_less, folds_within_reach
from fpcnum.solvers.exact.refine import MOST_GREEDY_FR
from fpcnum.solvers.exact.schedule import SCHEDULES, past_the_plateau
from fpcnum.solvers.general.continuation import path
from fpcnum.solvers.general.driver import FEWEST_TO_VALIDATE
from fpcnum.solvers.general.problem import Problem
from fpcnum.solvers.general.search import CLEAR_RISK, STEADY_STAGES
from fpcnum.solvers.options import Options
from fpcnum.solvers.points.buildup import built_up
from fpcnum.solvers.points.placing import SPARE_AXES, Geometry, Placement
from fpcnum.solvers.points.rigidity import fixed_points
from fpcnum.solvers.points.scaling import on_principal_axes
from fpcnum.solvers.points.signs import BlockSigns
from fpcnum.solvers.points.stress import Distances

HIGHEST_DIMENSION = 20  # Unless the caller allows more. Distances that need more are not those of a space.
MOST_FOR_THE_PATH = 2e5  # With more pairs, the shortest paths are as good a start, and a far cheaper one.
# The best placement is lifted into spare axes and squeezed again, until that keeps failing to gain. It is
# done at most so many times, and for many pairs only as often as that makes so many in all.
MOST_UNFOLDINGS, UNFOLDED_PAIRS = 10, 5e5
FRUITLESS, UNFOLDING_GAIN = 4, 5e-4
INFLATION = 1.3  # Points that start too far apart fall back from outside, and seldom into a fold.
# An axis that only takes up noise or a fold still gains a little. A real one gains this share of the loss.
AXIS_GAIN = 0.1
TYPICAL = 0.75  # The share of the held-out pairs whose misses count in full towards that.
REWEIGHTINGS = 2  # The weights follow the fitted distances, which they hardly change.
SHORTEST_WEIGHED = (
    0.03  # Of the RMS distance. Relative noise would give a pair that coincides all the weight.
)
ASTRAY = 5  # Noise leaves no point with an RMS miss of so many times the median point's.
TOO_FEW = "the pairs are too few to fix the points; measure more"


class Answer(NamedTuple):
    """The `points`, of which the marked ones are `fixed`, and the `evidence` for them.

    The noise's deviation is proportional to the distance raised to the `noise_power`.
    """

    points: np.ndarray
    fixed: np.ndarray
    evidence: Evidence
    noise_power: int = 0


def solve(given: Geometry, signs: BlockSigns, start: np.ndarray | None = None) -> Answer:
    """Place the points. The search is on plain distances, whose least squares have fewer false minima."""
    plain = given.with_distances(Distances(given.lengths, given.distances.roots))
    options = given.options
    dimension = options.rank or signs.dimension
    if dimension is not None and dimension > _most_axes(given):
        dimension = None
    best = None if start is None else plain.fitted(start[:, : _most_axes(given)])
    if best is None and not signs.are_local and dimension != 0 and plain.pairs.count <= MOST_FOR_THE_PATH:
        best = _from_the_gram_matrix(plain, dimension)
    if best is None or not plain.is_exact(best):
        if dimension is None:
            best = _in_the_best_dimension(plain, best)
        elif best is None or best.dimension != dimension:
            best = plain.fitted(plain.rough(dimension))
        assert best is not None
        if signs.dimension == best.dimension and not plain.is_exact(best) and not plain.stopped:
            best = _least(
                best, plain.fitted(built_up(plain.pairs, plain.lengths, best.dimension, options.rng))
            )
        if signs.may_be_exact:
            best = _unfolded(plain, best)
    if plain.is_exact(best):
        return _answer(given, best.points, Evidence(best.error, is_exact=True))
    return _of_noisy_pairs(given, best)


def _most_axes(geometry: Geometry) -> int:
    options = geometry.options
    return min(options.rank or options.max_rank or HIGHEST_DIMENSION, geometry.pairs.size - 1)


def _least(*placements: Placement | None) -> Placement:
    return min((placement for placement in placements if placement is not None), key=lambda one: one.error)


def _from_the_gram_matrix(plain: Geometry, dimension: int | None) -> Placement | None:
    """Follow the general path, which needs no start, and fit the points at each rank that it dwells on."""
    most = dimension or _most_axes(plain)
    options = Options(plain.options.rng, tol=plain.options.tol)
    problem = Problem(SquaredDistances(plain.pairs, plain.lengths**2), options, plain.monitor)
    best = None
    ranks: list[int] = []
    tried = {0}
    for stage in path(problem, SCHEDULES[0]):
        ranks.append(stage.strong)
        is_steady = ranks[-STEADY_STAGES:] == [stage.strong] * STEADY_STAGES
        rank = min(stage.strong, most)
        if (is_steady or problem.is_exact(stage.fit) or stage.strong > most) and rank not in tried:
            tried.add(rank)
            trial = plain.squeezed(
                stage.fit.X.stack[:, : rank + SPARE_AXES] * np.sqrt(problem.operator.scale), rank
            )
            if best is None or dimension is not None or _risk(plain, trial) < _risk(plain, best):
                best = trial
        has_plateau = best is not None and _risk(plain, best) < CLEAR_RISK
        if best is not None and (plain.is_exact(best) or (has_plateau and stage.strong > best.dimension)):
            break
        if stage.strong > min(most, past_the_plateau(best.dimension) if best else most):
            break
        if plain.freedom_ratio(stage.strong) > 1:
            break
    return best


def _risk(geometry: Geometry, placement: Placement) -> float:
    """Estimate the relative error of a new pair, by generalised cross-validation."""
    spare = 1 - geometry.freedom_ratio(placement.dimension)
    return placement.error / spare if spare > 0 else np.inf


def _unfolded(geometry: Geometry, best: Placement) -> Placement:
    """Squeeze the points in from spare axes: from the shortest paths' own, and then from random ones."""
    failures = 0
    for attempt in range(int(np.clip(UNFOLDED_PAIRS / geometry.pairs.count, 1, MOST_UNFOLDINGS))):
        if geometry.is_exact(best) or geometry.stopped:
            break
        if attempt:
            start = geometry.lifted(INFLATION * best.points, SPARE_AXES)
        else:
            start = geometry.rough(best.dimension + SPARE_AXES)
        trial = geometry.squeezed(start, best.dimension)
        failures = 0 if trial.error < (1 - UNFOLDING_GAIN) * best.error else failures + 1
        best = _least(best, trial)
        if failures >= FRUITLESS and geometry.misfits(best.points).max() < ASTRAY:
            break
    return best


def _in_the_best_dimension(plain: Geometry, known: Placement | None) -> Placement:
    """Add axes while held-out pairs gain by them; then squeeze out each that they can do without."""
    pairs = plain.pairs
    most = _most_axes(plain)
    if pairs.count < FEWEST_TO_VALIDATE:
        fits = (plain.fitted(plain.rough(dimension)) for dimension in range(1, most + 1))
        return next(fit for fit in fits if plain.is_exact(fit) or fit.dimension == most)
    first = 1 if known is None else known.dimension
    held = folds_within_reach(pairs.count, plain.freedom_ratio(first), plain.options.rng)[0]
    fold = plain.without(held)

    def losses(placement: Placement) -> np.ndarray:
        return plain.distances.only(held).misses(pairs.only(held).lengths(placement.points)) ** 2

    def is_worth_an_axis(higher: Placement, lower: Placement) -> bool:
        if fold.is_exact(lower) or fold.freedom_ratio(higher.dimension) >= 1:
            return False
        # A fold in the points gives a few large misses, and a missing axis many.
        ceiling = np.quantile(losses(lower), TYPICAL)
        gained, lost = np.minimum(losses(higher), ceiling), np.minimum(losses(lower), ceiling)
        return fold.is_exact(higher) or clearly_less(gained, (1 - AXIS_GAIN) * lost)

    best = fold.fitted(fold.rough(first) if known is None else known.points)
    while best.dimension < most and not fold.is_exact(best) and not fold.stopped:
        higher = fold.fitted(fold.rough(best.dimension + 1))
        # One more axis may gain little while a dozen are lacking, but the fit itself shows that.
        if not is_worth_an_axis(higher, best) and not _is_far_from_fitting(fold, higher, best):
            break
        best = higher
    while best.dimension > 1 and not fold.stopped:
        lower = fold.squeezed(best.points, best.dimension - 1)
        if is_worth_an_axis(best, lower):
            break
        best = lower
    final = plain.fitted(best.points)
    return _least(final, known if known is not None and known.dimension == final.dimension else None)


def _is_far_from_fitting(fold: Geometry, higher: Placement, lower: Placement) -> bool:
    return _risk(fold, higher) < (1 - AXIS_GAIN) * _risk(fold, lower)


def _of_noisy_pairs(given: Geometry, best: Placement) -> Answer:
    """Weigh the pairs by how their noise grows with the distance, fit again, and hold some out."""
    powers = range(given.distances.power + 1)
    likeliest = min((_noise_fit(given, best, power) for power in powers), key=lambda fit: fit.deviance)
    weighted = likeliest.weighted
    best = _unfolded(weighted, likeliest.placement)
    residual = given.measured(best.points).error
    pairs = given.pairs
    if given.stopped or pairs.count < FEWEST_TO_VALIDATE:
        return _answer(given, best.points, Evidence(residual, doubt=TOO_FEW))

    places = folds_within_reach(pairs.count, given.freedom_ratio(best.dimension), given.options.rng)
    lengths = [pairs.only(own).lengths(weighted.without(own).fitted(best.points).points) for own in places]
    held = HeldOutEstimates(places.ravel(), np.concatenate(lengths) ** given.distances.power)
    astray = int(np.count_nonzero(weighted.misfits(best.points) > ASTRAY))
    is_ample = given.freedom_ratio(best.dimension + 1) <= MOST_GREEDY_FR
    doubt = ""
    if astray:
        doubt = (
            f"{astray:,} of the points fit far worse than the rest: they are misplaced, or have wrong values"
        )
    elif not is_ample and _risk(weighted, best) > CLEAR_RISK:
        doubt = TOO_FEW
    evidence = Evidence(residual, held=held, at_floor=not doubt, doubt=doubt)
    return _answer(given, best.points, evidence)._replace(noise_power=likeliest.power)


class _NoiseFit(NamedTuple):
    """A `placement` on the pairs, `weighted` for noise that grows with a `power` of the distance."""

    power: int
    weighted: Geometry
    placement: Placement
    deviance: float


def _noise_fit(given: Geometry, placement: Placement, power: int) -> _NoiseFit:
    """Weigh by the fitted distances. The measured ones would favour the pairs that came out too short."""
    distances = given.distances
    for _ in range(REWEIGHTINGS if power else 1):
        sizes = np.maximum(given.pairs.lengths(placement.points), SHORTEST_WEIGHED) ** power
        weighted = given.with_distances(distances._replace(roots=distances.roots / sizes))
        placement = weighted.fitted(placement.points)
    misses = weighted.distances.misses(given.pairs.lengths(placement.points))
    deviance = np.log(np.mean(misses**2) + NEGLIGIBLE) + 2 * np.log(sizes).mean()
    return _NoiseFit(power, weighted, placement, float(deviance))


def _answer(given: Geometry, points: np.ndarray, evidence: Evidence) -> Answer:
    """Centre the points, with any that has no pair in the middle, and say which the pairs do not fix."""
    is_paired = given.pairs.degrees > 0
    centred = np.zeros_like(points)
    centred[is_paired] = on_principal_axes(points[is_paired])
    fixed = fixed_points(given.pairs, centred, given.options.rng)
    loose = int(np.count_nonzero(~fixed))
    if not fixed.any():
        evidence = evidence._replace(doubt=TOO_FEW)
    elif loose:
        finding = f"the pairs do not fix {loose:,} of the points in {points.shape[1]} dimensions"
        cure = 'details["undetermined_rows"] lists them, and they need more pairs'
        evidence = evidence._replace(doubt="; ".join(filter(None, [evidence.doubt, finding, cure])))
    return Answer(centred, fixed, evidence)
