"""Matrix Market files: a banner, a line of sizes, and lines of numbers."""

import itertools

import numpy as np

from fpcnum._warnings import warn
from fpcnum.data.checks import check_shape
from fpcnum.data.limits import require_room_to_solve
from fpcnum.data.observed import Observed
from fpcnum.io.options import ReadOptions
from fpcnum.io.tables.grid import Head, ReadingPlan, is_data, looks_like_comment
from fpcnum.io.tables.ids import Growing
from fpcnum.io.tables.numerals import Missing
from fpcnum.io.text.delimited import TextGrid

_FIELDS = "real", "integer", "double", "unsigned-integer", "complex"
_MIRROR = {"general": 0, "symmetric": 1, "hermitian": 1, "skew-symmetric": -1}


def banner(grid: TextGrid) -> list[str] | None:
    """Return the words of the Matrix Market banner, or None if the file has none."""
    words = next(line for line in grid.top if line.strip()).lower().split()
    return words[1:] if words[0] in ("%%matrixmarket", "%matrixmarket") else None


def read_market(grid: TextGrid, words: list[str], options: ReadOptions) -> tuple[Observed, bool]:
    """Return the entries, mirrored if symmetric, and whether they were triples rather than an array."""
    mirror = _mirror_sign(grid.name, words)
    dense = words[1] == "array"  # Every entry, column by column, with no positions.
    grid.separator = " "
    line, sizes = _sizes(grid, 2 if dense else 3)
    m, n = shape = check_shape(sizes[:2])
    require_room_to_solve(shape)
    if mirror and m != n:
        raise grid.error(line, f"a {words[3]} matrix must be square, not {m} × {n}")
    parts = 2 if words[2] == "complex" else 1
    width = parts if dense else parts + 2
    head = Head(line + 1, None, [], width, width, numbered=True)
    plan = ReadingPlan(head, True, [], list(range(width)), Missing.declared(None), options.decimal or ".")
    expected = (n * (n + mirror) // 2 if mirror else m * n) if dense else sizes[2]
    rows, cols, values = _entries(grid, plan, shape, parts)
    if len(values) != expected:
        problem = f"announces {expected:,} entries on line {line} but has {len(values):,}"
        raise ValueError(f"{grid.name} {problem}; it is cut short or was edited")
    if dense:
        cols, rows = np.triu_indices(n, mirror < 0) if mirror else np.divmod(np.arange(m * n), m)
    if (missing := Missing.declared(options.missing)).columns:
        raise ValueError(f"{grid.name} is a Matrix Market file, so missing cannot name columns")
    if parts == 1:
        values = missing.blank_out(values)
    else:
        values[np.isnan(missing.blank_out(values.real.copy()))] = np.nan
    if mirror:
        images = mirror * (values.conj() if words[3] == "hermitian" else values)
        rows, cols, values = _mirrored(grid.name, (rows, cols, values), images, mirror, n if dense else 0)
    return Observed(rows, cols, values, shape), not dense


def _mirror_sign(name: str, words: list[str]) -> int:
    if "pattern" in words:
        reason = "it has positions but no values, so there is nothing to complete"
        raise ValueError(f"{name} is a pattern file: {reason}")
    choices = ("matrix",), ("coordinate", "array"), _FIELDS, _MIRROR
    if len(words) != 4 or not all(word in choice for word, choice in zip(words, choices, strict=True)):
        cure = "one like '%%MatrixMarket matrix coordinate real general' is needed"
        raise ValueError(f"{name} has the banner {' '.join(words)[:60]!r}; {cure}")
    return _MIRROR[words[3]]


def _sizes(grid: TextGrid, count: int) -> tuple[int, list[int]]:
    records = (record for record in grid.records(count) if any(record.cells))
    for record in itertools.islice(records, 1, None):
        if not looks_like_comment(record):
            if len(record.cells) != count or not all(cell.isdecimal() for cell in record.cells):
                wanted = "rows, columns and entries" if count == 3 else "rows and columns"
                raise grid.error(record.line, f"expected the numbers of {wanted}, not {record.raw[:60]!r}")
            return record.line, [int(cell) for cell in record.cells]
    raise ValueError(f"{grid.name} ends before its line of sizes")


def _entries(grid: TextGrid, plan: ReadingPlan, shape: tuple[int, int], parts: int) -> tuple[np.ndarray, ...]:
    """Read any positions, and values of so many `parts`."""
    rows, cols = Growing(np.int32), Growing(np.int32)
    values = Growing(np.float64 if parts == 1 else np.complex128)
    for chunk in grid.chunks(plan):
        for column, positions, size in zip((rows, cols), chunk.values.T[:-parts], shape, strict=False):
            right = (positions >= 1) & (positions <= size) & (positions == np.round(positions))
            if not right.all():
                data = (record for record in grid.records(plan.head.width) if is_data(record, plan))
                record = next(itertools.islice(data, len(values.array()) + int(right.argmin()), None))
                problem = f"lies outside the {shape[0]} × {shape[1]} matrix, whose positions count from 1"
                raise grid.error(record.line, f"{record.shown()} {problem}")
            column.extend(positions - 1)
        values.extend(np.ascontiguousarray(chunk.values[:, -parts:]).view(values.array().dtype)[:, 0])
    return rows.array(), cols.array(), values.array()


def _mirrored(
    name: str, entries: tuple[np.ndarray, ...], images: np.ndarray, sign: int, diagonal: int
) -> tuple[np.ndarray, ...]:
    """Add the other triangle and, to a dense skew-symmetric matrix, the `diagonal` zeros that it omits."""
    rows, cols, values = entries
    off = rows != cols
    if sign < 0 and (values[~off] != 0).any():
        warn(f"{name} is declared skew-symmetric but its diagonal is not zero; it was read as written")
    zeros = np.arange(diagonal if sign < 0 else 0, dtype=rows.dtype)
    return (
        np.concatenate([rows, cols[off], zeros]),
        np.concatenate([cols, rows[off], zeros]),
        np.concatenate([values, images[off], np.zeros(len(zeros))]),
    )
