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
    Mahalanobis `distance`. `scatter` sums the gaps' covariances, times any weights of the rows.
    `unexplained` is each column's variance given all the others.
    """

    filled: np.ndarray
    variance: np.ndarray
    seen: np.ndarray
    distance: np.ndarray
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

    If the result may be `rough`, it is found in float32 unless the columns nearly determine each other.
    """
    m, n = table.shape
    assert covariance.shape == (n, n) and centre.shape == (n,) and table.flags.c_contiguous
    precision = inverse(covariance)
    unexplained = 1 / precision.diagonal()
    dtype = table.dtype
    if rough and (covariance.diagonal() / unexplained).max() < _SINGLE_PRECISION_INFLATION:
        dtype = np.dtype(np.float32)
    shares = np.ones(m) if weights is None else np.ascontiguousarray(weights).reshape(m)
    model = centre.astype(table.dtype), in_vectors(precision, dtype), float(np.finfo(dtype).eps), shares

    filled = np.empty((m, n), table.dtype)
    variance = np.empty((m, n), np.float32)
    sums = np.empty((2, m))
    edges = even_edges(m, _CELL_WORK * m * n * n)
    scatters = {lo: np.zeros((n if scatter else 0, n)) for lo in edges[:-1]}

    def condition(lo: int, hi: int) -> None:
        room = *room_for_a_matrix(n, dtype, more_rows=4), np.empty(n + 1, np.uintp)
        conditioning.condition(lo, hi, table, model, (filled, variance, sums), scatters[lo], room)

    run(condition, edges)
    total, *others = scatters.values()
    for other in others:
        total += other
    seen, distance = sums
    return Conditioned(filled, variance, seen, distance, total, unexplained)
