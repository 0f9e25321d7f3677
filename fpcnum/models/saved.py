"""Finding the saved forms of all the models, so that a new folder needs no line here."""

import functools
import importlib
import pkgutil
from pathlib import Path

from fpcnum.data import calibration, ranges  # noqa: F401
from fpcnum.models import looked_up, reordered, rescaled  # noqa: F401

# A folder keeps its forms in these modules, which import no fitter, so that loading a fit stays quick.
_HOMES = ("model", "patterned")


@functools.cache
def import_forms() -> None:
    """Import every module that defines a saved form."""
    here = Path(__file__).parent
    for folder in pkgutil.iter_modules([str(here)]):
        for module in pkgutil.iter_modules([str(here / folder.name)]):
            if module.name in _HOMES:
                importlib.import_module(f"fpcnum.models.{folder.name}.{module.name}")
