"""A real wheel, installed outside the checkout. Building it takes about a minute."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from data_tools import first_calls

ROOT = Path(__file__).parents[1]
SOURCES = ["README.md", "build_hook.py", "pyproject.toml"]

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    source = tmp_path_factory.mktemp("source")
    shutil.copytree(ROOT / "fpcnum", source / "fpcnum", ignore=shutil.ignore_patterns("__pycache__"))
    for name in SOURCES:
        shutil.copy(ROOT / name, source)
    no_c_compiler = os.environ | {"CC": "false", "CXX": "false"}
    command = [sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", "--wheel-dir", "dist", "."]
    subprocess.run(command, cwd=source, env=no_c_compiler, check=True)
    (built,) = source.glob("dist/*.whl")
    return built


def test_a_wheel_is_small_and_runs_the_tour_and_small_problems_without_a_compiler(wheel, tmp_path):
    assert wheel.stat().st_size < 5e6 and not wheel.name.endswith("-any.whl")
    site = tmp_path / "site"
    subprocess.run([sys.executable, "-m", "pip", "install", "-q", "--no-deps", "-t", site, wheel], check=True)
    (site / "numba.py").write_text("raise SystemExit('a kernel had to be compiled')")
    lines = [["-m", "fpcnum", *line] for line in first_calls.tour()]
    lines += [["-c", program] for program in first_calls.PROGRAMS.values()]
    for name, processor in {"host": {}, "AVX2": {"NUMBA_CPU_FEATURES": "+avx2,+fma"}}.items():
        place = tmp_path / name
        place.mkdir()
        settings = os.environ | {"PYTHONPATH": str(site), "NUMBA_CACHE_DIR": str(place)} | processor
        for line in lines:
            done = subprocess.run([sys.executable, *line], cwd=place, env=settings, capture_output=True)
            assert done.returncode == 0, (line, done.stderr)
