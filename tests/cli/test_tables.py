import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def pets(cli):
    rng = np.random.default_rng(0)
    is_cat = np.arange(80) % 2 == 0
    frame = pd.DataFrame(
        {
            "name": [f"pet {k}" for k in range(80)],
            "kind": np.where(is_cat, "=cat", "horse, big"),
            "mass": (np.where(is_cat, 4, 500) * rng.lognormal(0, 0.1, 80)).round(2),
            "indoors": np.where(rng.random(80) < 0.9, is_cat, ~is_cat).astype(float),
            "lead": (np.where(is_cat, 0.5, 3) * rng.lognormal(0, 0.3, 80)).round(2).astype(str),
        }
    )
    frame.loc[frame["lead"].astype(float) < 0.5, "lead"] = "<0.5"
    frame.loc[[0, 1], "mass"], frame.loc[[2, 3], "kind"], frame.loc[[4, 5], "indoors"] = np.nan, None, np.nan
    frame.to_csv("pets.csv", index=False)
    return frame


@pytest.mark.parametrize(
    ("given", "wanted"),
    [("csv", "csv"), ("csv", "xlsx"), ("xlsx", "xlsx"), ("parquet", "parquet"), ("csv", "parquet")],
)
def test_categories_and_limits_are_used_and_filled(cli, pets, given, wanted):
    pets.to_parquet("pets.parquet")
    pets.replace("=cat", "cat").to_excel("pets.xlsx", index=False)
    assert cli(f"complete pets.{given} -o out.{wanted} --snap --json").json()["shape"] == [80, 3]
    filled = {"csv": pd.read_csv, "xlsx": pd.read_excel, "parquet": pd.read_parquet}[wanted](f"out.{wanted}")
    assert 3 < filled["mass"][0] < 5.5 and 400 < filled["mass"][1] < 600
    assert list(filled["kind"][2:4]) == list(filled["kind"][:2]) and filled["kind"][2].endswith("cat")
    assert list(filled["indoors"][4:6]) == [1, 0]
    assert filled["lead"][pets["lead"] == "<0.5"].between(0.2, 0.5).all()


def test_error_bars_are_written_as_a_table(cli, pets):
    assert cli("complete pets.csv --std std.csv --column-bounds mass 0 450 -o out.csv").code == 0
    std = pd.read_csv("std.csv", index_col=0)
    assert list(std.index) == list(pets["name"]) and list(std) == ["mass", "indoors", "lead"]
    cat, horse, *observed = std["mass"]
    assert 0.1 < cat < horse / 5 and 20 < horse < 150 and not any(observed)
    assert pd.read_csv("out.csv")["mass"][1] == 450


def test_held_out_errors_are_given_for_each_column(cli, pets):
    mass, indoors, _ = cli("complete pets.csv --holdout 0.2 --json").json()["column_errors"]
    assert (mass["column"], indoors["column"]) == ("mass", "indoors")
    assert mass["rmse"] < 100 < 200 < mass["baseline_rmse"] and indoors["baseline_rmse"] < 0.6


def test_a_marker_can_be_for_some_columns(cli, pets):
    pets.fillna({"mass": 0, "indoors": 1}).to_csv("zeros.csv", index=False)
    warning = cli("complete zeros.csv --missing 0").err
    assert "0 is one of the two values of column 'indoors'" in warning and "--missing A,B=0" in warning
    assert "two values" not in cli("complete zeros.csv --missing mass,4=0 -o out.csv").err
    filled = pd.read_csv("out.csv")
    assert filled["mass"].min() > 2 and filled["indoors"].equals(pets["indoors"].fillna(1))


def test_na_is_a_level_where_gaps_are_blank(cli, pets):
    pets.replace("=cat", "NA").to_csv("regions.csv", index=False)
    assert cli("complete regions.csv -o out.csv").code == 0
    assert list(pd.read_csv("out.csv", keep_default_na=False)["kind"][:3]) == ["NA", "horse, big", "NA"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--snap", "-o FILE"),
        ("--std s.csv --method fpca", "error bars"),
        ("--column-bounds kind 0 1", "column of numbers"),
        ("--missing size=0", "no column named"),
    ],
)
def test_options_that_cannot_be_met_are_refused(cli, pets, options, message):
    result = cli(f"complete pets.csv {options}")
    assert result.code == 2 and message in result.err


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet"])
def test_draws_are_one_long_table_that_starts_with_the_original(cli, pets, suffix):
    assert cli(f"complete pets.csv --draws 3 -o draws.{suffix} --plot draws.png").code == 0
    long = {"csv": pd.read_csv, "xlsx": pd.read_excel, "parquet": pd.read_parquet}[suffix](f"draws.{suffix}")
    assert list(long.columns) == [".imp", ".id", *pets.columns]
    assert long[".imp"].tolist() == np.repeat(range(4), 80).tolist()
    assert long[".id"].tolist() == list(range(1, 81)) * 4
    original, *copies = (copy.reset_index() for _, copy in long.groupby(".imp"))
    pd.testing.assert_series_equal(original["mass"], pets["mass"])
    assert original["kind"].isna().equals(pets["kind"].isna())
    for copy in copies:
        assert copy.notna().all(axis=None) and copy["name"].tolist() == pets["name"].tolist()
        assert copy["mass"][2:].equals(pets["mass"][2:]) and copy["mass"][0] < 10 < copy["mass"][1]
        assert set(copy["indoors"]) == {0, 1} and copy["lead"][pets["lead"] == "<0.5"].max() <= 0.5
        if suffix == "csv":  # A spreadsheet would run it as a formula.
            assert "=cat" not in set(copy["kind"])
    assert len({copy["mass"][1] for copy in copies}) == 3


@pytest.mark.parametrize(
    ("flags", "message"),
    [("--draws 2", "needs -o"), ("--draws 2 -o out.npy", "must end in"), ("--trees --method fpc", "trees")],
)
def test_draws_and_trees_that_cannot_be_had_are_refused(cli, pets, flags, message):
    result = cli(f"complete pets.csv {flags}")
    assert result.code == 2 and message in result.err


def test_trees_enter_the_race(cli, pets):
    candidates = cli("complete pets.csv --trees --explain --json").json()["candidates"]
    (trees,) = (each for each in candidates if each["name"] == "boosted trees")
    assert trees["skipped"] is None and trees["held_out_error"] < 0.9
