"""What contradicts a declared structure."""

from typing import Any

import numpy as np

from fpcnum._warnings import warn
from fpcnum.data.mirrors import Mirrored, both_ways
from fpcnum.linalg.compressed import Compressed
from fpcnum.linalg.sampling import root_mean_square

MOST_NOISE = 0.5  # A larger departure from a structure, over the values' deviation, is no noise on it.
UNEQUAL_STEPS = 1.5  # A step so many times the shortest has skipped a time. Months differ by less.


def check_mirror_images(entries: Compressed, name: str, rounding: float) -> None:
    """Refuse pairs that differ from their mirror images by more than noise, and warn of those that differ."""
    there, back = both_ways(entries)
    gaps = abs(there - back)
    differing = int(np.count_nonzero(gaps > rounding * abs(there)))
    if not differing:
        return
    noise = root_mean_square(gaps) / np.sqrt(2)
    spread = root_mean_square(abs(entries.values - entries.values.mean()))
    finding = f"{differing:,} of the {len(gaps):,} pairs that are given both ways differ"
    if noise > MOST_NOISE * spread:
        cure = "leave it out"
        if np.iscomplexobj(there):
            cure = "a complex matrix must equal its conjugate transpose"
        if not there.any() or not back.any():
            cure = "if the zeros of one triangle stand for gaps, make them NaN"
        finding += ", about as much as any two values"
        raise ValueError(f"structure={name!r} does not fit the data: {finding}; {cure}")
    warn(f"{finding}, by {noise * np.sqrt(2):.3g} in root mean square; each counts as its mean")


def check_distances(mirror: Mirrored, name: str, rounding: float) -> None:
    """Refuse negative values and a diagonal other than zero, or warn of them if they are only noise."""
    values = mirror.off_diagonal.values
    if np.iscomplexobj(values):
        raise ValueError(f"structure={name!r} needs real values, but the data is complex")
    size = root_mean_square(values)
    is_noise = values.min() > -MOST_NOISE * size and 2 * np.count_nonzero(values < 0) < len(values)
    if not is_noise:
        raise ValueError(f"structure={name!r} does not fit the data: no distance is {values.min():g}")
    on_diagonal = abs(mirror.diagonal.values).max(initial=0)
    if on_diagonal > MOST_NOISE * size:
        raise ValueError(
            f"structure={name!r} does not fit the data: a point's distance from itself is 0, but the "
            f"diagonal holds {on_diagonal:g}; for similarities, use structure='symmetric'"
        )
    faults = []
    if values.min() < 0:
        faults.append(f"{np.count_nonzero(values < 0) // 2:,} distances are negative")
    if on_diagonal > rounding * size:
        faults.append(f"the diagonal holds up to {on_diagonal:g} in place of 0")
    if faults:
        warn(f"{' and '.join(faults)}, which is taken for noise")


def check_psd(mirror: Mirrored) -> None:
    """Refuse a negative diagonal, and an entry that is far larger than its two on the diagonal allow."""
    margin = MOST_NOISE * root_mean_square(abs(mirror.whole.values))
    diagonal = mirror.diagonal_cells().real
    cure = "use structure='symmetric'"
    if np.any(diagonal < -margin):
        raise ValueError(
            f"structure='psd' does not fit the data: its diagonal holds {np.nanmin(diagonal):g}; {cure}"
        )
    if len(mirror.diagonal.values) < 2:
        return
    roots = np.sqrt(np.maximum(diagonal, 0))
    off = mirror.off_diagonal
    limits = roots[off.lines()] * roots[off.positions]
    is_over = abs(off.values) > (1 + MOST_NOISE) * limits + margin
    if is_over.any():
        first = int(is_over.argmax())
        finding = f"an entry is {off.values[first]:g}, where the diagonal allows at most {limits[first]:g}"
        raise ValueError(f"structure='psd' does not fit the data: {finding}; {cure}")


def check_signal(shape: tuple[int, int], times: Any) -> None:
    """Refuse a signal that is given as a row, or whose rows' labels are `times` that skip some."""
    if shape[0] == 1 < shape[1]:
        raise ValueError(
            "structure='hankel' needs a row for each time, but the data has one row; transpose it"
        )
    if times is None or len(times) < 3 or getattr(times.dtype, "kind", "O") not in "iufmM":
        return
    import pandas as pd

    steps = np.diff(times.asi8 if times.dtype.kind in "mM" else times.to_numpy(float))
    steps = steps * np.sign(steps[0])
    is_odd = (steps <= 0) | (steps > UNEQUAL_STEPS * abs(steps).min())
    if not is_odd.any():
        return
    if isinstance(times, pd.DatetimeIndex):
        days = times.date.astype("M8[D]")
        if np.all(np.busday_count(days[:-1], days[1:]) == 1):  # Business days are equal steps too.
            return
    first = int(is_odd.argmax())
    before, after = times[first : first + 2].tolist()
    raise ValueError(
        f"structure='hankel' needs a row for each time, in order and at equal steps, but {after} follows "
        f"{before}; sort the rows, and add the missing times as empty ones"
    )
