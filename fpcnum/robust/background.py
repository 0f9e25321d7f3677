"""Parting a matrix without gaps into a background of low rank and what stands out from it (robust PCA).

Wrong values that come in patches, as a moving object's pixels do, have faint edges that pass for right ones.
The best predictor of the remaining entries spends components on those, and so keeps a part of the object.

References: Candès, Li, Ma & Wright (2011), Robust principal component analysis?
"""

import numpy as np

from fpcnum.data.dataset import Dataset
from fpcnum.models.protocols import Outcome
from fpcnum.solvers.options import Options

FOREGROUND = 0.02  # A smaller share of wrong values is a table's typos, whose best predictor should stand.


def background_rank(outcome: Outcome, dataset: Dataset, options: Options) -> int | None:
    """Count the components above the wrong values' own largest, if the caller seeks a background.

    A weaker one cannot be told from what those leave behind.
    """
    seeks_a_background = options.robust and options.allows_full_rank(dataset.shape) and not dataset.has_gaps
    if not seeks_a_background or outcome.outliers is None or outcome.is_exact or not dataset.is_table:
        return None
    rows, cols, values = outcome.outliers
    if len(values) < FOREGROUND * dataset.operator.count or dataset.units_differ or dataset.ordered:
        return None
    foreground = np.zeros(dataset.shape)
    foreground[rows, cols] = values - outcome.model.predict(rows, cols)
    return max(int(np.count_nonzero(outcome.model.svd().s > np.linalg.norm(foreground, 2))), 1)
