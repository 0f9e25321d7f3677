"""Random matrices under general, complex and symmetric maps, and least squares from the truth beside them."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import fft, sparse
from scipy.sparse.linalg import LinearOperator

import fpcnum

PAULI = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


@dataclass(frozen=True, eq=False)
class Measured:
    """The matrix ``left @ right.conj().T``, of which an `operator` on vec(X) gave those `values`.

    If it picks entries, it has their `cells`. With a `structure`, the factors differ at most by signs.
    """

    left: np.ndarray
    right: np.ndarray
    operator: Any
    values: np.ndarray
    structure: str | None = None
    cells: tuple[np.ndarray, np.ndarray] | None = None

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of the matrix."""
        return len(self.left), len(self.right)

    def data(self) -> Any:
        """Return what `fpcnum.complete` is given."""
        if self.cells is None:
            return fpcnum.Measurements(self.operator, self.values, self.shape)
        return fpcnum.Observed(*self.cells, self.values, self.shape)

    def dense(self) -> np.ndarray:
        """Return the true matrix."""
        return self.left @ self.right.conj().T

    def error(self, fit: Any) -> float:
        """Return the relative error of anything with `U`, `s` and `Vt`, without forming a matrix."""
        left = np.linalg.qr(np.hstack([fit.U * fit.s, -self.left]), "r")
        right = np.linalg.qr(np.hstack([fit.Vt.conj().T, self.right]), "r")
        size = np.vdot(self.left.conj().T @ self.left, self.right.conj().T @ self.right).real
        return float(np.linalg.norm(left @ np.conj(right).T) / np.sqrt(size))

    def error_of_least_squares(self) -> float:
        """Return the error of the least-squares fit at the true rank, started from the truth."""
        m = len(self.left)
        stack = self.left if self.structure else np.vstack([self.left, self.right])
        signs = np.sign(np.vecdot(self.left.T, self.right.T).real) if self.structure else None

        def matrix(unknowns: np.ndarray) -> np.ndarray:
            own = unknowns.view(stack.dtype).reshape(stack.shape)
            return own[:m] @ (own * signs if self.structure else own[m:]).conj().T

        def misses(unknowns: np.ndarray) -> np.ndarray:
            return (self.operator @ matrix(unknowns).ravel(order="F") - self.values).view(float)

        best = gauss_newton(misses, np.ascontiguousarray(stack).ravel().view(float))
        return float(np.linalg.norm(matrix(best) - self.dense()) / np.linalg.norm(self.dense()))


def gauss_newton(misses: Callable[[np.ndarray], np.ndarray], start: np.ndarray) -> np.ndarray:
    """Minimise the squared misses by dense steps, with differences for derivatives, until they settle."""
    point = start
    step = 1e-7 * np.abs(start).max()
    for _ in range(40):
        current = misses(point)
        jacobian = np.column_stack([misses(point + shift) - current for shift in step * np.eye(len(point))])
        normal = jacobian.T @ jacobian
        normal += (
            1e-7 * normal.diagonal().mean() * np.eye(len(point))
        )  # Turning both factors changes nothing.
        move = step * np.linalg.solve(normal, jacobian.T @ -current)
        trials = [point + length * move for length in 0.5 ** np.arange(10)]
        best = min(trials, key=lambda trial: np.linalg.norm(misses(trial)))
        gain = 1 - np.linalg.norm(misses(best)) / np.linalg.norm(current)
        point = best if gain > 0 else point
        if gain < 1e-4:
            break
    return point


def normal(rng: np.random.Generator, shape: Any, *, is_complex: bool = False) -> np.ndarray:
    """Draw real or complex normal numbers of mean square one."""
    if is_complex:
        return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)
    return rng.standard_normal(shape)


def with_noise(values: np.ndarray, noise: float, rng: np.random.Generator) -> np.ndarray:
    """Add that share of the values' RMS."""
    size = np.sqrt(np.mean(np.abs(values) ** 2))
    return values + noise * size * normal(rng, values.shape, is_complex=np.iscomplexobj(values))


def subsampled_dct(size: int, count: int, rng: np.random.Generator) -> LinearOperator:
    """Return the map to so many random coefficients of a vector's orthonormal DCT."""
    picks = rng.choice(size, count, replace=False)

    def adjoint(values: np.ndarray) -> np.ndarray:
        coefficients = np.zeros(size)
        coefficients[picks] = values.ravel()
        return fft.idct(coefficients, norm="ortho")

    return LinearOperator(
        (count, size), lambda x: fft.dct(x.ravel(), norm="ortho")[picks], adjoint, dtype=float
    )


def general(
    kind: str,
    oversampling: float,
    seed: int,
    *,
    shape: tuple[int, int] = (50, 60),
    rank: int = 3,
    condition: float | None = None,
    noise: float = 0.0,
) -> Measured:
    """Measure a matrix so many times for each unknown, by a "dct", "gaussian" or "complex" map."""
    rng = np.random.default_rng(seed)
    m, n = shape
    left, right = (normal(rng, (side, rank), is_complex=kind == "complex") for side in shape)
    if condition is not None:
        left = np.linalg.qr(left)[0] * np.geomspace(condition, 1, rank)
        right = np.linalg.qr(right)[0]
    count = round(oversampling * rank * (m + n - rank))
    if kind == "dct":
        operator: Any = subsampled_dct(m * n, count, rng)
    else:
        operator = normal(rng, (count, m * n), is_complex=kind == "complex")
    values = operator @ (left @ right.conj().T).ravel(order="F")
    return Measured(left, right, operator, with_noise(values, noise, rng))


def pauli(qubits: int, rank: int, oversampling: float, seed: int, noise: float = 0.0) -> Measured:
    """Measure a random density matrix by the expectations of distinct, random Pauli strings."""
    rng = np.random.default_rng(seed)
    size = 2**qubits
    factor = normal(rng, (size, rank), is_complex=True)
    factor /= np.linalg.norm(factor)
    words = rng.choice(4**qubits, round(oversampling * rank * (2 * size - rank)), replace=False)
    letters = words[:, None] // 4 ** np.arange(qubits) % 4
    strings = (functools.reduce(np.kron, PAULI[word]) for word in letters)
    operator = sparse.csr_array(np.array([string.conj().ravel(order="F") for string in strings]))
    values = (operator @ (factor @ factor.conj().T).ravel(order="F")).real
    return Measured(factor, factor, operator, with_noise(values, noise, rng), "psd")


def entries(
    size: int,
    rank: int,
    oversampling: float,
    seed: int,
    *,
    structure: str | None = None,
    is_complex: bool = False,
    noise: float = 0.0,
) -> Measured:
    """Observe a square matrix; if it is "symmetric" or "psd", in its upper triangle.

    A line with under `rank` entries could not be recovered by any method, so each gets one more than that.
    """
    rng = np.random.default_rng(seed)
    left, right = (normal(rng, (size, rank), is_complex=is_complex) for _ in range(2))
    unknowns = rank * (2 * size - rank)
    if structure is not None:
        right = left * (1 if structure == "psd" else (-1) ** np.arange(rank))
        unknowns = unknowns // 2 if is_complex else (unknowns + rank) // 2
    rows, cols = cells(size, round(oversampling * unknowns), rank + 1, rng, in_triangle=structure is not None)
    values = with_noise(np.vecdot(right[cols], left[rows]), noise, rng)
    if structure is not None:
        values[rows == cols] = values[rows == cols].real
    picking = sparse.csr_array(
        (np.ones(len(rows)), (np.arange(len(rows)), cols * size + rows)), (len(rows), size**2)
    )
    return Measured(left, right, picking, values, structure, (rows, cols))


def cells(
    size: int, count: int, least: int, rng: np.random.Generator, *, in_triangle: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Draw so many distinct cells of a square, and some again until each line has at `least` so many."""
    rows, cols = rng.integers(size, size=(2, count))
    while True:
        if in_triangle:
            rows, cols = np.minimum(rows, cols), np.maximum(rows, cols)
        is_repeat = np.ones(count, bool)
        is_repeat[np.unique(rows * size + cols, return_index=True)[1]] = False
        rows[is_repeat], cols[is_repeat] = rng.integers(size, size=(2, np.count_nonzero(is_repeat)))
        if is_repeat.any():
            continue
        by_row, by_col = np.bincount(rows, minlength=size), np.bincount(cols, minlength=size)
        if in_triangle:
            by_row = by_col = by_row + np.bincount(cols[rows != cols], minlength=size)
        if min(by_row.min(), by_col.min()) >= least:
            return rows, cols
        for side, counts in ((rows, by_row), (cols, by_col)):
            thin = np.flatnonzero(counts < least)
            side[rng.choice(count, len(thin), replace=False)] = thin
