from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import io, sparse
from scipy.spatial.distance import cdist

from data_tools.structured import maps, points, signals


@pytest.fixture
def towns(cli):
    """Write a mileage list that names each pair once, and return the places."""
    case = points.sensors(20, 0.7, 0)
    names = np.array([f"town {k:02}" for k in range(19)] + ["=1+1"])
    pd.DataFrame({"from": names[case.first], "to": names[case.second], "value": case.lengths}).to_csv(
        "miles.csv", index=False
    )
    return pd.DataFrame(case.points, pd.Index(names, name="town"), ["east", "north"])


def test_coordinates_are_written_on_their_anchors(cli, towns):
    towns.iloc[:3].to_csv("known.csv")
    report = cli(
        "complete miles.csv --structure distances --coordinates map.csv --anchors known.csv --json"
    ).json()
    assert (report["structure"], report["dimension"], report["shape"]) == ("distances", 2, [20, 20])
    written = pd.read_csv("map.csv", index_col="point")
    assert set(written.pop("fixed")) == {"yes"}
    np.testing.assert_allclose(written.loc[[*towns.index[:-1], "'=1+1"]], towns, atol=1e-8)


def test_a_list_is_filled_both_ways_on_one_set_of_labels(cli, towns):
    assert cli("complete miles.csv --structure distances -o all.parquet --plot map.png").code == 0
    table = pd.read_parquet("all.parquet").pivot(index="from", columns="to", values="value")
    np.testing.assert_allclose(table.loc[towns.index, towns.index], cdist(towns, towns), atol=1e-8)


def test_the_default_names_the_flag(cli, towns):
    assert '--structure "symmetric"' in cli("complete miles.csv").err


def test_a_triangle_in_a_table_is_filled_with_its_own_values(cli):
    rng = np.random.default_rng(0)
    factor = rng.standard_normal((20, 2))
    noisy = np.triu(factor @ factor.T + 0.1 * rng.standard_normal((20, 20))).round(3)
    names = [f"v{k}" for k in range(20)]
    pd.DataFrame(np.where(np.tri(20, k=-1), np.nan, noisy), names, names).to_csv("upper.csv")
    assert cli("complete upper.csv --structure symmetric -o whole.csv").code == 0
    np.testing.assert_array_equal(pd.read_csv("whole.csv", index_col=0), noisy + np.triu(noisy, 1).T)


def test_a_holdout_of_a_symmetric_matrix_hides_the_mirror_images_too(cli):
    errors = np.triu(np.random.default_rng(0).standard_normal((40, 40)), 1)
    levels = np.arange(40.0)
    np.save("noisy.npy", np.outer(levels, levels) / 40 + errors + errors.T)
    report = cli("complete noisy.npy --holdout 0.2 --json").json()
    assert report["structure"] == "symmetric" and 0.9 < report["rmse"] < 1.2


@pytest.mark.parametrize("is_complex", [False, True])
def test_a_signal_is_filled_and_its_poles_are_reported(cli, is_complex):
    case = signals.sinusoids(100, 2, 40, 0, is_complex=is_complex)
    np.save("signal.npy", case.shown[:, 0])
    report = cli("complete signal.npy --structure hankel -o filled.npy --plot poles.png --json").json()
    poles = np.array(report["poles"]) @ [1, 1j]
    np.testing.assert_allclose(poles, case.poles[np.argsort(np.angle(case.poles))], atol=1e-8)
    np.testing.assert_allclose(np.load("filled.npy"), case.signal[:, 0], atol=1e-8)


@pytest.mark.parametrize("symmetry", ["general", "hermitian"])
def test_a_complex_matrix_market_file_is_completed(cli, symmetry):
    case = maps.entries(12, 1, 4, 0, is_complex=True, structure=None if symmetry == "general" else "psd")
    matrix = sparse.coo_array((case.values, case.cells), case.shape)
    io.mmwrite("in.mtx", matrix if symmetry == "general" else matrix.conj().T, symmetry=symmetry)
    assert cli("complete in.mtx -o out.mtx --model fit.fpc").code == 0
    np.testing.assert_allclose(io.mmread("out.mtx").toarray(), case.dense(), atol=1e-8)
    (line,) = cli("predict fit.fpc --pair 3 4 --json").json()
    assert line["real"] + 1j * line["imaginary"] == pytest.approx(case.dense()[3, 4])
    assert "written only to .npy" in cli("complete in.mtx -o out.csv").err


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--coordinates map.csv", "needs --structure distances"),
        ("--structure distances --anchors miles.csv", "needs --coordinates"),
        ("--structure distances --coordinates map.npy", "must end in .csv"),
        ("--structure psd --method fpca", "method must be one of"),
    ],
)
def test_flags_that_do_not_go_together_are_refused(cli, towns, flags, words):
    result = cli(f"complete miles.csv {flags}")
    assert result.code == 2 and words in result.err


@pytest.mark.parametrize("length", [80, 8000])
def test_the_gaps_of_a_single_column_keep_their_times(cli, length):
    truth = np.cos(0.4 * np.arange(length))
    pd.Series(truth, name="v").mask(np.arange(length) % 11 == 5).to_csv("signal.csv", index=False)
    assert cli("complete signal.csv --structure hankel -o filled.csv").code == 0
    np.testing.assert_allclose(pd.read_csv("filled.csv")["v"], truth, atol=1e-8)

    Path("blank.csv").write_text(Path("signal.csv").read_text().replace('""', ""))
    assert "line 7: it is blank" in cli("complete blank.csv --structure hankel").err
