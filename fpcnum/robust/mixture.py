"""The variational fit with noise that is narrow for most entries and wide for the rest.

An entry is wide with some probability, and both variances and that probability are learned. Its weight is its
expected precision. It is judged by its expected squared error, which holds the factors' uncertainty, so that
nothing is rejected while the fit is still unsure.

References: Box & Tiao (1968) for the contaminated normal; Zhao, Meng, Xu, Zuo & Zhang (2014), Robust
principal component analysis with complex noise, for its variational fit.
"""

import dataclasses

import numpy as np

from fpcnum.data.features import NO_FEATURES, Features
from fpcnum.data.levels import NEGLIGIBLE, Columns
from fpcnum.linalg.sampling import Sampling
from fpcnum.linalg.tails import outlyingness
from fpcnum.models.factors.variational import Variational
from fpcnum.models.factors.width import GRACE, Growth
from fpcnum.solvers.options import Options

FIRST_CUT = 10  # In typical values. Larger ones have no say in the start, which they would swamp.
FIRST_SHARE = 0.2  # Of wide entries, at the start.
MOST_SHARE = 0.5  # Past a half, the two kinds would swap their names.
LEAST_CONTRAST = 9  # Of the variances. Nearer ones would only split Gaussian noise in two.
LARGEST = 1e9  # In units of the sound values. The square of a much larger one would overflow float32.
LAGGING = 2  # A line whose errors are so many times the narrow variance is judged by a variance of its own.
REOPENING = 4  # Once the noise's variance has fallen by this, weaker components may stand out of it.


class NoiseMixture(Variational):
    """The state of a fit. An entry's `doubt` is its probability of being wide, and its `trust` its weight."""

    def __init__(
        self, operator: Sampling, options: Options, *, scaled: bool = False, features: Features = NO_FEATURES
    ) -> None:
        values = operator.entries.values
        given = operator.weights(0, np.float32)
        self.given: np.ndarray | np.float32 = np.float32(1)
        if given is not None:
            self.given = given

        gross = outlyingness(operator, values, np.finfo(float).tiny, by_column=scaled) > FIRST_CUT
        self.doubt = gross.astype(np.float32)
        self.trust = (~gross).astype(np.float32)
        self.share = FIRST_SHARE

        # The units come from the sound values alone, since a gross one would set them by itself.
        sound = operator.with_values(np.where(gross, 0, values))
        sound = sound.with_weights(self.given * self.trust)
        units = np.full(operator.shape[1], sound.scale)
        if scaled:
            units *= Columns.of(sound).units()
        with np.errstate(over="ignore"):
            values = np.clip(values / units[operator.entries.positions], -LARGEST, LARGEST)

        from_scratch = dataclasses.replace(options, start=None, resume=None)
        super().__init__(sound.with_values(values, 1.0), from_scratch, features=features)
        self.units = units / operator.scale
        self.searched_at = np.inf  # The noise's variance when the width was last sought.

    def sweep(self) -> None:
        """Update the factors and the narrow variance, and then the entries' weights."""
        if self.growth.searching:
            self.searched_at = self.noise
        elif REOPENING * self.noise < self.searched_at and self.rank < self.most:
            self.growth = Growth(age=GRACE, added=self.rank + 1)
        super().sweep()
        self._reweigh()

    def doubted(self) -> np.ndarray:
        """Return the places of the entries that are more likely wide than narrow."""
        return np.flatnonzero(self.doubt > 1 / 2)

    def _reweigh(self) -> None:
        """Judge each entry by its expected squared error, and weigh it by its expected precision."""
        operator = self.operator
        squares = self._expected_squares()
        narrow = self._narrow(squares)
        wide = self._wide(squares, narrow)

        self.doubt = _probability_of_wide(squares, narrow, wide, self.share)
        wide_count = operator.allreduce(float(self.doubt.sum()))
        # One more wide entry keeps the share above zero, where its logarithm is finite.
        self.share = min((wide_count + 1) / operator.count, MOST_SHARE)

        precision = (1 - self.doubt) / narrow + self.doubt / wide
        self.trust = np.float32(self.noise) * precision
        self.operator = operator.with_weights(self.given * self.trust)

    def _expected_squares(self) -> np.ndarray:
        """Return each entry's squared error plus the estimate's variance there, times any given weight."""
        rows = self.rows
        cols = self.cols
        lines = self.operator.rows
        values = self.operator.row_values(rows.mean.dtype)
        errors = (values - lines.sample(rows.mean, cols.mean)).astype(np.float32)
        # The estimate's variance pairs each side's variances with the other's squared means.
        left = np.hstack([rows.variance * rows.share[:, None], rows.mean**2], dtype=np.float32)
        right = np.hstack([cols.mean**2, cols.variance * cols.share[:, None]], dtype=np.float32)
        return (errors * errors + lines.sample(left, right)) * self.given

    def _narrow(self, squares: np.ndarray) -> np.ndarray:
        """Return each entry's narrow variance. Under the common one, a lagging line would lose them all."""
        lines = self.operator.rows
        row_squares, col_squares = lines.sums(self.trust * squares)
        row_trust, col_trust = lines.sums(self.trust)
        by_row = self._line_variances(row_squares, row_trust)
        by_col = self._line_variances(col_squares, col_trust)
        return np.maximum(np.repeat(by_row, np.diff(lines.indptr)), by_col[lines.positions])

    def _line_variances(self, squares: np.ndarray, trust: np.ndarray) -> np.ndarray:
        """Return the lines' narrow variances, given their sums of trusted squares and of trust."""
        mean_squares = squares / (trust + NEGLIGIBLE)
        return np.maximum(mean_squares / LAGGING, self.noise).astype(np.float32)

    def _wide(self, squares: np.ndarray, narrow: np.ndarray) -> np.ndarray:
        """Return each entry's wide variance: the doubted entries' mean square, kept clear of the `narrow`."""
        sums = (float(self.doubt @ squares), float(self.doubt.sum()))
        wide_squares, wide_count = self.operator.allreduce(sums)
        common = np.float32(wide_squares / (wide_count + NEGLIGIBLE))
        return np.maximum(common, LEAST_CONTRAST * narrow)


def _probability_of_wide(
    squares: np.ndarray, narrow: np.ndarray, wide: np.ndarray, share: float
) -> np.ndarray:
    """Apply Bayes's rule to errors with those `squares`, if that `share` of all have the `wide` variance."""
    prior_odds = share / (1 - share)
    log_odds = np.log(prior_odds * narrow**0.5 / wide**0.5)  # For an error of zero.
    log_odds = log_odds + squares * (1 / narrow - 1 / wide) / 2
    # This is the logistic function, in a form that cannot overflow.
    return (1 + np.tanh(log_odds / 2)) / 2
