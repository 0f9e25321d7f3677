"""The build backend: setuptools', with the common kernels compiled into a wheel.

Numba's own LLVM compiles them, so no C compiler is needed. An editable install compiles none, and so is
spared installing Numba twice.
"""

import os
import subprocess
import sys
import tomllib
from pathlib import Path
from typing import Any

from setuptools import build_meta
from setuptools.build_meta import (
    build_editable,
    build_sdist,
    build_wheel,
    get_requires_for_build_editable,
    get_requires_for_build_sdist,
    prepare_metadata_for_build_editable,
    prepare_metadata_for_build_wheel,
)
from setuptools.command.bdist_wheel import bdist_wheel

__all__ = [
    "WheelWithKernels",
    "build_editable",
    "build_sdist",
    "build_wheel",
    "get_requires_for_build_editable",
    "get_requires_for_build_sdist",
    "get_requires_for_build_wheel",
    "prepare_metadata_for_build_editable",
    "prepare_metadata_for_build_wheel",
]


def get_requires_for_build_wheel(config_settings: dict[str, Any] | None = None) -> list[str]:
    """Add the compiler, in the versions that the package itself allows."""
    project = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["project"]
    compiler = [each for each in project["dependencies"] if each.startswith(("numba", "numpy"))]
    return [*build_meta.get_requires_for_build_wheel(config_settings), *compiler]


class WheelWithKernels(bdist_wheel):
    """A wheel for one platform and any Python 3, since the code calls only Python's stable ABI."""

    def get_tag(self) -> tuple[str, str, str]:
        """Name the platform, though the wheel holds no extension module."""
        platform = self.plat_name.replace("-", "_").replace(".", "_")
        return "py3", "none", platform

    def run_command(self, command: str) -> None:
        """Compile the kernels as soon as the package is built, from the very files that will be installed."""
        super().run_command(command)
        if command == "build":
            _compile_kernels(Path(self.get_finalized_command("build").build_lib))


def _compile_kernels(package_root: Path) -> None:
    # Settings that are meant for the user's own Numba programs must not shape the wheel.
    environment = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    environment.pop("PYTHONSAFEPATH", None)  # It would hide the package in the working folder.
    command = [sys.executable, "-B", "-m", "fpcnum.kernels.native.building"]
    subprocess.run(command, cwd=package_root, env=environment, check=True)
