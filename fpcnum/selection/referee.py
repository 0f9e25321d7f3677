"""A race of the screen's challenger against the plain candidates."""

import dataclasses

import numpy as np

from fpcnum.data.dataset import Dataset
from fpcnum.models.protocols import Candidate
from fpcnum.robust.screen import Ruling
from fpcnum.selection.folds import by_single_entries
from fpcnum.selection.judge import Judge
from fpcnum.selection.plan import all_plain
from fpcnum.selection.race import Race, Trial
from fpcnum.solvers.options import Options
from fpcnum.solvers.run import Monitor


def ruling(
    challenger: Candidate, dataset: Dataset, options: Options, monitor: Monitor, most_rank: int
) -> Ruling:
    """Tell whether it clearly wins, if all have at most that rank where they have a choice.

    Columns in different units often look suspect for their skew alone, so there it must first lead in a heat.
    """
    options = dataclasses.replace(options, method="bayes")
    rivals = [candidate for candidate in all_plain(options) if candidate.obstacle(dataset, options) is None]
    judge = by_single_entries(dataset, dataclasses.replace(options, max_rank=most_rank), may_sample=False)

    def duel(own: Judge) -> tuple[Trial, Trial | None]:
        race = Race(dataset, own, monitor, "bayes", resumable=False)
        race.run(rivals)
        best = min(race.trials, key=lambda rival: rival.loss, default=None)
        trial = Trial(challenger, own)
        if not monitor.stop_reason:
            race.advance(trial, np.inf if best is None else best.loss)
        return trial, best

    heat = judge.heat() if dataset.upright.units_differ else None
    trial, best = duel(heat or judge)
    is_ahead = best is None or trial.loss < best.loss
    if heat is not None and is_ahead:
        trial, best = duel(judge)
    if monitor.stop_reason or trial.last is None:
        return Ruling(wins=False, fitter=None)
    wins = best is None or best.last is None or trial.judge.prefers(trial.last.answers, best.last.answers)
    return Ruling(wins, trial.fitters[0])
