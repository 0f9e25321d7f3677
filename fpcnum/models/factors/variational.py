"""Variational alternating least squares, with the priors, the noise and the width learned from the data.

Entry (i, j) is ``u_i @ v_j`` plus Gaussian noise, whose variance any weight divides. Each side's factors
share a Gaussian prior with its own mean and full covariance, which also gives rise to the row and column
offsets. The sweeps maximise the variational lower bound on the evidence, with one Gaussian for each line.

References: Lim and Teh, Variational Bayesian approach to movie rating prediction, KDD Cup, 2007; Ilin and
Raiko, Practical approaches to principal component analysis in the presence of missing values, JMLR 11, 2010.
"""

import dataclasses
from typing import Any

import numpy as np

from fpcnum.data.features import NO_FEATURES, Features
from fpcnum.data.levels import Columns
from fpcnum.linalg.gaussian import Posteriors, Prior, heavy_tails
from fpcnum.linalg.lines import Pair
from fpcnum.linalg.pattern_features import Pattern, imprints, pooled
from fpcnum.linalg.sampling import Sampling, unknowns
from fpcnum.linalg.tall import times
from fpcnum.models.factors.model import FactorPosterior
from fpcnum.models.factors.patterned import PatternPosterior
from fpcnum.models.factors.side import Side, Sums
from fpcnum.models.factors.width import GRACE, Growth, grow, prune
from fpcnum.solvers.options import Options
from fpcnum.solvers.run import State

# Sweeps end when one moves the fit by less than this share of its own variance. It doubles every so many
# sweeps, since the hyperparameters of a tiny problem can wander for ever.
TOLERANCE, DOUBLING_SWEEPS = 1e-3, 40
PATTERN_TOLERANCE = 5e-3  # Slopes on the pattern creep on for long, but no longer to any gain.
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

    If it is `scaled`, each column is fitted in its own standard deviations. The priors follow any
    `features`, and the pattern of entries too if it is `patterned`.
    """

    def __init__(
        self,
        operator: Sampling,
        options: Options,
        *,
        scaled: bool = False,
        features: Features = NO_FEATURES,
        patterned: bool = False,
    ) -> None:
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
        self.features, self.patterned = features, patterned and not scaled
        self.bases: Pair | tuple[None, None] = None, None  # What the rows pool, and what the columns pool.
        self._regress((options.resume or {}).get("basis"))
        if options.resume is not None:
            self._resume(options.resume)
        elif options.start is not None and options.start.rank:
            U, s, V = options.start.leading(self.most)
            self._start_from(U * (s * self.scale / operator.scale), V / self.units[:, None])
        else:
            self._start_from_offsets()

    def _regress(self, basis: np.ndarray | None) -> None:
        """Give each side a regression on any features of the pattern, followed by the caller's."""
        if basis is not None:
            self.bases = basis, Pattern(self.operator).row_vectors(basis)
        for side, own, given in zip((self.rows, self.cols), self.bases, self.features, strict=True):
            parts = [] if own is None else [pooled(side.lines, own)]
            if parts := parts + ([] if given is None else [given]):
                side.regress(np.hstack(parts))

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
    def _awaits_pattern(self) -> bool:
        """The pattern joins after the search for the width, since it would let chance components thrive."""
        return self.patterned and self.bases[0] is None

    @property
    def parameters(self) -> int:
        """The number of unknowns that the rows share."""
        return self.cols.mean.size

    def predict(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        """Return the estimate at pairs of positions."""
        products = np.einsum("ik,ik->i", self.rows.mean[rows], self.cols.mean[cols], dtype=float)
        if patterns := self._patterns():
            factors, counts = (
                (self.rows.mean[rows], self.cols.mean[cols]),
                (self.rows.lines.counts[rows], self.cols.lines.counts[cols]),
            )
            products += np.vecdot(*imprints(factors, (patterns[0][cols], patterns[1][rows]), counts))
        return products * self.units[cols] * (self.operator.scale / self.scale)

    def _patterns(self) -> Pair | None:
        """Return what an entry in each column adds to its row's prior mean, and the other way round."""
        if self.bases[0] is None or not (self.rows.regression and self.cols.regression):
            return None
        slopes, width = (self.rows.regression.slopes, self.cols.regression.slopes), self.bases[0].shape[1]
        return times(self.bases[0], slopes[0][:width]), times(self.bases[1], slopes[1][:width])

    def factors(self) -> Pair:
        """Return the estimate's factors."""
        units = self.units * (self.operator.scale / self.scale)
        return self.rows.mean.astype(np.float64), self.cols.mean * units[:, None]

    def sweep(self) -> None:
        """Add any components that are planned, update both sides and the noise, and judge the width."""
        self._choose_precision()
        operator, rows, cols, noise = self.operator, self.rows, self.cols, self.noise
        if self._awaits_pattern and not self.searching:
            self._regress(Pattern(operator).col_vectors())
        if self.growth.before and not self.growth.age:
            # Two spare components let the offsets give way to stronger ones.
            room = min(self.most + 2, *operator.shape) - self.rank
            added = room if self.rank_given else min(self.growth.added, room)
            grow(operator, rows, cols, noise, added, self.rng)
        U, V, count = rows.mean, cols.mean, operator.count
        by_row = self._learn(0, self._infer_rows())
        entries = operator.col_values(self.dtype), operator.weights(1, self.dtype)
        by_col = self._learn(1, cols.infer(*entries, rows, noise))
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

    def _learn(self, axis: int, found: Posteriors) -> Sums:
        own, other = (self.cols, self.rows) if axis else (self.rows, self.cols)
        weights = self.operator.weights(axis, np.float32) if own.regression else None
        return own.learn(found, weights, other, self.noise)

    def _adapt_width(self, move: float, risk: float) -> None:
        rows, cols, growth, width = self.rows, self.cols, self.growth, self.rank
        growth.age += 1
        judged = growth.age >= GRACE
        most = self.most if judged else width
        weak_too = judged and not self.rank_given and self.bases[0] is None
        strength = prune(rows, cols, self.operator.count, self.noise, most, weak_too=weak_too)
        growth.plan(strength, self.most, move, risk, self.used)
        if self._awaits_pattern and not growth.searching:
            growth.borrow(strength)
        tolerance = (TOLERANCE if self.bases[0] is None else PATTERN_TOLERANCE) * 2 ** (
            growth.age // DOUBLING_SWEEPS
        )
        waiting = growth.searching or growth.age < GRACE
        self.done = not waiting and move < tolerance and self.rank == width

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
        state = {} if self.bases[0] is None else {"basis": self.bases[0]}
        for name, side in (("row", rows), ("col", cols)):
            if side.regression:
                state[f"{name}_slopes"] = side.regression.slopes
                state[f"{name}_relevance"] = side.regression.relevance
        return state | {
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
        for name, side in (("row", rows), ("col", cols)):
            if side.regression:
                side.regression.slopes = state[f"{name}_slopes"]
                side.regression.relevance = state[f"{name}_relevance"]
        change = state["units"] / self.units  # The units follow the entries, which may now be more.
        change = change.astype(state["mean"].dtype)[:, None]
        cols.mean, cols.variance = state["mean"] * change, state["variance"] * change**2
        cols.share, cols.noise = state["share"], state["noise"]
        self.noise, rows.spread, cols.spread, self.used = state["levels"].tolist()
        searching, age, before, added, risk = state["growth"].tolist()
        self.growth = Growth(bool(searching), int(age), int(before), int(added), risk)
        self._choose_precision()
        rows.mean = rows.full_prior().means()
        self._learn(0, self._infer_rows())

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
        right = np.vstack([cols.estimates(), cols.newcomer()]) * units[:, None]
        variance = np.where(unseen, cols.blank_variance(), np.pad(cols.variance * inflation, more))
        core = FactorPosterior(
            left=rows.estimates(),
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
            trait_scale=rows.count_scale,
            spread=rows.spread,
            **self._for_new_lines(float(units[-1]), inflation),
        )
        patterns = self._patterns()
        return (
            PatternPosterior.of(core, patterns, (rows.lines.counts, cols.lines.counts)) if patterns else core
        )

    def _for_new_lines(self, unit: float, inflation: float) -> dict[str, Any]:
        """Return the model's fields for features and new columns, which need the columns' one `unit`."""
        rows, cols, fields = self.rows, self.cols, {}
        sides = zip(("left_shifts", "right_shifts"), (rows, cols), self.features, (1, unit), strict=True)
        for name, side, given, size in sides:
            if side.regression and given is not None:
                fields[name] = times(given, side.regression.slopes[-given.shape[1] :] * size)
        if np.ptp(self.units) > 0:
            return fields
        prior = cols.prior.centre * unit, cols.prior.covariance * unit**2, cols.count_scale, cols.spread
        return fields | {"right_prior": prior, "left_share": rows.share / inflation}
