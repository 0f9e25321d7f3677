"""Inputs that would take all the memory or time, in a process that has 3 GB."""

import gzip
import os
import subprocess
import sys

import numpy as np
import openpyxl
import pytest

from fpcnum import _machine


def packed(start, filler, megabytes):
    return gzip.compress(start) + gzip.compress(filler * (2**20 // len(filler))) * megabytes


def stray_cell(path):
    book = openpyxl.Workbook()
    for row in (["a", "b"], [1, 2], [3, 4]):
        book.active.append(row)
    book.active["XFD50000"] = 1
    book.save(path)


def large_array(path):
    with open(path, "wb") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": "<f8", "fortran_order": False, "shape": (10**5, 5000)}
        )
        file.truncate(file.tell() + 4 * 10**9)


CASES = {
    "claim": (
        b"%%MatrixMarket matrix coordinate real general\n4000000 4000000 2\n1 1 1\n2 2 1\n",
        2,
        "would need",
    ),
    "open quote": (lambda: gzip.compress(b'a,b\n1,"2\n') + packed(b"\n", b"x", 30) * 130, 2, "line"),
    "endless workbook": (lambda: packed(b"PK\x03\x04", b"\0", 4000), 2, "unpacks to over"),
    "blank lines": (lambda: packed(b"a,b\n" + b"1,2\n" * 50, b"\n", 2000), 2, "blank lines"),
    "two long lines": (b"1," * 10**6 + b"1\n" + b"2," * 10**6 + b"2\n", 2, "columns"),
    "stray cell": (stray_cell, 2, "stray cells"),
    "sound but large": (large_array, 1, "out of memory"),
}


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce the cap")
@pytest.mark.parametrize("case", CASES)
def test_an_outsize_input_ends_with_one_clear_line(tmp_path, case):
    (content, code, words), path = CASES[case], tmp_path / "data"
    if content in (stray_cell, large_array):
        content(path)
    else:
        path.write_bytes(content() if callable(content) else content)
    line = [
        "sh",
        "-c",
        'ulimit -v 3000000; exec "$@"',
        "-",
        sys.executable,
        "-m",
        "fpcnum",
        "info",
        str(path),
    ]
    done = subprocess.run(line, capture_output=True, text=True, timeout=120, check=False)
    assert (done.returncode, done.stderr.count("\n")) == (code, 1) and words in done.stderr, done.stderr


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        (
            "0::/pod/box",
            {"pod/memory.max": "500000000", "pod/box/memory.max": "max", "pod/cpu.max": "50000 100000"},
        ),
        (
            "4:memory:/box\n3:cpu,cpuacct:/",
            {"memory/box/memory.limit_in_bytes": "500000000"}
            | {"cpu/cpu.cfs_quota_us": "100000", "cpu/cpu.cfs_period_us": "100000"},
        ),
    ],
    ids=["v2", "v1"],
)
def test_memory_and_cores_follow_the_container(tmp_path, monkeypatch, membership, files):
    for name, text in (files | {"own": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(_machine, "CGROUPS", tmp_path)
    monkeypatch.setattr(_machine, "MEMBERSHIPS", tmp_path / "own")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.delattr(os, "sysconf")
    assert (_machine.total_memory(), _machine.usable_cores()) == (5e8, 1)


@pytest.mark.parametrize(
    ("settings", "code", "words"),
    [({"PYTHONIOENCODING": "ascii"}, 0, "converged"), ({"NUMBA_DISABLE_JIT": "1"}, 2, "NUMBA_DISABLE_JIT")],
)
def test_an_odd_environment_gives_no_traceback(settings, code, words, tmp_path):
    settings = settings | {"NUMBA_CACHE_DIR": str(tmp_path)}
    line = [sys.executable, "-m", "fpcnum", "demo", "--size", "200", "--rank", "2"]
    done = subprocess.run(line, capture_output=True, text=True, env=os.environ | settings, check=False)
    assert done.returncode == code and words in done.stdout + done.stderr and "Traceback" not in done.stderr
