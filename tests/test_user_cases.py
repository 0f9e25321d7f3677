"""Inputs that trip up libraries of this kind, each with its right result."""

import multiprocessing
import os
import shutil
import subprocess
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fpcnum
from fpcnum import Observed, complete
from fpcnum.kernels.threads import limit_threads

NAN = np.nan


def problem(shape=(40, 30), noise=0.0, seed=0, share=0.6):
    """Return a matrix of rank 2, and a copy of it with noise and gaps."""
    rng = np.random.default_rng(seed)
    truth = rng.normal(size=(shape[0], 2)) @ rng.normal(size=(2, shape[1]))
    return truth, np.where(rng.random(shape) < share, truth + noise * rng.normal(size=shape), NAN)


def with_ids(table):
    rows, cols = np.nonzero(~np.isnan(table))
    return Observed.from_labels(rows + 100, cols + 500, table[rows, cols])


def test_empty_columns_come_back_finite_and_are_counted():
    table = np.outer([1.0, 2, 3], [1, NAN, 2, NAN, 4])
    with pytest.warns(UserWarning) as caught:
        filled = complete(table).fill(table)
    assert (filled.shape, np.isfinite(filled).all()) == ((3, 5), True)
    assert sum("2 empty columns" in str(warning.message) for warning in caught) == 1
    assert_array_equal(filled[:, ::2], table[:, ::2])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("shape", [(3, 3), (30, 8)])
def test_a_table_with_no_gaps_is_returned_as_it_is(shape):
    table = np.random.default_rng(0).normal(size=shape)
    assert_array_equal(complete(table).fill(table), table)


def test_nullable_integers_are_filled_and_keep_their_labels():
    truth = pd.DataFrame(np.outer(range(1, 7), range(1, 6)), index=list("uvwxyz"), columns=list("edcba"))
    frame = truth.astype("Int64").mask(np.eye(6, 5, dtype=bool))
    pd.testing.assert_frame_equal(complete(frame).fill(frame).astype(float), truth.astype(float), atol=1e-6)


@pytest.mark.filterwarnings("error")
def test_zeros_and_ratings_at_the_mean_count_as_observed():
    table = 3 + problem(noise=0.3)[1]
    table[0], table[1] = 0 * table[0], 0 * table[1] + np.nanmean(table[2:])
    observed = with_ids(table)
    assert len(observed) == np.count_nonzero(~np.isnan(table))
    estimate = complete(observed).to_dense().to_numpy()
    assert_allclose(estimate[:2].mean(axis=1), np.nanmean(table[:2], axis=1), atol=0.5)


def test_no_rating_scale_is_assumed_and_bounds_clip():
    truth, table = (0.5 + part / 4 for part in problem(noise=0.2))
    free, bounded = complete(table).to_dense(), complete(table, bounds=(0, 1)).to_dense()
    assert np.sqrt(np.mean((bounded - truth.clip(0, 1)) ** 2)) < 0.08
    assert free.max() > 1
    assert_array_equal(bounded, free.clip(0, 1))


def test_a_repeated_pair_counts_once_as_its_mean():
    with pytest.warns(UserWarning, match="1 .* repeated") as caught:
        observed = Observed.from_labels([7, 1, 7], [3, 3, 3], [2, 5, 4])
    assert (observed.values.tolist(), len(caught)) == ([5, 3], 1)


def test_integer_ids_asked_for_as_text_are_an_error():
    with pytest.raises(TypeError, match=r"text such as '10[01]'.*numbers"):
        complete(with_ids(problem()[1])).predict(["100", "101"], [500, 501])


@pytest.mark.parametrize("noise", [0, 0.3])
def test_ids_absent_from_training_get_the_prior_and_one_warning(noise):
    fit = complete(with_ids(10 + problem(noise=noise)[1]))
    with pytest.warns(UserWarning, match="never seen") as caught:
        predicted = fit.predict([1, 100, 2], [500, 1, 2])
    assert len(caught) == 1
    assert_allclose(predicted, 10, atol=1)


def test_too_large_a_rank_is_told_the_largest():
    with pytest.raises(ValueError, match=r"largest rank .* is 10"):
        complete(problem((10, 10))[1], rank=15)


def test_top_for_100_000_users_takes_far_less_memory_than_users_times_items():
    users, items = 100_000, 1000
    truth, table = problem((40, items))
    rows = np.repeat(np.arange(users), 4)
    cols = (rows + np.tile([0, 250, 500, 750], users)) % items
    fit = complete(table).fold_in(Observed(rows, cols, truth[rows % 40, cols]))
    tracemalloc.start()
    try:
        best = fit.top(np.arange(users), 10)
        assert tracemalloc.get_traced_memory()[1] < 8 * users * items / 4
    finally:
        tracemalloc.stop()
    unseen = np.delete(truth[(users - 1) % 40], cols[-4:])
    assert len(best) == 10 * users
    assert_allclose(best["value"][-10:], np.sort(unseen)[:-11:-1], rtol=1e-4)


def test_narrow_read_only_and_strided_arrays_give_the_same_result():
    table = problem(noise=0.3)[1].astype(np.float32)
    rows, cols = np.nonzero(~np.isnan(table))
    awkward = [np.repeat(part, 2)[::2] for part in (rows, cols, table[rows, cols])]
    for part in awkward:
        part.flags.writeable = False
    plain = complete(table.astype(float)).to_dense()
    assert_array_equal(complete(Observed(*awkward)).to_dense(), plain)
    assert_array_equal(complete(np.asfortranarray(table)).to_dense(), plain)


@pytest.mark.parametrize("noise", [0, 0.1])
def test_new_rows_are_completed_with_no_refit_whatever_their_batch(noise):
    from fpcnum.impute import LowRankImputer

    truth, table = problem((70, 30), noise)
    fit, imputer, new = complete(table[:60]), LowRankImputer().fit(table[:60]), table[60:]
    for fill in (lambda rows: fit.fold_in(rows).to_dense(), imputer.transform):
        assert np.sqrt(np.mean((fill(new) - truth[60:]) ** 2)) < max(1.5 * noise, 1e-6)
        assert_allclose(fill(new[3:4]), fill(new)[3:4], atol=1e-9)


@pytest.mark.parametrize("noise", [0, 0.3])
def test_the_same_seed_gives_the_same_numbers_on_two_threads(noise):
    table = problem((700, 600), noise)[1]
    with limit_threads(2):
        assert_array_equal(complete(table, rng=7).to_dense(), complete(table, rng=7).to_dense())


def test_an_install_with_nowhere_to_write_imports_and_runs(tmp_path):
    """Files stand where the cache folders would go, which stops even a user who may write anywhere."""
    package = tmp_path / "site" / "fpcnum"
    shutil.copytree(Path(fpcnum.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    for blocked in [
        tmp_path / "home",
        *(path.with_name("__pycache__") for path in package.rglob("__init__.py")),
    ]:
        blocked.touch()
    environment = {
        key: value for key, value in os.environ.items() if not key.startswith(("NUMBA_CACHE", "XDG_"))
    }
    environment |= {"HOME": str(tmp_path / "home"), "PYTHONPATH": str(package.parent)}
    solve = "fpcnum.complete([[1, 2, 3], [2, 4, 6], [3, 6, None]])"
    code = f"import fpcnum; print(fpcnum.__file__, {solve}.predict(2, 2))"
    child = subprocess.run(
        [sys.executable, "-c", code], env=environment, cwd=tmp_path, capture_output=True, text=True
    )
    assert child.returncode == 0, child.stderr
    where, value = child.stdout.rsplit(maxsplit=1)
    assert (Path(where).parent, float(value)) == (package, pytest.approx(9))
    assert not list(tmp_path.rglob("*.code"))


def error_of_a_solve(seed):
    truth, table = problem((700, 600), seed=seed)
    with limit_threads(2):
        return np.abs(complete(table).to_dense() - truth).max()


def exit_with_verdict():
    sys.exit(int(error_of_a_solve(1) > 1e-6))


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_child_solves_after_its_parent():
    assert error_of_a_solve(0) < 1e-6
    child = multiprocessing.get_context("fork").Process(target=exit_with_verdict, daemon=True)
    child.start()
    child.join(600)
    assert child.exitcode == 0


def test_two_threads_solve_at_once():
    with ThreadPoolExecutor(2) as pool:
        assert max(pool.map(error_of_a_solve, [2, 3])) < 1e-6


def test_a_word_among_numbers_is_named_before_any_step():
    frame, steps = pd.DataFrame(problem((20_000, 8))[1]).assign(city=["Oslo", *range(19_999)]), []
    with pytest.raises(TypeError, match="column 'city'"):
        complete(frame, callback=steps.append)
    assert not steps
