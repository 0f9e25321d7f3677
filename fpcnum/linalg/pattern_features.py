"""Features of lines that need no input: which lines of the other side they have entries in.

What a user chose to rate says something of how they rate (Koren, Factorization meets the neighborhood, KDD,
2008). The leading singular vectors of the 0/1 pattern sum that up. Each line is divided by the root of its
count plus the mean count, so that neither the fullest nor the emptiest draw the vectors to themselves (Qin
and Rohe, Regularized spectral clustering under the degree-corrected stochastic blockmodel, NeurIPS, 2013).
"""

from itertools import islice

import numpy as np

from fpcnum.linalg.krylov import subspace_iteration
from fpcnum.linalg.lines import Lines, Pair
from fpcnum.linalg.sampling import Sampling
from fpcnum.linalg.tall import inner, times

VECTORS, STEPS = 64, 4  # More vectors, or more exact ones, predict no better.
COUNT_VECTORS = 5  # Lines so full that they saturate bend a few more vectors than the first to their counts.
TELLING = 0.8  # Random patterns reach 0.7 of the bound on their values, as mean counts halve the weights.
PROBES = 8  # So many show whether there is anything to find.


def pooled(lines: Lines, vectors: np.ndarray) -> np.ndarray:
    """Return the sum of the `vectors` at each line's entries, over the root of their number."""
    sums = lines.multiply(np.ones(len(lines.positions), vectors.dtype), vectors)
    return sums / np.sqrt(np.maximum(lines.counts, 1), dtype=vectors.dtype)[:, None]


def imprints(factors: Pair, patterns: Pair, counts: Pair) -> Pair:
    """Return two more components of the `factors`, for what a new entry would add to both lines' priors.

    Each fitted entry is among those that its row and its column pool, so a predicted one must be too. The
    rows pool the first of the `patterns`, and the columns the second.
    """
    (U, V), (row_share, col_share) = factors, (1 / np.sqrt(side + 1) for side in counts)
    by_row, by_col = np.vecdot(U, patterns[1]), np.vecdot(V, patterns[0])
    return np.column_stack([by_row, row_share]), np.column_stack([col_share, by_col])


class Pattern:
    """The normalised pattern of an operator's entries."""

    def __init__(self, operator: Sampling) -> None:
        self.rows, self.cols = operator.rows, operator.cols
        self._ones = np.ones(len(self.rows.positions), np.float32)
        self._by_row, self._by_col = (
            (1 / (side.counts + operator.count / size)).astype(np.float32)[:, None]
            for side, size in zip((self.rows, self.cols), operator.shape, strict=True)
        )

    def is_telling(self) -> bool:
        """Tell whether it has more structure than the lines' counts alone would give it."""
        # A random pattern's other values are under the sum of the roots of an entry's mean weights.
        by_row = self.rows.allreduce(float(self.rows.counts @ self._by_row[:, 0]))
        chance = np.sqrt(np.array([by_row, self.cols.counts @ self._by_col[:, 0]]) / self.cols.counts.sum())
        counts = self.cols.counts[:, None]
        powers = (np.log1p(counts) / np.log1p(counts.max())) ** np.arange(COUNT_VECTORS)
        by_counts = np.linalg.qr(powers * counts * np.sqrt(self._by_col))[0].astype(np.float32)
        return bool(np.any(self._leading(PROBES, by_counts)[1] > TELLING * chance.sum()))

    def col_vectors(self) -> np.ndarray:
        """Return a vector for each column, to be pooled over a row's entries."""
        return self._leading(VECTORS, np.zeros((self.cols.size, 0), np.float32))[0]

    def row_vectors(self, col_vectors: np.ndarray) -> np.ndarray:
        """Return the vector of each row that goes with those."""
        return self._by_row * self.rows.multiply(self._ones, col_vectors)

    def _leading(self, count: int, known: np.ndarray) -> Pair:
        """Return the columns' vectors and their singular values, apart from some `known` vectors."""
        roots = np.sqrt(self._by_col)

        def product(V: np.ndarray) -> np.ndarray:
            V = roots * self.cols.multiply(self._ones, self.row_vectors(roots * V))
            return V - known @ (known.T @ V) if known.size else V

        start = np.random.default_rng(0).standard_normal((self.cols.size, count), np.float32)
        *_, (V, _) = islice(subspace_iteration(product, start), STEPS)
        if not V.size:
            return V, np.zeros(0)
        V = roots * V
        left = self.row_vectors(V)
        squares, turn = np.linalg.eigh(self.rows.allreduce(inner(left / self._by_row, left)))
        return times(V, turn[:, ::-1]), np.sqrt(squares[::-1].clip(0))
