"""Least squares over all of a line's cells, where entries pull towards one and every cell towards zero.

A line minimises ``Σ w (1 - x·v)² + Σ_all (x·v)² / c + ridge |x|²``. In the basis of the other side's
eigenvectors, all but the entries' own term is diagonal.
"""

from typing import NamedTuple

import numpy as np

from fpcnum.kernels import conjugate
from fpcnum.kernels.layout import aligned, as_padded
from fpcnum.kernels.threads import even_edges, run
from fpcnum.linalg.lines import Lines, Reduce, alone
from fpcnum.linalg.tall import inner, times

STEP_WORK = 30  # A step costs about so many multiply-adds for each value of the factor.
FEWEST_IN_PANELS = 64  # Fewer lines have little to share in the cache.


class WeightedLines(NamedTuple):
    """A side's `lines`, its entries' `weights`, and each line's total of them."""

    lines: Lines
    weights: np.ndarray
    totals: np.ndarray


class Tuning(NamedTuple):
    """A cell's pull to zero weighs 1 / `confidence`. A line's ridge is the `penalty` times all its weight."""

    confidence: float
    penalty: float


class Basis(NamedTuple):
    """The eigenvectors of a side's Gram matrix, as a `turn`, and what the other side's lines need to know.

    That is the `eigenvalues`, the factor's `typical` squares at an entry, and how many lines are `occupied`.
    """

    turn: np.ndarray
    eigenvalues: np.ndarray
    typical: np.ndarray
    occupied: int

    @classmethod
    def of(cls, factor: np.ndarray, totals: np.ndarray, allreduce: Reduce) -> tuple["Basis", np.ndarray]:
        """Return the basis of a factor whose lines have those `totals` of weight, and the factor in it."""
        gram, occupied = allreduce((inner(factor, factor), np.count_nonzero(totals)))
        eigenvalues, turn = np.linalg.eigh(gram)
        turned = times(factor, turn)
        squares = np.einsum("i,ik,ik->k", totals.astype(turned.dtype), turned, turned)
        squares, total = allreduce((squares, float(totals.sum())))
        return cls(turn, eigenvalues.clip(0), squares / (total or 1), occupied), turned


def improve(
    side: WeightedLines, own: np.ndarray, other: np.ndarray, basis: Basis, tuning: Tuning, steps: int
) -> np.ndarray:
    """Take `steps` of conjugate gradients on each line of `own`, in place. Both factors are in the `basis`.

    Return each line's ``Σ w (1 - x·v)²`` as it was before.
    """
    lines = side.lines
    shared = basis.eigenvalues / tuning.confidence
    ridges = tuning.penalty * (side.totals + basis.occupied / tuning.confidence)
    terms = tuple(term.astype(own.dtype) for term in (shared, ridges, basis.typical, side.totals))
    if lines.merge is alone and (lines.size < FEWEST_IN_PANELS or lines.panel_count(other.nbytes) == 1):
        return _line_by_line(side, own, other, terms, steps)
    return _pass_by_pass(side, own, other, terms, steps)


def _line_by_line(
    side: WeightedLines, own: np.ndarray, other: np.ndarray, terms: tuple, steps: int
) -> np.ndarray:
    """Gather each line's factors once, for all its steps."""
    lines = side.lines
    width = own.shape[1]
    assert (len(own), other.shape) == (lines.size, (lines.length, width))  # Kernels check no bounds.
    entries = lines.indptr, lines.positions, side.weights
    losses = np.empty(lines.size)

    def piece(lo: int, hi: int) -> None:
        room = np.empty((3, width), own.dtype)
        conjugate.solve(lo, hi, steps, entries, other, terms, (own, losses), room)

    run(piece, lines.edges(2 * (steps + 1) * width))
    return losses


def _pass_by_pass(
    side: WeightedLines, own: np.ndarray, other: np.ndarray, terms: tuple, steps: int
) -> np.ndarray:
    """Take a pass over all the entries for each step. Shards sum it, and long lines share the cache."""
    lines = side.lines
    x = as_padded(own)
    other = as_padded(other)
    direction = aligned(x.shape, x.dtype)
    vectors = x, aligned(x.shape, x.dtype, zero=False), direction
    slopes = np.zeros(lines.size, x.dtype)
    edges = even_edges(lines.size, STEP_WORK * x.size)
    coupled, losses = lines.descent(np.ones_like(side.weights), x, other, side.weights)
    for step in range(steps + 1):
        if step:
            coupled = lines.couple(direction, other, None, side.weights)
        run(conjugate.step, edges, not step, terms, np.require(coupled, None, ["C", "W"]), vectors, slopes)
    if x is not own:
        own[:] = x[:, : own.shape[1]]
    return losses
