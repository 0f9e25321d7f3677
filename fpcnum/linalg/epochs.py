"""Epochs of entry-wise steps, on threads that share no row and no column.

References: Gemulla, Nijkamp, Haas & Sismanis (2011), Large-scale matrix factorization with distributed
stochastic gradient descent, for the blocks and their strata.
"""

import math

import numpy as np

from fpcnum.kernels import kaczmarz
from fpcnum.kernels.layout import as_padded, width_tag
from fpcnum.kernels.threads import LARGEST_PIECE, SMALLEST_PIECE, run, thread_count
from fpcnum.linalg.compressed import edges_by_entries
from fpcnum.linalg.lines import Pair
from fpcnum.linalg.sampling import Sampling

# A row takes about so many steps before the next row's turn. Short runs converge in fewer epochs, and keep
# their panel of columns in the cache; shorter ones than this cost more to start than they save.
RUN = 10
GATHERS = 2  # An epoch reads and writes a column's factor for each entry.

Steps = tuple[np.ndarray, np.ndarray, np.ndarray]


class Epochs:
    """The entries, cut into a square of blocks for factors of that `width`. It cannot be sharded."""

    def __init__(self, operator: Sampling, width: int) -> None:
        work = GATHERS * operator.count * width
        threads = max(min(thread_count(), math.isqrt(work // SMALLEST_PIECE)), 1)
        self.operator, self.groups = operator, threads * math.ceil(math.sqrt(work / LARGEST_PIECE) / threads)
        self._rows, self._cols = (
            edges_by_entries(s.indptr, self.groups) for s in (operator.rows, operator.cols)
        )
        self._spans = operator.rows.cut(self._cols)
        self._panel = math.ceil(RUN * math.prod(operator.shape) / operator.count)

    def run(self, factors: Pair, steps: Steps, *, move: bool = True) -> float:
        """Step on every entry, in place, and return the RMS of the errors just before their steps.

        With e the error of entry (i, j) and `steps` as ``(a, b, D)``, the row's factor u gains ``e b[j] D v``
        and the column's v gains ``e a[i] D u``. Unless they `move`, the result is the factors' residual.
        """
        operator, groups, dtype = self.operator, self.groups, factors[0].dtype
        assert all(as_padded(factor) is factor for factor in factors)  # Kernels check no bounds.
        assert [len(step) for step in steps] == [*map(len, factors), factors[0].shape[1]]
        entries, tag = (operator.rows.positions, operator.row_values(dtype)), width_tag(factors[0])
        cursors, losses = self._spans.copy(), np.zeros((groups, groups))

        def block(group: int, _: int, shift: int) -> None:
            across, rows = (group + shift) % groups, self._rows[group : group + 2]
            cols = *self._cols[across : across + 2], self._panel
            walk = cursors[across], self._spans[across + 1], *entries
            losses[group, across] = kaczmarz.visit(*rows, cols, walk, factors, steps, tag, move)

        for shift in range(groups):
            run(block, range(groups + 1), shift)
        operator.rows.meter.charge(factors[0], GATHERS if move else 1)
        return math.sqrt(losses.sum() / operator.count)
