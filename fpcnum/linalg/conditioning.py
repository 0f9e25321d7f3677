"""Gaussian posteriors of the gaps in a table's rows."""

from typing import NamedTuple

import numpy as np

from fpcnum.kernels import conditioning
from fpcnum.kernels.threads import even_edges, run
from fpcnum.linalg.lines import Weights
from fpcnum.linalg.small import in_vectors, inverse, room_for_a_matrix

_CELL_WORK = 8  # For each pair of columns, a row costs about so many multiply-adds.
# Up to this variance inflation factor, float32 leaves errors far below a gap's own deviation.
_SINGLE_PRECISION_INFLATION = 1e3


class Conditioned(NamedTuple):
    """The rows of a table, less the centre, with each gap at its conditional mean.

    `variance` is zero where there was no gap. Each row has the number of values `seen` and their squared
    Mahalanobis `distance`, and the `determinant` of its gaps' precision. `scatter` sums the gaps'
    covariances, times any weights of the rows. `unexplained` is each column's variance given all the others.
    """

    filled: np.ndarray
    variance: np.ndarray
    seen: np.ndarray
    distance: np.ndarray
    determinant: np.ndarray
    scatter: np.ndarray
    unexplained: np.ndarray


def conditioned(
    table: np.ndarray,
    centre: np.ndarray,
    covariance: np.ndarray,
    weights: Weights = None,
    *,
    scatter: bool = True,
    rough: bool = False,
) -> Conditioned:
    """Condition a Gaussian on each row of `table`, whose gaps are NaN, in the precision of `table`.

    Several Gaussians may be stacked along a first axis, which all the results then have too. If the result
    may be `rough`, it is found in float32 unless the columns nearly determine each other.
    """
    m, n = table.shape
    assert covariance.shape == (*centre.shape, n) and centre.shape[-1] == n and table.flags.c_contiguous
    centres = centre.astype(table.dtype).reshape(-1, n)
    count = len(centres)
    precisions = inverse(covariance).reshape(count, n, n)
    unexplained = 1 / precisions.diagonal(axis1=1, axis2=2)
    dtype = table.dtype
    if rough and (covariance.diagonal(axis1=-2, axis2=-1) / unexplained).max() < _SINGLE_PRECISION_INFLATION:
        dtype = np.dtype(np.float32)
    shares = np.ones((count, m)) if weights is None else np.ascontiguousarray(weights).reshape(count, m)
    models = centres, in_vectors(precisions, dtype), float(np.finfo(dtype).eps), shares

    filled = np.empty((count, m, n), table.dtype)
    variance = np.empty((count, m, n), np.float32)
    sums = np.empty((count, 3, m))
    edges = even_edges(m, _CELL_WORK * count * m * n * n)
    scatters = {lo: np.zeros((count, n if scatter else 0, n)) for lo in edges[:-1]}

    def condition(lo: int, hi: int) -> None:
        room = *room_for_a_matrix(n, dtype, more_rows=4), np.empty(n + 1, np.uintp)
        conditioning.condition(lo, hi, table, models, (filled, variance, sums), scatters[lo], room)

    run(condition, edges)
    total, *others = scatters.values()
    for other in others:
        total += other
    seen, distance, determinant = sums.swapaxes(0, 1)
    found = Conditioned(filled, variance, seen, distance, determinant, total, unexplained)
    if centre.ndim == 1:
        return Conditioned(*(field[0] for field in found))
    return found
