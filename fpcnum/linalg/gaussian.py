"""Gaussian posteriors of many lines' factors at once."""

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from fpcnum.kernels import gaussian
from fpcnum.kernels.layout import aligned, width_tag
from fpcnum.kernels.threads import even_edges, piece_count, run
from fpcnum.linalg.compressed import Compressed, edges_by_entries
from fpcnum.linalg.lines import Lines, Weights, alone
from fpcnum.linalg.small import in_vectors, inverse, room_for_a_matrix, whole_tiles
from fpcnum.linalg.tall import slices

# The lines' k×k blocks that exist at a time stay in a core's cache. When each lot of them is a message
# between shards, it is large enough to need few messages.
_LOT_BYTES = 2**19
_MERGED_LOT_BYTES = 2**26
# The factors of so many entries stay in the first-level cache while their outer products are summed.
_RUN = 64
_CACHED_CELLS = 2**15  # A table is written in lots of so many cells, whose indices stay in the cache.
_CELL_WORK = 16  # Writing one costs about so many multiply-adds.
_LINE_ENTRIES = 24  # Combining a line's quadratic with its prior costs as much as so many entries.


class Prior(NamedTuple):
    """Line i's factor is Gaussian about ``centre[0] + feature[i] * centre[1] + shifts[i]``."""

    centre: np.ndarray
    covariance: np.ndarray
    feature: np.ndarray
    shifts: np.ndarray | None = None

    def design(self) -> np.ndarray:
        """Return a one and the feature, for each line."""
        design = np.ones((len(self.feature), 2), self.feature.dtype)
        design[:, 1] = self.feature
        return design

    def means(self) -> np.ndarray:
        """Return each line's prior mean."""
        means = self.design() @ self.centre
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


class Regressors(NamedTuple):
    """One side's factors as the other side reads them: padded, and with each line's weight."""

    mean: np.ndarray
    variance: np.ndarray
    weight: np.ndarray


def regressors(mean: np.ndarray, variance: np.ndarray, noise: np.ndarray, dtype: DTypeLike) -> Regressors:
    """Lay out one side's factors, and its lines' relative noise variances, for the other side to read."""
    return Regressors(in_vectors(mean, dtype), in_vectors(variance, dtype), (1 / noise).astype(dtype))


def posteriors(
    lines: Lines,
    values: np.ndarray,
    other: Regressors,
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
    update = _Update(lines, values, other, guess, prior, noise, weights)
    if lines.merge is alone:
        update.run_alone()
    else:
        update.run_on_shards()
    return update.result()


class _Update:
    """The arrays of one call of `posteriors`. A lot of lines has its quadratics formed, and then combined."""

    def __init__(
        self,
        lines: Lines,
        values: np.ndarray,
        other: Regressors,
        guess: np.ndarray,
        prior: Prior,
        noise: np.ndarray,
        weights: Weights,
    ) -> None:
        self.lines = lines
        self.dtype = dtype = values.dtype
        self.k = k = guess.shape[1]
        self.mean = in_vectors(guess, dtype)
        self.variance = np.empty((lines.size, k), dtype)
        self.sums = np.empty((4, lines.size))
        self.covariances: dict[int, np.ndarray] = {}  # By each piece's first line, to be summed in order.
        self.width = self.mean.shape[1]
        self.height = whole_tiles(k) + 1
        # Kernels check no bounds.
        assert len(guess) == lines.size and other.mean.dtype == dtype
        assert other.mean.shape == other.variance.shape == (lines.length, self.width)
        assert weights is None or (weights.shape, weights.dtype) == (values.shape, dtype)

        own_weights = np.empty(0, dtype) if weights is None else weights
        self.entries = lines.indptr, lines.positions, values, own_weights
        self.other = *other, k, width_tag(other.mean)
        precision = in_vectors(inverse(prior.covariance), dtype)
        least_pivot = 4 * k * float(np.finfo(dtype).eps)
        self.prior = 1 / noise, in_vectors(prior.means(), dtype), precision, least_pivot
        self.powers = np.empty((3, lines.size), dtype)
        self.powers[0] = 1
        self.powers[1] = prior.feature
        self.powers[2] = prior.feature**2

    def run_alone(self) -> None:
        """Let each thread take its lines through both steps, in lots that stay in its cache."""
        run(self._both_steps, self._edges(0, self.lines.size))

    def _both_steps(self, lo: int, hi: int) -> None:
        blocks = self._blocks(hi - lo, _LOT_BYTES)
        room = self._room()
        for first in range(lo, hi, len(blocks)):
            last = min(first + len(blocks), hi)
            self._form(first, last, first, blocks)
            self._combine(first, last, first, blocks, room, piece=lo)

    def run_on_shards(self) -> None:
        """Sum each lot's quadratics over the shards between the two steps."""
        blocks = self._blocks(self.lines.size, _MERGED_LOT_BYTES)
        for first in range(0, self.lines.size, len(blocks)):
            last = min(first + len(blocks), self.lines.size)
            run(self._form, self._edges(first, last), first, blocks)
            self._merge(blocks[: last - first], self.sums[0, first:last])
            # Every shard must cut the lot alike, so as to round alike.
            edges = even_edges(last - first, _LINE_ENTRIES * blocks[0].size * (last - first))
            run(self._combine_piece, [first + edge for edge in edges], first, blocks)

    def _combine_piece(self, lo: int, hi: int, first: int, blocks: np.ndarray) -> None:
        self._combine(lo, hi, first, blocks, self._room(), piece=lo)

    def _merge(self, blocks: np.ndarray, errors: np.ndarray) -> None:
        rows, cols = np.tril_indices(self.k)
        triangles, blocks[:, -1], errors[:] = self.lines.merge((blocks[:, rows, cols], blocks[:, -1], errors))
        blocks[:, rows, cols] = triangles
        blocks[:, cols, rows] = triangles

    def _edges(self, lo: int, hi: int) -> list[int]:
        """Cut those lines into pieces of equal work."""
        indptr = self.lines.indptr[lo : hi + 1]
        work = indptr - indptr[0] + _LINE_ENTRIES * np.arange(len(indptr))
        pieces = piece_count(self.height * self.width * int(work[-1]))
        return [lo + edge for edge in edges_by_entries(work, pieces)]

    def _blocks(self, count: int, most_bytes: int) -> np.ndarray:
        most = most_bytes // (self.height * self.width * self.dtype.itemsize)
        return aligned((max(min(count, most), 1), self.height, self.width), self.dtype, zero=False)

    def _room(self) -> tuple:
        return room_for_a_matrix(self.k, self.dtype, more_rows=3)

    def _form(self, lo: int, hi: int, first: int, blocks: np.ndarray) -> None:
        shares = np.empty(_RUN, self.dtype)
        gaussian.quadratics(
            lo, hi, first, self.entries, self.mean, self.other, (blocks, self.sums[0]), shares
        )

    def _combine(self, lo: int, hi: int, first: int, blocks: np.ndarray, room: tuple, piece: int) -> None:
        gaussian.posteriors(lo, hi, first, blocks, self.prior, (self.mean, self.variance, self.sums), room)
        covariances = blocks[lo - first : hi - first].reshape(hi - lo, self.height * self.width)
        total = self.covariances.setdefault(piece, np.zeros((3, self.height * self.width)))
        total += self.powers[:, lo:hi] @ covariances

    def result(self) -> Posteriors:
        """Return what the steps have found."""
        k = self.k
        covariances = np.zeros((3, self.height * self.width))
        for piece in sorted(self.covariances):
            covariances += self.covariances[piece]
        covariances = covariances.reshape(3, self.height, self.width)[:, :k, :k]
        error, freedom, change, implied = self.sums
        return Posteriors(self.mean[:, :k], self.variance, error, freedom, change, implied, covariances)


def dense(entries: Compressed, scale: float) -> np.ndarray:
    """Return the entries, divided by `scale`, as a table with NaN in its gaps."""
    indptr, positions, values, width, _ = entries
    table = np.empty((len(indptr) - 1, width), np.result_type(values, float))

    def spread(lo: int, hi: int) -> None:
        for part in slices(hi - lo, width, _CACHED_CELLS):
            rows = table[lo:hi][part]
            offsets = indptr[lo + part.start :][: len(rows) + 1]
            own = slice(offsets[0], offsets[-1])
            firsts = np.repeat(np.arange(len(rows)) * width, offsets[1:] - offsets[:-1])
            rows.fill(np.nan)
            rows.ravel()[firsts + positions[own]] = values[own] / scale

    run(spread, even_edges(len(table), _CELL_WORK * table.size))
    return table


def column_of(entries: Compressed, j: int) -> np.ndarray:
    """Return one column of that table, as the entries have it."""
    places = np.flatnonzero(entries.positions == j)
    column = np.full(len(entries.indptr) - 1, np.nan)
    column[np.searchsorted(entries.indptr, places, "right") - 1] = entries.values[places]
    return column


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
