"""Points with some of their distances: random ones, a protein, and the latencies of a network."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, spatial

import fpcnum
from data_tools.folder import find
from data_tools.structured.maps import cells, gauss_newton

NMR_RANGE = 6.0  # In ångströms.


@dataclass(frozen=True, eq=False)
class Located:
    """Some `points`, and the measured `lengths` of the pairs of a `first` and a `second`."""

    points: np.ndarray
    first: np.ndarray
    second: np.ndarray
    lengths: np.ndarray

    @classmethod
    def of(cls, points: np.ndarray, pairs: np.ndarray, noise: float, rng: np.random.Generator) -> "Located":
        """Measure the pairs, which are rows, with relative noise."""
        first, second = pairs.T
        lengths = np.linalg.norm(points[first] - points[second], axis=1)
        return cls(points, first, second, np.abs(lengths * (1 + noise * rng.standard_normal(len(lengths)))))

    def data(self, power: int = 1) -> fpcnum.Observed:
        """Return each pair once."""
        return fpcnum.Observed(self.first, self.second, self.lengths**power, (len(self.points),) * 2)

    def rmsd(self, found: Any, among: Any = slice(None)) -> float:
        """Return the RMS distance of some found points from the true ones, after the best motion."""
        width = max(found.shape[1], self.points.shape[1])
        own, true = (np.asarray(points)[among] for points in (found, self.points))
        own, true = (
            np.pad(one - one.mean(axis=0), ((0, 0), (0, width - one.shape[1]))) for one in (own, true)
        )
        turned = own @ linalg.orthogonal_procrustes(own, true)[0]
        return float(np.sqrt(np.mean(np.sum((turned - true) ** 2, axis=1))))

    def rmsd_of_least_squares(self) -> float:
        """Return that of the fit in the true dimension, weighted for relative noise, from the truth."""
        true_lengths = np.linalg.norm(self.points[self.first] - self.points[self.second], axis=1)

        def misses(unknowns: np.ndarray) -> np.ndarray:
            points = unknowns.reshape(self.points.shape)
            return (
                np.linalg.norm(points[self.first] - points[self.second], axis=1) - self.lengths
            ) / true_lengths

        return self.rmsd(gauss_newton(misses, self.points.ravel()).reshape(self.points.shape))


def sensors(count: int, radius: float, seed: int, noise: float = 0.0) -> Located:
    """Scatter points over the unit square, and measure the pairs within a radius."""
    rng = np.random.default_rng(seed)
    points = rng.random((count, 2))
    return Located.of(points, spatial.KDTree(points).query_pairs(radius, output_type="ndarray"), noise, rng)


def nearest(count: int, dimension: int, neighbours: int, seed: int, noise: float = 0.0) -> Located:
    """Scatter points over the unit cube, and measure each one's distance from its nearest."""
    rng = np.random.default_rng(seed)
    points = rng.random((count, dimension))
    others = spatial.KDTree(points).query(points, neighbours + 1)[1][:, 1:]
    pairs = np.column_stack([np.repeat(np.arange(count), neighbours), others.ravel()])
    return Located.of(points, np.unique(np.sort(pairs), axis=0), noise, rng)


def random_pairs(count: int, dimension: int, oversampling: float, seed: int, noise: float = 0.0) -> Located:
    """Measure random pairs of Gaussian points, so many for each unknown, and enough to fix each point."""
    rng = np.random.default_rng(seed)
    points = rng.standard_normal((count, dimension))
    unknowns = count * dimension - dimension * (dimension + 1) // 2
    while True:
        pairs = np.column_stack(
            cells(count, round(oversampling * unknowns), dimension + 1, rng, in_triangle=True)
        )
        pairs = pairs[pairs[:, 0] != pairs[:, 1]]
        if np.bincount(pairs.ravel(), minlength=count).min() > dimension:
            return Located.of(points, pairs, noise, rng)


def protein(seed: int = 0, share: float = 1.0, noise: float = 0.0) -> Located:
    """Measure a share of the pairs of 1LFB's atoms that NMR can reach."""
    rng = np.random.default_rng(seed)
    atoms = np.loadtxt(find("protein/1lfb.csv"), delimiter=",", skiprows=1)
    pairs = spatial.KDTree(atoms).query_pairs(NMR_RANGE, output_type="ndarray")
    return Located.of(atoms, pairs[rng.random(len(pairs)) < share], noise, rng)


def planetlab(seed: int, share: float = 0.1) -> tuple[np.ndarray, np.ndarray]:
    """Return the round-trip times, and the same with only a share of the pairs, each both ways."""
    times = np.loadtxt(find("planetlab/rtt.txt"))
    is_shown = np.triu(np.random.default_rng(seed).random(times.shape) < share, 1)
    return times, np.where(is_shown | is_shown.T, times, np.nan)


def median_relative_error(estimate: np.ndarray, times: np.ndarray, shown: np.ndarray) -> float:
    """Return the usual measure for latencies, over the gaps."""
    is_asked = np.isnan(shown) & (times > 0)
    return float(np.median(np.abs(estimate - times)[is_asked] / times[is_asked]))
