import functools
import json
import os
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import fpcnum
from data_tools import first_calls
from fpcnum.cli import build_parser
from fpcnum.kernels.native import target
from fpcnum.linalg.sampling import largest_rank

COMMANDS = ["", "complete", "predict", "top", "inpaint", "info", "demo"]


def test_version(cli):
    assert cli("--version") == (0, f"fpcnum {fpcnum.__version__}\n", "")


@pytest.mark.parametrize("command", COMMANDS)
def test_every_example_in_the_help_is_a_valid_command(command, cli):
    lines = cli(f"{command} --help").out.partition("examples:")[2].splitlines()
    examples = [shlex.split(line.strip().split("  ")[0]) for line in lines if line.startswith("  fpcnum")]
    assert examples
    for example in examples:
        assert callable(build_parser().parse_args(example[1:]).run)


def test_demo_recovers_its_matrix_and_is_silent_off_a_terminal(cli):
    result = cli("demo --size 200 --rank 3 --json")
    assert (result.json()["rank"], result.err) == (3, "")
    assert 0 < result.json()["error"] < 1e-8


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("complete absent.csv", "absent.csv: No such file"),
        ("complete doubt.csv", '--layout "triples" or --layout "table"'),
        ("complete in.csv --rank 15", "largest rank of a 14 × 9 matrix is 9"),
        ("complete in.csv --holdout 10", "between 0 and 1"),
        ("complete in.csv --holdout 0.001", "none to test"),
        ("complete in.csv --bounds 5 1", "low < high"),
        ("complete in.csv -o in.csv", "also an input"),
        ("complete in.csv -o absent/out.csv", "no folder"),
        ("complete in.csv --plot fit.doc", ".png"),
        ("complete in.csv --columns site,z", "no column named 'z'"),
        ("predict in.csv --pair 1 2", "not a saved model"),
        ("inpaint in.csv -o out.png", "not an image"),
        ("demo --size 2000000000", "would need"),
        ("nonsense", "invalid choice"),
    ],
)
def test_bad_input_gets_one_line_and_exit_code_2(line, cause, cli, gappy):
    gappy.to_csv("in.csv")
    Path("doubt.csv").write_text("1,2,3\n4,5,6\n")
    code, out, err = cli(line)
    assert (code, out, err.count("\n"), sorted(os.listdir())) == (2, "", 1, ["doubt.csv", "in.csv"])
    assert cause in err


def test_a_full_disk_exits_1_and_leaves_the_earlier_output(cli, gappy, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    gappy.to_csv("in.csv")
    Path("out.csv").write_text("earlier")
    monkeypatch.setattr(os, "fsync", full)
    assert cli("complete in.csv -o out.csv") == (1, "", "fpcnum: error: out.csv: No space left on device\n")
    assert (Path("out.csv").read_text(), sorted(os.listdir())) == ("earlier", ["in.csv", "out.csv"])


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_ctrl_c_in_a_solve_exits_130_with_no_traceback(tmp_path):
    table = np.random.default_rng(0).normal(size=(600, 600))
    table[1::2, ::2], table[0, 0] = np.nan, -999  # The warning of a sentinel tells that the file is read.
    np.save(tmp_path / "in.npy", table)
    command = [sys.executable, "-m", "fpcnum", "complete", "in.npy", "--method", "exact", "-o", "out.npy"]
    # A shell's background jobs ignore the signal, and their children inherit that.
    heed = functools.partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True, preexec_fn=heed) as child:
        assert "-999" in child.stderr.readline()
        child.send_signal(signal.SIGINT)
        assert (child.stderr.read(), child.wait()) == ("fpcnum: interrupted\n", 130)
    assert os.listdir(tmp_path) == ["in.npy"]


@pytest.mark.parametrize("aftermath", [lambda: [time.sleep(0.01) for _ in range(6000)], lambda: 1 / 0])
def test_a_signal_that_python_swallows_still_stops_the_command(aftermath, cli, monkeypatch):
    class Finalised:
        def __del__(self):
            signal.raise_signal(signal.SIGTERM)

    def solve(*_, **__):
        Finalised()
        aftermath()
        finished.append(True)

    finished = []
    monkeypatch.setattr("fpcnum.cli.demo.complete", solve)
    assert (cli("demo --size 20"), finished) == ((143, "", "fpcnum: interrupted\n"), [])


def test_info_counts_thin_rows_and_the_rank_that_the_data_can_determine(cli, gappy):
    gappy.iloc[0, 2:] = gappy.iloc[1] = np.nan
    gappy.to_csv("in.csv")
    report, count = cli("info in.csv --json").json(), gappy.count().sum()
    assert (report["shape"], report["entries"], report["layout"]) == ([14, 9], count, "table")
    assert (report["rows"]["empty"], report["rows"]["thin"], report["columns"]["empty"]) == (1, 1, 0)
    assert report["largest_rank"] == max(r for r in range(10) if r * (13 + 9 - r) <= count)
    assert [largest_rank((40, 40), count) for count in (78, 79, 800, 1600)] == [0, 1, 11, 40]
    cli("complete in.csv --model m")
    assert cli("info m --json").json()["shape"] == [14, 9]


@pytest.mark.parametrize("colour", [False, True])
def test_inpaint_fills_masked_or_transparent_pixels_and_no_others(colour, cli):
    ramp = np.add.outer(2 * np.arange(40), 3 * np.arange(48)).astype(np.uint8)
    truth = np.dstack([ramp, 255 - ramp, ramp // 2]) if colour else ramp
    missing = np.random.default_rng(0).random(ramp.shape) < 0.3
    damaged = truth.copy()
    damaged[missing] = 0
    Image.fromarray(damaged).save("in.png")
    Image.fromarray(missing).save("mask.png")
    Image.fromarray(np.dstack([damaged, 255 * (~missing).astype(np.uint8)])).save("erased.png")
    for source in ("in.png --mask mask.png", "erased.png"):
        assert cli(f"inpaint {source} -o out.png --json").json()["filled"] == missing.sum()
        error = np.abs(np.asarray(Image.open("out.png"), float) - truth)
        assert error[~missing].max() == 0
        assert error[missing].mean() < 2
    assert "--mask" in cli("inpaint in.png -o out.png").err


@pytest.mark.parametrize(
    ("command", "unused"),
    [
        ("--help", "numpy"),
        ("top {} 0", "llvmlite.binding"),
        ("predict {} --pair 0 0 --std", "llvmlite"),
        ("info {}", "llvmlite"),
    ],
)
def test_questions_load_only_what_they_use(command, unused, tmp_path):
    table = np.random.default_rng(0).standard_normal((40, 1)) + np.random.default_rng(1).random((40, 9))
    table[::3, ::2] = np.nan
    fit = fpcnum.complete(table, "bayes")
    fit.save(tmp_path / "fit.fpc")
    fit.top(0)  # An editable install compiles a kernel at its first call, and stores it.
    line = [sys.executable, "-X", "importtime", "-m", "fpcnum", *command.format(tmp_path / "fit.fpc").split()]
    done = subprocess.run(line, capture_output=True, text=True, check=True)
    loaded = {text.rpartition("|")[2].strip() for text in done.stderr.splitlines()}
    assert "fpcnum.cli.flags" in loaded and not {unused, "scipy"} & loaded


def test_only_a_run_that_compiles_says_so_and_the_demo_keeps_that_out_of_its_time(tmp_path):
    settings = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    line = [sys.executable, "-m", "fpcnum", "demo", "--size", "200", "--rank", "2", "--json"]
    first, later = (
        json.loads(subprocess.run(line, env=settings, capture_output=True, check=True).stdout)
        for _ in range(2)
    )
    assert first["seconds"] < first["compiling_seconds"] and "compiling_seconds" not in later
    assert first["error"] == later["error"] < 1e-8

    settings["NUMBA_CACHE_DIR"] = str(tmp_path / "another")
    program = "import fpcnum; fpcnum.complete([[1, 2, 3], [2, 4, 6], [3, 6, None]], progress=True)"
    first, later = (
        subprocess.run(
            [sys.executable, "-c", program], env=settings, capture_output=True, text=True, check=True
        )
        for _ in range(2)
    )
    assert "compiling kernels" in first.stderr and "compiling kernels" not in later.stderr


@pytest.mark.parametrize("name", first_calls.PROGRAMS)
def test_a_call_on_an_array_imports_only_numpy(name):
    report = "import sys; print(*sys.modules)"
    for _ in range(2):  # The first may have to compile.
        line = [sys.executable, "-c", first_calls.PROGRAMS[name] + report]
        loaded = subprocess.run(line, capture_output=True, text=True, check=True).stdout.split()
    assert "numpy" in loaded and not {"numba", "scipy", "pandas"} & set(loaded)
    assert sys.platform != "linux" or not target.is_x86_64() or "llvmlite.binding" not in loaded
