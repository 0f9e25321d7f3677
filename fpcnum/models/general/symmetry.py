"""Making an estimate symmetric, giving it its diagonal, and making it positive semidefinite."""

import dataclasses

import numpy as np

from fpcnum.data.contradictions import MOST_NOISE
from fpcnum.data.dataset import LONGEST_SHORT_SIDE
from fpcnum.data.mirrors import Mirrored
from fpcnum.linalg.factored import hermitian_part
from fpcnum.linalg.gaussian import dense
from fpcnum.linalg.sampling import root_mean_square
from fpcnum.models.general.model import ComplexFactors, Symmetric
from fpcnum.models.model import FactorModel, Model

ROUNDING = 1e-7  # An exact fit is symmetric, and agrees with its diagonal, to this share of its size.
APART = 2  # A diagonal that is missed by so many times the held-out error is no part of the low rank.
MOST_PROJECTIONS, PROJECTION_WORK = 2000, 1e11  # Each costs the cube of the side.
INSIDE = 1e-6  # Aiming this share of the mean eigenvalue inside the cone reaches it in finitely many steps.


def symmetrised(origin: Model, *, is_exact: bool, is_psd: bool) -> Symmetric:
    """Return the symmetric part of a real model of mirrored entries, or its nearest PSD matrix."""
    own = origin.factored()
    basis, core = hermitian_part(own.left, own.right)
    eigenvalues, vectors = np.linalg.eigh(core)
    sizes = np.abs(eigenvalues)
    # Cutting an exact fit to its rank would spread what its undetermined lines hold over the others.
    count = int(np.count_nonzero(sizes > ROUNDING * sizes.max(initial=0))) if is_exact else own.left.shape[1]
    kept = np.argsort(-sizes)[:count]
    if is_psd:
        kept = kept[eigenvalues[kept] > 0]
    left = basis @ (vectors[:, kept] * np.sqrt(sizes[kept]))
    estimate = FactorModel.about_their_means(left, left * np.sign(eigenvalues[kept]), own.noise, own.scale)
    return Symmetric(estimate, None if is_exact else origin, np.full(len(left), np.nan), None)


def check_psd(origin: Model, *, is_exact: bool) -> None:
    """Raise ValueError if a trusted estimate has negative eigenvalues that noise does not explain."""
    own = origin.factored()
    eigenvalues = np.linalg.eigvalsh(hermitian_part(own.left, own.right)[1])
    negative = np.linalg.norm(eigenvalues[eigenvalues < 0]) / (np.linalg.norm(eigenvalues) or 1)
    if negative > (ROUNDING**0.5 if is_exact else MOST_NOISE / 2):
        raise ValueError(
            "structure='psd' does not fit the data: the symmetric matrix that fits it has negative "
            f"eigenvalues, of {negative:.2g} times its norm; use structure='symmetric'"
        )


def with_diagonal(model: Symmetric, mirror: Mirrored, constant: float | None, error: float) -> Symmetric:
    """Set the diagonal apart if it is `constant`, or is missed by far more than the usual `error`."""
    size = len(model.diagonal)
    if constant is not None:
        ends = model.ends
        is_correlation = constant == 1 and abs(mirror.whole.values).max() <= 1
        if is_correlation and not np.iscomplexobj(mirror.whole.values):
            low, high = ends or (-1.0, 1.0)
            ends = max(low, -1.0), min(high, 1.0)
        return dataclasses.replace(model, diagonal=np.full(size, constant), ends=ends)
    lines = np.arange(size)
    estimates = model.estimate.predict(lines, lines).real
    observed = mirror.diagonal_cells().real
    misses = (observed - estimates)[mirror.diagonal.positions]
    rounding = ROUNDING * root_mean_square(abs(mirror.whole.values))
    if not misses.any() or root_mean_square(misses) <= max(APART * error, rounding):
        return model
    return dataclasses.replace(
        model, diagonal=np.where(np.isnan(observed), estimates + misses.mean(), observed)
    )


def valid(model: Symmetric, mirror: Mirrored) -> tuple[Symmetric, float]:
    """Make a PSD estimate whose diagonal stands apart PSD as a whole, and so its filled matrix too.

    Also return by how much some observed entry had to move for that, if it could not be avoided.
    """
    model = dataclasses.replace(model, ends=None)  # Clipping would not keep it so.
    if np.isnan(model.diagonal).all():
        return model, 0.0
    model = _within_its_diagonal(model)
    size = len(model.diagonal)
    if size > LONGEST_SHORT_SIDE:
        return model, 0.0
    lines = np.arange(size)
    scale = model.estimate.scale
    estimate = model.block(lines, lines) / scale
    observed = dense(mirror.whole, scale)
    observed[lines, lines] = estimate[lines, lines]
    filled = np.where(np.isnan(observed), estimate, observed)
    eigenvalues = np.linalg.eigvalsh(filled)
    if eigenvalues[0] >= -(ROUNDING**1.5) * eigenvalues[-1]:
        return model, 0.0
    eigenvalues, vectors = np.linalg.eigh(_psd_completion(filled, observed))
    left = vectors[:, eigenvalues > 0] * np.sqrt(eigenvalues[eigenvalues > 0])
    if np.iscomplexobj(left):
        whole: FactorModel = ComplexFactors.of(left, left.conj(), model.estimate.noise, scale)
    else:
        whole = FactorModel.about_their_means(left, left, model.estimate.noise, scale)
    model = _within_its_diagonal(
        dataclasses.replace(model, estimate=whole, origin=model.origin or model.estimate)
    )
    moved = np.nanmax(abs(model.block(lines, lines) / scale - observed))
    return model, float(moved * scale) if moved > ROUNDING else 0.0


def _within_its_diagonal(model: Symmetric) -> Symmetric:
    """Shrink each line whose part of low rank exceeds its cell of the diagonal."""
    own = model.estimate
    lines = np.arange(len(model.diagonal))
    diagonal = np.maximum(model.diagonal, 0)
    reached = own.predict(lines, lines).real
    shrinkage = np.ones(len(lines))
    is_over = reached > diagonal
    shrinkage[is_over] = np.sqrt(diagonal[is_over] / reached[is_over])
    estimate = dataclasses.replace(
        own, left=own.left * shrinkage[:, None], right=own.right * shrinkage[:, None]
    )
    return dataclasses.replace(model, estimate=estimate, diagonal=diagonal)


def _psd_completion(start: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """Return a matrix near the start that has the `observed` cells, and is PSD if any such is found.

    References: Douglas & Rachford (1956), for the alternating reflections.
    """
    floor = INSIDE * np.trace(start).real / len(start)
    is_gap = np.isnan(observed)
    iterate = best = start
    least_gap = np.inf
    for _ in range(min(MOST_PROJECTIONS, int(PROJECTION_WORK / len(start) ** 3))):
        agreeing = np.where(is_gap, iterate, observed)
        eigenvalues, vectors = np.linalg.eigh(2 * agreeing - iterate)
        inside = (vectors * np.maximum(eigenvalues, floor)) @ vectors.conj().T
        trial = np.where(is_gap, inside, observed)
        gap = float(np.linalg.norm(trial - inside))
        if gap < least_gap:
            best, least_gap = trial, gap
        if gap <= floor:  # No eigenvalue has then moved below zero.
            break
        iterate = iterate + inside - agreeing
    return best
