"""Telling a noise floor from a fit that has merely stopped improving."""

import numpy as np

from fpcnum.solvers.exact.problem import Fit, Problem
from fpcnum.solvers.exact.refine import MOST_GREEDY_FR
from fpcnum.solvers.exact.spare import strength, visibility

NOISE_PEAK = 1.08  # A higher peak is structure.
SURE_PEAK, SURE_PEAK_NEAR_LIMIT = 0.915, 0.89  # Noise peaks at 0.81 to 0.90, too low a rank at 0.91 and more.
MOST_FR, AMPLE_FR = 0.8, 0.3  # Above the first nothing can be told; under the second no gap is needed.
FURTHER = 3  # So many further components must have had the entries to show themselves.
EARLY_RESIDUAL = 0.4  # The first few components of a hard problem leave more, which looks like noise.
LEAST_SAMPLE = 200  # Fewer spare entries show too little of the noise to be sure.
GAP = 2.5  # The strength, discounted by FR, that parts the weakest component from the residual.
LEAST_VISIBILITY = 0.4  # A component with less hides in unobserved cells.
MOST_MOMENT = 4  # The fourth moment of the lines' RMS residuals is 1 for noise, or a few if its level varies.


def judge_residual(problem: Problem, fit: Fit, peak: float) -> Fit:
    """Mark a least-squares fit as at the noise "floor", or on a "plateau" that may be one.

    `peak` is the whitened residual's leading singular value, over the level that noise stays under.
    With few entries to spare, a missing component hides below that level.
    """
    if fit.kind == "exact" or problem.stopped or fit.X.rank == 0 or peak > NOISE_PEAK:
        return fit
    FR = problem.freedom_ratio(fit.X.rank)
    if FR > MOST_FR or _is_false_minimum(problem, fit):
        return fit
    wider_FR = problem.freedom_ratio(fit.X.rank + FURTHER)
    if has_gap(problem, fit):
        sure = wider_FR <= MOST_GREEDY_FR or (peak < SURE_PEAK_NEAR_LIMIT and FR <= MOST_GREEDY_FR)
    else:
        sure = peak < SURE_PEAK and wider_FR <= AMPLE_FR
        if not sure and fit.residual > EARLY_RESIDUAL:
            return fit
    spare_entries = (1 - FR) * problem.count
    is_floor = sure and spare_entries > LEAST_SAMPLE
    return fit._replace(kind="floor" if is_floor else "plateau", peak=peak)


def hides_nothing(fit: Fit) -> bool:
    """Tell whether the residual itself is plain noise. A mere gap, as after a large mean, may hide more."""
    return fit.kind == "floor" and fit.peak < SURE_PEAK


def has_gap(problem: Problem, fit: Fit) -> bool:
    """Tell whether even the weakest component stands far above the residual."""
    return strength(problem, fit.X, fit.residual)[-1] * (1 - problem.freedom_ratio(fit.X.rank)) > GAP


def _is_false_minimum(problem: Problem, fit: Fit) -> bool:
    """At a false minimum a component hides in unobserved cells, or the misfit sits in a few lines."""
    if visibility(problem, fit.X).min() < LEAST_VISIBILITY:
        return True
    for side, lines in enumerate(problem.sides):
        losses, counts = problem.descent(side, fit.X.factors)[1], np.maximum(lines.counts, 1)
        if lines.allreduce(float(np.sum(losses**2 / counts))) > MOST_MOMENT * fit.residual**4 * problem.count:
            return True
    return False
