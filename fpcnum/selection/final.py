"""Fitting a candidate to all the entries, from the state that it reached on a fold."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fpcnum.models.protocols import Candidate, Fitter, Training
from fpcnum.solvers.run import Monitor, State


class Final(NamedTuple):
    """A candidate's `fitter` of all the entries, and whether it has `settled`."""

    candidate: Candidate
    fitter: Fitter
    settled: bool


def fit_all(
    candidate: Candidate,
    train: Training,
    state: State | None,
    monitor: Monitor,
    method: str,
    offer: Callable[[State], None] | None = None,
    most_steps: int | None = None,
) -> Final:
    """Step until the fit settles or the caller wants to stop. Each sound state goes to any `offer`.

    It falls back on the last sound state. If even that cannot be started from, it raises `LinAlgError`.
    """
    try:
        fitter = candidate.start(train, state)
        for _ in range(most_steps or candidate.most_steps):
            if monitor.stop_reason:
                break
            fitter.step()
            if not fitter.unsteady:
                state = fitter.state()
            if offer is not None and state is not None:
                offer(state)
            monitor.record(method, fitter.rank, fitter.residual, form=candidate.name)
            if fitter.done:
                break
        if not fitter.unsteady:
            return Final(candidate, fitter, bool(fitter.done))
    except np.linalg.LinAlgError:
        pass
    # It can get no further from there, which counts as settled.
    return Final(candidate, candidate.start(train, state), not monitor.stop_reason)
