import json
import signal
import subprocess
import sys
import zipfile

import numpy as np
import pytest
from scipy import sparse

import fpcnum
from data_tools.problems import random_problem
from fpcnum.io.saved.checkpoint import fingerprint
from fpcnum.linalg.compressed import Compressed

EXACT = random_problem((300, 120), 3, 9000, seed=0)
NOISY = random_problem((400, 150), 4, 15000, seed=1, noise=0.4)
TABLE = random_problem((900, 12), 12, 8000, seed=2, noise=0.3)
WIDE = random_problem((12, 900), 12, 8000, seed=2, noise=0.3)


def cut_short(problem, path, steps=12, **options):
    with pytest.warns(fpcnum.ConvergenceWarning, match="callback"):
        return fpcnum.complete(
            problem.coo(), callback=lambda s: s["step"] == steps, checkpoint=path, **options
        )


@pytest.fixture
def path(tmp_path):
    cut_short(EXACT, tmp_path / "state")
    return tmp_path / "state"


@pytest.mark.filterwarnings("ignore:the data has")
@pytest.mark.parametrize(
    ("problem", "method"),
    [(EXACT, "exact"), (EXACT, "auto"), (NOISY, "auto"), (TABLE, "bayes"), (WIDE, "bayes")],
)
def test_a_solve_goes_on_where_it_stopped(tmp_path, problem, method):
    whole = fpcnum.complete(problem.coo(), method)
    cut_short(problem, tmp_path / "state", len(whole.history) - 1 - 3 * (problem is EXACT), method=method)
    rest = fpcnum.complete(problem.coo(), method, checkpoint=tmp_path / "state")
    assert rest.converged and len(rest.history) < 0.7 * len(whole.history)
    assert problem.error(rest) == pytest.approx(problem.error(whole), rel=0.01, abs=1e-8)
    assert not list(tmp_path.iterdir())


KILLED = """
import os, sys, fpcnum.io.saved.checkpoint, scipy.sparse
fpcnum.io.saved.checkpoint.SHORTEST_PAUSE = fpcnum.io.saved.checkpoint.PAUSE_PER_WRITE = 0
die = lambda step: step["residual"] < 1e-6 and os.kill(os.getpid(), 9)
fpcnum.complete(scipy.sparse.load_npz("data.npz"), checkpoint="state", callback=die)
"""


def test_a_solve_goes_on_after_its_process_is_killed(tmp_path):
    sparse.save_npz(tmp_path / "data.npz", EXACT.coo())
    assert subprocess.run([sys.executable, "-c", KILLED], cwd=tmp_path).returncode == -signal.SIGKILL
    fit = fpcnum.complete(EXACT.coo(), checkpoint=tmp_path / "state")
    assert fit.history[0]["residual"] < 1e-5 and EXACT.error(fit) < 1e-8


@pytest.mark.parametrize(
    "option", [{"rank": 3}, {"method": "bayes"}, {"tol": 1e-6}, {"max_rank": 9}, {"rng": 1}]
)
def test_other_options_are_refused_and_the_file_stays(path, option):
    before = path.read_bytes()
    with pytest.raises(ValueError, match=f"whose {next(iter(option))} was"):
        fpcnum.complete(EXACT.coo(), checkpoint=path, **option)
    assert path.read_bytes() == before


def test_data_that_differs_in_one_bit_is_refused(path):
    data = EXACT.coo()
    data.data[17] = np.nextafter(data.data[17], 9)
    with pytest.raises(ValueError, match="other data"):
        fpcnum.complete(data, checkpoint=path)


def rewrite(path, change):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, change(name, content))


def test_another_version_is_refused(path):
    rewrite(path, lambda name, old: json.dumps(json.loads(old) | {"version": 4}) if "json" in name else old)
    with pytest.raises(ValueError, match="version 4"):
        fpcnum.complete(EXACT.coo(), checkpoint=path)


def test_pickled_arrays_are_refused(path, tmp_path):
    np.save(tmp_path / "objects.npy", np.array([{}]))
    rewrite(path, lambda name, old: old if "json" in name else (tmp_path / "objects.npy").read_bytes())
    with pytest.raises(ValueError, match="damaged"):
        fpcnum.complete(EXACT.coo(), checkpoint=path)


@pytest.mark.parametrize(
    "damage", [lambda b: b[:-40], lambda b: b[:900] + bytes([b[900] ^ 1]) + b[901:], lambda b: b"my notes"]
)
def test_a_damaged_or_foreign_file_is_refused_and_not_overwritten(path, damage):
    path.write_bytes(content := damage(path.read_bytes()))
    with pytest.raises(ValueError, match="not a checkpoint"):
        fpcnum.complete(EXACT.coo(), checkpoint=path)
    assert path.read_bytes() == content


def test_a_failed_write_leaves_the_earlier_checkpoint(path, monkeypatch):
    def full_disk(*_, **__):
        raise OSError(28, "No space left on device")

    before = path.read_bytes()
    monkeypatch.setattr(np.lib.format, "write_array", full_disk)
    with pytest.raises(OSError, match="No space"):
        fpcnum.complete(EXACT.coo(), checkpoint=path)
    assert path.read_bytes() == before and list(path.parent.iterdir()) == [path]


def test_unusable_places_and_methods_are_refused_at_once(tmp_path):
    for where, message in ((tmp_path, "regular file"), (tmp_path / "no" / "state", "no folder")):
        with pytest.raises(ValueError, match=message):
            fpcnum.complete(EXACT.coo(), checkpoint=where)
    with pytest.raises(TypeError, match="name of a file"):
        fpcnum.complete(EXACT.coo(), checkpoint=True)
    with pytest.raises(ValueError, match="with a checkpoint"):
        fpcnum.complete(EXACT.coo(), "fpca", checkpoint=tmp_path / "state")


def test_fingerprints_add_up_over_shards_and_notice_swaps():
    def of(matrix, first=0):
        return fingerprint(Compressed(matrix.indptr, matrix.indices, matrix.data, matrix.shape[1]), first)

    matrix = random_problem((900, 200), 2, 80_000, seed=0).coo().tocsr()
    assert of(matrix) == (of(matrix[:333]) + of(matrix[333:], 333)) % 2**64
    swapped = matrix.copy()
    swapped.data[[0, 1]] = swapped.data[[1, 0]]
    assert len({of(matrix), of(swapped), of(-matrix), of(matrix[::-1])}) == 4
