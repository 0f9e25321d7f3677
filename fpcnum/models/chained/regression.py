"""Posterior draws of a linear regression whose residuals are independent, grouped, or a series in time."""

from typing import NamedTuple

import numpy as np

from fpcnum.linalg.process import Process, drawn_misses, smoothed, steps_between, whitened
from fpcnum.solvers.process import ProcessSearch

# Every coefficient's prior deviation is the target's own; the intercept's is so many times it.
INTERCEPT = 10.0
# A target that is predicted better is taken for exact, which keeps the rows' sums finite.
LEAST_DEVIATION = 1e-5
JITTER = 1e-11  # This share of the diagonal keeps exactly collinear predictors apart.
UNBIASED = 2  # With so many more degrees of freedom, the drawn variance is not too large on average.
TUNINGS = 3  # The process is estimated in the first so many draws, while the other columns' gaps settle.
FEWEST_FOR_A_PROCESS = 4


class Drawn(NamedTuple):
    """Which `target` was drawn, and every row's `mean`, its `deviation`, and a drawn `miss` of the mean."""

    target: int
    mean: np.ndarray
    deviation: np.ndarray
    miss: np.ndarray


class ColumnRegression:
    """A regression, learned on the rows `seen`. Its residuals follow a process if there are `steps`."""

    def __init__(self, seen: np.ndarray, steps: np.ndarray | None, weights: np.ndarray | None) -> None:
        self.seen = seen
        self.roots = np.ones(len(seen)) if weights is None else np.sqrt(weights[seen])
        self.deviation = 1.0
        self.count = 0
        self.search = None
        if steps is not None and len(seen) >= FEWEST_FOR_A_PROCESS:
            self.steps = steps
            self.seen_steps = steps_between(steps, seen)
            self.search = ProcessSearch(steps, seen)

    @property
    def has_independent_rows(self) -> bool:
        """Whether no process links the residuals."""
        return self.search is None

    def draw(
        self, targets: np.ndarray, log_odds: np.ndarray, predictors: np.ndarray, rng: np.random.Generator
    ) -> Drawn:
        """Draw the parameters, and then the rows. Each row of `predictors` is one of them.

        The `targets` are the standardised values that were seen, on several scales with prior `log_odds`.
        """
        count = len(self.seen)
        design = np.vstack([predictors, np.full(predictors.shape[1], INTERCEPT)])
        both = np.vstack([targets, design[:, self.seen]]).T
        # The first draw takes the residuals for independent, so as to have some to learn a process from.
        process = self.search.process if self.search is not None and self.count else None
        if process is None:
            white = both * (self.roots / self.deviation)[:, None]
        else:
            white = whitened(self.seen_steps, both, process)
        products = white.T @ white
        scales = len(targets)
        precision = products[scales:, scales:]
        precision[np.diag_indices(len(design))] = (1 + JITTER) * precision.diagonal() + 1
        inverse_root = np.linalg.inv(np.linalg.cholesky(precision))
        slopes = inverse_root.T @ (inverse_root @ products[scales:, :scales])

        # One more row with the last draw's variance keeps a regression on very few rows proper.
        squares = np.sum((white[:, :scales] - white[:, scales:] @ slopes) ** 2, axis=0) + 1
        parameters = len(design) - np.sum(inverse_root**2)
        freedom = count + 1 + UNBIASED - parameters
        chosen = int(np.argmax(log_odds - count / 2 * np.log(squares) + rng.gumbel(size=scales)))
        factor = np.sqrt(squares[chosen] / rng.chisquare(freedom))
        mean = (slopes[:, chosen] + factor * rng.standard_normal(len(design)) @ inverse_root) @ design

        # The coefficients' noise is part of each draw. The misses add only the rest, or the column would
        # spread more than it does, which weakens every slope on it.
        rest = np.sqrt(1 - parameters / (count + 1))
        self.count += 1
        residuals = targets[chosen] - mean[self.seen]
        if self.search is None:
            self.deviation = max(factor * self.deviation, LEAST_DEVIATION)
            return Drawn(
                chosen,
                mean,
                np.full(len(mean), self.deviation),
                rest * self.deviation * rng.standard_normal(len(mean)),
            )
        # A trace of noise keeps an exactly predictable series from having no scale at all.
        self._learn_the_process(residuals + LEAST_DEVIATION * rng.standard_normal(count), rng)
        drawn = self._along(self.search.process, chosen, mean, residuals, rng)
        return drawn._replace(miss=rest * drawn.miss)

    def _learn_the_process(self, residuals: np.ndarray, rng: np.random.Generator) -> None:
        assert self.search is not None
        if self.count <= TUNINGS:
            self.search.maximise(residuals)
        self.search.wander(residuals, rng)

    def _along(
        self, process: Process, target: int, mean: np.ndarray, residuals: np.ndarray, rng: np.random.Generator
    ) -> Drawn:
        """Add the residuals' path, given those that were seen."""
        series = np.full(len(mean), np.nan)
        series[self.seen] = residuals
        path, variance = smoothed(self.steps, series, process)
        miss = drawn_misses(self.steps, np.isnan(series), process, rng)
        return Drawn(target, mean + path, np.sqrt(variance), miss)
