"""Reading the entries as a declared structure asks."""

import math

import numpy as np

from fpcnum.data.contradictions import check_distances, check_mirror_images, check_psd, check_signal
from fpcnum.data.mirrors import mirrored
from fpcnum.data.observed import Observed, entries_of, schema_of, with_matrix
from fpcnum.data.structure import (
    CHANCE,
    DISTANCES,
    Structure,
    log_chance_of_agreeing,
    on_one_set_of_labels,
    rounding_of,
)
from fpcnum.linalg.compressed import Compressed


def declared_structure(observed: Observed, name: str) -> tuple[Observed, Structure]:
    """Return the entries as that structure reads them, or raise ValueError if they contradict it."""
    if name == "general":
        return observed, Structure(name, is_declared=True)
    if schema_of(observed).exceeds_its_matrix:
        raise ValueError(
            f"structure={name!r} is for a matrix of numbers, but the data has categories or limits; "
            "if each line is a pair and its value, pass fpcnum.Observed.from_frame(data)"
        )
    if name == "hankel":
        check_signal(observed.shape, observed.row_labels)
        return observed, Structure(name, is_declared=True, signal=_along_antidiagonals(observed))
    observed = on_one_set_of_labels(observed, name)
    entries = entries_of(observed)
    check_mirror_images(entries, name, rounding_of(observed))
    mirror = mirrored(entries)
    if not len(mirror.off_diagonal.values):
        raise ValueError(
            f"structure={name!r} needs an observed value off the diagonal, but the data has none"
        )
    if name in DISTANCES:
        check_distances(mirror, name, rounding_of(observed))
    elif name == "psd":
        check_psd(mirror)
    return with_matrix(observed, mirror.whole), Structure(name, is_declared=True, mirror=mirror)


def _along_antidiagonals(observed: Observed) -> Compressed | None:
    """Return the one signal of a matrix that is itself Hankel; None if its columns are channels."""
    entries = entries_of(observed)
    times = entries.lines() + entries.positions
    length = sum(observed.shape) - 1
    seen, first = np.unique(times, return_index=True)
    signal = np.zeros(length, entries.values.dtype)
    signal[seen] = entries.values[first]
    is_repeat = np.ones(len(times), bool)
    is_repeat[first] = False
    if np.any(abs(entries.values - signal[times]) > rounding_of(observed) * abs(entries.values)):
        return None
    if log_chance_of_agreeing(entries.values[is_repeat], signal[seen]) > math.log(CHANCE):
        return None
    return Compressed(
        np.searchsorted(seen, np.arange(length + 1)), np.zeros(len(seen), np.int32), signal[seen], 1
    )
