"""Where earlier releases kept the classes and functions that users' pickles name."""

import sys

from fpcnum._lazy import LazyModule

MOVED = {
    "_complete": "api.complete",
    "_completion": "result.completion",
    "_inpaint": "api.inpaint",
    "_measurements": "data.measurements",
    "_model": "models.factors.point",
    "_observed": "data.observed",
    "_paper": "api.paper",
    "_posterior": "models.factors.model",
    "model": "models",
    "model.completion": "result.completion",
    "model.matching": "result.matching",
    "model.ranking": "result.lists",
    "model.factors": "models.factors.point",
    "model.posterior": "models.factors.model",
    "model.patterned": "models.factors.patterned",
    "model.groups": "models.groups.model",
    "model.blend": "models.blend.rows",
    "model.tables": "models.blend.model",
    "model.preference": "models.preferences.model",
    "model.scales": "data.scales",
    "data.kinds": "data.ranges",
}

sys.modules.update({f"fpcnum.{old}": LazyModule(f"fpcnum.{new}") for old, new in MOVED.items()})
