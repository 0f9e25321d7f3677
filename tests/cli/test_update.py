import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fpcnum
from data_tools.news import news


@pytest.fixture
def days(cli):
    """A log in three files, and a model of the first."""
    frame = news(0).assign(time=lambda frame: pd.to_datetime(frame["time"].round(), unit="s"))
    ends = [0, int(0.88 * len(frame)), int(0.9 * len(frame)), len(frame)]
    parts = {name: frame[ends[k] : ends[k + 1]] for k, name in enumerate(["old", "new", "later"])}
    for name, part in parts.items():
        part.to_csv(f"{name}.csv", index=False)
    assert "on the latest events, against" in cli("complete old.csv --model fit.fpc").out
    return parts


def test_update_replaces_the_model_with_the_librarys_update(cli, days):
    expected = fpcnum.load("fit.fpc").update(fpcnum.read("new.csv"))
    report = cli("update fit.fpc new.csv --test later.csv --json").json()
    assert fpcnum.load("fit.fpc").top([0, 1]).equals(expected.top([0, 1]))
    assert report["new_columns"] == len(set(days["new"]["item"]) - set(days["old"]["item"])) > 0
    assert report["test"]["ndcg"] > report["test"]["baseline_ndcg"] > 0.1


def test_a_failed_update_leaves_the_model_whole(cli, days, monkeypatch):
    before = Path("fit.fpc").read_bytes()
    files = sorted(os.listdir())

    def full(*args, **kwargs):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(np.lib.format, "write_array", full)
    assert cli("update fit.fpc new.csv").code == 1
    assert cli("update fit.fpc missing.csv").code == 2
    assert Path("fit.fpc").read_bytes() == before and sorted(os.listdir()) == files


def test_start_keeps_the_tuning_and_may_be_the_model_to_write(cli, days):
    pd.concat([days["old"], days["new"]]).to_csv("all.csv", index=False)
    before = fpcnum.load("fit.fpc")
    assert cli("complete all.csv --start fit.fpc --model fit.fpc").code == 0
    after = fpcnum.load("fit.fpc")
    assert after.shape[1] > before.shape[1] and len(after.history) < len(before.history) / 4


def test_holdout_of_events_takes_the_latest(cli, days):
    report = cli("complete old.csv --holdout 0.1 --json").json()
    assert report["ndcg"] == pytest.approx(report["held_out_ndcg"], rel=0.4)
    assert report["popularity_ndcg"] > 0.1  # At random, what is popular finds under a fifth of that.


def test_repeats_and_similar_rows(cli, days):
    fit = fpcnum.load("fit.fpc")
    assert [line["col"] for line in cli("top fit.fpc 3 --repeats --json").json()] == list(
        fit.top(3, repeats=True)["col"]
    )
    listed = cli("similar fit.fpc 3 --axis rows --among 7,8,9 --json").json()
    assert listed[0]["similar"] == 7 and len(listed) == 3


def test_link_and_test_report_the_log_loss(cli):
    rng = np.random.default_rng(0)
    user, item = np.indices((80, 60)).reshape(2, -1)
    yes = rng.normal(size=80)[user] * rng.normal(size=60)[item] + 0.2 * rng.normal(size=len(user)) > 0
    frame = pd.DataFrame({"user": user, "item": item, "value": yes * 1}).sample(frac=1, random_state=0)
    frame[500:].to_csv("votes.csv", index=False)
    frame[:500].to_csv("test.csv", index=False)
    figures = cli("complete votes.csv --link logit --test test.csv --json").json()["test"]
    assert figures["entries"] == 500 and figures["log_loss"] < 0.6 * figures["baseline_log_loss"]
    frame.assign(value=item % 3).to_csv("stars.csv", index=False)
    refused = cli("complete stars.csv --link logit")
    assert refused.code == 2 and "holds 2" in refused.err
