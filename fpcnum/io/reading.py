"""Reading any supported file into observed entries."""

import os
import warnings
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from typing import IO, Any

import numpy as np

from fpcnum._warnings import warn
from fpcnum.data.containers import is_series
from fpcnum.data.observed import Observed, entries_of, is_complex, with_resolution
from fpcnum.io.formats.arrays import load_matrix, matrix_entries
from fpcnum.io.formats.lists import holds_lists, read_lists
from fpcnum.io.formats.market import banner, read_market
from fpcnum.io.formats.parquet import ParquetGrid
from fpcnum.io.formats.records import JsonLines, text_grid
from fpcnum.io.formats.sheets import SheetGrid
from fpcnum.io.options import ReadOptions
from fpcnum.io.source import Source, open_source
from fpcnum.io.tables.entries import read_table, read_triples
from fpcnum.io.tables.grid import BadCell, Grid, ReadingPlan
from fpcnum.io.tables.ids import field_text
from fpcnum.io.tables.plan import make_plan
from fpcnum.io.tables.sentinels import warn_of_lost_values, warn_of_sentinel
from fpcnum.io.tables.spellings import are_codes, holds_numbers
from fpcnum.io.text.delimited import TextGrid


@dataclass(frozen=True)
class Document:
    """A file's entries, and what it takes to write the file again with its gaps filled.

    `form` is text, json, excel, parquet, lists, market, npy or npz. The first four have a `grid` and a
    `plan`, and if they are tables, `columns` says which of their columns became the matrix's.
    """

    observed: Observed
    form: str
    triples: bool
    grid: Grid | None = None
    plan: ReadingPlan | None = None
    columns: list[int] = field(default_factory=list)
    is_as_read: bool = True
    is_vector: bool = False  # An array of one dimension, which is read as a column.

    def laid_out_as(self, observed: Observed) -> "Document":
        """Return the document of the same entries under other labels, for which its file is no pattern."""
        return self if observed is self.observed else replace(self, observed=observed, is_as_read=False)


def read(
    path: str | os.PathLike[str] | IO[Any],
    missing: Any = None,
    layout: str = "auto",
    *,
    columns: Sequence[str | int] | None = None,
    header: bool | None = None,
    index: bool | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    member: str | None = None,
    weights: str | int | None = None,
    exclude: Sequence[str | int] | None = None,
    kinds: Mapping[str | int, str] | None = None,
) -> Observed:
    r"""Read the observed entries of a matrix from a file.

    The file is delimited text, Excel, Parquet, Matrix Market, npy or npz, and may be packed with gzip,
    bzip2, xz or zip. Its format and dialect are found from its content. The options are for the few files
    that could be read in two ways, and the error that such a file gets names the one to use.

    Parameters
    ----------
    path : str, path-like or open file
        The file; ``"-"`` is standard input.
    missing : number, str, mapping or list of them, optional
        What marks a gap besides blanks and the usual spellings such as ``NA``; for example -200. A mapping
        such as ``{"insulin": 0}`` gives numbers that do so only in some columns, by name or position.
    layout : {"auto", "triples", "table", "lists"}
        Whether each line holds a row id, a column id and any value; a row of the matrix; or a row's id and
        then those of the columns that it has interacted with.
    columns : list of str or int, optional
        Columns, by name or by position from 0. Three are the row id, column id and value of triples;
        any other number, or any with ``layout="table"``, are the columns of a table to read. Two with
        ``layout="triples"`` are interactions, as in `Observed.from_labels`; so is a file of two ids.
        A pattern such as ``"LFQ*"`` stands for all the names that match it.
    header : bool, optional
        Whether the file has a row of column names.
    index : bool, optional
        Whether a table's first column labels its rows, even though it holds numbers.
    separator : str, optional
        What separates the fields; ``" "`` is any run of spaces and tabs.
    decimal : {".", ","}, optional
        The decimal mark.
    encoding : str, optional
        The code page of text that is neither UTF-8 nor UTF-16.
    sheet : str, optional
        The worksheet to read; by default the first that holds data.
    member : str, optional
        The file to read from a zip archive, or the array from an npz file, if there are several.
    weights : str or int, optional
        The column, in a text, Excel or Parquet file of triples, that holds each entry's relative precision.
    exclude : list of str or int, optional
        Columns to leave out, given as in `columns`.
    kinds : mapping, optional
        What some of a table's columns are, as in `complete`. The columns are given as in `columns`.

    Returns
    -------
    Observed
        Ids are labels: integers if all are plainly written integers, and else text. Matrix Market files,
        arrays, and tables with neither a header nor a column of labels have no labels. A table's
        categories, and its cells such as ``<0.5``, are not entries, but go with them to `complete`.

    Raises
    ------
    ValueError
        If the file is damaged or ambiguous. The message gives the line and the cure.

    Warns
    -----
    UserWarning
        If a value looks like an undeclared mark for gaps, or a column is left out.

    Examples
    --------
    >>> import io
    >>> read(io.StringIO("user,item,rating\nann,Heat,4.5\nann,Up,3\nbob,Up,5\n"))
    Observed(2 × 2, 3 entries, 75% observed, labelled)
    """
    options = ReadOptions(
        missing,
        layout,
        columns,
        header,
        index,
        separator,
        decimal,
        encoding,
        sheet,
        member,
        weights,
        exclude,
        kinds,
    )
    with open_source(path, member) as source:
        return read_document(source, options).observed


def read_document(source: Source, options: ReadOptions) -> Document:
    """Read an open file, which must stay open if it is to be written out again."""
    document = _read(source, options)
    if options.exclude is not None and document.plan is None:
        raise ValueError(f"{source.name} has no columns to exclude; choose some with columns=[...]")
    if options.weights is not None and document.plan is None:
        raise ValueError(f"{source.name} has no column of weights; only text, Excel and Parquet triples can")
    if options.kinds and document.plan is None:
        raise ValueError(f"{source.name} holds only numbers; kinds are for tables in text, Excel or Parquet")
    if not document.observed.shape[1]:  # It has only categories.
        return document
    if not len(document.observed):
        raise ValueError(f"{source.name} has no observed values")
    if is_complex(document.observed):
        return document
    warn_of_sentinel(document.observed, source.name, by_column=not document.triples)
    if document.plan is not None:
        warn_of_lost_values(document.observed, source.name, document.plan, document.columns)
    return document


def open_grid(source: Source, options: ReadOptions) -> Grid:
    """Return the rows and cells of a text, Excel or Parquet file."""
    if source.kind == "model":
        raise ValueError(f"{source.name} is a saved model, not data; `load`, `predict` and `top` take those")
    if source.kind in ("npy", "npz"):
        raise ValueError(f"{source.name} must be text, Excel or Parquet")
    if source.kind == "text":
        return text_grid(source, options)
    return ParquetGrid(source) if source.kind == "parquet" else SheetGrid(source, options)


def _read(source: Source, options: ReadOptions) -> Document:
    if source.kind in ("npy", "npz"):
        matrix = load_matrix(source, options.member)
        is_vector = is_series(matrix)
        observed, triples = matrix_entries(matrix[:, None] if is_vector else matrix, source.name, options)
        return Document(observed, source.kind, triples, is_vector=is_vector)
    grid = open_grid(source, options)
    if isinstance(grid, TextGrid) and (words := banner(grid)) is not None:
        observed, triples = read_market(grid, words, options)
        return Document(observed, "market", triples)
    if options.layout == "lists" and type(grid) is not TextGrid:
        raise ValueError(f'layout="lists" is for delimited text, which {source.name} is not')
    if type(grid) is TextGrid and _is_of_lists(grid, options):
        return Document(read_lists(grid, options), "lists", triples=True)
    form = {SheetGrid: "excel", JsonLines: "json"}.get(type(grid), source.kind)
    plan, observed, columns = _read_grid(grid, options)
    if plan.triples and options.layout == "auto" and options.columns is None:
        _warn_of_lone_rows(observed, grid, plan)
    if isinstance(grid, ParquetGrid):
        observed = with_resolution(
            observed, grid.resolution(plan.values[:1] if plan.triples else plan.values)
        )
    return Document(observed, form, plan.triples, grid, plan, columns)


def _warn_of_lone_rows(observed: Observed, grid: Grid, plan: ReadingPlan) -> None:
    """Speak up if the row ids, which the first lines could not show to recur, never do."""
    entries_by_row = np.diff(entries_of(observed).indptr)
    if not plan.head.is_whole and entries_by_row.max(initial=0) == 1:
        warn(
            f"{grid.name} was read as triples, but the ids in {plan.head.title(plan.ids[0])} "
            "have only one entry each, as in a table; "
            'pass layout="table" if it is one, or else layout="triples"'
        )


def _is_of_lists(grid: TextGrid, options: ReadOptions) -> bool:
    if options.layout != "auto":
        return options.layout == "lists"
    return options.columns is None and not options.kinds and holds_lists(grid)


def _read_grid(grid: Grid, options: ReadOptions) -> tuple[ReadingPlan, Observed, list[int]]:
    """Read by a plan, and by another whenever a column that seemed to hold numbers turns out to be codes."""
    codes: list[int] = []
    while True:
        with warnings.catch_warnings(action="ignore") if codes else nullcontext():  # They have been given.
            plan = make_plan(grid, options, codes)
        try:
            return (plan, read_triples(grid, plan), []) if plan.triples else (plan, *read_table(grid, plan))
        except BadCell as bad:
            if plan.triples or options.columns or bad.column in plan.kinds:
                raise
            chunks = grid.chunks(replace(plan, ids=[bad.column], values=[]))
            cells = (
                field_text(cell) if isinstance(cell, bytes) else str(cell)
                for chunk in chunks
                for cell in chunk.ids[0]
            )
            present = [cell for cell in cells if not plan.missing.spells(cell)]
            if holds_numbers(present, plan.missing) and not are_codes(present):
                raise
            codes.append(bad.column)
