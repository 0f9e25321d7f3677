"""Variational alternating least squares, with the priors, the noise and the width learned from the data.

Entry (i, j) is ``u_i @ v_j`` plus Gaussian noise, whose variance any weight divides. Each side's factors
share a Gaussian prior with its own mean and full covariance, which also gives rise to the row and column
offsets. The sweeps maximise the variational lower bound on the evidence, with one Gaussian for each line.

References: Lim and Teh, Variational Bayesian approach to movie rating prediction, KDD Cup, 2007; Ilin and
Raiko, Practical approaches to principal component analysis in the presence of missing values, JMLR 11, 2010.
"""

from typing import Any, NamedTuple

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

TOLERANCE = 1e-3  # Sweeps end when one moves the fit by less than this share of its own variance.
# The tolerance doubles every so many sweeps, since the hyperparameters of a tiny problem can wander for ever.
DOUBLING_SWEEPS = 40
PATTERN_TOLERANCE = 5e-3  # Slopes on the pattern creep on for long, but no longer to any gain.
SINGLE_PRECISION = 4e-4  # Under this noise variance, thin lines are too ill-conditioned for float32.
UNDER_TOL = 0.1  # The noise is taken as a tenth of `tol` at least.
LEAST_NOISE = 1e-12  # It also stays above rounding.
MOST_USED = 0.9  # The share of the entries that the parameters use up is capped, to be divided by the rest.
OFFSET_SHARE = 0.25  # At the start, each side's offsets hold this share of the variance.
NEARLY_FIXED = 1e-3  # The factors of ones, which the offsets multiply, start nearly fixed.
OFFSET_PRIOR = 3  # An offset starts as if its line had so many more entries, all at the mean.
LEAST_VARIANCE = 1e-6  # Values that hardly differ still get a start that can move.
UNCHECKED_NOISE = 0.01  # A start with no entries to spare fits any values, so this variance is assumed.
MANY_MORE = 1.5  # So many times the entries may support further components.
SCARCE = 1 / 3  # So may a few more entries, if this share of them is used up.


class _Bases(NamedTuple):
    """The vectors that give the pattern features: a row pools one for each of its columns, and vice versa."""

    pooled_by_rows: np.ndarray
    pooled_by_cols: np.ndarray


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
        saved = options.resume or {}
        self.scale = operator.scale
        self.units = np.ones(operator.shape[1])
        if scaled:
            self.units = Columns.of(operator).units()
            operator = _in_units(operator, self.units, saved.get("scale"))
        self.operator = operator
        self.rng = options.rng

        row_totals, col_totals = operator.line_weights()
        self.rows = Side.empty(operator.rows, row_totals)
        self.cols = Side.empty(operator.cols, col_totals)

        full_rank = min(operator.shape)
        self.rank_given = options.rank is not None
        self.most = min(options.rank or options.max_rank or full_rank, full_rank)
        self.growth = Growth()
        self.began_at_noise_floor = options.is_at_noise_floor

        self.least_noise = max(UNDER_TOL * options.tol, LEAST_NOISE) ** 2
        self.noise = 1.0
        self.residual = 1.0
        self.used = 0.0  # The share of the entries that the parameters use up.
        self.done = False
        self.dtype: type = np.float32

        self.features = Features(*features)
        self.patterned = patterned and not scaled
        self.bases: _Bases | None = None
        self._regress(saved.get("basis"))

        self._resumed_rows: Sums | None = None
        if options.resume is not None:
            self._resume(options.resume)
        elif options.start is not None and options.start.rank:
            U, s, V = options.start.leading(self.most)
            self._start_from(U * (s * self.scale / operator.scale), V / self.units[:, None])
        else:
            self._start_from_offsets()

    def _regress(self, basis: np.ndarray | None) -> None:
        """Give each side a regression on any pattern features, followed by the caller's."""
        row_vectors = None
        if basis is not None:
            row_vectors = Pattern(self.operator).row_vectors(basis)
            self.bases = _Bases(pooled_by_rows=basis, pooled_by_cols=row_vectors)
        _regress_side(self.rows, basis, self.features.rows)
        _regress_side(self.cols, row_vectors, self.features.cols)

    @property
    def rank(self) -> int:
        """The number of components."""
        return self.cols.mean.shape[1]

    @property
    def unsteady(self) -> bool:
        """Whether new components are still finding their place, and meanwhile spoil the estimate."""
        was_widened = self.growth.before > 0
        return was_widened and 0 < self.growth.age < GRACE

    @property
    def searching(self) -> bool:
        """Whether the width may still grow."""
        return self.growth.searching

    @property
    def _awaits_pattern(self) -> bool:
        """The pattern joins after the search for the width, since it would let chance components thrive."""
        return self.patterned and self.bases is None

    @property
    def _relative_scale(self) -> float:
        """The scale of the operator that is fitted, over that of the caller's."""
        return self.operator.scale / self.scale

    @property
    def parameters(self) -> int:
        """The number of unknowns that the rows share."""
        return self.cols.mean.size

    def predict(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        """Return the estimate at pairs of positions."""
        products = np.einsum("ik,ik->i", self.rows.mean[rows], self.cols.mean[cols], dtype=float)
        patterns = self._patterns()
        if patterns is not None:
            products += self._pattern_terms(patterns, rows, cols)
        return products * self.units[cols] * self._relative_scale

    def _pattern_terms(self, patterns: Pair, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        """Return what the estimate at each pair gains if that pair joins the pattern of entries."""
        added_to_rows, added_to_cols = patterns
        left, right = imprints(
            factors=(self.rows.mean[rows], self.cols.mean[cols]),
            patterns=(added_to_rows[cols], added_to_cols[rows]),
            counts=(self.rows.lines.counts[rows], self.cols.lines.counts[cols]),
        )
        return np.vecdot(left, right)

    def _patterns(self) -> Pair | None:
        """Return what an entry in each column adds to its row's prior mean, and the other way round."""
        if self.bases is None or self.rows.regression is None or self.cols.regression is None:
            return None
        # The slopes on the pattern features come before those on the caller's.
        width = self.bases.pooled_by_rows.shape[1]
        added_to_rows = times(self.bases.pooled_by_rows, self.rows.regression.slopes[:width])
        added_to_cols = times(self.bases.pooled_by_cols, self.cols.regression.slopes[:width])
        return added_to_rows, added_to_cols

    def factors(self) -> Pair:
        """Return the estimate's factors."""
        units = self.units * self._relative_scale
        return self.rows.mean.astype(np.float64), self.cols.mean * units[:, None]

    def sweep(self) -> None:
        """Add any components that are planned, update both sides and the noise, and judge the width."""
        self._choose_precision()
        # Resuming has just updated the rows, and they need no second update unless the model changes.
        by_row, self._resumed_rows = self._resumed_rows, None
        if self._awaits_pattern and not self.searching:
            self._regress(Pattern(self.operator).col_vectors())
            by_row = None
        if self.growth.is_due:
            self._add_components()
            by_row = None

        old_U = self.rows.mean
        old_V = self.cols.mean
        old_noise = self.noise
        by_row = by_row or self._update_rows()
        by_col = self._update_cols()

        count = self.operator.count
        freedom = by_row.freedom + by_col.freedom
        self.noise = self._learned_noise(by_row, by_col)
        self.residual = np.sqrt(by_col.error / count)
        self.used = min(freedom / count, MOST_USED)

        # Each measure overstates the move: the sides' steps may cancel, and the net one is not all observed.
        stepwise_change = by_row.change + by_col.change
        net_change = self._net_change(old_U, old_V) / old_noise
        factor_move = min(stepwise_change, net_change) / (freedom + 1)
        noise_move = np.log(self.noise / old_noise) ** 2

        self._adapt_width(max(factor_move, noise_move), self._risk(by_row, by_col))

    def _risk(self, by_row: Sums, by_col: Sums) -> float:
        """Return the logarithm of generalised cross-validation's error, at the noise's geometric mean."""
        mean_log_level = (by_row.log_noise + by_col.log_noise) / self.operator.count
        return np.log(self.noise / (1 - self.used)) + mean_log_level

    def _add_components(self) -> None:
        """Add the planned components, or all that there is room for if the rank is given."""
        # Two spare components let the offsets give way to stronger ones.
        widest = min(self.most + 2, *self.operator.shape)
        added = widest - self.rank
        if not self.rank_given:
            added = min(self.growth.added, added)
        grow(self.operator, self.rows, self.cols, self.noise, added, self.rng)

    def _infer_rows(self) -> Posteriors:
        values = self.operator.row_values(self.dtype)
        weights = self.operator.weights(0, self.dtype)
        return self.rows.infer(values, weights, self.cols, self.noise)

    def _infer_cols(self) -> Posteriors:
        values = self.operator.col_values(self.dtype)
        weights = self.operator.weights(1, self.dtype)
        return self.cols.infer(values, weights, self.rows, self.noise)

    def _update_rows(self) -> Sums:
        return self._learn(self.rows, self._infer_rows(), other=self.cols, axis=0)

    def _update_cols(self) -> Sums:
        return self._learn(self.cols, self._infer_cols(), other=self.rows, axis=1)

    def _learn(self, side: Side, found: Posteriors, *, other: Side, axis: int) -> Sums:
        weights = None
        if side.regression:  # Only a regression reads the weights, and asking for them may make a copy.
            weights = self.operator.weights(axis, np.float32)
        return side.learn(found, weights, other, self.noise)

    def _learned_noise(self, by_row: Sums, by_col: Sums) -> float:
        """Return the noise's variance after an update of the rows and then of the columns."""
        count = self.operator.count
        spare_after_cols = max(count - by_col.freedom, 0)
        spare_after_both = max(count - (by_row.freedom + by_col.freedom), 0)
        # The error includes the rows' uncertainty, which follows the old noise. EM leaves that in; taking
        # it out has the same fixed point and is quicker. One more residual of the old size keeps both sane.
        slow = (by_col.error + self.noise) / (spare_after_cols + 1)
        quick = (by_col.error + (1 - by_row.freedom) * self.noise) / (spare_after_both + 1)
        noise = float(np.clip(quick, slow / 2, slow * 2))
        return max(noise, self.least_noise)

    def _net_change(self, old_U: np.ndarray, old_V: np.ndarray) -> float:
        """Return the estimate's squared change, summed over entries as if they fell at random."""
        # The change is ΔU Vᵀ + old_U ΔVᵀ, whose norm follows from two small Gram matrices.
        row_moments = self.rows.moments(self.rows.mean - old_U, old_U)
        col_moments = self.cols.moments(self.cols.mean, self.cols.mean - old_V)
        return np.sum(row_moments * col_moments) / self.operator.count

    def _adapt_width(self, move: float, risk: float) -> None:
        """Drop weak components, plan new ones, and decide whether the fit is done."""
        growth = self.growth
        growth.age += 1
        old_rank = self.rank
        if growth.age < GRACE:  # New components are not yet judged, so only dead ones go.
            most = old_rank
            weak_too = False
        else:
            most = self.most
            weak_too = not self.rank_given and self.bases is None
        strength = prune(self.rows, self.cols, self.operator.count, self.noise, most, weak_too=weak_too)

        if self.began_at_noise_floor:
            growth.trust_the_floor(strength)
        growth.plan(strength, self.most, move, risk, self.used)
        if self._awaits_pattern and not growth.searching:
            growth.borrow(strength)

        waiting = growth.searching or growth.age < GRACE
        self.done = not waiting and move < self._tolerance() and self.rank == old_rank

    def _tolerance(self) -> float:
        doublings = self.growth.age // DOUBLING_SWEEPS
        if self.bases is None:
            return TOLERANCE * 2**doublings
        return PATTERN_TOLERANCE * 2**doublings

    def _choose_precision(self) -> None:
        if self.noise < SINGLE_PRECISION and self.dtype is np.float32:
            self.dtype = np.float64
            self.operator.release(np.float32)

    def _start_from_offsets(self) -> None:
        """Begin with the rows' offsets on a column factor of ones, and the other way round."""
        mean, variance, col_offsets = self._first_moments()
        k = min(2, *self.operator.shape)

        # The first component holds the rows' offsets, which start at the mean. The second holds the columns'.
        U = np.tile([mean, 1], (self.rows.lines.size, 1))
        row_centre = np.array([mean, 1])
        row_variances = np.array([OFFSET_SHARE * variance, NEARLY_FIXED])
        self.rows.widen(U[:, :k], row_centre[:k], row_variances[:k])

        V = np.column_stack([np.ones(self.cols.lines.size), col_offsets])
        col_centre = np.array([1.0, 0])
        col_variances = variance * np.array([NEARLY_FIXED, OFFSET_SHARE])
        self.cols.widen(V[:, :k], col_centre[:k], col_variances[:k])

        self.noise = variance / 2
        self.growth = Growth(age=GRACE - 2)  # The offsets get two sweeps before they are judged.

    def _first_moments(self) -> tuple[float, float, np.ndarray]:
        """Return the values' weighted mean and variance, and each column's shrunken offset from that mean."""
        values = self.operator.col_values(np.float32)
        weights = self.operator.weights(1, np.float32)
        weighted = values
        if weights is not None:
            weighted = values * weights

        totals = self.cols.totals
        ones = np.ones((self.rows.lines.size, 1), np.float32)
        sums = self.cols.lines.multiply(weighted, ones)[:, 0]
        mean = float(sums.sum(dtype=float) / totals.sum())
        mean_square = 1  # The operator scales its values so, but without regard to weights.
        if weights is not None:
            mean_square = self.operator.allreduce(float(weighted @ values)) / totals.sum()
        variance = max(mean_square - mean**2, LEAST_VARIANCE)
        col_offsets = (sums - mean * totals) / (totals + OFFSET_PRIOR)
        return mean, variance, col_offsets

    def _start_from(self, U: np.ndarray, V: np.ndarray) -> None:
        """Begin with the estimate ``U @ V.T``, and take its residual for the noise."""
        operator = self.operator
        k = U.shape[1]
        # The columns get unit second moments, to match their prior.
        sizes = np.sqrt(np.mean(V**2, axis=0))
        U = U * sizes
        V = V / sizes

        error, row_squares = operator.allreduce((_squared_error(operator, U, V), np.sum(U**2, axis=0)))
        spare = operator.count - unknowns(operator.shape, k)
        if spare > 0:
            self.noise = max(error / spare, self.least_noise)
        else:
            self.noise = max(error / operator.count, UNCHECKED_NOISE, self.least_noise)
        # The sweeps read the values in one precision only.
        if self.noise < SINGLE_PRECISION:
            operator.release(np.float32)
        else:
            operator.release(np.float64)

        self.rows.widen(U, np.zeros(k), row_squares / operator.shape[0])
        self.cols.widen(V, np.zeros(k), np.ones(k))
        self.growth = Growth(searching=k < self.most, age=GRACE, added=k + 1)

    def _sides_by_name(self) -> dict[str, Side]:
        """Return the sides under the prefixes of their keys in a state."""
        return {"row": self.rows, "col": self.cols}

    def state(self) -> State:
        """Return the column side and the hyperparameters, from which a fit can go on."""
        rows = self.rows
        cols = self.cols
        state = {}
        if self.bases is not None:
            state["basis"] = self.bases.pooled_by_rows
        for name, side in self._sides_by_name().items():
            if side.regression:
                state[f"{name}_slopes"] = side.regression.slopes
                state[f"{name}_relevance"] = side.regression.relevance
        return state | {
            "units": self.units,
            "scale": np.array(self._relative_scale),
            "mean": cols.mean,
            "variance": cols.variance,
            "share": cols.share,
            "noise": cols.noise,
            "centres": np.stack([rows.prior.centre, cols.prior.centre]),
            "covariances": np.stack([rows.prior.covariance, cols.prior.covariance]),
            "levels": np.array([self.noise, rows.spread, cols.spread, self.used]),
            "growth": self.growth.to_array(),
        }

    def _resume(self, state: State) -> None:
        rows = self.rows
        cols = self.cols
        row_centre, col_centre = state["centres"]
        row_covariance, col_covariance = state["covariances"]
        rows.prior = Prior(row_centre, row_covariance, rows.prior.feature)
        cols.prior = Prior(col_centre, col_covariance, cols.prior.feature)
        for name, side in self._sides_by_name().items():
            if side.regression:
                side.regression.slopes = state[f"{name}_slopes"]
                side.regression.relevance = state[f"{name}_relevance"]

        change = state["units"] / self.units  # The units follow the entries, which may now be more.
        change = change.astype(state["mean"].dtype)[:, None]
        cols.mean = state["mean"] * change
        cols.variance = state["variance"] * change**2
        cols.share = state["share"]
        cols.noise = state["noise"]
        self.noise, rows.spread, cols.spread, self.used = state["levels"].tolist()
        self.growth = Growth.from_array(state["growth"])

        # A state has no row factors, since one update finds them from the columns.
        self._choose_precision()
        rows.mean = rows.full_prior().means()
        self._resumed_rows = self._update_rows()

    def reopened(self, count: int) -> State:
        """Return what changes in the state if a fit of `count` entries should seek its width again."""
        if self.growth.searching:
            return {}
        may_support_more = count > MANY_MORE * self.operator.count or self.used > SCARCE
        was_capped = self.rank >= self.most
        if may_support_more or was_capped:
            return {"growth": Growth(added=self.rank + 1).to_array()}
        return {}

    def model(self) -> FactorPosterior:
        """Return the fit, after a last update of the rows."""
        rows = self.rows
        cols = self.cols
        if self.rank > self.most:
            prune(rows, cols, self.operator.count, self.noise, self.most, weak_too=False)
        self._choose_precision()
        found = self._infer_rows()

        # Each side's variances take the other side as settled, which understates them as entries run short.
        inflation = 1 / np.sqrt(1 - self.used)
        # The column side gets one more line, for a column never seen.
        typical_unit = np.exp(np.log(self.units).mean())
        units = np.append(self.units, typical_unit) * self._relative_scale
        right = np.vstack([cols.estimates(), cols.newcomer()]) * units[:, None]
        right_variance = self._col_variances(inflation) * units[:, None] ** 2
        core = FactorPosterior(
            left=rows.estimates(),
            right=right[:-1],
            left_mean=rows.newcomer(),
            right_mean=right[-1],
            left_covariance=rows.prior.covariance,
            noise=self.noise,
            scale=self.scale,
            left_variance=np.multiply(rows.variance, inflation, dtype=np.float32),
            right_variance=right_variance,
            row_noise=rows.noise * heavy_tails(rows.spare_entries(found), rows.spread),
            col_noise=np.append(cols.noise, 1) * units**2,
            right_share=cols.share / inflation,
            left_centre=rows.prior.centre,
            trait_scale=rows.count_scale,
            spread=rows.spread,
            **self._for_new_lines(float(units[-1]), inflation),
        )
        patterns = self._patterns()
        if patterns is None:
            return core
        return PatternPosterior.of(core, patterns, (rows.lines.counts, cols.lines.counts))

    def _col_variances(self, inflation: float) -> np.ndarray:
        """Return the variances of the columns' factors, followed by those of a column never seen."""
        unseen = np.append(self.cols.lines.counts == 0, True)
        blank = self.cols.blank_variance()
        fitted = np.pad(self.cols.variance * inflation, ((0, 1), (0, 0)))
        return np.where(unseen[:, None], blank, fitted)

    def _for_new_lines(self, unit: float, inflation: float) -> dict[str, Any]:
        """Return the model's fields for features and new columns, which need the columns' one `unit`."""
        fields: dict[str, Any] = {
            "left_shifts": _given_shifts(self.rows, self.features.rows, 1),
            "right_shifts": _given_shifts(self.cols, self.features.cols, unit),
        }
        units_differ = np.ptp(self.units) > 0
        if units_differ:
            return fields
        centre = self.cols.prior.centre * unit
        covariance = self.cols.prior.covariance * unit**2
        fields["right_prior"] = (centre, covariance, self.cols.count_scale, self.cols.spread)
        fields["left_share"] = self.rows.share / inflation
        return fields


def _in_units(operator: Sampling, units: np.ndarray, relative_scale: np.ndarray | None) -> Sampling:
    """Divide each column by its unit. A resumed fit keeps the `relative_scale` that it had."""
    values = operator.entries.values / units[operator.entries.positions]
    if relative_scale is None:
        return operator.with_values(values)
    return operator.with_values(values, float(relative_scale) * operator.scale)


def _regress_side(side: Side, vectors: np.ndarray | None, given: np.ndarray | None) -> None:
    """Let a side's prior follow the pattern features that it pools from any `vectors`, and any `given`."""
    features = []
    if vectors is not None:
        features.append(pooled(side.lines, vectors))
    if given is not None:
        features.append(given)
    if features:
        side.regress(np.hstack(features))


def _given_shifts(side: Side, given: np.ndarray | None, unit: float) -> np.ndarray | None:
    """Return what any features that the caller has `given` add to the lines' prior means."""
    if side.regression is None or given is None:
        return None
    slopes = side.regression.slopes[-given.shape[1] :]  # They come after the pattern features'.
    return times(given, slopes * unit)


def _squared_error(operator: Sampling, U: np.ndarray, V: np.ndarray) -> float:
    """Return the weighted sum of the squared residuals of ``U @ V.T`` on this shard."""
    _, by_row = operator.rows.descent(operator.row_values(), U, V, operator.weights(0, np.float64))
    return float(by_row.sum())
