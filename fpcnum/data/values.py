"""What all the values of a matrix are: of two levels, such as yes and no; counts; or any numbers."""

from typing import NamedTuple

import numpy as np

from fpcnum.data.ranges import PILED_UP, evident_scale
from fpcnum.linalg.sampling import Sampling
from fpcnum.linalg.tall import slices

GLANCE = 256  # So many values nearly always show that they are neither.
# Counts thin out towards their largest, where a scale of ratings has this share of its values or more.
FULL_TOP = 0.01
_AT_ONCE = 2**16


class Values(NamedTuple):
    """Their first `levels`, up to three and in order, and whether they `are_counts` with many zeros."""

    levels: tuple[float, ...]
    are_counts: bool

    @property
    def have_two_levels(self) -> bool:
        """Whether they are yes or no, in any coding."""
        return len(self.levels) == 2


YES_OR_NO = Values(levels=(0.0, 1.0), are_counts=False)


def kind_of_values(operator: Sampling) -> Values:
    """Look at the entries of all shards. Most data is spared a pass."""
    values = operator.entries.values
    levels = sorted(set(operator.allreduce(_first_levels(values, most=3))))[:3]
    return Values(tuple(levels), are_counts=len(levels) > 2 and _are_counts(operator))


def _first_levels(values: np.ndarray, most: int) -> list[float]:
    levels = sorted(set(values[:GLANCE].tolist()))[:most]
    if len(levels) < most:
        others = values[~np.isin(values, levels)]
        levels += np.unique(others)[: most - len(levels)].tolist()
    return levels


def _are_counts(operator: Sampling) -> bool:
    values = operator.entries.values
    blocks = (values[part] for part in [slice(GLANCE), *slices(len(values), 1, _AT_ONCE)])
    are_whole = all(np.all((block >= 0) & (block == np.floor(block))) for block in blocks)
    if not all(operator.allreduce([are_whole])):
        return False
    if operator.allreduce(int(np.count_nonzero(values == 0))) < PILED_UP * operator.count:
        return False
    scale = evident_scale(values, operator.allreduce)
    if scale is None:
        return True
    _, largest = scale
    return operator.allreduce(int(np.count_nonzero(values == largest))) < FULL_TOP * operator.count


def check_answers(values: np.ndarray) -> None:
    """Raise ValueError unless the values are what a logistic link takes."""
    others = values[(values != 0) & (values != 1)]
    if len(others):
        raise ValueError(
            f'link="logit" is for yes or no, as 1 and 0, but the data holds {others[0]:g}; '
            "recode the values, or leave the link out"
        )
