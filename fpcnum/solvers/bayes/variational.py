"""Variational alternating least squares, with the priors, the noise and the width learned from the data.

Entry (i, j) is ``u_i @ v_j`` plus Gaussian noise, whose variance any weight divides. Each side's factors
share a Gaussian prior with its own mean and full covariance, which also gives rise to the row and column
offsets. The sweeps maximise the variational lower bound on the evidence, with one Gaussian for each line.

References: Lim and Teh, Variational Bayesian approach to movie rating prediction, KDD Cup, 2007; Ilin and
Raiko, Practical approaches to principal component analysis in the presence of missing values, JMLR 11, 2010.
"""

import dataclasses

import numpy as np

from fpcnum.linalg.gaussian import Posteriors, Prior, heavy_tails
from fpcnum.linalg.lines import Pair
from fpcnum.linalg.sampling import Sampling, unknowns
from fpcnum.model.posterior import FactorPosterior
from fpcnum.solvers.bayes.levels import Columns
from fpcnum.solvers.bayes.side import Side
from fpcnum.solvers.bayes.width import GRACE, Growth, grow, prune
from fpcnum.solvers.options import Options
from fpcnum.solvers.run import State

# Sweeps end when one moves the fit by less than this share of its own variance. It doubles every so many
# sweeps, since the hyperparameters of a tiny problem can wander for ever.
TOLERANCE, DOUBLING_SWEEPS = 1e-3, 40
SINGLE_PRECISION = 4e-4  # Under this noise variance, thin lines are too ill-conditioned for float32.
UNDER_TOL, LEAST_NOISE = 0.1, 1e-12  # The noise is taken as a tenth of `tol` at least, and above rounding.
MOST_USED = 0.9  # The share of the entries that the parameters use up is capped, to be divided by the rest.
# At the start, each side's offsets hold this share of the variance, and the factors of ones are nearly fixed.
OFFSET_SHARE, NEARLY_FIXED = 0.25, 1e-3
OFFSET_PRIOR = 3  # An offset starts as if its line had so many more entries, all at the mean.
LEAST_VARIANCE = 1e-6  # Values that hardly differ still get a start that can move.
UNCHECKED_NOISE = 0.01  # A start with no entries to spare fits any values, so this variance is assumed.
# So many times the entries may support further components, as may a few more if this share is used up.
MANY_MORE, SCARCE = 1.5, 1 / 3


class Variational:
    """The state of a fit. `sweep` improves it, and `done` tells when to stop.

    If it is `scaled`, each column is fitted in its own standard deviations.
    """

    def __init__(self, operator: Sampling, options: Options, *, scaled: bool = False) -> None:
        self.scale, self.units = operator.scale, np.ones(operator.shape[1])
        if scaled:
            self.units = Columns.of(operator).units()
            values = operator.entries.values / self.units[operator.entries.positions]
            scale = (options.resume or {}).get("scale")
            operator = operator.with_values(values, None if scale is None else float(scale) * self.scale)
        self.operator, self.rng = operator, options.rng
        self.rows, self.cols = map(Side.empty, (operator.rows, operator.cols), operator.line_weights())
        self.rank_given = options.rank is not None
        self.most = min(options.rank or options.max_rank or min(operator.shape), *operator.shape)
        self.least_noise = max(UNDER_TOL * options.tol, LEAST_NOISE) ** 2
        self.noise, self.residual, self.used = 1.0, 1.0, 0.0
        self.growth, self.done = Growth(), False
        self.dtype: type = np.float32
        if options.resume is not None:
            self._resume(options.resume)
        elif options.start is not None and options.start.rank:
            U, s, V = options.start.leading(self.most)
            self._start_from(U * (s * self.scale / operator.scale), V / self.units[:, None])
        else:
            self._start_from_offsets()

    @property
    def rank(self) -> int:
        """The number of components."""
        return self.cols.mean.shape[1]

    @property
    def unsteady(self) -> bool:
        """Whether new components are still finding their place, and meanwhile spoil the estimate."""
        return bool(self.growth.before) and 0 < self.growth.age < GRACE

    @property
    def searching(self) -> bool:
        """Whether the width may still grow."""
        return self.growth.searching

    @property
    def parameters(self) -> int:
        """The number of unknowns that the rows share."""
        return self.cols.mean.size

    def predict(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        """Return the estimate at pairs of positions."""
        products = np.einsum("ik,ik->i", self.rows.mean[rows], self.cols.mean[cols], dtype=float)
        return products * self.units[cols] * (self.operator.scale / self.scale)

    def factors(self) -> Pair:
        """Return the estimate's factors."""
        units = self.units * (self.operator.scale / self.scale)
        return self.rows.mean.astype(np.float64), self.cols.mean * units[:, None]

    def sweep(self) -> None:
        """Add any components that are planned, update both sides and the noise, and judge the width."""
        self._choose_precision()
        operator, rows, cols, noise = self.operator, self.rows, self.cols, self.noise
        if self.growth.before and not self.growth.age:
            # Two spare components let the offsets give way to stronger ones.
            room = min(self.most + 2, *operator.shape) - self.rank
            added = room if self.rank_given else min(self.growth.added, room)
            grow(operator, rows, cols, noise, added, self.rng)
        U, V, count = rows.mean, cols.mean, operator.count
        by_row = rows.learn(self._infer_rows())
        by_col = cols.learn(
            cols.infer(operator.col_values(self.dtype), operator.weights(1, self.dtype), rows, noise)
        )
        freedom = by_row.freedom + by_col.freedom
        # The error includes the rows' uncertainty, which follows the old noise. EM leaves that in; taking
        # it out has the same fixed point and is quicker. One more residual of the old size keeps both sane.
        slow = (by_col.error + noise) / (max(count - by_col.freedom, 0) + 1)
        quick = (by_col.error + (1 - by_row.freedom) * noise) / (max(count - freedom, 0) + 1)
        self.noise = max(float(np.clip(quick, slow / 2, slow * 2)), self.least_noise)
        self.residual, self.used = np.sqrt(by_col.error / count), min(freedom / count, MOST_USED)
        # Each measure overstates the move: the sides' steps may cancel, and the net one is not all observed.
        net = np.sum(rows.moments(rows.mean - U, U) * cols.moments(cols.mean, cols.mean - V)) / count / noise
        move = max(min(by_row.change + by_col.change, net) / (freedom + 1), np.log(self.noise / noise) ** 2)
        # Generalised cross-validation, with the noise's geometric mean over the entries.
        risk = np.log(self.noise / (1 - self.used)) + (by_row.log_noise + by_col.log_noise) / count
        self._adapt_width(move, risk)

    def _infer_rows(self) -> Posteriors:
        entries = self.operator.row_values(self.dtype), self.operator.weights(0, self.dtype)
        return self.rows.infer(*entries, self.cols, self.noise)

    def _adapt_width(self, move: float, risk: float) -> None:
        rows, cols, growth, width = self.rows, self.cols, self.growth, self.rank
        growth.age += 1
        judged = growth.age >= GRACE
        most = self.most if judged else width
        weak_too = judged and not self.rank_given
        strength = prune(rows, cols, self.operator.count, self.noise, most, weak_too=weak_too)
        growth.plan(strength, self.most, move, risk, self.used)
        self.done = (
            not growth.searching
            and move < TOLERANCE * 2 ** (growth.age // DOUBLING_SWEEPS)
            and self.rank == width
        )

    def _choose_precision(self) -> None:
        if self.noise < SINGLE_PRECISION and self.dtype is np.float32:
            self.dtype = np.float64
            self.operator.release(np.float32)

    def _start_from_offsets(self) -> None:
        """Begin with the rows' offsets on a column factor of ones, and the other way round."""
        operator, rows, cols = self.operator, self.rows.lines, self.cols.lines
        values, weights = operator.col_values(np.float32), operator.weights(1, np.float32)
        weighted, totals = values if weights is None else values * weights, self.cols.totals
        sums = cols.multiply(weighted, np.ones((rows.size, 1), np.float32))[:, 0]
        mean = float(sums.sum(dtype=float) / totals.sum())
        square = 1 if weights is None else operator.allreduce(float(weighted @ values)) / totals.sum()
        variance, k = max(square - mean**2, LEAST_VARIANCE), min(2, *operator.shape)
        offsets = (sums - mean * totals) / (totals + OFFSET_PRIOR)
        U, V = np.tile([mean, 1], (rows.size, 1)), np.column_stack([np.ones(cols.size), offsets])
        self.rows.widen(
            U[:, :k], np.array([mean, 1])[:k], np.array([OFFSET_SHARE * variance, NEARLY_FIXED])[:k]
        )
        self.cols.widen(
            V[:, :k], np.array([1.0, 0])[:k], variance * np.array([NEARLY_FIXED, OFFSET_SHARE])[:k]
        )
        self.noise, self.growth = variance / 2, Growth(age=GRACE - 2)

    def _start_from(self, U: np.ndarray, V: np.ndarray) -> None:
        operator, (m, n), k = self.operator, self.operator.shape, U.shape[1]
        sizes = np.sqrt(np.mean(V**2, axis=0))
        U, V = U * sizes, V / sizes
        losses = operator.rows.descent(operator.row_values(), U, V, operator.weights(0, np.float64))[1]
        squares, second = operator.allreduce((float(losses.sum()), np.sum(U**2, axis=0)))
        spare = operator.count - unknowns((m, n), k)
        noise = squares / spare if spare > 0 else max(squares / operator.count, UNCHECKED_NOISE)
        self.noise = max(noise, self.least_noise)
        operator.release(np.float32 if self.noise < SINGLE_PRECISION else np.float64)
        self.rows.widen(U, np.zeros(k), second / m)
        self.cols.widen(V, np.zeros(k), np.ones(k))
        self.growth = Growth(searching=k < self.most, age=GRACE, added=k + 1)

    def state(self) -> State:
        """Return the column side and the hyperparameters, from which a fit can go on."""
        rows, cols = self.rows, self.cols
        return {
            "units": self.units,
            "scale": np.array(self.operator.scale / self.scale),
            "mean": cols.mean,
            "variance": cols.variance,
            "share": cols.share,
            "noise": cols.noise,
            "centres": np.stack([rows.prior.centre, cols.prior.centre]),
            "covariances": np.stack([rows.prior.covariance, cols.prior.covariance]),
            "levels": np.array([self.noise, rows.spread, cols.spread, self.used]),
            "growth": np.array(dataclasses.astuple(self.growth)),
        }

    def _resume(self, state: State) -> None:
        rows, cols = self.rows, self.cols
        for side, *prior in zip((rows, cols), state["centres"], state["covariances"], strict=True):
            side.prior = Prior(prior[0], prior[1], side.prior.feature)
        change = state["units"] / self.units  # The units follow the entries, which may now be more.
        change = change.astype(state["mean"].dtype)[:, None]
        cols.mean, cols.variance = state["mean"] * change, state["variance"] * change**2
        cols.share, cols.noise = state["share"], state["noise"]
        self.noise, rows.spread, cols.spread, self.used = state["levels"].tolist()
        searching, age, before, added, risk = state["growth"].tolist()
        self.growth = Growth(bool(searching), int(age), int(before), int(added), risk)
        self._choose_precision()
        rows.mean = rows.prior.means()
        rows.learn(self._infer_rows())

    def reopened(self, count: int) -> State:
        """Return what changes in the state if a fit of `count` entries should seek its width again."""
        more = count > MANY_MORE * self.operator.count or self.used > SCARCE
        again = not self.growth.searching and (more or self.rank >= self.most)
        return {"growth": np.array(dataclasses.astuple(Growth(added=self.rank + 1)))} if again else {}

    def model(self) -> FactorPosterior:
        """Return the fit, after a last update of the rows."""
        rows, cols = self.rows, self.cols
        if self.rank > self.most:
            prune(rows, cols, self.operator.count, self.noise, self.most, weak_too=False)
        self._choose_precision()
        found = self._infer_rows()
        # Each side's variances take the other side as settled, which understates them as entries run short.
        inflation = 1 / np.sqrt(1 - self.used)
        # The column side gets one more line, for a column never seen.
        unseen, more = np.append(cols.lines.counts == 0, True)[:, None], ((0, 1), (0, 0))
        units = np.append(self.units, np.exp(np.log(self.units).mean())) * (self.operator.scale / self.scale)
        right = np.where(unseen, cols.newcomer(), np.pad(cols.mean, more)) * units[:, None]
        variance = np.where(unseen, np.diag(cols.prior.covariance), np.pad(cols.variance * inflation, more))
        return FactorPosterior(
            left=np.where(rows.lines.counts[:, None] == 0, rows.newcomer(), rows.mean),
            right=right[:-1],
            left_mean=rows.newcomer(),
            right_mean=right[-1],
            left_covariance=rows.prior.covariance,
            noise=self.noise,
            scale=self.scale,
            left_variance=np.multiply(rows.variance, inflation, dtype=np.float32),
            right_variance=variance * units[:, None] ** 2,
            row_noise=rows.noise * heavy_tails(np.maximum(rows.lines.counts - found.freedom, 0), rows.spread),
            col_noise=np.append(cols.noise, 1) * units**2,
            right_share=cols.share / inflation,
            left_centre=rows.prior.centre,
            trait_scale=rows.trait_scale,
            spread=rows.spread,
        )
