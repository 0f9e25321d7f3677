"""A file's columns of text, as categories."""

import numpy as np

from fpcnum.data.annex import Category
from fpcnum.io.tables.grid import Plan
from fpcnum.io.tables.numerals import DATE_OR_TIME, Missing
from fpcnum.io.tables.spellings import holds_numbers

# "None" and "-" are as often a level as a gap, so they need the columns of numbers to use them too.
_USUAL_GAPS = {"na", "n/a", "nan", "null", "<na>", "#n/a", "\\n", "?"}


def text_columns(plan: Plan, columns: dict[int, tuple[np.ndarray, np.ndarray]]) -> tuple[Category, ...]:
    """Return those of the `columns`, each given as codes and labels, whose text is not dates and recurs."""
    import pandas as pd

    head, found = plan.head, []
    spelled = {cell.lower() for j in plan.values for cell in head.column(j) if plan.missing.spells(cell)}
    # "NA" may be North America in a file whose gaps are blank.
    words = {""} | (spelled or _USUAL_GAPS) | (plan.missing.words - Missing.declared(None).words)
    for j, (codes, labels) in columns.items() if plan.categories else ():
        cells = [cell for cell in head.column(j) if cell.lower() not in words]
        if all(map(DATE_OR_TIME.fullmatch, cells)) or len(labels) == len(codes):
            continue
        real = np.array([str(label).lower() not in words for label in labels], bool)
        # An id is not made up, and the blanks beside one mark, such as "+", say no.
        if real.all() or (real.sum() > 1 and not holds_numbers(cells, plan.missing)):
            name = head.names[j] if head.names and head.names[j] else f"column {j + 1}"
            places = np.where(real, np.cumsum(real) - 1, -1).astype(np.int32)
            found.append(Category(name, j, pd.Index(labels[real], dtype=object), places[codes]))
    return tuple(found)
