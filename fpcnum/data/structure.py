"""A matrix's structure: its record, one set of labels, and what the entries show."""

import math
from typing import NamedTuple

import numpy as np

from fpcnum.data.mirrors import Mirrored, both_ways, mirrored, sample_is_mirrored
from fpcnum.data.observed import Observed, entries_of, resolution_of, schema_of, with_matrix
from fpcnum.linalg.compressed import Compressed, sorted_entries

DISTANCES = {"distances": 1, "squared_distances": 2}  # Each with its power.
ROUNDING = 1e-9  # Two values that differ by under this share of the values' size are one, as text keeps them.
CHANCE = 1e-6  # Evidence counts if a matrix without the structure would show it less often than this.
FEWEST_ALIKE = 3  # So many equal values on the diagonal, and no other, make it a constant.
NAME_IT = 'if the matrix is symmetric, pass structure="symmetric"'


class Structure(NamedTuple):
    """The structure's `name`, and whether it `is_declared`.

    Any square matrix whose pairs do not contradict each other has them as `mirror`, even if it is taken to be
    general. A `hint` names a structure that is not used only because it was not asked for. A Hankel matrix
    that was given as such has its one `signal`.
    """

    name: str = "general"
    is_declared: bool = False
    mirror: Mirrored | None = None
    hint: str = ""
    signal: Compressed | None = None

    @property
    def is_symmetric(self) -> bool:
        """Whether each entry stands for its mirror image too."""
        return self.name not in ("general", "hankel")

    @property
    def has_its_own_solver(self) -> bool:
        """Whether the matrix of low rank is another than that of the entries."""
        return self.name == "hankel" or self.name in DISTANCES

    def to_be_fitted(self, observed: Observed) -> Observed:
        """Return the entries for the usual way through, which leaves a symmetric matrix's diagonal out."""
        if self.mirror is None or not self.is_symmetric:
            return observed
        return with_matrix(observed, self.mirror.off_diagonal)

    @property
    def constant_diagonal(self) -> float | None:
        """The one value that all the observed cells of the diagonal have, if there is one."""
        assert self.mirror is not None
        diagonal = self.mirror.diagonal.values
        if len(diagonal) < FEWEST_ALIKE or np.ptp(diagonal.real) > ROUNDING * abs(diagonal[0]):
            return None
        return float(diagonal[0].real)


def inferred_structure(observed: Observed) -> tuple[Observed, Structure]:
    """Return the entries and the structure that they show, as far as that keeps their shape and labels."""
    schema = schema_of(observed)
    if schema.exceeds_its_matrix or schema.interactions or not len(observed):
        return observed, Structure()
    keeps_its_shape = _are_the_same_lines(observed)
    if not keeps_its_shape and not _share_most_labels(observed):
        return observed, Structure()
    square = observed if keeps_its_shape else on_one_set_of_labels(observed, "symmetric")
    entries = entries_of(square)
    rounding = rounding_of(observed)
    if not sample_is_mirrored(entries, rounding):
        return observed, Structure()
    there, back = both_ways(entries)
    if np.any(abs(there - back) > rounding * abs(there)):
        return observed, Structure()
    is_shown = log_chance_of_agreeing(there, entries.values) < math.log(CHANCE)
    if is_shown and keeps_its_shape:
        mirror = mirrored(entries)
        return with_matrix(observed, mirror.whole), Structure("symmetric", mirror=mirror)
    hint = ""
    if is_shown:
        hint = f"every pair that is given both ways agrees, but the rows are not the columns; {NAME_IT}"
    elif not len(there) and _avoids_mirror_images(square):
        hint = f"no pair is given both ways, so the way back is estimated on its own; {NAME_IT}"
    return observed, Structure(mirror=mirrored(entries) if hint and keeps_its_shape else None, hint=hint)


def rounding_of(observed: Observed) -> float:
    """Return the share by which two values may differ and still be one."""
    return max(ROUNDING, 2 * resolution_of(observed))


# One set of labels.


def _are_the_same_lines(observed: Observed) -> bool:
    """Tell whether row i is column i: by label, or by position where a side is only numbered."""
    m, n = observed.shape
    rows, cols = observed.row_labels, observed.col_labels
    if m != n or rows is None or cols is None:
        return m == n
    if rows.equals(cols) or rows.map(str).equals(cols.map(str)):
        return True
    is_numbered = [type(labels).__name__ == "RangeIndex" and labels.start == 0 for labels in (rows, cols)]
    return any(is_numbered) and not _share_most_labels(observed)


def _share_most_labels(observed: Observed) -> bool:
    """Tell whether the two sides may name the same things. Without labels, a triangle lacks one line."""
    m, n = observed.shape
    rows, cols = observed.row_labels, observed.col_labels
    if rows is None or cols is None:
        return abs(m - n) == 1
    if max(m, n) > 2 * min(m, n) or rows.nlevels != cols.nlevels or not (rows.is_unique and cols.is_unique):
        return False
    return 2 * int(rows.isin(cols).sum()) >= min(m, n)


def on_one_set_of_labels(observed: Observed, name: str) -> Observed:
    """Return the entries in a square matrix whose rows and columns are all the labels of either side."""
    if _are_the_same_lines(observed):
        return observed
    entries = entries_of(observed)
    rows, cols = observed.row_labels, observed.col_labels
    if rows is None or cols is None:
        size = max(observed.shape)
        indptr = np.pad(entries.indptr, (0, size - observed.shape[0]), "edge")
        return with_matrix(observed, entries._replace(indptr=indptr, length=size))
    if not (rows.is_unique and cols.is_unique):
        raise ValueError(f"structure={name!r} matches rows to columns by label, but some labels are repeated")
    if rows.nlevels != cols.nlevels or not rows.isin(cols).any():
        examples = f"{rows[:1].tolist()[0]!r} and {cols[:1].tolist()[0]!r}"
        raise ValueError(
            f"structure={name!r} needs rows and columns that name the same things, but their labels, such as "
            f"{examples}, have none in common; give both the same labels, or pass an array"
        )
    are_sorted = rows.is_monotonic_increasing and cols.is_monotonic_increasing
    labels = rows.union(cols, sort=None if are_sorted else False)
    i = labels.get_indexer(rows).astype(np.int32)[entries.lines()]
    j = labels.get_indexer(cols).astype(np.int32)[entries.positions]
    entries, _ = sorted_entries(i, j, entries.values, (len(labels), len(labels)), entries.weights)
    return with_matrix(observed, entries, (labels.set_names(rows.names), labels.set_names(cols.names)))


# The evidence for symmetry.


def log_chance_of_agreeing(there: np.ndarray, values: np.ndarray) -> float:
    """Return the logarithm of the chance that so many pairs of unrelated entries would all be equal."""
    if not len(there):
        return 0.0
    sample = values[:: max(len(values) // 4096, 1)]
    _, counts = np.unique(sample, return_counts=True)
    # The pairs themselves account for two of each value, which says nothing of chance.
    coincidences = float(counts @ np.maximum(counts - 2, 0)) + 1
    return len(there) * math.log(coincidences / len(sample) ** 2)


def _avoids_mirror_images(square: Observed) -> bool:
    """Tell whether it is no accident that no pair is given both ways."""
    entries = entries_of(square)
    is_off = entries.lines() != entries.positions
    rows, cols = entries.lines()[is_off], entries.positions[is_off]
    by_row = np.bincount(rows, minlength=entries.length)
    by_col = np.bincount(cols, minlength=entries.length)
    # Names that stand on both sides are of one kind of thing. Numbers may be shared by any two kinds.
    if square.row_labels is not None and square.row_labels.inferred_type == "string":
        return bool(np.any((by_row > 0) & (by_col > 0)))
    if np.all(rows < cols) or np.all(rows > cols):
        return len(rows) > max(entries.length, -math.log2(CHANCE))
    expected = np.sum(by_row[cols] * by_col[rows].astype(float)) / (2 * len(rows))
    return bool(expected > -math.log(CHANCE))
