"""Saved fits of earlier formats, as records of the current one. Version 1 is da35f01's; 2 is b468358's."""

from typing import Any

Record = dict[str, Any]

_FIELDS_ADDED_TO_POSTERIORS = dict.fromkeys(("left_shifts", "left_share", "right_shifts", "right_prior"))


def current_fit(fit: Record, version: int) -> Record:
    """Return the record of a fit that was stored in that version."""
    if version == 1:
        fit = _from_version_1(fit)
    if version <= 2:
        fit = _from_version_2(fit)
    return fit


def _from_version_1(fit: Record) -> Record:
    """Version 1 kept the model's numbers as arrays of no dimension, and its form beside it."""
    fit = dict(fit)
    fields = {name: array if array.ndim else array.item() for name, array in fit.pop("model").items()}
    model = {"record": fit.pop("model_kind"), **fields}
    return fit | {"_model": model, "_seen": fit.pop("seen")}


def _from_version_2(fit: Record) -> Record:
    """Version 2 kept a table's ranges, categories and blend apart from its model."""
    record = {name: value for name, value in fit.items() if not name.startswith("_")}
    table = fit.get("_table") or {}
    ranges = None
    if table:
        ranges = table["kinds"] | {"record": "ranges"}
    return record | {
        "model": _with_table(_model(fit["_model"]), table),
        "seen": fit["_seen"],
        "positional": fit.get("_positional", False),
        "ranges": ranges,
        "kinds": _kinds(fit["col_labels"], table.get("categories", ())),
        "candidates": [],
    }


def _model(model: Record) -> Record:
    if model["record"].endswith("posterior"):
        return _FIELDS_ADDED_TO_POSTERIORS | model
    return model


def _with_table(model: Record, table: Record) -> Record:
    categories = tuple(table.get("categories", ()))
    blend = table.get("blend")
    if blend is not None:
        members = [member | {"model": _model(member["model"]), "unit": 1.0} for member in blend["members"]]
        blend = blend | {"members": members, "relations": None}
    if model["record"] == "cellwise":
        stand_in = table.get("plain") and _model(table["plain"])
        return model | {
            "record": "blended table",
            "categories": categories,
            "blend": blend,
            "stand_in": stand_in,
        }
    if categories:
        parts = {"numbers": model, "categories": categories, "blend": blend, "scale": table["scale"]}
        return {"record": "with categories", "units": None, **parts}
    return model


def _kinds(col_labels: Any, categories: tuple[Record, ...]) -> list[tuple[Any, str]] | None:
    """Return the kinds of the columns that were kept. Nothing was stored of any labels or times."""
    if not categories or col_labels is None:
        return None
    kinds = [(name, "number") for name in col_labels]
    for category in categories:
        kinds.insert(category["place"], (category["name"], "category"))
    return kinds
