"""Least squares over all of a line's cells, where entries pull towards one and every cell towards zero."""

from typing import NamedTuple

import numpy as np

from fpcnum.kernels import conjugate
from fpcnum.kernels.layout import aligned, as_padded
from fpcnum.kernels.threads import even_edges, run
from fpcnum.linalg.lines import Lines, Pair
from fpcnum.linalg.tall import inner, times

STEP_WORK = 30  # A step costs about so many multiply-adds for each value of the factor.


class Evidence(NamedTuple):
    """A side's `lines`, its entries' `weights`, each line's total of them, and a one for each entry."""

    lines: Lines
    weights: np.ndarray
    totals: np.ndarray
    ones: np.ndarray


class Tuning(NamedTuple):
    """A cell's pull to zero weighs 1 / `confidence`. A line's ridge is the `penalty` times all its weight."""

    confidence: float
    penalty: float


def improved(
    side: Evidence, factors: Pair, other_totals: np.ndarray, tuning: Tuning, steps: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Take `steps` of conjugate gradients on each line's ``Σ w (1 - x·v)² + Σ_all (x·v)² / c + ridge |x|²``.

    The `factors`, these lines' and the other side's, come back times a rotation, which is returned last.
    That leaves their product as it is, and makes all but the entries' own term diagonal.
    """
    lines, weights, totals, ones = side
    gram, length = lines.merge((inner(factors[1], factors[1]), np.count_nonzero(other_totals)))
    shared, turn = np.linalg.eigh(gram / tuning.confidence)
    own, other = (as_padded(times(factor, turn)) for factor in factors)
    k, dtype = len(shared), own.dtype
    squares = np.einsum("i,ik,ik->k", other_totals.astype(dtype), other[:, :k], other[:, :k])
    squares, total = lines.merge((squares, float(other_totals.sum())))
    ridge = tuning.penalty * (totals + length / tuning.confidence)
    terms = tuple(term.astype(dtype) for term in (shared.clip(0), ridge, squares / total, totals))
    vectors = own, aligned(own.shape, dtype, zero=False), aligned(own.shape, dtype)
    slopes, edges = np.zeros(lines.size, dtype), even_edges(lines.size, STEP_WORK * own.size)
    for step in range(steps + 1):
        if step:
            coupled = lines.couple(vectors[2], other, None, weights)
        else:
            coupled = lines.descent(ones, own, other, weights)[0]
        run(conjugate.step, edges, not step, terms, np.require(coupled, None, ["C", "W"]), vectors, slopes)
    return own[:, :k], other[:, :k], turn
