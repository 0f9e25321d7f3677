"""Conjugate gradients on many small systems ``(C + diag(shared + ridge[i])) x = b``, one for each line.

The `terms` are `shared`, `ridge`, `typical` and `totals`. For the preconditioner, line i's C is taken to have
the diagonal ``totals[i] * typical``.
"""

import numpy as np

from fpcnum.kernels.jit import kernel, subroutine

Array = np.ndarray


@kernel
def step(lo: int, hi: int, first: bool, terms: tuple, coupled: Array, vectors: tuple, slopes: Array) -> None:
    """Take a step on each system. `coupled` is C times the direction or, at the `first`, ``b - C x``."""
    x, residual, direction = vectors
    for i in range(lo, hi):
        slopes[i] = _advance(i, first, terms, coupled[i], (x[i], residual[i], direction[i]), slopes[i])


@kernel
def solve(
    lo: int, hi: int, steps: int, entries: tuple, other: Array, terms: tuple, out: tuple, room: Array
) -> None:
    """Take all the `steps` on one line after another, whose rows of `other` so stay in the cache.

    Here ``C = Σ w v vᵀ`` and ``b = Σ w v`` over the line's entries. `out` has the starting points, which are
    overwritten, and gets each line's ``Σ w (1 - x·v)²`` as it was at the start.
    """
    factor, losses = out
    coupled, residual, direction = room[0], room[1], room[2]
    zero = factor.dtype.type(0)
    one = factor.dtype.type(1)
    for i in range(lo, hi):
        vectors = factor[i], residual, direction
        for a in range(len(direction)):
            direction[a] = zero
        losses[i] = _pull(i, entries, other, factor[i], one, one, coupled)
        slope = _advance(i, True, terms, coupled, vectors, zero)
        for _ in range(steps):
            _pull(i, entries, other, direction, zero, -one, coupled)
            slope = _advance(i, False, terms, coupled, vectors, slope)


@subroutine
def _pull(i: int, entries: tuple, other: Array, x: Array, target: float, sign: float, out: Array) -> float:
    """Set `out` to ``sign * Σ w (target - x·v) v`` over line i's entries. Return ``Σ w (target - x·v)²``."""
    indptr, index, weights = entries
    zero = x.dtype.type(0)
    for a in range(len(out)):
        out[a] = zero
    loss = 0.0
    last = indptr[i + 1] - 1
    # Four entries at a time hide the latency of their products. Past the end, the last one has no weight.
    for t in range(indptr[i], last + 1, 4):
        t1, t2, t3 = min(t + 1, last), min(t + 2, last), min(t + 3, last)
        v0, v1 = other[np.uintp(index[t])], other[np.uintp(index[t1])]
        v2, v3 = other[np.uintp(index[t2])], other[np.uintp(index[t3])]
        r0 = r1 = r2 = r3 = target
        for a in range(len(out)):
            r0 -= x[a] * v0[a]
            r1 -= x[a] * v1[a]
            r2 -= x[a] * v2[a]
            r3 -= x[a] * v3[a]
        p0 = sign * weights[t] * r0
        p1 = sign * weights[t1] * r1 if t + 1 <= last else zero
        p2 = sign * weights[t2] * r2 if t + 2 <= last else zero
        p3 = sign * weights[t3] * r3 if t + 3 <= last else zero
        loss += sign * (p0 * r0 + p1 * r1 + p2 * r2 + p3 * r3)
        for a in range(len(out)):
            out[a] += p0 * v0[a] + p1 * v1[a] + p2 * v2[a] + p3 * v3[a]
    return loss


@subroutine
def _advance(i: int, first: bool, terms: tuple, coupled: Array, vectors: tuple, old_slope: float) -> float:
    """Move line i's x along the direction, and find the next. Return the preconditioned residual's square."""
    shared, ridges, typical, totals = terms
    x, residual, direction = vectors
    zero = x.dtype.type(0)
    ridge = ridges[i]
    total = totals[i]
    if first:
        for a in range(len(shared)):
            residual[a] = coupled[a] - (shared[a] + ridge) * x[a]
    else:
        curvature = zero
        for a in range(len(shared)):
            coupled[a] += (shared[a] + ridge) * direction[a]
            curvature += coupled[a] * direction[a]
        length = old_slope / curvature if curvature > 0 else zero
        for a in range(len(shared)):
            x[a] += length * direction[a]
        for a in range(len(shared)):
            residual[a] -= length * coupled[a]
    slope = zero
    for a in range(len(shared)):
        coupled[a] = residual[a] / (shared[a] + ridge + total * typical[a])
        slope += coupled[a] * residual[a]
    kept = slope / old_slope if old_slope > 0 else zero
    for a in range(len(shared)):
        direction[a] = coupled[a] + kept * direction[a]
    return slope
