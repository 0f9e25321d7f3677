import warnings

import numpy as np
import pytest

import fpcnum
from fpcnum.data.containers import as_observed
from fpcnum.data.dataset import Dataset
from fpcnum.linalg.factored import LowRank
from fpcnum.linalg.sampling import Sampling
from fpcnum.selection.flow import select
from fpcnum.solvers.options import Options
from fpcnum.solvers.run import Monitor

pytestmark = pytest.mark.filterwarnings("ignore:the data has")


def noisy(shape, rank, fraction, noise, seed=0, skew=0.0):
    """Return a matrix of unit variance, and noisy entries of it with NaN for the rest."""
    rng = np.random.default_rng(seed)
    truth = rng.normal(size=(shape[0], rank)) @ rng.normal(size=(rank, shape[1])) / np.sqrt(rank)
    odds = np.outer(rng.lognormal(0, skew, shape[0]), rng.lognormal(0, skew, shape[1]))
    seen = rng.random(shape) < fraction * odds / odds.mean()
    return truth, np.where(seen, truth + noise * rng.normal(size=shape), np.nan)


def measurements(rows=1500, cols=10, seed=0):
    """Return a Gaussian table of full rank with mixed units, the same with gaps, and the best prediction."""
    rng = np.random.default_rng(seed)
    root = np.linalg.qr(rng.normal(size=(cols, cols)))[0] * np.geomspace(1, 0.05, cols)
    covariance, standard = root @ root.T, rng.normal(size=(rows, cols)) @ root.T
    gaps, best = rng.random(standard.shape) < 0.15, standard.copy()
    for row, gap in zip(best, gaps, strict=True):
        row[gap] = covariance[gap][:, ~gap] @ np.linalg.solve(covariance[~gap][:, ~gap], row[~gap])
    truth, best = ((table + 5) * np.geomspace(1e-3, 1e4, cols) for table in (standard, best))
    return truth, np.where(gaps, np.nan, truth), best


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def fit_of(data, **options):
    return fpcnum.complete(data, method="bayes", **options)


def estimate(model):
    return model.block(*map(np.arange, model.shape))


def solved(data, monitor=None, **options):
    operator = Sampling(as_observed(data)._entries)
    options = Options(np.random.default_rng(0), method="bayes", robust=False, **options)
    return select(Dataset(operator), options, monitor or Monitor())


@pytest.mark.parametrize(
    ("shape", "rank", "fraction", "noise"),
    [
        ((300, 200), 1, 0.2, 0.1),
        ((300, 200), 5, 0.3, 1.0),
        ((300, 200), 5, 0.3, 1e-5),
        ((1500, 40), 4, 0.6, 0.3),
        ((40, 1500), 4, 0.6, 0.3),
        ((20000, 30), 4, 0.6, 0.5),
        ((500, 500), 50, 0.5, 0.2),
    ],
)
def test_finds_rank_and_noise_and_matches_the_error_of_an_oracle(shape, rank, fraction, noise):
    truth, data = noisy(shape, rank, fraction, noise)
    fit = fit_of(data)
    used = rank * (sum(shape) - rank) / np.isfinite(data).sum()
    assert (fit.rank, fit.converged, fit.method) == (rank, True, "bayes")
    assert fit.details["noise"] == pytest.approx(noise, rel=0.05)
    assert rms(fit.to_dense() - truth) < 1.08 * noise * np.sqrt(used / (1 - used))


def test_well_sampled_exact_data_is_recovered():
    truth, data = noisy((150, 120), 4, 0.4, 0.0)
    assert rms(fit_of(data).to_dense() - truth) < 1e-9


@pytest.mark.parametrize("level", [3.5, 1e4])
def test_offsets_are_learned_from_few_entries(level):
    rng = np.random.default_rng(0)
    truth = level + rng.normal(size=(2000, 1)) + rng.normal(size=400)
    data = np.where(rng.random(truth.shape) < 0.02, truth + 0.5 * rng.normal(size=truth.shape), np.nan)
    # A row's offset from eight entries, and a column's from forty, leave about 0.21.
    assert rms(fit_of(data).to_dense() - truth) < 0.23


@pytest.mark.parametrize("wide", [False, True])
def test_narrow_table_with_mixed_units_is_near_the_best_possible(wide):
    truth, data, best = measurements()
    filled = fit_of(data.T).fill(data.T).T if wide else fit_of(data).fill(data)
    assert rms((filled - truth) / truth.std(axis=0)) < 1.03 * rms((best - truth) / truth.std(axis=0))


def test_columns_with_mixed_units_are_all_fitted_in_a_large_table():
    truth, data = noisy((400, 300), 5, 0.3, 0.2)
    units = np.geomspace(1e-4, 1e4, 300)
    assert rms(fit_of(data * units).to_dense() / units - truth) < 1.15 * rms(fit_of(data).to_dense() - truth)


@pytest.mark.parametrize("unit", [1e-150, 3.7, 1e150])
@pytest.mark.parametrize(
    "data", [noisy((120, 90), 3, 0.3, 0.3)[1], measurements(300)[1]], ids=["factors", "table"]
)
def test_results_do_not_depend_on_units(data, unit):
    plain, scaled = fit_of(data), fit_of(data * unit)
    np.testing.assert_allclose(scaled.to_dense() / unit, plain.to_dense(), rtol=1e-4, atol=1e-4)
    np.testing.assert_allclose(scaled.predict_std(0, [0, 1]) / unit, plain.predict_std(0, [0, 1]), rtol=1e-3)


@pytest.mark.parametrize("limit", [{"rank": 1}, {"rank": 3}, {"max_rank": 1}, {"max_rank": 3}])
@pytest.mark.parametrize("steps", [3, 1000])
def test_rank_limits_hold_with_offsets_included_even_when_stopped(limit, steps):
    with warnings.catch_warnings(action="ignore", category=fpcnum.ConvergenceWarning):
        fit = fit_of(
            noisy((200, 30), 5, 0.7, 0.1)[1] + 4, callback=lambda step: step["step"] >= steps, **limit
        )
    assert fit.rank == next(iter(limit.values()))


@pytest.mark.parametrize(
    "data", [noisy((120, 90), 3, 0.3, 0.3)[1], measurements(300)[1]], ids=["factors", "table"]
)
def test_callback_stops_it_and_start_goes_on(data):
    with pytest.warns(fpcnum.ConvergenceWarning):
        stopped = fit_of(data, callback=lambda step: step["step"] == 2)
    assert (stopped.stop_reason, len(stopped.history)) == ("callback", 2)
    assert np.isfinite(stopped.to_dense()).all()
    whole = fit_of(data)
    again = fit_of(data, start=whole)
    assert len(again.history) < len(whole.history)
    assert rms((again.to_dense() - whole.to_dense()) / np.nanstd(data, axis=0)) < 0.03


@pytest.mark.parametrize("noise", [1e-7, 1e-3, 0.3, 1.0])
def test_from_least_squares_it_keeps_the_rank_and_is_no_worse(noise):
    truth, data = noisy((200, 150), 4, 0.2, noise)
    seen, known = np.isfinite(data), np.nan_to_num(data)
    V = np.linalg.svd(truth)[2][:4].T
    for _ in range(60):
        U = np.linalg.solve(np.einsum("ij,ja,jb->iab", seen, V, V), (known @ V)[..., None])[..., 0]
        V = np.linalg.solve(np.einsum("ij,ia,ib->jab", seen, U, U), (known.T @ U)[..., None])[..., 0]
    monitor, start = Monitor(), LowRank.from_factors(U / rms(data[seen]), V)
    solution = solved(data, monitor, rank=4, start=start)
    assert solution.converged and solution.model.left.shape[1] == 4 and len(monitor.history) <= 12
    assert rms(estimate(solution.model) - truth) <= 1.001 * rms(U @ V.T - truth)


@pytest.mark.parametrize("value", [0.0, 7.0])
@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (9, 1), (30, 20), (60, 4)])
def test_constant_data_is_filled_with_the_constant(shape, value):
    data = np.where(np.random.default_rng(0).random(shape) < 0.7, value, np.nan)
    np.testing.assert_allclose(fit_of(data).to_dense(), value, atol=1e-3)


@pytest.mark.filterwarnings("ignore::fpcnum.ConvergenceWarning")
@pytest.mark.parametrize("seed", range(60))
def test_any_small_input_gives_finite_and_moderate_answers(seed):
    rng = np.random.default_rng(seed)
    shape = rng.choice([1, 2, 3, 5, 12, 40], 2)
    data = noisy(shape, rng.integers(1, 4), rng.choice([0.1, 0.5, 1]), rng.choice([0, 0.1, 3]), seed)[1]
    data = [data, data.round(), data + 100, data * rng.lognormal(0, 4, shape[1])][seed % 4]
    data[0, 0] = 1
    fit = fit_of(data)
    for result in (fit, fit.fold_in(data[:2])):
        assert np.abs(result.to_dense()).max() < 20 * np.nanmax(np.abs(data))
        assert np.isfinite(result.predict_std(*np.indices(result.shape))).all()


PROBLEMS = {
    "skewed": noisy((900, 300), 5, 0.1, 0.5, skew=1.0),
    "narrow": noisy((900, 30), 3, 0.6, 0.5),
    "table": measurements(900)[:2],
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_row_shards_agree_with_one_machine(name, on_shards):
    truth, data = PROBLEMS[name]
    shards, whole = on_shards("bayes", data, [1, 350]), on_shards("bayes", data, [])[0]
    sharded = np.vstack([estimate(solution.model) for solution in shards])
    errors = [rms((found - truth) / truth.std(axis=0)) for found in (sharded, estimate(whole.model))]
    assert errors[0] == pytest.approx(errors[1], rel=0.002)
    assert shards[0].details["noise"] == pytest.approx(whole.details["noise"], rel=0.002)
    np.testing.assert_array_equal(shards[0].model.right, shards[-1].model.right)


@pytest.mark.parametrize("name", PROBLEMS)
def test_resumes_from_a_state_that_holds_no_rows(name):
    (truth, data), states = PROBLEMS[name], []
    first = Monitor(keeper=lambda state: states.append(state()))
    whole, second = solved(data, first), Monitor()
    state = states[-3]
    resumed = solved(data, second, resume=state)
    assert all(len(data) not in array.shape for array in state.values())
    assert resumed.converged and len(second.history) < len(first.history)
    errors = [rms((estimate(solution.model) - truth) / truth.std(axis=0)) for solution in (resumed, whole)]
    assert errors[0] == pytest.approx(errors[1], rel=0.005)
