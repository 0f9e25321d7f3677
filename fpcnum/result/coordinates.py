"""A fit's points, moved onto any anchors."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fpcnum._warnings import warn
from fpcnum.data.checks import real_array
from fpcnum.data.long import as_frame
from fpcnum.models.model import Coordinates
from fpcnum.result.labels import COLS, ROWS, Labels

FLAT = 1e-6  # Anchors whose thinnest extent is under this share of their widest lie in one plane.
MISFIT = 0.25  # Anchors that miss by this share of their own spread are of other points, or in another unit.


def coordinates(found: Coordinates, anchors: Any, labels: Labels, undetermined: Any) -> Any:
    """Return the points, as a frame if they have labels. Anchors are among the fitted points."""
    points = found.of_rows
    names = None
    if anchors is not None:
        fitted, side = (points, ROWS) if found.of_cols is None else (found.of_cols, COLS)
        places, targets, names = _read(anchors, labels, side)
        is_fixed = ~np.isin(places, undetermined)
        if is_fixed.any() and not is_fixed.all():
            warn(f"the pairs do not fix {np.count_nonzero(~is_fixed):,} of the anchors, which are not used")
            places, targets = places[is_fixed], targets[is_fixed]
        points = _moved(points, fitted[places], targets)
    if labels.rows is None:
        return points
    import pandas as pd

    return pd.DataFrame(
        points, index=labels.rows, columns=axis_names(points.shape[1]) if names is None else names
    )


def axis_names(dimension: int) -> list[str]:
    """Return x, y and z, or for more axes x1, x2 and so on."""
    return list("xyz"[:dimension]) if dimension <= 3 else [f"x{axis + 1}" for axis in range(dimension)]


def _read(anchors: Any, labels: Labels, side: int) -> tuple[np.ndarray, np.ndarray, Any]:
    """Return the anchors' positions among the points, their coordinates, and any names of the axes."""
    frame = as_frame(anchors)
    names = None
    if frame is not None:
        ids, names = frame.index, frame.columns
        targets = real_array(frame.to_numpy(), "anchors")
    elif isinstance(anchors, Mapping):
        ids = list(anchors)
        targets = real_array([np.atleast_1d(place) for place in anchors.values()], "anchors")
    else:
        ids = None
        targets = real_array(anchors, "anchors")
    count = labels.shape[side]
    if targets.ndim != 2 or (ids is None and len(targets) != count):
        raise ValueError(
            f"anchors must map some points to their coordinates, as {{0: (0, 0), 7: (1, 0), 9: (0, 2)}} "
            f"does, or have a row for each of the {count:,} points, with NaN in those that are not known"
        )
    places = np.arange(count) if ids is None else labels.positions(ids, side)
    if ids is not None and np.any(places < 0):
        raise ValueError(f"anchors names {list(ids)[int(places.argmin())]!r}, which is none of the points")
    if np.isinf(targets).any():
        raise ValueError("anchors must be finite")
    is_known = ~np.isnan(targets).any(axis=1)
    return places[is_known], targets[is_known].astype(float), names


def _moved(points: np.ndarray, anchors: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Shift, turn and perhaps reflect all the points, as brings the `anchors` nearest to their `targets`.

    References: Schönemann (1966), A generalized solution of the orthogonal Procrustes problem.
    """
    dimension = points.shape[1]
    if targets.shape[1] < dimension:
        raise ValueError(
            f"anchors have {targets.shape[1]} coordinates, but the points {dimension}; "
            f"if they lie in fewer dimensions, fit with rank={targets.shape[1]}"
        )
    if len(targets) <= dimension or _are_flat(targets, dimension):
        raise ValueError(
            f"points in {dimension} dimensions need at least {dimension + 1} anchors that do not all lie "
            "in one line or plane, or else their mirror image would fit as well"
        )
    unit = np.ptp(targets, axis=0).max() or 1.0
    own = (anchors - anchors.mean(axis=0)) / unit
    wanted = (targets - targets.mean(axis=0)) / unit
    u, _, vt = np.linalg.svd(own.T @ wanted, full_matrices=False)
    rotation = u @ vt
    miss = np.linalg.norm(own @ rotation - wanted)
    if miss > MISFIT * np.linalg.norm(wanted):
        typical = unit * miss / np.sqrt(len(targets))
        warn(f"the anchors do not match the distances, but miss by {typical:.3g}; check their ids and unit")
    return (points - anchors.mean(axis=0)) @ rotation + targets.mean(axis=0)


def _are_flat(targets: np.ndarray, dimension: int) -> bool:
    extents = np.linalg.svd(targets - targets.mean(axis=0), compute_uv=False)
    return bool(dimension and extents[dimension - 1] <= FLAT * extents[0])
