"""Matrices held as a thin SVD."""

from typing import NamedTuple

import numpy as np

from fpcnum.linalg.lines import Pair, Reduce, alone
from fpcnum.linalg.tall import inner, times

SINGLE_GRAM_FLOOR = 1e-5  # Smaller eigenvalues of a float32 Gram matrix are too near its rounding to invert.


def whitening(gram: np.ndarray, floor: float = SINGLE_GRAM_FLOOR) -> Pair:
    """For ``gram = FᵀF``, return W and R such that ``F @ W`` is orthonormal and ``F ≈ (F @ W) @ R``.

    Directions whose eigenvalue, once F's columns have unit length, is under `floor` are left out.
    """
    norms = np.sqrt(np.diag(gram))
    norms = np.where(norms > 0, norms, 1.0)
    eigenvalues, vectors = np.linalg.eigh(gram / norms / norms[:, None])
    keep = eigenvalues > floor
    roots, vectors = np.sqrt(eigenvalues[keep]), vectors[:, keep]
    return vectors / roots / norms[:, None], (vectors * roots).T * norms


def whitened(block: np.ndarray, energy: int = 1) -> Pair:
    """Return Q and R with ``block ≈ Q @ R`` and ``QᵀQ ≈ energy * I``, in one round of `whitening`."""
    W, R = whitening(inner(block, block) / energy)
    return times(block, W), R


def orthonormalise(factor: np.ndarray, allreduce: Reduce = alone) -> Pair:
    """Return Q with orthonormal columns and R with ``factor = Q @ R``; `allreduce` sums over row shards.

    Gram matrices are several times quicker than Householder's QR, and work across shards. A poorly
    conditioned factor takes further rounds, each of which gains six digits.
    """
    R = np.eye(factor.shape[1])
    for _ in range(4):
        gram = allreduce(inner(factor, factor))
        norms = np.sqrt(np.diag(gram))
        used = norms > 0
        eigenvalues, vectors = np.linalg.eigh(gram[used][:, used] / norms[used] / norms[used, None])
        roots = np.sqrt(np.maximum(eigenvalues, 1e-12))
        W = np.zeros((len(norms), len(roots)))
        W[used] = vectors / roots / norms[used, None]
        factor, R = times(factor, W), (vectors * roots).T * norms[used] @ R[used]
        if np.all(eigenvalues > 0.05):
            return factor, R
    # What is still dependent is so to the last digit: there are more columns than rows, for example.
    W, last = whitening(allreduce(inner(factor, factor)), 0.01)
    return times(factor, W), last @ R


def hermitian_part(left: np.ndarray, right: np.ndarray) -> Pair:
    """For X = ``left @ right.conj().T``, return an orthonormal Q and C with (X + Xᴴ)/2 = Q·C·Qᴴ."""
    Q, R = np.linalg.qr(np.hstack([left, right]))
    width = left.shape[1]
    core = R[:, :width] @ R[:, width:].conj().T
    return Q, (core + core.conj().T) / 2


class LowRank(NamedTuple):
    """The matrix ``U @ diag(s) @ V.conj().T``, with orthonormal U and V and s in falling order."""

    U: np.ndarray
    s: np.ndarray
    V: np.ndarray

    @classmethod
    def zero(cls, shape: tuple[int, int]) -> "LowRank":
        """Return the zero matrix."""
        return cls(np.zeros((shape[0], 0)), np.zeros(0), np.zeros((shape[1], 0)))

    @classmethod
    def from_factors(cls, left: np.ndarray, right: np.ndarray, allreduce: Reduce = alone) -> "LowRank":
        """Return the SVD of ``left @ right.conj().T`` without its numerically zero components."""
        # Scaling keeps the Gram matrices finite whatever the data's units.
        sizes = [float(allreduce(float(np.abs(left).max(initial=0)))), float(np.abs(right).max(initial=0))]
        if not all(sizes):
            return cls.zero((len(left), len(right)))
        if np.iscomplexobj(left):
            Q, R = np.linalg.qr(left / sizes[0])
            P, T = np.linalg.qr(right / sizes[1])
        else:
            Q, R = orthonormalise(np.divide(left, sizes[0], dtype=np.float64), allreduce)
            P, T = orthonormalise(np.divide(right, sizes[1], dtype=np.float64))
        u, s, vt = np.linalg.svd(R @ T.conj().T, full_matrices=False)
        keep = s > 4 * np.finfo(np.float64).eps * s[0]
        return cls(times(Q, u[:, keep]), s[keep] * sizes[0] * sizes[1], times(P, vt[keep].conj().T))

    @property
    def rank(self) -> int:
        """The number of components."""
        return len(self.s)

    def transposed(self) -> "LowRank":
        """Return the transpose."""
        return LowRank(self.V, self.s, self.U)

    def scaled(self, factor: float) -> "LowRank":
        """Return the matrix times a positive number."""
        return LowRank(self.U, self.s * factor, self.V)

    def leading(self, rank: int) -> "LowRank":
        """Return the first `rank` components."""
        return LowRank(self.U[:, :rank], self.s[:rank], self.V[:, :rank])
