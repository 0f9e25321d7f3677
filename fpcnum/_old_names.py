"""Where earlier releases kept the classes and functions that users' pickles name."""

import sys

from fpcnum._lazy import LazyModule

MOVED = {
    "_complete": "api.complete",
    "_completion": "model.completion",
    "_inpaint": "api.inpaint",
    "_measurements": "data.measurements",
    "_model": "model.factors",
    "_observed": "data.observed",
    "_paper": "api.paper",
    "_posterior": "model.posterior",
}

sys.modules.update({f"fpcnum.{old}": LazyModule(f"fpcnum.{new}") for old, new in MOVED.items()})
