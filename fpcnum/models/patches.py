"""Inpainting: the overlapping patches of an image are the rows of a narrow table.

Patches are sorted into a few kinds by the direction and strength of their edges. Each kind is a Gaussian,
fitted by EM to the likelihood of the known pixels. A pixel is the mean of its patches' conditional means,
weighted by their precision.

References: after Yu, Sapiro and Mallat (2012), *Solving inverse problems with piecewise linear estimators*.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from fpcnum.linalg.conditioning import Conditioned, conditioned
from fpcnum.models.covariance.em import refitted

DIRECTIONS = 8  # More would leave each kind too few patches.
# These cut the coherence of an edge, which runs from 0 to 1, roughly into thirds.
FAINT = 0.35
CLEAR = 0.7
FEWEST = 8  # A covariance needs so many patches for each value in one.
SAMPLE = 30  # So many for each value are worth their cost.
ROUNDS = 2  # Patches are sorted so many times, each by the last result.
STEPS = 3  # Each sorting gets only so many EM steps, since they start from a good guess.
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

# The kinds of patches. Those with a direction come last: first all the faint ones, and then the clear ones.
_FLAT = 0
_TEXTURED = 1
_FIRST_EDGE = 2


def restore(image: np.ndarray, side: int, rng: np.random.Generator) -> np.ndarray:
    """Fill the gaps (NaN) in a float32 image with values from 0 to 1 and an axis of channels."""
    height, width, _ = image.shape
    shape = (min(side, height), min(side, width))
    gaps = np.isnan(image)
    guess = _coarse_guess(image, side, rng)
    # Patches tell little about pixels far from any known one, so those keep the coarser image's values.
    image = np.where(_deep(gaps, side), guess, image)
    for _ in range(ROUNDS):
        guess = np.where(gaps, _predicted(image, guess, gaps, shape, rng), image)
    return guess


def _deep(gaps: np.ndarray, side: int) -> np.ndarray:
    """Mark the gaps that have no known pixel in the patch centred on them."""
    odd_side = side | 1
    return ndimage.minimum_filter(gaps, (odd_side, odd_side, 1), mode="nearest")


def _coarse_guess(image: np.ndarray, side: int, rng: np.random.Generator) -> np.ndarray:
    """Fill gaps with the mean of the known pixels nearby, and wide ones from the image at half size."""
    height, width, _ = image.shape
    gaps = np.isnan(image)
    # The values and their weights are stacked, so that one filter sums both.
    known = np.stack([np.nan_to_num(image), ~gaps], dtype=np.float32)
    sums, weights = ndimage.gaussian_filter(known, BLUR, radius=side // 2, axes=(1, 2))
    if _deep(gaps, side).any():
        half = restore(_halved(known), side, rng)
        enlarged = ndimage.zoom(half, (2, 2, 1), order=1, mode="nearest", grid_mode=True)
        sums = sums + COARSE_WEIGHT * enlarged[:height, :width]
        weights = weights + COARSE_WEIGHT
    tiny = np.finfo(np.float32).tiny
    return np.where(gaps, sums / np.maximum(weights, tiny), image)


def _halved(known: np.ndarray) -> np.ndarray:
    """Return the image at half size, given its values stacked on their weights. An empty block is a gap."""
    _, height, width, channels = known.shape
    even = np.pad(known, ((0, 0), (0, height % 2), (0, width % 2), (0, 0)))
    blocks = even.reshape(2, (height + 1) // 2, 2, (width + 1) // 2, 2, channels)
    totals, counts = blocks.sum(axis=(2, 4))
    return np.where(counts > 0, totals / np.maximum(counts, 1), np.nan)


def _structure_tensors(guess: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """Return each patch's mean squared gradient, and its parts along the cosine and sine of twice the angle.

    The angle is doubled so that opposite gradients, which belong to edges of one direction, do not cancel.
    """
    grey = np.pad(guess.mean(axis=2), 1, mode="edge")
    down = grey[2:, 1:-1] - grey[:-2, 1:-1]
    across = grey[1:-1, 2:] - grey[1:-1, :-2]
    products = np.stack([down**2 + across**2, down**2 - across**2, 2 * down * across])
    means = ndimage.uniform_filter(products, shape, axes=(1, 2))

    # The filter is centred on each pixel. Only the windows that lie wholly in the image are patches.
    height, width = down.shape
    patch_height, patch_width = shape
    rows = slice(patch_height // 2, height - (patch_height - 1) // 2)
    cols = slice(patch_width // 2, width - (patch_width - 1) // 2)
    return means[:, rows, cols]


def _kinds(guess: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """Label each patch by its structure tensor: flat, textured, or a direction that is faint or clear."""
    energy, cosine, sine = _structure_tensors(guess, shape)
    coherence = np.hypot(cosine, sine) / np.maximum(energy, LEAST_ENERGY)
    angle = np.arctan2(sine, cosine)
    direction = np.rint(angle * DIRECTIONS / (2 * np.pi)).astype(int) % DIRECTIONS

    edge_kinds = _FIRST_EDGE + direction
    edge_kinds[coherence > CLEAR] += DIRECTIONS
    kinds = np.where(energy > np.median(energy), _TEXTURED, _FLAT)
    np.copyto(kinds, edge_kinds, where=coherence > FAINT)
    return kinds


def _without_rare(kinds: np.ndarray, fewest: int) -> np.ndarray:
    """Count a patch as textured if its own kind has too few for a covariance."""
    is_rare = np.bincount(kinds.ravel()) < fewest
    return np.where(is_rare[kinds], _TEXTURED, kinds)


def _needed(gaps: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """Mark the patches with a gap, on some diagonals and on the border."""
    gapped = gaps.any(axis=2)
    for axis, size in enumerate(shape):
        gapped = sliding_window_view(gapped, size, axis).any(axis=2)
    height, width = gapped.shape
    chosen = np.add.outer(np.arange(height), np.arange(width)) % STRIDE == 0
    # Pixels near the border lie in few patches, which the diagonals could all miss.
    chosen[[0, -1]] = True
    chosen[:, [0, -1]] = True
    return gapped & chosen


def _layout(image: np.ndarray, shape: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
    """Return each patch's first place in the flattened image, and the offsets of its values from that."""
    height, width, channels = image.shape
    patch_height, patch_width = shape
    places = np.arange(image.size).reshape(image.shape)
    offsets = places[:patch_height, :patch_width].ravel()
    tops = np.arange(height - patch_height + 1)
    lefts = np.arange(width - patch_width + 1)
    corners = (tops[:, None] * width + lefts) * channels
    return corners, offsets


def _predicted(
    image: np.ndarray, guess: np.ndarray, gaps: np.ndarray, shape: tuple[int, int], rng: np.random.Generator
) -> np.ndarray:
    """Return each pixel's prediction from the patches over it, given a `guess` to sort them by."""
    corners, offsets = _layout(image, shape)
    patch_size = len(offsets)
    fewest = FEWEST * patch_size
    needed = _needed(gaps, shape)
    kinds = _without_rare(_kinds(guess, shape), fewest)

    sums = GUESS_WEIGHT * guess.ravel().astype(np.float64)
    weights = np.full(image.size, GUESS_WEIGHT)
    for kind in np.unique(kinds[needed]):
        pool = corners[kinds == kind]
        if len(pool) < fewest:  # Even with the rare kinds, the textured patches may be too few.
            pool = corners.ravel()
        sample_size = min(len(pool), SAMPLE * patch_size)
        sample = rng.choice(pool, sample_size, replace=False)[:, None] + offsets
        centre, covariance = _gaussian(image.take(sample), guess.take(sample))

        chosen = corners[needed & (kinds == kind)]
        lot_count = 1 + len(chosen) * patch_size // LOT
        for lot in np.array_split(chosen, lot_count):
            places = lot[:, None] + offsets
            found = conditioned(image.take(places), centre, covariance, scatter=False)
            trust = _trust(found)
            np.add.at(sums, places.ravel(), (trust * (found.filled + centre)).ravel())
            np.add.at(weights, places.ravel(), trust.ravel().astype(np.float64))
    return (sums / weights).reshape(image.shape).astype(np.float32)


def _trust(found: Conditioned) -> np.ndarray:
    """Return the precision of each prediction in some patches, and zero at their known pixels."""
    is_gap = found.variance > 0
    trust = is_gap / (found.variance + np.float32(LEAST_VARIANCE))
    misfit = (found.distance + TAIL_FREEDOM) / (found.seen + TAIL_FREEDOM)
    trust /= misfit.astype(np.float32)[:, None]
    return trust


def _gaussian(patches: np.ndarray, guessed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Fit a Gaussian to `patches` with gaps, starting from the `guessed` ones."""
    centre = guessed.mean(axis=0, dtype=np.float64)
    centred = guessed - centre
    identity = np.eye(len(centre))
    variance_within = np.var(centred - centred.mean(axis=1, keepdims=True))
    noise = ROUGHNESS * variance_within + RIDGE
    covariance = centred.T @ centred / len(centred) + noise * identity
    for _ in range(STEPS):
        centre, covariance = refitted(conditioned(patches, centre, covariance), centre)
        covariance += RIDGE * identity
    return centre, covariance
