"""``fpcnum samples``: small made-up files to try the other commands on."""

import argparse
import os
from collections.abc import Iterable
from typing import IO

import numpy as np

from fpcnum._extras import optional_import
from fpcnum.cli.report import Report
from fpcnum.io.writing.output import replacing


def run(arguments: argparse.Namespace, report: Report) -> None:
    """Write a table, ratings and a picture into a folder."""
    optional_import("PIL.Image", "plot", "the sample picture")
    writers = {"pets.csv": _pets, "ratings.csv": _ratings, "scratched.png": _picture}
    paths = {os.path.join(arguments.folder, name): write for name, write in writers.items()}
    if taken := next(filter(os.path.lexists, paths), None):
        raise ValueError(f"{taken} exists already; name another folder")
    os.makedirs(arguments.folder, exist_ok=True)
    for path, write in paths.items():
        with replacing(path) as file:
            write(file, np.random.default_rng(0))
        report.add("wrote", path, files=list(paths))


def _pets(file: IO[bytes], rng: np.random.Generator) -> None:
    """Write the measurements of 150 animals, with a tenth of the cells blank."""
    kinds, build = rng.integers(3, size=150), rng.normal(0, 0.08, 150)

    def measured(usual: list[float], power: int, digits: int) -> np.ndarray:
        return (np.take(usual, kinds) * np.exp(power * build + rng.normal(0, 0.04, 150))).round(digits)

    columns = {"kind": np.take(["cat", "dog", "pony"], kinds), "height_cm": measured([24, 55, 120], 1, 1)}
    columns |= {"mass_kg": measured([4, 25, 250], 3, 1), "food_kg": measured([0.06, 0.35, 4], 2, 3)}
    cells = np.column_stack([column.astype(str) for column in columns.values()])
    cells[rng.random(cells.shape) < 0.1] = ""
    _write_lines(file, [["name", *columns], *([f"pet{k}", *row] for k, row in enumerate(cells))])


def _write_lines(file: IO[bytes], lines: Iterable[Iterable[object]]) -> None:
    """Write cells that need no quoting. Importing pandas for that would take most of the command's time."""
    file.writelines((",".join(map(str, line)) + "\n").encode() for line in lines)


def _ratings(file: IO[bytes], rng: np.random.Generator) -> None:
    """Write the stars that 400 users gave to 200 films. They choose popular ones, and ones to their taste."""
    taste = rng.normal(size=(400, 3)) @ rng.normal(size=(3, 200)) / 2
    users, films = np.nonzero(rng.random(taste.shape) < 0.05 * np.exp(1.5 * taste + rng.normal(0, 0.5, 200)))
    stars = (3 + taste[users, films] + rng.normal(0, 0.5, len(users))).round().clip(1, 5).astype(int)
    _write_lines(file, [["user", "film", "rating"], *np.column_stack([users + 1, films + 1, stars]).tolist()])


def _picture(file: IO[bytes], rng: np.random.Generator) -> None:
    """Write coloured rings, with scratches and specks that are transparent."""
    from PIL import Image

    y, x = np.indices((128, 128))
    colours = 128 + 110 * np.sin(np.hypot(x - 50, y - 70)[..., None] / 4 + np.array([0, 2, 4]))
    whole = ((x + 2 * y) % 47 > 3) & (rng.random(x.shape) > 0.2)
    Image.fromarray((np.dstack([colours, 255 * whole]) * whole[..., None]).astype(np.uint8)).save(file, "PNG")
