import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest

import fpcnum
from data_tools.news import news
from data_tools.problems import random_problem

dd = pytest.importorskip("dask.dataframe")
complete = fpcnum.distributed.complete

EXACT = random_problem((300, 120), 3, 9000, seed=0)
NOISY = random_problem((400, 150), 4, 15000, seed=1, noise=0.4)


def table_of(problem):
    return pd.DataFrame({"user": problem.rows, "item": problem.cols, "rating": problem.values})


def locally(table, **options):
    return fpcnum.complete(fpcnum.Observed.from_labels(table.user, table.item, table.rating), **options)


@pytest.mark.parametrize("method", ["exact", "auto"])
def test_exact_data_is_recovered(client, frame_of, method):
    fit = complete(frame_of(EXACT), client=client, method=method)
    assert (fit.method, fit.rank, fit.converged, fit.details["workers"]) == ("exact", 3, True, 3)
    assert EXACT.error(fit) < 1e-8
    assert [step["step"] for step in fit.history] == list(range(1, len(fit.history) + 1))
    assert fit.history[-1]["residual"] < 1e-9


@pytest.mark.parametrize(
    "problem", [NOISY, random_problem((900, 12), 8, 8000, seed=2, noise=0.3)], ids=["factors", "table"]
)
def test_noisy_data_gives_the_local_predictions_and_error_bars(client, frame_of, problem):
    fit, local = complete(frame_of(problem), method="bayes"), locally(table_of(problem), method="bayes")
    hidden = np.ones(problem.shape, bool)
    hidden[problem.rows, problem.cols] = False
    pairs = np.nonzero(hidden)
    errors = [np.linalg.norm(one.predict(*pairs) - problem.dense()[hidden]) for one in (fit, local)]
    assert errors[0] == pytest.approx(errors[1], rel=2e-3)
    np.testing.assert_allclose(fit.predict_std(*pairs), local.predict_std(*pairs), rtol=0.02)


def test_text_ids_gaps_and_repeats_are_treated_as_on_one_machine(client, tmp_path):
    table = table_of(NOISY).astype({"user": str, "item": str})
    repeats = table.iloc[::1000].assign(rating=1.0)
    gaps = pd.DataFrame({"user": ["!", "zz", "7"], "item": ["3", "3", "new"], "rating": np.nan})
    table = pd.concat([gaps, table, repeats], ignore_index=True)
    frame = dd.from_pandas(table.rename(columns=str.upper).assign(more=0), 7)
    frame = dd.concat([frame, frame.partitions[0].query("more > 0")])  # An empty partition.
    with pytest.warns(UserWarning) as ours:
        fit = complete(frame, ("USER", "ITEM", "RATING"), client, method="bayes", bounds=(-1, 1))
    with pytest.warns(UserWarning) as theirs:
        local = locally(table, method="bayes", bounds=(-1, 1))
    assert [str(w.message) for w in ours] == [str(w.message) for w in theirs] and len(ours) == 2
    assert {w.filename for w in ours} == {__file__}
    assert list(fit.row_labels) == list(local.row_labels) and list(fit.col_labels) == list(local.col_labels)
    np.testing.assert_allclose(fit.to_dense(), local.to_dense(), atol=5e-3)
    fit.save(tmp_path / "fit")
    assert fpcnum.load(tmp_path / "fit").predict("7", "3") == fit.predict("7", "3")


def test_undetermined_rows_are_numbered_over_all_shards(client):
    table = table_of(EXACT)
    table = table[~table.user.isin([5, 290]) | ~table.user.duplicated()]
    with pytest.warns(fpcnum.ConvergenceWarning, match="determined"):
        fit = complete(dd.from_pandas(table, 2), client=client, method="exact")
    assert list(fit.details["undetermined_rows"]) == [5, 290]


@pytest.mark.parametrize("rows", [1, 2, 4])
def test_there_may_be_fewer_rows_than_workers(client, rows):
    i, j = np.indices((rows, 6)).reshape(2, -1)
    table = pd.DataFrame({"user": i, "item": j, "rating": (i + 1) * (j + 1)})
    with warnings.catch_warnings(action="ignore", category=fpcnum.ConvergenceWarning):
        fit = complete(dd.from_pandas(table, 2), client=client, method="exact")
    np.testing.assert_allclose(fit.predict(i, j), table.rating, rtol=1e-6)


def test_an_earlier_fit_shortens_the_solve(client, frame_of):
    rough = locally(table_of(EXACT), tol=1e-7)
    fit = complete(frame_of(EXACT), client=client, start=rough)
    assert fit.history[0]["residual"] < 1e-6 and EXACT.error(fit) < 1e-8


def test_the_same_seed_gives_the_same_bits(client, frame_of):
    first, second = (complete(frame_of(NOISY), client=client) for _ in range(2))
    assert np.array_equal(first.U, second.U)


def test_traffic_does_not_grow_with_the_rows(client, frame_of):
    def per_exchange(rows):
        fit = complete(frame_of(random_problem((rows, 80), 3, 30 * rows, seed=0)), client=client, rank=3)
        return fit.details["bytes_sent"] / fit.details["exchanges"]

    assert per_exchange(3000) < 1.5 * per_exchange(300)


@pytest.mark.parametrize(
    ("change", "options", "error", "message"),
    [
        ({}, {"method": "fpca"}, ValueError, "on a cluster, method must be"),
        ({}, {"rank": 0}, ValueError, "rank must be at least 1"),
        ({}, {"rank": 121}, ValueError, "largest rank of a 300 × 120 matrix"),
        ({}, {"start": 3}, TypeError, "start must be a Completion"),
        ({}, {"max_time": -1}, ValueError, "max_time"),
        ({}, {"client": "somewhere"}, TypeError, "client must be"),
        ({}, {"columns": "user"}, ValueError, "must name a row id"),
        ({}, {"columns": ["user", "film", "rating"]}, ValueError, "no column 'film'"),
        ({"rating": "good"}, {}, TypeError, "column 'rating' must hold .*not text"),
        ({"rating": np.nan}, {}, ValueError, "no observed values"),
        ({"rating": lambda t: t.rating.where(t.user != 7, np.inf)}, {}, ValueError, "row 7, .* is inf"),
        ({"item": lambda t: t.item.where(t.user != 7)}, {}, ValueError, "column 'item' has a missing id"),
    ],
)
def test_bad_input_is_named(client, change, options, error, message):
    frame = dd.from_pandas(table_of(EXACT).assign(**change), 3)
    with pytest.raises(error, match=message):
        complete(frame, **{"client": client} | options)


def test_a_pandas_frame_is_sent_to_the_local_solver():
    with pytest.raises(TypeError, match=r"use fpcnum\.complete"):
        complete(table_of(EXACT))


def test_importing_the_package_does_not_import_dask():
    code = "import sys, fpcnum; fpcnum.distributed.complete; print({'dask', 'pandas'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.slow
def test_a_cluster_is_started_when_there_is_none(frame_of):
    assert EXACT.error(complete(frame_of(EXACT))) < 1e-8


def test_weights_and_wrong_values_are_treated_as_on_one_machine(client):
    table, rng = table_of(EXACT), np.random.default_rng(0)
    levels = 10 ** rng.uniform(-2, 0, len(table))
    table = table.assign(rating=table.rating + levels * rng.standard_normal(len(table)), w=levels**-2)
    table.loc[5, "w"], table.loc[[5, 6], "rating"] = 0, 500
    with pytest.warns(UserWarning, match="1 value looks wrong"):
        fit = complete(dd.from_pandas(table, 4), weights="w")
        local = fpcnum.complete(
            fpcnum.Observed.from_labels(table.user, table.item, table.rating, weights=table.w)
        )
    assert EXACT.error(fit) == pytest.approx(EXACT.error(local), rel=0.02) and EXACT.error(fit) < 0.03
    assert fit.outliers.iloc[:, :3].to_numpy().tolist() == [table.iloc[6, :3].tolist()]
    assert fit.details["mean_weight"] == pytest.approx(table.w[table.w > 0].mean())
    with pytest.raises(ValueError, match="weights must name one of the frame's other columns"):
        complete(dd.from_pandas(table, 4), weights="rating")
    with pytest.raises(ValueError, match="weights must be finite, and zero or more"):
        complete(dd.from_pandas(table.assign(w=-table.w), 4), weights="w")


def test_interactions_are_counted_and_ranked_as_on_one_machine(client):
    rng = np.random.default_rng(0)
    users = rng.integers(200, size=3000)
    pairs = pd.DataFrame({"user": users, "item": 4 * rng.integers(20, size=3000) + users % 4})
    fit = complete(dd.from_pandas(pairs, 4), ["user", "item"], client)
    local = fpcnum.complete(observed := fpcnum.Observed.from_frame(pairs))
    assert fit.method == "implicit" and fit.details["model"] == local.details["model"]
    np.testing.assert_allclose(fit.to_dense(), local.to_dense(), atol=0.01)
    assert all(fit.fold_in(observed).top(1, 3)["col"] % 4 == 1)


def test_events_in_time_are_ranked_as_on_one_machine(client):
    frame = news(0).assign(value=lambda frame: 1.0 + 4 * (frame.index % 7 == 0))
    fit = complete(dd.from_pandas(frame, 5), ("user", "item", "value"), client, method="implicit")
    with pytest.warns(UserWarning, match="adds them up"):
        local = fpcnum.complete(fpcnum.Observed.from_frame(frame), "implicit")
    standings, local_standings = (each.candidates.set_index("name") for each in (fit, local))
    assert standings.loc["neighbours", "skipped"] == "the rows are spread over a cluster"
    shared = ["preferences", "popularity"]
    errors = [each.loc[shared, "held_out_error"] for each in (standings, local_standings)]
    np.testing.assert_allclose(*errors, atol=1e-3)
    assert fit.details["baseline"] == "popular lately"
    np.testing.assert_allclose(fit.U * fit.s @ fit.Vt, local.U * local.s @ local.Vt, atol=1e-3)
