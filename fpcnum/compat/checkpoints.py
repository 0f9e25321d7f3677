"""Checkpoints of earlier formats, as states of the current one."""

from typing import Any

import numpy as np

_OWNERS_IN_VERSION_2 = {"table": "full covariance", "scaled": "rescaled factors", "implicit": "preferences"}


def current_state(state: dict[str, Any], version: int) -> dict[str, Any]:
    """Return a state that was stored in that version."""
    if version > 2:
        return state
    owner = str(state["owner"]) if "owner" in state else _owner_in_version_1(state)
    return state | {"owner": np.array(_OWNERS_IN_VERSION_2.get(owner, owner))}


def _owner_in_version_1(state: dict[str, Any]) -> str:
    """Return the solver that wrote a state which does not name it."""
    if "units" in state:
        return "scaled" if np.any(state["units"] != 1) else "factors"
    return "table" if "covariance" in state else "exact"
