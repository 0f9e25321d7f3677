"""Saved fits: a zip archive of one JSON description and plain NumPy arrays, with no pickle."""

import dataclasses
import json
import os
import zipfile
from typing import Any

import numpy as np

from fpcnum._version import __version__
from fpcnum.io.formats.arrays import read_array
from fpcnum.io.saved.packing import pack, unpack
from fpcnum.io.source import MODEL_MEMBER, Source, open_source, parsing
from fpcnum.io.writing.output import replacing
from fpcnum.model.completion import Completion, parts_of
from fpcnum.model.factors import FactorModel
from fpcnum.model.posterior import FactorPosterior, TablePosterior

FORMAT, VERSION = "fpcnum model", 1

_MODELS: dict[str, type[FactorModel]] = {
    "factors": FactorModel,
    "factor posterior": FactorPosterior,
    "table posterior": TablePosterior,
}
_PUBLIC_FIELDS = [field.name for field in dataclasses.fields(Completion) if not field.name.startswith("_")]


def save(fit: Completion, path: str | os.PathLike[str]) -> None:
    """Write `fit` to `path`, whole or not at all."""
    model, seen = parts_of(fit)
    kind = next(name for name, cls in _MODELS.items() if type(model) is cls)
    contents = {name: getattr(fit, name) for name in _PUBLIC_FIELDS}
    fields = {field.name: np.asarray(getattr(model, field.name)) for field in dataclasses.fields(model)}
    contents |= {"model_kind": kind, "model": fields, "seen": seen}
    arrays: list[np.ndarray] = []
    description = {"format": FORMAT, "version": VERSION, "writer": __version__, "fit": pack(contents, arrays)}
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
            return _checked(unpack(description["fit"], array))


def _checked(contents: dict[str, Any]) -> Completion:
    """Build the fit, unless its parts disagree: kernels index the arrays without checking."""
    fields = {name: array if array.ndim else array.item() for name, array in contents["model"].items()}
    model = _MODELS[contents["model_kind"]](**fields)
    public = {name: contents[name] for name in _PUBLIC_FIELDS}
    fit = Completion(**public, _model=model, _seen=contents["seen"])
    (m, n), k = fit.shape, model.left.shape[1]
    shapes: list[tuple[Any, tuple]] = [(fit.U, (m, fit.rank)), (fit.Vt, (fit.rank, n)), (model.right, (n, k))]
    shapes += [(model.left_mean, (k,)), (model.right_mean, (k,)), (model.left_covariance, (k, k))]
    if fit.row_labels is not None or fit.col_labels is not None:
        shapes += [(fit.row_labels, (m,)), (fit.col_labels, (n,))]
    sound = all(np.shape(part) == shape for part, shape in shapes)
    sound &= all(len(getattr(model, field)) == m for field in model.ROW_FIELDS)
    if contents["seen"] is not None:
        indptr, cols = contents["seen"]
        sound &= indptr.shape == (m + 1,) and indptr[0] == 0 and cols.shape == (indptr[-1],)
        sound &= bool((np.diff(indptr) >= 0).all()) and 0 <= cols.min(initial=0) <= cols.max(initial=0) < n
    if not sound:
        raise ValueError("its parts do not fit together")
    return fit
