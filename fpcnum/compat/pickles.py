"""Pickles of earlier releases, which name private modules and classes that have since moved or gone.

Importing this module gives those modules stand-ins. A class that has gone unpickles as a shell, which
`Completion` and `Observed` turn into records. It imports nothing heavy, since the package's import runs it.
"""

import sys
from types import ModuleType
from typing import Any

from fpcnum._lazy import LazyModule
from fpcnum.compat.fits import current_fit

# Modules whose public classes and functions live on elsewhere.
_MOVED = {
    "_complete": "api.complete",
    "_completion": "result.completion",
    "_inpaint": "api.inpaint",
    "_measurements": "data.measurements",
    "_observed": "data.observed",
    "_paper": "api.paper",
    "model.completion": "result.completion",
}
# Classes that have gone, by module, each with its form in version 2 of saved fits.
_POSTERIORS = {"FactorPosterior": "factor posterior", "TablePosterior": "table posterior"}
_GONE = {
    "_model": {"FactorModel": "factors"},
    "_posterior": _POSTERIORS,
    "data.annex": {"Annex": "annex", "Category": "category", "Limits": "limits"},
    "data.kinds": {"Kinds": "kinds"},
    "model": {},
    "model.blend": {"Blend": "blend", "Member": "member", "Space": "space"},
    "model.factors": {"FactorModel": "factors"},
    "model.groups": {"Groups": "groups"},
    "model.patterned": {"PatternPosterior": "pattern posterior"},
    "model.posterior": _POSTERIORS,
    "model.preference": {"Preferences": "preferences"},
    "model.scales": {"Powers": "powers", "Scores": "scores"},
    "model.tables": {"Cellwise": "cellwise", "TableFit": "table"},
}
# The fields of those that were named tuples, which pickle by position.
_TUPLES = {
    "annex": ("text", "limits", "places", "positional", "interactions"),
    "limits": ("rows", "cols", "limits", "sides"),
}
# What b468358 took for a category: its most levels, their least recurrence, and the most indicators in all.
_MOST_LEVELS, _RECURRENCE, _MOST_INDICATORS = 32, 2, 128


class _Shell:
    """Takes in the fields of an instance of a class that has gone."""

    form: str

    def __new__(cls, *fields: Any) -> "_Shell":
        shell = super().__new__(cls)
        vars(shell).update(zip(_TUPLES.get(cls.form, ()), fields, strict=False))
        return shell


def _as_records(value: Any) -> Any:
    if isinstance(value, _Shell):
        return {"record": value.form} | {name: _as_records(field) for name, field in vars(value).items()}
    if type(value) in (list, tuple):
        return type(value)(map(_as_records, value))
    return value


def fit_record(state: dict[str, Any]) -> dict[str, Any]:
    """Return the current record of a pickled `Completion`."""
    if "version" in state:
        return current_fit(state["fit"], state["version"])
    return current_fit({name: _as_records(value) for name, value in state.items()}, 2)


def observed_state(state: dict[str, Any]) -> dict[str, Any]:
    """Return the attributes of a pickled `Observed`, with its schema as a record."""
    if "_schema" in state:
        return state
    state = dict(state)
    old = _as_records(state.pop("_annex", None)) or {}
    censored = old.get("limits")
    if censored is not None:
        censored = {name: censored[name] for name in _TUPLES["limits"]}
    state["_schema"] = {
        "aside": _aside(old.get("text", ())),
        "censored": censored,
        "places": old.get("places"),
        "positional": old.get("positional", False),
        "interactions": old.get("interactions", False),
    }
    return state


def _aside(columns: tuple[dict[str, Any], ...]) -> list[dict[str, Any]]:
    """Give columns of text the kinds that they had in effect."""
    aside = []
    room = _MOST_INDICATORS
    for column in sorted(columns, key=lambda column: len(column["levels"])):
        levels = len(column["levels"])
        gaps = column["codes"] < 0
        kind = "group" if 0 < _RECURRENCE * levels <= len(gaps) - gaps.sum() else "label"
        if kind == "group" and levels <= min(_MOST_LEVELS, room + 1):
            kind = "category"
            room -= levels - 1
        facts = {
            "kind": kind,
            "cells": column,
            "has_gaps": bool(gaps.any()),
            "is_modelled": kind == "category",
        }
        aside.append({"name": column["name"], "place": column["place"], **facts})
    return sorted(aside, key=lambda column: column["place"])


def _add_stand_ins() -> None:
    for old, new in _MOVED.items():
        sys.modules[f"fpcnum.{old}"] = LazyModule(f"fpcnum.{new}")
    for old, classes in _GONE.items():
        module = sys.modules[f"fpcnum.{old}"] = ModuleType(f"fpcnum.{old}")
        for name, form in classes.items():
            setattr(module, name, type(name, (_Shell,), {"form": form}))


_add_stand_ins()
