"""The table of candidates. A new model is one line here.

They run in this order. Of two that held-out entries cannot tell apart, the earlier wins: see `Race.leader`.
"""

from fpcnum.models.adapters import On
from fpcnum.models.covariance.candidate import Covariance
from fpcnum.models.effects.candidate import RandomEffects
from fpcnum.models.exact.candidate import Exact
from fpcnum.models.factors.candidate import Factors, FactorsOfPowers
from fpcnum.models.groups.candidate import GroupsOfRows
from fpcnum.models.logistic.candidate import LogisticFactors
from fpcnum.models.mean import Mean
from fpcnum.models.neighbours.candidate import RandomWalk
from fpcnum.models.paper import PaperMethod
from fpcnum.models.popular.candidate import Popular
from fpcnum.models.preferences.candidate import ImplicitFeedback
from fpcnum.models.protocols import Candidate, Entrant
from fpcnum.models.series.candidate import (
    CommonCourse,
    CovarianceOfTimes,
    Interpolation,
    NeighboursInTime,
    Periodic,
    Smoother,
)
from fpcnum.models.series.unfolding import CYCLES, PHASES
from fpcnum.models.trees.candidate import Trees

CANDIDATES: list[Entrant] = [
    Exact(),
    # It has no width to seek, and so is the first to give a stop a good answer.
    Covariance(),
    Factors(rescaled=True),
    Factors(rescaled=False),
    FactorsOfPowers(),
    Covariance(On.POWERS),
    Covariance(On.SCORES),
    # Two scales and two counts, so that they err differently.
    GroupsOfRows("groups", On.POWERS, most_groups=12),
    GroupsOfRows("groups of normal scores", On.SCORES, most_groups=5),
    RandomEffects(On.GIVEN),
    RandomEffects(On.POWERS),
    Interpolation(On.GIVEN),
    Interpolation(On.POWERS),
    Smoother(On.GIVEN),
    Smoother(On.POWERS),
    CommonCourse(On.GIVEN),
    CommonCourse(On.POWERS),
    NeighboursInTime(On.GIVEN),
    NeighboursInTime(On.POWERS),
    CovarianceOfTimes(On.GIVEN),
    CovarianceOfTimes(On.POWERS),
    Periodic(On.GIVEN, CYCLES),
    Periodic(On.POWERS, CYCLES),
    Periodic(On.GIVEN, PHASES),
    Periodic(On.POWERS, PHASES),
    Trees(),
    LogisticFactors(),
    # The first of the rankings has the factors, to which the others add.
    ImplicitFeedback(),
    RandomWalk(),
    Popular(),
    PaperMethod("fpca"),
    PaperMethod("fpc"),
    PaperMethod("bregman"),
]

# It does not race, since every score is set beside its own. It is the answer if all the others are worse.
BASELINE: Candidate = Mean()

# The first of these that suits a table gives its censored cells their expected values, before the race.
FOR_CENSORED_CELLS: list[Candidate] = [
    Covariance(On.POWERS),
    FactorsOfPowers(),
    Covariance(),
    Factors(rescaled=True),
    Factors(rescaled=False),
]
