"""The width of the variational fit: when to add components, which to add, and which to drop."""

from dataclasses import astuple, dataclass
from itertools import islice

import numpy as np

from fpcnum.linalg.factored import whitened, whitening
from fpcnum.linalg.krylov import subspace_iteration
from fpcnum.linalg.lines import Weights
from fpcnum.linalg.sampling import Sampling
from fpcnum.models.factors.side import Side

FIRST_WIDTH = 15  # This many components fit one vector of float32.
GRACE = 3  # New components get so many sweeps before they are judged.
MOST_SETTLING_SWEEPS = 30  # They get at most so many in which to settle.
SETTLED = 0.03  # A fit has settled when a sweep moves it by less than this share of its own variance.
WORTHWHILE = 0.05  # Growth goes on while it lowers the error by this share of the part due to fitting.
FEW = 4  # A cautious widening adds a few components.
ONE_NEW_IN = 4  # As the rank grows it adds more: one for so many that there are.
UNKNOWN_RISK = 1e3  # Above any logarithm of an error, so that the first widening pays.
DYING = 0.35  # Under this strength a component is dying.
DEAD = 1e-4  # Under this one it is dead.
BORROWING = 5  # By the pattern, thin lines share their evidence, and can sustain so many weak components.
WIDE_GAP = 20  # Components beyond such a ratio of strengths may be chance.
CLEAR_STRENGTH = 5  # They are not, if they have this strength,
CLEAR_SIGNAL = 0.3  # and this signal to noise in a line.
NARROWEST = 1e-4  # No direction of a prior is narrower than this, in units of the noise's variance.
GRAM_FLOOR = 1e-14  # Smaller relative eigenvalues are rounding.
LEAST_VALUE = 1e-13  # So are smaller relative singular values.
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

    @classmethod
    def from_array(cls, fields: np.ndarray) -> "Growth":
        """Undo `to_array`."""
        searching, age, before, added, risk = fields.tolist()
        return cls(bool(searching), int(age), int(before), int(added), risk)

    def to_array(self) -> np.ndarray:
        """Return the fields as a state holds them."""
        return np.array(astuple(self))

    @property
    def is_due(self) -> bool:
        """Whether components are planned for the coming sweep."""
        return self.before > 0 and self.age == 0

    def plan(self, strength: np.ndarray, most: int, move: float, risk: float, used: float) -> None:
        """Plan the next sweep's new components: many while all new ones live, and a few to make sure.

        `risk` estimates the logarithm of the squared error on new entries. `used` is the number of
        parameters for each entry, which is about the share of that error that is due to fitting.
        """
        if not self.searching or self.age < GRACE:
            return
        rank = len(strength)
        gained = rank - self.before
        risk_fell = self.risk - risk > WORTHWHILE * used
        pays = gained > 0 and rank < most and risk_fell

        # With many entries, spare components take a few more sweeps to die, but fall behind a gap at once.
        new = strength[max(self.before, 1) :]
        all_live = gained >= self.added and np.all(_keeps_up(new))
        settling = move > SETTLED and self.age < MOST_SETTLING_SWEEPS

        if pays and all_live:
            added = max(rank + 1, FIRST_WIDTH - rank)
        elif settling:
            return
        elif pays:
            added = max(rank // ONE_NEW_IN, FEW)
        else:
            self.searching = False
            return
        self._schedule(rank, added)
        self.risk = risk

    def trust_the_floor(self, strength: np.ndarray) -> None:
        """Spare a first widening of a fit that leaves only noise, if `prune` would undo it.

        A component that hides in the noise has no clear strength, so it is dropped if a wide gap lies
        between that and the weakest one known.
        """
        if not self.before and strength[-1] > WIDE_GAP * CLEAR_STRENGTH:
            self.before = len(strength)

    def borrow(self, strength: np.ndarray) -> None:
        """Plan the components that are added after the search, for the pattern features to sustain."""
        already_weak = int(np.sum(strength < 1))
        self._schedule(len(strength), max(BORROWING - already_weak, 1))

    def _schedule(self, rank: int, added: int) -> None:
        self.age = 0
        self.before = rank
        self.added = added


def _keeps_up(strength: np.ndarray) -> np.ndarray:
    """Tell for each component but the first whether no wide gap parts it from the one before."""
    return WIDE_GAP * strength[1:] > strength[:-1]


def prune(rows: Side, cols: Side, count: int, noise: float, most: int, *, weak_too: bool) -> np.ndarray:
    """Turn to the estimate's singular vectors, keep at most `most` of them, and return their strengths.

    Dead components always go, and with `weak_too` so do those that noise alone would give.
    """
    _, A = whitening(rows.moments(rows.mean) / count, GRAM_FLOOR)
    _, B = whitening(cols.moments(cols.mean) / count, GRAM_FLOOR)
    u, s, vt = np.linalg.svd(A @ B.T, full_matrices=False)
    energy = count * s**2
    # On a full matrix, the weakest component that a variational fit can sustain has strength one.
    size_factor = (rows.effective_size**-0.5 + cols.effective_size**-0.5) ** 2
    strength = energy / noise * size_factor

    alive = s > LEAST_VALUE * s[:1]
    if weak_too:
        alive &= strength > DYING
        # Where the spectrum fades away, weak components predict; beyond a wide gap they are chance.
        longer = max(rows.effective_size, cols.effective_size)
        clear = (strength > CLEAR_STRENGTH) & (energy > CLEAR_SIGNAL * noise * longer)
        alive[2:] &= clear[2:] | _keeps_up(strength[1:])
    else:
        alive &= strength > DEAD
    leading_alive = np.logical_and.accumulate(alive)
    keep = min(int(leading_alive.sum()), most)

    narrowest = NARROWEST * noise
    if not keep:  # The estimate is zero, and one component is kept to say so.
        first_only = np.eye(rows.mean.shape[1], 1)
        for side in (rows, cols):
            side.transform(first_only)
            side.floor_prior(np.full(1, narrowest))
        return np.zeros(1)

    # The columns get unit second moments, and the rows the singular values.
    rows.transform(B.T @ vt[:keep].T)
    rows.floor_prior(np.full(keep, narrowest))
    cols.transform(A.T @ u[:, :keep] / s[:keep])
    cols.floor_prior(narrowest / np.maximum(s[:keep] ** 2, noise))
    return strength[:keep]


def grow(
    operator: Sampling, rows: Side, cols: Side, noise: float, count: int, rng: np.random.Generator
) -> None:
    """Add up to `count` leading directions of the residual, found by a few steps of subspace iteration."""
    m, n = operator.shape
    dtype = rows.mean.dtype
    by_row = _residuals(rows, cols, operator.row_values(dtype), operator.weights(0, dtype), noise)
    by_col = _residuals(cols, rows, operator.col_values(dtype), operator.weights(1, dtype), noise)
    row_weight = _balancing_weights(rows, mean_count=operator.count / m)
    col_weight = _balancing_weights(cols, mean_count=operator.count / n)

    def times_residual(V: np.ndarray) -> np.ndarray:
        return rows.lines.multiply(by_row, V) * row_weight

    def product(V: np.ndarray) -> np.ndarray:
        V = cols.lines.multiply(by_col, times_residual(V)) * col_weight
        largest = np.abs(V).max()
        if largest:
            V /= largest  # Or its Gram matrix could overflow float32.
        return V

    V = rng.standard_normal((cols.lines.size, count), np.float32)
    bases = subspace_iteration(product, V, lambda block: whitened(block, len(block)))
    for V, _ in islice(bases, POWER_STEPS):
        if not V.size:  # The residual has no direction left.
            return

    # The rows start at zero, so the estimate stays as it is until they are next updated.
    k = V.shape[1]
    row_variances = np.full(k, noise / max(k, FEW))
    rows.widen(np.zeros((rows.lines.size, k), dtype), np.zeros(k), row_variances)
    cols.widen(V, np.zeros(k), np.ones(k))


def _balancing_weights(side: Side, mean_count: float) -> np.ndarray:
    """Return a column of weights that keep directions from gathering on the fullest or emptiest lines."""
    weights = 1 / (side.totals + mean_count)
    return weights.astype(np.float32)[:, None]


def _residuals(own: Side, other: Side, values: np.ndarray, weights: Weights, noise: float) -> np.ndarray:
    """Return the weighted residuals in the noise's deviations, in the order of the `own` side."""
    # Just after a state is resumed, the columns may still be in the precision that it was kept in.
    misfit = own.lines.sample(*(side.mean.astype(values.dtype, copy=False) for side in (own, other)))
    misfit -= values
    if weights is None:
        misfit *= 1 / np.sqrt(noise)
    else:
        misfit *= weights / np.sqrt(noise)
    return misfit.astype(np.float32, copy=False)
