"""What the solvers of structured problems hand on, beside their estimates, for the verdict."""

from typing import NamedTuple

import numpy as np

from fpcnum.linalg.holdout import usual_folds

# A fold takes at most this share of the measurements that a fit has to spare. Near the limit a larger one
# would be a harder problem than the whole.
SHARE_OF_SPARE = 0.2


class HeldOutEstimates(NamedTuple):
    """The `places` of the measurements that some folds held out, and their `estimates` from the others."""

    places: np.ndarray
    estimates: np.ndarray


class Evidence(NamedTuple):
    """What speaks for an answer, whose relative `residual` `is_exact` if it is within the tolerance.

    Otherwise it has been judged on `held` measurements, unless they were too few or the solve was stopped.
    It is `at_floor` if it has clearly left only noise. Any `doubt` says, for the user, what the measurements
    leave open.
    """

    residual: float
    is_exact: bool = False
    held: HeldOutEstimates | None = None
    at_floor: bool = False
    doubt: str = ""


def folds_within_reach(count: int, freedom_ratio: float, rng: np.random.Generator) -> np.ndarray:
    """Draw folds of so many measurements, which leave a fit of that FR determined."""
    spare = max(1 - freedom_ratio, 0) * count
    return usual_folds(count, rng, max(int(SHARE_OF_SPARE * spare), 1))


def clearly_less(losses: np.ndarray, others: np.ndarray, errors: float = 1) -> bool:
    """Tell whether paired losses are less than the others by over so many standard `errors`."""
    gains = others - losses
    return bool(gains.mean() > errors * gains.std() / np.sqrt(len(gains)))
