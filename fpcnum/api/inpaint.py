"""Fill the missing pixels of an image."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fpcnum.api.paper import fpca
from fpcnum.data.checks import check_integer, check_rng, real_array
from fpcnum.kernels.threads import single_blas_thread

METHODS = ("patches", "whole")
_GREY_SIDE = 8  # A grey patch has 64 values.
_SIDE_DECAY = 0.4  # The side falls with the channels, so that a patch keeps near 64 values.
_LEAST_SIDE = 2  # A patch of one pixel has no neighbours to learn from.
_MOST_VALUES = 1024  # A patch's cost grows with the cube of its values.


def inpaint(
    image: ArrayLike, missing: ArrayLike, *, method: str = "patches", patch: int | None = None, rng: Any = 0
) -> np.ndarray:
    """Fill the missing pixels of a grey or colour image.

    Parameters
    ----------
    image : array_like of shape (height, width) or (height, width, channels)
        Integers or floats on any scale. Its values at the missing pixels are not read.
    missing : array_like of bool
        True at the pixels to fill. It has the image's shape, or only its height and width. Pixels that are
        NaN or masked are filled too.
    method : {"patches", "whole"}
        ``"patches"`` completes the matrix of overlapping patches, and suits photographs. ``"whole"`` takes
        each channel as one matrix for `fpca`, as Ma, Goldfarb and Chen do, and suits images of low rank.
        The model of patches follows Yu, Sapiro and Mallat (2012).
    patch : int, optional
        The side of a patch: by default 8 for grey images and 5 for colour.
    rng : int, numpy.random.Generator or None
        The source of randomness. The same input and seed give the same result.

    Returns
    -------
    ndarray
        A copy with the image's shape and type. Filled values lie within the range of the known ones.

    Examples
    --------
    >>> import numpy as np
    >>> stripes = np.tile(np.uint8([10, 200]), (32, 16))
    >>> missing = np.random.default_rng(0).random(stripes.shape) < 0.2
    >>> bool(np.all(inpaint(stripes, missing) == stripes))
    True
    """
    if method not in METHODS:
        raise ValueError(f"method must be one of {', '.join(map(repr, METHODS))}, not {method!r}")
    pixels = _with_gaps(image, missing)
    generator = check_rng(rng)
    channels = pixels.shape[2]
    side = _patch_side(patch, channels)
    if method == "patches" and side * side * channels > _MOST_VALUES:
        raise ValueError(
            f"patch={side} with {channels} channels makes patches of more than {_MOST_VALUES:,} values"
        )

    out = np.array(image)
    if out.dtype.kind == "O":
        out = out.astype(np.float64)
    gaps = np.isnan(pixels)
    if not gaps.any():
        return out

    # Each channel has a range of its own.
    low = np.nanmin(pixels, axis=(0, 1))
    high = np.nanmax(pixels, axis=(0, 1))
    if method == "whole":
        estimate = _estimate_by_channels(pixels, generator)
    else:
        estimate = _estimate_by_patches(pixels, low, high, side, generator)
    values = np.clip(estimate, low, high)[gaps]
    if out.dtype.kind != "f":
        values = np.rint(values)  # The assignment alone would truncate them.
    out[gaps.reshape(out.shape)] = values
    return out


def _patch_side(patch: int | None, channels: int) -> int:
    """Return the caller's side of a patch, or the usual one for so many channels."""
    if patch is not None:
        return check_integer(patch, "patch", least=_LEAST_SIDE)
    usual = round(_GREY_SIDE / channels**_SIDE_DECAY)
    return max(usual, _LEAST_SIDE)


def _estimate_by_channels(pixels: np.ndarray, generator: np.random.Generator) -> np.ndarray:
    """Complete each channel as one matrix."""
    planes = []
    for plane in np.moveaxis(pixels, 2, 0):
        fit = fpca(plane, rng=generator, progress=False)
        planes.append(fit.to_dense())
    return np.stack(planes, axis=2)


def _estimate_by_patches(
    pixels: np.ndarray, low: np.ndarray, high: np.ndarray, side: int, generator: np.random.Generator
) -> np.ndarray:
    """Complete the matrix of patches, with each channel scaled from `low` and `high` to nought and one."""
    from fpcnum.models.patches import restore  # SciPy's image filters are slow to import.

    span = np.where(high > low, high - low, 1)  # A constant channel has no range to divide by.
    with single_blas_thread():
        # The scaled copy has no name here, so that `restore` can free it early.
        restored = restore(((pixels - low) / span).astype(np.float32), side, generator)
    return low + span * restored


def _with_gaps(image: ArrayLike, missing: ArrayLike) -> np.ndarray:
    """Return a copy of the image with an axis of channels, and NaN at the pixels to fill."""
    pixels = real_array(image, "image").astype(np.float64)
    mask = np.asarray(missing)
    if pixels.ndim not in (2, 3) or pixels.size == 0:
        shapes = "(height, width) or (height, width, channels)"
        raise ValueError(f"image must have shape {shapes}, not {pixels.shape}")
    height_and_width = pixels.shape[:2]
    if mask.shape not in (pixels.shape, height_and_width):
        raise ValueError(f"missing has shape {mask.shape}, but the image has shape {pixels.shape}")
    if not _is_binary(mask):
        cure = "for a grey mask, pass mask > 127"
        raise TypeError(f"missing must be boolean, True at the pixels to fill; {cure}")

    pixels[mask != 0] = np.nan
    pixels = np.atleast_3d(pixels)
    if np.isinf(pixels).any():
        raise ValueError("image has infinite values; mark them as missing")
    channel_is_empty = np.isnan(pixels).all(axis=(0, 1))
    if channel_is_empty.any():
        cure = "missing must be True only at the pixels to fill"
        raise ValueError(f"every pixel of a channel is missing; {cure}")
    return pixels


def _is_binary(mask: np.ndarray) -> bool:
    """Tell whether a mask is boolean, or has only one number other than zero, such as 1 or 255."""
    if mask.dtype.kind == "b":
        return True
    if mask.dtype.kind not in "iuf":
        return False
    marks = np.unique(mask[mask != 0])
    return len(marks) <= 1
