import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def plays(cli):
    """Users who play only the items of their own third, and a model of them."""
    users, items = np.indices((150, 60))
    users, items = np.nonzero((users % 3 == items % 3) & (np.random.default_rng(0).random((150, 60)) < 0.5))
    frame = pd.DataFrame({"user_id": users, "item_id": items + 300})
    frame.to_csv("plays.csv", index=False)
    assert cli("complete plays.csv --model plays.fpc --json").json()["method"] == "implicit"
    return frame


def listed(result):
    assert result.code == 0, result.err
    return pd.read_csv(io.StringIO(result.out))


def test_holdout_ranks_beside_popularity(cli, plays):
    report = cli("complete plays.csv --holdout 0.2 --plot fit.png --json").json()
    assert report["ndcg"] > 0.4 > 0.25 > report["popularity_ndcg"] > 0 and "rmse" not in report
    assert report["recall"] > 0.7 > 0.4 > report["popularity_recall"] > 0
    assert "fpcnum top" in cli("complete plays.csv -o filled.csv").err


def test_top_takes_ids_or_files_of_them(cli, plays):
    whole = list(listed(cli("top plays.fpc 0 -n 60"))["col"])
    Path("stock.csv").write_text(f"sku\n{whole[5]}\n{whole[2]}\n")
    Path("bare.csv").write_text(f"{whole[5]}\n{whole[2]}\n")
    Path("skipped.csv").write_text(f"user_id,item_id\n0,{whole[0]}\n1,{whole[1]}\n")
    for among in ("stock.csv", "bare.csv", f"{whole[5]},{whole[2]}"):
        assert list(listed(cli("top plays.fpc 0 --among", among))["col"]) == [whole[2], whole[5]]
    assert list(listed(cli("top plays.fpc 0 -n 2 --exclude skipped.csv"))["col"]) == whole[1:3]
    assert "neither a file" in cli("top plays.fpc 0 --exclude skiped.csv").err


@pytest.mark.parametrize("text", ["user_id,item_id\nann,301\nann,304\nann,307\n", "900,301\n900,304\n"])
def test_new_users_come_from_a_file(cli, plays, text):
    Path("new.csv").write_text(text)
    found = listed(cli("top plays.fpc --new-rows new.csv"))["col"]
    assert len(found) == 10 and all(found % 3 == 1) and 301 not in set(found)


def test_new_items_and_similar_ones(cli, plays):
    Path("new.csv").write_text("user_id,item_id\n" + "".join(f"{i},{900 + i % 3}\n" for i in range(60)))
    assert list(listed(cli("top plays.fpc 100 101 -n 1 --new-columns new.csv"))["col"]) == [901, 902]
    assert all(listed(cli("similar plays.fpc 302"))["similar"] % 3 == 2)


def test_features_from_a_file_predict_an_item_without_ratings(cli):
    rng = np.random.default_rng(0)
    users, items = np.nonzero(rng.random((120, 90)) < 0.25)
    stars = (2 + 2 * (items % 2) + rng.normal(0, 0.4, len(users))).round(2)
    pd.DataFrame({"userId": users, "movieId": items, "rating": stars}).to_csv("ratings.csv", index=False)
    films = {
        "movieId": range(92),
        "title": [f"Film, no. {j}" for j in range(92)],
        "genres": ["A|B", "C"] * 46,
    }
    pd.DataFrame(films).assign(year=[None, *range(1900, 1991)]).to_csv("films.csv", index=False)
    report = cli(
        "complete ratings.csv --col-features films.csv --model m.fpc --holdout 0.1 -o all.csv --json"
    )
    assert report.json()["rmse"] < 0.5 and "'title'" in report.err and len(pd.read_csv("all.csv")) == 120 * 90
    np.testing.assert_allclose(
        listed(cli("predict m.fpc --pair 0 90 --pair 0 91"))["value"], [2, 4], atol=0.3
    )
    Path("new.csv").write_text("userId,movieId,rating\n500,1,4\n")
    assert 3.5 < listed(cli("predict m.fpc --new-rows new.csv --pair 500 91"))["value"][0] < 4.5


def test_zeros_in_a_pivot_table_get_a_hint(cli):
    rng = np.random.default_rng(0)
    stars = rng.choice([1, 2, 3, 4, 5], (60, 30), p=[0.1, 0.1, 0.3, 0.3, 0.2]) * (rng.random((60, 30)) < 0.3)
    pd.DataFrame(stars).add_prefix("film").to_csv("pivot.csv", index=False)
    assert "--missing 0" in cli("info pivot.csv").err
