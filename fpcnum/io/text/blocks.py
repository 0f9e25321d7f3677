"""The fast way through a block of regular lines. A block with anything irregular is declined.

Left to split the lines, pandas would pad short ones, ignore surplus fields and drop the zeros of ``007``.
So a kernel locates the fields, ids are cut out as they are written, and pandas parses the values.
"""

import csv
import io

import numpy as np

from fpcnum.io.tables.grid import Chunk, ReadingPlan
from fpcnum.io.tables.ids import field_text
from fpcnum.io.tables.numerals import usual_mark
from fpcnum.kernels import fields

_WIDEST_PACKED, _EXACT_DIGITS = 64, 15


def parse_block(block: bytes, lines: int, separator: str, plan: ReadingPlan) -> Chunk | None:
    """Return the rows of `block`, which is UTF-8 with at most so many `lines`, or None to decline it."""
    text, head = np.frombuffer(block, np.uint8), plan.head
    spans = np.empty((min(lines, len(block) // max(head.used, 1)), head.width, 2), np.int32)
    rows = fields.find_fields(text, ord(separator[0]), len(separator), head.used, spans)
    if rows <= 0:
        return None
    values = _values(text, spans[:rows], plan, plan.decimal or usual_mark(separator))
    if values is None:
        return None
    ids = [_ids(text, spans[:rows], j) for j in plan.verbatim]
    if _has_blanks(values, ids[: len(plan.ids)], plan):
        return None
    return Chunk(ids, plan.missing.blank_out(values))


def _values(text: np.ndarray, spans: np.ndarray, plan: ReadingPlan, decimal: str) -> np.ndarray | None:
    """Parse all the value cells as one column, since pandas spends time on each column."""
    import pandas as pd

    count = len(spans) * len(plan.values)
    if not count:
        return np.empty((len(spans), 0))
    cells = np.empty(len(text) + 2 * count, np.uint8)
    size = fields.list_fields(text, spans, np.array(plan.values), cells)
    listed = cells[:size].tobytes()
    if not listed.isascii():
        return None
    # Before 3.1, pandas' quick parser is exact only for short decimals.
    rough = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1) and (
        b"e" in listed.lower() or np.ptp(spans[:, plan.values], axis=2).max() > _EXACT_DIGITS
    )
    try:
        column = pd.read_csv(
            io.BytesIO(listed),
            sep="\x01",  # No field holds one.
            decimal=decimal,
            header=None,
            quoting=csv.QUOTE_NONE,
            na_values=plan.missing.spellings(),
            keep_default_na=False,
            skip_blank_lines=False,
            low_memory=False,
            **{"float_precision": "round_trip"} if rough else {},
        )[0]
    except (ValueError, OverflowError):
        return None
    if column.dtype.kind not in "if" or len(column) != count:
        return None
    values = column.to_numpy(np.float64).reshape(len(spans), -1)
    return None if np.isinf(values).any() else values


def _ids(text: np.ndarray, spans: np.ndarray, j: int) -> np.ndarray:
    """Return column `j` as integers; or as bytes, which spares a string for each; or, if long, as text."""
    integers = np.empty(len(spans), np.int64)
    if fields.plain_integers(text, spans, j, integers):
        return integers
    longest = int((spans[:, j, 1] - spans[:, j, 0]).max())
    if longest > _WIDEST_PACKED:
        block = text.tobytes()
        return np.array([field_text(block[start:stop]) for start, stop in spans[:, j].tolist()], dtype=object)
    packed = np.zeros((len(spans), 8 * max(-(-longest // 8), 1)), np.uint8)
    fields.pack_fields(text, spans, j, packed)
    return packed.view(f"S{packed.shape[1]}")[:, 0]


def _has_blanks(values: np.ndarray, ids: list[np.ndarray], plan: ReadingPlan) -> bool:
    """Tell whether a row may be nothing but odd spaces or, in triples, lack an id."""
    if plan.triples and any(column.dtype.kind == "S" and (column == b"").any() for column in ids):
        return True
    if not ids or not values.size or any(column.dtype.kind == "i" for column in ids):
        return False
    labels = ids[0][np.isnan(values).all(axis=1)].tolist()
    return not all(field_text(label) if isinstance(label, bytes) else label for label in labels)
