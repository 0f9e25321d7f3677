"""Finding a winner's calibration from its estimates of the held-out entries."""

from typing import NamedTuple

import numpy as np

from fpcnum.data.calibration import Calibration
from fpcnum.data.values import YES_OR_NO
from fpcnum.selection.squared_error import SquaredError
from fpcnum.solvers.run import State


class Calibrated(NamedTuple):
    """A `calibration`, and for yes or no the held-out `log_losses` with it and of the plain share of yes."""

    calibration: Calibration
    log_losses: tuple[float, ...] = ()

    def details(self) -> dict[str, float]:
        """Return the figures that the caller sees."""
        return dict(zip(("held_out_log_loss", "baseline_log_loss"), self.log_losses, strict=False))

    def as_state(self) -> State:
        """Return it as a checkpoint keeps it."""
        return {"calibration": self.calibration.to_array(), "log_losses": np.array(self.log_losses)}

    @classmethod
    def from_state(cls, state: State) -> "Calibrated | None":
        """Undo `as_state`, if the state has one."""
        if "calibration" not in state:
            return None
        return cls(Calibration(*state["calibration"].tolist()), tuple(state["log_losses"].tolist()))


def calibrated(judge: SquaredError, answers: np.ndarray | None, link: str | None = None) -> Calibrated | None:
    """Return the calibration, if the values call for one. Without `answers` it only keeps them in range."""
    dataset = judge.dataset
    values = dataset.values if link is None else YES_OR_NO  # With a link, all the answers may be alike.
    if not (values.have_two_levels or values.are_counts) or dataset.column_units is not None:
        return None
    is_used = (judge.cols < dataset.number_count) & (answers is not None)
    truth = judge.values[is_used] * dataset.scale
    estimates = truth if answers is None else answers[is_used] * dataset.scale
    calibration = Calibration.of(values, estimates, truth, judge.allreduce)
    count = judge.allreduce(len(truth))
    if not count or not calibration.is_of_chances:
        return Calibrated(calibration)
    # The plain share is kept off the ends by Laplace's rule.
    share = (judge.allreduce(float(truth.sum())) + calibration.low + calibration.high) / (count + 2)
    guesses = calibration(estimates), np.full(len(truth), share)
    totals = judge.allreduce(np.array([calibration.losses(guess, truth).sum() for guess in guesses]))
    return Calibrated(calibration, tuple((totals / count).tolist()))
