"""Long frames, which have a line for each entry: a row id, a column id and perhaps a value."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from fpcnum._warnings import warn
from fpcnum.data.foreign import as_pandas
from fpcnum.data.roles import find_roles, names_a_time

if TYPE_CHECKING:
    import pandas as pd

_SAMPLE = 100_000  # So many lines show whether ids recur.
_DISTINCT = 0.9  # Triples may repeat a few pairs. A table's keys repeat most of them.


def as_frame(data: Any) -> "pd.DataFrame | None":
    """Return a data frame of any library as pandas', and anything else as None."""
    if not hasattr(data, "columns"):
        return None
    import pandas as pd

    return data if isinstance(data, pd.DataFrame) else (as_pandas(data) or [None])[0]


def entry_columns(names: Sequence[Any], given: Any = None) -> list[Any]:
    """Return the columns of the row id, the column id and any value: as `given`, by name, or in order."""
    listed = ", ".join(map(repr, names[:20]))
    if given is not None:
        chosen = [] if isinstance(given, str) or not hasattr(given, "__iter__") else list(given)
        if len(chosen) not in (2, 3) or len(set(chosen)) < len(chosen):
            raise ValueError(f"columns must name a row id, a column id and any value, not {given!r}")
        for name in chosen:
            if (count := list(names).count(name)) != 1:
                raise ValueError(
                    f"the data has {'more than one' if count else 'no'} column {name!r}; it has {listed}; "
                    "name the row id, column id and value in columns=[...]"
                )
        return chosen
    roles = find_roles([str(name) for name in names])
    rest = [j for j, name in enumerate(names) if not names_a_time(str(name))]
    if roles[0] and roles[1]:
        ids = [roles[0][0], roles[1][0]]
        values = roles[2][:1] or [j for j in rest if j not in ids]
        if len(values) <= 1:
            return [names[j] for j in ids + values]
    elif len(names) in (2, 3) and all(found in ([], [j]) for j, found in enumerate(roles)):
        return [names[j] for j in sorted({0, 1, *rest})]
    raise ValueError(f"the columns are {listed}; name the row id, column id and value in columns=[...]")


def check_not_long(data: Any) -> None:
    """Speak up if a frame that is to be a table is named and filled like a list of entries."""
    if (frame := as_frame(data)) is None:
        return
    rows, cols, _ = find_roles([str(name) for name in frame.columns])
    if not (rows and cols):
        return
    ids = frame.iloc[:_SAMPLE, [rows[0], cols[0]]]
    if any(column.dtype.kind == "f" and (column % 1 > 0).any() for _, column in ids.items()):
        return
    if ids.nunique().min() == len(ids) or len(ids.drop_duplicates()) < _DISTINCT * len(ids):
        return
    finding = f"data looks like a list of entries, with ids in {ids.columns[0]!r} and {ids.columns[1]!r}"
    advice = f"{finding}; pass fpcnum.Observed.from_frame(data), or if it is a table, make them its index"
    if not frame.isna().any(axis=None):  # As a table it has nothing to fill.
        raise ValueError(advice)
    warn(advice)
