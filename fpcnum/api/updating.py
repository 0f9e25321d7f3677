"""`Completion.update`: a fit of the old entries and some new ones, which keeps the tuning."""

from typing import Any

import numpy as np

from fpcnum._warnings import warn
from fpcnum.api.arguments import checked_options, with_structure
from fpcnum.api.earlier import Precedent
from fpcnum.api.fitting import UPDATABLE, Task, fitted
from fpcnum.api.solving import solving
from fpcnum.data.bounds import Bounds
from fpcnum.data.features import Features
from fpcnum.data.merging import merged
from fpcnum.data.observed import Observed, added_up, schema_of
from fpcnum.data.structure import Structure
from fpcnum.result.completion import Completion, kept_by, seen_by

OUTGROWN = 2  # A tuning suits up to so many times the entries that it was found on.
_REFIT = "fit all the entries, old and new, with fpcnum.complete(data, start=fit)"


def check_updatable(fit: Completion) -> None:
    """Raise ValueError, with what it takes instead, unless the fit has kept what an update needs."""
    if kept_by(fit) is not None:
        return
    if fit.method not in UPDATABLE:
        raise ValueError(f"update is for 'bayes' and 'implicit', but this fit is by {fit.method!r}; {_REFIT}")
    if "structure" in fit.details:
        raise ValueError(f"update does not go with structure={fit.details['structure']!r}; {_REFIT}")
    origin = "a cluster" if seen_by(fit) is None else "an earlier release or from fold_in"
    raise ValueError(f"update needs the fitted entries, which a fit from {origin} does not hold; {_REFIT}")


def updated(fit: Completion, new: Observed, *, is_a_matrix: bool) -> Completion:
    """Return the fit with the `new` entries, which may have come as a whole matrix or table."""
    kept = kept_by(fit)
    assert kept is not None
    _check_match(fit, new, is_a_matrix)
    old = kept.observed(fit.row_labels, fit.col_labels)
    ranks = fit.method == "implicit"
    given = merged(old, new, adds_up=ranks)
    if ranks:
        given = added_up(given)

    choices = kept.choices
    observed, structure = given, Structure()
    if kept.tuning is None and choices.link is None:
        observed, structure = with_structure(given, choices.structure, fit.method)
    features = Features(*map(_padded, kept.features, given.shape))
    task = Task(given, observed, structure, features, choices, _padded_bounds(fit.bounds, given.shape[1]))
    rows, cols = map(_places, fit.shape, given.shape)
    precedent = Precedent.of(fit, rows, cols, new_share=len(new) / max(len(given), 1))
    settings = {"rank": choices.rank, "max_rank": choices.max_rank, "robust": choices.robust}
    options = checked_options(given.shape, fit.method, **settings, tol=1e-10, rng=0)
    with solving(None, None, False) as monitor:
        result = fitted(task, options, monitor, precedent=precedent)
    if precedent is not None and len(given) > OUTGROWN * precedent.tuned_on:
        growth = len(given) / precedent.tuned_on
        warn(f"there are now {growth:.1f} times the entries that it was tuned on; to tune it anew, {_REFIT}")
    return result


def _check_match(fit: Completion, new: Observed, is_a_matrix: bool) -> None:
    """Refuse data whose lines could be taken for others than the caller means."""
    if schema_of(new).interactions and fit.method != "implicit":
        raise ValueError('data has no values, which only a fit by method="implicit" can do without')
    if fit.row_labels is None and new.row_labels is not None and not is_a_matrix:
        raise ValueError(
            "the fit has no labels, so give the new entries by position, as Observed(rows, cols, values)"
        )
    is_larger = any(own > old for own, old in zip(new.shape, fit.shape, strict=True))
    if fit.row_labels is not None and new.row_labels is None and (is_larger or not is_a_matrix):
        raise ValueError("the fit has labels, so the new entries need them too; use Observed.from_labels")
    is_by_position = fit.row_labels is None or new.row_labels is None or _is_only_numbered(new)
    is_smaller = new.shape[0] < fit.shape[0] or (new.row_labels is None and new.shape[1] < fit.shape[1])
    if is_a_matrix and is_by_position and is_smaller:
        raise ValueError(
            f"data has shape {new.shape}, but without labels its lines are the fit's first, so it must be "
            f"at least {fit.shape}; give new rows labels, or put them after as many empty ones as the fit has"
        )


def _is_only_numbered(observed: Observed) -> bool:
    labels: Any = observed.row_labels
    return type(labels).__name__ == "RangeIndex" and labels.start == 0 and labels.name is None


def _places(old_size: int, size: int) -> np.ndarray:
    return np.append(np.arange(old_size), np.full(size - old_size, -1))


def _padded(features: np.ndarray | None, size: int) -> np.ndarray | None:
    """Give new lines the average features, which are zero."""
    return None if features is None else np.pad(features, ((0, size - len(features)), (0, 0)))


def _padded_bounds(bounds: Any, width: int) -> Bounds | None:
    """Leave new columns unbounded, if each column has bounds of its own."""
    if bounds is None or not np.ndim(bounds[0]):
        return bounds
    low, high = bounds
    added = (0, width - len(low))
    return np.pad(low, added, constant_values=-np.inf), np.pad(high, added, constant_values=np.inf)
