"""Problems with wrong values, or with noise of known, uneven levels. Nothing here uses fpcnum."""

import dataclasses
from typing import Any

import numpy as np

from data_tools.problems import Problem

KINDS = ("uniform", "typo", "stuck")


def contaminated(
    problem: Problem, count: int, seed: int, kind: str = "uniform"
) -> tuple[Problem, np.ndarray]:
    """Return the problem with `count` wrong values, and the places of those among its entries.

    They are drawn uniformly within ± the largest value, or are 100 times their own, or all the same.
    """
    rng, values = np.random.default_rng([seed, 5]), problem.values.copy()
    wrong, largest = np.sort(rng.choice(len(values), count, replace=False)), np.abs(values).max()
    kinds = rng.uniform(-largest, largest, count), 100 * values[wrong], np.full(count, largest / 2)
    values[wrong] = kinds[KINDS.index(kind)]
    return dataclasses.replace(problem, values=values), wrong


def with_noise(problem: Problem, noise: np.ndarray) -> Problem:
    """Add `noise`, in units of the values' root mean square."""
    return dataclasses.replace(problem, values=problem.values + noise * np.sqrt(np.mean(problem.values**2)))


def without(problem: Problem, places: np.ndarray) -> Problem:
    """Return the problem with the entries at those `places` missing."""
    rows, cols, values = (np.delete(field, places) for field in (problem.rows, problem.cols, problem.values))
    return Problem(problem.left, problem.right, rows, cols, values)


def precision_and_recall(problem: Problem, wrong: np.ndarray, listed: Any) -> tuple[float, float]:
    """Return the share of a frame of `listed` rows and columns that is `wrong`, and the reverse."""
    truth = set(zip(problem.rows[wrong].tolist(), problem.cols[wrong].tolist(), strict=True))
    hits = len(truth & set(zip(listed["row"], listed["col"], strict=True)))
    return hits / max(len(listed), 1), hits / len(truth)


def weighted_least_squares(problem: Problem, weights: np.ndarray, sweeps: int = 30) -> Problem:
    """Fit the true rank by plain alternating least squares, started from the truth; return its factors."""
    factors, lines = [problem.left, problem.right], (problem.rows, problem.cols)
    for side in (0, 1) * sweeps:
        other, (size, rank) = factors[1 - side][lines[1 - side]], factors[side].shape
        normal, right = np.zeros((size, rank, rank)), np.zeros((size, rank, 1))
        np.add.at(normal, lines[side], weights[:, None, None] * other[:, :, None] * other[:, None])
        np.add.at(right, lines[side], ((weights * problem.values)[:, None] * other)[:, :, None])
        factors[side] = np.linalg.solve(normal, right)[:, :, 0]
    return dataclasses.replace(problem, left=factors[0], right=factors[1])
