"""Naming what an output's format cannot hold of its input."""

from collections.abc import Iterator

import numpy as np

from fpcnum._warnings import warn
from fpcnum.data.observed import is_complex
from fpcnum.data.patching import exceed_floats
from fpcnum.io.formats.parquet import ParquetGrid
from fpcnum.io.reading import Document
from fpcnum.io.tables.grid import ReadingPlan, is_data
from fpcnum.io.tables.ids import clean_labels
from fpcnum.io.tables.spellings import bare, exact_value_of
from fpcnum.io.writing.output import Destination
from fpcnum.io.writing.writers import TABLE_FORMS, is_formula

_MOST_NAMED = 8
_LONGEST_INTEGER = 2.0**64  # Larger values are taken to have been floats.


def warn_of_losses(document: Document, path: Destination, form: str, *, is_copy: bool) -> None:
    """Warn once of all that the output will lack. It `is_copy` if it is made from the table's own cells."""
    losses = list(_of_a_copy(document, form) if is_copy else _of_the_matrix_alone(document, form))
    if losses:
        warn(f"{'the output' if path == '-' else path} cannot hold {'; or '.join(losses)}")


def _titles(plan: ReadingPlan, places: list[int]) -> str:
    titles = clean_labels([plan.head.title(j) for j in places[:_MOST_NAMED]], "")
    return ", ".join(titles) + (f" and {len(places) - _MOST_NAMED:,} more" if places[_MOST_NAMED:] else "")


def _of_the_matrix_alone(document: Document, form: str) -> Iterator[str]:
    observed = document.observed
    plan = document.plan
    holds_labels = form in TABLE_FORMS or (document.triples and document.form == form)
    if observed.row_labels is not None and not holds_labels:
        yield "the labels of the rows and columns"
    values = observed.values
    if not is_complex(observed) and exceed_floats(values[np.abs(values) <= _LONGEST_INTEGER]):
        yield "the last digits of integers past 2⁵³"
    if plan is None:
        return
    written = plan.ids + plan.values[:1] if document.triples else document.columns
    others = [j for j in range(plan.head.width) if j not in written and any(plan.head.column(j))]
    if others:
        yield _titles(plan, others)
    numbers = plan.values[:1] if document.triples else document.columns
    longer = [j for j in numbers if any(_is_longer_than_a_float(cell, plan) for cell in plan.head.column(j))]
    if longer:
        yield f"all the digits of {_titles(plan, longer)}"
    yield from _units(plan, numbers)


def _is_longer_than_a_float(cell: str, plan: ReadingPlan) -> bool:
    return not isinstance(exact_value_of(cell, plan.decimal), float | None)


def _units(plan: ReadingPlan, numbers: list[int]) -> Iterator[str]:
    dressed = [j for j in numbers if any(bare(cell) != cell for cell in plan.head.column(j))]
    if dressed:
        yield f"the units and flags in {_titles(plan, dressed)}, which become plain numbers"


def _of_a_copy(document: Document, form: str) -> Iterator[str]:
    grid = document.grid
    plan = document.plan
    assert grid is not None and plan is not None
    if form == "text":
        risky = [j for j in range(plan.head.width) if any(map(is_formula, plan.head.column(j)))]
        if risky:
            yield f"text that a spreadsheet would run, which gets an apostrophe, in {_titles(plan, risky)}"
    if form == document.form:
        return
    if form != "text":
        yield from _units(plan, document.columns)
    if isinstance(grid, ParquetGrid):
        ordered = [j for j, own in enumerate(grid.schema.types) if getattr(own, "ordered", False)]
        if ordered:
            yield f"the order of the levels in {_titles(plan, ordered)}"
    if form in ("parquet", "json") and not grid.typed:
        notes = [each for each in grid.sample() if any(each.cells) and not is_data(each, plan)]
        if len(notes) > (plan.head.names is not None):
            yield "the titles and comments beside the table"
