"""Print pins of the lowest versions that pyproject.toml allows, for ``make test-oldest``."""

import re
import tomllib
from pathlib import Path


def pins() -> list[str]:
    """Return ``name==version`` for each lower bound of the package and of its users' extras."""
    project = tomllib.loads(Path(__file__).parents[1].joinpath("pyproject.toml").read_text("utf-8"))[
        "project"
    ]
    extras = [own for name, own in project["optional-dependencies"].items() if name not in ("bench", "dev")]
    bounds = (
        re.fullmatch(r"([\w-]+)(?:\[.*\])?>=([\d.]+)", line)
        for lines in (project["dependencies"], *extras)
        for line in lines
    )
    return [f"{bound[1]}=={bound[2]}" for bound in bounds if bound]


if __name__ == "__main__":
    print(*pins())
