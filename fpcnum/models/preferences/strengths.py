"""How much an entry speaks for its cell: by its value, any weight, and how long ago it was."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fpcnum.data.events import Events
from fpcnum.data.timeline import FOR_EVER, Timeline, fade
from fpcnum.linalg.compressed import Compressed
from fpcnum.linalg.preferences import WeightedLines
from fpcnum.linalg.sampling import Sampling
from fpcnum.linalg.tall import slices
from fpcnum.models.model import BLOCK, NewRows

# Strengths get the power that makes their logarithms scatter by so much, or else the highest. Play counts
# differ far more than the liking behind them, and ratings less.
SCATTER = 0.45
HIGHEST_POWER = 1.5
# Memories are tried from this share of the events' span down, in such steps.
LONGEST_MEMORY, MEMORY_STEP, MOST_MEMORY_STEPS = 1 / 8, 4, 6


class Sides(NamedTuple):
    """The entries with their strengths, by row and by column."""

    rows: WeightedLines
    cols: WeightedLines


class Strength(NamedTuple):
    """A `typical` value has strength one, and others a `power` of their logarithm.

    It halves for each `memory` that lies between an event and its row's latest.
    """

    typical: float
    power: float
    memory: float = FOR_EVER

    @classmethod
    def of(cls, operator: Sampling) -> "Strength":
        """Take the positive values' geometric mean as typical, and find the power."""
        log_mean, _ = _log_moments(operator, lambda values: values)
        plain = cls(float(np.exp(log_mean)), 1.0)
        _, scatter = _log_moments(operator, plain.of_values)
        return plain._replace(power=SCATTER / max(scatter, SCATTER / HIGHEST_POWER))

    def of_values(self, values: np.ndarray) -> np.ndarray:
        """Return the strengths of values, which are nothing unless those are positive.

        The logarithm keeps a thousand plays from drowning the rest of a row (Hu, Koren and Volinsky, eq. 6).
        """
        # All is done in one array of float32, since the entries may be very many.
        out = np.empty(len(values), np.float32)
        with np.errstate(over="ignore"):
            np.divide(values, self.typical, out=out, casting="same_kind")
        np.clip(out, 0, np.finfo(np.float32).max, out=out)
        np.log1p(out, out=out)
        out /= np.float32(np.log(2))
        out **= np.float32(self.power)
        return out

    def of_entries(self, entries: Compressed, timeline: Timeline | None) -> np.ndarray:
        """Return the strengths of entries, with their weights and as they are remembered."""
        out = self.of_values(entries.values)
        if entries.weights is not None:
            np.multiply(out, entries.weights, out=out, casting="same_kind")
        if timeline is not None:
            fade(out, entries, timeline.events, self.memory, timeline.now)
        return out

    def of_new_rows(self, new: NewRows) -> np.ndarray:
        """Return the same for rows that are folded in."""
        return self.of_entries(new.entries, Timeline(Events(new.times), start=-np.inf, now=np.inf))

    def sides(self, operator: Sampling, timeline: Timeline | None, hidden: np.ndarray | None) -> Sides:
        """Give the operator's entries their strengths, but none to those at the `hidden` places."""
        by_row = self.of_entries(operator.entries, timeline)
        if hidden is not None:
            by_row[hidden] = 0
        by_col = operator.cols.reordered(by_row)
        row_totals, col_totals = operator.rows.sums(by_row)
        return Sides(
            WeightedLines(operator.rows, by_row, row_totals), WeightedLines(operator.cols, by_col, col_totals)
        )


def memory_at(steps: int, timeline: Timeline | None) -> float:
    """Return the memory that is so many steps shorter than for ever."""
    if not steps or timeline is None or not timeline.span:
        return FOR_EVER
    return LONGEST_MEMORY * timeline.span / MEMORY_STEP ** (steps - 1)


def memory_in_words(memory: float, timeline: Timeline | None) -> str:
    """Return the end of a fit's description."""
    if memory == FOR_EVER or timeline is None:
        return ""
    return f", in which a row's interest halves in {timeline.words(memory)}"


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
