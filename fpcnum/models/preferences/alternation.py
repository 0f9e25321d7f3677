"""Alternating least squares for implicit feedback.

It minimises ``Σ_entries s (1 - u·v)² + Σ_cells (u·v)² / c + λ Σ_lines t |x|²``, where s is an entry's
strength, c the confidence, λ the penalty, x a line's factor, and t the sum of all the weights in that line.
The cells without entries cost one Gram matrix.

References: Hu, Koren and Volinsky, Collaborative filtering for implicit feedback datasets, ICDM, 2008; Rendle
et al., Revisiting the performance of iALS on item recommendation benchmarks, RecSys, 2022.
"""

import numpy as np

from fpcnum.data.features import Features
from fpcnum.data.timeline import Timeline
from fpcnum.linalg.lines import Pair
from fpcnum.linalg.preferences import Basis, Tuning, WeightedLines, improve
from fpcnum.linalg.sampling import Sampling
from fpcnum.linalg.tall import inner, times
from fpcnum.models.preferences.model import FOLDING_STEPS, Preferences
from fpcnum.models.preferences.strengths import Sides, Strength

STEPS = 2  # Of conjugate gradients in a sweep. More gain nothing while the other side still moves.
NEW_SIZE = 0.3  # New components start at this share of the median one's size.
SAMPLED_LINES = 2048  # So many of each side's lines show how far a sweep has moved the estimate.
FEATURE_RIDGE = 10  # A feature's slopes are shrunk as if so many more lines had it, and were ordinary.


class Alternation:
    """The sweeps on one matrix. They take factors and return new ones, so a trial can be thrown away.

    The entries at any `hidden` places have no say. `residual` is the root of the others' mean squared
    distance from one, by their strengths, half way through the last sweep.
    """

    def __init__(
        self,
        operator: Sampling,
        timeline: Timeline | None = None,
        hidden: np.ndarray | None = None,
        steps: int = STEPS,
    ) -> None:
        self.operator = operator
        self.timeline = timeline
        self.hidden = hidden
        self.steps = steps
        self.strength = Strength.of(operator)
        self.residual = 1.0
        self._sides: Sides | None = None

    def remember(self, memory: float) -> None:
        """Let the strengths fade with that `memory` from now on."""
        if memory != self.strength.memory:
            self.strength = self.strength._replace(memory=memory)
            self._sides = None

    @property
    def sides(self) -> Sides:
        """The entries with their strengths."""
        if self._sides is None:
            self._sides = self.strength.sides(self.operator, self.timeline, self.hidden)
        return self._sides

    def chance(self, confidence: float) -> float:
        """Return the penalty that just suppresses the components of a random pattern like this one."""
        m = _occupied_lines(self.sides.rows)
        n = _occupied_lines(self.sides.cols)
        # Each array has an item for a mean row, and one for a mean column.
        line_counts = np.maximum([m, n], 1)
        line_lengths = np.maximum([n, m], 1)
        entry_weights = self.sides.cols.totals.sum() / line_counts + np.finfo(np.float32).eps
        all_weights = entry_weights + line_lengths / confidence
        random_norm = np.sqrt(entry_weights).sum()
        return float(random_norm / np.sqrt(np.prod(all_weights)))

    def sweep(self, factors: Pair, tuning: Tuning) -> Pair:
        """Improve the rows, and then the columns."""
        rows, cols = self.sides
        U, V = self.rows(factors, tuning, self.steps)
        basis, U = Basis.of(U, rows.totals, rows.lines.allreduce)
        V = times(V, basis.turn)
        losses = improve(cols, V, U, basis, tuning, self.steps)
        self.residual = float(np.sqrt(max(losses.sum(), 0) / max(cols.totals.sum(), 1)))
        return U, V

    def rows(self, factors: Pair, tuning: Tuning, steps: int) -> Pair:
        """Improve the rows alone. Both factors come back turned, which leaves their product as it is."""
        rows, cols = self.sides
        U, V = factors
        basis, V = Basis.of(V, cols.totals, cols.lines.allreduce)
        U = times(U, basis.turn)
        improve(rows, U, V, basis, tuning, steps)
        return U, V

    def resized(self, factors: Pair, width: int, rng: np.random.Generator) -> Pair:
        """Keep the strongest components, or add random ones. A sweep leaves them in rising order."""
        U, V = factors
        added = width - V.shape[1]
        if added <= 0:
            return U[:, -width:], V[:, -width:]
        new = rng.standard_normal((len(V), added), np.float32) * np.float32(_starting_size(V))
        new *= (self.sides.cols.totals > 0)[:, None]  # A column with no entries stays at zero.
        return np.pad(U, ((0, 0), (added, 0))), np.hstack([new, V])

    def change(self, before: Pair, after: Pair) -> float:
        """Return the distance between two estimates on some of the lines, relative to the second's norm."""
        m, n = self.operator.shape
        row_step = max(m // SAMPLED_LINES, 1)
        first_row = -self.operator.before(self.operator.rows.size) % row_step
        rows = slice(first_row, None, row_step)
        cols = slice(None, None, max(n // SAMPLED_LINES, 1))
        U, V = before[0][rows], before[1][cols]
        A, B = after[0][rows], after[1][cols]
        # The inner product of U Vᵀ and A Bᵀ is that of UᵀA and VᵀB, so neither estimate is formed.
        UtU, UtA, AtA = self.operator.allreduce((inner(U, U), inner(U, A), inner(A, A)))
        old_square = np.vdot(UtU, inner(V, V))
        product = np.vdot(UtA, inner(V, B))
        new_square = np.vdot(AtA, inner(B, B))
        squared_distance = max(old_square - 2 * product + new_square, 0)
        return float(np.sqrt(squared_distance / max(new_square, np.finfo(np.float32).tiny)))

    def mean_row(self, U: np.ndarray) -> np.ndarray:
        """Return the mean factor of the rows that have entries."""
        known = self.sides.rows.totals > 0
        sums, count = self.operator.allreduce((known.astype(U.dtype) @ U, np.count_nonzero(known)))
        return sums.astype(float) / max(count, 1)

    def model(self, factors: Pair, tuning: Tuning, features: Features) -> Preferences:
        """Return the fit, with its rows solved as `fold_in` would solve them."""
        U, V = self.rows(factors, tuning, FOLDING_STEPS // 3)
        row_totals = self.sides.rows.totals
        col_totals = self.sides.cols.totals
        mean = self.mean_row(U)
        # What is as large as the entries is freed before the factors are copied to float64.
        self._sides = None

        return Preferences(
            left=_with_empty_lines_set(U, row_totals, features.rows, otherwise=mean),
            right=_with_empty_lines_set(V, col_totals, features.cols, otherwise=np.zeros_like(mean)),
            left_mean=mean,
            right_mean=np.zeros_like(mean),
            left_covariance=np.zeros((len(mean), len(mean))),
            noise=0.0,
            scale=1.0,
            left_totals=row_totals,
            right_totals=col_totals,
            typical=self.strength.typical,
            power=self.strength.power,
            confidence=tuning.confidence,
            penalty=tuning.penalty,
            memory=self.strength.memory,
            left_has_features=features.rows is not None,
            right_has_features=features.cols is not None,
        )


def _with_empty_lines_set(
    factor: np.ndarray, totals: np.ndarray, features: np.ndarray | None, otherwise: np.ndarray
) -> np.ndarray:
    """Return a factor in float64, in which a line without entries has what any `features` predict.

    That is a ridge regression of the other lines' factors (Gantner et al., Learning attribute-to-feature
    mappings for cold-start recommendations, ICDM, 2010).
    """
    result = factor.astype(float)
    is_empty = totals == 0
    if features is None or is_empty.all():
        result[is_empty] = otherwise
        return result
    known = features[~is_empty].astype(float)
    centre = known.mean(axis=0)
    known -= centre
    gram = inner(known, known)
    # The ridge is in each feature's own size, since a sum of many by their SVD has small values.
    sizes = np.maximum(np.abs(known).max(axis=0).clip(max=1) ** 2, np.finfo(float).tiny)
    slopes = np.linalg.solve(gram + FEATURE_RIDGE * np.diag(sizes), inner(known, result[~is_empty]))
    result[is_empty] = result[~is_empty].mean(axis=0) + (features[is_empty] - centre) @ slopes
    return result


def _occupied_lines(side: WeightedLines) -> int:
    """Return how many of a side's lines have any strength, over all shards."""
    return side.lines.allreduce(np.count_nonzero(side.totals))


def _starting_size(V: np.ndarray) -> float:
    """Return the deviation of the values in a component that is added to the columns' factor."""
    if not V.size:  # The first components have about unit length.
        return len(V) ** -0.5
    sizes = np.sqrt(np.mean(V**2, axis=0))
    return float(NEW_SIZE * max(np.median(sizes), np.finfo(np.float32).eps))
