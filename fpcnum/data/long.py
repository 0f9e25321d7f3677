"""Long frames, which have a line for each entry: a row id, a column id and perhaps a value."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from fpcnum._warnings import warn
from fpcnum.data.foreign import as_pandas
from fpcnum.data.layout import MOSTLY, PAIR, TRIPLE, Column, Doubt, Keys, find_entries
from fpcnum.data.roles import Roles, find_event_time, find_roles, names_a_time

if TYPE_CHECKING:
    import pandas as pd

_WIDEST = 20  # A list of entries has no more columns.
_SAMPLE = 1000  # So many lines show the layout, as they do in a file.
_MOST_LISTED = 20  # More names would bury the cure in a message.
_CURE = "name the row id, column id and value in columns=[...]"


def as_frame(data: Any) -> "pd.DataFrame | None":
    """Return a data frame of any library as pandas', and anything else as None."""
    if not hasattr(data, "columns"):
        return None
    import pandas as pd

    if isinstance(data, pd.DataFrame):
        return data
    converted = as_pandas(data)
    if converted is None:
        return None
    return converted.frame


def entry_columns(names: Sequence[Any], given: Any = None) -> list[Any]:
    """Return the columns of the row id, the column id and any value: as `given`, by name, or in order."""
    if given is not None:
        return _check_given(names, given)
    roles = find_roles([str(name) for name in names])
    if roles.rows and roles.cols:
        places = _places_by_name(names, roles)
    elif len(names) in (PAIR, TRIPLE):
        places = _places_in_order(names, roles)
    else:
        places = None
    if places is None:
        raise ValueError(f"the columns are {_listed(names)}; {_CURE}")
    return [names[j] for j in places]


def time_column(frame: Any, used: Sequence[Any]) -> Any:
    """Return the name of any column, but for those `used`, that says when each line occurred."""
    types = [(name, dtype) for name, dtype in frame.dtypes.items() if name not in used]
    place = find_event_time([str(name) for name, _ in types], [dtype.kind == "M" for _, dtype in types])
    if place is None or list(frame.columns).count(types[place][0]) > 1:
        return None
    return types[place][0]


def _check_given(names: Sequence[Any], given: Any) -> list[Any]:
    """Return the caller's choice of columns as a list, if each is exactly one of the `names`."""
    chosen = []
    if hasattr(given, "__iter__") and not isinstance(given, str):
        chosen = list(given)
    if len(chosen) not in (PAIR, TRIPLE) or len(set(chosen)) < len(chosen):
        raise ValueError(f"columns must name a row id, a column id and any value, not {given!r}")
    for name in chosen:
        count = list(names).count(name)
        if count != 1:
            how_many = "more than one" if count else "no"
            raise ValueError(f"the data has {how_many} column {name!r}; it has {_listed(names)}; {_CURE}")
    return chosen


def _places_by_name(names: Sequence[Any], roles: Roles) -> list[int] | None:
    """Return the places of the named ids and of any values, or None if several columns could be those."""
    ids = [roles.rows[0], roles.cols[0]]
    if roles.values:
        return [*ids, roles.values[0]]
    others = [j for j, name in enumerate(names) if j not in ids and not names_a_time(str(name))]
    if len(others) > 1:
        return None
    return ids + others


def _places_in_order(names: Sequence[Any], roles: Roles) -> list[int] | None:
    """Return the places of a pair or a triple, or None if a name suggests another order."""
    rows_agree = roles.rows in ([], [0])
    cols_agree = roles.cols in ([], [1])
    values_agree = roles.values in ([], [2])
    if not (rows_agree and cols_agree and values_agree):
        return None
    if len(names) == PAIR or names_a_time(str(names[2])):
        return [0, 1]
    return [0, 1, 2]


def _listed(names: Sequence[Any]) -> str:
    return ", ".join(repr(name) for name in names[:_MOST_LISTED])


def check_not_long(data: Any) -> None:
    """Speak up if a frame that is to be a table is named and filled like a list of entries."""
    frame = as_frame(data)
    if frame is None:
        return
    keys = _find_keys(frame)
    if keys is None:
        return
    advice = (
        f"data looks like a list of entries, with ids in {keys.first.name!r} and {keys.second.name!r}; "
        "pass fpcnum.Observed.from_frame(data), or if it is a table, make them its index"
    )
    # As a table, a frame without gaps has nothing to fill, so the call can only be a mistake.
    if keys.both_named and not frame.isna().any(axis=None):
        raise ValueError(advice)
    warn(advice)


def _find_keys(frame: "pd.DataFrame") -> Keys | None:
    """Return the two columns of ids, if the frame is clearly a list of entries."""
    if frame.empty or len(frame.columns) > _WIDEST:
        return None
    roles = find_roles([str(name) for name in frame.columns])
    if not (roles.rows or roles.cols or roles.values):
        return None

    sample = frame.iloc[:_SAMPLE]
    columns = [_sampled(j, name, cells) for j, (name, cells) in enumerate(sample.items())]
    try:
        entries = find_entries(columns)
    except Doubt:  # The caller passed it as a table, which settles a doubt.
        return None
    if entries is None:
        return None

    # Names alone can satisfy `find_entries`. To contradict the caller, the content must agree.
    row_place, col_place, *_ = entries
    keys = Keys(columns[row_place], columns[col_place])
    rows_may_recur = keys.long or keys.first.repeats
    if keys.distinct > MOSTLY and rows_may_recur:
        return keys
    return None


def _sampled(j: int, name: Any, column: "pd.Series") -> Column:
    numeric = column.dtype.kind in "biuf"
    present = column.dropna().tolist()
    numbers = []
    if numeric:
        numbers = list(map(float, present))
    return Column(
        j=j,
        name=str(name),
        cells=list(map(str, column.tolist())),
        present=list(map(str, present)),
        numbers=numbers,
        numeric=numeric,
    )
