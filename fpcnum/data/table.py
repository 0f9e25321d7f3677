"""What the cells of a table show: which columns are skewed, and whether there is an order."""

from typing import NamedTuple

import numpy as np

from fpcnum.data.baseline import in_one_unit
from fpcnum.data.order import Clues, Order, find_order
from fpcnum.data.scales import Powers

SAMPLED_CELLS = 50_000  # So many cells show which columns are skewed.
FEWEST_FOR_A_POWER = 20  # With fewer values in a column, a wide table's columns share one.
KEY_COLUMNS = 3  # Numbers that say which series a row belongs to stand among the first so many columns.


class Traits(NamedTuple):
    """The `powers` that make the columns of numbers more Gaussian, and any `order` in time.

    The `sizes` are those of the powers that are logarithms of values which span orders of magnitude.
    """

    powers: Powers
    sizes: Powers
    order: Order | None

    @classmethod
    def of(cls, numbers: np.ndarray, whole: np.ndarray, clues: Clues, ordered: bool | None) -> "Traits":
        """Look at the `numbers`, of which some columns are `whole`. See `find_order` for the rest."""
        m, n = numbers.shape
        if not n:
            return cls(Powers.none(0), Powers.none(0), None)
        sample = _some_rows(numbers)
        shared = Powers.of(sample, pooled=True)
        one_unit = n < 2 or in_one_unit(shared.forward(sample))
        is_pooled = n < 2 or (one_unit and n > max(m, FEWEST_FOR_A_POWER))
        powers = shared if is_pooled else Powers.of(sample, pooled=False)
        order = None
        if ordered is not False:
            if n > 1:
                clues = clues._replace(keys=[*clues.keys, *_keys_among(numbers, whole, clues)])
            order = find_order(numbers, powers, clues, forced=bool(ordered), one_unit=one_unit)
        if order is not None and not order.runs_down_rows:
            powers = shared  # The columns are one quantity at several times.
        return cls(powers, powers.of_sizes(sample), order)


def has_variables_in_rows(numbers: np.ndarray) -> bool:
    """Tell whether a table's rows are in different units, on whatever scale they share."""
    sample = np.ascontiguousarray(_some_rows(numbers.T))
    return not in_one_unit(Powers.of(sample, pooled=True).forward(sample))


def _some_rows(table: np.ndarray) -> np.ndarray:
    step = min(table.size // SAMPLED_CELLS, len(table) // FEWEST_FOR_A_POWER)
    return table[:: max(step, 1)]


def _keys_among(numbers: np.ndarray, whole: np.ndarray, clues: Clues) -> list[np.ndarray]:
    """Return the first columns of whole numbers as codes. A series' own clock does not name it."""
    clocks = [stamps.cols[0] for stamps in clues.stamps if len(stamps.cols) == 1]
    first = [numbers[:, j] for j in np.flatnonzero(whole[:KEY_COLUMNS]) if j not in clocks]
    return [np.unique(column, return_inverse=True)[1] for column in first if not np.isnan(column).any()]
