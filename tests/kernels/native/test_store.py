"""Stored code, as whole processes meet it. Each test has a copy of the package, and a cache of its own."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import fpcnum

PROGRAM = """
import sys, numpy as np
{preamble}
from fpcnum.kernels import linewise
factor = np.ones((1, 16), np.float32)
linewise.advance(0, 1, np.array([[0.0, 0.5]]), 4.0, np.full((1, 16), 3, np.float32), factor)
print(factor[0, 5], "numba" in sys.modules)
"""
COMPILED = ["7.0", "True"]
LOADED = ["7.0", "False"]


class Installation:
    def __init__(self, root):
        self.root = root
        self.kernels = root / "fpcnum" / "kernels"
        self.cache = root / "cache"
        leave = shutil.ignore_patterns("__pycache__", "compiled")
        shutil.copytree(Path(fpcnum.__file__).parent, root / "fpcnum", ignore=leave)

    def start(self, program, **settings):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(self.cache)} | settings
        command = [sys.executable, "-B", "-c", program]
        return subprocess.Popen(command, cwd=self.root, env=environment, stdout=subprocess.PIPE, text=True)

    def run(self, preamble="", **settings):
        child = self.start(PROGRAM.format(preamble=preamble), **settings)
        words = child.communicate()[0].split()
        assert child.returncode == 0
        return words

    def stored(self):
        return [path for path in self.cache.rglob("*") if path.is_file()]


@pytest.fixture
def installed(tmp_path):
    return Installation(tmp_path)


def test_an_edit_to_a_callee_in_another_file_takes_effect(installed):
    assert installed.run() == COMPILED
    assert installed.run() == LOADED
    vector = installed.kernels / "vector.py"
    vector.write_text(
        vector.read_text("utf-8").replace("return b.fadd(total,", "return b.fsub(total,"), "utf-8"
    )
    assert installed.run() == ["-5.0", "True"]


def test_code_is_not_stored_if_its_source_changed_while_the_process_ran(installed):
    edit = "import fpcnum.kernels.native.store; open('fpcnum/kernels/linewise.py', 'a').write('# Edited.')"
    assert installed.run(edit) == COMPILED
    assert installed.stored() == []


def test_a_damaged_file_is_compiled_again_to_the_same_bytes(installed):
    installed.run()
    (path,) = installed.stored()
    sound = path.read_bytes()
    middle = len(sound) // 2
    for damaged in (b"", sound[:middle], sound[:middle] + bytes([sound[middle] ^ 1]) + sound[middle + 1 :]):
        path.write_bytes(damaged)
        assert installed.run() == COMPILED
        assert path.read_bytes() == sound


def test_processes_that_write_at_once_leave_one_sound_file(installed):
    children = [installed.start(PROGRAM.format(preamble="")) for _ in range(3)]
    assert [child.communicate()[0].split()[0] for child in children] == ["7.0"] * 3
    assert len(installed.stored()) == 1
    assert installed.run() == LOADED


def test_a_full_disk_leaves_nothing_behind(installed):
    pytest.importorskip("resource")
    assert installed.run("import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))") == COMPILED
    assert installed.stored() == []


def test_the_users_cache_serves_if_the_package_cannot_be_written_to(installed):
    (installed.kernels / "__pycache__").touch()  # A file there stops even a user who may write anywhere.
    settings = {"NUMBA_CACHE_DIR": "", "XDG_CACHE_HOME": str(installed.cache)}
    assert installed.run(**settings) == COMPILED
    assert installed.run(**settings) == LOADED


BUILD = """
from fpcnum.kernels.native import building, common, store
chosen = [each for each in common.specialisations() if each.kernel == "linewise.advance"]
building.build(store.SHIPPED, chosen)
"""


@pytest.mark.parametrize("settings", [{}, {"NUMBA_CPU_FEATURES": "+avx2,+fma"}], ids=["host", "AVX2"])
def test_shipped_code_needs_no_compiler_and_is_what_would_be_compiled_on_demand(installed, settings):
    assert installed.run(**settings) == COMPILED
    (on_demand,) = installed.stored()
    code = on_demand.read_bytes()
    on_demand.unlink()
    # The processor that builds a wheel has no say in it.
    assert installed.start(BUILD, NUMBA_CPU_NAME="generic").wait() == 0
    assert installed.run(**settings) == LOADED
    assert (installed.kernels / "compiled" / on_demand.name).read_bytes() == code
