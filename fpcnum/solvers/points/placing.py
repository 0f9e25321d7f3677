"""Placing points in a given dimension, and the two ways out of a false minimum."""

from typing import NamedTuple

import numpy as np

from fpcnum.linalg.lines import cached
from fpcnum.linalg.pairs import Pairs
from fpcnum.solvers.general.continuation import TOL_MARGIN
from fpcnum.solvers.general.problem import METHOD
from fpcnum.solvers.options import Options
from fpcnum.solvers.points.scaling import from_shortest_paths, on_principal_axes
from fpcnum.solvers.points.stress import Distances, Framework, Patience, minimised
from fpcnum.solvers.run import Monitor

MOST_STEPS, LEAST_GAIN = 60, 2e-3
SPARE_AXES = 2  # A fold in a sheet or a solid can open through so many further dimensions.
RIDGES = np.geomspace(1e-3, 0.3, 6)  # On the spare axes, from next to none to one that flattens them.
SQUEEZING = Patience(most_steps=4, least_gain=0.02)
MISPLACED = 3  # A point that misses by so many times the usual may be on the wrong side of its neighbours.
MOST_REPAIRS, REPAIR_STEPS = 10, 5
SLIGHT = 1e-9  # A ridge that only keeps a point's equations solvable.


class Placement(NamedTuple):
    """Some `points`, and the relative residual that they leave as its `error`."""

    points: np.ndarray
    error: float

    @property
    def dimension(self) -> int:
        """The number of axes."""
        return self.points.shape[1]


class Geometry:
    """Some `pairs` with their `distances`, whose RMS is about one."""

    def __init__(self, pairs: Pairs, distances: Distances, options: Options, monitor: Monitor) -> None:
        self.pairs = pairs
        self.distances = distances
        self.options = options
        self.monitor = monitor
        self.framework = Framework(pairs)
        self.lengths = np.maximum(distances.values, 0) ** (1 / distances.power)

    def without(self, places: np.ndarray) -> "Geometry":
        """Return the same points without the pairs at those places."""
        is_kept = np.ones(self.pairs.count, bool)
        is_kept[places] = False
        return Geometry(self.pairs.only(is_kept), self.distances.only(is_kept), self.options, self.monitor)

    def with_distances(self, distances: Distances) -> "Geometry":
        """Return the same pairs with other values or weights."""
        other = Geometry(self.pairs, distances, self.options, self.monitor)
        other.framework = self.framework
        return other

    @property
    def stopped(self) -> bool:
        """Whether the caller wants the solve to end."""
        return self.monitor.stop_reason is not None

    def is_exact(self, placement: Placement) -> bool:
        """Tell whether a placement is within the tolerance."""
        return placement.error <= self.options.tol

    def freedom_ratio(self, dimension: int) -> float:
        """Return the unknowns for each pair. A point has no more unknowns than pairs."""
        coordinates = np.minimum(self.pairs.degrees, dimension).sum()
        return float(coordinates - dimension * (dimension + 1) / 2) / self.pairs.count

    def measured(self, points: np.ndarray) -> Placement:
        """Pair the points with their residual."""
        return Placement(points, self.distances.error(self.pairs.lengths(points)))

    @cached
    def _axes(self) -> np.ndarray:
        return from_shortest_paths(self.pairs, self.lengths, self.options.rng)

    def rough(self, dimension: int) -> np.ndarray:
        """Return the points as the shortest paths place them."""
        axes = self._axes[:, :dimension]
        return self.lifted(axes, dimension - axes.shape[1])

    def lifted(self, points: np.ndarray, count: int) -> np.ndarray:
        """Add so many axes, with random coordinates the size of a short pair."""
        size = np.quantile(self.lengths, 0.25)
        return np.hstack([points, size * self.options.rng.standard_normal((len(points), count))])

    def _report(self, dimension: int, error: float) -> bool:
        return self.monitor.record(METHOD, dimension, error, mu=0.0)

    def fitted(self, points: np.ndarray) -> Placement:
        """Return the nearest minimum that moving single points elsewhere does not improve."""
        patience = Patience(MOST_STEPS, LEAST_GAIN, TOL_MARGIN * self.options.tol)
        placement = self.measured(points)
        for _ in range(MOST_REPAIRS):
            if self.stopped:
                break
            placement = self.measured(
                minimised(self.framework, self.distances, points, patience, self._report)
            )
            repaired = None if self.is_exact(placement) else self._repaired(placement.points)
            if repaired is None:
                break
            points = repaired
        return placement

    def squeezed(self, points: np.ndarray, dimension: int) -> Placement:
        """Flatten the axes beyond a `dimension` by a growing ridge, which lets folds open on the way."""
        is_spare = np.arange(points.shape[1]) >= dimension
        for ridge in RIDGES:
            if not self.stopped:
                start = on_principal_axes(points)
                points = minimised(
                    self.framework, self.distances, start, SQUEEZING, self._report, ridge * is_spare
                )
        return self.fitted(on_principal_axes(points)[:, :dimension])

    def misfits(self, points: np.ndarray) -> np.ndarray:
        """Return each point's RMS miss, over that of the median point."""
        squares = self.distances.misses(self.pairs.lengths(points)) ** 2
        degrees = self.pairs.degrees
        means = abs(self.pairs.incidence).T @ squares / np.maximum(degrees, 1)
        return np.sqrt(means / (np.median(means[degrees > 0]) or 1))

    def _repaired(self, points: np.ndarray) -> np.ndarray | None:
        """Mirror each point in the plane of its neighbours. Keep those that then fit better, if any do."""
        pairs = self.pairs
        owners = np.concatenate([pairs.first, pairs.second])
        neighbours = points[np.concatenate([pairs.second, pairs.first])]
        fan = _Fan(
            owners, neighbours, np.tile(self.lengths, 2), np.tile(self._length_weights(points), 2), pairs
        )
        trials = fan.settled(fan.mirrored(points))
        before = fan.costs(points)
        gains = before - fan.costs(trials)
        is_better = gains > before / MISPLACED
        # Two neighbours may each gain only while the other stays.
        rivals = np.zeros(pairs.size)
        np.maximum.at(rivals, owners, (gains * is_better)[np.concatenate([pairs.second, pairs.first])])
        is_moved = is_better & (gains >= rivals) & (pairs.degrees > points.shape[1])
        return np.where(is_moved[:, None], trials, points) if is_moved.any() else None

    def _length_weights(self, points: np.ndarray) -> np.ndarray:
        distances = self.distances
        return (distances.roots * self.pairs.lengths(points) ** (distances.power - 1)) ** 2


class _Fan(NamedTuple):
    """Each pair seen from both ends: its owner, where the other end stands, its length and its weight."""

    owners: np.ndarray
    neighbours: np.ndarray
    lengths: np.ndarray
    weights: np.ndarray
    pairs: Pairs

    def _sums(self, terms: np.ndarray) -> np.ndarray:
        """Add up the weighted terms, which may be vectors or matrices, for each point."""
        flat = terms.reshape(len(terms), -1)
        sums = [np.bincount(self.owners, self.weights * column, self.pairs.size) for column in flat.T]
        return np.column_stack(sums).reshape(-1, *terms.shape[1:])

    def costs(self, points: np.ndarray) -> np.ndarray:
        """Return each point's squared misses if it alone stood there."""
        return self._sums((np.linalg.norm(points[self.owners] - self.neighbours, axis=1) - self.lengths) ** 2)

    def mirrored(self, points: np.ndarray) -> np.ndarray:
        """Return each point's image in the plane that its neighbours lie nearest to."""
        totals = self._sums(np.ones(len(self.owners)))
        centres = self._sums(self.neighbours) / np.where(totals > 0, totals, 1)[:, None]
        offsets = self.neighbours - centres[self.owners]
        normals = np.linalg.eigh(self._sums(offsets[:, :, None] * offsets[:, None, :]))[1][:, :, 0]
        return points - 2 * np.vecdot(points - centres, normals)[:, None] * normals

    def settled(self, points: np.ndarray) -> np.ndarray:
        """Take a few Gauss-Newton steps for each point by itself."""
        for _ in range(REPAIR_STEPS):
            differences = points[self.owners] - self.neighbours
            fitted = np.linalg.norm(differences, axis=1)
            units = differences / np.where(fitted > 0, fitted, 1)[:, None]
            blocks = self._sums(units[:, :, None] * units[:, None, :])
            blocks += SLIGHT * self.weights.mean() * np.eye(points.shape[1])
            pulls = self._sums(units * (self.lengths - fitted)[:, None])
            points = points + np.linalg.solve(blocks, pulls[:, :, None])[:, :, 0]
        return points
