"""Made-up tables whose rows have time stamps or belong to groups, with some cells hidden."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from data_tools.tables import Hidden

Course = Callable[[np.ndarray, np.random.Generator], np.ndarray]
START = pd.Timestamp("2024-01-01")


def _walk(hours: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return np.cumsum(np.sqrt(np.diff(hours, prepend=hours[0])) * rng.standard_normal(len(hours)))


def _waves(hours: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    periods = rng.uniform(100, 400, 3)
    return 10 * np.sin(2 * np.pi * hours[:, None] / periods + rng.uniform(0, 7, 3)).sum(axis=1)


COURSES: dict[str, Course] = {"walk": _walk, "waves": _waves}
# The hours between readings, of which there are so many, and the share of the values that is hidden.
SAMPLINGS: dict[str, tuple[Callable[[int, np.random.Generator], np.ndarray], float]] = {
    "unequal": (lambda count, rng: rng.exponential(1, count), 0.3),
    "bursts": (lambda count, rng: np.where(rng.random(count) < 0.15, rng.uniform(20, 80, count), 0.1), 0.3),
    "duplicates": (lambda count, rng: 1.0 * rng.integers(3, size=count), 0.3),
    "sparse": (lambda count, rng: np.ones(count), 0.9),
}


def readings(course: str, sampling: str, seed: int, *, rows: int = 1000, sensors: int = 3) -> Hidden:
    """Return the slightly noisy readings of unrelated sensors, beside a column ``time``."""
    rng = np.random.default_rng(seed)
    pauses, share = SAMPLINGS[sampling]
    hours = np.cumsum(pauses(rows, rng))
    columns = {f"s{j}": COURSES[course](hours, rng) + 0.3 * rng.standard_normal(rows) for j in range(sensors)}
    frame = pd.DataFrame({"time": START + pd.to_timedelta(np.round(3600 * hours), "s"), **columns})
    return Hidden(frame, (rng.random(frame.shape) < share) & (frame.columns != "time"))


def visits(subjects: int, seed: int, *, each: int = 4) -> Hidden:
    """Return some visits of subjects whose height and sex never change, and whose weight hardly does."""
    rng = np.random.default_rng(seed)
    subject = np.repeat(np.arange(subjects), each)
    is_male = rng.random(subjects) < 0.5
    height = (165 + 13 * is_male + rng.normal(0, 7, subjects)).round(1)
    weight = 0.9 * height - 80 + rng.normal(0, 9, subjects)
    columns = {
        "subject": np.array([f"S{k:06}" for k in subject], object),
        "sex": np.where(is_male, "m", "f").astype(object)[subject],
        "height": height[subject],
        "weight": weight[subject] + rng.normal(0, 1.5, len(subject)),
        "pulse": rng.normal(70, 8, subjects)[subject] + rng.normal(0, 4, len(subject)),
    }
    return _shuffled(pd.DataFrame(columns).astype({"subject": object, "sex": object}), "subject", rng)


def regions(count: int, seed: int, *, each: int = 30) -> Hidden:
    """Return houses whose price depends far more on their region than on their area."""
    rng = np.random.default_rng(seed)
    region = np.repeat(np.arange(count), each)
    area = rng.normal(100, 20, len(region))
    columns = {
        "region": np.array([f"R{k}" for k in region], object),
        "area": area,
        "price": rng.normal(400, 90, count)[region] + 0.8 * area + rng.normal(0, 15, len(region)),
        "age": rng.uniform(0, 80, len(region)),
    }
    return _shuffled(pd.DataFrame(columns).astype({"region": object}), "region", rng)


def _shuffled(frame: pd.DataFrame, key: str, rng: np.random.Generator) -> Hidden:
    frame = frame.iloc[rng.permutation(len(frame))].reset_index(drop=True)
    return Hidden(frame, (rng.random(frame.shape) < 0.2) & (frame.columns != key))
