"""Saved fits: a zip archive of one JSON description and plain NumPy arrays, with no pickle."""

import dataclasses
import json
import os
import zipfile
from typing import Any

import numpy as np

from fpcnum._version import __version__
from fpcnum.data.annex import Category
from fpcnum.data.ranges import Kinds
from fpcnum.data.scales import Powers, Scores
from fpcnum.io.formats.arrays import read_array
from fpcnum.io.saved.packing import pack, unpack
from fpcnum.io.source import MODEL_MEMBER, Source, open_source, parsing
from fpcnum.io.writing.output import replacing
from fpcnum.models.blend.model import Cellwise, TableFit
from fpcnum.models.blend.rows import Blend, Member, Space
from fpcnum.models.factors.model import FactorPosterior, TablePosterior
from fpcnum.models.factors.patterned import PatternPosterior
from fpcnum.models.factors.point import FactorModel
from fpcnum.models.groups.model import Groups
from fpcnum.models.preferences.model import Preferences
from fpcnum.result.completion import Completion, parts_of

FORMAT, VERSION = "fpcnum model", 2

_MODELS: dict[str, type[FactorModel]] = {
    "factors": FactorModel,
    "factor posterior": FactorPosterior,
    "table posterior": TablePosterior,
    "pattern posterior": PatternPosterior,
    "cellwise": Cellwise,
    "preferences": Preferences,
}
# All that a file may name. Each holds only data.
_RECORDS: dict[str, type] = _MODELS | {
    "table": TableFit,
    "kinds": Kinds,
    "category": Category,
    "blend": Blend,
    "space": Space,
    "member": Member,
    "groups": Groups,
    "powers": Powers,
    "scores": Scores,
}


def save(fit: Completion, path: str | os.PathLike[str]) -> None:
    """Write `fit` to `path`, whole or not at all."""
    contents = {field.name: _described(getattr(fit, field.name)) for field in dataclasses.fields(fit)}
    arrays: list[np.ndarray] = []
    description = {"format": FORMAT, "version": VERSION, "writer": __version__, "fit": pack(contents, arrays)}
    # A bare ZipInfo has a fixed date, so that the same fit gives the same bytes.
    with replacing(path) as file, zipfile.ZipFile(file, "w") as archive:
        archive.writestr(zipfile.ZipInfo(MODEL_MEMBER), json.dumps(description), zipfile.ZIP_DEFLATED)
        for k, array in enumerate(arrays):
            with archive.open(zipfile.ZipInfo(f"{k}.npy"), "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)


def _described(value: Any) -> Any:
    """Turn the package's own classes into dicts that name their kind."""
    if dataclasses.is_dataclass(value):
        kind = next(name for name, cls in _RECORDS.items() if type(value) is cls)
        return {"record": kind} | {name: _described(field) for name, field in vars(value).items()}
    return type(value)(map(_described, value)) if type(value) in (list, tuple) else value


def _rebuilt(value: Any) -> Any:
    """Undo `_described`."""
    if isinstance(value, dict) and "record" in value:
        return _RECORDS[value["record"]](
            **{name: _rebuilt(value[name]) for name in value if name != "record"}
        )
    return type(value)(map(_rebuilt, value)) if type(value) in (list, tuple) else value


def _from_version_1(contents: dict[str, Any]) -> dict[str, Any]:
    fields = {name: array if array.ndim else array.item() for name, array in contents.pop("model").items()}
    model, seen = {"record": contents.pop("model_kind")} | fields, contents.pop("seen")
    return contents | {"_model": model, "_seen": seen}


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
            contents = unpack(description["fit"], array)
            contents = _from_version_1(contents) if description["version"] == 1 else contents
            return _checked(Completion(**{name: _rebuilt(value) for name, value in contents.items()}))


def _checked(fit: Completion) -> Completion:
    """Return the fit, unless its parts disagree: kernels index the arrays without checking."""
    model, seen = parts_of(fit)
    (m, n), k = fit.shape, model.left.shape[1]
    shapes: list[tuple[Any, tuple]] = [(fit.U, (m, fit.rank)), (fit.Vt, (fit.rank, n)), (model.right, (n, k))]
    shapes += [(model.left_mean, (k,)), (model.right_mean, (k,))]
    shapes += [(model.left_covariance, (k - 2 * isinstance(model, PatternPosterior),) * 2)]
    if fit.row_labels is not None or fit.col_labels is not None:
        shapes += [(fit.row_labels, (m,)), (fit.col_labels, (n,))]
    sound = all(np.shape(part) == shape for part, shape in shapes)
    sound &= all(len(field) == m for field in model.row_fields().values())
    if seen is not None:
        indptr, cols = seen
        sound &= indptr.shape == (m + 1,) and indptr[0] == 0 and cols.shape == (indptr[-1],)
        sound &= bool((np.diff(indptr) >= 0).all()) and 0 <= cols.min(initial=0) <= cols.max(initial=0) < n
    if not sound:
        raise ValueError("its parts do not fit together")
    return fit
