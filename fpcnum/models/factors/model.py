"""Models that know their own uncertainty."""

import dataclasses
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, Self

import numpy as np

from fpcnum.linalg import gaussian
from fpcnum.linalg.compressed import Compressed
from fpcnum.linalg.lines import Lines
from fpcnum.linalg.tall import slices
from fpcnum.models.factors.point import BLOCK, FactorModel, rows_or_mean
from fpcnum.models.groups.model import Moments

# A new row's noise level and its factor depend on each other, and settle in this many rounds.
_ROUNDS = 4
_VAGUE_SPREAD = 2.0  # A new line's noise level is then mostly set by its own entries.
_RIDGE = 1e-6  # A table's covariance less all its noise is singular.


@dataclass(frozen=True, eq=False)
class FactorPosterior(FactorModel):
    """Factors with variances, which take O(k) a line where covariances would take O(k²).

    Entry (i, j) has the noise variance ``noise * row_noise[i] * col_noise[j]``. The last item of
    `right_variance` and of `col_noise` is for a column never seen. The remaining fields are what the fit
    did to a row, so that `fold_in` can do the same: see `side.Side`.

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
    trait_scale: np.ndarray  # A side's `count_scale`, under the name that saved models have.
    spread: float
    _: KW_ONLY
    left_shifts: np.ndarray | None = None
    left_share: np.ndarray | None = None
    right_shifts: np.ndarray | None = None
    right_prior: tuple[np.ndarray, np.ndarray, np.ndarray, float] | None = None

    def std(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        """Return the standard deviation of a new observation at each pair."""
        by_row = np.where(rows < 0, 1, self.row_noise[rows])
        out, k = self.noise * by_row * self.col_noise[cols], len(self.left_covariance)
        for part in slices(len(rows), self.left.shape[1], BLOCK // 32):
            i, j = rows[part], cols[part]
            left = rows_or_mean(self.left_variance, np.diag(self.left_covariance), i)
            right = self.right_variance[j]
            terms = left * (self.right_rows(j)[:, :k] ** 2 + right) + self.left_rows(i)[:, :k] ** 2 * right
            out[part] += terms.sum(axis=1)
        return np.sqrt(out) * self.scale

    def everywhere(self) -> Moments:
        """Return the estimate and the square of `std` in every cell."""
        right = self.right_variance[:-1]
        variance = self.left_variance @ (self.right**2 + right).T + self.left**2 @ right.T
        variance += self.noise * np.outer(self.row_noise, self.col_noise[:-1])
        return Moments(self.left @ self.right.T * self.scale, variance * self.scale**2)

    def given(self, table: np.ndarray) -> Moments:
        """Return the moments in new rows, whose gaps are NaN."""
        return self.fold_in(gaussian.present(table)).everywhere()

    def fold_in(self, entries: Compressed, known: np.ndarray | None = None) -> Self:
        """Return the posterior of new rows, each with a noise level of its own."""
        return self.shifted_in(entries, known, None)

    def shifted_in(self, entries: Compressed, known: np.ndarray | None, shifts: np.ndarray | None) -> Self:
        """Fold in rows whose prior means have any further `shifts`."""
        lines, values = Lines(entries.indptr, entries.positions, entries.length), entries.values / self.scale
        variance = self.right_variance[:-1] * self.right_share[:, None]
        other = gaussian.regressors(self.right, variance, self.col_noise[:-1], np.float64)
        feature = gaussian.count_feature(lines.counts, self.trait_scale)
        own = None
        if known is not None and self.left_shifts is not None:
            own = rows_or_mean(self.left_shifts, np.zeros_like(self.left_mean), known)
            shifts = own if shifts is None else own + shifts
        prior = gaussian.Prior(self.left_centre, self.left_covariance, feature, shifts)
        left, ratios = prior.means(), np.ones(lines.size)
        for _ in range(_ROUNDS if self.spread else 2):
            found = gaussian.posteriors(
                lines, values, other, left, prior, self.noise * ratios, entries.weights
            )
            left, freedom = found.mean, np.maximum(lines.counts - found.freedom, 0)
            ratios = gaussian.noise_ratios(found.error / self.noise, freedom, self.spread)
        ratios *= gaussian.heavy_tails(freedom, self.spread)
        rows: dict[str, Any] = dict.fromkeys(self.ROW_FIELDS)
        rows.update(left=left, left_variance=found.variance, row_noise=ratios, left_shifts=own)
        return dataclasses.replace(self, **rows)

    def transposed(self) -> "FactorPosterior":
        """Return the model of the transposed matrix. Without a `right_prior`, a new row gets a vague one."""
        second = np.mean(self.right**2, axis=0)
        typical = float(np.mean(self.col_noise[:-1]))
        vague = np.stack([self.right_mean, 0 * second]), np.diag(second + np.median(second) + 1e-30)
        centre, covariance, trait_scale, spread = self.right_prior or (*vague, np.zeros(2), _VAGUE_SPREAD)
        own = self.left_centre, self.left_covariance, self.trait_scale, self.spread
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
            trait_scale=trait_scale,
            spread=spread,
            left_shifts=self.right_shifts,
            left_share=self.right_share,
            right_shifts=self.left_shifts,
            right_prior=self.right_prior and own,
        )


@dataclass(frozen=True, eq=False)
class TablePosterior(FactorPosterior):
    """A narrow table whose standardised rows are Gaussian, each with a scale of its own.

    `left` is the standardised table beside a column of ones, and `right` restores the columns' units and
    means. A column that is not `usable` had no two different values.
    """

    usable: np.ndarray

    def fold_in(self, entries: Compressed, known: np.ndarray | None = None) -> Self:
        """Return the posterior of new rows."""
        if entries.weights is not None:
            return self._fold_in_weighted(entries)
        units, means = np.diag(self.right), self.right[:, -1]
        table = np.where(self.usable, (gaussian.dense(entries, self.scale) - means) / units, np.nan)
        return dataclasses.replace(self, **self.rows_of(table))

    def _fold_in_weighted(self, entries: Compressed) -> Self:
        """Weights divide only the noise, so the covariance is split into that and the factors' own."""
        noise = self.noise * self.col_noise[:-1] / np.diag(self.right) ** 2
        covariance = self.left_covariance - np.diag(np.append((1 - _RIDGE) * noise, -(_RIDGE**2)))
        centre = np.stack([self.left_mean, np.zeros_like(self.left_mean)])
        split = dataclasses.replace(self, left_covariance=covariance, left_centre=centre)
        usable = entries.only(np.flatnonzero(self.usable[entries.positions]))
        found = FactorPosterior.fold_in(split, usable)
        return dataclasses.replace(self, **{name: getattr(found, name) for name in self.ROW_FIELDS})

    def rows_of(self, table: np.ndarray) -> dict[str, Any]:
        """Return the `ROW_FIELDS` for a standardised table."""
        centre, covariance = self.left_mean[:-1], self.left_covariance[:-1, :-1]
        found = gaussian.conditioned(table, centre, covariance, scatter=False)
        precision = np.linalg.inv(covariance)
        noise = self.noise * self.col_noise[:-1] / np.diag(self.right) ** 2
        ratios = gaussian.noise_ratios(found.distance, found.seen, self.spread)
        left = np.ones((len(table), len(centre) + 1))
        variance = np.zeros(left.shape, np.float32)
        # This takes the noise out of the observed values, and leaves the gaps as they are.
        left[:, :-1] = centre + found.filled @ (np.eye(len(centre)) - precision * noise)
        at_values = noise * (1 - noise * np.diag(precision))
        relative = np.where(np.isnan(table), found.variance - noise, at_values).clip(0)
        variance[:, :-1] = relative * ratios[:, None]
        return {"left": left, "left_variance": variance, "row_noise": ratios}
