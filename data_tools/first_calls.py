"""Small jobs, each a whole process, which an installed fpcnum runs without compiling anything."""

import re
from pathlib import Path

from data_tools.folder import find

_TOUR = Path(__file__).parents[1] / "docs" / "guides" / "tour.md"
_MADE_UP = """
import numpy as np, fpcnum
rng = np.random.default_rng(0)
truth = rng.standard_normal((100, 4)) @ rng.standard_normal((4, 100))
noise = {noise} * rng.standard_normal(truth.shape)
fit = fpcnum.complete(np.where(rng.random(truth.shape) < 0.4, truth + noise, np.nan), {method!r})
assert np.linalg.norm(fit.to_dense() - truth) < {error} * np.linalg.norm(truth)
"""
PROGRAMS = {
    "exact": _MADE_UP.format(noise=0, method="auto", error=1e-3),
    "noisy": _MADE_UP.format(noise=0.1, method="auto", error=0.05),
    "fpca": _MADE_UP.format(noise=0, method="fpca", error=1e-3),
}
# For each, a file of the public data, and the rest of ``fpcnum complete``'s line.
PUBLIC = {
    "penguins": ("tables/penguins.csv", "-o penguins.csv"),
    "air-quality": ("airquality-uci/AirQualityUCI.csv", "--missing -200 -o air.csv"),
    "ml-bayes": ("ml-latest-small/ratings.csv", "--method bayes --model bayes.fpc"),
    "ml-implicit": ("ml-latest-small/ratings.csv", "--method implicit --model implicit.fpc"),
}


def tour() -> list[list[str]]:
    """Return the arguments of the tour's commands. Each may need the files that those before it write."""
    lines = re.findall(r"^fpcnum (.*)", _TOUR.read_text(encoding="utf-8"), re.MULTILINE)
    return [line.split() for line in lines]


def on_public_data(name: str) -> list[str]:
    """Return the command's arguments for one of the `PUBLIC` jobs."""
    file, rest = PUBLIC[name]
    return ["complete", str(find(file).resolve()), *rest.split()]
