"""How an estimate is parametrised: as UVᴴ, or as U·diag(±1)·Uᴴ if it is symmetric.

The driver sees one array of unknowns, the `stack`, which has the rows of U and then any rows of V.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fpcnum.linalg.factored import LowRank, hermitian_part
from fpcnum.linalg.lines import Pair
from fpcnum.linalg.operators.protocol import Operator, Products, gaussian

KRYLOV_DEPTH = 3  # A stage needs only the leading directions, and those roughly.
NEW_ENERGY = 1e-12  # A direction with a smaller share of a block's energy is rounding.


class Iterate(NamedTuple):
    """An estimate whose factors both have the Gram matrix diag(s). Its components have those `signs`."""

    stack: np.ndarray
    s: np.ndarray
    signs: np.ndarray

    @property
    def rank(self) -> int:
        """The number of components."""
        return len(self.s)

    def leading(self, rank: int) -> "Iterate":
        """Return the first so many components."""
        return Iterate(self.stack[:, :rank], self.s[:rank], self.signs[:rank])

    def scaled(self, factors: np.ndarray | float) -> "Iterate":
        """Return the estimate with each component multiplied by its positive factor."""
        return Iterate(self.stack * np.sqrt(factors), self.s * factors, self.signs)


class Form(ABC):
    """The parametrisation that suits an `operator`. `gains` has the map's gain on each row of the stack."""

    gains: np.ndarray

    def __init__(self, operator: Operator) -> None:
        self.dtype = operator.dtype
        self.m, self.n = operator.shape

    def zero(self) -> Iterate:
        """Return the zero matrix."""
        return Iterate(np.zeros((len(self.gains), 0), self.dtype), np.zeros(0), np.zeros(0))

    @abstractmethod
    def factors(self, stack: np.ndarray, signs: np.ndarray) -> Pair:
        """Return the left factor and the right one."""

    @abstractmethod
    def by_side(self, of_stack: np.ndarray) -> Pair:
        """Split what is known of each row of the stack into that of the matrix's rows and of its columns."""

    @abstractmethod
    def pulled_back(self, matrix: Products, X: Iterate) -> np.ndarray:
        """Return the gradient in the stack of ⟨matrix, X⟩."""

    @abstractmethod
    def squares(self, stack: np.ndarray) -> np.ndarray:
        """Return each component's squared norm in the left factor plus that in the right one."""

    @abstractmethod
    def balanced(self, stack: np.ndarray, signs: np.ndarray) -> Iterate:
        """Rotate a stack to its matrix's SVD."""

    @abstractmethod
    def nearest(self, left: np.ndarray, right: np.ndarray) -> Iterate:
        """Return the matrix of this form that is nearest to ``left @ right.conj().T``."""

    @abstractmethod
    def leading_directions(self, matrix: Products, count: int, rng: np.random.Generator) -> Iterate:
        """Return about the best approximation of that rank to a matrix, among those of this form."""

    def tangent(self, X: Iterate, move: np.ndarray) -> Pair:
        """Return factors of the change that a move of the stack makes in X, to first order."""
        left, right = self.factors(X.stack, X.signs)
        left_move, right_move = self.factors(move, X.signs)
        return np.hstack([left_move, left]), np.hstack([right, right_move])


class Rectangular(Form):
    """X = UVᴴ."""

    def __init__(self, operator: Operator) -> None:
        super().__init__(operator)
        self.gains = np.concatenate(operator.line_gains())

    def factors(self, stack: np.ndarray, signs: np.ndarray) -> Pair:
        """Return U and V."""
        return self.by_side(stack)

    def by_side(self, of_stack: np.ndarray) -> Pair:
        """Return the part of U and that of V."""
        return of_stack[: self.m], of_stack[self.m :]

    def pulled_back(self, matrix: Products, X: Iterate) -> np.ndarray:
        """Return GV above GᴴU."""
        left, right = self.by_side(X.stack)
        return np.concatenate([matrix.times(right), matrix.adjoint_times(left)])

    def squares(self, stack: np.ndarray) -> np.ndarray:
        """Return the columns' squared norms."""
        return _column_squares(stack)

    def balanced(self, stack: np.ndarray, signs: np.ndarray) -> Iterate:
        """Rotate both factors to the SVD."""
        return self.nearest(*self.by_side(stack))

    def nearest(self, left: np.ndarray, right: np.ndarray) -> Iterate:
        """Return the same matrix."""
        U, s, V = LowRank.from_factors(left, right)
        return Iterate(np.concatenate([U, V]) * np.sqrt(s), s, np.ones(len(s)))

    def leading_directions(self, matrix: Products, count: int, rng: np.random.Generator) -> Iterate:
        """Return the leading singular triplets."""
        start = gaussian(rng, (self.n, min(count, self.n)), self.dtype)
        basis, images = _krylov(matrix.times, matrix.adjoint_times, start, KRYLOV_DEPTH)
        energies, vectors = np.linalg.eigh(images.conj().T @ images)
        kept = np.flatnonzero(energies > NEW_ENERGY * energies[-1])[::-1][:count]
        s = np.sqrt(energies[kept])
        left = images @ (vectors[:, kept] / s)
        right = basis @ vectors[:, kept]
        return Iterate(np.concatenate([left, right]) * np.sqrt(s), s, np.ones(len(s)))


class Hermitian(Form):
    """X = U·diag(signs)·Uᴴ. Of a positive semidefinite matrix, all the signs are positive."""

    def __init__(self, operator: Operator) -> None:
        super().__init__(operator)
        by_row, by_col = operator.line_gains()
        self.gains = (by_row + by_col) / 2
        self.is_psd = operator.symmetry == "psd"

    def factors(self, stack: np.ndarray, signs: np.ndarray) -> Pair:
        """Return U, and U with the signs."""
        return stack, stack * signs

    def by_side(self, of_stack: np.ndarray) -> Pair:
        """Return it for both."""
        return of_stack, of_stack

    def pulled_back(self, matrix: Products, X: Iterate) -> np.ndarray:
        """Return the product with G's Hermitian part: half the gradient, as each side of UVᴴ would get."""
        return _hermitian_product(matrix)(X.stack * X.signs)

    def squares(self, stack: np.ndarray) -> np.ndarray:
        """Count U twice."""
        return 2 * _column_squares(stack)

    def balanced(self, stack: np.ndarray, signs: np.ndarray) -> Iterate:
        """Rotate U to the eigenvectors."""
        Q, R = np.linalg.qr(stack)
        return self._from_core(Q, (R * signs) @ R.conj().T)

    def nearest(self, left: np.ndarray, right: np.ndarray) -> Iterate:
        """Return the Hermitian part, without any negative eigenvalues if it is to be PSD."""
        return self._from_core(*hermitian_part(left, right)).leading(left.shape[1])

    def leading_directions(self, matrix: Products, count: int, rng: np.random.Generator) -> Iterate:
        """Return the leading eigenpairs of the Hermitian part."""
        start = gaussian(rng, (self.n, min(count, self.n)), self.dtype)
        # A step of the other form's Krylov space takes two products.
        basis, images = _krylov(_hermitian_product(matrix), lambda image: image, start, 2 * KRYLOV_DEPTH)
        return self._from_core(basis, basis.conj().T @ images).leading(count)

    def _from_core(self, Q: np.ndarray, core: np.ndarray) -> Iterate:
        eigenvalues, vectors = np.linalg.eigh(core)
        sizes = eigenvalues if self.is_psd else np.abs(eigenvalues)
        kept = np.argsort(-sizes)[: np.count_nonzero(sizes > 0)]
        return Iterate(Q @ (vectors[:, kept] * np.sqrt(sizes[kept])), sizes[kept], np.sign(eigenvalues[kept]))


def form_for(operator: Operator) -> Form:
    """Return the parametrisation with the operator's symmetry."""
    return Rectangular(operator) if operator.symmetry == "general" else Hermitian(operator)


Product = Callable[[np.ndarray], np.ndarray]


def _hermitian_product(matrix: Products) -> Product:
    return lambda block: (matrix.times(block) + matrix.adjoint_times(block)) / 2


def _column_squares(block: np.ndarray) -> np.ndarray:
    return np.vecdot(block.T, block.T).real


def _krylov(forward: Product, back: Product, start: np.ndarray, depth: int) -> Pair:
    """Return an orthonormal basis of so many blocks of the Krylov space of back∘forward, and its images."""
    basis = _orthonormal_part(start, start[:, :0])
    images = [forward(basis)]
    for _ in range(depth - 1):
        block = _orthonormal_part(back(images[-1]), basis)
        if not block.size:
            break
        basis = np.hstack([basis, block])
        images.append(forward(block))
    return basis, np.hstack(images)


def _orthonormal_part(block: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """Return an orthonormal basis of what a block adds to another. The second round mends the rounding."""
    for _ in range(2):
        floor = NEW_ENERGY * np.vdot(block, block).real
        block = block - basis @ (basis.conj().T @ block)
        energies, vectors = np.linalg.eigh(block.conj().T @ block)
        is_new = energies > floor
        block = block @ (vectors[:, is_new] / np.sqrt(energies[is_new]))
    return block
