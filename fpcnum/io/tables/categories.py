"""A file's columns that are not in the matrix, each with its kind."""

from typing import Any

import numpy as np

from fpcnum.data.inference import (
    Declared,
    if_times,
    in_time_order,
    kind_of_levels,
    spell_times,
    with_indicators_allotted,
)
from fpcnum.data.labels import distinct_names
from fpcnum.data.schema import Aside, Coded
from fpcnum.io.tables.grid import ReadingPlan
from fpcnum.io.tables.ids import as_integer
from fpcnum.io.tables.numerals import Missing
from fpcnum.io.tables.spellings import holds_numbers

# "None" and "-" are as often a level as a gap, so they need the columns of numbers to use them too.
_USUAL_GAPS = {"na", "n/a", "nan", "null", "<na>", "#n/a", "\\n", "?"}


def aside_columns(plan: ReadingPlan, columns: dict[int, tuple[np.ndarray, np.ndarray]]) -> tuple[Aside, ...]:
    """Describe the `columns`, each of which is given as codes and labels."""
    gap_words = _gap_words(plan)
    found = [_aside(plan, j, codes, labels, gap_words) for j, (codes, labels) in columns.items()]
    declared = Declared({_name(plan, j): kind for j, kind in plan.kinds.items()})
    return with_indicators_allotted(found, declared)


def _gap_words(plan: ReadingPlan) -> set[str]:
    """Return the text that marks a gap. "NA" may be North America in a file whose gaps are blank."""
    numeric_cells = (cell for j in plan.values for cell in plan.head.column(j))
    spelled = {cell.lower() for cell in numeric_cells if plan.missing.spells(cell)}
    declared = plan.missing.words - Missing.declared(None).words
    return {""} | (spelled or _USUAL_GAPS) | declared


def _name(plan: ReadingPlan, j: int) -> Any:
    names = plan.head.names
    if not names or not names[j]:
        return f"column {j + 1}"
    return distinct_names(names)[j] if names.count(names[j]) > 1 else names[j]


def _aside(plan: ReadingPlan, j: int, codes: np.ndarray, labels: np.ndarray, gap_words: set[str]) -> Aside:
    import pandas as pd

    name = _name(plan, j)
    kind = plan.kinds.get(j)
    sampled = [cell for cell in plan.head.column(j) if cell.lower() not in gap_words]
    is_spelled = kind is None and spell_times(sampled)
    if kind == "label" or (kind is None and not plan.categories and not is_spelled):
        return Aside(name, j, "label")

    is_level = np.array([str(label).lower() not in gap_words for label in labels], bool)
    numbers = np.where(is_level, np.cumsum(is_level) - 1, -1).astype(np.int32)
    cells = Coded(name, pd.Index(labels[is_level], dtype=object), numbers[codes])
    if is_spelled:
        times = if_times(name, pd.Series(cells.values()))
        return Aside(name, j, "time", times, has_gaps=not is_level.all())
    if kind == "time":
        return Aside.of(in_time_order(name, pd.Series(cells.values()).infer_objects()), j, kind)
    if kind is not None:
        return Aside.of(_with_integer_levels(cells), j, kind)
    # An id is not made up, and the blanks beside one mark, such as "+", say no.
    gaps_mean_something = not is_level.all() and (is_level.sum() < 2 or holds_numbers(sampled, plan.missing))
    if gaps_mean_something:
        return Aside(name, j, "label", cells)
    return Aside.of(cells, j, kind_of_levels(cells))


def _with_integer_levels(cells: Coded) -> Coded:
    """Read levels as integers if all are, as they would have been but for the text of the gaps."""
    import pandas as pd

    integers = [as_integer(str(level)) for level in cells.levels]
    if None in integers or len(set(integers)) < len(integers):
        return cells
    return Coded(cells.name, pd.Index(integers, dtype=object), cells.codes)
