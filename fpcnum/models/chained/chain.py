"""Chained equations: each column in turn is drawn given the others, with parameters that are drawn too.

Reference: van Buuren et al., Fully conditional specification in multivariate imputation, J. Stat. Comput.
Simul. 76, 2006.
"""

from collections.abc import Sequence

import numpy as np

from fpcnum.data.dataset import WIDEST_NARROW
from fpcnum.data.levels import moments
from fpcnum.linalg.conditioning import conditioned
from fpcnum.models.chained.column import DrawnColumn
from fpcnum.models.chained.context import Surroundings

# Each sweep keeps about the missing share of a draw's traces. The next draw is taken when this much is left.
MEMORY = 0.03
FEWEST_SWEEPS, MOST_SWEEPS = 3, 20
WARM_UP = 2  # The first draw takes so many times as long, since the chain starts without any noise.
MOST_PREDICTORS = 128  # A column with more to choose from takes those that correlate most with it.
VALUES_PER_PREDICTOR = 3
RIDGE = 1e-6  # It keeps the covariance of all the traits invertible.


class Chain:
    """The chain of some `columns`, which also have the rows' `features` and their `context` to go by."""

    def __init__(
        self,
        columns: Sequence[DrawnColumn],
        features: np.ndarray,
        context: Surroundings,
        rng: np.random.Generator,
    ) -> None:
        self.context = context
        self.rng = rng
        blocks = [self._block(column) for column in columns]
        edges = np.cumsum([0, *map(len, blocks)])
        self.spans = {column: slice(edges[k], edges[k + 1]) for k, column in enumerate(columns)}
        means, units = moments(features)
        self.design = np.vstack([*blocks, ((features - means) / units).T])

        self.open = [column for column in columns if len(column.gaps)]
        self.predictors = {column: self._predictors_of(column) for column in self.open}
        fitted = np.count_nonzero(context.is_fitted)
        missing = max((1 - column.seen_count / fitted for column in self.open), default=0)
        sweeps = np.log(MEMORY) / np.log(np.clip(missing, MEMORY, 1 - MEMORY))
        self.sweeps = int(np.clip(np.ceil(sweeps), FEWEST_SWEEPS, MOST_SWEEPS))
        self.rounds = WARM_UP

    def _block(self, column: DrawnColumn) -> np.ndarray:
        traits = column.traits()
        return np.vstack([traits, self.context.around(traits)]) if self.context.size else traits

    def _predictors_of(self, column: DrawnColumn) -> np.ndarray:
        is_allowed = np.ones(len(self.design), bool)
        for other in (column, *column.functions):
            is_allowed[self.spans.get(other, slice(0))] = False
        allowed = np.flatnonzero(is_allowed)
        room = min(MOST_PREDICTORS, int(column.seen_count) // VALUES_PER_PREDICTOR)
        if len(allowed) <= room:
            return allowed
        is_seen = self.context.is_fitted.copy()
        is_seen[column.gaps] = False
        own = column.traits()[:, is_seen]
        others = self.design[np.ix_(allowed, is_seen)]
        likeness = np.abs(_unit_rows(others) @ _unit_rows(own).T).max(axis=1, initial=0)
        return np.sort(allowed[np.argsort(-likeness, kind="stable")[:room]])

    def advance(self) -> None:
        """Go on until the columns hold a draw that is all but independent of the last."""
        for _ in range(self.rounds):
            self._draw_rows_at_once()
            for _ in range(self.sweeps):
                for column in self.open:
                    column.draw(self.design[self.predictors[column]], self.rng)
                    self.design[self.spans[column]] = self._block(column)
        self.rounds = 1

    def _draw_rows_at_once(self) -> None:
        """Draw the gaps of each row that has several together, from one Gaussian of all the traits.

        One at a time, gaps that nearly determine each other would hardly move.
        """
        width, count = self.design.shape
        gap_counts = np.zeros(count, int)
        for column in self.open:
            gap_counts[column.gaussian_rows()] += 1
        rows = np.flatnonzero(gap_counts > 1)
        fitted = self.design[:, self.context.is_fitted]
        if not len(rows) or width > min(WIDEST_NARROW, fitted.shape[1] // VALUES_PER_PREDICTOR):
            return
        table = self.design[:, rows].T.copy()
        redrawn = {column: np.flatnonzero(np.isin(rows, column.gaussian_rows())) for column in self.open}
        for column, own in redrawn.items():
            first = self.spans[column].start
            table[own, first : first + len(column.traits())] = np.nan

        centre = fitted.mean(axis=1)
        covariance = np.cov(fitted) + RIDGE * np.eye(width)
        # Any draw, moved by the conditional mean of its misses of the values, is a conditional draw.
        free = self.rng.standard_normal(table.shape) @ np.linalg.cholesky(covariance).T
        drawn = centre + free + conditioned(table - free, centre, covariance, scatter=False).filled
        for column, own in redrawn.items():
            if len(own):
                column.set_first_trait(rows[own], drawn[own, self.spans[column].start])
                self.design[self.spans[column]] = self._block(column)


def _unit_rows(rows: np.ndarray) -> np.ndarray:
    centred = rows - rows.sum(axis=1, keepdims=True) / max(rows.shape[1], 1)
    return centred / (np.linalg.norm(centred, axis=1, keepdims=True) + np.finfo(float).tiny)
