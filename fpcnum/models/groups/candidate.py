"""A mixture of Gaussians as a candidate."""

import numpy as np

from fpcnum.data.dataset import Dataset
from fpcnum.data.scales import Scale
from fpcnum.models.adapters import CellFitter, On, few_columns_obstacle, learned_from, table_obstacle
from fpcnum.models.groups.em import GroupsEM
from fpcnum.models.groups.model import Groups
from fpcnum.models.model import DenseRows
from fpcnum.models.protocols import Candidate, Fitter, TableFit, Training
from fpcnum.solvers.options import Options
from fpcnum.solvers.run import State

ROWS_PER_GROUP = 12  # With fewer, a group's centre is mostly chance.
SWEEPS = 6  # The groups only need to be plausible: held-out error hardly changes after so many.
# A small table's groups owe much to their random start, and the average of a few fits errs about 1% less.
# So it is fitted again until so many rows have been seen, but at most so many times.
ROWS_SEEN, MOST_STARTS = 2000, 3


class GroupsOfRows(Candidate):
    """Up to so many groups, on some scale. Without skew, that of the powers is the table's own."""

    budget = None
    is_full_rank = True
    only_blends = True
    smooths = False

    def __init__(self, name: str, on: On, most_groups: int) -> None:
        self.name = name
        self.on = on
        self.most_groups = most_groups

    def obstacle(self, dataset: Dataset, options: Options) -> str | None:
        """Require a table of few columns, with rows enough for two groups."""
        obstacle = table_obstacle(dataset, options) or few_columns_obstacle(dataset)
        if not obstacle and dataset.shape[0] < 2 * ROWS_PER_GROUP:
            return f"there are under {2 * ROWS_PER_GROUP} rows"
        return obstacle

    def start(self, train: Training, state: State | None) -> Fitter:
        """Return the fit by EM. It starts afresh, since other rows have other clusters."""
        count = min(self.most_groups, len(train.table) // ROWS_PER_GROUP)
        return _GroupsFitter(train, self.on.scale(train.dataset), count)


class _GroupsFitter(CellFitter):
    def __init__(self, train: Training, scale: Scale, count: int) -> None:
        super().__init__(train, scale)
        self.table = scale.forward(train.table)
        learned = learned_from(self.table)
        filled = train.filled(scale)[learned]
        # Several folds are several starts already.
        starts = 1 if train.is_fold else np.clip(ROWS_SEEN // len(self.table), 1, MOST_STARTS)
        self.fits = [GroupsEM(self.table[learned], filled, count, train.options.rng) for _ in range(starts)]
        self.sweeps = 0

    def advance(self) -> None:
        for fit in self.fits:
            fit.sweep()
        self.sweeps += 1
        self.done = self.sweeps == SWEEPS

    def fitted(self) -> TableFit:
        groups = Groups.averaged([fit.groups for fit in self.fits])
        return TableFit(groups.in_rows(DenseRows(self.table)), self.scale, groups)
