"""Columns that follow from another: a subject's height from the subject, or a code from its label."""

from dataclasses import dataclass

import numpy as np

from fpcnum._records import Record
from fpcnum.data.keys import ASIDE, MATRIX, Key, Keyed, Rows, column_key
from fpcnum.data.schema import Coded
from fpcnum.linalg.compressed import sorted_entries
from fpcnum.linalg.gaussian import dense

# Rows of one level must agree so often that chance would do it once in e to this power, about 1e8.
EVIDENCE = 18
SLIPS = 0.01  # This share of the levels may hold a mistake. They are left out, and the rest still count.
GLANCE = 400  # So many rows, in the order of a key, rule most columns out.
ROUNDS = 2  # A value that was looked up may be the key to another: a town's code, the town, its region.


@dataclass(frozen=True, eq=False)
class Lookup(Record, form="lookup", fields="key target answers"):
    """For each level of the `key`, the number of the `target`'s level; or else `UNKNOWN`, or `VARIES`."""

    key: Key
    target: Key
    answers: np.ndarray

    def at(self, codes: np.ndarray) -> np.ndarray:
        """Return the answers for those codes of the key. A gap in it has none."""
        return np.append(self.answers, VARIES)[codes]


UNKNOWN, VARIES = -1, -2


def find_lookups(rows: Rows, keys: list[Keyed]) -> list[Lookup]:
    """Return the functions of the `keys` among those keys and the table's numbers."""
    asides = [keyed for keyed in keys if keyed.key.home == ASIDE]
    coded = [np.where(keyed.codes < 0, np.nan, keyed.codes) for keyed in asides]
    censored = () if rows.schema.censored is None else set(rows.schema.censored.cols.tolist())
    width = rows.entries.length
    found = []
    for keyed in keys:
        known = np.flatnonzero(keyed.codes >= 0)
        first = known[np.argsort(keyed.codes[known], kind="stable")[:GLANCE]]
        glanced = np.column_stack(
            [dense(rows.entries.in_sequence(first), 1.0), *(column[first] for column in coded)]
        )
        for j in np.flatnonzero(_may_follow(glanced, keyed.codes[first])).tolist():
            is_itself = keyed.key.home == MATRIX and j == keyed.key.name
            if is_itself or j in censored or (j >= width and asides[j - width] is keyed):
                continue
            lookup = _lookup(keyed, column_key(rows.entries, j) if j < width else asides[j - width])
            if lookup is not None:
                found.append(lookup)
    return found


def _may_follow(table: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """Mark the columns in which neighbouring rows of one level seldom differ."""
    differences = np.diff(table, axis=0)[codes[1:] == codes[:-1]]
    compared = np.count_nonzero(~np.isnan(differences), axis=0)
    # One slip differs from both its neighbours.
    return np.count_nonzero(np.abs(differences) > 0, axis=0) <= 2 + 4 * SLIPS * compared


def _lookup(keyed: Keyed, target: Keyed) -> Lookup | None:
    both = (keyed.codes >= 0) & (target.codes >= 0)
    codes, values = keyed.codes[both], target.codes[both]
    answers = np.full(keyed.size, UNKNOWN)
    answers[codes] = values
    answers[codes[answers[codes] != values]] = VARIES

    counts = np.bincount(codes, minlength=keyed.size)
    if np.count_nonzero(answers == VARIES) > SLIPS * np.count_nonzero(counts > 1):
        return None
    # Each further row of a level has had to repeat the first one's value, which is likely if that is common.
    shares = np.bincount(values, minlength=target.size) / max(len(values), 1)
    is_answered = answers >= 0
    if counts[answers == VARIES].sum() > 4 * SLIPS * len(codes):
        return None
    evidence = (counts[is_answered] - 1) @ -np.log(shares[answers[is_answered]])
    return Lookup(keyed.key, target.key, answers) if evidence >= EVIDENCE else None


def looked_up(rows: Rows, lookups: list[Lookup]) -> Rows:
    """Return the rows with all the gaps filled that follow from their values."""
    for _ in range(ROUNDS):
        for lookup in lookups:
            answers = lookup.at(lookup.key.codes(rows))
            if lookup.target.home == MATRIX:
                rows = _with_numbers(rows, lookup.target, answers)
            else:
                rows = _with_levels(rows, lookup.target, answers)
    return rows


def _with_numbers(rows: Rows, target: Key, answers: np.ndarray) -> Rows:
    entries = rows.entries
    lines = entries.lines()
    is_new = answers >= 0
    is_new[lines[entries.positions == target.name]] = False
    new = np.flatnonzero(is_new).astype(np.int32)
    if not len(new):
        return rows
    weights = None
    if entries.weights is not None:
        weights = np.append(entries.weights, np.full(len(new), entries.weights.mean()))
    more, _ = sorted_entries(
        np.append(lines, new),
        np.append(entries.positions, np.full(len(new), target.name, np.int32)),
        np.append(entries.values, target.levels[answers[new]]),
        (rows.count, entries.length),
        weights,
    )
    return rows._replace(entries=more)


def _with_levels(rows: Rows, target: Key, answers: np.ndarray) -> Rows:
    aside = []
    for column in rows.schema.aside:
        cells = column.cells
        if cells is not None and column.name == target.name and np.any((cells.codes < 0) & (answers >= 0)):
            # New rows may have levels of their own, which follow the fitted ones.
            levels = target.levels.append(cells.levels[~cells.levels.isin(target.levels)])
            own = Coded(cells.name, levels, cells.codes).recoded(cells).codes
            codes = np.where(own < 0, np.maximum(answers, -1), own).astype(np.int32)
            column = column._replace(cells=Coded(cells.name, levels, codes), has_gaps=bool(codes.min() < 0))
        aside.append(column)
    return rows._replace(schema=rows.schema._replace(aside=tuple(aside)))
