"""Matrix Market files: a banner, a line of sizes, and lines of numbers."""

import itertools

import numpy as np

from fpcnum._warnings import warn
from fpcnum.data.checks import check_shape
from fpcnum.data.limits import require_room_to_solve
from fpcnum.data.observed import Observed
from fpcnum.io.options import ReadOptions
from fpcnum.io.tables.grid import Head, Plan, is_data, looks_like_comment
from fpcnum.io.tables.ids import Growing
from fpcnum.io.tables.numerals import Missing
from fpcnum.io.text.delimited import TextGrid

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
    width = 1 if dense else 3
    head = Head(line + 1, None, [], width, width, numbered=True)
    plan = Plan(head, True, [], list(range(width)), Missing.declared(None), options.decimal or ".")
    expected = (n * (n + mirror) // 2 if mirror else m * n) if dense else sizes[2]
    rows, cols, values = _entries(grid, plan, shape)
    if len(values) != expected:
        problem = f"announces {expected:,} entries on line {line} but has {len(values):,}"
        raise ValueError(f"{grid.name} {problem}; it is cut short or was edited")
    if dense:
        cols, rows = np.triu_indices(n, mirror < 0) if mirror else np.divmod(np.arange(m * n), m)
    if (missing := Missing.declared(options.missing)).columns:
        raise ValueError(f"{grid.name} is a Matrix Market file, so missing cannot name columns")
    values = missing.blank_out(values)
    if mirror:
        rows, cols, values = _mirrored(grid.name, rows, cols, values, mirror, n if dense else 0)
    return Observed(rows, cols, values, shape), not dense


def _mirror_sign(name: str, words: list[str]) -> int:
    if "pattern" in words:
        reason = "it has positions but no values, so there is nothing to complete"
        raise ValueError(f"{name} is a pattern file: {reason}")
    if "complex" in words:
        raise ValueError(f"{name} holds complex numbers, and only real matrices can be completed")
    choices = ("matrix",), ("coordinate", "array"), ("real", "integer", "double", "unsigned-integer"), _MIRROR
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


def _entries(grid: TextGrid, plan: Plan, shape: tuple[int, int]) -> tuple[np.ndarray, ...]:
    rows, cols, values = Growing(np.int32), Growing(np.int32), Growing(np.float64)
    for chunk in grid.chunks(plan):
        for column, positions, size in zip((rows, cols), chunk.values.T[:-1], shape, strict=False):
            right = (positions >= 1) & (positions <= size) & (positions == np.round(positions))
            if not right.all():
                data = (record for record in grid.records(3) if is_data(record, plan))
                record = next(itertools.islice(data, len(values.array()) + int(right.argmin()), None))
                problem = f"lies outside the {shape[0]} × {shape[1]} matrix, whose positions count from 1"
                raise grid.error(record.line, f"{record.shown()} {problem}")
            column.extend(positions - 1)
        values.extend(chunk.values[:, -1])
    return rows.array(), cols.array(), values.array()


def _mirrored(
    name: str, rows: np.ndarray, cols: np.ndarray, values: np.ndarray, sign: int, diagonal: int
) -> tuple[np.ndarray, ...]:
    """Add the other triangle and, to a dense skew-symmetric matrix, the `diagonal` zeros that it omits."""
    off = rows != cols
    if sign < 0 and (values[~off] != 0).any():
        warn(f"{name} is declared skew-symmetric but its diagonal is not zero; it was read as written")
    zeros = np.arange(diagonal if sign < 0 else 0, dtype=rows.dtype)
    return (
        np.concatenate([rows, cols[off], zeros]),
        np.concatenate([cols, rows[off], zeros]),
        np.concatenate([values, sign * values[off], np.zeros(len(zeros))]),
    )
