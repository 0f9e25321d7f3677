"""The place of one point, from its distances to some others."""

import numpy as np

MOST_STEPS = 20  # Of Gauss-Newton. From the linear solution, a few are enough.
FLAT = 1e-7  # Anchors whose extent on an axis is under this share of their widest have none there.


def placed(anchors: np.ndarray, lengths: np.ndarray, roots: np.ndarray, side: np.ndarray) -> np.ndarray:
    """Return the point at those distances from the anchors, given the `roots` of the distances' weights.

    The differences of their squares are linear in it. If the anchors lie in a plane, it is put on the `side`
    of that to which a vector points; a vector of zeros leaves it in the plane.
    """
    centre = anchors.mean(axis=0)
    offsets = anchors - centre
    excess = np.sum(offsets**2, axis=1) - lengths**2
    inverse = np.linalg.pinv(offsets, rtol=FLAT)
    point = inverse @ (excess - excess.mean()) / 2
    outward = side - inverse @ (offsets @ side)
    if np.linalg.norm(outward) > FLAT * np.linalg.norm(side):
        height = np.sqrt(max(-excess.mean() - point @ point, 0))
        point += height * outward / np.linalg.norm(outward)
    for _ in range(MOST_STEPS):
        differences = point - offsets
        fitted = np.linalg.norm(differences, axis=1)
        misses = roots * (lengths - fitted)
        slopes = differences * (roots / np.where(fitted > 0, fitted, 1))[:, None]
        trial = point + np.linalg.lstsq(slopes, misses)[0]
        trial_misses = roots * (lengths - np.linalg.norm(trial - offsets, axis=1))
        if not np.linalg.norm(trial_misses) < np.linalg.norm(misses):
            break
        point = trial
    return centre + point
