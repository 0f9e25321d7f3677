"""Installations outside the checkout, and whole processes that use them.

Each is a folder in the working one, which asv keeps for as long as a benchmark's cache. The dependencies are
those of the environment that asv runs in.
"""

import os
import subprocess
import sys
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
RELEASE = "b468358"


def git_url(commit=None):
    """Return pip's name for a commit of this repository: by default the one that asv measures."""
    command = ["git", "-C", ROOT, "rev-parse", commit or os.environ.get("ASV_COMMIT", "HEAD")]
    return f"git+{ROOT.as_uri()}@{subprocess.check_output(command, text=True).strip()}"


def pip(*arguments):
    """Run pip on fpcnum alone, with nothing from an earlier build, and return its seconds."""
    command = [sys.executable, "-m", "pip", *map(str, arguments), "--quiet", "--no-deps", "--no-cache-dir"]
    began = time.perf_counter()
    subprocess.run(command, check=True)
    return time.perf_counter() - began


class Installation:
    """The package from a `source` that pip knows, in a folder of that `name`."""

    def __init__(self, name, source):
        self.site = Path(name, "site").resolve()
        self.place = Path(name, "work").resolve()
        self.cache = Path(name, "cache").resolve()
        self.seconds = pip("install", "--target", self.site, source)
        self.place.mkdir()
        (self.site / "data_tools").symlink_to(ROOT / "data_tools")

    def run(self, arguments, cache=None):
        """Run Python with those arguments, and return its seconds and what it printed."""
        settings = os.environ | {"PYTHONPATH": str(self.site), "NUMBA_CACHE_DIR": str(cache or self.cache)}
        command = [sys.executable, *map(str, arguments)]
        began = time.perf_counter()
        done = subprocess.run(command, env=settings, cwd=self.place, capture_output=True, text=True)
        seconds = time.perf_counter() - began
        assert done.returncode == 0, done.stderr
        return seconds, done.stdout
