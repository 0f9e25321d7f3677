"""Row and column labels: turning ids into positions, and finding them again."""

import itertools
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import pandas as pd

# What messages call the types that pandas infers.
_KINDS = {
    "string": "text",
    "bytes": "bytes",
    "boolean": "booleans",
    "integer": "numbers",
    "floating": "numbers",
    "mixed-integer-float": "numbers",
    "decimal": "numbers",
    "datetime64": "dates",
    "datetime": "dates",
    "date": "dates",
}
_FEW_IDS = 256  # So few are found by bisection before pandas has compared their types.


def as_labels(ids: Any, name: str) -> "pd.Index":
    """Return a sequence of ids as a pandas Index of their plain values."""
    import pandas as pd

    is_flat = getattr(ids, "ndim", 1) == 1
    if not is_flat or not pd.api.types.is_list_like(ids, allow_sets=False):
        raise TypeError(f"{name} must be a one-dimensional sequence of ids")
    labels = ids
    if not isinstance(labels, pd.Index):
        labels = pd.Index(ids)
    if isinstance(labels, pd.CategoricalIndex):
        return pd.Index(np.asarray(labels), name=labels.name)
    return labels


def factorize(ids: Any, name: str) -> tuple[np.ndarray, "pd.Index"]:
    """Return each id's position and the distinct ids, sorted so that the input's order has no effect."""
    labels = as_labels(ids, name)
    codes, distinct = labels.factorize()
    if len(codes) and codes.min() < 0:  # pandas codes a missing id as -1.
        raise ValueError(f"{name}[{np.argmin(codes)}] is missing; every entry needs an id")
    try:
        order = distinct.argsort()
    except TypeError:  # Ids of mixed types cannot be compared, but their texts can.
        order = distinct.map(repr).argsort()
    places = np.empty(len(order), np.int32)
    places[order] = np.arange(len(order))
    return places[codes], distinct[order].set_names(labels.names)


def flat_labels(ids: Any, count: int) -> "pd.Index":
    """Return `count` ids, given as a scalar, a sequence or an array of any shape, as a flat Index."""
    if isinstance(ids, np.ndarray):
        ids = ids.ravel()
    elif count == 1 and not _is_sequence_of_one(ids):
        ids = [ids]  # It is the id itself, even if it is a tuple.
    return as_labels(ids, "ids").to_flat_index()


def distinct_names(names: list[Any]) -> list[Any]:
    """Give a name that recurs a number, as in ``x``, ``x.1``, ``x.2``."""
    taken = set(names)
    seen = set()
    distinct = []
    for name in names:
        own = name
        if name in seen:
            own = next(f"{name}.{k}" for k in itertools.count(1) if f"{name}.{k}" not in taken)
            taken.add(own)
        seen.add(name)
        distinct.append(own)
    return distinct


def _is_sequence_of_one(ids: Any) -> bool:
    if isinstance(ids, str | bytes):
        return False
    return hasattr(ids, "__len__") and len(ids) == 1


def locate(labels: "pd.Index", wanted: Any, name: str) -> np.ndarray:
    """Return the position of each id in `wanted`, in its shape, and -1 for ids that are not labels."""
    import pandas as pd

    # Where the labels have several levels, a tuple is one id.
    is_compound_id = isinstance(wanted, tuple) and labels.nlevels > 1
    if _is_plainly_a_label(wanted, labels):
        return np.array(labels.get_loc(wanted))
    if is_compound_id or not pd.api.types.is_list_like(wanted):
        return locate(labels, [wanted], name).reshape(())
    if isinstance(wanted, np.ndarray) and wanted.ndim != 1:
        return locate(labels, wanted.ravel(), name).reshape(wanted.shape)
    asked = as_labels(wanted, name)
    # All the labels in their own order can be matched even if some are repeated.
    if len(labels) == len(asked) and labels.equals(asked):
        return np.arange(len(labels))
    if not labels.is_unique:
        repeated = _first_label(labels[labels.duplicated()])
        raise ValueError(f"{name} cannot be found by label, because {repeated!r} labels more than one")
    found = indexer(labels, asked)
    if len(found) and found.min() < 0:
        _check_kind(labels, asked[found < 0], name)
    return found


def indexer(labels: "pd.Index", asked: "pd.Index") -> np.ndarray:
    """Return the position of each of the `asked` among unique `labels`, or -1."""
    are_integers = labels.dtype == asked.dtype == np.int64
    if not (are_integers and len(asked) <= _FEW_IDS and len(labels) and labels.is_monotonic_increasing):
        return labels.get_indexer(asked)
    places = np.searchsorted(labels.values, asked.values).clip(max=len(labels) - 1)
    return np.where(labels.values[places] == asked.values, places, -1)


def _is_plainly_a_label(wanted: Any, labels: "pd.Index") -> bool:
    """Tell whether it is one id that can be looked up by itself, which is many times quicker."""
    if isinstance(wanted, str):
        is_of_their_kind = labels.dtype.kind == "O" and labels.inferred_type == "string"
    else:
        is_of_their_kind = isinstance(wanted, int | np.integer) and labels.dtype.kind in "iu"
    return is_of_their_kind and not isinstance(wanted, bool) and labels.is_unique and wanted in labels


def _check_kind(labels: "pd.Index", unknown: "pd.Index", name: str) -> None:
    """Refuse ids that are unknown only for being of another type, such as "5" for 5."""
    if unknown.nlevels == 1 and unknown.hasnans:
        raise ValueError(f"{name} holds a missing id")
    fitted_kind = _KINDS.get(labels.inferred_type)
    for sample in _one_of_each_type(unknown):
        asked = as_labels([sample], name)
        asked_kind = _KINDS.get(asked.inferred_type)
        if fitted_kind and asked_kind and fitted_kind != asked_kind:
            raise TypeError(
                f"{name} holds {asked_kind} such as {_first_label(asked)!r}, but the fitted labels are "
                f"{fitted_kind} such as {_first_label(labels)!r}; convert the ids to that type"
            )


def _one_of_each_type(ids: "pd.Index") -> list[Any]:
    if ids.dtype != object:
        return [ids[0]]
    by_type = {type(item): item for item in ids}
    return list(by_type.values())


def _first_label(labels: "pd.Index") -> Any:
    """Return the first label as a Python value, since NumPy's scalars print with their type."""
    return labels[:1].tolist()[0]
