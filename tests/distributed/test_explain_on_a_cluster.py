"""A fit on a cluster explains its race as a local one does."""

import json

import numpy as np
import pandas as pd
import pytest

import fpcnum
from fpcnum.cli import main


def ratings(noise):
    rng = np.random.default_rng(0)
    full = rng.normal(size=(300, 3)) @ rng.normal(size=(3, 100)) + noise * rng.normal(size=(300, 100))
    rows, cols = np.nonzero(rng.random(full.shape) < 0.4)
    return pd.DataFrame({"user": rows, "item": cols, "rating": full[rows, cols]})


def on_the_cluster(frame, client):
    from fpcnum.distributed import complete

    return complete(pytest.importorskip("dask.dataframe").from_pandas(frame, 4), client=client)


def test_the_scores_are_those_of_one_machine_and_the_cluster_is_named_as_an_obstacle(client):
    frame = ratings(0.3)
    table = on_the_cluster(frame, client).candidates.set_index("name")
    local = fpcnum.complete(fpcnum.Observed.from_frame(frame)).candidates.set_index("name")
    assert table.index.equals(local.index)
    assert table["weight"]["factors"] == 1
    assert table["held_out_error"]["factors"] == pytest.approx(0.32, rel=0.1)
    assert table["held_out_error"]["factors"] == pytest.approx(local["held_out_error"]["factors"], rel=0.1)
    assert table["held_out_error"].notna().tolist() == table["skipped"].isna().tolist()
    assert "cluster" in table["skipped"]["interpolation"]


def test_an_exact_fit_says_that_it_ended_the_race(client):
    table = on_the_cluster(ratings(0), client).candidates.set_index("name")
    assert table["weight"]["exact"] == 1
    assert "exact fit ended the race" in table["skipped"]["factors"]


def test_the_command_explains(client, tmp_path, capsys):
    ratings(0.3).to_parquet(tmp_path / "ratings.parquet")
    line = ["complete", str(tmp_path / "ratings.parquet"), "--scheduler", client.scheduler.address]
    assert main([*line, "--explain", "--json"]) == 0
    records = {record["name"]: record for record in json.loads(capsys.readouterr().out)["candidates"]}
    assert records["factors"]["held_out_error"] == pytest.approx(0.32, rel=0.1)
    assert "cluster" in records["interpolation"]["skipped"]
    assert main([*line, "--kinds", "item=category"]) == 2
    assert "--kinds does not go with --scheduler" in capsys.readouterr().err
