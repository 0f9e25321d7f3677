"""Saved fits: a zip archive of one JSON description and plain NumPy arrays, with no pickle."""

import json
import os
import zipfile

import numpy as np

from fpcnum._version import __version__
from fpcnum.compat.fits import current_fit
from fpcnum.io.formats.arrays import read_array
from fpcnum.io.saved.packing import pack, unpack
from fpcnum.io.source import MODEL_MEMBER, Source, open_source, parsing
from fpcnum.io.writing.output import replacing
from fpcnum.result.completion import VERSION, Completion, from_record, kept_by, model_of, record_of, seen_by

FORMAT = "fpcnum model"


def save(fit: Completion, path: str | os.PathLike[str]) -> None:
    """Write `fit` to `path`, whole or not at all."""
    arrays: list[np.ndarray] = []
    description = {
        "format": FORMAT,
        "version": VERSION,
        "writer": __version__,
        "fit": pack(record_of(fit), arrays),
    }
    # A bare ZipInfo has a fixed date, so that the same fit gives the same bytes.
    with replacing(path) as file, zipfile.ZipFile(file, "w") as archive:
        archive.writestr(zipfile.ZipInfo(MODEL_MEMBER), json.dumps(description), zipfile.ZIP_DEFLATED)
        for k, array in enumerate(arrays):
            with archive.open(zipfile.ZipInfo(f"{k}.npy"), "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)


def load(path: str | os.PathLike[str]) -> Completion:
    """Read a fit that `Completion.save` wrote. Nothing in the file is ever run.

    Parameters
    ----------
    path : str or path-like
        The file.

    Returns
    -------
    Completion
        A fit that gives the same answers as the one saved.

    Raises
    ------
    ValueError
        If the file is damaged, is not a saved fit, or needs a newer version of fpcnum.
    """
    with open_source(path) as source:
        return read_model(source)


def read_model(source: Source) -> Completion:
    """Read the fit in an open file."""
    name = source.name
    if source.kind != "model":
        raise ValueError(f"{name} is not a saved model; Completion.save and `complete --model` write those")
    with zipfile.ZipFile(source.rewound()) as archive:
        with parsing(name, "a saved model"):
            description = json.loads(archive.read(MODEL_MEMBER))
            if description["format"] != FORMAT:
                raise ValueError(f"its format is {description['format']!r}")
            newer = description["version"] > VERSION
        if newer:
            raise ValueError(
                f"{name} is a model of version {description['version']}, from fpcnum "
                f"{description.get('writer')}; this one reads up to version {VERSION}, so upgrade fpcnum"
            )

        def array(k: int) -> np.ndarray:
            with archive.open(f"{k}.npy") as member:
                loaded = read_array(member, f"its array {k}")
                if member.read(1):  # Reaching the end also verifies the checksum.
                    raise ValueError(f"its array {k} is damaged")
                return loaded

        with parsing(name, "a saved model"):
            record = current_fit(unpack(description["fit"], array), description["version"])
            fit = from_record(record)
            if not _is_sound(fit):
                raise ValueError("its parts do not fit together")
            return fit


def _is_sound(fit: Completion) -> bool:
    """Tell whether the parts agree: kernels index the arrays without checking."""
    m, n = fit.shape
    model = model_of(fit)
    sides = (len(fit.U), fit.Vt.shape[-1]) if fit.details.get("structure") == "hankel" else (m, n)
    if fit.U.shape != (sides[0], fit.rank) or fit.Vt.shape != (fit.rank, sides[1]):
        return False
    kept = kept_by(fit)
    if not model.is_sound() or (kept is not None and not kept.is_sound((m, n))):
        return False
    label_shapes = [getattr(labels, "shape", labels) for labels in (fit.row_labels, fit.col_labels)]
    if label_shapes not in ([None, None], [(m,), (n,)]):
        return False
    seen = seen_by(fit)
    if seen is None:
        return True
    indptr, cols = seen
    if indptr.shape != (m + 1,) or indptr[0] != 0 or cols.shape != (indptr[-1],):
        return False
    return bool(np.all(np.diff(indptr) >= 0)) and (not len(cols) or 0 <= cols.min() <= cols.max() < n)
