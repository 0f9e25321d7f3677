"""Inpainting: the overlapping patches of an image are the rows of a narrow table.

Patches are sorted into a few kinds by the direction and strength of their edges. Each kind is a Gaussian,
fitted by EM to the likelihood of the known pixels. A pixel is the mean of its patches' conditional means,
weighted by their precision.

References: after Yu, Sapiro and Mallat (2012), *Solving inverse problems with piecewise linear estimators*.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from fpcnum.linalg.gaussian import conditioned
from fpcnum.models.covariance.em import refitted

DIRECTIONS = 8  # More would leave each kind too few patches.
FAINT, CLEAR = 0.35, 0.7  # Cut the coherence of an edge, which runs from 0 to 1, roughly into thirds.
FEWEST, SAMPLE = 8, 30  # Patches for each value in one: what a covariance needs, and what is worth its cost.
ROUNDS, STEPS = 2, 3  # Sortings, each by the last result, and EM steps in each; they start from a good guess.
STRIDE = 3  # Patches on every third diagonal overlap so much that more would add little.
BLUR = 0.8  # In pixels: the first guess leans on the nearest known ones.
COARSE_WEIGHT = 0.05  # Small beside the blur's total of 1, so the half-size image counts only far from those.
ROUGHNESS = 0.02  # The guess is too smooth, so EM starts with this share of its variance added as noise.
TAIL_FREEDOM = 4  # As under Student's t, a patch that is rough for its kind is that much less certain.
RIDGE = 1e-6  # Keeps a covariance invertible in float32; under the rounding variance of 8-bit pixels.
GUESS_WEIGHT = 1e-6  # Negligible, but for a pixel that no patch predicts.
LEAST_ENERGY = 1e-12  # A squared gradient under this is near float32's rounding, and has no direction.
LEAST_VARIANCE = 1e-9  # Caps a prediction's precision; a known pixel's variance is zero.
LOT = 2**21  # The values in one lot of patches, which bounds the memory.


def restore(image: np.ndarray, side: int, rng: np.random.Generator) -> np.ndarray:
    """Fill the gaps (NaN) in a float32 image with values from 0 to 1 and an axis of channels."""
    gaps = np.isnan(image)
    shape = min(side, image.shape[0]), min(side, image.shape[1])
    guess = _coarse_guess(image, side, rng)
    # Patches tell little about pixels far from any known one, so those keep the coarser image's values.
    image = np.where(_deep(gaps, side), guess, image)
    for _ in range(ROUNDS):
        guess = np.where(gaps, _predicted(image, guess, gaps, shape, rng), image)
    return guess


def _deep(gaps: np.ndarray, side: int) -> np.ndarray:
    return ndimage.minimum_filter(gaps, (side | 1, side | 1, 1), mode="nearest")


def _coarse_guess(image: np.ndarray, side: int, rng: np.random.Generator) -> np.ndarray:
    """Fill gaps with the mean of the known pixels nearby, and wide ones from the image at half size."""
    gaps, (height, width, channels) = np.isnan(image), image.shape
    known = np.stack([np.nan_to_num(image), ~gaps], dtype=np.float32)
    sums, weights = ndimage.gaussian_filter(known, BLUR, radius=side // 2, axes=(1, 2))
    if _deep(gaps, side).any():
        even = np.pad(known, ((0, 0), (0, height % 2), (0, width % 2), (0, 0)))
        totals, counts = even.reshape(2, -1, 2, even.shape[2] // 2, 2, channels).sum(axis=(2, 4))
        half = restore(np.where(counts > 0, totals / np.maximum(counts, 1), np.nan), side, rng)
        enlarged = ndimage.zoom(half, (2, 2, 1), order=1, mode="nearest", grid_mode=True)[:height, :width]
        sums, weights = sums + COARSE_WEIGHT * enlarged, weights + COARSE_WEIGHT
    return np.where(gaps, sums / np.maximum(weights, np.finfo(np.float32).tiny), image)


def _kinds(guess: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """Label each patch by its structure tensor: flat, or a direction that is faint or clear."""
    grey = np.pad(guess.mean(axis=2), 1, mode="edge")
    down, across = grey[2:, 1:-1] - grey[:-2, 1:-1], grey[1:-1, 2:] - grey[1:-1, :-2]
    products = np.stack([down**2 + across**2, down**2 - across**2, 2 * down * across])
    corners = [slice(size // 2, n - (size - 1) // 2) for size, n in zip(shape, down.shape, strict=True)]
    energy, cosine, sine = ndimage.uniform_filter(products, shape, axes=(1, 2))[:, *corners]
    direction = np.rint(np.arctan2(sine, cosine) * DIRECTIONS / (2 * np.pi)).astype(int) % DIRECTIONS
    coherence = np.hypot(cosine, sine) / np.maximum(energy, LEAST_ENERGY)
    strong = energy > np.median(energy)
    return np.where(coherence > FAINT, 2 + direction + DIRECTIONS * (coherence > CLEAR), strong)


def _needed(gaps: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """Mark the patches with a gap, on some diagonals and on the border."""
    gapped = gaps.any(axis=2)
    for axis, size in enumerate(shape):
        gapped = sliding_window_view(gapped, size, axis).any(axis=2)
    chosen = np.add.outer(*map(np.arange, gapped.shape)) % STRIDE == 0
    chosen[[0, -1]] = chosen[:, [0, -1]] = True
    return gapped & chosen


def _predicted(
    image: np.ndarray, guess: np.ndarray, gaps: np.ndarray, shape: tuple[int, int], rng: np.random.Generator
) -> np.ndarray:
    """Return each pixel's prediction from the patches over it, given a `guess` to sort them by."""
    height, width, channels = image.shape
    offsets = np.arange(image.size).reshape(image.shape)[: shape[0], : shape[1]].ravel()
    corners = (np.arange(height - shape[0] + 1)[:, None] * width + np.arange(width - shape[1] + 1)) * channels
    needed = _needed(gaps, shape)
    kinds = _kinds(guess, shape)
    kinds = np.where(np.bincount(kinds.ravel())[kinds] < FEWEST * len(offsets), 1, kinds)
    sums, weights = GUESS_WEIGHT * guess.ravel().astype(np.float64), np.full(image.size, GUESS_WEIGHT)
    for kind in np.unique(kinds[needed]):
        pool = corners[kinds == kind]
        pool = pool if len(pool) >= FEWEST * len(offsets) else corners.ravel()
        sample = rng.choice(pool, min(len(pool), SAMPLE * len(offsets)), replace=False)[:, None] + offsets
        centre, covariance = _gaussian(image.take(sample), guess.take(sample))
        chosen = corners[needed & (kinds == kind)]
        for lot in np.array_split(chosen, 1 + len(chosen) * len(offsets) // LOT):
            places = lot[:, None] + offsets
            found = conditioned(image.take(places), centre, covariance, scatter=False)
            trust = (found.variance > 0) / (found.variance + np.float32(LEAST_VARIANCE))
            misfit = (found.distance + TAIL_FREEDOM) / (found.seen + TAIL_FREEDOM)
            trust /= misfit.astype(np.float32)[:, None]
            np.add.at(sums, places.ravel(), (trust * (found.filled + centre)).ravel())
            np.add.at(weights, places.ravel(), trust.ravel().astype(np.float64))
    return (sums / weights).reshape(image.shape).astype(np.float32)


def _gaussian(patches: np.ndarray, guessed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Fit a Gaussian to `patches` with gaps, starting from the `guessed` ones."""
    centre = guessed.mean(axis=0, dtype=np.float64)
    centred = guessed - centre
    rough = ROUGHNESS * np.var(centred - centred.mean(axis=1, keepdims=True)) + RIDGE
    covariance = centred.T @ centred / len(centred) + rough * np.eye(len(centre))
    for _ in range(STEPS):
        centre, covariance = refitted(conditioned(patches, centre, covariance), centre, covariance)
        covariance += RIDGE * np.eye(len(centre))
    return centre, covariance
