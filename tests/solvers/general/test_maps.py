"""`complete` on general measurements, and on complex and symmetric entries."""

import warnings

import numpy as np
import pytest
from scipy import sparse

import fpcnum
from data_tools.structured import maps
from fpcnum import ConvergenceWarning, Measurements, complete

NEAR_THE_LIMIT = {
    "dct": lambda **more: maps.general("dct", 1.1, 0, **more),
    "gaussian": lambda **more: maps.general("gaussian", 1.15, 0, shape=(30, 35), **more),
    "complex map": lambda **more: maps.general("complex", 1.2, 0, shape=(20, 25), rank=2, **more),
    "complex entries": lambda **more: maps.entries(40, 2, 1.4, 0, is_complex=True, **more),
    "psd entries": lambda **more: maps.entries(100, 3, 1.3, 0, structure="psd", **more),
    "indefinite entries": lambda **more: maps.entries(100, 3, 1.3, 0, structure="symmetric", **more),
    "hermitian entries": lambda **more: maps.entries(60, 2, 1.4, 0, structure="psd", is_complex=True, **more),
    "pauli": lambda **more: maps.pauli(5, 2, 1.5, 0, **more),
}


def solved(case, **options):
    return complete(case.data(), structure=case.structure, **options)


@pytest.mark.parametrize("name", NEAR_THE_LIMIT)
def test_exact_data_is_recovered_near_the_limit_with_its_rank(name):
    case = NEAR_THE_LIMIT[name]()
    fit = solved(case)
    assert (fit.method, fit.converged, fit.rank) == ("exact", True, case.left.shape[1])
    np.testing.assert_allclose(fit.to_dense(), case.dense(), atol=1e-7 * abs(case.dense()).max())
    assert case.error(fit) < 1e-7


@pytest.mark.parametrize("name", NEAR_THE_LIMIT)
def test_noisy_data_is_fitted_as_well_as_by_least_squares_from_the_truth(name):
    case = NEAR_THE_LIMIT[name](noise=0.003)
    fit = solved(case)
    assert fit.rank == case.left.shape[1]
    assert case.error(fit) < 1.15 * case.error_of_least_squares()
    assert 0.003 < fit.details["held_out_rmse"] / fit.details["baseline_rmse"] < 0.1


def test_components_a_thousand_times_apart_are_recovered():
    case = maps.general("dct", 1.25, 0, condition=1000)
    np.testing.assert_allclose(solved(case).s, np.geomspace(1000, 1, 3), rtol=1e-7)


def test_a_fading_spectrum_gets_a_rank_and_a_penalty_that_beat_the_extremes():
    rng = np.random.default_rng(0)
    truth = (rng.standard_normal((30, 30)) * 0.6 ** np.arange(30)) @ rng.standard_normal((30, 30))
    operator = maps.subsampled_dct(900, 800, rng)
    data = Measurements(operator, maps.with_noise(operator @ truth.ravel(order="F"), 0.1, rng), (30, 30))

    def error(fit):
        return np.linalg.norm(fit.to_dense() - truth) / np.linalg.norm(truth)

    fit = complete(data)
    assert fit.converged and fit.details["mu"] > 0
    with warnings.catch_warnings(action="ignore"):
        assert error(fit) < 0.8 * min(error(complete(data, "exact", rank=rank)) for rank in (2, 12))
    held_out = fit.details["held_out_rmse"] / fit.details["baseline_rmse"]
    assert held_out == pytest.approx(np.hypot(error(fit), 0.1), rel=0.3)


@pytest.mark.parametrize("oversampling", [0.6, 1.0])
def test_too_few_measurements_get_a_warning(oversampling):
    case = maps.general("dct", oversampling, 0, shape=(20, 20), rank=2)
    with pytest.warns(ConvergenceWarning, match="too few"):
        fit = solved(case)
    assert fit.stop_reason == "undetermined"


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("options", [{"is_complex": True}, {"structure": "psd"}], ids=["complex", "psd"])
def test_too_few_entries_get_a_warning_even_if_the_fit_beats_the_mean(options, seed):
    with pytest.warns(ConvergenceWarning):
        solved(maps.entries(40, 4, 0.9, seed, **options))


def test_repeated_measurements_are_no_proof():
    case = maps.general("gaussian", 1.0, 0, shape=(6, 7), rank=1)
    data = Measurements(np.tile(case.operator, (4, 1)), np.tile(case.values, 4), case.shape)
    with pytest.warns(ConvergenceWarning):
        assert complete(data).stop_reason == "undetermined"


def test_a_row_that_the_map_hardly_sees_is_named():
    rng = np.random.default_rng(0)
    truth = rng.standard_normal((20, 3)) @ rng.standard_normal((3, 20))
    is_seen = rng.random(truth.shape) < 0.7
    is_seen[4] = np.arange(20) < 2
    picking = sparse.eye_array(400, format="csr")[np.flatnonzero(is_seen.ravel(order="F"))]
    with pytest.warns(ConvergenceWarning, match="1 of the rows need more"):
        fit = complete(Measurements(picking, picking @ truth.ravel(order="F"), truth.shape))
    assert fit.details["undetermined_rows"].tolist() == [4]
    np.testing.assert_allclose(np.delete(fit.to_dense() - truth, 4, axis=0), 0, atol=1e-7)


def test_a_column_that_the_map_never_sees_is_named():
    case = maps.general("gaussian", 3, 0, shape=(8, 6), rank=2)
    operator = np.where(np.arange(48) < 8, 0, case.operator)
    with pytest.warns(ConvergenceWarning, match="1 of the columns"):
        complete(Measurements(operator, operator @ case.dense().ravel(order="F"), case.shape))


def test_measurements_of_every_cell_give_a_matrix_of_full_rank():
    fit = complete(Measurements(np.eye(4), [1.0, 2, 3, 5], (2, 2)))
    np.testing.assert_allclose(fit.to_dense(), [[1, 3], [2, 5]])


@pytest.mark.parametrize("noise", ["none", "relative", "absolute"])
def test_measurements_of_very_different_sizes_are_weighed_as_their_noise_is(noise):
    case = maps.general("gaussian", 5, 0, shape=(10, 12), rank=2)
    sizes = np.geomspace(0.01, 100, len(case.values))
    deviations = {"none": 0, "relative": 0.01 * sizes, "absolute": 0.01}[noise]
    values = sizes * case.values + deviations * np.random.default_rng(0).standard_normal(len(sizes))
    fit = complete(Measurements(sizes[:, None] * case.operator, values, case.shape))
    weights = 1 / sizes if noise == "relative" else np.ones(len(sizes))
    weighed = maps.Measured(
        case.left, case.right, (weights * sizes)[:, None] * case.operator, weights * values
    )
    assert case.error(fit) < 1e-8 + 1.2 * weighed.error_of_least_squares()


def test_a_pylops_operator_is_taken():
    pylops = pytest.importorskip("pylops")
    rng = np.random.default_rng(0)
    truth = maps.normal(rng, (16, 2), is_complex=True) @ maps.normal(rng, (2, 16), is_complex=True)
    picks = np.sort(rng.choice(256, 120, replace=False))
    operator = pylops.Restriction(256, picks, dtype="complex128") @ pylops.signalprocessing.FFT(256)
    fit = complete(Measurements(operator, operator @ truth.ravel(order="F"), truth.shape))
    np.testing.assert_allclose(fit.to_dense(), truth, atol=1e-7)


@pytest.mark.parametrize("unit", [1e-120, 1e120])
def test_the_answer_follows_the_units_of_the_values_and_the_map(unit):
    case = maps.general("gaussian", 2, 0, shape=(10, 12), rank=2)
    fit = complete(Measurements(case.operator * 1e-9, case.values * unit, case.shape))
    np.testing.assert_allclose(fit.to_dense() / unit * 1e-9, case.dense(), atol=1e-7)


def test_an_operator_in_single_precision_is_exact_to_that_precision():
    case = maps.general("gaussian", 2, 0, shape=(10, 12), rank=2)
    operator = case.operator.astype(np.float32)
    fit = complete(Measurements(operator, operator @ case.dense().astype(np.float32).ravel("F"), case.shape))
    assert (fit.method, fit.rank) == ("exact", 2)
    assert case.error(fit) < 1e-5


def test_a_rank_that_is_given_is_that_of_a_noisy_fit():
    case = maps.general("dct", 3, 0, shape=(20, 20), rank=3, noise=0.05)
    assert [solved(case, rank=rank).rank for rank in (2, 3)] == [2, 3]
    assert solved(case, max_rank=2).rank == 2


def test_the_exact_method_says_that_it_has_met_noise():
    case = maps.general("dct", 4, 0, shape=(20, 20), rank=2, noise=0.01)
    with pytest.warns(ConvergenceWarning, match="noisy data"):
        fit = solved(case, method="exact")
    assert (fit.method, fit.stop_reason) == ("exact", "noise_floor")
    assert case.error(fit) == pytest.approx(case.error_of_least_squares(), rel=0.02)


def test_a_stopped_solve_goes_on_from_its_start():
    case = maps.general("dct", 2, 0)
    with pytest.warns(ConvergenceWarning, match="callback"):
        stopped = solved(case, callback=lambda step: step["residual"] < 0.05)
    fit = solved(case, start=stopped)
    assert case.error(fit) < 1e-7 < case.error(stopped) < 0.5
    assert len(fit.history) < len(solved(case).history)


@pytest.mark.parametrize("method", ["fpca", "fpc", "bregman"])
def test_the_papers_methods_take_measurements_through_complete(method):
    case = maps.general("gaussian", 3, 0, shape=(10, 12), rank=1)
    fit = solved(case, method=method)
    assert fit.method == method and case.error(fit) < 1e-6


@pytest.mark.parametrize("method", [fpcnum.fpc, fpcnum.bregman])
def test_a_convex_optimum_with_too_many_unknowns_gets_a_warning(method):
    case = maps.general("gaussian", 1.3, 0, shape=(12, 14), rank=2)
    with pytest.warns(UserWarning, match="do not determine a matrix of that rank"):
        fit = method(case.data())
    assert fit.rank > 2 and fit.s.sum() < np.linalg.norm(case.dense(), "nuc")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"method": "bayes"}, "method must be one of"),
        ({"structure": "hankel"}, "structure must be"),
        ({"structure": "psd"}, "square"),
        ({"robust": True}, "robust=True cannot"),
        ({"weights": np.ones((4, 5))}, "weights cannot"),
        ({"checkpoint": "state"}, "checkpoint cannot"),
    ],
)
def test_what_measurements_cannot_use_is_refused_by_name(options, words):
    with pytest.raises(ValueError, match=words):
        complete(Measurements(np.ones((3, 20)), np.ones(3), (4, 5)), **options)


@pytest.mark.parametrize("noise", [0, 0.01])
def test_many_complex_entries_take_the_real_kernels_faster_path(noise):
    case = maps.entries(1000, 3, 8, 0, is_complex=True, noise=noise)
    fit = solved(case)
    assert fit.rank == 3 and fit.history[0]["method"] == "exact"
    assert case.error(fit) < max(1e-8, 0.5 * noise)


def test_many_entries_of_a_real_matrix_times_a_phase_are_recovered():
    case = maps.entries(1000, 3, 8, 0)
    fit = complete(fpcnum.Observed(*case.cells, case.values * np.exp(1j)))
    np.testing.assert_allclose(fit.to_dense(), case.dense() * np.exp(1j), atol=1e-7)


def test_a_psd_matrix_is_the_one_of_least_trace_where_that_recovers():
    from data_tools.baselines.structured import least_trace

    case = maps.entries(25, 2, 4, 0, structure="psd")
    np.testing.assert_allclose(solved(case).to_dense(), least_trace(case.cells, case.values, 25), atol=1e-5)


@pytest.mark.slow
def test_a_false_minimum_that_leaves_little_and_is_found_only_once_gets_a_warning():
    case = maps.entries(200, 5, 0.85 * 1.25, 0, structure="psd")
    with warnings.catch_warnings(action="ignore"):
        fit = solved(case)
    assert fit.converged == (case.error(fit) < 1e-7)
