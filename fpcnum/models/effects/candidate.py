"""Random effects as a candidate."""

from fpcnum.data.dataset import WIDEST_NARROW, Dataset
from fpcnum.data.scales import Scale
from fpcnum.models.adapters import CellFitter, On, table_obstacle
from fpcnum.models.effects.em import MultilevelEM
from fpcnum.models.protocols import Candidate, Fitter, TableFit, Training
from fpcnum.solvers.options import Options
from fpcnum.solvers.run import State

SWEEPS = 10  # From an analysis of variance, EM's later steps gain under a percent.
ROUGH_SWEEPS = 6  # On a fold, more would not change its weight.


class RandomEffects(Candidate):
    """A full covariance about an effect for each subject, school or region, on some scale."""

    budget = None
    is_full_rank = True
    only_blends = True
    smooths = False

    def __init__(self, on: On) -> None:
        self.on = on
        self.name = "random effects" + on.value

    def obstacle(self, dataset: Dataset, options: Options) -> str | None:
        """Require a narrow table, and groups whose rows are alike."""
        obstacle = table_obstacle(dataset, options) or self.on.obstacle(dataset)
        if obstacle:
            return obstacle
        m, n = dataset.shape
        if n > min(WIDEST_NARROW, m):
            return f"there are over {min(WIDEST_NARROW, m)} columns"
        if self.on is On.GIVEN and dataset.has_only_sizes:
            return "the values span orders of magnitude, and so differ by factors"
        return None if dataset.groupings else "there are no groups whose rows are alike"

    def start(self, train: Training, state: State | None) -> Fitter:
        """Return the fit by EM."""
        return _EffectsFitter(train, self.on.scale(train.dataset))


class _EffectsFitter(CellFitter):
    def __init__(self, train: Training, scale: Scale) -> None:
        super().__init__(train, scale)
        rows = slice(None) if train.rows is None else train.rows
        groupings = [keyed._replace(codes=keyed.codes[rows]) for keyed in train.dataset.groupings]
        self.codes = [keyed.codes for keyed in groupings]
        self.table = scale.forward(train.table)
        self.fit = MultilevelEM(self.table, train.filled(scale), groupings)
        self.sweeps_left = ROUGH_SWEEPS if train.is_fold else SWEEPS

    def advance(self) -> None:
        self.fit.sweep()
        self.sweeps_left -= 1
        self.done = not self.sweeps_left

    def fitted(self) -> TableFit:
        model = self.fit.model()
        return TableFit(model.at_levels(self.table, self.codes), self.scale, model)
