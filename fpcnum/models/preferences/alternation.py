"""Alternating least squares for implicit feedback.

It minimises ``Σ_entries s (1 - u·v)² + Σ_cells (u·v)² / c + λ Σ_lines t |x|²``, where s is an entry's
strength, c the confidence, λ the penalty, x a line's factor, and t the sum of all the weights in that line.
The cells without entries cost one Gram matrix.

References: Hu, Koren and Volinsky, Collaborative filtering for implicit feedback datasets, ICDM, 2008; Rendle
et al., Revisiting the performance of iALS on item recommendation benchmarks, RecSys, 2022.
"""

from collections.abc import Callable

import numpy as np

from fpcnum.linalg.lines import Pair
from fpcnum.linalg.preferences import Evidence, Tuning, improved
from fpcnum.linalg.sampling import Sampling
from fpcnum.linalg.tall import inner, slices
from fpcnum.models.model import BLOCK
from fpcnum.models.preferences.model import FOLDING_STEPS, Preferences, strengths

STEPS = 2  # Of conjugate gradients in a sweep. More gain nothing while the other side still moves.
# Strengths get the power that makes their logarithms scatter by so much, or else the highest. Play counts
# differ far more than the liking behind them, and ratings less.
SCATTER = 0.45
HIGHEST_POWER = 1.5
NEW_SIZE = 0.3  # New components start at this share of the median one's size.


class Alternation:
    """The sweeps on one matrix. They take factors and return new ones, so a trial can be thrown away."""

    def __init__(self, operator: Sampling, steps: int = STEPS) -> None:
        self.operator = operator
        self.steps = steps
        self._ones = np.ones(len(operator.entries.values), np.float32)
        self.typical, self.power = _strength_scale(operator)
        self._evidence: dict[str, Evidence] = {}  # Of the "rows" and the "cols", once they are weighed.

    def weigh(self, held: np.ndarray | None = None) -> None:
        """Give the entries their strengths, but none to those at the places that are `held` out."""
        self._evidence.clear()  # The old strengths are freed before the new ones take their room.
        operator = self.operator
        entries = operator.entries
        row_weights = strengths(entries.values, self.typical, self.power, entries.weights)
        if held is not None:
            row_weights[held] = 0
        col_weights = operator.cols.reordered(row_weights)
        row_totals, col_totals = operator.rows.sums(row_weights)
        self._evidence["rows"] = Evidence(operator.rows, row_weights, row_totals, self._ones)
        self._evidence["cols"] = Evidence(operator.cols, col_weights, col_totals, self._ones)

    @property
    def totals(self) -> Pair:
        """Each row's sum of strengths, and each column's."""
        return self._row_totals, self._col_totals

    @property
    def _row_totals(self) -> np.ndarray:
        return self._evidence["rows"].totals

    @property
    def _col_totals(self) -> np.ndarray:
        return self._evidence["cols"].totals

    def chance(self, confidence: float) -> float:
        """Return the penalty that just suppresses the components of a random pattern like this one."""
        m = _occupied_lines(self._evidence["rows"])
        n = _occupied_lines(self._evidence["cols"])
        # Each array has an item for a mean row, and one for a mean column.
        line_counts = np.maximum([m, n], 1)
        line_lengths = np.maximum([n, m], 1)
        entry_weights = self._col_totals.sum() / line_counts + np.finfo(np.float32).eps
        all_weights = entry_weights + line_lengths / confidence
        random_norm = np.sqrt(entry_weights).sum()
        return float(random_norm / np.sqrt(np.prod(all_weights)))

    def sweep(self, factors: Pair, tuning: Tuning) -> Pair:
        """Improve the rows, and then the columns."""
        U, V = self.rows(factors, tuning, self.steps)
        V, U, _ = improved(self._evidence["cols"], (V, U), self._row_totals, tuning, self.steps)
        return U, V

    def rows(self, factors: Pair, tuning: Tuning, steps: int) -> Pair:
        """Improve the rows alone."""
        U, V, _ = improved(self._evidence["rows"], factors, self._col_totals, tuning, steps)
        return U, V

    def resized(self, factors: Pair, width: int, rng: np.random.Generator) -> Pair:
        """Keep the strongest components, or add random ones. A sweep leaves them in rising order."""
        U, V = factors
        added = width - V.shape[1]
        if added <= 0:
            return U[:, -width:], V[:, -width:]
        new = rng.standard_normal((len(V), added), np.float32) * np.float32(_starting_size(V))
        new *= (self._col_totals > 0)[:, None]  # A column with no entries stays at zero.
        return np.pad(U, ((0, 0), (added, 0))), np.hstack([new, V])

    def residual(self, factors: Pair) -> float:
        """Return the root of the entries' mean squared distance from one, by their strengths."""
        U, V = factors
        rows = self._evidence["rows"]
        _, losses = rows.lines.descent(self._ones, U, V, rows.weights)
        loss = self.operator.allreduce(float(losses.sum()))
        return float(np.sqrt(loss / max(self._col_totals.sum(), 1)))

    def change(self, before: Pair, after: Pair) -> float:
        """Return the distance between two estimates, relative to the second's norm."""
        U, V = before
        A, B = after
        # The inner product of U Vᵀ and A Bᵀ is that of UᵀA and VᵀB, so neither estimate is formed.
        UtU, UtA, AtA = self.operator.allreduce((inner(U, U), inner(U, A), inner(A, A)))
        old_square = np.vdot(UtU, inner(V, V))
        product = np.vdot(UtA, inner(V, B))
        new_square = np.vdot(AtA, inner(B, B))
        squared_distance = max(old_square - 2 * product + new_square, 0)
        return float(np.sqrt(squared_distance / max(new_square, np.finfo(np.float32).tiny)))

    def mean_row(self, U: np.ndarray) -> np.ndarray:
        """Return the mean factor of the rows that have entries."""
        known = self._row_totals > 0
        sums, count = self.operator.allreduce((known.astype(U.dtype) @ U, np.count_nonzero(known)))
        return sums.astype(float) / max(count, 1)

    def model(self, factors: Pair, tuning: Tuning) -> Preferences:
        """Return the fit, with its rows solved as `fold_in` would solve them."""
        U, V = self.rows(factors, tuning, FOLDING_STEPS // 3)
        row_totals, col_totals = self.totals
        mean = self.mean_row(U)

        # What is as large as the entries is freed before the factors are copied to float64.
        self._evidence.clear()
        self._ones = np.ones(0, np.float32)
        self.operator.unload()

        left = U.astype(float)
        left[row_totals == 0] = mean
        has_entries = (col_totals > 0).astype(float)
        return Preferences(
            left=left,
            right=V * has_entries[:, None],
            left_mean=mean,
            right_mean=np.zeros_like(mean),
            left_covariance=np.zeros((len(mean), len(mean))),
            noise=0.0,
            scale=1.0,
            left_totals=row_totals,
            right_totals=col_totals,
            typical=self.typical,
            power=self.power,
            confidence=tuning.confidence,
            penalty=tuning.penalty,
        )


def _occupied_lines(side: Evidence) -> int:
    """Return how many of a side's lines have any strength, over all shards."""
    return side.lines.allreduce(np.count_nonzero(side.totals))


def _starting_size(V: np.ndarray) -> float:
    """Return the deviation of the values in a component that is added to the columns' factor."""
    if not V.size:  # The first components have about unit length.
        return len(V) ** -0.5
    sizes = np.sqrt(np.mean(V**2, axis=0))
    return float(NEW_SIZE * max(np.median(sizes), np.finfo(np.float32).eps))


def _strength_scale(operator: Sampling) -> tuple[float, float]:
    """Return the positive values' geometric mean, and the power of their strengths."""
    log_mean, _ = _log_moments(operator, lambda values: values)
    typical = float(np.exp(log_mean))
    _, scatter = _log_moments(operator, lambda values: strengths(values, typical, 1, None))
    power = SCATTER / max(scatter, SCATTER / HIGHEST_POWER)
    return typical, power


def _log_moments(operator: Sampling, transform: Callable[[np.ndarray], np.ndarray]) -> tuple[float, float]:
    """Return the mean and deviation of the logarithms of the values that are positive after `transform`."""
    values = operator.entries.values
    sums = np.zeros(3)
    for part in slices(len(values), 1, BLOCK):
        block = transform(values[part])
        logs = np.log(block[block > 0], dtype=float)
        sums += (len(logs), logs.sum(), logs @ logs)
    count, first, second = operator.allreduce(sums)
    if not count:
        raise ValueError("method='implicit' needs positive values, such as counts; here there are none")
    mean = first / count
    return mean, np.sqrt(max(second / count - mean**2, 0))
