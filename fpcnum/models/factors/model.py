"""Factors that know their own uncertainty."""

import dataclasses
from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, Self

import numpy as np

from fpcnum.data.baseline import ONE_UNIT
from fpcnum.linalg import gaussian
from fpcnum.linalg.lines import Lines
from fpcnum.linalg.sampling import Sampling
from fpcnum.linalg.tall import slices
from fpcnum.models.model import CACHED_BLOCK, FactorModel, Model, Moments, NewRows, rows_or_mean
from fpcnum.models.wrapper import Wrapper

# A new row's noise level and its factor depend on each other, and settle in this many rounds. With one
# level for all the rows, the second round only mends the rounding of the first.
_ROUNDS, _ROUNDS_AT_ONE_LEVEL = 4, 2
_VAGUE_SPREAD = 2.0  # A new line's noise level is then mostly set by its own entries.
_LEAST_VARIANCE = 1e-30  # A vague prior must be invertible even where the factors are zero.

_FIELDS = (
    "left_variance right_variance row_noise col_noise right_share left_centre trait_scale spread "
    "left_shifts left_share right_shifts right_prior"
)


@dataclass(frozen=True, eq=False)
class FactorPosterior(FactorModel, form="factor posterior", fields=_FIELDS):
    """Factors with variances, which take O(k) a line where covariances would take O(k²).

    Entry (i, j) has the noise variance ``noise * row_noise[i] * col_noise[j]``. The last item of
    `right_variance` and of `col_noise` is for a column never seen. The remaining fields are what the fit
    did to a row, so that `given` can do the same: see `side.Side`.

    A row's prior mean may add its own row of `left_shifts`, which its features give it. The same holds for
    a column, whose `right_prior` is a centre, a covariance, a count scale and a spread.
    """

    ROW_FIELDS: ClassVar[tuple[str, ...]] = (
        "left",
        "left_variance",
        "row_noise",
        "left_shifts",
        "left_share",
    )

    left_variance: np.ndarray
    right_variance: np.ndarray
    row_noise: np.ndarray
    col_noise: np.ndarray
    right_share: np.ndarray
    left_centre: np.ndarray
    trait_scale: np.ndarray  # The rows' `Side.count_scale`.
    spread: float
    _: KW_ONLY
    left_shifts: np.ndarray | None = None
    left_share: np.ndarray | None = None
    right_shifts: np.ndarray | None = None
    right_prior: tuple[np.ndarray, np.ndarray, np.ndarray, float] | None = None

    def std(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        """Return the standard deviation of a new observation at each pair."""
        row_noise = np.where(rows < 0, 1, self.row_noise[rows])
        return np.sqrt(self.noise * row_noise * self.col_noise[cols] + self.doubt(rows, cols)) * self.scale

    def doubt(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        """Return the variance of ``left @ right.T`` at each pair."""
        variance = np.empty(len(rows))
        width = self.prior_width
        for part in slices(len(rows), self.left.shape[1], CACHED_BLOCK):
            left = self.left_rows(rows[part])[:, :width]
            right = self.right_rows(cols[part])[:, :width]
            left_variance = rows_or_mean(self.left_variance, np.diag(self.left_covariance), rows[part])
            right_variance = self.right_variance[cols[part]]
            terms = left_variance * (right**2 + right_variance) + left**2 * right_variance
            variance[part] = terms.sum(axis=1)
        return variance

    def cells(self, unit: float) -> Moments:
        """Return the estimate and the square of `std` in every cell, in that `unit`."""
        left = self.left[:, : self.prior_width]
        right = self.right[:, : self.prior_width]
        right_variance = self.right_variance[:-1]
        variance = self.left_variance @ (right**2 + right_variance).T + left**2 @ right_variance.T
        variance += self.noise * np.outer(self.row_noise, self.col_noise[:-1])
        scale = self.scale / unit
        return Moments(self.left @ self.right.T * scale, variance * scale**2)

    def draws(self, rng: np.random.Generator) -> Iterator[Model]:
        """Yield draws of both factors, which add noise to each cell asked for."""
        while True:
            yield _DrawnFactors(self.drawn(rng), rng)

    def drawn(self, rng: np.random.Generator) -> Self:
        """Return the model with both factors drawn from their posteriors."""

        def about(mean: np.ndarray, variance: np.ndarray) -> np.ndarray:
            factor = mean.copy()
            factor[:, : self.prior_width] += np.sqrt(variance) * rng.standard_normal(variance.shape)
            return factor

        left = about(self.left, self.left_variance)
        return dataclasses.replace(self, left=left, right=about(self.right, self.right_variance[:-1]))

    def has_column_units(self) -> bool:
        """Tell whether the columns' noise levels differ as those of different quantities do."""
        return bool(np.log(self.col_noise).std() > ONE_UNIT)

    def noise_level(self, operator: Sampling) -> float:
        """Return the noise's standard deviation over the operator's entries, in the data's units."""
        by_row = operator.allreduce(float(operator.rows.counts @ self.row_noise)) / operator.count
        by_col = operator.cols.counts @ self.col_noise[:-1] / operator.count
        return float(np.sqrt(self.noise * by_row * by_col) * self.scale)

    def given(self, new: NewRows) -> "FactorPosterior":
        """Return the posterior of new rows, each with a noise level of its own."""
        return self.shifted_in(new, None)

    def shifted_in(self, new: NewRows, shifts: np.ndarray | None) -> Self:
        """Take in rows whose prior means have any further `shifts`. A known row keeps its features' too."""
        entries = new.entries
        lines = Lines(entries.indptr, entries.positions, entries.length)
        values = entries.values / self.scale
        right_variance = self.right_variance[:-1] * self.right_share[:, None]
        columns = gaussian.regressors(self.right, right_variance, self.col_noise[:-1], np.float64)
        by_features = None
        if new.known is not None and self.left_shifts is not None:
            by_features = rows_or_mean(self.left_shifts, np.zeros_like(self.left_mean), new.known)
            shifts = by_features if shifts is None else by_features + shifts
        count_feature = gaussian.count_feature(lines.counts, self.trait_scale)
        prior = gaussian.Prior(self.left_centre, self.left_covariance, count_feature, shifts)

        left = prior.means()
        row_noise = np.ones(lines.size)
        for _ in range(_ROUNDS if self.spread else _ROUNDS_AT_ONE_LEVEL):
            noise = self.noise * row_noise
            found = gaussian.posteriors(lines, values, columns, left, prior, noise, entries.weights)
            left = found.mean
            freedom = np.maximum(lines.counts - found.freedom, 0)
            row_noise = gaussian.noise_ratios(found.error / self.noise, freedom, self.spread)
        row_noise *= gaussian.heavy_tails(freedom, self.spread)
        rows: dict[str, Any] = dict.fromkeys(self.ROW_FIELDS)
        rows.update(left=left, left_variance=found.variance, row_noise=row_noise, left_shifts=by_features)
        return dataclasses.replace(self, **rows)

    def transposed(self) -> "FactorPosterior":
        """Return the model of the transposed matrix. Without a `right_prior`, a new row gets a vague one."""
        if self.right_prior is None:
            centre, covariance, count_scale, spread = self._vague_prior()
            left_prior = None
        else:
            centre, covariance, count_scale, spread = self.right_prior
            left_prior = self.left_centre, self.left_covariance, self.trait_scale, self.spread
        # The rows' noise levels have a mean of one, which the columns' need not have.
        typical = float(np.mean(self.col_noise[:-1]))
        return FactorPosterior(
            left=self.right,
            right=self.left,
            left_mean=self.right_mean,
            right_mean=self.left_mean,
            left_covariance=covariance,
            noise=self.noise * typical,
            scale=self.scale,
            left_variance=self.right_variance[:-1],
            right_variance=np.vstack([self.left_variance, np.diag(self.left_covariance)]),
            row_noise=self.col_noise[:-1] / typical,
            col_noise=np.append(self.row_noise, 1.0),
            right_share=np.zeros(len(self.left)) if self.left_share is None else self.left_share,
            left_centre=centre,
            trait_scale=count_scale,
            spread=spread,
            left_shifts=self.right_shifts,
            left_share=self.right_share,
            right_shifts=self.left_shifts,
            right_prior=left_prior,
        )

    def _vague_prior(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
        squares = np.mean(self.right**2, axis=0)
        centre = np.stack([self.right_mean, np.zeros_like(squares)])
        covariance = np.diag(squares + np.median(squares) + _LEAST_VARIANCE)
        return centre, covariance, np.zeros(2), _VAGUE_SPREAD


@dataclass(frozen=True, eq=False)
class _DrawnFactors(Wrapper):
    inner: FactorPosterior
    rng: np.random.Generator

    def predict(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        own = self.inner
        std = np.sqrt(own.noise * own.row_noise[rows] * own.col_noise[cols]) * own.scale
        # A line never seen has no factor to draw, and its error bar stands for that too.
        unseen = (rows < 0) | (cols < 0)
        std[unseen] = own.std(rows[unseen], cols[unseen])
        return own.predict(rows, cols) + std * self.rng.standard_normal(len(rows))

    def block(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        return Model.block(self, rows, cols)

    def given(self, new: NewRows) -> Model:
        raise NotImplementedError
