"""A video's background, with a frame in each column."""

import warnings

import numpy as np

from data_tools.folder import find
from fpcnum import complete


def share_that_stays(fit, frames, background):
    foreground = frames - background
    is_object = abs(foreground) > 30
    return abs(fit.to_dense() - background)[is_object].mean() / abs(foreground)[is_object].mean()


def test_soft_edged_moving_objects_leave_a_background_of_low_rank():
    rng = np.random.default_rng(0)
    y, x = np.indices((24, 24)).reshape(2, -1, 1)
    background = 100 + 30 * rng.standard_normal((576, 1))
    times = np.arange(30)
    blobs = sum(np.exp(-((x - 0.8 * times) ** 2 + (y - lane) ** 2) / 6) for lane in (6, 17))
    frames = background + 120 * blobs + rng.standard_normal(blobs.shape)
    with warnings.catch_warnings(action="ignore"):
        fit = complete(frames, robust=True)
    assert fit.rank <= 2 and share_that_stays(fit, frames, background) < 0.1


def test_the_road_is_left_without_its_cars(data_folder):
    clip = np.load(find("video/frames.npz"))["frames"]
    frames = clip.mean(axis=3).reshape(len(clip), -1).T
    with warnings.catch_warnings(action="ignore"):
        fit = complete(frames, robust=True)
    assert fit.rank <= 2 and share_that_stays(fit, frames, np.median(frames, axis=1, keepdims=True)) < 0.07
