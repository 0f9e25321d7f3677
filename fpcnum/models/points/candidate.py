"""Symmetric entries as the distances of points: whether they may be, and the model if they are."""

import dataclasses
from typing import NamedTuple

import numpy as np

from fpcnum.data.mirrors import Mirrored, upper_triangle
from fpcnum.data.structure import DISTANCES
from fpcnum.linalg.factored import LowRank
from fpcnum.linalg.pairs import Pairs
from fpcnum.linalg.sampling import root_mean_square
from fpcnum.models.attempt import Attempt
from fpcnum.models.general.model import WithErrorBars
from fpcnum.models.points.model import Points
from fpcnum.solvers.options import Options
from fpcnum.solvers.points.driver import solve
from fpcnum.solvers.points.placing import Geometry
from fpcnum.solvers.points.signs import BlockSigns, signs_of
from fpcnum.solvers.points.stress import Distances
from fpcnum.solvers.run import Monitor

NAME = "points"
MOST_BROKEN = 0.1  # Noise breaks only the flattest triangles. More broken ones are not those of distances.
MOST_ON_A_GUESS = 1e5  # More pairs are fitted unasked only if a block shows that they are exact distances.
GUESSED_DIMENSIONS = 3  # Those of a map or a molecule. Without such a block, no more are tried unasked.


class GivenDistances(NamedTuple):
    """Some `pairs` with their `weights`, whose `values`, in that `unit`, are distances to a `power`."""

    pairs: Pairs
    values: np.ndarray
    weights: np.ndarray | None
    unit: float
    power: int
    signs: BlockSigns

    @classmethod
    def of(cls, mirror: Mirrored, power: int, tol: float) -> "GivenDistances":
        """Read the entries above the diagonal."""
        upper = upper_triangle(mirror.off_diagonal)
        pairs = Pairs(upper.length, upper.lines(), upper.positions)
        unit = root_mean_square(upper.values)
        values = upper.values / unit
        signs = signs_of(pairs, np.maximum(values, 0) ** (2 / power), tol, np.random.default_rng(0))
        return cls(pairs, values, upper.weights, unit, power, signs)

    def to_power(self, power: int, tol: float) -> "GivenDistances":
        """Read the same values as another power of the distances."""
        signs = signs_of(self.pairs, np.maximum(self.values, 0) ** (2 / power), tol, np.random.default_rng(0))
        return self._replace(power=power, signs=signs)

    @property
    def is_likely(self) -> bool:
        """Whether it is worth a trial before any other model."""
        return self.signs.dimension is not None or (self.signs.may_be_exact and self.signs.are_local)


def guessed(mirror: Mirrored, options: Options) -> GivenDistances | str:
    """Return how the entries may be distances, or else why they are not taken for any."""
    if mirror.diagonal.values.any() or not mirror.off_diagonal.values.any() or mirror.whole.values.min() < 0:
        return "distances are positive, with zeros on the diagonal"
    if options.rank is not None or options.max_rank is not None:
        return 'a rank is taken for a dimension only with structure="distances"'
    plain = GivenDistances.of(mirror, 1, options.tol)
    if plain.signs.dimension is not None:
        return plain
    squared = plain.to_power(2, options.tol)
    if squared.signs.dimension is not None:
        return squared
    if plain.pairs.count > MOST_ON_A_GUESS:
        return "no fully observed block holds exact distances"
    if plain.signs.broken <= MOST_BROKEN:
        return plain
    return squared if squared.signs.may_be_exact else "the values break the triangle inequality"


def declared(mirror: Mirrored, name: str, options: Options) -> GivenDistances:
    """Read the entries as the distances that are named, or raise ValueError if they are the others."""
    reading = GivenDistances.of(mirror, DISTANCES[name], options.tol)
    if reading.signs.dimension is None:
        (other,) = set(DISTANCES) - {name}
        if reading.to_power(DISTANCES[other], options.tol).signs.dimension is not None:
            raise ValueError(
                f"structure={name!r} does not fit the data, but structure={other!r} does, exactly"
            )
    return reading


def may_beat(reading: GivenDistances, error: float, options: Options, monitor: Monitor) -> bool:
    """Tell whether a first, quick placement leaves less than another model's held-out `error`."""
    geometry = _geometry(reading, options, monitor)
    return geometry.fitted(geometry.rough(GUESSED_DIMENSIONS)).error * reading.unit < error


def _geometry(reading: GivenDistances, options: Options, monitor: Monitor) -> Geometry:
    weights = np.ones(reading.pairs.count) if reading.weights is None else reading.weights
    distances = Distances(reading.values, np.sqrt(weights / weights.mean()), reading.power)
    return Geometry(reading.pairs, distances, options, monitor)


def attempt(reading: GivenDistances, options: Options, monitor: Monitor, *, is_declared: bool) -> Attempt:
    """Place the points. Any start is the SVD of their Gram matrix, in the caller's units."""
    pairs = reading.pairs
    scale = reading.unit ** (1 / reading.power)
    if not is_declared:
        options = dataclasses.replace(
            options, start=None, max_rank=reading.signs.dimension or GUESSED_DIMENSIONS
        )
    answer = solve(_geometry(reading, options, monitor), reading.signs, _start(options.start, scale))
    dimension = answer.points.shape[1]
    model = Points(
        answer.points, answer.points, reading.power, scale, shows_gram=is_declared, rows_are_new=False
    )
    loose = np.flatnonzero(~answer.fixed)
    details = {"dimension": dimension, "undetermined_rows": loose, "undetermined_cols": loose}
    details["structure"] = "distances" if reading.power == 1 else "squared_distances"
    result = Attempt(NAME, model, answer.evidence, reading.values, reading.unit, details)
    held = answer.evidence.held
    if held is not None:
        cells = pairs.first[held.places], pairs.second[held.places]
        counts = pairs.degrees, pairs.degrees
        power = answer.noise_power / reading.power
        result.model = WithErrorBars.calibrated(model, dimension, counts, cells, result.misses, power)
    return result


def _start(gram: LowRank | None, scale: float) -> np.ndarray | None:
    return None if gram is None or not gram.rank else gram.U * (np.sqrt(gram.s) / scale)
