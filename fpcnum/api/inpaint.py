"""Fill the missing pixels of an image."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fpcnum.api.paper import fpca
from fpcnum.data.checks import check_integer, check_rng, real_array
from fpcnum.kernels.threads import single_blas_thread

METHODS = ("patches", "whole")
_GREY_SIDE, _SIDE_DECAY = 8, 0.4  # The side falls with the channels, so that a patch keeps near 64 values.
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
    pixels, generator = _with_gaps(image, missing), check_rng(rng)
    channels = pixels.shape[2]
    usual = max(round(_GREY_SIDE / channels**_SIDE_DECAY), 2)
    side = usual if patch is None else check_integer(patch, "patch", least=2)
    if method == "patches" and side * side * channels > _MOST_VALUES:
        raise ValueError(
            f"patch={side} with {channels} channels makes patches of more than {_MOST_VALUES:,} values"
        )
    out, gaps = np.array(image), np.isnan(pixels)
    out = out.astype(np.float64) if out.dtype.kind == "O" else out
    if not gaps.any():
        return out
    low, high = np.nanmin(pixels, axis=(0, 1)), np.nanmax(pixels, axis=(0, 1))
    if method == "whole":
        fits = (fpca(plane, rng=generator, progress=False) for plane in np.moveaxis(pixels, 2, 0))
        estimate = np.stack([fit.to_dense() for fit in fits], axis=2)
    else:
        from fpcnum.models.patches import restore  # SciPy's image filters are slow to import.

        span = np.where(high > low, high - low, 1)
        with single_blas_thread():
            estimate = low + span * restore(((pixels - low) / span).astype(np.float32), side, generator)
    values = np.clip(estimate, low, high)[gaps]
    out[gaps.reshape(out.shape)] = values if out.dtype.kind == "f" else np.rint(values)
    return out


def _with_gaps(image: ArrayLike, missing: ArrayLike) -> np.ndarray:
    """Return a copy of the image with an axis of channels, and NaN at the pixels to fill."""
    pixels, mask = real_array(image, "image").astype(np.float64), np.asarray(missing)
    if pixels.ndim not in (2, 3) or pixels.size == 0:
        shapes = "(height, width) or (height, width, channels)"
        raise ValueError(f"image must have shape {shapes}, not {pixels.shape}")
    if mask.shape not in (pixels.shape, pixels.shape[:2]):
        raise ValueError(f"missing has shape {mask.shape}, but the image has shape {pixels.shape}")
    if mask.dtype.kind not in "biuf" or (mask.dtype.kind != "b" and len(np.unique(mask[mask != 0])) > 1):
        cure = "for a grey mask, pass mask > 127"
        raise TypeError(f"missing must be boolean, True at the pixels to fill; {cure}")
    pixels[mask != 0] = np.nan
    pixels = np.atleast_3d(pixels)
    if np.isinf(pixels).any():
        raise ValueError("image has infinite values; mark them as missing")
    if np.isnan(pixels).all(axis=(0, 1)).any():
        cure = "missing must be True only at the pixels to fill"
        raise ValueError(f"every pixel of a channel is missing; {cure}")
    return pixels
