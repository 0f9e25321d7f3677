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
FIRST_SHARE, MOST_SHARE = 0.2, 0.5  # Of wide entries. Past a half, the two kinds would swap their names.
LEAST_CONTRAST = 9  # Of the variances. Nearer ones would only split Gaussian noise in two.
LARGEST = 1e9  # In units of the sound values. The square of a much larger one would overflow float32.
LAGGING = 2  # A line whose errors are so many times the narrow variance is judged by a variance of its own.
REOPENING = 4  # Once the noise's variance has fallen by this, weaker components may stand out of it.


class Mixture(Variational):
    """The state of a fit. An entry's `doubt` is its probability of being wide, and its `trust` its weight."""

    def __init__(
        self, operator: Sampling, options: Options, *, scaled: bool = False, features: Features = NO_FEATURES
    ) -> None:
        values, given = operator.entries.values, operator.weights(0, np.float32)
        self.given = np.float32(1) if given is None else given
        gross = outlyingness(operator, values, np.finfo(float).tiny, by_column=scaled) > FIRST_CUT
        self.doubt, self.trust, self.share = (
            gross.astype(np.float32),
            (~gross).astype(np.float32),
            FIRST_SHARE,
        )
        sound = operator.with_values(np.where(gross, 0, values)).with_weights(self.given * self.trust)
        units = (Columns.of(sound).units() if scaled else np.ones(operator.shape[1])) * sound.scale
        with np.errstate(over="ignore"):
            values = np.clip(values / units[operator.entries.positions], -LARGEST, LARGEST)
        super().__init__(
            sound.with_values(values, 1.0),
            dataclasses.replace(options, start=None, resume=None),
            features=features,
        )
        self.units, self.searched_at = units / operator.scale, np.inf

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
        operator, rows, cols = self.operator, self.rows, self.cols
        lines, dtype = operator.rows, rows.mean.dtype
        errors = (operator.row_values(dtype) - lines.sample(rows.mean, cols.mean)).astype(np.float32)
        left = np.hstack([rows.variance * rows.share[:, None], rows.mean**2], dtype=np.float32)
        right = np.hstack([cols.mean**2, cols.variance * cols.share[:, None]], dtype=np.float32)
        squares = (errors * errors + lines.sample(left, right)) * self.given
        narrow = self._narrow(squares)
        spread, wide_ones = operator.allreduce((float(self.doubt @ squares), float(self.doubt.sum())))
        wide = np.maximum(np.float32(spread / (wide_ones + NEGLIGIBLE)), LEAST_CONTRAST * narrow)
        odds = (
            np.log(self.share / (1 - self.share) * narrow**0.5 / wide**0.5)
            + squares * (1 / narrow - 1 / wide) / 2
        )
        self.doubt = (1 + np.tanh(odds / 2)) / 2
        self.share = min((operator.allreduce(float(self.doubt.sum())) + 1) / operator.count, MOST_SHARE)
        precision = (1 - self.doubt) / narrow + self.doubt / wide
        self.trust = np.float32(self.noise) * precision
        self.operator = operator.with_weights(self.given * self.trust)

    def _narrow(self, squares: np.ndarray) -> np.ndarray:
        """Return each entry's narrow variance. Under the common one, a lagging line would lose them all."""
        lines, trust = self.operator.rows, self.trust
        sums, totals = (lines.sums(terms) for terms in (trust * squares, trust))
        by_row, by_col = (
            np.maximum(total / (weight + NEGLIGIBLE) / LAGGING, self.noise).astype(np.float32)
            for total, weight in zip(sums, totals, strict=True)
        )
        return np.maximum(np.repeat(by_row, np.diff(lines.indptr)), by_col[lines.positions])
