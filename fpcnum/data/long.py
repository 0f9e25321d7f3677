"""Long frames, which have a line for each entry: a row id, a column id and perhaps a value."""

from collections.abc import Sequence
from numbers import Number
from typing import TYPE_CHECKING, Any

from fpcnum._warnings import warn
from fpcnum.data.columns import Column, Keys
from fpcnum.data.evidence import MOSTLY
from fpcnum.data.foreign import as_pandas
from fpcnum.data.layout import CLEAR, PAIR, TRIPLE, Doubt, find_layout, readings
from fpcnum.data.roles import find_event_time, find_roles
from fpcnum.data.sample import Sample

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


def entry_columns(frame: "pd.DataFrame", given: Any = None) -> list[Any]:
    """Return the columns of the row id, the column id and any value: as `given`, or as a file's are found."""
    names = list(frame.columns)
    if given is not None:
        return checked_columns(names, given)
    if len(names) < PAIR or frame.empty:
        raise ValueError(f"the frame has {len(frame):,} lines and the columns {_listed(names)}; {_CURE}")
    columns = _sample(frame)
    sample = Sample(columns, is_whole=len(frame) <= _SAMPLE)
    best, *others = readings(sample, forced=True)
    is_clear = not others or best.points - others[0].points >= CLEAR
    rest = sample.unused(*best.columns)
    if not is_clear:
        choices = (f"columns={[names[j] for j in reading.places]!r}" for reading in (best, others[0]))
        raise ValueError(f"the frame can be read in more than one way; pass {' or '.join(choices)}")
    if rest and not sample.has_telling_names:
        raise ValueError(f"the columns are {_listed(names)}; {_CURE}")
    lost = [names[column.j] for column in rest if not column.is_constant]
    if lost:
        reading = "entries" if len(best.columns) == TRIPLE else "interactions"
        warn(f"the frame was read as {reading}, without {_listed(lost)}; to choose, pass columns=[...]")
    return [names[j] for j in best.places]


def id_columns(frame: "pd.DataFrame") -> list[Any]:
    """Return the columns of the row id and the column id: by their names, or else the first two."""
    names = list(frame.columns)
    roles = find_roles([str(name) for name in names])
    if roles.rows and roles.cols:
        return [names[roles.rows[0]], names[roles.cols[0]]]
    if len(names) not in (PAIR, TRIPLE):
        raise ValueError(f"the columns are {_listed(names)}; give only those of the row id and the column id")
    return names[:PAIR]


def time_column(frame: Any, used: Sequence[Any]) -> Any:
    """Return the name of any column, but for those `used`, that says when each line occurred."""
    types = [(name, dtype) for name, dtype in frame.dtypes.items() if name not in used]
    place = find_event_time([str(name) for name, _ in types], [dtype.kind == "M" for _, dtype in types])
    if place is None or list(frame.columns).count(types[place][0]) > 1:
        return None
    return types[place][0]


def checked_columns(names: Sequence[Any], given: Any) -> list[Any]:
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
        f"data looks like a list of entries, with ids in {keys.rows.name!r} and {keys.cols.name!r}; "
        "pass fpcnum.Observed.from_frame(data), or if it is a table, make them its index"
    )
    # As a table, a frame without gaps has nothing to fill, so the call can only be a mistake.
    if all(column.named_as_id for column in keys.both) and not frame.isna().any(axis=None):
        raise ValueError(advice)
    warn(advice)


def _find_keys(frame: "pd.DataFrame") -> Keys | None:
    """Return the two columns of ids, if the frame is clearly a list of entries."""
    if frame.empty or len(frame.columns) > _WIDEST:
        return None
    roles = find_roles([str(name) for name in frame.columns])
    if not (roles.rows or roles.cols or roles.values):
        return None

    columns = _sample(frame)
    try:
        entries = find_layout(columns, is_whole=len(frame) <= _SAMPLE).entries
    except Doubt:  # The caller passed it as a table, which settles a doubt.
        return None
    if not entries:
        return None

    # Names alone can satisfy `find_layout`. To contradict the caller, the content must agree.
    row_place, col_place, *_ = entries
    keys = Keys(columns[row_place], columns[col_place])
    rows_may_recur = len(frame) > _SAMPLE or keys.rows.repeats
    return keys if keys.repeats < MOSTLY * keys.size and rows_may_recur else None


def _sample(frame: "pd.DataFrame") -> list[Column]:
    """Describe the first lines. Columns that are only numbered are as those of a file without a header."""
    is_headed = not all(isinstance(name, int) for name in frame.columns)
    sample = frame.iloc[:_SAMPLE].items()
    return [_sampled(j, name if is_headed else "", cells) for j, (name, cells) in enumerate(sample)]


def _sampled(j: int, name: Any, column: "pd.Series") -> Column:
    present = column.dropna().tolist()
    numeric = column.dtype.kind in "biufc" or all(isinstance(cell, Number) for cell in present)
    numbers = []
    if numeric:
        numbers = [complex(cell).real for cell in present]
    return Column(
        j=j,
        name=str(name),
        cells=list(map(str, column.tolist())),
        present=list(map(str, present)),
        numbers=numbers,
        numeric=numeric,
    )
