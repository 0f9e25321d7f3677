"""What the commands say that a file's columns are, and how they came to a model."""

import numpy as np
import pandas as pd
import pytest

import fpcnum

COUNT = 200
KINDS = {"x": "number", "zip": "category", "y": "number", "serial": "label", "z": "number"}
FLAG = "--kinds zip=category,serial=label"


@pytest.fixture
def homes():
    """A frame whose measurements give away its zip code."""
    rng = np.random.default_rng(0)
    codes = rng.integers(3, size=COUNT)
    x, y, z = (np.array([[4, 0, 1], [0, 6, 1], [2, 0, -5]])[codes] + rng.normal(0, 0.4, (COUNT, 3))).T
    zips = np.array([10115, 20095, 80331])[codes]
    return pd.DataFrame({"x": x, "zip": zips, "y": y, "serial": rng.permutation(COUNT), "z": z})


def with_gaps(frame):
    phase = np.arange(COUNT) % 8
    return frame.assign(zip=frame["zip"].astype("Int64").mask(phase == 0), x=frame["x"].mask(phase == 1))


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet"])
def test_a_declared_category_is_filled_with_its_levels(cli, homes, suffix):
    form = "excel" if suffix == "xlsx" else suffix
    getattr(with_gaps(homes), f"to_{form}")(f"homes.{suffix}", index=False)
    printed = cli(f"complete homes.{suffix} {FLAG} --explain --json -o filled.{suffix}").json()
    filled = getattr(pd, f"read_{form}")(f"filled.{suffix}")
    assert printed["kinds"] == KINDS
    assert filled[["zip", "serial"]].to_dict("list") == homes[["zip", "serial"]].to_dict("list")
    np.testing.assert_allclose(filled["x"], homes["x"], atol=1.3)


def test_info_shows_the_kinds_of_a_file_and_of_its_model(cli, homes):
    with_gaps(homes).to_csv("homes.csv", index=False)
    assert cli("info homes.csv --json").json()["kinds"] == dict.fromkeys(KINDS, "number")
    assert cli(f"info homes.csv {FLAG} --json").json()["kinds"] == KINDS
    assert cli("info homes.csv --kinds 1=category --kinds 3=label --json").json()["kinds"] == KINDS
    assert cli(f"complete homes.csv {FLAG} --model fit.fpc").code == 0
    assert cli("info fit.fpc --json").json()["kinds"] == KINDS
    lines = cli(f"info homes.csv {FLAG}").out.splitlines()
    assert any("categor" in line and "zip" in line and "serial" not in line for line in lines)


@pytest.mark.parametrize("command", ["info", "complete"])
@pytest.mark.parametrize(
    ("kinds", "message"),
    [("postcode=category", "'postcode'"), ("zip=ordinal", "'ordinal'"), ("zip", "columns and their kind")],
)
def test_an_unknown_column_or_kind_is_named(cli, homes, command, kinds, message):
    homes.to_csv("homes.csv", index=False)
    result = cli(f"{command} homes.csv --kinds {kinds}")
    assert result.code == 2
    assert message in result.err.splitlines()[-1]


@pytest.mark.parametrize("place", [0, 2, 3])
def test_a_column_of_long_ids_keeps_its_digits_and_changes_no_fill(cli, homes, place):
    gappy = with_gaps(homes)[["x", "y", "z"]]
    gappy.to_csv("plain.csv", index=False)
    ids = np.random.default_rng(1).integers(9 * 10**15, 10**16, COUNT)  # Floats cannot hold these.
    gappy.insert(place, "card", ids)
    gappy.to_csv("cards.csv", index=False)
    assert cli("complete plain.csv -o plain-filled.csv").code == 0
    assert cli("complete cards.csv -o filled.csv").code == 0
    filled = pd.read_csv("filled.csv")
    assert filled["card"].tolist() == ids.tolist()
    np.testing.assert_allclose(filled["x"], pd.read_csv("plain-filled.csv")["x"], atol=1e-3)
    np.testing.assert_allclose(filled["x"], homes["x"], atol=1.3)


def test_explain_prints_each_candidates_score_or_obstacle(cli, homes):
    with_gaps(homes).to_csv("homes.csv", index=False)
    line = f"complete homes.csv {FLAG} --no-ordered"
    assert "candidates" not in cli(line).out
    printed = cli(f"{line} --explain --model fit.fpc").out
    lines = dict(text.strip().split("  ", 1) for text in printed.splitlines())
    candidates = fpcnum.load("fit.fpc").candidates
    ran = candidates["skipped"].isna()
    assert ran.sum() > 1
    for candidate in candidates[ran].itertuples():
        error, weight = lines[candidate.name].split()
        assert float(error) == pytest.approx(candidate.held_out_error, rel=1e-3)
        assert weight == f"{candidate.weight:.0%}"
    assert all("skipped: " in lines[name] for name in candidates["name"][~ran])
    assert "--no-ordered" in lines["interpolation"]
    records = cli(f"{line} --explain --json").json()["candidates"]
    assert [record["name"] for record in records] == candidates["name"].tolist()


def test_a_log_with_columns_of_text_is_ranked_and_says_what_it_left_out(cli):
    rng = np.random.default_rng(0)
    people = rng.integers(120, size=1500)
    stories = 4 * rng.integers(20, size=1500) + people % 4
    log = {
        "timestamp": 1465413032 + np.arange(1500) * 7,
        "eventType": rng.choice(["VIEW", "LIKE"], 1500),
        "contentId": 8890720798209849691 + stories,
        "personId": -8845298781299428018 + people,
        "sessionId": rng.integers(2**62, size=1500),
        "userRegion": rng.choice(["NY", "SP", ""], 1500),
    }
    pd.DataFrame(log).to_csv("log.csv", index=False)
    report = cli("complete log.csv --method implicit --model fit.fpc --json").json()
    assert (report["reading"], report["columns"]) == ("interactions", [3, 2])
    assert report["unused"] == ["eventType", "sessionId", "userRegion"]
    listed = fpcnum.load("fit.fpc").top(np.unique(log["personId"]), 3)
    own_group = (listed["col"] - 8890720798209849691) % 4 == (listed["row"] + 8845298781299428018) % 4
    assert own_group.mean() > 0.9
