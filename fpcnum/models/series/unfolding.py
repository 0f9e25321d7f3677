"""A full covariance of series that are laid out another way: with times, cycles or phases as the columns.

Reference: Liu et al., Tensor completion for estimating missing values in visual data, IEEE TPAMI 35, 2013.
"""

from collections.abc import Callable

import numpy as np

from fpcnum.data.levels import moments
from fpcnum.linalg.gaussian import present
from fpcnum.linalg.sampling import Sampling
from fpcnum.models.adapters import learned_from
from fpcnum.models.covariance.candidate import MOST_STEPS_IN_A_BLEND, CovarianceFitter
from fpcnum.models.model import DenseRows, Moments
from fpcnum.solvers.options import Options

CYCLES, PHASES = 0, 1  # The axes of a table that is folded by its period. The last is that of the series.
ROUGH_SWEEPS = 12  # On a fold, more would not change its weight.


class Unfolding:
    """The fit of a `table` whose moments `refold` turns into those of the series."""

    def __init__(
        self, table: np.ndarray, refold: Callable[[Moments], Moments], options: Options, *, rough: bool
    ) -> None:
        self.table = np.ascontiguousarray(table)
        self.refold = refold
        operator = Sampling(present(self.table[learned_from(self.table)]))
        self.fitter = CovarianceFitter(operator, Options(options.rng, tol=options.tol), rough=rough)
        self.sweeps_left = ROUGH_SWEEPS if rough else MOST_STEPS_IN_A_BLEND

    @classmethod
    def of_times(cls, series: np.ndarray, options: Options, *, rough: bool) -> "Unfolding":
        """Take each series for a row."""
        return cls(series.T, lambda found: Moments(found.mean.T, found.variance.T), options, rough=rough)

    @classmethod
    def by_period(
        cls, series: np.ndarray, period: int, axis: int, options: Options, *, rough: bool
    ) -> "Unfolding":
        """Fold the series into cycles, phases and series, and take that `axis` for the columns."""
        length, count = series.shape
        means, units = moments(series)
        last_cycle = ((0, -length % period), (0, 0))
        padded = np.pad((series - means) / units, last_cycle, constant_values=np.nan)
        cube = np.moveaxis(padded.reshape(-1, period, count), axis, -1)
        shape = cube.shape

        def as_series(table: np.ndarray) -> np.ndarray:
            return np.moveaxis(table.reshape(shape), -1, axis).reshape(-1, count)[:length]

        def refold(found: Moments) -> Moments:
            return Moments(as_series(found.mean) * units + means, as_series(found.variance) * units**2)

        return cls(cube.reshape(-1, shape[-1]), refold, options, rough=rough)

    @property
    def done(self) -> bool:
        """Whether it has settled, or has had its sweeps."""
        return self.fitter.done or not self.sweeps_left

    def step(self) -> None:
        """Take a step of EM."""
        self.fitter.step()
        self.sweeps_left -= 1

    def moments(self) -> Moments:
        """Return the moments of all the series' cells."""
        model = self.fitter.model()
        if model.shape == self.table.shape:
            return self.refold(model.cells(1.0))
        return self.refold(model.in_rows(DenseRows(self.table), 1.0))
