import io
import sys
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.io import mmread, mmwrite

import fpcnum


def assert_filled(frame, truth):
    pd.testing.assert_frame_equal(frame, truth, atol=1e-6, check_dtype=False, check_names=False)


@pytest.mark.parametrize(
    ("dialect", "encoding"),
    [
        ({}, "utf-8"),
        ({"sep": ";", "decimal": ",", "lineterminator": "\r\n"}, "cp1252"),
        ({"sep": "\t", "quoting": 1}, "utf-16"),
        ({"decimal": ",", "quoting": 2}, "utf-8-sig"),
        ({"sep": " ", "na_rep": "NA"}, "utf-8"),
    ],
)
def test_a_table_comes_back_in_its_dialect_with_only_its_gaps_changed(dialect, encoding, cli, gappy, truth):
    gappy["note"] = truth["note"] = 'café, "007"'
    gappy.iloc[3] = truth.iloc[3]
    newline = dialect.get("lineterminator", "\n")
    before = f"# by hand{newline}{gappy.to_csv(**dialect)}".encode(encoding)
    Path("in.txt").write_bytes(before)
    assert cli("complete in.txt -o out.txt").code == 0
    after = Path("out.txt").read_bytes()
    old, new = (content.decode(encoding).split(newline) for content in (before, after))
    assert (after[:4], new[:2], new[5], len(new)) == (before[:4], old[:2], old[5], len(old))
    reading = {key: dialect[key] for key in ("sep", "decimal") if key in dialect}
    filled = pd.read_csv("out.txt", skiprows=1, index_col=0, encoding=encoding, **reading)
    assert_filled(filled, truth)
    assert filled.where(gappy.notna()).equals(gappy)


def test_rows_stay_aligned_past_blank_lines_comments_and_empty_rows(cli, gappy, truth):
    lines = gappy.to_csv(header=False, index=False).splitlines()
    Path("in.csv").write_text("\n".join([*lines[:3], "", "# note", "," * 8, *lines[3:], "," * 8]))
    assert "1 empty row" in cli("complete in.csv -o out.csv").err
    filled = pd.read_csv("out.csv", header=None, comment="#")
    assert filled.notna().all(axis=1).tolist() == [True] * 15 + [False]
    assert_allclose(filled.drop([3, 15]), truth, atol=1e-6)


FORMS = {
    "csv": ("to_csv", lambda path: pd.read_csv(path, index_col=0)),
    "csv.gz": ("to_csv", lambda path: pd.read_csv(path, index_col=0)),
    "zip": ("to_csv", lambda path: pd.read_csv(path, index_col=0)),
    "xlsx": ("to_excel", lambda path: pd.read_excel(path, index_col=0)),
    "parquet": ("to_parquet", pd.read_parquet),
}


@pytest.mark.parametrize(
    ("source", "target"),
    [
        *((form, form) for form in FORMS),
        ("csv", "xlsx"),
        ("xlsx", "csv"),
        ("parquet", "csv"),
        ("csv", "parquet"),
    ],
)
def test_the_output_takes_the_form_of_its_name(source, target, cli, gappy, truth):
    getattr(gappy, FORMS[source][0])(f"in.{source}")
    assert cli(f"complete in.{source} -o out.{target}").code == 0
    filled = FORMS[target][1](f"out.{target}")
    assert_filled(filled.set_index("site") if "site" in filled else filled, truth)


@pytest.mark.parametrize("form", ["csv", "xlsx", "parquet"])
def test_an_archives_member_is_named_for_its_form(form, cli, gappy, truth):
    getattr(gappy, FORMS[form][0])(f"in.{form}")
    assert cli(f"complete in.{form} -o out.zip").code == 0
    with zipfile.ZipFile("out.zip") as archive:
        assert archive.namelist() == [f"out.{form}"]
        assert_filled(FORMS[form][1](archive.extract(f"out.{form}")), truth)


def test_nullable_integers_in_parquet_open_as_floats(cli, gappy, truth):
    (2 * gappy).astype("Int64").to_parquet("in.parquet")
    cli("complete in.parquet -o out.parquet")
    assert_filled(pd.read_parquet("out.parquet"), 2 * truth)


def test_a_workbook_keeps_its_other_sheets_styles_and_text(cli, gappy, truth):
    with pd.ExcelWriter("in.xlsx", engine="openpyxl") as writer:
        gappy.to_excel(writer, startrow=1, startcol=1)
        writer.book.create_sheet("notes")["A1"] = "kept"
        sheet = writer.book["Sheet1"]
        sheet["D3"].number_format = "0.000"
        sheet.cell(3, 2, "=1+1").data_type = "s"
    assert cli("complete in.xlsx -o out.xlsx").code == 0
    sheet, notes = openpyxl.load_workbook("out.xlsx")
    assert (notes["A1"].value, sheet["D3"].number_format, sheet["B3"].data_type) == ("kept", "0.000", "s")
    assert sheet["C3"].value == pytest.approx(truth.iloc[0, 0])


def test_an_old_workbook_is_written_as_a_new_one(cli, gappy, truth):
    book = xlwt.Workbook()
    sheet = book.add_sheet("data")
    for (i, j), value in np.ndenumerate(gappy):
        sheet.write(i, j, None if np.isnan(value) else value)
    book.save("in.xls")
    assert "end the name in" in cli("complete in.xls -o out.xls").err
    cli("complete in.xls -o out.xlsx")
    assert_allclose(pd.read_excel("out.xlsx", "data", header=None), truth, atol=1e-6)


def test_arrays_and_matrix_market_files_come_back_as_such(cli, gappy, truth):
    rows, cols = np.nonzero(gappy.notna())
    stored = sparse.coo_array((gappy.to_numpy()[rows, cols], (rows, cols)))
    np.save("in.npy", gappy)
    sparse.save_npz("in.npz", stored)
    mmwrite("in.mtx", stored)
    for form in ("npy", "npz", "mtx"):
        assert cli(f"complete in.{form} -o out.{form}").code == 0
    cli("complete in.npy -o dense.mtx")
    for filled in (
        np.load("out.npy"),
        sparse.load_npz("out.npz").toarray(),
        mmread("out.mtx").toarray(),
        mmread("dense.mtx"),
    ):
        assert_allclose(filled, truth, atol=1e-6)


def test_triples_come_back_as_triples_of_every_pair(cli, triples, truth, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.StringIO(triples.to_csv(index=False, sep=";", decimal=",")))
    result = cli("complete - -o -")
    filled = pd.read_csv(io.StringIO(result.out), sep=";", decimal=",")
    assert_filled(filled.pivot(index="user", columns="item", values="rating"), truth)
    assert "rank" in result.err


@pytest.mark.parametrize("layout", ["table", "triples"])
def test_labels_never_become_formulas(layout, cli, gappy, triples):
    content = gappy.to_csv() if layout == "table" else triples.to_csv(index=False)
    Path("in.csv").write_text(content.replace("s01", "=1+1").replace("s02", "-2+3").replace(",b,", ",@b,"))
    cli("complete in.csv -o out.csv")
    cells = set(Path("out.csv").read_text().replace("\n", ",").split(","))
    assert {cell for cell in cells if cell.startswith("'")} == {"'=1+1", "'-2+3", "'@b"}
    assert str(gappy.min().min()).removesuffix(".0") in {cell.removesuffix(".0") for cell in cells}
    cli("complete in.csv -o out.xlsx")
    types = {cell.value: cell.data_type for row in openpyxl.load_workbook("out.xlsx").active for cell in row}
    assert types["=1+1"] == "s"


def test_holdout_measures_unseen_entries_and_the_model_uses_all(cli):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(80, 2)) @ rng.normal(size=(2, 60)) + 0.5 * rng.normal(size=(80, 60))
    np.save("in.npy", values)
    report = cli("complete in.npy --holdout 0.25 --model m --json").json()
    assert (report["shape"], report["held_out"], report["method"]) == ([80, 60], 1200, "bayes")
    assert 0.5 < report["rmse"] < 0.56
    assert report["mae"] == pytest.approx(report["rmse"] * np.sqrt(2 / np.pi), rel=0.03)
    assert report["nmae"] == pytest.approx(report["mae"] / np.ptp(values))
    assert fpcnum.load("m").top(np.arange(80)).empty
    assert (report["form"], report["model"]) == ("factors of rank 2", "m")
    assert report["held_out_rmse"] == pytest.approx(0.52, rel=0.1)
    assert report["baseline_rmse"] == pytest.approx(values.std(), rel=1e-3)
    assert "for the plain mean" in cli("info m").out
    assert {"shape", "rank", "time", "RMSE", "MAE", "NMAE"} <= set(
        cli("complete in.npy --holdout 0.1").out.split()
    )


def test_fitting_options_reach_the_solver(cli, gappy):
    gappy.to_csv("in.csv")
    report = cli("complete in.csv --method fpc --bounds -1e1 inf --model m --plot p.svg --json").json()
    assert (report["method"], fpcnum.load("m").bounds) == ("fpc", (-10, np.inf))
    assert "<svg" in Path("p.svg").read_text()
    report = cli("complete in.csv --method exact --rank 1 --json").json()
    assert (report["rank"], report["converged"], len(report["warnings"])) == (1, False, 1)


def test_air_quality_comes_back_filled_and_opens_as_it_did(cli, data_folder):
    path = data_folder / "airquality-uci" / "AirQualityUCI.csv"
    if not path.exists():
        pytest.skip("airquality-uci is not in the data folder")
    assert "--missing -200" in cli("info", path).err
    assert cli("complete --missing -200 -o out.csv", path).code == 0
    before, after = (pd.read_csv(name, sep=";", decimal=",") for name in (path, "out.csv"))
    gaps = before == -200
    pd.testing.assert_frame_equal(after.mask(gaps), before.mask(gaps), check_exact=True)
    assert after.isna().equals(before.isna())
    assert not (after == -200).any(axis=None)


def test_outliers_are_counted_listed_drawn_and_left_in_the_table(cli):
    rng = np.random.default_rng(0)
    values = rng.standard_normal((60, 2)) @ rng.standard_normal((2, 30))
    table = (
        pd.DataFrame(values, ["=A", *(f"r{i}" for i in range(59))])
        .add_prefix("c")
        .mask(np.eye(60, 30, 1) > 0)
    )
    table.iloc[0, 7] = 999
    table.to_csv("in.csv")
    done = cli("complete in.csv -o out.csv --outliers wrong.csv --plot fit.svg --json")
    assert done.json()["outliers"] == 1 and "--outliers FILE, or pass --no-robust" in done.err
    assert pd.read_csv("wrong.csv").to_numpy().tolist() == [["'=A", "c7", 999, pytest.approx(values[0, 7])]]
    assert pd.read_csv("out.csv").loc[0, "c7"] == 999 and "Outliers: 1" in Path("fit.svg").read_text()
    assert (
        cli("complete in.csv --no-robust --method bayes --outliers none.csv --json").json()["outliers"] == 0
    )
    assert Path("none.csv").read_text().strip() == "row,col,value,estimate"
    assert [cli(f"complete in.csv --outliers {name}").code for name in ("in.csv", "x.npy", "-")] == [2, 2, 2]


def test_a_column_of_weights_steers_the_fit(cli):
    rng, (rows, cols) = np.random.default_rng(0), np.indices((40, 30)).reshape(2, -1)
    truth, levels = (1 + rows / 9) * (cols / 9 - 1), np.where(rng.random(1200) < 0.5, 0.01, 1)
    values = truth + levels * rng.standard_normal(1200)
    pd.DataFrame({"user": rows, "item": cols, "rating": values, "w": levels**-2})[1:].to_csv(
        "in.csv", index=False
    )
    assert "weights from column 'w'" in cli("info in.csv --weights w").out
    assert cli("complete in.csv --weights w --holdout 0.1 -o out.csv").code == 0
    filled = pd.read_csv("out.csv")
    assert list(filled) == ["user", "item", "rating"] and filled.rating[0] == pytest.approx(
        truth[0], abs=0.02
    )
