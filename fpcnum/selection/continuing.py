"""Going on from an earlier fit of nearly the same entries, whose race is not run again."""

import math

import numpy as np

from fpcnum.data.calibration import Calibration
from fpcnum.data.dataset import Dataset
from fpcnum.models.protocols import Candidate, Linked, Outcome, Standing, Training
from fpcnum.selection.final import fit_all
from fpcnum.selection.plan import candidate_named
from fpcnum.selection.verdict import verdict
from fpcnum.solvers.options import Earlier, Options
from fpcnum.solvers.run import Monitor, State

METHOD = "bayes"
# What held-out entries have shown, and what the values are. All else is found anew.
_KEPT_DETAILS = "held_out_rmse", "baseline_rmse", "held_out_log_loss", "baseline_log_loss"


def steps_for(candidate: Candidate, earlier: Earlier | None) -> int | None:
    """Return how many steps an update may take, or None if the fit is to settle."""
    if earlier is None or earlier.new_share is None:
        return None
    return max(math.ceil(earlier.new_share / candidate.share_per_step), 1)


def as_tuning(state: State, owner: Candidate, dataset: Dataset, doubt: str) -> State:
    """Return a winner's state with what `continued` must know of it. It describes that dataset's columns."""
    notes = {"owner": owner.name, "is_of_rows": dataset.turned, "doubt": doubt}
    return state | {name: np.array(note) for name, note in notes.items()}


def continued(given: Dataset, options: Options, monitor: Monitor) -> Outcome | None:
    """Return the earlier winner's fit of these entries, or None if its tuning does not carry over."""
    earlier = options.earlier
    assert earlier is not None
    tuning = earlier.tuning
    candidate = candidate_named(str(tuning["owner"]))
    assert candidate is not None
    dataset = given
    places = earlier.rows, earlier.cols
    if tuning["is_of_rows"]:
        dataset = given.transposed()
        places = places[::-1]
    state = candidate.carried(tuning, *places)
    is_laid_out_alike = dataset.upright is dataset or candidate.link is not None
    if state is None or not is_laid_out_alike or (given.schema.exceeds_its_matrix and options.link is None):
        return None

    most_steps = steps_for(candidate, earlier)
    train = Training(dataset, dataset.operator, options, dataset.features)
    final = fit_all(candidate, train, state, monitor, METHOD, most_steps=most_steps)
    model = final.fitter.model()
    settled = final.settled or (most_steps is not None and not monitor.stop_reason)
    doubt = str(tuning["doubt"])
    found = verdict(doubt, settled=settled, stop_reason=monitor.stop_reason, most_steps=candidate.most_steps)

    details = {name: earlier.details[name] for name in _KEPT_DETAILS if name in earlier.details}
    details["model"] = final.fitter.words() or candidate.name
    details["noise"] = model.noise_level(dataset.operator) or earlier.details["noise"]
    outcome = Outcome(model.transposed() if dataset.turned else model, METHOD, *found, details)
    if "scale" in earlier.details:
        low, high = earlier.details["scale"]
        values = given.operator.entries.values
        details["scale"] = float(min(low, values.min())), float(max(high, values.max()))
    outcome.linked = Linked(given.features.rows is not None, given.features.cols is not None)
    outcome.has_own_draws = not candidate.is_full_rank
    outcome.standings = tuple(Standing(*standing) for standing in earlier.standings)
    outcome.tuning = as_tuning(final.fitter.tuning(model), candidate, dataset, doubt)
    if "calibration" in tuning:
        calibration = Calibration(*tuning["calibration"].tolist())
        if options.link is not None or calibration.suits(given.values):
            outcome.calibration = calibration
            outcome.tuning["calibration"] = tuning["calibration"]
    return outcome
