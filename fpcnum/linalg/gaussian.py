"""Gaussian posteriors of many lines at once: of their factors, or of the gaps in a table's rows."""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from fpcnum.kernels import gaussian
from fpcnum.kernels.layout import LARGEST_TILE, OUTER_BATCH, VECTOR_BYTES, aligned
from fpcnum.kernels.threads import even_edges, piece_count, run
from fpcnum.linalg.compressed import Compressed, edges_by_entries
from fpcnum.linalg.lines import Lines, Weights, alone

# How many numbers the lines' k×k blocks may hold at a time: few enough to stay in the cache, or, when
# each lot is a message between shards, enough to need few messages.
_LOT, _MERGED_LOT = 2**21, 2**24


class Prior(NamedTuple):
    """Line i's factor is Gaussian about ``centre[0] + feature[i] * centre[1] + shifts[i]``."""

    centre: np.ndarray
    covariance: np.ndarray
    feature: np.ndarray
    shifts: np.ndarray | None = None

    def means(self) -> np.ndarray:
        """Return each line's prior mean."""
        means = np.stack([np.ones_like(self.feature), self.feature], axis=1) @ self.centre
        return means if self.shifts is None else np.add(means, self.shifts, out=means)


class Posteriors(NamedTuple):
    """Each line's posterior, and what it makes of the line's entries.

    `error` is the expected, weighted sum of squares, apart from the line's own uncertainty; `freedom`
    the number of parameters that the entries determine; `change` the squared move of the fit, in units
    of the noise; `implied` the freedom that `variance` would suggest without the correlations.
    `covariances[p]` is the sum of the covariances times the lines' features to the power p.
    """

    mean: np.ndarray
    variance: np.ndarray
    error: np.ndarray
    freedom: np.ndarray
    change: np.ndarray
    implied: np.ndarray
    covariances: np.ndarray


def _widened(matrix: np.ndarray, width: int, dtype: DTypeLike) -> np.ndarray:
    out = aligned((len(matrix), width), dtype)
    out[:, : matrix.shape[1]] = matrix
    return out


def _whole_vectors(width: int, dtype: DTypeLike) -> int:
    lanes = VECTOR_BYTES // np.dtype(dtype).itemsize
    return -(-width // lanes) * lanes


def _room(dtype: DTypeLike, width: int, *heights: int) -> tuple[np.ndarray, ...]:
    """Return flat arrays of so many rows each, for one thread's kernel to work in."""
    block, ends = aligned((sum(heights) * width,), dtype), itertools.accumulate(heights, initial=0)
    return tuple(block[lo * width : hi * width] for lo, hi in itertools.pairwise(ends))


def _in_room(lo: int, hi: int, kernel: Any, room: tuple, *args: Any) -> None:
    kernel(lo, hi, *args, _room(*room))


def regressors(mean: np.ndarray, variance: np.ndarray, noise: np.ndarray, dtype: DTypeLike) -> np.ndarray:
    """Lay out one side's factors, and its lines' relative noise variances, for the other side to read."""
    k, weight = mean.shape[1], (1 / noise).astype(dtype)[:, None]
    out = aligned((len(mean), 2, _whole_vectors(k + 1, dtype)), dtype)
    out[:, 0, k : k + 1] = root = np.sqrt(weight)
    np.multiply(mean, root, out=out[:, 0, :k])
    np.multiply(variance, weight, out=out[:, 1, :k])
    return out


def posteriors(
    lines: Lines,
    values: np.ndarray,
    other: np.ndarray,
    guess: np.ndarray,
    prior: Prior,
    noise: np.ndarray,
    weights: Weights = None,
) -> Posteriors:
    """Return the posteriors of the lines' factors, given the `regressors` of the other side.

    `noise` has a variance for each line, which any `weights` divide. Solving for the step from `guess` keeps
    rounding errors relative to the residuals, not to the data. No more than a lot of the covariances exists
    at any time.
    """
    dtype, k, width = values.dtype, guess.shape[1], other.shape[2]
    assert other.dtype == dtype and len(other) == lines.length and len(guess) == lines.size and k < width
    mean, centres = _widened(guess, width, dtype), _widened(prior.means(), width, dtype)
    variance, sums = np.empty((lines.size, k), dtype), np.empty((4, lines.size))
    assert weights is None or (weights.shape, weights.dtype) == (values.shape, dtype)
    precision, trust = _widened(_inverse(prior.covariance), width, dtype), 1 / noise
    powers = np.stack([np.ones_like(prior.feature), prior.feature, prior.feature**2]).astype(dtype)
    height = -(-(k + 1) // LARGEST_TILE) * LARGEST_TILE
    lot = max((_LOT if lines.merge is alone else _MERGED_LOT) // (height * width), 16)
    room, covariances = aligned((min(lot, lines.size), height, width), dtype, zero=False), np.zeros((3, k, k))
    for first in range(0, lines.size, lot):
        part, indptr = slice(first, first + lot), lines.indptr[first : first + lot + 1]
        blocks, lot_sums = room[: len(indptr) - 1], np.empty((4, len(indptr) - 1))
        pieces = piece_count(height * width * (indptr[-1] - indptr[0] + 8 * len(blocks)))
        edges = edges_by_entries(indptr - indptr[0] + 8 * np.arange(len(indptr)), pieces)
        given = (indptr, lines.positions, values), weights, k, mean[part], other
        run(_in_room, edges, gaussian.quadratics, (dtype, width, OUTER_BATCH, 1), *given, blocks)
        if lines.merge is not alone:
            lower = np.tril_indices(k + 1)
            blocks[:, *lower] = blocks[:, *lower[::-1]] = lines.merge(blocks[:, *lower])
        combine(blocks, (trust[part], centres[part], precision), (mean[part], variance[part], lot_sums))
        sums[:, part] = lot_sums
        covariances += (powers[:, part] @ blocks.reshape(len(blocks), -1)).reshape(3, height, -1)[:, :k, :k]
    return Posteriors(mean[:, :k], variance, sums[0], sums[1], sums[2], sums[3], covariances)


def combine(blocks: np.ndarray, prior: tuple, out: tuple) -> None:
    """Combine lines' quadratics with their priors, in place; see `kernels.gaussian.posteriors`."""
    k, dtype = len(prior[2]), blocks.dtype
    room, least = (dtype, blocks.shape[2], k, 2, 1, 1, 1), 4 * k * float(np.finfo(dtype).eps)
    run(
        _in_room,
        even_edges(len(blocks), 3 * k * blocks.size),
        gaussian.posteriors,
        room,
        blocks,
        prior,
        least,
        out,
    )


def _inverse(covariance: np.ndarray) -> np.ndarray:
    deviations = np.sqrt(np.diagonal(covariance, axis1=-2, axis2=-1))
    scales = deviations[..., None] * deviations[..., None, :]
    inverse = np.linalg.inv(covariance / scales) / scales
    return (inverse + inverse.mT) / 2


class Conditioned(NamedTuple):
    """The rows of a table, less the centre, with each gap at its conditional mean.

    `variance` is zero where there was no gap. Each row has the number of values `seen` and their squared
    Mahalanobis `distance`, and the `determinant` of its gaps' precision. `scatter` sums the gaps'
    covariances, times any weights of the rows.
    """

    filled: np.ndarray
    variance: np.ndarray
    seen: np.ndarray
    distance: np.ndarray
    determinant: np.ndarray
    scatter: np.ndarray


def conditioned(
    table: np.ndarray,
    centre: np.ndarray,
    covariance: np.ndarray,
    weights: Weights = None,
    *,
    scatter: bool = True,
) -> Conditioned:
    """Condition a Gaussian on each row of `table`, whose gaps are NaN, in the precision of `table`.

    Several Gaussians may be stacked along a first axis, which all the results then have too.
    """
    (m, n), dtype, stack = table.shape, table.dtype, centre.shape[:-1]
    assert covariance.shape == (*stack, n, n) == (*centre.shape, n) and table.flags.c_contiguous
    count, width = math.prod(stack), _whole_vectors(n, dtype)
    precisions = _widened(_inverse(covariance).reshape(-1, n), width, dtype).reshape(count, n, width)
    centres, least = centre.astype(dtype).reshape(count, n), float(np.finfo(dtype).eps)
    shares = np.ones((count, m)) if weights is None else weights.reshape(count, m)
    filled, variance = np.empty((count, m, n), dtype), np.empty((count, m, n), np.float32)
    sums, edges = np.empty((count, 3, m)), even_edges(m, count * m * n * n * 8)
    parts = {lo: np.zeros((count, n * scatter, n)) for lo in edges[:-1]}

    def condition(lo: int, hi: int) -> None:
        room = *_room(dtype, width, n, 2, 1, 1, 1, 1), np.empty(n + 1, np.uintp)
        for k in range(count):
            model, out = (centres[k], precisions[k], least, shares[k]), (filled[k], variance[k], sums[k])
            gaussian.condition(lo, hi, table, model, out, parts[lo][k], room)

    run(condition, edges)
    lower = np.sum(list(parts.values()), axis=0)
    both = lower + np.tril(lower, -1).mT if scatter else lower
    fields = filled, variance, sums[:, 0], sums[:, 1], sums[:, 2], both
    return Conditioned(*(field if stack else field[0] for field in fields))


def dense(entries: Compressed, scale: float) -> np.ndarray:
    """Return the entries, divided by `scale`, as a table with NaN in its gaps."""
    table = np.full((len(entries.indptr) - 1, entries.length), np.nan)
    table[entries.lines(), entries.positions] = entries.values / scale
    return table


def present(table: np.ndarray) -> Compressed:
    """Return the entries of a table with NaN in its gaps."""
    seen = ~np.isnan(table)
    indptr = np.append(0, np.cumsum(seen.sum(axis=1)))
    cols = np.broadcast_to(np.arange(table.shape[1], dtype=np.int32), table.shape)[seen]
    return Compressed(indptr, cols, table[seen], table.shape[1])


def count_feature(counts: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """Return the logarithms of `counts`, less ``scale[0]`` and times ``scale[1]``, kept within reason."""
    return np.clip((np.log(np.maximum(counts, 1)) - scale[0]) * scale[1], -2, 4)


def noise_ratios(squares: np.ndarray, freedom: np.ndarray, spread: float) -> np.ndarray:
    """Return the lines' noise variances, given their residuals, under a prior of mean one and that spread."""
    return (2 + spread * squares) / (2 + spread * freedom)


def heavy_tails(freedom: np.ndarray, spread: float) -> np.ndarray:
    """Return by how much doubt about the `noise_ratios` raises the variance of a new entry."""
    spread = min(spread, 0.5)
    return (2 + spread * freedom) / (2 + spread * (freedom - 2))
