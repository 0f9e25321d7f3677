"""The problems that only their own solver takes: measurements, complex entries, distances and signals."""

import dataclasses
from typing import cast

import numpy as np

from fpcnum.data.measurements import Measurements, operator_of
from fpcnum.data.mirrors import upper_triangle
from fpcnum.data.structure import DISTANCES, Structure
from fpcnum.linalg.compressed import Compressed
from fpcnum.linalg.factored import LowRank
from fpcnum.linalg.operators.entries import Entries
from fpcnum.linalg.operators.protocol import Operator, Symmetry
from fpcnum.models.exact.budget import SCARCE
from fpcnum.models.general import candidate as general
from fpcnum.models.general.model import Symmetric
from fpcnum.models.general.symmetry import valid, with_diagonal
from fpcnum.models.protocols import Linked, Outcome
from fpcnum.solvers.exact.floor import LEAST_SAMPLE
from fpcnum.solvers.general.driver import start_of
from fpcnum.solvers.general.problem import Problem
from fpcnum.solvers.general.search import CHEAP, CLEAR_RISK, Found, overfitted, search
from fpcnum.solvers.options import Options
from fpcnum.solvers.run import Monitor
from fpcnum.structured.verdict import better, held_out_rmse, outcome_of


def of_operator(operator: Operator, options: Options, monitor: Monitor) -> Outcome:
    """Solve any equations. Here and below, a start is in the caller's units."""
    return outcome_of(general.attempt(_problem(operator, options, monitor)), options, monitor)


def of_measurements(data: Measurements, symmetry: Symmetry, options: Options, monitor: Monitor) -> Outcome:
    """Solve general equations. Where their sizes differ widely, they are first evened out.

    That changes nothing that fits exactly. Noisy ones are fitted both ways, and the likelier noise wins.
    """
    given = operator_of(data, symmetry)
    if not given.is_uneven:
        return of_operator(given, options, monitor)
    evened = operator_of(data, symmetry, evenly=True)
    outcome = of_operator(evened, options, monitor)
    if outcome.is_exact or not outcome.converged:
        return outcome
    as_given = of_operator(given, dataclasses.replace(options, start=outcome.model.svd()), monitor)
    # A typical row's miss, under each kind of noise. Residuals would flatter the fit of the higher rank.
    noise_if_relative = held_out_rmse(outcome) * np.exp(np.log(evened.row_sizes).mean())
    noise_if_even = held_out_rmse(as_given)
    return as_given if noise_if_even < noise_if_relative else outcome


def _problem(operator: Operator, options: Options, monitor: Monitor) -> Problem:
    start = options.start and options.start.scaled(1 / operator.scale)
    return Problem(operator, dataclasses.replace(options, start=start), monitor)


def of_entries(entries: Compressed, structure: Structure, options: Options, monitor: Monitor) -> Outcome:
    """Solve for complex entries, or for any that are declared to be distances or a signal."""
    if structure.name == "hankel":
        return _of_a_signal(entries, structure, options, monitor)
    if structure.name in DISTANCES:
        from fpcnum.models.points import candidate as points

        assert structure.mirror is not None
        reading = points.declared(structure.mirror, structure.name, options)
        return outcome_of(points.attempt(reading, options, monitor, is_declared=True), options, monitor)
    if not structure.is_symmetric:
        return _of_complex_entries(entries, options, monitor)
    return OneTriangle(structure, options, monitor).outcome()


def _of_complex_entries(entries: Compressed, options: Options, monitor: Monitor) -> Outcome:
    """Try many entries on the faster path first. What that leaves unproved starts the general driver."""
    if len(entries.values) > CHEAP and options.start is None:
        from fpcnum.models.general import embedding

        attempt, start = embedding.attempt(entries, options, monitor)
        if attempt is not None:
            return outcome_of(attempt, options, monitor)
        options = dataclasses.replace(options, start=start)
    return of_operator(Entries(entries), options, monitor)


class OneTriangle:
    """The general driver's search on a symmetric matrix, with the diagonal and without."""

    def __init__(self, structure: Structure, options: Options, monitor: Monitor) -> None:
        self.structure = structure
        mirror = structure.mirror
        assert mirror is not None
        symmetry: Symmetry = "psd" if structure.name == "psd" else "symmetric"
        choices = [mirror.whole, mirror.off_diagonal] if len(mirror.diagonal.values) else [mirror.whole]
        if structure.constant_diagonal is not None:
            choices.reverse()
        for entries in choices:
            problem = _problem(Entries(upper_triangle(entries), symmetry), options, monitor)
            found = search(problem, start_of(problem))
            if entries is choices[0] or found.is_exact or found.is_better_than(self.found):
                self.problem = problem
                self.found: Found = found
            if found.is_exact or monitor.stop_reason:
                break

    @property
    def needs_the_structure(self) -> bool:
        """Whether it has met noise, under a rank for which the mirrored entries alone would be scarce."""
        return self.found.has_gap and self.problem.operator.freedom_ratio(self.found.fit.X.rank) >= SCARCE

    def outcome(self) -> Outcome:
        """Finish the search."""
        problem = self.problem
        attempt = general.attempt(problem, self.found)
        return finished(outcome_of(attempt, problem.options, problem.monitor), self.structure)

    def wide_start(self) -> LowRank:
        """Return a rough least-squares fit, in the caller's units, with more components than will last."""
        factors = self.problem.factors(overfitted(self.problem, self.found.fit))
        return LowRank.from_factors(*factors).scaled(self.problem.operator.scale)


def finished(outcome: Outcome, structure: Structure) -> Outcome:
    """Give a symmetric estimate its diagonal, and make it a valid matrix if it is to be PSD."""
    mirror = structure.mirror
    assert mirror is not None
    error = held_out_rmse(outcome)
    if error == np.inf:
        error = outcome.details.get("noise", 0.0)
    model = with_diagonal(cast(Symmetric, outcome.model), mirror, structure.constant_diagonal, error)
    if structure.name == "psd":
        low_rank = model.svd()
        model, moved = valid(model, mirror)
        outcome.svd = low_rank
        if moved:
            outcome.hint = (
                f"no PSD matrix was found that has all the observed values, so the estimate moves them by up "
                f"to {moved:.2g}; to_dense() is PSD, but fill() keeps them and may not be"
            )
    outcome.model = model
    outcome.details["structure"] = structure.name
    return outcome


def _of_a_signal(entries: Compressed, structure: Structure, options: Options, monitor: Monitor) -> Outcome:
    """Fit exponentials. If they leave more than white noise, an autoregression may fill the gaps better."""
    from fpcnum.models.signal import autoregression
    from fpcnum.models.signal import candidate as exponentials

    columns = None if structure.signal is None else entries.length
    samples = entries if structure.signal is None else structure.signal
    attempt = exponentials.attempt(samples, columns, options, monitor)
    outcome = outcome_of(attempt, options, monitor)
    evidence = attempt.evidence
    is_clear = evidence.at_floor and evidence.residual < CLEAR_RISK
    is_open = evidence.held is not None and not is_clear and not monitor.stop_reason
    if is_open and options.method == "auto" and options.rank is None and options.max_rank is None:
        rival = autoregression.attempt(samples, columns, options.rng, monitor)
        if rival is not None:
            rival.details |= attempt.details
            rival.svd = attempt.svd
            if len(samples.values) < LEAST_SAMPLE:  # So few may as well be of exponentials that went unfound.
                rival.evidence = rival.evidence._replace(doubt=evidence.doubt)
            outcome = better(outcome, outcome_of(rival, options, monitor))
    outcome.linked = Linked(rows=True, cols=columns is not None)
    outcome.details["structure"] = structure.name
    return outcome
