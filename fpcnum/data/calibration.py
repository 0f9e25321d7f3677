"""Estimates of yes or no, and of counts, as calibrated values strictly inside their range.

A fit by least squares overshoots the ends of the range. The overshoot is bent back smoothly, by as much as
held-out entries show, and chances are then scaled as by Platt (Probabilistic outputs for support vector
machines, Advances in Large Margin Classifiers, 1999).
"""

import dataclasses
from dataclasses import dataclass

import numpy as np

from fpcnum._records import Record
from fpcnum.data.levels import NEGLIGIBLE
from fpcnum.data.values import Values
from fpcnum.linalg.lines import Reduce

# The bend is tried at these widths: of the range between two levels, or of the root of the mean count.
WIDTHS = 2.0 ** np.arange(-9, 1)
USUAL_WIDTH = 2.0**-5  # It serves where no entries are held out.
SHIFTS = (0, 0.5, 1, 2)  # A bend raises counts near zero, so it may start so many widths further up.
PLAUSIBLE = 0.5  # A log-likelihood that is lower by so much is one standard error away.
NEWTON_STEPS = 8
DOUBT = 2  # The slope and the shift of the log-odds stay at one and zero as if so many entries said so.
SUREST = 16  # Of log-odds. Nearer to an end than this, a chance would be written as 1 in a file.


def logistic(log_odds: np.ndarray) -> np.ndarray:
    """Return the chances at those log-odds, in their precision."""
    return (1 + np.tanh(log_odds / 2)) / 2


@dataclass(frozen=True, eq=False)
class Calibration(Record, form="calibration", fields="low high width shift slope"):
    """Estimates are bent, over a `width`, to lie between `low` and `high`, which for counts is infinite.

    Counts are lowered by a `shift` before that. Between two levels, the log-odds get a `slope` and a `shift`.
    """

    low: float
    high: float
    width: float
    shift: float = 0.0
    slope: float = 1.0

    @classmethod
    def of(cls, values: Values, estimates: np.ndarray, truth: np.ndarray, allreduce: Reduce) -> "Calibration":
        """Return the one that suits some held-out `estimates` best. The `values` must call for one."""
        count, total = allreduce((len(truth), float(truth.sum())))
        if values.have_two_levels:
            usual = cls(*values.levels, width=USUAL_WIDTH)  # type: ignore[misc]
            trials = [dataclasses.replace(usual, width=width) for width in WIDTHS.tolist()]
            trials = [trial._scaled(estimates, truth, allreduce) for trial in trials]
        else:
            unit = np.sqrt(total / count) if total else 1.0
            usual = cls(0.0, np.inf, USUAL_WIDTH)
            trials = [
                cls(0.0, np.inf, width, shift * width)
                for width in (unit * WIDTHS).tolist()
                for shift in SHIFTS
            ]
        if not count:
            return usual
        losses = allreduce(np.array([trial.losses(trial(estimates), truth).sum() for trial in trials]))
        # A narrow bend is very sure of estimates beyond the range, on the word of few. In doubt, widen it.
        is_plausible = losses <= losses.min() + PLAUSIBLE
        widest = max(trial.width for trial, plausible in zip(trials, is_plausible, strict=True) if plausible)
        return trials[int(np.argmin(np.where([trial.width == widest for trial in trials], losses, np.inf)))]

    @property
    def is_of_chances(self) -> bool:
        """Whether it is for two levels."""
        return bool(np.isfinite(self.high))

    def suits(self, values: Values) -> bool:
        """Tell whether those are still the kind of values that it was found for."""
        return values.levels == (self.low, self.high) if self.is_of_chances else values.are_counts

    def to_array(self) -> np.ndarray:
        """Return the fields as a state holds them."""
        return np.array(dataclasses.astuple(self))

    def __call__(self, estimates: np.ndarray) -> np.ndarray:
        """Return the calibrated values. They are in the order of the `estimates`."""
        if not self.is_of_chances:
            return _bent(estimates - self.shift, self.width)
        log_odds = np.clip(self.slope * self._log_odds(estimates) + self.shift, -SUREST, SUREST)
        return self.low + (self.high - self.low) * logistic(log_odds)

    def deviations(self, estimates: np.ndarray) -> np.ndarray:
        """Return the standard deviations of answers at two levels, which their chances settle."""
        calibrated = self(estimates)
        return np.sqrt((calibrated - self.low) * (self.high - calibrated))

    def losses(self, calibrated: np.ndarray, truth: np.ndarray) -> np.ndarray:
        """Return the log losses of chances, or those of Poisson counts up to a constant."""
        if not self.is_of_chances:
            return calibrated - truth * np.log(calibrated)
        chances = self._share(calibrated)
        return -np.log(np.where(self._share(truth) > 1 / 2, chances, 1 - chances))

    def _share(self, values: np.ndarray) -> np.ndarray:
        return (values - self.low) / (self.high - self.low)

    def _log_odds(self, estimates: np.ndarray) -> np.ndarray:
        shares = self._share(estimates)
        return np.log(_bent(shares, self.width) / _bent(1 - shares, self.width))

    def _scaled(self, estimates: np.ndarray, truth: np.ndarray, allreduce: Reduce) -> "Calibration":
        """Return it with the slope and the shift of a logistic regression."""
        answers = self._share(truth)
        count, yes = allreduce((len(answers), float(answers.sum())))
        centre = np.log(
            (yes + 1) / (count - yes + 1)
        )  # The log-odds of any entry, about which the rest turn.
        design = np.stack([self._log_odds(estimates) - centre, np.ones(len(truth))])
        usual = np.array([1.0, centre])
        coefficients = np.zeros(2)  # From here, Newton's steps fall short of the optimum and cannot run away.
        for _ in range(NEWTON_STEPS):
            chances = logistic(coefficients @ design)
            own = design @ (answers - chances), (design * (chances * (1 - chances))) @ design.T
            gradient, curvature = allreduce(own)
            gradient = gradient + DOUBT * (usual - coefficients)
            coefficients = coefficients + np.linalg.solve(curvature + DOUBT * np.eye(2), gradient)
        slope = max(float(coefficients[0]), float(np.finfo(np.float32).eps))
        # A fit has the mean of all the entries, which a few held-out ones should move only as far as they are
        # sure. This is the non-negative garrote, at two standard errors.
        move = coefficients[1] - centre
        move *= max(1 - 4 / (move**2 * (curvature[1, 1] + DOUBT) + NEGLIGIBLE), 0)
        return dataclasses.replace(self, slope=slope, shift=float(centre + move - slope * centre))


def _bent(values: np.ndarray, width: float) -> np.ndarray:
    """Return the hyperbola that is positive, and nears the `values` above zero and zero below it."""
    lifted = np.abs(values) + np.hypot(values, 2 * width)
    return np.where(values > 0, lifted / 2, 2 * width**2 / lifted)
