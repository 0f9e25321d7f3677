"""The problem as the general driver sees it, and a fit of it."""

from typing import NamedTuple

import numpy as np

from fpcnum.linalg.lines import Pair
from fpcnum.linalg.operators.protocol import Operator, Residual
from fpcnum.solvers.general.forms import Iterate, form_for
from fpcnum.solvers.options import Options
from fpcnum.solvers.run import Monitor

METHOD = "continuation"


class Fit(NamedTuple):
    """An iterate, what it leaves of the values, and the RMS of that, which is a relative `error`."""

    X: Iterate
    residual: Residual
    error: float


class Problem:
    """An operator with its form, the caller's options and the monitor.

    A matrix with singular value s leaves one of about ``gain * s`` in A*A(X).
    """

    def __init__(self, operator: Operator, options: Options, monitor: Monitor) -> None:
        self.operator = operator
        self.options = options
        self.monitor = monitor
        self.form = form_for(operator)
        self.gain = float(self.form.gains[self.form.gains > 0].mean())
        self.most_rank = min(options.rank or options.max_rank or min(operator.shape), *operator.shape)
        self._total_weight = float(operator.weights.sum())

    def without(self, places: np.ndarray) -> "Problem":
        """Return the problem with the measurements at those places held out."""
        return Problem(self.operator.without(places), self.options, self.monitor)

    @property
    def stopped(self) -> bool:
        """Whether the caller wants the solve to end."""
        return self.monitor.stop_reason is not None

    def factors(self, X: Iterate) -> Pair:
        """Return the left factor and the right one."""
        return self.form.factors(X.stack, X.signs)

    def measured(self, X: Iterate) -> Fit:
        """Pair `X` with its residual."""
        residual = self.operator.residual(*self.factors(X))
        return Fit(X, residual, float(np.sqrt(residual.squares / self._total_weight)))

    def is_exact(self, fit: Fit) -> bool:
        """Tell whether a fit is within the tolerance."""
        return fit.error <= self.options.tol

    def risk(self, fit: Fit, rank: int) -> float:
        """Estimate the relative error of a new measurement, by generalised cross-validation at a rank."""
        spare = 1 - self.operator.freedom_ratio(rank)
        return fit.error / spare if spare > 0 else np.inf

    def report(self, fit: Fit, mu: float) -> bool:
        """Record a step. Return whether to stop."""
        return self.monitor.record(METHOD, fit.X.rank, fit.error, mu=float(mu * self.operator.scale))
