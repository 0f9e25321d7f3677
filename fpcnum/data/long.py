"""Long frames, which have a line for each entry: a row id, a column id and perhaps a value."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from fpcnum._warnings import warn
from fpcnum.data.foreign import as_pandas
from fpcnum.data.layout import MOSTLY, Column, Doubt, Keys, find_entries
from fpcnum.data.roles import find_roles, names_a_time

if TYPE_CHECKING:
    import pandas as pd

_WIDEST = 20  # A list of entries has no more columns.
_SAMPLE = 1000  # So many lines show the layout, as they do in a file.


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
    if (frame := as_frame(data)) is None or frame.empty or frame.shape[1] > _WIDEST:
        return
    if not any(find_roles([str(name) for name in frame.columns])):
        return
    columns = [_sampled(j, name, cells) for j, (name, cells) in enumerate(frame.iloc[:_SAMPLE].items())]
    try:
        ids = [columns[j] for j in (find_entries(columns) or [])[:2]]
    except Doubt:
        return
    if not ids or not (keys := Keys(*ids)).distinct > MOSTLY or not (keys.long or ids[0].repeats):
        return
    finding = f"data looks like a list of entries, with ids in {ids[0].name!r} and {ids[1].name!r}"
    advice = f"{finding}; pass fpcnum.Observed.from_frame(data), or if it is a table, make them its index"
    if all(column.named_as_id for column in ids) and not frame.isna().any(axis=None):  # Nothing is to fill.
        raise ValueError(advice)
    warn(advice)


def _sampled(j: int, name: Any, column: "pd.Series") -> Column:
    numeric, present = column.dtype.kind in "biuf", column.dropna().tolist()
    cells, numbers = list(map(str, column.tolist())), list(map(float, present)) if numeric else []
    return Column(j, str(name), cells, list(map(str, present)), numbers, numeric)
