"""A table made ready for its forms: its indicators, scales and order, and values for cells beyond limits."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fpcnum.data.annex import Annex, Limits
from fpcnum.data.order import Order, find_order
from fpcnum.data.ranges import Kinds
from fpcnum.data.scales import Powers
from fpcnum.models.blend.model import expanded
from fpcnum.models.blend.rows import Space, beyond
from fpcnum.models.groups.model import Moments
from fpcnum.selection.tables.forms import Form, Given, in_one_unit

SAMPLED_CELLS = 50_000  # So many cells show which columns are skewed.
FEWEST_FOR_A_POWER = 20  # With fewer values in a column, a wide table's columns share one.
KEY_COLUMNS = 3  # Numbers that say which series a row belongs to stand among the first so many columns.
CENSORED_ROUNDS = 5  # Each about halves the error of the start.


class Prepared(NamedTuple):
    """The `table` holds the numbers, in units of the fit's scale, and then the indicators.

    Its rows are those at `sequence` in the caller's. Each of the caller's columns has one of the `widths`.
    """

    table: np.ndarray
    widths: np.ndarray
    powers: Powers
    space: Space
    order: Order | None
    sequence: np.ndarray
    limits: Limits | None

    @classmethod
    def of(
        cls,
        numbers: np.ndarray,
        scale: float,
        kinds: Kinds,
        annex: Annex,
        keys: Sequence[np.ndarray],
        ordered: bool | None,
    ) -> "Prepared":
        """Look at a table's `numbers`, which it divides by `scale`. Its rows may be grouped by the `keys`."""
        numbers /= scale
        (m, n), categories, sample = numbers.shape, annex.categories(), _sample(numbers)
        shared = Powers.of(sample, pooled=True) if n else Powers.none(0)
        one_unit = n < 2 or in_one_unit(shared.forward(sample))
        pooled = n < 2 or (one_unit and n > max(m, FEWEST_FOR_A_POWER))
        powers = shared if pooled else Powers.of(sample, pooled=False)
        first = zip(numbers.T[:KEY_COLUMNS], kinds.whole, strict=False)
        keys = [*keys, *(column for column, whole in first if whole and not np.isnan(column).any())]
        found = None
        if ordered is not False and n:
            found = find_order(numbers, powers, keys, forced=bool(ordered), one_unit=one_unit)
        order, sequence = found or (None, np.arange(m))
        powers = shared if order and order.axis else powers
        widths = np.array([1] * n + [len(column.levels) - 1 for column in categories], int)
        more = widths.sum() - n
        powers, logs = (own.beside(Powers.none(more)) for own in (powers, powers.wide(sample)))
        space = Space(
            logs, np.append(kinds.low / scale, [0] * more), np.append(kinds.high / scale, [1] * more)
        )
        if limits := annex.limits:
            limits = limits._replace(rows=np.argsort(sequence)[limits.rows], limits=limits.limits / scale)
        table = expanded(numbers, categories)[sequence]
        return cls(table, widths[widths > 0], powers, space, order, sequence, limits)


def _sample(table: np.ndarray) -> np.ndarray:
    return table[:: max(min(table.size // SAMPLED_CELLS, len(table) // FEWEST_FOR_A_POWER), 1)]


def has_variables_in_rows(table: np.ndarray) -> bool:
    """Tell whether a wide table's rows are in different units, on whatever scale they share."""
    if table.shape[1] < 2 * len(table):
        return False
    sample = np.ascontiguousarray(_sample(table.T))
    return not in_one_unit(Powers.of(sample, pooled=True).forward(sample))


def substituted(numbers: np.ndarray, limits: Limits | None) -> np.ndarray:
    """Give cells beyond a limit a first value: under a positive one, that over √2."""
    if limits is not None:
        under = (limits.sides < 0) & (limits.limits > 0)
        numbers[limits[:2]] = limits.limits / np.where(under, np.sqrt(2), 1)
    return numbers


def uncensor(table: np.ndarray, limits: Limits, form: Form, space: Space) -> Moments:
    """Move the cells beyond `limits` to their expected values under a `form`, by EM. Return their moments."""
    without = table.copy()
    without[limits[:2]] = np.nan
    for _ in range(CENSORED_ROUNDS):
        model = form.fit(Given(form.scale.forward(table), table, rough=True))[1]
        assert model is not None
        found = beyond(limits, model.given(form.scale.forward(without)), form.scale, space)
        table[limits[:2]] = found.mean
    return found
