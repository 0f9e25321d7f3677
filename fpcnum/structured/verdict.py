"""The verdict on a solver of a structured problem, and its comparison with the race."""

import numpy as np

from fpcnum.data.levels import NEGLIGIBLE, SIGNIFICANCE
from fpcnum.models.attempt import Attempt
from fpcnum.models.protocols import Outcome, Standing
from fpcnum.selection.verdict import Errors, Verdict, verdict
from fpcnum.solvers.general.problem import METHOD
from fpcnum.solvers.options import Options
from fpcnum.solvers.run import Monitor

# Two held-out errors on different folds differ by about this share by chance, and a rival must gain more.
CLEAR_GAIN = 0.1


def outcome_of(attempt: Attempt, options: Options, monitor: Monitor) -> Outcome:
    """Return an attempt's model with its verdict."""
    evidence = attempt.evidence
    details = {"residual": evidence.residual, **attempt.details}
    errors = None
    if evidence.held is not None:
        errors = _errors(attempt)
        details |= errors.details()
    found = _verdict(attempt, errors, options, monitor)
    method = "exact" if evidence.is_exact or options.method == "exact" else METHOD
    outcome = Outcome(attempt.model, method, found.stop_reason, found.advice, details, evidence.is_exact)
    outcome.svd = attempt.svd
    outcome.standings = (Standing(attempt.name, details.get("held_out_rmse", np.nan), 1.0),)
    return outcome


def _verdict(attempt: Attempt, errors: Errors | None, options: Options, monitor: Monitor) -> Verdict:
    evidence = attempt.evidence
    if evidence.is_exact:
        return verdict(evidence.doubt, settled=True, stop_reason=None, most_steps=0)
    if options.method == "exact" and not monitor.stop_reason and not evidence.doubt:
        leaves = f"the best fit leaves a relative residual of {evidence.residual:.1e}"
        return Verdict("noise_floor", f"{leaves}; for noisy data use method='auto', or set tol above that")
    doubt = evidence.doubt or (errors.doubt() if errors is not None else "")
    return verdict(doubt, settled=not monitor.stop_reason, stop_reason=monitor.stop_reason, most_steps=0)


def _errors(attempt: Attempt) -> Errors:
    """Set the held-out misses beside those of the plain mean."""
    held = attempt.evidence.held
    assert held is not None
    deviations = attempt.values - attempt.values.mean()
    baseline = float(np.mean(abs(deviations) ** 2)) + NEGLIGIBLE
    losses = abs(held.estimates - attempt.values[held.places]) ** 2 / baseline
    limit = losses.mean() + SIGNIFICANCE * losses.std() / np.sqrt(len(losses))
    ratio = float(np.sqrt(losses.mean()))
    baseline_rmse = float(np.sqrt(baseline)) * attempt.unit
    return Errors(ratio * baseline_rmse, baseline_rmse, ratio, float(np.sqrt(limit)), in_gaps=ratio)


def held_out_rmse(outcome: Outcome) -> float:
    """Return an outcome's error on held-out entries: zero if it is exact, and infinite if none is known."""
    return 0.0 if outcome.is_exact else outcome.details.get("held_out_rmse", np.inf)


def better(preferred: Outcome, rival: Outcome) -> Outcome:
    """Return the first, unless the second predicts clearly better. It lists the loser's candidates too."""
    is_displaced = held_out_rmse(rival) < (1 - CLEAR_GAIN) * held_out_rmse(preferred)
    winner, loser = (rival, preferred) if is_displaced else (preferred, rival)
    winner.standings += tuple(standing._replace(weight=0.0) for standing in loser.standings)
    return winner
