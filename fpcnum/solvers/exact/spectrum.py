"""The residual's leading singular directions, which tell the driver how to grow."""

import numpy as np

from fpcnum.kernels.layout import padded
from fpcnum.linalg.factored import Pair, whitened
from fpcnum.linalg.krylov import block_lanczos, subspace_iteration
from fpcnum.linalg.tall import inner, times
from fpcnum.solvers.exact.problem import TINY, Iterate, Problem

BLOCK = 16  # One cache line of float32: a narrower block would be no quicker.
FULL_BLOCK = BLOCK - 2  # With so many values above a level, the block may have missed others.
ROUGH_VECTORS = (
    2 * BLOCK
)  # So many Ritz vectors are a better start than random ones; the later ones are worse.
DEPTH = 4  # Lanczos blocks, of two passes each: enough to part outlying values from the bulk.
EVEN_SHARE = 0.1  # Of a line's whitening weight, so that well-fitted lines are not blown up.
EDGE_MARGIN = 1.06  # On a sparse pattern, noise reaches a little past the Marchenko-Pastur edge.
LEAST_START = 0.01  # Of a new component's unshrunk size. One that starts at zero would stay there.
RANDOM_START = 0.15  # Of the last known one's size. Smaller ones are slow to grow, and larger ones to turn.
UNIFORM_VARIANCE = 1 / 12  # Uniform numbers are several times quicker to draw than Gaussian ones.


class Spectrum:
    """The leading singular `values` and vectors of an iterate's residual, by block Lanczos in float32.

    Lines are scaled by their weights, or, if `whiten`, by the size of their residuals. Without any
    structure, the singular values of a whitened residual end at `edge`.

    References: Ubaru, Chen & Saad (2017) for counting values by stochastic Lanczos quadrature.
    """

    def __init__(self, problem: Problem, X: Iterate, *, whiten: bool, depth: int = DEPTH) -> None:
        self.problem, (rows, cols) = problem, problem.sides
        self._entries = _residuals(problem, X)
        energies = rows.sums_of_squares(self._entries)
        self._residual = residual = problem.residual(0, energies[0])
        self.edge, self._weights = problem.edge(residual), problem.weights
        if whiten and residual > 0:
            total, pairs = residual**2 * problem.count, zip(energies, problem.sizes, strict=True)
            self._weights = [EVEN_SHARE + (1 - EVEN_SHARE) * energy * size / total for energy, size in pairs]
        self._scales = [(weights**-0.5).astype(np.float32)[:, None] for weights in self._weights]
        start = problem.rng.standard_normal((cols.size, BLOCK), np.float32) * (cols.counts > 0)[:, None]
        start, _ = whitened(start)
        self._bases = block_lanczos(lambda V: self._times(0, V), lambda U: self._times(1, U), start, depth)
        squares, vectors = np.linalg.eigh(rows.allreduce(inner(self._bases[0], self._bases[0])))
        self.values, self._vectors = np.sqrt(np.maximum(squares[::-1], TINY)) * self.edge, vectors[:, ::-1]
        # Gauss quadrature: the random start meets all directions alike, so its share in one counts them.
        self._shares = np.mean(self._vectors[: start.shape[1]] ** 2, axis=0) * problem.sizes[1]

    def _times(self, side: int, block: np.ndarray) -> np.ndarray:
        """Multiply a block on the other side by the scaled residual, over `edge`, to get one on `side`."""
        rows = self.problem.sides[0]
        product = (rows.adjoint if side else rows.multiply)(self._entries, block * self._scales[1 - side])
        return product * (self._scales[side] / np.float32(self.edge))

    def unload(self) -> None:
        """Free the residual and the vectors, after which only the values are left."""
        del self._entries, self._bases

    def noise_level(self, rank: int) -> float:
        """Return the singular value that white noise stays under, after a fit of that rank."""
        m, n = self.problem.sizes
        a, b = np.sqrt(max(m - rank, 1)), np.sqrt(max(n - rank, 1))
        # The fit confines the noise to fewer directions, and the edge of a small matrix is blurred.
        confined = np.sqrt(m * n) / (a * b) * (a + b) / (np.sqrt(m) + np.sqrt(n))
        blur = (1 / a + 1 / b) ** (1 / 3) / (a + b)
        return float(self.edge * confined * (EDGE_MARGIN + blur))

    def count_above(self, level: float) -> float:
        """Estimate how many of all the singular values are above `level`."""
        above = self.values > level
        if (found := int(above.sum())) < FULL_BLOCK:
            return found
        # A value under the leading block's is partly made of the bulk, and counts for that much less.
        purity = np.minimum(self.values[above] / self.values[:BLOCK].mean(), 1)
        return max(found, float(self._shares[above] @ purity))

    def explained(self, count: int) -> float:
        """Estimate, on the high side, the share of the squared residual in `count` leading directions."""
        problem, squares = self.problem, self.values[: min(count, BLOCK)] ** 2
        return float(count * squares.mean() / (problem.density * problem.count * self._residual**2))

    def directions(self, count: int, trusted: int = BLOCK) -> tuple[Pair, np.ndarray]:
        """Return about the `count` leading pairs of vectors, as factor columns, and their values.

        Up to `trusted` of them are Ritz vectors, as they are.
        """
        problem = self.problem
        known = min(count, trusted, len(self.values))
        left, right = (times(basis, self._vectors[:, :known]) for basis in self._bases)
        if count > known == trusted:  # More than Lanczos has found: widen the block and iterate.
            more = problem.rng.standard_normal((len(right), count - known), np.float32)
            right, _ = whitened(np.hstack([right, more]))
            right, _ = next(subspace_iteration(lambda V: self._times(1, self._times(0, V)), right))
            left = self._times(0, right)
        norms = np.sqrt(problem.sides[0].allreduce(np.einsum("ik,ik->k", left, left, dtype=float)))
        left /= np.maximum(norms, TINY).astype(np.float32)
        # Undoing the scaling and the uneven sampling turns singular vectors into factor columns.
        a, b = ((np.sqrt(self._weights[side]) / problem.weights[side]).astype(np.float32) for side in (0, 1))
        return (left * a[:, None], right * b[:, None]), norms * self.edge


def _residuals(problem: Problem, X: Iterate) -> np.ndarray:
    misfit = problem.values(0, X.factors[0].dtype if X.rank else np.float32)
    weights = problem.operator.weights(0, np.float32)
    if X.rank:
        fitted = problem.sides[0].sample(*X.factors)
        misfit = np.subtract(misfit, fitted, out=fitted).astype(np.float32, copy=False)
    return misfit if weights is None else misfit * weights


def grown(X: Iterate, spectrum: Spectrum, count: int, mu: float = 0.0, trusted: int = BLOCK) -> Pair:
    """Return the factors of `X` with `count` more components, the residual's leading ones shrunk by μ."""
    (U, V), values = spectrum.directions(count, trusted)
    sizes = np.sqrt(np.maximum(values - mu, LEAST_START * values) / spectrum.problem.density)
    A, B = X.leading(X.rank)
    return np.hstack([A, U * sizes], dtype=A.dtype), np.hstack([B, V * sizes], dtype=B.dtype)


def sketched(X: Iterate, spectrum: Spectrum, count: int) -> Iterate:
    """Return `X` with `count` more components: those that Lanczos has found, then random ones.

    Entry-wise steps turn random directions to the residual's own for less than it costs to find those.
    """
    problem = spectrum.problem
    factors = grown(X, spectrum, min(count, ROUGH_VECTORS), trusted=ROUGH_VECTORS)
    known, dtype = factors[0].shape[1], factors[0].dtype
    s = np.sqrt(np.prod([np.einsum("ik,ik->k", factor, factor) for factor in factors], axis=0, dtype=float))
    s = np.append(s, np.full(X.rank + count - known, RANDOM_START * s[-1]))
    A, B = (padded(factor, width=len(s)) for factor in factors)
    for factor, lines, size in zip((A, B), problem.sides, problem.sizes, strict=True):
        uniform = problem.rng.random((lines.size, len(s) - known), dtype) - 1 / 2
        spans = (np.sqrt(s[-1] / size / UNIFORM_VARIANCE) * (lines.counts > 0)).astype(dtype)
        np.multiply(uniform, spans[:, None], out=factor[:, known : len(s)])
    return Iterate((A, B), s)
