"""``fpcnum inpaint``: filling the missing pixels of an image file."""

import argparse
import time
from pathlib import Path
from typing import Any

import numpy as np

import fpcnum
from fpcnum._extras import optional_import
from fpcnum.cli.arguments import check_outputs
from fpcnum.cli.report import Report
from fpcnum.io.source import parsing
from fpcnum.io.writing.output import replacing

_PLAIN_MODES = ("L", "RGB", "I;16", "I;16B", "I;16L", "I", "F")


def run(arguments: argparse.Namespace, report: Report) -> None:
    """Fill the missing pixels of an image."""
    pillow = optional_import("PIL.Image", "plot", "inpaint")
    check_outputs([arguments.output], [arguments.image, arguments.mask])
    form = pillow.registered_extensions().get(Path(arguments.output).suffix.lower())
    if form not in pillow.SAVE:
        raise ValueError(f"{arguments.output} must end in the suffix of an image format, such as .png")
    image = _open(pillow, arguments.image)
    pixels, alpha = _pixels(image)
    if arguments.mask is not None:
        missing = _mask(_open(pillow, arguments.mask), image.size, arguments.mask)
    elif alpha is not None and not alpha.all():
        missing, alpha = alpha == 0, None
    else:
        raise ValueError(f"{arguments.image} has no transparent pixels; mark those to fill with --mask")
    began = time.perf_counter()
    filled = fpcnum.inpaint(pixels, missing)
    report.add("shape", "{:,} x {:,}".format(*missing.shape), shape=list(pixels.shape))
    report.add("filled", f"{missing.sum():,} pixels ({100 * missing.mean():.3g}%)", filled=int(missing.sum()))
    report.add_time(time.perf_counter() - began)
    if alpha is not None and not alpha.all():
        filled = np.dstack([filled, np.where(missing, np.uint8(255), alpha)])
    with replacing(arguments.output) as file:
        pillow.fromarray(filled).save(file, form, quality=95, icc_profile=image.info.get("icc_profile"))
    report.add("output", arguments.output, output=arguments.output)


def _open(pillow: Any, path: str) -> Any:
    """Load an image, turned upright as viewers show it, which is how its mask was drawn."""
    from PIL.ImageOps import exif_transpose

    with open(path, "rb") as file, parsing(path, "an image"):
        return exif_transpose(pillow.open(file))


def _pixels(image: Any) -> tuple[np.ndarray, np.ndarray | None]:
    """Return the grey or colour values, and the opacity if there is any transparency."""
    alpha = np.asarray(image.convert("RGBA"))[..., 3] if image.has_transparency_data else None
    if image.mode not in _PLAIN_MODES:
        image = image.convert("RGBA").convert("L" if image.mode in ("1", "LA") else "RGB")
    pixels = np.asarray(image)
    return pixels.astype(pixels.dtype.newbyteorder("=")), alpha


def _mask(mask: Any, size: tuple[int, int], name: str) -> np.ndarray:
    if mask.size != size:
        raise ValueError("{} is {} × {} pixels, but the image is {} × {}".format(name, *mask.size, *size))
    pixels, alpha = _pixels(mask)
    brightness = np.atleast_3d(pixels).max(axis=2) * (1.0 if alpha is None else alpha / 255)
    return brightness > brightness.max() / 2
