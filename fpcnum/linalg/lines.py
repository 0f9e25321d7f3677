"""The block operations on the observed set, seen from its rows or from its columns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from fpcnum.kernels import blocks, graph, ordering, passes, sums
from fpcnum.kernels.layout import LARGEST_BATCH, aligned, as_padded, width_tag
from fpcnum.kernels.threads import SMALLEST_PIECE, even_edges, piece_count, run
from fpcnum.linalg.compressed import Compressed, edges_by_entries, key_offsets

# A panel of factor rows should stay in a core's L2 cache, but not cut lines into runs so short that
# starting them costs more than the misses. For a factor of a few panels, prefetching does as well.
PANEL_BYTES = 700 * 1024
SHORTEST_RUN = 48
ENTRY_WORK = 8  # Reading an entry costs about as much as so many multiply-adds.
ENTRY_BYTES = 8  # The threads' separate sums may take as much memory as the entries' positions and values.
# The seconds that a pass takes, as fitted to the exact method's runs on two cores: for the call, for each
# entry, for each value that it gathers, and for the dense work on each value of the factors.
CALL_SECONDS, ENTRY_SECONDS, GATHER_SECONDS, FACTOR_SECONDS = 7e-5, 4e-9, 1e-10, 5e-9

Pair = tuple[np.ndarray, np.ndarray]
Weights = np.ndarray | None
Reduce = Callable[[Any], Any]
T = TypeVar("T")


def alone(value: Any) -> Any:
    """Sum `value` over the shards when there is only one."""
    return value


class cached(Generic[T]):
    """A `functools.cached_property` without Python 3.11's lock, on which shards in threads deadlock."""

    def __init__(self, compute: Callable[[Any], T]) -> None:
        self.compute, self.__doc__ = compute, compute.__doc__

    def __get__(self, instance: Any, owner: type | None = None) -> T:
        return vars(instance).setdefault(self.compute.__name__, self.compute(instance))


@dataclass
class Meter:
    """Counts the work of passes over so many `entries` and `lines`, in nominal seconds.

    Unlike a clock it reads the same in every run and on every shard, so budgets keep results repeatable.
    Operators on parts of the entries add to the same list of one number.
    """

    entries: int = 0
    lines: int = 0
    seconds: list[float] = field(default_factory=lambda: [0.0])

    def cost(self, width: int, gathers: int = 1) -> float:
        """Return the work of a pass at a width of so many float32 values."""
        per_entry = ENTRY_SECONDS + gathers * width * GATHER_SECONDS
        return CALL_SECONDS + self.entries * per_entry + self.lines * width * FACTOR_SECONDS

    def charge(self, factor: np.ndarray, gathers: int) -> None:
        """Count a pass that reads a row of `factor` so many times for each entry."""
        self.seconds[0] += self.cost(factor.shape[1] * factor.itemsize // 4, gathers)


@dataclass(eq=False)
class Lines:
    """One side of the observed set: its rows or its columns.

    In every operation `own` has a row for each of these lines, and `other` one for each line of the
    other side. They share one dtype, float32 or float64, and may have any width; arrays already in the
    kernels' layout are not copied. Results are as wide as `other`. Any `weights` have that dtype too,
    are in this side's order, and scale each entry's term.

    When the rows are split over shards, `merge` completes a sum over a line's entries (columns need it)
    and `allreduce` completes a sum over the lines (rows need it). The operations here merge by themselves;
    a driver passes each sum of its own over a side's lines through that side's `allreduce`.
    """

    indptr: np.ndarray
    positions: np.ndarray
    length: int
    merge: Reduce = alone
    allreduce: Reduce = alone

    def __post_init__(self) -> None:
        self.size, self.meter = len(self.indptr) - 1, Meter()
        self._spans: dict[int, np.ndarray] = {}
        self._edges: dict[int, list[int]] = {}

    @cached
    def counts(self) -> np.ndarray:
        """Return the number of entries in each line."""
        return self.merge(np.diff(self.indptr))

    def edges(self, work_per_entry: int) -> list[int]:
        """Cut the lines into pieces for the threads."""
        work = (work_per_entry + ENTRY_WORK) * int(self.indptr[-1])
        pieces = piece_count(work)
        if pieces > 1 and work > 10 * pieces * SMALLEST_PIECE:  # Lets a thread that is held up do less.
            pieces *= 3
        if pieces not in self._edges:
            self._edges[pieces] = edges_by_entries(self.indptr, pieces)
        return self._edges[pieces]

    def panel_count(self, gathered_bytes: int) -> int:
        """Return into how many panels a pass cuts a factor of that size (see `passes`)."""
        if gathered_bytes <= 4 * PANEL_BYTES:
            return 1
        panels = -(-gathered_bytes // PANEL_BYTES)
        most = len(self.positions) // max(self.size * SHORTEST_RUN, 1)
        return min(panels, most) if 2 * most >= panels else 1

    def spans(self, gathered_bytes: int) -> np.ndarray:
        """Return where each line enters each panel of a factor of that size."""
        panels = self.panel_count(gathered_bytes)
        if panels not in self._spans:
            self._spans[panels] = self.cut(np.arange(panels + 1) * -(-self.length // panels))
        return self._spans[panels]

    def cut(self, bounds: ArrayLike) -> np.ndarray:
        """Return each line's first entry at or after each of the `bounds`, which span all positions."""
        bounds = np.array(bounds, np.int64)
        spans = np.stack([self.indptr[:-1], *[self.indptr[1:]] * (len(bounds) - 1)])
        if len(bounds) > 2:
            run(ordering.cut_lines, self.edges(0), self.indptr, self.positions, bounds[1:-1], spans[1:-1])
        return spans

    def _pass(self, kernel: Any, other: np.ndarray, *args: np.ndarray | None, gathers: int = 1) -> None:
        walk = self.spans(other.nbytes * gathers), self.positions, width_tag(other)
        self.meter.charge(other, gathers)
        run(kernel, self.edges(other.shape[1] * gathers), walk, *args)

    def _factor(self, factor: np.ndarray, rows: int, like: np.ndarray) -> np.ndarray:
        # Kernels check no bounds, so a slip in a driver must stop here.
        assert factor.shape == (rows, like.shape[1]) and factor.dtype == like.dtype
        return as_padded(factor)

    def _checked(self, weights: Weights, like: np.ndarray) -> np.ndarray:
        if weights is None:
            return np.empty(0, like.dtype)
        assert (weights.shape, weights.dtype) == (self.positions.shape, like.dtype)
        return weights

    def sample(self, own: np.ndarray, other: np.ndarray) -> np.ndarray:
        """Return the entries of ``own @ other.T`` on the observed set, in this side's order."""
        own, other = self._factor(own, self.size, other), self._factor(other, self.length, other)
        out = np.empty(len(self.positions), other.dtype)
        self._pass(passes.sample, other, own, other, out)
        return out

    def multiply(self, values: np.ndarray, other: np.ndarray) -> np.ndarray:
        """Return ``W @ other``, where W holds `values`, in this side's order, on the observed set."""
        assert values.shape == self.positions.shape
        width, other = other.shape[1], self._factor(other, self.length, other)
        out = aligned((self.size, other.shape[1]), other.dtype, zero=False)
        self._pass(passes.multiply, other, np.ascontiguousarray(values, other.dtype), other, out)
        return self.merge(out[:, :width])

    def descent(
        self, values: np.ndarray, own: np.ndarray, other: np.ndarray, weights: Weights = None
    ) -> Pair:
        """Return ``R @ other`` and each line's ``sum(R²)`` for the residual R of `values`, in one pass."""
        assert values.shape == self.positions.shape
        width = other.shape[1]
        own, other = self._factor(own, self.size, other), self._factor(other, self.length, other)
        out, loss = aligned(own.shape, own.dtype, zero=False), np.empty(self.size)
        self._pass(passes.descent, other, self._checked(weights, other), values, own, other, out, loss)
        return self.merge((out[:, :width], loss))

    def count_marked(self, marked: np.ndarray) -> np.ndarray:
        """Return how many of each line's entries lie in the `marked` lines of the other side."""
        assert marked.shape == (self.length,)
        out = np.empty(self.size, np.int32)
        run(graph.count_marked, self.edges(0), self.indptr, self.positions, marked, out)
        return self.merge(out)

    def _scatter(self, kernel: Any, like: np.ndarray, *args: Any) -> np.ndarray:
        """Sum what a kernel adds to a row `like` that for each position. Each piece has sums of its own."""
        room = len(self.positions) * ENTRY_BYTES // (self.length * like.nbytes)
        pieces = max(min(piece_count((like.size + ENTRY_WORK) * len(self.positions)), room), 1)
        edges = edges_by_entries(self.indptr, pieces)
        parts = aligned((pieces, self.length, *like.shape), like.dtype)
        run(lambda piece, _: kernel(*edges[piece : piece + 2], *args, parts[piece]), range(pieces + 1))
        for part in parts[1:]:
            parts[0] += part
        return parts[0]

    def adjoint(self, values: np.ndarray, own: np.ndarray) -> np.ndarray:
        """Return ``W.T @ own`` for the W of `multiply`, which spares sorting W for the other side."""
        assert values.shape == self.positions.shape
        width, own = own.shape[1], self._factor(own, self.size, own)
        walk = self.spans(self.length * own.strides[0]), self.positions, width_tag(own)
        self.meter.charge(own, 1)
        values, like = np.ascontiguousarray(values, own.dtype), np.empty(own.shape[1], own.dtype)
        return self.allreduce(self._scatter(passes.adjoint, like, walk, values, own)[:, :width])

    def sums(self, values: np.ndarray, *, squared: bool = False) -> Pair:
        """Return the sums of `values`, given in this side's order, by line and by position."""
        assert values.shape == self.positions.shape
        own = np.empty(self.size)
        entries = self.indptr, self.positions, values
        across = self._scatter(sums.both_ways, np.empty(()), entries, squared, own)
        return self.merge(own), self.allreduce(across)

    def sums_of_squares(self, values: np.ndarray) -> Pair:
        """Return the sums of squares of `values`, given in this side's order, by line and by position."""
        return self.sums(values, squared=True)

    def moments(self, values: np.ndarray, weights: Weights, scale: float, centre: np.ndarray) -> np.ndarray:
        """Return, by position, the weighted sums of ``values / scale - centre[position]`` and its square."""
        assert values.shape == self.positions.shape and centre.shape == (self.length,)
        if weights is not None:
            weights = np.asarray(weights, np.float64)
        centre = np.ascontiguousarray(centre, np.float64)
        entries = self.indptr, self.positions, values, self._checked(weights, centre)
        return self.allreduce(self._scatter(sums.moments, np.empty(2), entries, float(scale), centre)).T

    def by_recency(self, values: np.ndarray, times: np.ndarray, span: tuple, rates: np.ndarray) -> np.ndarray:
        """Count by position the positive entries in a `span` of time, faded at each of the `rates`."""
        assert values.shape == times.shape == self.positions.shape
        first, now = map(float, span)
        entries = self.indptr, self.positions, values, times
        return self.allreduce(
            self._scatter(sums.by_recency, np.empty(len(rates)), entries, now, first, rates)
        ).T

    def less_the_larger(self, values: np.ndarray, own: np.ndarray, other: np.ndarray) -> np.ndarray:
        """Return `values` less the larger of their line's number in `own` and their position's in `other`."""
        assert values.shape == self.positions.shape and (len(own), len(other)) == (self.size, self.length)
        out = np.empty_like(values)
        run(sums.less_the_larger, self.edges(0), (self.indptr, self.positions, values), own, other, out)
        return out

    def normal_product(self, move: np.ndarray, other: np.ndarray) -> np.ndarray:
        """Return ``W @ other``, where W holds the observed entries of ``move @ other.T``."""
        return self.couple(move, other, None)

    def couple(
        self, own: np.ndarray, other: np.ndarray, move: np.ndarray | None, weights: Weights = None
    ) -> np.ndarray:
        """Return ``W @ other``, where W holds the observed entries of ``own @ move.T``; None is `other`."""
        width, move = other.shape[1], None if move is None else self._factor(move, self.length, other)
        own, other = self._factor(own, self.size, other), self._factor(other, self.length, other)
        out = aligned(own.shape, own.dtype, zero=False)
        given = self._checked(weights, other), own, other, move
        self._pass(passes.couple, other, *given, out, gathers=1 if move is None else 2)
        return self.merge(out[:, :width])

    def normal_blocks(self, other: np.ndarray, width: int, weights: Weights = None) -> np.ndarray:
        """Return each line's normal matrix for the first `width` columns, as (lines, width, padded)."""
        other = self._factor(other, self.length, other)
        out = aligned((self.size, width, other.shape[1]), other.dtype, zero=False)
        walk = self.spans(0), self.positions, width_tag(other)
        self.meter.charge(other, width)
        room = partial(np.empty, width * LARGEST_BATCH, other.dtype)
        given = walk, self._checked(weights, other), other, out
        run(lambda *ends: passes.normal_blocks(*ends, *given, room()), self.edges(width * other.shape[1]))
        return self.merge(out)


class CrossLines(Lines):
    """The other side of some `lines`. Its entries are sorted only when a pass needs them."""

    def __init__(self, lines: Lines) -> None:
        self.indptr, self.length = key_offsets(lines.positions, lines.length), lines.size
        self.merge, self.allreduce, self._crossed = lines.allreduce, lines.merge, lines
        self.__post_init__()
        self.meter = lines.meter

    @cached
    def positions(self) -> np.ndarray:  # type: ignore[override]
        """Return each entry's line on the first side."""
        self.reordered(self._crossed.positions.view(np.float32))
        return self.positions

    def reordered(self, vector: np.ndarray) -> np.ndarray:
        """Put a vector over the observed set in this side's order."""
        lines, known = self._crossed, vars(self).get("positions")
        turned = Compressed(lines.indptr, lines.positions, vector, self.size).transposed(known)
        vars(self)["positions"] = turned.positions
        return turned.values


class PickedLines(Lines):
    """Some of a side's lines, sharing its entries. Only the passes with factors work on them."""

    def __init__(self, lines: Lines, marked: np.ndarray) -> None:
        self._bounds = np.ascontiguousarray(lines.spans(0)[:, marked])
        indptr = np.append(0, np.cumsum(self._bounds[1] - self._bounds[0]))
        super().__init__(indptr, lines.positions, lines.length, merge=lines.merge, allreduce=lines.allreduce)

    def spans(self, gathered_bytes: int) -> np.ndarray:
        """Return where each line starts and stops; they are not cut into panels."""
        return self._bounds


def invert_blocks(stack: np.ndarray, ridge: np.ndarray) -> np.ndarray:
    """Overwrite normal blocks with the inverses of ``block + diag(ridge)``; `ridge` may be by line."""
    edges = even_edges(len(stack), 3 * stack.size * stack.shape[1])
    ridges = np.empty(stack.shape[:2], stack.dtype)
    ridges[:] = ridge
    room = partial(np.empty, stack.shape[1], stack.dtype)
    run(lambda *ends: blocks.invert(*ends, stack, ridges, room()), edges)
    return stack


def apply_blocks(stack: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Multiply each row of `vectors` by its own block. The result is padded like the blocks."""
    assert len(vectors) == len(stack) and vectors.shape[1] >= stack.shape[1]
    out = aligned((len(stack), stack.shape[2]), stack.dtype, zero=False)
    vectors = np.ascontiguousarray(vectors)
    run(blocks.apply, even_edges(len(stack), 3 * stack.size), stack, vectors, out)
    return out
