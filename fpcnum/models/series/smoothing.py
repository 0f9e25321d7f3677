"""Each series as a process in continuous time, about its regression on the others.

Reference: Diggle, An approach to the analysis of repeated measurements, Biometrics 44, 1988.
"""

import numpy as np

from fpcnum.data.levels import moments
from fpcnum.linalg.process import smoothed, steps_between, whitened
from fpcnum.models.model import Moments
from fpcnum.solvers.process import ProcessSearch

FEWEST_VALUES = 3  # Fewer show no process, and the series keeps its mean.
VALUES_PER_SLOPE = 8  # A series is regressed on the others if it has so many values for each of them.
MOST_REGRESSORS = 32


class Smoothing:
    """The fit of a table whose rows are those `steps` apart.

    Its first `count` columns are series. The others, such as indicators, only predict them, as `filled`.
    """

    def __init__(self, table: np.ndarray, steps: np.ndarray, filled: np.ndarray, count: int) -> None:
        self.count = count
        self.means, self.units = moments(table)
        self.table = (table - self.means) / self.units
        self.steps = steps
        self.found = Moments(np.nan_to_num(self.table), np.isnan(self.table).astype(float))
        self.found.mean[:, count:] = ((filled - self.means) / self.units)[:, count:]
        self.alone: np.ndarray | None = None  # Each series as its own values fill it.
        self.searches: dict[int, tuple[ProcessSearch, float]] = {}
        self.done = False

    def step(self) -> None:
        """Fit each series by itself; and in a second step, with the others' help."""
        seen = ~np.isnan(self.table)
        counts = seen.sum(axis=0)
        is_fitted = (counts >= FEWEST_VALUES) & np.any(self.found.mean != 0, axis=0)
        is_fitted[self.count :] = False
        if self.alone is None:
            for j in np.flatnonzero(is_fitted).tolist():
                self._fit_alone(j, np.flatnonzero(seen[:, j]))
            self.alone = self.found.mean.copy()
            self.done = not 1 < len(counts) <= MOST_REGRESSORS + 1
            return
        for j in np.flatnonzero(is_fitted & (counts >= VALUES_PER_SLOPE * len(counts))).tolist():
            # No other series has been filled from this one, whose values would otherwise predict themselves.
            self._fit_beside(j, np.flatnonzero(seen[:, j]), np.delete(self.alone, j, axis=1))
        self.done = True

    def _fit_alone(self, j: int, seen: np.ndarray) -> None:
        search = ProcessSearch(self.steps, seen)
        self.searches[j] = search, search.maximise(self.table[seen, j])
        self._keep(j, np.zeros(len(self.table)), search)

    def _fit_beside(self, j: int, seen: np.ndarray, others: np.ndarray) -> None:
        """Take generalised least squares, and keep it if Akaike's criterion says so."""
        search, alone = self.searches[j]
        values = self.table[seen, j]
        white = whitened(
            steps_between(self.steps, seen), np.column_stack([values, others[seen]]), search.process
        )
        slopes, *_ = np.linalg.lstsq(white[:, 1:], white[:, 0], rcond=1e-6)
        regression = others @ slopes
        if search.maximise(values - regression[seen]) + 2 * len(slopes) < alone:
            self._keep(j, regression, search)

    def _keep(self, j: int, regression: np.ndarray, search: ProcessSearch) -> None:
        mean, variance = smoothed(self.steps, self.table[:, j] - regression, search.process)
        self.found.mean[:, j] = mean + regression
        self.found.variance[:, j] = variance

    def moments(self) -> Moments:
        """Return the moments of all the cells."""
        return Moments(self.found.mean * self.units + self.means, self.found.variance * self.units**2)
