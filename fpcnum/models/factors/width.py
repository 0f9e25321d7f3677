"""The width of the variational fit: when to add components, which to add, and which to drop."""

from dataclasses import dataclass
from itertools import islice

import numpy as np

from fpcnum.linalg.factored import whitened, whitening
from fpcnum.linalg.krylov import subspace_iteration
from fpcnum.linalg.lines import Weights
from fpcnum.linalg.sampling import Sampling
from fpcnum.models.factors.side import Side

FIRST_WIDTH = 15  # With the residual beside them, this many components fill a vector of float32.
GRACE, MOST_SETTLING_SWEEPS = 3, 30  # New components get so many sweeps before they are judged, and at most.
SETTLED = 0.03  # A fit has settled when a sweep moves it by less than this share of its own variance.
WORTHWHILE = 0.05  # Growth goes on while it lowers the error by this share of the part due to fitting.
FEW, ONE_NEW_IN = 4, 4  # A cautious widening adds a few components, and more as the rank grows.
UNKNOWN_RISK = 1e3  # Above any logarithm of an error, so that the first widening pays.
DYING, DEAD = 0.35, 1e-4  # Strengths under which a component is dying, and dead.
BORROWING = 5  # By the pattern, thin lines share their evidence, and can sustain so many weak components.
WIDE_GAP = 20  # Components beyond such a ratio of strengths may be chance.
CLEAR_STRENGTH, CLEAR_SIGNAL = 5, 0.3  # They are not, with this strength and this signal to noise in a line.
NARROWEST = 1e-4  # No direction of a prior is narrower than this, in units of the noise's variance.
GRAM_FLOOR, LEAST_VALUE = 1e-14, 1e-13  # Smaller relative eigenvalues and singular values are rounding.
POWER_STEPS = 3  # Rough directions will do, since the sweeps refine them.


@dataclass
class Growth:
    """The search for the width.

    It was last widened `age` sweeps ago, by `added` components, when it had `before` and that `risk`.
    """

    searching: bool = True
    age: int = 0
    before: int = 0
    added: int = 0
    risk: float = UNKNOWN_RISK

    def plan(self, strength: np.ndarray, most: int, move: float, risk: float, used: float) -> None:
        """Plan the next sweep's new components: many while all new ones live, and a few to make sure.

        `risk` estimates the logarithm of the squared error on new entries. `used` is the number of
        parameters for each entry, which is about the share of that error that is due to fitting.
        """
        if not self.searching or self.age < GRACE:
            return
        rank, new = len(strength), strength[max(self.before, 1) :]
        gained = rank - self.before
        pays = gained > 0 and rank < most and self.risk - risk > WORTHWHILE * used
        # With many entries, spare components take a few more sweeps to die, but fall behind a gap at once.
        if pays and gained >= self.added and np.all(WIDE_GAP * new[1:] > new[:-1]):
            count = max(rank + 1, FIRST_WIDTH - rank)
        elif move > SETTLED and self.age < MOST_SETTLING_SWEEPS:
            return
        elif pays:
            count = max(rank // ONE_NEW_IN, FEW)
        else:
            self.searching = False
            return
        self.age, self.before, self.added, self.risk = 0, rank, count, risk

    def borrow(self, strength: np.ndarray) -> None:
        """Plan the components that are added after the search, for the pattern's features to sustain."""
        self.age, self.before, self.added = 0, len(strength), max(BORROWING - int(np.sum(strength < 1)), 1)


def prune(rows: Side, cols: Side, count: int, noise: float, most: int, *, weak_too: bool) -> np.ndarray:
    """Turn to the estimate's singular vectors, keep at most `most` of them, and return their strengths.

    Dead components always go, and with `weak_too` so do those that noise alone would give.
    """
    A, B = (whitening(side.moments(side.mean) / count, GRAM_FLOOR)[1] for side in (rows, cols))
    u, s, vt = np.linalg.svd(A @ B.T, full_matrices=False)
    # On a full matrix, the weakest component that a variational fit can sustain has strength one.
    strength = count * s**2 / noise * (rows.effective_size**-0.5 + cols.effective_size**-0.5) ** 2
    alive = (strength > (DYING if weak_too else DEAD)) & (s > LEAST_VALUE * s[:1])
    if weak_too:  # Where the spectrum fades away they predict; beyond a wide gap they are chance.
        longer = max(rows.effective_size, cols.effective_size)
        clear = (strength > CLEAR_STRENGTH) & (count * s**2 > CLEAR_SIGNAL * noise * longer)
        alive[2:] &= clear[2:] | (WIDE_GAP * strength[2:] > strength[1:-1])
    keep = min(int(np.cumprod(alive).sum()), most)
    if keep:  # The columns get unit second moments, and the rows the singular values.
        changes = B.T @ vt[:keep].T, A.T @ u[:, :keep] / s[:keep]
        sizes = np.ones(keep), np.maximum(s[:keep] ** 2, noise)
    else:  # The estimate is zero, and one component is kept to say so.
        changes, sizes = (np.eye(rows.mean.shape[1], 1),) * 2, (np.ones(1),) * 2
    for side, change, size in zip((rows, cols), changes, sizes, strict=True):
        side.transform(change)
        side.floor_prior(NARROWEST * noise / size)
    return strength[:keep] if keep else np.zeros(1)


def grow(
    operator: Sampling, rows: Side, cols: Side, noise: float, count: int, rng: np.random.Generator
) -> None:
    """Add up to `count` leading directions of the residual, found by a few steps of subspace iteration."""
    dtype = rows.mean.dtype
    by_row = _residuals(rows, cols, operator.row_values(dtype), operator.weights(0, dtype), noise)
    by_col = _residuals(cols, rows, operator.col_values(dtype), operator.weights(1, dtype), noise)
    # These keep the directions from gathering on the fullest lines, or on the emptiest.
    row_weight = (1 / (rows.totals + operator.count / operator.shape[0])).astype(np.float32)[:, None]
    col_weight = (1 / (cols.totals + operator.count / operator.shape[1])).astype(np.float32)[:, None]

    def product(V: np.ndarray) -> np.ndarray:
        V = cols.lines.multiply(by_col, rows.lines.multiply(by_row, V) * row_weight) * col_weight
        V /= np.abs(V).max() or 1  # Or its Gram matrix could overflow float32.
        return V

    V = rng.standard_normal((cols.lines.size, count), np.float32)
    bases = subspace_iteration(product, V, lambda block: whitened(block, len(block)))
    for V, _ in islice(bases, POWER_STEPS):
        if not V.size:
            return
    k = V.shape[1]
    rows.widen(np.zeros((rows.lines.size, k), dtype), np.zeros(k), np.full(k, noise / max(k, FEW)))
    cols.widen(V, np.zeros(k), np.ones(k))


def _residuals(own: Side, other: Side, values: np.ndarray, weights: Weights, noise: float) -> np.ndarray:
    misfit = own.lines.sample(own.mean, other.mean)
    misfit -= values
    misfit *= (1 if weights is None else weights) / np.sqrt(noise)
    return misfit.astype(np.float32, copy=False)
